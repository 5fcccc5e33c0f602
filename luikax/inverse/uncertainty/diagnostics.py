"""What the residuals say of a fit: too large for the stated noise, or with outliers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from luikax.errors import Notice, listing
from luikax.inverse.arrays import PerReading
from luikax.inverse.model import Linearisable
from luikax.inverse.problem import Problem, Series
from luikax.inverse.statistics import normal_limit, reduced_chi_squared_limit
from luikax.inverse.uncertainty.correlation import lag_one
from luikax.inverse.uncertainty.noise_model import NoiseModel
from luikax.inverse.weights import MAD, span
from luikax.spelling import option

# The share of sound fits that draw each warning. It is low, as a fit has several tests.
FALSE_ALARMS = 0.005
# As multiples of the stated variance. Below the first there is no warning, however many
# the readings. Correlation makes a large sum likelier, but does not excuse the second.
# True errors are then under 10 %, and about 40 %, larger than those reported.
NOTABLE_VARIANCE = 1.2
INEXCUSABLE_VARIANCE = 2.0
# Residuals below this share of the stated variance are not that noise.
LEAST_VARIANCE = 0.01
# Nor are those below this many tolerances, or this share of the range.
SOLVER_TOLERANCES = 3
LEAST_SHARE_OF_RANGE = 1e-6
# The median of few residuals can be far too small. So an outlier must lie further out,
# by the factor 1 + this / degrees of freedom.
SMALL_SAMPLE_ALLOWANCE = 20
# The most that one message names.
LISTED = 5


@dataclass(frozen=True)
class Outlier:
    sensor: str
    time: float
    measured: float
    deviations: float  # its residual, in standard deviations of the others


class _ChiSquared(NamedTuple):
    total: float
    degrees_of_freedom: float
    independent: float  # those that correlation leaves

    @property
    def variance(self) -> float:
        return self.total / self.degrees_of_freedom

    def is_too_large(self, chance: float) -> bool:
        if_white = reduced_chi_squared_limit(self.degrees_of_freedom, chance)
        if_correlated = reduced_chi_squared_limit(self.independent, chance)
        limit = max(
            NOTABLE_VARIANCE, if_white, min(if_correlated, INEXCUSABLE_VARIANCE)
        )
        return self.variance > limit


def _resolution(problem: Problem[Linearisable], series: Series) -> float:
    """The size below which residuals are the solver's error, not the measurement's."""
    share = max(SOLVER_TOLERANCES * problem.model.accuracy, LEAST_SHARE_OF_RANGE)
    return share * float(span(problem.measured[series.rows]))


def shows_noise(
    problem: Problem[Linearisable], series: Series, residuals: PerReading
) -> bool:
    """Whether a series has any noise. Without it, smooth residuals mean nothing."""
    own = residuals[series.rows]
    scatter = np.std(own * problem.noise[series.rows])
    is_resolved = scatter > _resolution(problem, series)
    return bool(is_resolved and np.mean(own**2) > LEAST_VARIANCE)


def lack_of_fit(
    problem: Problem[Linearisable],
    residuals: PerReading,
    degrees_of_freedom: Sequence[float],
    noise_models: Sequence[NoiseModel],
) -> list[Notice]:
    """A χ² test of each sensor that states its noise, and of them all together."""
    tests = {
        series.name: _chi_squared(residuals[series.rows], degrees, noise_model)
        for series, degrees, noise_model in zip(
            problem.series, degrees_of_freedom, noise_models, strict=True
        )
        if series.noise_stated
    }
    chance = FALSE_ALARMS / (len(tests) + 1)
    failed = {name: test for name, test in tests.items() if test.is_too_large(chance)}
    if tests and not failed:
        together = _ChiSquared(*np.sum(list(tests.values()), axis=0))
        if together.is_too_large(chance):
            failed = {"the sensors together": together}
    if not failed:
        return []
    ratios = [
        f"{math.sqrt(test.variance):.3g} times for {name}"
        for name, test in failed.items()
    ]
    message = (
        f"The residuals are larger than the stated noise: {listing(ratios)}. Either "
        "the model misses something, or the noise is understated, and the intervals "
        "may be too narrow. Leave `noise` out to have it estimated."
    )
    return [Notice("lack_of_fit", message)]


def _chi_squared(
    residuals: PerReading, degrees_of_freedom: float, noise_model: NoiseModel
) -> _ChiSquared:
    # The squares of AR(1) noise have the square of its correlation.
    of_squares = lag_one(residuals) ** 2 if noise_model.correlated else 0.0
    independent = degrees_of_freedom * (1 - of_squares) / (1 + of_squares)
    return _ChiSquared(
        total=float(residuals @ residuals),
        degrees_of_freedom=max(degrees_of_freedom, 1.0),
        independent=max(independent, 1.0),
    )


def find_outliers(
    problem: Problem[Linearisable],
    residuals: PerReading,
    degrees_of_freedom: Sequence[float],
) -> tuple[Outlier, ...]:
    """The readings that normal noise would hardly give once in the fit, worst first."""
    limit = normal_limit(FALSE_ALARMS / 2 / residuals.size)
    found = []
    for series, degrees in zip(problem.series, degrees_of_freedom, strict=True):
        own = residuals[series.rows]
        least = _resolution(problem, series) / problem.noise[series.rows].min()
        scatter = max(MAD * float(np.median(np.abs(own))), least)
        if series.noise_stated:
            scatter = max(scatter, 1.0)
            threshold = limit * scatter
        else:
            threshold = limit * scatter * (1 + SMALL_SAMPLE_ALLOWANCE / degrees)
        found += [
            Outlier(
                sensor=series.name,
                time=float(series.times[row]),
                measured=float(problem.measured[series.rows][row]),
                deviations=float(own[row] / scatter),
            )
            for row in np.flatnonzero(np.abs(own) > threshold)
        ]
    return tuple(sorted(found, key=lambda outlier: -abs(outlier.deviations)))


def outlier_notices(outliers: Sequence[Outlier], loss: str) -> list[Notice]:
    if not outliers:
        return []
    named = [
        f"{each.sensor} at {each.time:.6g} ({each.deviations:+.1f} σ)"
        for each in outliers[:LISTED]
    ]
    if len(outliers) > LISTED:
        named.append(f"{len(outliers) - LISTED} more")
    count = len(outliers)
    subject = "One reading lies" if count == 1 else f"{count} readings lie"
    if loss == "squares":
        remedy = (
            "Check the data, or give such readings less weight with "
            f"{option('loss', 'huber')}."
        )
    else:
        remedy = f"The {loss} loss gave such readings less weight."
    return [Notice("outliers", f"{subject} far out: {listing(named)}. {remedy}")]
