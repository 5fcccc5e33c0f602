"""Makes boiling smooth within each step, as a linearly implicit method needs.

Boiling is very stiff above the boiling point and absent below it, and a step that
crossed that kink would be unstable. So a point boils throughout a step if it does at
the start. What that gets wrong counts in the step's error, and the next step mends it.
Within a step's own error of the boiling point, T cannot tell whether a point boils. It
then does so if it would otherwise grow hotter.

Boiling moves a point along dT/dX = ΔH / c, which turns as c changes with X. A stiff
term that turns loses energy in a way that the error estimate does not see: 0.7 % in the
example vacuum-shelf. So the unknown for T is bent, by `Boiling`, until that direction
is straight. The bend is 0 along the boiling point, which thus stays as flat as it was.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.one_d.load import Load, joined
from luikax.forward.one_d.piece import Vector
from luikax.physics.equations import BOILING_RATE
from luikax.physics.regime import Boiling, Regime
from luikax.runtime.kernels import stored

_KELVINS_PER_EXCESS = 25.0  # p_s over its slope, between 40 and 100 °C
# Water that wrongly condenses counts as this much. It is less than ΔH / c, since the
# neighbours share its heat.
_KELVINS_PER_WATER = 50.0
# The neighbours of a point that is wrongly kept from cooling make up most of its heat.
_SHARE_OF_COOLING = 0.06
_NOISE = 2.0  # in the excess pressure, as a multiple of the step tolerance


def with_boiling(
    load: Load, tolerance: float, t: jax.Array, within: Regime, y: Vector
) -> Regime:
    """The regime of a step that starts at t and y."""
    if not load.setup.boils:
        return within
    equations = load.equations
    air = load.air_at(t, within)

    def of_piece(piece: Vector, is_on: jax.Array) -> Boiling:
        T, X = jnp.split(piece, 2)
        ones, zeros = jnp.ones_like(T), jnp.zeros_like(T)
        _, change = jax.linearize(partial(equations.excess_pressure, air), piece)
        # The two points of a shared node must keep the same unknowns.
        of_node = equations.geometry.lumped
        by_T = of_node(jnp.where(is_on, change(jnp.append(ones, zeros)), 0.0))
        by_X = of_node(jnp.where(is_on, change(jnp.append(zeros, ones)), 0.0))
        slope = stored(-by_X / jnp.where(by_T > 0, by_T, 1.0))
        cooling, turn = jax.jvp(
            partial(equations.cooling_by_boiling, air),
            (piece,),
            (jnp.append(slope, ones),),
        )
        growth = jnp.where(by_T > 0, turn / (slope - cooling), 0.0)
        return Boiling(is_on, T, X, slope, stored(growth))

    excess, rise = _without_boiling(load, t, within, y)
    is_on = stored(excess + _NOISE * tolerance * jnp.sign(rise)) > 0
    return within._replace(boiling=load.bed.mapped(of_piece, load.split(y)[0], is_on))


def with_true_temperatures(load: Load, within: Regime, y: Vector) -> Vector:
    """The state, from the unknowns of a step in this regime."""
    if within.boiling is None:
        return y
    pieces, totals = load.split(y)
    return joined(
        load.bed.mapped(load.equations.unbent, within.boiling, pieces), totals
    )


def error_of_regime(
    load: Load, t: jax.Array, within: Regime, y: Vector
) -> Float[Array, "layers points"]:
    """The kelvins by which a step that ends at t and y missed a change of boiling."""
    assert within.boiling is not None
    excess, rise = _without_boiling(load, t, within, y)
    half_step = t - within.time
    overheated = _KELVINS_PER_EXCESS * jnp.maximum(excess, 0.0)
    # Each is noisy in its own way, and a point that should have stopped shows both.
    condensed = _KELVINS_PER_WATER * BOILING_RATE * -excess
    not_cooled = _KELVINS_PER_EXCESS * _SHARE_OF_COOLING * -rise
    too_long = half_step * jnp.maximum(jnp.minimum(condensed, not_cooled), 0.0)
    return jnp.where(within.boiling.is_on, too_long, overheated)


def _without_boiling(
    load: Load, t: jax.Array, within: Regime, y: Vector
) -> tuple[jax.Array, jax.Array]:
    """The excess pressure at each point, and how fast it would rise if none boiled."""
    t, y = lax.stop_gradient((t, y))
    zeros = jnp.zeros((load.bed.layers, load.equations.geometry.points))
    within = within._replace(boiling=Boiling(zeros > 0, zeros, zeros, zeros, zeros))

    def excess(t: jax.Array, y: Vector) -> jax.Array:
        of_piece = partial(load.equations.excess_pressure, load.air_at(t, within))
        return load.bed.mapped(of_piece, load.split(y)[0])

    rates = (jnp.ones_like(t), stored(lax.stop_gradient(load.rate(t, within, y))))
    return lax.stop_gradient(jax.jvp(excess, (t, y), rates))
