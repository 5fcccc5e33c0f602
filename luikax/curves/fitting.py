"""Least squares on moisture ratios or the like, whose noise is not known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from luikax.errors import SolveError
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.optimisers.levenberg_marquardt import levenberg_marquardt
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.problem import Problem, Series
from luikax.inverse.uncertainty.analysis import Analysis, analyse
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.information import assess
from luikax.inverse.uncertainty.intervals import Uncertainty, limits
from luikax.inverse.unknown import Unknown
from luikax.runs.drying_run import DryingRun, MeasuredCurve, Rows

# From the unknowns to the moisture ratios and their Jacobian.
Linearise: TypeAlias = Callable[[PerUnknown], tuple[PerReading, Jacobian]]

# Of a model's moisture ratio.
ACCURACY = 1e-9
# From each guess. The best of them gets twice as many more.
_ITERATIONS = 25
# A long log has more rows than the first. The guesses are tried on the second.
_LONG_LOG = 2000
_SAMPLED_ROWS = 500
# On all the rows of a long log, for a fit that did not converge on some.
_HOPELESS_ITERATIONS = 3
# Between sums of squares this close, a converged fit wins.
_TIE = 1e-6
_DRAWN_POINTS = 256


@dataclass(frozen=True)
class _RatioModel:
    """A function that gives ratios and their Jacobian, as a `Linearisable` model."""

    function: Linearise
    accuracy: float = ACCURACY
    cost: float = 1e-2

    def linearise(self, x: PerUnknown, /) -> tuple[PerReading, Jacobian]:
        return self.function(x)

    def rough(self) -> Self:
        return self


@dataclass(frozen=True)
class RatioFit:
    """A model's best point, and the statistics that follow from it."""

    problem: Problem[Linearisable]
    optimum: Optimum

    @property
    def x(self) -> PerUnknown:
        return self.optimum.x

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.problem.names, self.x.tolist(), strict=True))

    @property
    def rows(self) -> int:
        return self.problem.measured.size

    @property
    def degrees_of_freedom(self) -> int:
        return self.rows - self.x.size

    @cached_property
    def residuals(self) -> PerReading:
        return self.problem.measured - self.optimum.predictions

    @property
    def sum_of_squares(self) -> float:
        """The sum of squares, but never below that of the model's own error."""
        return max(self.optimum.sum_of_squares, self.rows * ACCURACY**2)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.optimum.sum_of_squares / self.rows))

    @property
    def variance(self) -> float:
        return self.sum_of_squares / self.degrees_of_freedom

    def aicc(self, inflation: float = 1.0) -> float:
        return aicc(self.sum_of_squares, self.rows, self.x.size, inflation)

    @cached_property
    def analysis(self) -> Analysis[Linearisable]:
        """The uncertainty, allowing for residuals that are correlated."""
        noise = self.problem.noise * np.sqrt(self.variance)
        problem = replace(self.problem, noise=noise)
        return analyse(problem, self.x, self.optimum.predictions, self.optimum.jacobian)

    @property
    def inflation(self) -> float:
        """How many correlated readings are worth one that is independent."""
        widened = np.sum(self.analysis.uncertainty.information.factor**2, axis=1)
        naive = np.sum(self.analysis.naive.factor**2, axis=1)
        return float(np.max(widened / np.maximum(naive, 1e-300), initial=1.0))

    @cached_property
    def classical(self) -> Uncertainty:
        """The uncertainty if readings are independent, which is what papers quote."""
        jacobian = self.optimum.jacobian / np.sqrt(self.variance)
        information = assess(jacobian, self.x, self.problem.unknowns, accuracy=ACCURACY)
        return Uncertainty(information, self.degrees_of_freedom)

    def estimates(
        self,
        level: float,
        units: Mapping[str, str],
        on_logarithm: np.ndarray | bool = False,
    ) -> dict[str, Estimate[float]]:
        """The unknowns with their classical errors, which are NaN if undetermined."""
        errors = self.classical.information.standard_errors
        errors = np.where(np.isfinite(errors), errors, np.nan)
        low, high = limits(
            self.x, self.classical.quantile(level) * errors, on_logarithm
        )
        return {
            name: Estimate.of(
                self.x[i], errors[i], low[i], high[i], units.get(name, "")
            )
            for i, name in enumerate(self.problem.names)
        }


def aicc(sum_of_squares: float, n: int, unknowns: int, inflation: float = 1.0) -> float:
    """Akaike's criterion, n ln(SS / n) + 2 k + 2 k (k + 1) / (n − k − 1).

    k counts the noise too. `inflation` discounts the evidence of correlated readings.
    """
    k = unknowns + 1
    if n <= k + 1:
        return np.nan
    misfit = n / inflation * np.log(sum_of_squares / n)
    return float(misfit + 2 * k + 2 * k * (k + 1) / (n - k - 1))


def least_squares(
    model_on: Callable[[Rows], Linearise],
    unknowns: Sequence[Unknown],
    starts: Sequence[Sequence[float]],
    curves: Sequence[MeasuredCurve],
) -> RatioFit | None:
    """The best of the descents from several guesses. None if all fail.

    `model_on` gives the model of some rows of the curves, laid end to end.
    """
    measured = np.concatenate([curve.ratio for curve in curves])
    rows = np.arange(measured.size)
    whole = _problem(model_on(rows), unknowns, measured, _series_of(curves))
    if measured.size <= _LONG_LOG:
        return _best_descent(whole, starts)
    rows = np.linspace(0, measured.size - 1, _SAMPLED_ROWS).astype(int)
    best = fit_values(model_on(rows), unknowns, starts, measured[rows])
    if best is None:
        return None
    iterations = _ITERATIONS if best.optimum.converged else _HOPELESS_ITERATIONS
    return _descend(whole, best.x, iterations)


def fit_values(
    model: Linearise,
    unknowns: Sequence[Unknown],
    starts: Sequence[Sequence[float]],
    measured: PerReading,
) -> RatioFit | None:
    """The best descent for values that are in no order of time. None if all fail."""
    return _best_descent(_problem(model, unknowns, measured, ()), starts)


def _problem(
    model: Linearise,
    unknowns: Sequence[Unknown],
    measured: PerReading,
    series: tuple[Series, ...],
) -> Problem[Linearisable]:
    noise = np.ones(measured.size)
    return Problem(_RatioModel(model), tuple(unknowns), measured, noise, series)


def band(uncertainty: Uncertainty, jacobian: Jacobian, level: float) -> PerReading:
    """The half-width of a fitted curve's confidence band."""
    errors = np.linalg.norm(jacobian @ uncertainty.information.factor, axis=1)
    return uncertainty.quantile(level) * errors


def white_noise(residuals: PerReading) -> float:
    """The noise that the steps between neighbouring residuals show."""
    return float(np.sqrt(np.mean(np.diff(residuals) ** 2) / 2))


def typical_time(times: PerReading, ratio: PerReading) -> float:
    """Roughly when the ratio falls to 1/e, which guesses are made from.

    For an exponential that is the area under it, over its fall.
    """
    order = np.argsort(times, kind="stable")
    area = np.trapezoid(np.clip(ratio[order], 0, 1), times[order]) + times.min()
    fall = np.clip(1 - ratio[order][-1], 0.01, 1)
    return float(max(area, 1e-3 * times.max()) / fall)


def drawing_times(run: DryingRun) -> PerReading:
    """The times for drawing a curve, closest at the start, where it is steepest."""
    return np.linspace(0, 1, _DRAWN_POINTS) ** 2 * run.times.max()


def _best_descent(
    problem: Problem[Linearisable], starts: Sequence[Sequence[float]]
) -> RatioFit | None:
    descents = (_descend(problem, np.array(x, float), _ITERATIONS) for x in starts)
    fits = [fit for fit in descents if fit is not None]
    if not fits:
        return None
    best = min(fits, key=_score)
    if best.optimum.converged:
        return best
    return _descend(problem, best.x, 2 * _ITERATIONS)


def _score(fit: RatioFit) -> float:
    return fit.sum_of_squares * (1 - _TIE if fit.optimum.converged else 1)


def _descend(
    problem: Problem[Linearisable], start: PerUnknown, iterations: int
) -> RatioFit | None:
    try:
        with np.errstate(all="ignore"):
            optimum = levenberg_marquardt(problem, start, iterations)
    except SolveError:
        return None
    if optimum.interrupted:
        raise KeyboardInterrupt
    return RatioFit(problem, optimum)


def _series_of(curves: Sequence[MeasuredCurve]) -> tuple[Series, ...]:
    series = []
    first = 0
    for index, curve in enumerate(curves):
        rows = slice(first, first + curve.times.size)
        series.append(Series(str(index), rows, curve.times, noise_stated=False))
        first = rows.stop
    return tuple(series)
