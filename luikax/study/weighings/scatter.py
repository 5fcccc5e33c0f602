"""The errors of a candidate's estimates, and its evidence, where runs differ in rate.

Each unknown is measured in standard deviations z from the centre of its prior, and each
reading in units of its noise. Near the best fit, the readings are then

    J z + τ P η + e,

where z, η and e are standard normal. A column of P is what a change of drying rate does
to one run, and τ is the scatter in that rate. The evidence for a candidate is the
probability of the readings under that sum.

The fit itself weighs the readings alike, so its error is H⁻¹ Jᵀ (τ P η + e) and that of
the priors, with H = JᵀJ + I. τ comes from the runs that were left out: each is off its
predicted rate by τ, and by the error of the fit to the others.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from luikax.inverse.arrays import PerReading, PerUnknown
from luikax.results.prediction import Member, ReadingErrors
from luikax.study.rate_scatter import SCATTERS, rate_effect, scatter_weights
from luikax.study.weighings.fitting import CandidateFit


@dataclass(frozen=True)
class Assessment:
    fit: CandidateFit
    # Each run, as a fit without it predicts it. None for a lone run.
    held_out: PerReading | None

    @cached_property
    def member(self) -> Member:
        """The candidate as a member of an ensemble, with a weight of 1 for now."""
        fit = self.fit
        problem = fit.problem
        own = fit.x[problem.part.columns]
        slopes = self._slopes[:, None]
        transform = problem.transform
        room = [
            transform.step(own, end) * transform.slope(own) for end in problem.bounds
        ]

        def of_all(rows: np.ndarray) -> np.ndarray:
            """Add rows of 0 for the unknowns that the candidate fixes."""
            filled = np.zeros((fit.x.size, rows.shape[1]))
            filled[problem.part.columns] = rows
            return filled

        by_rates = self._covariance @ self._jacobian.T @ self._rate_effects
        return Member(
            weight=1.0,
            values=dict(zip(problem.model.names, fit.x.tolist(), strict=True)),
            factor=of_all(slopes * np.linalg.cholesky(self._covariance)),
            scatter_factor=of_all(slopes * by_rates),
            scatters=SCATTERS,
            scatter_weights=self._scatter_weights(),
            room=of_all(np.transpose(room)).T,
        )

    @property
    def effective_unknowns(self) -> float:
        """How many of its unknowns the readings set, rather than the priors."""
        return float(len(self._covariance) - np.trace(self._covariance))

    @property
    def plain_errors(self) -> PerUnknown:
        """The standard errors of its unknowns, if the runs did not differ in rate."""
        return self._slopes * np.sqrt(self._covariance.diagonal())

    def log_evidence(self, scatter: float) -> float:
        """The log evidence, but for a constant. The readings' covariance is I + AAᵀ."""
        problem = self.fit.problem
        z = -problem.part.priors.residuals(self.fit.x)
        from_centres = (
            problem.plain_residuals(self.fit.predictions) + self._jacobian @ z
        )
        A = np.hstack([self._jacobian, scatter * self._rate_effects])
        inner = A.T @ A + np.eye(A.shape[1])
        along = A.T @ from_centres
        distance = from_centres @ from_centres - along @ np.linalg.solve(inner, along)
        return float(-(distance + np.linalg.slogdet(inner)[1]) / 2)

    @cached_property
    def _slopes(self) -> PerUnknown:
        """The slope dx/dz of each unknown in its prior's standard deviations."""
        part = self.fit.problem.part
        return 1 / part.priors.weighted_jacobian(self.fit.x)[:, part.columns].diagonal()

    @cached_property
    def _jacobian(self) -> Float[np.ndarray, "readings unknowns"]:
        return (
            self.fit.jacobian * self._slopes[None, :] / self.fit.problem.noise[:, None]
        )

    @cached_property
    def _rate_effects(self) -> Float[np.ndarray, "readings runs"]:
        return rate_columns(self.fit) / self.fit.problem.noise[:, None]

    @cached_property
    def _covariance(self) -> Float[np.ndarray, "unknowns unknowns"]:
        return _inverse_curvature(self._jacobian)

    def _scatter_weights(self) -> np.ndarray:
        if self.held_out is None:
            return scatter_weights()
        residuals = self.fit.problem.plain_residuals(self.held_out)
        log_likelihoods = np.zeros(SCATTERS.size)
        for effect in self._rate_effects.T:
            is_own = effect != 0
            if not is_own.any() or np.isnan(residuals[is_own]).any():
                continue
            reading = effect[is_own] / (effect @ effect)
            others = self._jacobian * ~is_own[:, None]
            gradient = reading @ self._jacobian[is_own]
            gain = gradient @ _inverse_curvature(others)
            by_rates = gain @ others.T @ self._rate_effects
            variances = gain @ gradient + SCATTERS**2 * (1 + by_rates @ by_rates)
            miss = reading @ residuals[is_own]
            log_likelihoods -= (miss**2 / variances + np.log(variances)) / 2
        # Each run helps to predict the others, so N errors have N − 1 degrees of
        # freedom.
        return scatter_weights(log_likelihoods * (1 - 1 / self._rate_effects.shape[1]))


def _inverse_curvature(jacobian: np.ndarray) -> np.ndarray:
    return np.linalg.inv(jacobian.T @ jacobian + np.eye(jacobian.shape[1]))


def rate_columns(fit: CandidateFit) -> Float[np.ndarray, "readings runs"]:
    all_series = fit.problem.series
    runs = list(dict.fromkeys(series.experiment for series in all_series))
    columns = np.zeros((fit.predictions.size, len(runs)))
    for series in all_series:
        effect = rate_effect(series.times, fit.predictions[series.rows])
        columns[series.rows, runs.index(series.experiment)] = effect
    return columns


def split_errors(residuals: list[PerReading]) -> ReadingErrors:
    """Split the runs' residuals into smooth and white errors.

    The runs count alike. Only white noise shows from one reading to the next.
    """
    total = np.mean([np.mean(each**2) for each in residuals])
    white = min(np.mean([np.mean(np.diff(each) ** 2) / 2 for each in residuals]), total)
    return ReadingErrors(
        smooth=float(np.sqrt(total - white)), white=float(np.sqrt(white))
    )
