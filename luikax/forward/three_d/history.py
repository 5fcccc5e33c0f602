"""The latest steps of a multistep method, and the polynomials through them."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.three_d.grid import Count, Flag, Nodal, Scalar

# BDF's region of stability shrinks fast beyond this order, and coupled heat and
# moisture can have complex decay rates.
ORDER = 4
# The predictor of order q passes through q + 1 steps.
DEPTH = ORDER + 1
# Times that differ by less than this share differ by rounding alone.
SAME_TIME = 1e-12

Outputs = Float[Array, " outputs"]


class History(NamedTuple):
    """The latest steps, the newest first."""

    times: Float[Array, " depth"]
    states: Float[Array, "depth fields nodes"]
    outputs: Float[Array, "depth outputs"]
    # How many of them lie on the solution's present smooth piece.
    known: Count


class Written(NamedTuple):
    """The outputs at the times that were asked for, as far as the steps have come."""

    filled: Count
    values: Float[Array, "wanted outputs"]


def first_history(state: Nodal, output: Outputs, end: Scalar) -> History:
    """The start does not count as known, since a surface may jump away from it."""
    return History(
        # All but the first are unused, and only have to differ.
        times=-end * jnp.arange(float(DEPTH)),
        states=jnp.stack([state] * DEPTH),
        outputs=jnp.stack([output] * DEPTH),
        known=jnp.zeros((), int),
    )


def with_step(
    history: History, accepted: Flag, time: Scalar, state: Nodal, output: Outputs
) -> History:
    """The history with a new step in front, if that step was accepted."""

    def pushed(new: Array, old: Array) -> Array:
        return jnp.where(accepted, jnp.concatenate([new[None], old[:-1]]), old)

    return History(
        times=pushed(time, history.times),
        states=pushed(state, history.states),
        outputs=pushed(output, history.outputs),
        known=jnp.minimum(history.known + accepted, DEPTH),
    )


def lagrange_weights(
    nodes: Float[Array, " depth"], used: Count, at: Float[Array, " places"]
) -> Float[Array, "places depth"]:
    """ℓ_j(at) = Π_{k ≠ j} (at − nodes_k) / (nodes_j − nodes_k), for j, k < `used`.

    The nodes that are not used have no weight.
    """
    index = jnp.arange(len(nodes))
    other = (index[:, None] != index[None]) & (index[None] < used)
    distances = at[:, None, None] - nodes[None, None]
    gaps = jnp.where(other, nodes[:, None] - nodes[None], 1.0)
    factors = jnp.where(other[None], distances / gaps[None], 1.0)
    return jnp.where(index[None] < used, factors.prod(axis=2), 0.0)


def weighted_sum(
    weights: Float[Array, " depth"], steps: Float[Array, "depth ..."]
) -> Float[Array, "..."]:
    return jnp.tensordot(weights, steps, 1)


def within_newest(history: History, steps: Array, shares: Array) -> Array:
    """The history's states or outputs, at shares of its newest step."""
    step = history.times[0] - history.times[1]
    weights = lagrange_weights(
        nodes=(history.times - history.times[0]) / step,
        used=jnp.maximum(history.known, 2),
        at=shares - 1,
    )
    return steps[:1] + weighted_sum(weights, steps - steps[:1])


def cut_short(history: History, share: Scalar) -> History:
    """The history ended at a share of its newest step, where there is a kink."""

    def cut(steps: Array) -> Array:
        return steps.at[0].set(within_newest(history, steps, share[None])[0])

    times = history.times
    time = times[1] + share * (times[0] - times[1])
    nothing = jnp.zeros_like(history.known)
    return History(
        times.at[0].set(time), cut(history.states), cut(history.outputs), nothing
    )


def write_outputs(
    history: History,
    written: Written,
    wanted: Float[Array, " wanted"],
    block: int,
    until: Scalar,
    shown: Callable[[Outputs], Outputs],
) -> Written:
    """Interpolate the outputs to each wanted time up to `until`, in the newest step.

    It takes `block` times at once, so `wanted` must end in as many infinite times. What
    is written is `shown` of the outputs.
    """
    time = history.times[0]
    step = history.times[0] - history.times[1]

    def has_passed(times: Array) -> Array:
        return times <= until * (1 + SAME_TIME)

    def write_block(written: Written) -> Written:
        # Times beyond this step get values too, and later steps write over them.
        times = lax.dynamic_slice_in_dim(wanted, written.filled, block)
        passed = has_passed(times)
        shares = 1 + jnp.where(passed, times - time, 0.0) / step
        new = jax.vmap(shown)(within_newest(history, history.outputs, shares))
        values = lax.dynamic_update_slice_in_dim(written.values, new, written.filled, 0)
        return Written(filled=written.filled + passed.sum(), values=values)

    return lax.while_loop(
        lambda written: has_passed(wanted[written.filled]), write_block, written
    )
