"""Wider contours to fall back on, for calls that cannot return to the host for one.

Inside a user's `jit`, `vmap` or `grad`, the contour cannot be chosen anew. A fixed
series of wide contours is therefore compiled in, and tried where the usual one fails.
They cost far more than it does, so they must run only when they are needed. But `vmap`
turns a `lax.cond` on a batched condition into a selection that runs both branches.
`_any_in_batch` and `_one_at_a_time` keep the conditions unbatched to prevent that.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap, sequential_vmap
from jaxtyping import Array, Float

from luikax.case.description import Setup
from luikax.forward.solver import Solution, Solvable, Status
from luikax.physics.values import register
from luikax.runtime.derivatives import reversible

Fixed = TypeVar("Fixed")
Varying = TypeVar("Varying")


@dataclass(frozen=True)
class ExactSolverWithFallback:
    """Tries the fallbacks in turn where a pole lies outside the usual contour."""

    usual: Any  # an `ExactSolver`
    fallbacks: Solvable  # several, with their arrays stacked, and with no setup
    is_in_reverse: bool = False

    def in_reverse(self) -> Solvable:
        return replace(self, is_in_reverse=True)

    def solve(self, parameters: Mapping[str, Any], times: jax.Array) -> Solution:
        first = self.usual.solve(parameters, times)
        unresolved = first.status == int(Status.UNRESOLVED)

        def retry() -> jax.Array:
            values = jax.tree.map(
                lambda each: jnp.asarray(each, float), dict(parameters)
            )
            readings = _one_at_a_time(partial(_first_success, first.readings.shape))
            if self.is_in_reverse:  # it is too rare to be worth an adjoint
                readings = reversible(readings)
            fixed = (self.fallbacks, unresolved.astype(float))
            return readings(fixed, (self.usual.setup, values, times))

        second = lax.cond(
            _any_in_batch(unresolved), retry, lambda: jnp.zeros_like(first.readings)
        )
        recovered = unresolved & jnp.isfinite(second).all()
        status = jnp.where(recovered, int(Status.SOLVED), first.status)
        readings = jnp.where(unresolved, second, first.readings)
        solution = first._replace(readings=readings, status=status)
        if self.usual.setup.boils:
            return solution.unless_it_boils().spoilt_if_failed()
        return solution


register(ExactSolverWithFallback, "is_in_reverse")


def _first_success(
    shape: tuple[int, ...],
    fixed: tuple[Solvable, jax.Array],
    varying: tuple[Setup, dict[str, Any], jax.Array],
) -> Float[Array, "times probes"]:
    """The readings of the first fallback that succeeds, or else NaN."""
    fallbacks, needed = fixed
    setup, parameters, times = varying

    def attempt(so_far: jax.Array, solver: Any) -> tuple[jax.Array, None]:
        solver = replace(solver, setup=setup)
        unsolved = (needed > 0) & jnp.isnan(so_far[0, 0])
        readings = lax.cond(
            unsolved, lambda: solver.solve(parameters, times).readings, lambda: so_far
        )
        return readings, None

    readings, _ = lax.scan(attempt, jnp.full(shape, jnp.nan), fallbacks)
    return readings


def _one_at_a_time(
    function: Callable[[Fixed, Varying], jax.Array],
) -> Callable[[Fixed, Varying], jax.Array]:
    """`function`, made to loop over a batch, and differentiable in its second argument.

    `sequential_vmap` gives the loop. Each member of the batch then takes its own
    branches, and memory does not grow with the batch.

    JAX's own derivative of that loop would compute the value and its tangent together.
    `jacfwd` is a `vmap` over tangents, so the value would come out batched too, which
    `jacfwd` does not allow. The `custom_jvp` gives the tangent a loop of its own.

    The tangent is itself a function of (fixed, varying), where `varying` is the pair of
    a point and a direction. It is wrapped by this same function, so it too loops and
    can be differentiated. The recursion ends, because JAX calls a rule only when it
    needs that order of derivative.
    """

    @jax.custom_jvp
    def looped(fixed: Fixed, varying: Varying) -> jax.Array:
        return sequential_vmap(function)(fixed, varying)

    def tangent(fixed: Fixed, pair: tuple[Varying, Varying]) -> jax.Array:
        point, direction = pair
        return jax.jvp(partial(function, fixed), (point,), (direction,))[1]

    @looped.defjvp
    def looped_jvp(
        primals: tuple[Fixed, Varying], tangents: tuple[Fixed, Varying]
    ) -> tuple[jax.Array, jax.Array]:
        fixed, point = primals
        _, direction = tangents
        return looped(fixed, point), _one_at_a_time(tangent)(fixed, (point, direction))

    return looped


@custom_vmap
def _any_in_batch(flag: jax.Array) -> jax.Array:
    """The flag itself, or under `vmap` whether it is set anywhere in the batch."""
    return flag


@_any_in_batch.def_vmap
def _any_in_batch_rule(
    batch_size: int, is_batched: list[bool], flags: jax.Array
) -> tuple[jax.Array, bool]:
    # Calling it again reduces over any outer `vmap`. False marks the result unbatched.
    return _any_in_batch(flags.any()), False
