"""An isotherm, read in either direction, whichever way it was given."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from luikax.case.description import Material
from luikax.case.formulas import solved_for
from luikax.physics.air import KELVIN
from luikax.physics.values import evaluate

Rising = Callable[[jax.Array], jax.Array]

# Laws see no X below this, so that a rounding error under 0 cannot break a power of X.
DRIEST = 1e-12
_WETTEST = 1e3
# An isotherm may be singular at an activity of 0 or 1, so a search stops this short.
_ACTIVITY_MARGIN = 1e-13
_BISECTIONS = 40
_ROUNDING = 1e-12  # the share by which a closed form may miss its target


class _Bracket(NamedTuple):
    """An interval that holds a root, and the function's values at its ends."""

    below: jax.Array
    width: jax.Array
    value_below: jax.Array
    value_above: jax.Array


def state_names(
    parameters: Mapping[str, Any], T: jax.Array, X: jax.Array
) -> dict[str, Any]:
    """What a material law can see."""
    return {
        **parameters,
        "T": T,
        "TK": T + KELVIN,
        "X": jnp.where(X < DRIEST, DRIEST, X),
    }


def water_activity(
    material: Material, parameters: Mapping[str, Any], T: jax.Array, X: jax.Array
) -> jax.Array:
    T, X = jnp.broadcast_arrays(T, X)
    if material.water_activity is not None:
        activity = evaluate(material.water_activity, state_names(parameters, T, X))
        return jnp.broadcast_to(activity, X.shape)

    def moisture(aw: jax.Array) -> jax.Array:
        return equilibrium_moisture(material, parameters, T, aw)

    assert material.equilibrium_moisture is not None
    inverse = solved_for("aw", material.equilibrium_moisture, "X")
    names = state_names(parameters, T, X)
    guess = None if inverse is None else evaluate(inverse, names)
    # Wetter than the isotherm reaches, the body holds free water and aw stays at 1.
    return _invert(moisture, X, guess, _ACTIVITY_MARGIN, 1 - _ACTIVITY_MARGIN)


def equilibrium_moisture(
    material: Material, parameters: Mapping[str, Any], T: jax.Array, aw: jax.Array
) -> jax.Array:
    T, aw = jnp.broadcast_arrays(T, aw)
    if material.equilibrium_moisture is not None:
        names = {**parameters, "T": T, "TK": T + KELVIN, "aw": aw}
        moisture = evaluate(material.equilibrium_moisture, names)
        return jnp.broadcast_to(moisture, aw.shape)

    def activity(wet_basis: jax.Array) -> jax.Array:
        return water_activity(material, parameters, T, wet_basis / (1 - wet_basis))

    # Bisection on wet basis finds small and large moisture contents alike.
    wet_basis = _invert(activity, aw, None, 2 * DRIEST, 1 - 1 / _WETTEST)
    return wet_basis / (1 - wet_basis)


def _invert(
    rising: Rising, target: jax.Array, guess: jax.Array | None, low: float, high: float
) -> jax.Array:
    """Where a rising function on (0, 1) meets the target, or else the nearer end.

    A guess from a closed form saves the search, if it is right at every point.
    """

    def excess(x: jax.Array) -> jax.Array:
        return rising(x) - target

    if guess is None:
        found = _searched(rising, target, low, high)
    else:
        guess = jnp.clip(jnp.where(jnp.isnan(guess), high, guess), low, high)
        missed = excess(guess)
        is_right = jnp.abs(missed) <= _ROUNDING * jnp.abs(target)
        is_right |= (guess == low) & (missed >= 0)
        is_right |= (guess == high) & (missed <= 0) & (missed + target > 0)
        # This loop runs once or never. Under `vmap` a `cond` would always search.
        _, found = lax.while_loop(
            lambda state: ~state[0],
            lambda _: (jnp.array(True), _searched(rising, target, low, high)),
            (is_right.all(), lax.stop_gradient(guess)),
        )
    at_an_end = (found <= low) | (found >= high)
    # A search has no derivative, so that comes from the implicit function theorem.
    return lax.custom_root(excess, found, lambda _, x: x, partial(_divided, at_an_end))


def _searched(rising: Rising, target: jax.Array, low: float, high: float) -> jax.Array:
    """Find a root by bisection, and then along the chord of the last bracket."""

    def bisect(_: jax.Array, bracket: _Bracket) -> _Bracket:
        middle = bracket.below + bracket.width / 2
        value = lax.stop_gradient(rising(middle))
        # GAB with K > 1 passes through infinity, and comes back negative.
        past_a_pole = (value < 0) & (middle > 0.5) & (bracket.below > 0.25)
        is_short = (value <= target) & ~past_a_pole
        return _Bracket(
            below=jnp.where(is_short, middle, bracket.below),
            width=bracket.width / 2,
            value_below=jnp.where(is_short, value, bracket.value_below),
            value_above=jnp.where(is_short, bracket.value_above, value),
        )

    target = lax.stop_gradient(target)
    whole = _Bracket(
        jnp.full_like(target, low), jnp.asarray(high - low), target, target
    )
    below, width, value_below, value_above = lax.fori_loop(
        0, _BISECTIONS, bisect, whole
    )
    rise = value_above - value_below
    x = below + width * jnp.where(rise > 0, (target - value_below) / rise, 0.5)
    x = jnp.where(below <= low, low, jnp.where(below + 2 * width >= high, high, x))
    return jnp.where(jnp.isnan(rise), jnp.nan, x)


def _divided(at_an_end: jax.Array, slope_times: Rising, y: jax.Array) -> jax.Array:
    slope = slope_times(jnp.ones_like(y))
    stuck = at_an_end | ~(slope > 0)
    return jnp.where(stuck, 0.0, y) / jnp.where(stuck, 1.0, slope)
