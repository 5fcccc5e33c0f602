"""Solves the equations R(δ) = 0 of one implicit step, and differentiates the solution.

Each iteration solves J Δ = −R with BiCGSTAB and a preconditioner P ≈ J⁻¹, and adds Δ
to δ. The error before it is about e = ‖P R‖. Newton's method converges quadratically,
so the error after it is about ω e², where the nonlinearity ω is measured from two
iterations in a row: ω = e_k / e_{k−1}² (Deuflhard, Newton Methods for Nonlinear
Problems, 2004). The iterations stop once

    e × min(ω e, 1) ≤ what is allowed.

ω is carried from step to step, so a mildly nonlinear step needs only one iteration.

Derivatives in a parameter p do not go through the iterations. By the implicit function
theorem, J dδ/dp = −∂R/∂p, which is one more linear solve.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.three_d.equations import ImplicitStep
from luikax.forward.three_d.grid import Count, Flag, Nodal, Scalar
from luikax.forward.three_d.krylov import bicgstab
from luikax.forward.three_d.load import Load

# If these are not enough, a shorter step is the cheaper remedy.
MOST_ITERATIONS = 8
# Newton's method may leave this share of a step's tolerance: too little to disturb the
# estimate of the step's error.
SHARE_OF_TOLERANCE = 0.05
# An error below 1 / this of what is allowed may be the linear solve's, and so says
# nothing of the nonlinearity.
MEASURABLE_DIVISOR = 10
# Each solution is extrapolated to predict the next, so a linear solve must shrink even
# a small first residual by this factor.
LINEAR_REDUCTION = 0.02
# An error this many times a field's range means that a law was met far outside its own.
# The linear solve would be long, and in vain.
HOPELESS_ERROR = 1e4
# A derivative is solved to the step's tolerance as a share of itself, within these.
TIGHTEST_DERIVATIVE = 1e-7
LOOSEST_DERIVATIVE = 1e-3


class NewtonIterate(NamedTuple):
    # δ.
    change: Nodal
    converged: Flag
    # The last δ at which the laws were evaluated.
    evaluated: Nodal
    # e, there. Infinite if the linear solve failed.
    error: Scalar
    # ω. Infinite if it is not known.
    nonlinearity: Scalar
    iterations: Count


class _LinearAnswer(NamedTuple):
    answer: Nodal
    solved: Flag
    # The norm of the preconditioned right-hand side.
    size: Scalar
    # What to add to a Newton step for it to conserve water exactly.
    water_shift: Nodal


class Newton:
    """Newton's method for a step. `frozen` are the equations without derivatives."""

    def __init__(self, equations: Load, frozen: Load, tolerance: float) -> None:
        self.equations = equations
        self.frozen = frozen
        self.tolerance = tolerance
        # The tolerance is for a root mean square, and the norms here are of a sum.
        self.allowed = SHARE_OF_TOLERANCE * tolerance * frozen.held.size**0.5
        self.hopeless = HOPELESS_ERROR * frozen.held.size**0.5
        # Traced once, for both the iterations and the derivatives.
        self._invert = jax.jit(self._solve_linear)

    def solve(
        self,
        implicit: ImplicitStep,
        scale: Float[Array, " fields"],
        nonlinearity: Scalar,
    ) -> NewtonIterate:
        """Solve one step, measuring errors in units of each field's `scale`.

        Only the change has derivatives. They are of any order, and NaN if their own
        solve does not converge.
        """
        fixed = lax.stop_gradient(implicit)
        found = self._iterate(fixed, scale, nonlinearity)

        def invert(_: object, target: Nodal) -> Nodal:
            linear = self._invert(fixed, found.change, scale, target, jnp.zeros(()))
            return jnp.where(linear.solved, linear.answer, jnp.nan)

        change = lax.custom_root(
            lambda change: self.equations.residual(implicit, change),
            found.change,
            solve=lambda _, known: known,
            tangent_solve=lambda operator, target: lax.custom_linear_solve(
                operator, target, invert
            ),
        )
        return found._replace(change=change)

    def _iterate(
        self,
        implicit: ImplicitStep,
        scale: Float[Array, " fields"],
        nonlinearity: Scalar,
    ) -> NewtonIterate:
        zero = jnp.zeros_like(implicit.guess)

        def improve(last: NewtonIterate) -> NewtonIterate:
            linear = self._invert(implicit, last.change, scale, zero, jnp.ones(()))
            error = linear.size
            measurable = jnp.maximum(error, self.allowed / MEASURABLE_DIVISOR)
            nonlinearity = jnp.where(
                last.iterations > 0, measurable / last.error**2, last.nonlinearity
            )
            error_left = error * jnp.fmin(nonlinearity * error, 1.0)
            if self.frozen.physics.setup.boils:
                error_left = error  # ω knows nothing of a kink that lies ahead
            return NewtonIterate(
                change=last.change + linear.answer + linear.water_shift,
                converged=linear.solved & (error_left <= self.allowed),
                evaluated=last.change,
                error=jnp.where(linear.solved, error, jnp.inf),
                nonlinearity=nonlinearity,
                iterations=last.iterations + 1,
            )

        start = NewtonIterate(
            change=zero,
            converged=jnp.array(False),
            evaluated=zero,
            error=jnp.zeros(()),
            nonlinearity=nonlinearity,
            iterations=jnp.zeros((), int),
        )
        return lax.while_loop(_should_iterate, improve, start)

    def _solve_linear(
        self,
        implicit: ImplicitStep,
        change: Nodal,
        scale: Float[Array, " fields"],
        target: Nodal,
        weight: Scalar,
    ) -> _LinearAnswer:
        """Solve J answer = target − weight × R, at δ = `change`.

        The weight is 1 for an iteration, and 0 for a derivative.
        """
        linear = self.frozen.linearise(implicit, change, scale)
        target = linear.precondition(target - weight * linear.residual)
        size = jnp.linalg.norm(target)
        whole = jnp.maximum(size, jnp.linalg.norm(change / scale[:, None]))
        for_iteration = jnp.minimum(self.allowed / 2, LINEAR_REDUCTION * whole)
        share = jnp.clip(self.tolerance, TIGHTEST_DERIVATIVE, LOOSEST_DERIVATIVE)
        allowed = jnp.where(weight > 0, for_iteration, share * size)
        is_hopeless = (weight > 0) & (size > self.hopeless)
        answer, solved = bicgstab(
            linear.operator, target, jnp.where(is_hopeless, jnp.inf, allowed)
        )
        answer = answer * scale[:, None]
        return _LinearAnswer(
            answer=answer,
            solved=solved & ~is_hopeless,
            size=size,
            water_shift=linear.water_shift(answer),
        )


def _should_iterate(last: NewtonIterate) -> Flag:
    hopeful = ~last.converged & (last.iterations < MOST_ITERATIONS)
    return hopeful & jnp.isfinite(last.error)
