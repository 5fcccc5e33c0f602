"""Finds the moments at which the mean moisture falls to the levels of a schedule.

A step keeps one stage throughout. If the mean passes the next level within it, the step
is cut short there, on the polynomial that the stepper has for its inside. That moment
carries its derivative by the implicit function theorem, and later steps move with it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.case.description import Setup
from luikax.case.expressions import Schedule
from luikax.physics.equations import Physics
from luikax.physics.surroundings import changing_values
from luikax.physics.values import schedule_levels

# Each round narrows a bracket to one of its parts. A chord then gives the root.
_PARTS = np.linspace(0, 1, 17)
_ROUNDS = 4
# A level is worked out anew wherever it is used, and its last digit may differ.
_JUST_BELOW = 1 - 1e-13
_LEAST_SHARE = 1e-9  # so that a step which starts on a level still has a length


class Switch(NamedTuple):
    """Where a step ends."""

    happens: jax.Array
    # Of the step. It is 1 unless a switch happens.
    share: jax.Array
    # As in `Regime`, from then on.
    driest: jax.Array


def schedules_in(setup: Setup) -> list[Schedule]:
    return [each for each in changing_values(setup) if isinstance(each, Schedule)]


def all_levels(physics: Physics) -> Float[Array, " levels"] | None:
    """The levels of every schedule, in no order. None if there is no schedule."""
    schedules = schedules_in(physics.setup)
    levels = [schedule_levels(each, physics.parameters) for each in schedules]
    return jnp.concatenate(levels) if levels else None


def first_switch(
    levels: Float[Array, " levels"],
    driest: jax.Array,
    mean_at: Callable[[jax.Array], jax.Array],
) -> Switch:
    """The first switch in a step. `mean_at` gives the mean X at shares of it."""
    is_ahead = levels < driest
    level = levels[jnp.argmax(jnp.where(is_ahead, levels, -jnp.inf))]

    def excess(shares: jax.Array) -> jax.Array:
        return mean_at(shares) - level

    start, width = jnp.zeros(()), 1.0
    for narrowing in range(_ROUNDS):
        found = lax.stop_gradient(excess(start + width * _PARTS))
        if not narrowing:
            happens = is_ahead.any() & (found <= 0).any()
        part = jnp.maximum(jnp.argmax((found <= 0) | (_PARTS == 1)) - 1, 0)
        width /= _PARTS.size - 1
        start += width * part
    before, after = found[part], found[part + 1]
    slope = jnp.where(happens & (after < before), (after - before) / width, -jnp.inf)
    root = jnp.clip(start - before / slope, _LEAST_SHARE, 1.0)

    # These leave the root where it is, and give it its first and second derivatives.
    share = root
    left_over = lax.stop_gradient(excess(root[None])[0])
    for _ in range(2):
        share -= (excess(share[None])[0] - left_over) / slope
    reached = lax.stop_gradient(jnp.where(happens, level * _JUST_BELOW, driest))
    return Switch(happens, jnp.where(happens, share, 1.0), reached)
