"""The estimates as a pure JAX function of the readings y.

At a minimum the gradient g(x, y) of the sum of squares is 0. So the estimates change
by dx = −(∂g/∂x)⁻¹ (∂g/∂y) dy, and no derivative passes through the iteration.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from luikax.inverse import weights
from luikax.inverse.estimation import MOST_ROUNDS
from luikax.inverse.optimisers.damped_step import Vector
from luikax.inverse.optimisers.linear_model import Limits
from luikax.inverse.optimisers.resolution import (
    PREDICTION_ROUNDING,
    TRUSTED_ACCURACY,
    Resolution,
)
from luikax.inverse.optimisers.whole_fit import Fitted, Readings, Target, whole_fit
from luikax.inverse.prior import Priors
from luikax.runtime.derivatives import value_and_jacobian

# With its columns scaled to 1, the Jacobian has no effect along a singular value below
# this. An unknown with more than this share in such a direction is undetermined.
NO_EFFECT = 1e-7
UNDETERMINED_SHARE = 1e-3
# Far finer than a fit needs, so that the estimates are smooth in the readings.
WEIGHTS_TOLERANCE = 1e-6


class Plan(NamedTuple):
    """All of a fit but its model and its readings."""

    start: Any
    limits: Limits
    priors: Priors
    # By series. NaN where it is to be estimated.
    stated_noise: Any
    accuracy: Any


def estimates(
    model: Callable[[Vector, Any], Readings],
    parts: Any,
    measured: Readings,
    plan: Plan,
    ends: tuple[int, ...],
    loss: str,
) -> Vector:
    """The estimates; NaN if the fit does not converge, or an unknown has no effect.

    The predictions are `model(x, parts)`, and `ends` says where each series ends.
    """

    @jax.custom_jvp
    def fitted(measured: Readings, parts: Any, plan: Plan) -> tuple[Vector, ...]:
        return _Fit(lambda x: model(x, parts), plan, ends, loss).run(measured)

    @fitted.defjvp
    def with_change(
        primals: tuple[Any, ...], tangents: tuple[Any, ...]
    ) -> tuple[Any, Any]:
        measured, parts, plan = primals
        x, degrees, validity = fitted(*primals)
        fit = _Fit(lambda x: model(x, parts), plan, ends, loss)
        change = fit.change(x, degrees, measured, tangents[0])
        return (x, degrees, validity), (change, 0 * degrees, jnp.zeros_like(x))

    x, _, validity = fitted(measured, parts, plan)
    return x * validity


class _Fit(NamedTuple):
    model: Callable[[Vector], Readings]
    plan: Plan
    ends: tuple[int, ...]
    loss: str

    def run(self, measured: Readings) -> tuple[Vector, Array, Vector]:
        """The estimates, each series's degrees of freedom, and 1 or NaN by unknown.

        As in `estimation.py`, it fits again until the estimated noise has converged.
        """

        def fit_again(state: tuple[Any, ...]) -> tuple[Any, ...]:
            last, noise, _, _, count = state
            target = Target(measured, noise, self.plan.priors)
            resolution = self._resolution(measured, noise)
            fitted = whole_fit(
                self.model, last.x, target, self.plan.limits, resolution, self.loss
            )
            basis, _ = self._directions(fitted, target)
            leverage = jnp.sum(basis[: noise.size] ** 2, axis=1)
            spare = self._split(~jnp.isnan(measured) - leverage)
            degrees = jnp.stack([each.sum() for each in spare])
            new_noise = self._noise(measured, fitted.predictions, degrees)
            moved = jnp.abs(jnp.log(new_noise / noise)).max()
            return fitted, new_noise, degrees, moved, count + 1

        def is_unfinished(state: tuple[Any, ...]) -> Array:
            last, _, _, moved, count = state
            return last.converged & (moved > WEIGHTS_TOLERANCE) & (count < MOST_ROUNDS)

        start = self.plan.start
        noise = self._with_stated(weights.FIRST_NOISE * self._spans(measured))
        jacobian = jnp.zeros((measured.size, start.size))
        unfitted = Fitted(start, measured, jacobian, jnp.array(True))
        first = (unfitted, noise, jnp.zeros(len(self.ends)), jnp.array(jnp.inf), 0)
        fitted, noise, degrees, *_ = jax.lax.while_loop(is_unfinished, fit_again, first)
        _, is_determined = self._directions(
            fitted, Target(measured, noise, self.plan.priors)
        )
        return (
            fitted.x,
            degrees,
            jnp.where(fitted.converged & is_determined, 1.0, jnp.nan),
        )

    def change(
        self, x: Vector, degrees: Array, measured: Readings, change: Readings
    ) -> Vector:
        """How the estimates move with the readings. One on a bound stays there."""
        found, slopes = value_and_jacobian(
            lambda x: value_and_jacobian(self.model, x), x
        )
        # Where a slope is 0 × ∞, the prediction does not depend on that unknown.
        found, slopes = jax.tree.map(jnp.nan_to_num, (found, slopes))

        def gradient(step: Vector, measured: Readings) -> Vector:
            predictions, jacobian = (
                value + slope @ step for value, slope in zip(found, slopes, strict=True)
            )
            noise = self._noise(measured, predictions, degrees)
            target = Target(measured, noise, self.plan.priors)
            matrix, residuals = target.linearised(
                x + step, predictions, jacobian, self.loss
            )
            return residuals @ matrix

        still = jnp.zeros_like(x)
        curvature, in_readings = jax.jacrev(gradient, (0, 1))(still, measured)
        sizes = jnp.sqrt(jnp.abs(jnp.diag(curvature)))
        is_free = (x > self.plan.limits.low) & (x < self.plan.limits.high) & (sizes > 0)
        scales = jnp.where(is_free, 1 / sizes, 0.0)
        scaling = jnp.outer(scales, scales)
        inverse = scaling * jnp.linalg.pinv(scaling * curvature, NO_EFFECT**2)
        return (
            -inverse
            @ jnp.where(jnp.isnan(measured)[None, :], 0.0, in_readings)
            @ change
        )

    def _directions(self, fitted: Fitted, target: Target) -> tuple[Array, Array]:
        """A basis of the weighted Jacobian, and the unknowns that it determines."""
        matrix, _ = target.linearised(
            fitted.x, fitted.predictions, fitted.jacobian, self.loss
        )
        sizes = jnp.linalg.norm(matrix, axis=0)
        scaled = jnp.nan_to_num(matrix / sizes[None, :])
        # A GPU has a batched SVD only of small matrices.
        basis, triangle = jnp.linalg.qr(scaled)
        left, singular, right = jnp.linalg.svd(triangle, full_matrices=False)
        has_effect = singular > NO_EFFECT
        shares = jnp.sum((right * has_effect[:, None]) ** 2, axis=0)
        return basis @ left * has_effect[None, :], 1 - shares < UNDETERMINED_SHARE**2

    def _noise(
        self, measured: Readings, predictions: Readings, degrees: Array
    ) -> Readings:
        """Each reading's noise: as stated, or else as its series's misses show."""
        floors = self.plan.accuracy * self._spans(measured)
        parts = zip(self._split(measured - predictions), degrees, floors, strict=True)
        estimated = [weights.estimated_noise(*each, self.loss, jnp) for each in parts]
        return self._with_stated(jnp.stack(estimated))

    def _resolution(self, measured: Readings, noise: Readings) -> Resolution:
        """`Resolution.of`, but with the error of a constant series by its `span`."""
        is_read = ~jnp.isnan(measured)
        count = jnp.sum(is_read)
        spans = self._by_reading(self._spans(measured))
        size = jnp.sqrt(jnp.sum(is_read * (spans / noise) ** 2) / count)
        accuracy = self.plan.accuracy + PREDICTION_ROUNDING
        spare = count + self.plan.priors.size - self.plan.start.size
        return Resolution(
            readings=count,
            degrees_of_freedom=jnp.maximum(spare, 1),
            least_rise=jnp.where(jnp.isnan(self.plan.stated_noise).any(), 0.0, 1.0),
            accuracy=accuracy,
            error=accuracy * size,
            trusted_error=jnp.maximum(accuracy, TRUSTED_ACCURACY) * size,
        )

    def _spans(self, measured: Readings) -> Array:
        by_series = self._split(jax.lax.stop_gradient(measured))
        return jnp.stack([weights.span(each, jnp) for each in by_series])

    def _with_stated(self, estimated: Array) -> Readings:
        stated = self.plan.stated_noise
        return self._by_reading(jnp.where(jnp.isnan(stated), estimated, stated))

    def _split(self, values: Readings) -> list[Array]:
        return jnp.split(values, self.ends[:-1])

    def _by_reading(self, values: Array) -> Readings:
        return values[np.repeat(np.arange(len(self.ends)), np.diff((0, *self.ends)))]
