"""A whole Levenberg–Marquardt fit as one JAX computation, for `jit` and `vmap`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from luikax.inverse.losses import robust_residuals
from luikax.inverse.optimisers.damped_step import Vector
from luikax.inverse.optimisers.iterate import Iterate
from luikax.inverse.optimisers.linear_model import Limits, LinearModel, triangle_of
from luikax.inverse.optimisers.plateau import FLAT
from luikax.inverse.optimisers.resolution import Resolution
from luikax.inverse.prior import Priors
from luikax.runtime.derivatives import value_and_jacobian

MOST_EVALUATIONS = 200

Readings = Float[Array, " readings"]


class Target(NamedTuple):
    """What a fit is to match. A reading that is NaN is missing."""

    measured: Any
    noise: Any
    priors: Priors

    def linearised(
        self, x: Vector, predictions: Readings, jacobian: Array, loss: str
    ) -> tuple[Array, Array]:
        """The Jacobian of the residuals, and the residuals, as a `Problem` has them."""
        is_missing = jnp.isnan(self.measured)
        misses = jnp.where(is_missing, 0.0, self.measured - predictions)
        residuals, slope = robust_residuals(misses / self.noise, loss, jnp)
        # Autodiff makes NaN of the slope of (k t)^n at t = 0. A failed solve still
        # shows in the residuals.
        jacobian = jnp.where(jnp.isnan(jacobian) | is_missing[:, None], 0.0, jacobian)
        weighted = jacobian * (slope / self.noise)[:, None]
        return (
            -jnp.vstack([weighted, self.priors.weighted_jacobian(x, jnp)]),
            jnp.concatenate([residuals, self.priors.residuals(x, jnp)]),
        )


class Fitted(NamedTuple):
    """The last point, with the model's predictions and Jacobian there."""

    x: Vector
    predictions: Readings
    jacobian: Array
    converged: Array


def whole_fit(
    model: Any,
    start: Vector,
    target: Target,
    limits: Limits,
    resolution: Resolution,
    loss: str,
) -> Fitted:
    """Fit from `start`. `model` is traced once, and called only at trial points."""
    from luikax.inverse.optimisers.solver import advance

    def is_unfinished(state: tuple[Iterate, Any, Any]) -> Array:
        iterate, _, count = state
        is_over = iterate.is_stationary | iterate.is_stalled
        return ~is_over & (count < MOST_EVALUATIONS)

    def step(state: tuple[Iterate, Any, Any]) -> tuple[Iterate, Any, Any]:
        iterate, best, count = state
        found = value_and_jacobian(model, iterate.trial)
        triangle = triangle_of(*target.linearised(iterate.trial, *found, loss), jnp)
        iterate = advance(iterate, triangle, limits, resolution)
        pairs = zip(found, best, strict=True)
        best = tuple(jnp.where(iterate.is_accepted, *pair) for pair in pairs)
        return iterate, best, count + 1

    # An unknown that starts at 0 has no logarithm to move on.
    limits = limits._replace(logarithmic=limits.logarithmic & (start > 0))
    nothing = (jnp.zeros(target.noise.size), jnp.zeros((target.noise.size, start.size)))
    first = (Iterate.before(start, jnp.abs(start), jnp), nothing, 0)
    last, (predictions, jacobian), _ = jax.lax.while_loop(is_unfinished, step, first)

    end = LinearModel.at(last.x, last.triangle, limits, last.largest, jnp)
    total = end.sum_of_squares
    is_near = last.is_stalled & (
        last.remaining.gain <= resolution.allowed_gain(total, jnp)
    )
    flat = FLAT * jnp.sqrt(resolution.variance(total))
    responds = jnp.any(jnp.linalg.norm(end.matrix, axis=0) > flat)
    converged = (last.is_stationary | is_near) & responds & jnp.isfinite(total)
    return Fitted(last.x, predictions, jacobian, converged)
