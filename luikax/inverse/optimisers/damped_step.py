"""The Levenberg–Marquardt step within a trust region and within bounds, in JAX.

The step s that minimises |r + J s|² with |s| ≤ Δ solves (JᵀJ + λ I) s = −Jᵀr, for the
least λ ≥ 0 that makes it short enough (Moré 1978, "The Levenberg–Marquardt algorithm:
implementation and theory"). With J = U Σ Vᵀ it is s = −V (Σ² + λ I)⁻¹ Σ Uᵀr.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from luikax.inverse.optimisers.linear_model import LinearModel, ProposedStep
from luikax.runtime.programs import program

Vector = Float[Array, " unknowns"]
Matrix = Float[Array, "unknowns unknowns"]
Mask = Bool[Array, " unknowns"]

# A singular value below this share of the largest is rounding, and is taken for 0.
SINGULAR_ROUNDING = 1e-13
# So is one whose square could underflow in the formulas here.
SMALLEST_SINGULAR_VALUE = 1e-100
# The radius is only a guide, so a step may be this many times as long.
LONGEST_STEP = 1.01
# A safeguard: Newton's method finds λ in a few.
MOST_NEWTON_STEPS = 30
# optimistix takes 1 / λ, so this stands for a λ of 0.
LEAST_DAMPING = 1e-40
# Of the squared radius: what is kept for the free unknowns, however far the rest moved.
LEAST_RADIUS_SHARE = 1e-6


class DampedSystem(NamedTuple):
    """The damped system's Σ, V, Uᵀr and λ.

    A direction that only rounding tells apart is not `kept`.
    """

    kept: Mask
    singular: Vector
    axes: Matrix
    residual: Vector
    damping: Array

    def step(self) -> Vector:
        import lineax
        import optimistix

        # The system is scaled to 1, since optimistix takes a λ above 1e16 for infinite.
        size = jnp.sqrt(self.singular[0] ** 2 + self.damping)
        singular = jnp.where(self.kept, self.singular / size, 1.0)
        residual = self.residual / size
        curvature = lineax.DiagonalLinearOperator(singular**2)
        info = optimistix.FunctionInfo.EvalGradHessian(
            residual @ residual / 2, singular * residual, curvature
        )
        descent: Any = optimistix.DampedNewtonDescent(lineax.Diagonal(well_posed=True))
        origin = jnp.zeros_like(residual)
        step, _ = descent.step(
            1 / jnp.maximum(self.damping / size**2, LEAST_DAMPING),
            descent.query(origin, info, descent.init(origin, info)),
        )
        return self.axes @ step


@program()
def damped_system(matrix: Matrix, vector: Vector, radius: Array) -> DampedSystem:
    left, singular, right = jnp.linalg.svd(matrix, full_matrices=False)
    least = jnp.maximum(SINGULAR_ROUNDING * singular[0], SMALLEST_SINGULAR_VALUE)
    kept = singular > least
    singular = jnp.where(kept, singular, 1.0)
    residual = jnp.where(kept, vector @ left, 0.0)
    damping = _damping(singular, singular * residual / radius)
    return DampedSystem(kept, singular, right.T, residual, damping)


def _damping(singular: Vector, gradient: Vector) -> Array:
    """The λ for a radius of 1, by Newton's method: 1 / |s| is nearly linear in it."""

    def is_too_long(state: tuple[Array, int]) -> Array:
        damping, count = state
        length = jnp.linalg.norm(gradient / (singular**2 + damping))
        return (length > LONGEST_STEP) & (count < MOST_NEWTON_STEPS)

    def raised(state: tuple[Array, int]) -> tuple[Array, int]:
        damping, count = state
        curvature = singular**2 + damping
        step = gradient / curvature
        length = jnp.linalg.norm(step)
        rise = (length - 1) * length**2 / (step @ (step / curvature))
        return damping + rise, count + 1

    # No component of the step may exceed the radius, which bounds λ from below.
    least = jnp.max(jnp.abs(gradient) - singular**2, initial=0.0)
    return jax.lax.while_loop(is_too_long, raised, (least, 0))[0]


def best_step(model: LinearModel, radius: Array, nonlinear: Mask) -> ProposedStep:
    """The damped step, within the bounds by an active set.

    The first unknown to meet a limit is fixed there, and the rest are solved for
    again. Those that are not `nonlinear` may cross 0 at once.
    """
    lower, upper = model.step_limits(nonlinear, jnp)

    def advance(state: tuple[Vector, Mask]) -> tuple[Vector, Mask]:
        step, free = state
        fixed = jnp.where(free, 0.0, step)
        left = jnp.maximum(radius**2 - fixed @ fixed, LEAST_RADIUS_SHARE * radius**2)
        system = damped_system(
            model.matrix * free[None, :],
            model.vector + model.matrix @ fixed,
            jnp.sqrt(left),
        )
        target = fixed + free * system.step()
        outside = (target < lower) | (target > upper)
        # Go toward the target as far as the first limit.
        limit = jnp.clip(target, lower, upper)
        way = target - step
        shares = jnp.where(outside, (limit - step) / way, jnp.inf)
        is_first = jnp.arange(step.size) == jnp.argmin(shares)
        part_way = jnp.clip(step + shares.min() * way, lower, upper)
        stopped = jnp.where(is_first, limit, part_way)
        is_cut = outside.any()
        return jnp.where(is_cut, stopped, target), free & ~is_first & is_cut

    start = (jnp.zeros_like(model.x), model.free(jnp))
    step, _ = jax.lax.while_loop(lambda state: state[1].any(), advance, start)
    return model.take(step, jnp)
