"""The times on which a step must end, since the air or a surface changes abruptly.

A signal lists its corners. A formula or a function of time does not, so it is sampled.
Its jumps are then found by bisection, and further stops share out its smooth rises and
falls, so that no step can leap over a pulse.

A corner carries its derivative in the parameters, and the step that ends on it moves
with it. So the time of a change can be estimated.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from luikax.case.description import Setup
from luikax.case.expressions import PRESSURE_NAME, Function, Law, Schedule, Signal
from luikax.case.psychrometry import ATMOSPHERE
from luikax.physics.surroundings import changing_values
from luikax.physics.values import (
    MOVING_CORNER_DELAY,
    ONE_SIDED_STEP,
    evaluate,
    signal_times,
)

SAMPLED_INTERVALS = 16_384
_OVERSHOOT = 1.00003  # of the samples, to keep them off the round times of jumps
_SMOOTH_STOPS = 48
# Room for jumps. A function can repeat one; a formula has to spell out each.
_MOST_JUMPS_IN_FUNCTION = 4096
_MOST_JUMPS_IN_FORMULA = 64
_LEAST_JUMP = 1e-4  # as a share of the value's range; a smaller one harms no step
_HALVINGS = 52  # these narrow an interval down to neighbouring floating-point numbers
# The relative change of a parameter from which the motion of a jump is found. Jumps are
# located to 1e-16, so the quotient is good to about 1e-9.
_PARAMETER_STEP = 1e-7
# An array of more numbers than this is taken to move no jump.
_LARGEST_MOVER = 16


def corner_times(
    setup: Setup, parameters: Mapping[str, Any], end: jax.Array
) -> Float[Array, " corners"]:
    """The corners in order. Any at `end` or beyond may be only padding."""
    found = [jnp.zeros(0)]
    for value in changing_values(setup):
        if isinstance(value, Signal):
            found.append(signal_times(value, parameters))
        elif not isinstance(value, Schedule):
            found.append(_sampled_corners(value, parameters, lax.stop_gradient(end)))
    return jnp.sort(jnp.concatenate(found))


def _sampled_corners(
    law: Law, parameters: Mapping[str, Any], end: jax.Array
) -> Float[Array, " corners"]:
    used = {name: value for name, value in parameters.items() if name in law.names}
    given, law = law, lax.stop_gradient(law)
    frozen = lax.stop_gradient(used)
    times = jnp.linspace(0.0, _OVERSHOOT * end, SAMPLED_INTERVALS + 1)
    values = _sample(law, frozen, times)
    changes = jnp.nan_to_num(jnp.diff(values), posinf=0.0, neginf=0.0)

    is_function = isinstance(law, Function)
    room = _MOST_JUMPS_IN_FUNCTION if is_function else _MOST_JUMPS_IN_FORMULA
    least_jump = _LEAST_JUMP * (jnp.nanmax(values) - jnp.nanmin(values))
    is_abrupt = _excess_over_neighbours(changes) > least_jump
    (interval,) = jnp.nonzero(is_abrupt, size=room, fill_value=0)
    searching = is_abrupt.any()
    jumps = _bisect(law, frozen, times[interval], times[interval + 1], searching)
    height = _sample(law, frozen, jumps * (1 + ONE_SIDED_STEP))
    height -= _sample(law, frozen, jumps * (1 - ONE_SIDED_STEP))
    is_jump = (jnp.arange(room) < is_abrupt.sum()) & (jnp.abs(height) > least_jump / 2)
    # A jump that comes with the start is part of the start.
    is_jump &= jumps > ONE_SIDED_STEP * end

    moving = _with_derivatives(given, used, jumps, times[1] / 4, is_jump.any())
    # Each jump is a stop already, so only the rest of the change is shared out.
    smooth_changes = changes.at[interval].add(jnp.where(is_jump, -height, 0.0))
    return jnp.concatenate(
        [
            jnp.where(is_jump, moving * MOVING_CORNER_DELAY, end),
            _even_shares(times, smooth_changes),
        ]
    )


def _sample(
    law: Law, parameters: Mapping[str, Any], times: Float[Array, " times"]
) -> Float[Array, " times"]:
    names = {PRESSURE_NAME: ATMOSPHERE, **parameters, "X_e": 1.0}
    return jax.vmap(lambda t: evaluate(law, {**names, "t": t}))(times)


def _excess_over_neighbours(
    changes: Float[Array, " intervals"],
) -> Float[Array, " intervals"]:
    """How far the change over each interval is from that over either neighbour."""
    padded = jnp.pad(changes, 1, mode="reflect")
    return jnp.minimum(jnp.abs(changes - padded[:-2]), jnp.abs(changes - padded[2:]))


def _bisect(
    law: Law,
    parameters: Mapping[str, Any],
    start: Float[Array, " jumps"],
    end: Float[Array, " jumps"],
    needed: jax.Array,
) -> Float[Array, " jumps"]:
    """The time in each interval at which the law jumps, if it does.

    The half that holds more of the change is kept each time.
    """

    def halve(_: jax.Array, bracket: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        start, end, at_start, at_end = bracket
        middle = (start + end) / 2
        at_middle = _sample(law, parameters, middle)
        # A formula such as abs(x) / x is not a number on the jump itself.
        at_middle = jnp.where(jnp.isnan(at_middle), at_end, at_middle)
        in_first_half = jnp.abs(at_middle - at_start) > jnp.abs(at_end - at_middle)
        return (
            jnp.where(in_first_half, start, middle),
            jnp.where(in_first_half, middle, end),
            jnp.where(in_first_half, at_start, at_middle),
            jnp.where(in_first_half, at_middle, at_end),
        )

    at_start = _sample(law, parameters, start)
    at_end = _sample(law, parameters, end)
    halvings = jnp.where(needed, _HALVINGS, 0)
    return lax.fori_loop(0, halvings, halve, (start, end, at_start, at_end))[1]


def _with_derivatives(
    law: Law,
    parameters: Mapping[str, Any],
    jumps: Float[Array, " jumps"],
    window: jax.Array,
    needed: jax.Array,
) -> Float[Array, " jumps"]:
    """The times of the jumps, with their first derivatives in the parameters.

    Autodiff cannot see a comparison move. So each parameter is changed a little, and
    the jumps are found again within `window` of where they were.
    """
    closed_over = law.numbers if isinstance(law, Function) else ()
    leaves, structure = jax.tree.flatten((closed_over, dict(parameters)))
    movers = {
        place: jnp.asarray(leaf, float)
        for place, leaf in enumerate(leaves)
        if jnp.size(leaf) <= _LARGEST_MOVER and jnp.result_type(leaf).kind == "f"
    }
    if not movers:
        return jumps
    values, shaped = ravel_pytree(movers)
    frozen, law, leaves = lax.stop_gradient((values, law, leaves))
    steps = _PARAMETER_STEP * jnp.where(frozen == 0, 1.0, jnp.abs(frozen))

    def jumps_at(changed: Float[Array, " parameters"]) -> Float[Array, " jumps"]:
        some = shaped(changed)
        whole = [some.get(place, leaf) for place, leaf in enumerate(leaves)]
        numbers, named = jax.tree.unflatten(structure, whole)
        own = replace(law, numbers=numbers) if numbers else law
        return _bisect(own, named, jumps - window, jumps + window, needed)

    changes = jnp.concatenate([jnp.diag(steps), -jnp.diag(steps)])
    raised, lowered = jnp.split(jax.vmap(jumps_at)(frozen[None, :] + changes), 2)
    slopes = (raised - lowered) / (2 * steps[:, None])
    return jumps + (values - frozen) @ slopes


def _even_shares(
    times: Float[Array, " times"], changes: Float[Array, " intervals"]
) -> Float[Array, " stops"]:
    """Times between which a value travels equally far, up and down."""
    travelled = jnp.cumsum(jnp.abs(changes))
    shares = (jnp.arange(_SMOOTH_STOPS) + 0.5) / _SMOOTH_STOPS
    return times[jnp.searchsorted(travelled, shares * travelled[-1])]
