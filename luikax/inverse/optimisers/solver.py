"""optimistix's Levenberg–Marquardt, with bounds, scaling and a test of convergence.

Its Gauss–Newton solver owns the iteration, and its classical trust region accepts a
step and sets the next radius. The function that it sees is the linear model at the
trial point. So the caller evaluates the real model, and compiles it only once.

Import this inside a compiled function only: optimistix is slow to load.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optimistix
from jaxtyping import Array
from optimistix import RESULTS

from luikax.inverse.optimisers.damped_step import Mask, Vector, best_step
from luikax.inverse.optimisers.iterate import SMALLEST_RADIUS, Iterate, Region
from luikax.inverse.optimisers.linear_model import Limits, LinearModel, ProposedStep
from luikax.inverse.optimisers.resolution import Resolution

# Gain ratios: the actual fall in the sum of squares over the predicted one. A step is
# taken above the first, and the radius grows above the second.
ACCEPTED_RATIO = 0.01
GOOD_RATIO = 0.75
# A correction is tried only if it promises this gain ratio.
CORRECTED_RATIO = 0.25
# The next radius as a multiple of the last step: if refused, and if good.
AFTER_REFUSED = 0.3
AFTER_GOOD = 2.0
# Of the negligible gain: the method has stalled if its best step promises less.
STALLED = 1e-3
# An unknown acts linearly if a step of at least this length changed its derivatives by
# less than this share.
LINEAR_TEST_STEP = 0.3
LINEAR_CHANGE = 1e-3
# x + (bound − x) misses the bound by at most this share of x.
SUM_ROUNDING = 4e-16


class BoundedDescent(optimistix.AbstractDescent):
    """The damped step for a radius, in scaled coordinates and within the bounds."""

    limits: Limits
    largest: Vector
    nonlinear: Mask

    def init(self, y: Vector, f_info_struct: Any) -> LinearModel:
        triangle = jnp.zeros((y.size + 1, y.size + 1))
        return LinearModel.at(y, triangle, self.limits, self.largest, jnp)

    def query(self, y: Vector, f_info: Any, state: LinearModel) -> LinearModel:
        triangle = jnp.column_stack([f_info.jac.as_matrix(), f_info.residual])
        return LinearModel.at(y, triangle, self.limits, self.largest, jnp)

    def step(self, step_size: Array, state: LinearModel) -> tuple[Vector, Any]:
        step = best_step(state, step_size, self.nonlinear)
        return step.x - state.x, RESULTS.successful


class TrustRegion(optimistix.AbstractSearch):
    """The classical one, told what the scaled step promised and how long it was."""

    region: Region
    # The trial is nearer the minimum, where sums of squares cannot tell.
    is_refined: Array

    def init(self, y: Vector, f_info_struct: Any) -> Array:
        return self.region.radius

    def step(
        self,
        first_step: Array,
        y: Vector,
        y_eval: Vector,
        f_info: Any,
        f_eval_info: Any,
        state: Array,
    ) -> tuple[Array, Array, Any, Array]:
        promised = self.region.promised

        class Classical(optimistix.ClassicalTrustRegion):
            def predict_reduction(self, y_diff: Vector, f_info: Any) -> Array:
                return -promised / 2  # optimistix minimises half the sum of squares

        search: Any = Classical(GOOD_RATIO, ACCEPTED_RATIO, AFTER_GOOD, AFTER_REFUSED)
        last = dataclasses.replace(search.init(y, f_info), step_size=self.region.length)
        size, accept, result, _ = search.step(
            first_step, y, y_eval, f_info, f_eval_info, last
        )
        accept |= self.is_refined
        # A short step leaves the radius as it is, and so does one that was corrected.
        grown = jnp.where(self.region.is_correcting, state, jnp.maximum(state, size))
        radius = jnp.where(accept, grown, size)
        return radius, accept, result, radius


class LevenbergMarquardt(optimistix.AbstractGaussNewton):
    """The solver, which stops when a full step would gain next to nothing."""

    descent: BoundedDescent
    search: TrustRegion
    resolution: Resolution
    # Of the best step from the trial point, with a radius of 1.
    remaining_gain: Array
    # optimistix's own test of convergence and its printing are not used.
    rtol: float
    atol: float
    norm: Callable[[Any], Array]
    verbose: Callable[..., None]

    def terminate(
        self, fn: Any, y: Vector, args: Any, options: Any, state: Any, tags: Any
    ) -> tuple[Array, Any]:
        negligible = self.resolution.negligible_gain(2 * state.f_info.as_min(), jnp)
        is_accepted = state.num_steps_since_acceptance == 0
        return is_accepted & (self.remaining_gain <= negligible), state.result


def advance(
    old: Iterate, triangle: Array, limits: Limits, resolution: Resolution
) -> Iterate:
    """One step of the solver, from the `triangle_of` the model at the trial point."""
    triangle = _usable(triangle)
    here = LinearModel.at(old.x, old.triangle, limits, old.largest, jnp)
    there = LinearModel.at(old.trial, triangle, limits, old.largest, jnp)
    radii = jnp.array([1.0, old.region.length / 2])
    everything = jnp.ones(old.x.size, bool)
    # Not `vmap`, since fits in several threads may make no batched call of LAPACK.
    both = jax.lax.map(lambda radius: best_step(there, radius, everything), radii)
    remaining, correction = (ProposedStep(*each) for each in zip(*both, strict=True))

    is_refined = resolution.is_refined(
        (here.sum_of_squares, old.remaining.gain),
        (there.sum_of_squares, remaining.gain),
        jnp,
    )
    nonlinear = old.is_first | _acts_nonlinearly(here, there)
    # Only a step that is taken shows that an unknown acts linearly.
    nonlinear |= old.nonlinear & ~(there.sum_of_squares < here.sum_of_squares)
    solver = LevenbergMarquardt(
        descent=BoundedDescent(limits, old.largest, nonlinear),
        search=TrustRegion(old.region, is_refined & ~old.is_first),
        resolution=resolution,
        remaining_gain=remaining.gain,
        rtol=0.0,
        atol=0.0,
        norm=optimistix.max_norm,
        verbose=lambda **_: None,
    )
    state, is_stationary = _step(solver, old, here, triangle)

    is_accepted = state.num_steps_since_acceptance == 0
    reached = state.descent_state
    trial = _onto_bounds(state.y_eval, reached)
    step = reached.take(reached.step_to(trial, jnp), jnp)
    region = Region(state.search_state, step.gain, step.length, jnp.array(False))
    # In a curved valley a good step ends part of the way up the side. The Jacobian
    # there is in hand, and gives a correction back down, which is judged in its place.
    hoped = here.sum_of_squares - (there.sum_of_squares - correction.gain)
    corrects = ~is_accepted & ~old.region.is_correcting
    corrects &= hoped > CORRECTED_RATIO * old.region.promised
    region = _chosen(corrects, old.region._replace(is_correcting=corrects), region)

    negligible = resolution.negligible_gain(reached.sum_of_squares, jnp)
    can_gain = region.promised > STALLED * negligible
    return Iterate(
        x=reached.x,
        triangle=jnp.where(is_accepted, triangle, old.triangle),
        remaining=_chosen(is_accepted, remaining, old.remaining),
        trial=jnp.where(corrects, correction.x, trial),
        region=region,
        largest=jnp.maximum(old.largest, jnp.abs(reached.x)),
        nonlinear=nonlinear,
        is_first=jnp.array(False),
        is_accepted=is_accepted,
        is_stationary=is_stationary,
        is_stalled=~(can_gain & (region.radius > SMALLEST_RADIUS)),
    )


def _step(
    solver: Any, old: Iterate, here: LinearModel, triangle: Array
) -> tuple[Any, Array]:
    """The solver's state after one more step, and whether it is done."""

    def residuals(y: Vector, triangle: Array) -> tuple[Array, None]:
        change = y - jax.lax.stop_gradient(y)
        return triangle[:, -1] + triangle[:, :-1] @ change, None

    options = {"jac": "bwd"}  # so that optimistix holds the Jacobian as a matrix
    shape = jax.ShapeDtypeStruct((old.x.size + 1,), float)
    state = solver.init(residuals, old.x, triangle, options, shape, None, frozenset())
    parts = [old.triangle[:, -1], old.triangle[:, :-1]]
    state = dataclasses.replace(
        state,
        first_step=old.is_first,
        y_eval=old.trial,
        f_info=jax.tree.unflatten(jax.tree.structure(state.f_info), parts),
        descent_state=here,
    )
    x, state, _ = solver.step(residuals, old.x, triangle, options, state, frozenset())
    is_done, _ = solver.terminate(residuals, x, triangle, options, state, frozenset())
    return state, is_done


def _usable(triangle: Array) -> Array:
    """Where the model failed: no slopes, and an infinite sum of squares."""
    failed = jnp.zeros_like(triangle).at[-1, -1].set(jnp.inf)
    return jnp.where(jnp.isfinite(triangle).all(), triangle, failed)


def _onto_bounds(trial: Vector, model: LinearModel) -> Vector:
    low, high, _ = model.limits
    for bound in (low, high):
        near = SUM_ROUNDING * jnp.maximum(jnp.abs(model.x), jnp.abs(trial))
        trial = jnp.where(jnp.abs(trial - bound) <= near, bound, trial)
    return jnp.clip(trial, low, high)


def _acts_nonlinearly(before: LinearModel, after: LinearModel) -> Mask:
    """Which unknowns may act nonlinearly: all that this step has not shown linear."""
    size, new_size = (
        jnp.linalg.norm(each.matrix, axis=0) / each.scale for each in (before, after)
    )
    untested = jnp.abs(after.x - before.x) < LINEAR_TEST_STEP * before.scale
    return ~(jnp.abs(new_size - size) < LINEAR_CHANGE * size) | untested


def _chosen(condition: Array, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(lambda *both: jnp.where(condition, *both), if_true, if_false)
