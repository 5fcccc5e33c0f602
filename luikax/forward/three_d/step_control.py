"""How long each step of `bdf` is, and whether it stands. `bdf` gives the equations."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.three_d.grid import Count, Flag, Nodal, Scalar
from luikax.forward.three_d.history import SAME_TIME, Outputs

# Steps aim at an error of 1 tolerance. To repeat one costs more than a near miss does.
LARGEST_ERROR = 2
# The next step is a little shorter than the estimate allows, so that few are rejected.
SAFETY = 0.9
# A multistep formula is stable only if its steps change gradually.
LEAST_FACTOR = 0.2
GREATEST_FACTOR = 2.0
# A step on which Newton's method failed has no estimate of its error to go by.
FACTOR_AFTER_FAILURE = 0.25

# The first two steps cannot be checked. So they are a small share of the wait for the
# next reading: this many times the tolerance, up to a limit.
FIRST_SHARE_PER_TOLERANCE = 20
LARGEST_FIRST_SHARE = 0.1
# As shares of the time reached: a first step must stand well clear of rounding, and a
# step that has shrunk to rounding has stalled.
SHORTEST_FIRST_STEP = 100 * SAME_TIME
STALLED_STEP = 1e-2 * SAME_TIME
# A step that would go this share of the way to a corner is stretched to reach it.
NEARLY_THERE = 0.99
# Failures of Newton's method between two corners, after which the solve gives up. It is
# allowed one more for two good steps, since each node that starts to boil may cost one.
MOST_FAILURES = 60
# An output that cannot change, such as a rigid body's volume, has rounding errors.
LEAST_SHARE_OF_OUTPUT = 1e-4


class StepControl(NamedTuple):
    """The tolerance, as a share of how far each field or output has ranged.

    The scales stand in for the ranges until these have outgrown them.
    """

    tolerance: float
    field_scales: Float[Array, " fields"]
    output_scales: Outputs
    # Between two corners.
    most_steps: float


class Ranges(NamedTuple):
    """The lowest and the highest values so far."""

    # Of T and of X, even in an isothermal body.
    fields: Float[Array, "2 2"]
    outputs: Float[Array, "outputs 2"]


class StepCounts(NamedTuple):
    """The counts of steps since the last corner."""

    attempted: Count
    accepted: Count
    newton_failures: Count


def share_of_the_way(
    proposed: Scalar,
    time: Scalar,
    next_reading: Scalar,
    stop: Scalar,
    end: Scalar,
    tolerance: float,
) -> Scalar:
    """The next step, as a share of the way to `stop`, which is a corner or the end.

    `proposed` is 0 for a first step. The share has no derivative, so the steps stretch
    with the corner that they lead to.
    """
    wait = jnp.minimum(next_reading, stop) - time
    first_share = jnp.minimum(
        FIRST_SHARE_PER_TOLERANCE * tolerance, LARGEST_FIRST_SHARE
    )
    first_step = jnp.maximum(first_share * wait, SHORTEST_FIRST_STEP * time)
    step = jnp.where(proposed > 0, proposed, first_step)
    share = lax.stop_gradient(step / (stop - time))
    # Two equal steps to a corner leave a better history than a long and a tiny one.
    evened = jnp.where((stop < end) & (share > 0.5), 0.5, share)
    return jnp.where(share >= NEARLY_THERE, 1.0, evened)


def field_scales(control: StepControl, ranges: Ranges) -> Float[Array, " fields"]:
    fields = len(control.field_scales)
    return jnp.maximum(jnp.ptp(ranges.fields, axis=1)[-fields:], control.field_scales)


def output_scales(control: StepControl, ranges: Ranges) -> Outputs:
    least = LEAST_SHARE_OF_OUTPUT * jnp.abs(ranges.outputs).max(axis=1)
    scales = jnp.maximum(control.output_scales, least)
    return jnp.maximum(jnp.ptp(ranges.outputs, axis=1), scales)


def correction_norm(
    in_fields: Nodal,
    in_outputs: Outputs,
    volume_shares: Float[Array, " nodes"],
    field_scale: Float[Array, " fields"],
    output_scale: Outputs,
) -> Scalar:
    """The largest of each field's root mean square and each output's size, scaled."""
    fields = jnp.sqrt(jnp.square(in_fields) @ volume_shares) / field_scale
    outputs = jnp.abs(in_outputs) / output_scale
    return jnp.maximum(fields.max(), jnp.nan_to_num(outputs).max())


def step_factor(
    error: Scalar, order: Count, unchecked: Flag, converged: Flag
) -> Scalar:
    """The length of the next attempt, over that of the last."""
    ideal = SAFETY * error ** (-1 / (order + 1))
    factor = jnp.where(unchecked, 1.0, jnp.clip(ideal, LEAST_FACTOR, GREATEST_FACTOR))
    return jnp.where(converged, factor, FACTOR_AFTER_FAILURE)


def within_limits(
    control: StepControl, counts: StepCounts, proposed: Scalar, time: Scalar
) -> Flag:
    """Whether the steps have not stalled, nor been too many, nor failed too often."""
    moving = (proposed == 0) | (proposed > STALLED_STEP * time)
    return (
        moving
        & (counts.attempted < control.most_steps)
        & (counts.newton_failures < MOST_FAILURES + counts.accepted // 2)
    )


def widened(
    ranges: Float[Array, "rows 2"], values: Float[Array, "rows columns"]
) -> Float[Array, "rows 2"]:
    """The ranges, stretched to hold the values of each row."""
    values = lax.stop_gradient(values)
    lowest = jnp.fmin(ranges[:, 0], values.min(axis=1))
    highest = jnp.fmax(ranges[:, 1], values.max(axis=1))
    return jnp.stack([lowest, highest], axis=1)
