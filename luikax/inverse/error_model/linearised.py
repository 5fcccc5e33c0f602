"""The readings and the priors of a fit, with its model linear near one point."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from jaxtyping import Float

from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.problem import Problem, Series

# Of a series. More would say no more of how runs differ.
MOST_READINGS = 40


@dataclass(frozen=True)
class Linearised:
    series: tuple[Series, ...]
    measured: PerReading
    predictions: PerReading
    jacobian: Jacobian
    # As stated, or else a first estimate.
    noise: PerReading
    # In each prior's standard deviations: its slopes, and the way to its centre.
    prior_slopes: Float[np.ndarray, "priors unknowns"]
    to_centres: Float[np.ndarray, " priors"]
    # Of the model, as a share of a series's range.
    accuracy: float

    @classmethod
    def of(
        cls,
        problem: Problem[Linearisable],
        x: PerUnknown,
        predictions: PerReading,
        jacobian: Jacobian,
    ) -> Self:
        part = problem.part
        return cls(
            series=problem.series,
            measured=problem.measured,
            predictions=predictions,
            jacobian=jacobian,
            noise=problem.noise,
            prior_slopes=part.priors.weighted_jacobian(part.fill(x))[:, part.columns],
            to_centres=part.priors.residuals(part.fill(x)),
            accuracy=problem.model.accuracy,
        )

    def thinned(self, most: int) -> Self:
        """With at most so many readings of each series, evenly spaced."""
        rows: list[int] = []
        all_series = []
        for series in self.series:
            count = series.times.size
            kept = np.linspace(0, count - 1, min(count, most)).round().astype(int)
            places = slice(len(rows), len(rows) + kept.size)
            all_series.append(replace(series, rows=places, times=series.times[kept]))
            rows.extend(series.rows.start + kept)
        return replace(
            self,
            series=tuple(all_series),
            measured=self.measured[rows],
            predictions=self.predictions[rows],
            jacobian=self.jacobian[rows],
            noise=self.noise[rows],
        )
