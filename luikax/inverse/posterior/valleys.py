"""A mixture of normal distributions along the valleys of the posterior.

A valley can be thin, curved and long, and a chain may never find its far end. So each
of the least certain unknowns is stepped outward, with the others fitted again, as for
a profile. Each component is the linear posterior at one such point.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from luikax.errors import SolveError
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Model
from luikax.inverse.optimisers.levenberg_marquardt import fit_others
from luikax.inverse.posterior.density import Coordinates
from luikax.inverse.uncertainty.analysis import Analysis

# So many unknowns are followed, for at most so many steps each way.
FOLLOWED = 3
MOST_STEPS = 12
MOST_IN_VALLEYS = FOLLOWED * (2 * MOST_STEPS + 1)
# A step is this share of the local standard deviation, and at most so many times the
# last. The first is no longer than this, in positions.
STEP = 0.7
GROWTH = 1.6
LONGEST_FIRST_STEP = 0.3
# A component's standard deviation along its unknown, as a share of its step.
OVERLAP = 0.7
# A valley ends where −2 ln(density) has risen by this.
# That is 4 standard deviations of a normal distribution.
END = 16.0
ITERATIONS = 6
# Where the readings say nothing, a component is this wide, in positions.
WIDEST = 1.5
ROUNDING = 1e-12


class Component(NamedTuple):
    # Its share of the posterior, roughly.
    weight: float
    centre: PerUnknown
    covariance: np.ndarray


class Valleys:
    def __init__(self, analysis: Analysis[Model], coordinates: Coordinates) -> None:
        self._analysis = analysis
        self._coordinates = coordinates
        self.evaluations = 0
        with np.errstate(invalid="ignore"):
            widening = (
                analysis.uncertainty.information.standard_errors
                / analysis.naive.standard_errors
            )
        # Of the variances, for correlated residuals.
        self._inflation = np.nan_to_num(widening, nan=1.0).mean() ** 2
        self._least, self._precision = self._at(analysis.x)
        self.covariance = np.linalg.inv(self._precision)

    def components(self) -> list[Component]:
        """The components along all the valleys, with weights that add up to 1."""
        followed = np.argsort(-np.diag(self.covariance))[:FOLLOWED]
        found = []
        for index in followed:
            own = list(self._along(index))
            total = sum(each.weight for each in own) * followed.size
            found += [each._replace(weight=each.weight / total) for each in own]
        return found

    def _along(self, index: int) -> Iterator[Component]:
        best = np.zeros(len(self.covariance))
        first_step = min(
            STEP * math.sqrt(self.covariance[index, index]), LONGEST_FIRST_STEP
        )
        yield self._component(best, self._precision, index, first_step, 0.0)
        limits = self._coordinates.limits
        for sign, limit in zip((-1, 1), limits[:, index], strict=True):
            position, covariance, step = best, self.covariance, first_step
            for _ in range(MOST_STEPS):
                if position[index] == limit:
                    break
                tangent = covariance[index] / covariance[index, index]
                start = np.clip(position + sign * step * tangent, *limits)
                try:
                    position = self._profiled(start, index)
                except SolveError:
                    break
                total, precision = self._at(self._coordinates.values(position))
                rise = self._rise(total)
                if not (rise < END and np.isfinite(precision).all()):
                    break
                yield self._component(position, precision, index, step, rise)
                covariance = np.linalg.inv(precision)
                is_flat = covariance[index, index] > WIDEST**2 / 2
                local = (
                    np.inf if is_flat else STEP * math.sqrt(covariance[index, index])
                )
                step = min(local, GROWTH * step)

    def _profiled(self, start: PerUnknown, index: int) -> PerUnknown:
        """The best position with one unknown held."""
        problem = self._analysis.problem
        x = np.clip(self._coordinates.values(start), *problem.bounds)
        others = np.arange(x.size) != index
        if others.any():
            optimum = fit_others(problem, x, index, ITERATIONS)
            self.evaluations += optimum.evaluations
            x = optimum.x
        lowest = np.where(others, self._coordinates.position(x), start)
        return np.clip(lowest, *self._coordinates.limits)

    def _at(self, x: PerUnknown) -> tuple[float, np.ndarray]:
        """The sum of squares, and the inverse of the covariance in positions."""
        problem = self._analysis.problem
        self.evaluations += 1
        predictions, jacobian = problem.linearise(x)
        with np.errstate(all="ignore"):
            slopes = problem.residual_jacobian(
                x, predictions, jacobian
            ) * self._coordinates.slopes(x)
            precision = slopes.T @ slopes / self._inflation
        widest = np.minimum(WIDEST, np.ptp(self._coordinates.limits, axis=0) / 2)
        # The second term keeps the matrix regular where readings are nearly exact.
        floor = np.diag(1 / widest**2 + ROUNDING * np.diag(precision))
        return problem.sum_of_squares(x, predictions), precision + floor

    def _rise(self, sum_of_squares: float) -> float:
        """The rise in −2 ln(density). With estimated noise the tails are Student's."""
        rise = max(sum_of_squares - self._least, 0.0) / self._inflation
        degrees = self._analysis.uncertainty.degrees_of_freedom
        return (
            rise if math.isinf(degrees) else (degrees + 1) * math.log1p(rise / degrees)
        )

    def _component(
        self,
        position: PerUnknown,
        precision: np.ndarray,
        index: int,
        step: float,
        rise: float,
    ) -> Component:
        held = precision.copy()
        held[index, index] += 1 / (OVERLAP * step) ** 2
        sizes = np.linalg.slogdet(self._precision)[1] - np.linalg.slogdet(held)[1]
        return Component(math.exp((sizes - rise) / 2), position, np.linalg.inv(held))
