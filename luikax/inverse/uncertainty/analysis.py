"""From a best point to its covariance, allowing for what the residuals show.

Least squares moves the estimates by (JᵀJ)⁻¹ Jᵀ e, for the noise e. If e has the
covariance Σ, that of the estimates is therefore the "sandwich"

    (JᵀJ)⁻¹ Jᵀ Σ J (JᵀJ)⁻¹,

which is (JᵀJ)⁻¹ for white noise. It is never allowed to be narrower than that.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

import numpy as np

from luikax.errors import Notice, listing
from luikax.inverse.arrays import Basis, Jacobian, PerReading, PerUnknown, UnknownMask
from luikax.inverse.error_model.scatter import RunScatter, run_scatter
from luikax.inverse.model import Linearisable, ModelT
from luikax.inverse.problem import Problem
from luikax.inverse.uncertainty import diagnostics
from luikax.inverse.uncertainty.correlation import find_noise_models, lag_one
from luikax.inverse.uncertainty.information import Information, assess, signal_size
from luikax.inverse.uncertainty.intervals import Uncertainty, limits
from luikax.inverse.uncertainty.noise_model import NoiseModel
from luikax.inverse.weights import AnyModel, residual_degrees_of_freedom, row_weights

# Smaller effects than these draw no warning: a factor, and a share of a standard error.
# Neither would alter a conclusion that is drawn from an interval.
NOTABLE_WIDENING = 1.05
NOTABLE_SHIFT = 0.5
# With fewer than 2 degrees of freedom, an estimate of the noise is good only to a large
# factor. It is just under 2, for rounding's sake.
FEWEST_DEGREES = 2 - 1e-6
# Beyond this many, Student's t is the normal distribution.
COUNTLESS_DEGREES = 1e5
# Under a robust loss, residuals are cut off here before their noise is examined.
# Normal noise passes 3 standard deviations only once in 370 readings.
ROBUST_LIMIT = 3
# A value is on a bound if it is within both of these shares of it: of its standard
# error, and of the way from its guess.
NEAR_BOUND_BY_ERROR = 0.01
NEAR_BOUND_BY_GUESS = 1e-4


@dataclass(frozen=True, kw_only=True)
class Analysis(Generic[ModelT]):
    problem: Problem[ModelT]
    x: PerUnknown
    predictions: PerReading
    jacobian: Jacobian
    naive: Information  # as if the noise were white
    uncertainty: Uncertainty  # what is reported
    noise_models: Sequence[NoiseModel]  # the noise that it assumes
    outliers: tuple[diagnostics.Outlier, ...]
    warnings: tuple[Notice, ...]

    @property
    def at_bound(self) -> UnknownMask:
        """Which unknowns are on a bound, or nearer to one than a search can tell."""
        problem = self.problem
        low, high = problem.bounds
        is_positive = [each.positive for each in problem.unknowns]
        reachable = np.array([np.where(is_positive, -np.inf, low), high])
        errors = np.nan_to_num(self.naive.standard_errors, posinf=0.0)
        near = np.minimum(
            NEAR_BOUND_BY_ERROR * errors[None, :],
            NEAR_BOUND_BY_GUESS * np.abs(problem.guess[None, :] - reachable),
        )
        return np.any(np.abs(self.x[None, :] - reachable) <= near, axis=0)

    def linear_limits(self, level: float) -> tuple[PerUnknown, PerUnknown]:
        """The linear limits, cut off at the bounds. NaN if undetermined."""
        half_widths = self.uncertainty.half_widths(level)
        low, high = limits(self.x, half_widths, self.problem.transform.logarithmic)
        return np.clip(low, *self.problem.bounds), np.clip(high, *self.problem.bounds)


def information_at(
    problem: Problem[Linearisable],
    x: PerUnknown,
    predictions: PerReading,
    jacobian: Jacobian,
    finer: Callable[[], Jacobian] | None = None,
    error: float = 0.0,
) -> tuple[Information, Basis]:
    """The information in white noise, and a basis of the weighted Jacobian."""
    weights = row_weights(problem, predictions)[:, None]
    rows = [series.rows for series in problem.series]
    found = assess(
        weights * jacobian,
        x,
        problem.unknowns,
        accuracy=problem.model.accuracy,
        signal=signal_size(predictions, problem.noise, rows),
        error=error,
        finer=lambda: weights * (finer() if finer else jacobian),
    )
    return found, (weights * jacobian) @ found.factor


def analyse(
    problem: Problem[AnyModel],
    x: PerUnknown,
    predictions: PerReading,
    jacobian: Jacobian,
    *,
    widen: bool = True,
    finer: Callable[[], Jacobian] | None = None,
    better: PerReading | None = None,
) -> Analysis[AnyModel]:
    """Analyse the uncertainty at x.

    The `finer` Jacobian and the `better` predictions are a more accurate solver's.
    Without them the model is taken to be exact.
    """
    solver_errors = np.zeros(predictions.size)
    if better is not None:
        solver_errors = (predictions - better) / problem.noise
    error = float(np.linalg.norm(solver_errors))
    naive, basis = information_at(problem, x, predictions, jacobian, finer, error)

    plain = problem.plain_residuals(predictions)
    residuals = plain
    if problem.loss != "squares":
        residuals = np.clip(plain, -ROBUST_LIMIT, ROBUST_LIMIT)
    degrees = residual_degrees_of_freedom(problem, basis)
    noisy = [
        diagnostics.shows_noise(problem, each, residuals) for each in problem.series
    ]
    found = find_noise_models(residuals, basis, problem.series, noisy)
    warnings = [
        *naive.warnings,
        *diagnostics.lack_of_fit(problem, residuals, degrees, found),
    ]

    assumed = [NoiseModel(each.rows, each.times) for each in problem.series]
    uncertainty = _sandwich(problem, naive, basis, assumed, degrees)
    if any(each.correlated for each in found):
        scatter = run_scatter(problem, x, predictions, jacobian)
        widened = _sandwich(problem, naive, basis, found, degrees, scatter)
        factors = _widening(naive, widened.information)
        if factors.max(initial=0.0) > NOTABLE_WIDENING:
            warnings.append(
                _correlation_notice(problem, residuals, found, factors, widen)
            )
            warnings += [scatter.notice(widen)] if scatter else []
            if widen:
                assumed = found
                uncertainty = widened

    stated = [series.noise_stated for series in problem.series]
    if np.logical_or(stated, noisy).all():
        shifts = naive.factor @ (basis.T @ solver_errors)
        warnings += _solver_notices(shifts, uncertainty.information)
    outliers = diagnostics.find_outliers(problem, plain, degrees)
    warnings += _uncertain_noise_notices(problem, degrees)
    warnings += diagnostics.outlier_notices(outliers, problem.loss)
    return Analysis(
        problem=problem,
        x=x,
        predictions=predictions,
        jacobian=jacobian,
        naive=naive,
        uncertainty=uncertainty,
        noise_models=assumed,
        outliers=outliers,
        warnings=tuple(warnings),
    )


def _sandwich(
    problem: Problem[Linearisable],
    naive: Information,
    basis: Basis,
    noise_models: Sequence[NoiseModel],
    residual_degrees: Sequence[float],
    scatter: RunScatter | None = None,
) -> Uncertainty:
    """The covariance above. In the basis Q its middle is Qᵀ Σ Q, a sum over series."""
    parts = []
    degrees = []
    for series, model, residual in zip(
        problem.series, noise_models, residual_degrees, strict=True
    ):
        own = basis[model.rows]
        parts.append(own.T @ model.times_covariance(own))
        if model.correlated:
            degrees.append(min(residual, model.independent_stretches))
        else:
            degrees.append(math.inf if series.noise_stated else residual)
    if scatter is not None:
        along = basis.T @ (scatter.columns / problem.noise[:, None])
        parts.append(along @ along.T)
        degrees.append(scatter.freedom)
    if problem.part.priors.size:
        # The basis has only the readings' rows, and the priors' make it orthonormal.
        parts.append(np.eye(naive.rank) - basis.T @ basis)
        degrees.append(math.inf)
    degrees_of_freedom = _satterthwaite(naive, parts, degrees)
    if not any(model.correlated for model in noise_models):
        return Uncertainty(naive, degrees_of_freedom)
    growth, directions = np.linalg.eigh(np.sum(parts, axis=0))
    root = directions * np.sqrt(np.maximum(growth, 1.0))
    return Uncertainty(naive.widened(root), degrees_of_freedom)


def _satterthwaite(
    naive: Information, parts: Sequence[np.ndarray], degrees: Sequence[float]
) -> float:
    """The effective degrees of freedom ν of the unknown that has the fewest.

    1 / ν = Σ share² / ν_series. The shares are those of the series in its variance
    (Satterthwaite 1946).
    """
    is_determined = np.isfinite(naive.standard_errors)
    rows = naive.factor[is_determined] if is_determined.any() else naive.factor
    variances = np.array([np.sum(rows @ part * rows, axis=1) for part in parts])
    shares = variances / np.maximum(variances.sum(axis=0), np.finfo(float).tiny)
    by_unknown = np.sum(shares**2 / np.array(degrees)[:, None], axis=0)
    inverse = float(by_unknown.max(initial=0.0))
    return max(1 / inverse, 1.0) if inverse > 1 / COUNTLESS_DEGREES else math.inf


def _widening(naive: Information, widened: Information) -> np.ndarray:
    """The factor by which the standard error of each determined unknown has grown."""
    is_determined = np.isfinite(naive.standard_errors)
    after = np.linalg.norm(widened.factor[is_determined], axis=1)
    with np.errstate(all="ignore"):
        return after / naive.standard_errors[is_determined]


def _solver_notices(shifts: PerUnknown, found: Information) -> list[Notice]:
    """Warn if very precise readings ask more of the solver than its tolerance gives."""
    moves = np.abs(shifts) / found.standard_errors
    if moves.max(initial=0.0) < NOTABLE_SHIFT:
        return []
    message = (
        f"The solver's own error moves {found.names[moves.argmax()]} by about "
        f"{moves.max():.1f} standard errors. Lower `tolerance` in [solver]."
    )
    return [Notice("solver_error", message)]


def _uncertain_noise_notices(
    problem: Problem[Linearisable], degrees: Sequence[float]
) -> list[Notice]:
    return [
        Notice(
            "noise_uncertain",
            f"Too few readings of {series.name} are left over to tell its noise. "
            "State its `noise`.",
        )
        for series, count in zip(problem.series, degrees, strict=True)
        if not series.noise_stated and count < FEWEST_DEGREES
    ]


def _correlation_notice(
    problem: Problem[Linearisable],
    residuals: PerReading,
    noise_models: Sequence[NoiseModel],
    factors: np.ndarray,
    widen: bool,
) -> Notice:
    correlations = [
        (lag_one(residuals[series.rows]), series.name)
        for series, model in zip(problem.series, noise_models, strict=True)
        if model.correlated
    ]
    strongest = sorted(correlations, reverse=True)[: diagnostics.LISTED]
    named = listing([f"{value:.2f} for {name}" for value, name in strongest])
    least = f"{factors.min():.1f}"
    most = f"{factors.max():.1f}"
    amount = least if least == most else f"{least} to {most}"
    if widen:
        action = (
            f"The standard errors and intervals have been widened {amount} times to "
            "match."
        )
    else:
        action = (
            f"Allowing for that would make the errors {amount} times as large, but the "
            "option `widen` is off."
        )
    message = (
        f"Each residual is correlated with the next ({named}): the noise drifts, or "
        f"the model misses something. {action}"
    )
    return Notice("correlated_residuals", message)
