"""The logarithm of the posterior density, up to a constant.

A chain's position holds ln(x / best) for an unknown that moves on its logarithm, and
(x − best) / scale for any other. An unknown with no prior is uniform in it.

For each series, S is the sum of squares of the residuals after their correlation in
time is taken out. A stated noise adds −S / 2. Any other has the prior 1 / σ and is
integrated out, which leaves −(n / 2) ln S for n readings.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from luikax.inverse.losses import robust_residuals
from luikax.inverse.model import Model
from luikax.inverse.prior import Priors
from luikax.inverse.uncertainty.analysis import Analysis
from luikax.inverse.uncertainty.noise_model import NoiseModel
from luikax.inverse.unknown import Transform
from luikax.inverse.weights import span

# With no bound, a chain is still stopped this far from the best fit: on a logarithm,
# and otherwise. A posterior that gets there is reported as open.
FARTHEST_LOG = np.log(1e8)
FARTHEST_LINEAR = 1e4


class Coordinates(NamedTuple):
    best: Any
    scale: Any
    logarithmic: Any
    # The lowest and the highest position, and whether a bound of the user's sets each.
    limits: Any
    is_bound: Any

    @classmethod
    def of(cls, analysis: Analysis[Model]) -> "Coordinates":
        problem = analysis.problem
        errors = np.nan_to_num(
            analysis.uncertainty.information.standard_errors, posinf=0
        )
        scale = np.maximum(np.abs(analysis.naive.scales), errors)
        transform = problem.transform
        bounds = np.array(
            [transform.step(analysis.x, each, scale) for each in problem.bounds]
        )
        farthest = np.where(transform.logarithmic, FARTHEST_LOG, FARTHEST_LINEAR)
        is_bound = np.isfinite(bounds)
        limits = np.where(is_bound, bounds, [-farthest, farthest])
        return cls(analysis.x, scale, transform.logarithmic, limits, is_bound)

    def values(self, position: Any, xp: Any = np) -> Any:
        return Transform(self.logarithmic).move(self.best, position, self.scale, xp=xp)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        return Transform(self.logarithmic).slope(x, self.scale)

    def position(self, x: np.ndarray) -> np.ndarray:
        return Transform(self.logarithmic).step(self.best, x, self.scale)


class Whitening(NamedTuple):
    """A Kalman filter of the correlated part of the noise, by reading."""

    decays: Any
    gains: Any
    deviations: Any

    @classmethod
    def of(cls, models: list[NoiseModel]) -> "Whitening":
        rows = []
        for model in models:
            variance = 0.0
            for decay in model.decays:
                before = decay**2 * variance + (1 - decay**2) * model.correlated
                total = max(before + model.white, np.finfo(float).eps)
                variance = before * (1 - before / total)
                rows.append((decay, before / total, np.sqrt(total)))
        return cls(*np.array(rows).T)

    def innovations(self, residuals: Array) -> Array:
        """The whitened residuals, which are independent with a variance of 1."""

        def step(drift: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
            residual, decay, gain = row
            innovation = residual - decay * drift
            return decay * drift + gain * innovation, innovation

        rows = (residuals, self.decays, self.gains)
        return jax.lax.scan(step, jnp.zeros(()), rows)[1] / self.deviations


class Density(NamedTuple):
    model: Model
    coordinates: Coordinates
    measured: Any
    noise: Any
    whitening: Whitening | None
    # The series of each reading.
    series: Any
    # By series: its readings, whether its noise is sampled, and the model's own S.
    counts: Any
    is_sampled: Any
    floors: Any
    priors: Priors

    @classmethod
    def of(cls, analysis: Analysis[Model]) -> "Density":
        problem = analysis.problem
        counts = np.array([each.times.size for each in problem.series])
        errors = [
            problem.model.accuracy
            * span(problem.measured[each.rows])
            / problem.noise[each.rows][0]
            for each in problem.series
        ]
        is_correlated = any(each.correlated for each in analysis.noise_models)
        is_estimated = np.array([not each.noise_stated for each in problem.series])
        return cls(
            model=problem.model,
            coordinates=Coordinates.of(analysis),
            measured=problem.measured,
            noise=problem.noise,
            whitening=Whitening.of(list(analysis.noise_models))
            if is_correlated
            else None,
            series=np.repeat(np.arange(counts.size), counts),
            counts=counts,
            is_sampled=is_estimated & (problem.loss == "squares"),
            floors=counts * np.square(errors),
            priors=problem.part.priors,
        )

    def at(self, position: Array, loss: str) -> tuple[Array, Array]:
        """The logarithm, and each series's S. They are NaN where the solve fails."""
        low, high = self.coordinates.limits
        is_inside = jnp.all((position >= low) & (position <= high))
        # Outside the bounds the model need not be valid, so it is solved at the best.
        x = self.coordinates.values(jnp.where(is_inside, position, 0.0), jnp)
        residuals = (self.measured - self.model(x)) / self.noise
        if self.whitening is not None:
            residuals = self.whitening.innovations(residuals)
        robust, _ = robust_residuals(residuals, loss, jnp)
        sums = jax.ops.segment_sum(robust**2, self.series, self.counts.size)
        sums += self.is_sampled * self.floors
        misfit = jnp.where(self.is_sampled, self.counts * jnp.log(sums), sums).sum()
        return jnp.where(is_inside, self._log_prior(x) - misfit / 2, -jnp.inf), sums

    def _log_prior(self, x: Array) -> Array:
        """The log prior. One on another scale than the position's gains dx/ds."""
        priors = self.priors
        powers = 1.0 * self.coordinates.logarithmic[priors.columns] - priors.logarithmic
        slopes = powers * jnp.log(jnp.where(powers == 0, 1.0, x[priors.columns]))
        total = slopes.sum() - jnp.sum(priors.residuals(x, jnp) ** 2) / 2
        return jnp.where(jnp.isnan(total), -jnp.inf, total)
