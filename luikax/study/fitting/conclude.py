"""Turns the end of a search into a result."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import replace

import jax
import numpy as np

from luikax.case.fit import FitOptions
from luikax.errors import Notice
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.error_model.whitening import Whitened, unwhitened
from luikax.inverse.estimation import Estimation
from luikax.inverse.model import Model
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.posterior.draws import quantiles_of
from luikax.inverse.posterior.findings import posterior_limits, summary
from luikax.inverse.posterior.sampling import sample_posterior
from luikax.inverse.problem import Problem
from luikax.inverse.roughness import smoothness_of
from luikax.inverse.statistics import bootstrap_samples_for
from luikax.inverse.uncertainty.analysis import Analysis
from luikax.inverse.uncertainty.bootstrap import bootstrap_limits
from luikax.inverse.uncertainty.estimate import WEAK, Estimate, finite
from luikax.inverse.uncertainty.linearity import linearity_notices
from luikax.inverse.uncertainty.prior_effect import conflict_notices, prior_effects
from luikax.inverse.uncertainty.profile import profile_limits
from luikax.results.bands import Trace
from luikax.results.fit import FitRecord, Origin, warned, without_knots
from luikax.study.fitting.advice import poor_fit_notices, status_notices
from luikax.study.fitting.unknown_functions import with_functions
from luikax.version import __version__

UNFINISHED = Notice(
    "interrupted", "Interrupted after the search: this is what had been worked out."
)


def assessed(
    estimation: Estimation,
    origin: Origin,
    units: Mapping[str, str],
    warnings: Sequence[Notice],
) -> tuple[FitRecord, Analysis[Model] | None]:
    """The estimates with their errors and linear intervals, and the analysis of them.

    After Ctrl-C there may be no analysis, and the record has what was finished.
    """
    optimum = estimation.optimum
    if checked := estimation.checked:
        origin = replace(origin, visited=checked.visited)
        warnings = (*warnings, *checked.warnings)
    record = _unassessed(estimation.problem, optimum, origin, warnings)
    if not optimum.has_jacobian:
        return record, None
    try:
        analysis = estimation.analyse(origin.options.widen)
        return _with_analysis(record, analysis, units), analysis
    except KeyboardInterrupt:
        return warned(record, [UNFINISHED]), None


def _unassessed(
    problem: Problem[Model],
    optimum: Optimum,
    origin: Origin,
    warnings: Sequence[Notice],
) -> FitRecord:
    """The record of the search alone, with values but no errors."""
    parameters = {
        unknown.name: Estimate(
            float(value), None, None, None, "not_assessed", unknown.unit
        )
        for unknown, value in zip(problem.unknowns, optimum.x, strict=True)
    }
    ranges = {
        name: (float(low), float(high)) for name, (low, high) in optimum.ranges.items()
    }
    return FitRecord(
        converged=bool(optimum.converged),
        message=optimum.message,
        method=optimum.method,
        sum_of_squares=float(optimum.sum_of_squares),
        evaluations=int(optimum.evaluations),
        failed_evaluations=int(optimum.failed_evaluations),
        readings=problem.measured.size,
        level=origin.options.level,
        intervals="linear",
        parameters=parameters,
        starts=optimum.starts,
        reached_best=optimum.reached_best,
        rivals=optimum.alternatives,
        ranges=ranges,
        log=optimum.log,
        warnings=(*_early_stop(optimum), *warnings, *optimum.warnings),
        origin=replace(origin, versions=_versions()),
    )


def _early_stop(optimum: Optimum) -> list[Notice]:
    if optimum.converged:
        return []
    code = "interrupted" if optimum.interrupted else "not_converged"
    return [Notice(code, optimum.message)]


def _versions() -> dict[str, str]:
    return {
        "luikax": __version__,
        "jax": jax.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }


def _with_analysis(
    record: FitRecord, analysis: Analysis[Model], units: Mapping[str, str]
) -> FitRecord:
    problem = analysis.problem
    traces = _traces(analysis, units)
    by_reading, is_learnt = problem.noise, False
    if isinstance(problem.model, Whitened):
        by_reading, is_learnt = problem.model.about_the_model, True
    noise = {
        series.name: float(np.sqrt(np.mean(by_reading[series.rows] ** 2)))
        for series in problem.series
    }
    estimated = [e.name for e in problem.series if is_learnt or not e.noise_stated]
    record = replace(
        record,
        parameters=_estimates(analysis, *analysis.linear_limits(record.level)),
        priors=prior_effects(
            problem.unknowns, analysis.naive, analysis.uncertainty.information
        ),
        rms={key: trace.rms for key, trace in traces.items()},
        noise=noise,
        noise_estimated=tuple(estimated),
        outliers=analysis.outliers,
        uncertainty=analysis.uncertainty,
        traces=traces,
    )
    record = with_functions(record, smoothness_of(problem))
    statuses = status_notices(without_knots(record, record.parameters))
    record = warned(record, [*analysis.warnings, *statuses])
    return warned(record, [*conflict_notices(record.priors), *poor_fit_notices(record)])


def _traces(analysis: Analysis[Model], units: Mapping[str, str]) -> dict[str, Trace]:
    problem = analysis.problem
    predictions, jacobian, noise = (
        analysis.predictions,
        analysis.jacobian,
        problem.noise,
    )
    if isinstance(problem.model, Whitened):
        predictions, jacobian = problem.model.inner.linearise(analysis.x)
        noise = problem.model.about_the_model
    traces = {}
    for series, noise_model in zip(problem.series, analysis.noise_models, strict=True):
        rows = series.rows
        variance_factor = noise_model.white + noise_model.correlated
        traces[series.name] = Trace(
            times=series.times,
            measured=problem.measured[rows],
            predictions=predictions[rows],
            jacobian=jacobian[rows],
            noise=noise[rows] * np.sqrt(variance_factor),
            unit=units.get(series.name, ""),
        )
    return traces


def with_intervals(
    record: FitRecord, analysis: Analysis[Model], options: FitOptions
) -> FitRecord:
    """Give the record the kind of intervals that the options name."""
    kind = options.intervals
    numbers = without_knots(record, record.parameters)
    if kind == "linear":
        return warned(record, linearity_notices(analysis, record.level, numbers))
    if kind == "posterior":
        return _with_posterior(record, analysis, options)
    if kind == "profile":
        low, high, notices = profile_limits(analysis, record.level, numbers)
    else:
        samples = options.samples or bootstrap_samples_for(record.level)
        low, high, notices = bootstrap_limits(
            analysis, record.level, samples, options.seed, options.memory
        )
    record = replace(record, intervals=kind, parameters=_estimates(analysis, low, high))
    return warned(record, notices)


def _with_posterior(
    record: FitRecord, analysis: Analysis[Model], options: FitOptions
) -> FitRecord:
    problem = analysis.problem
    rivals = [each.x for each in record.rivals]
    sample = sample_posterior(
        analysis, rivals, options.samples, options.seed, options.memory
    )
    low, high, notices = posterior_limits(sample, problem, record.level)
    draws = sample.density.coordinates.values(sample.draws.position)
    parameters = _estimates(analysis, low, high)
    for name, spread in zip(problem.names, draws.std(axis=(0, 1)), strict=True):
        found = parameters[name]
        if found.status == "determined" and spread > WEAK * abs(found.value):
            parameters[name] = replace(found, status="weak")
    quantiles = quantiles_of(unwhitened(sample.density.model), draws)
    traces = {
        each.name: replace(record.traces[each.name], quantiles=quantiles[:, each.rows])
        for each in problem.series
    }
    record = replace(
        record,
        intervals="posterior",
        parameters=parameters,
        posterior=summary(sample, problem, record.level, options.seed),
        uncertainty=replace(analysis.uncertainty, draws=draws),
        traces=traces,
    )
    return warned(with_functions(record, smoothness_of(problem)), notices)


def _estimates(
    analysis: Analysis[Model], low: PerUnknown, high: PerUnknown
) -> dict[str, Estimate]:
    information = analysis.uncertainty.information
    estimates = {}
    for index, unknown in enumerate(analysis.problem.unknowns):
        error = finite(information.standard_errors[index])
        status = information.statuses[index]
        if error is not None and analysis.at_bound[index]:
            error = None
            status = "at_bound"
        estimates[unknown.name] = Estimate(
            value=float(analysis.x[index]),
            standard_error=error,
            low=finite(low[index]),
            high=finite(high[index]),
            status=status,
            unit=unknown.unit,
        )
    return estimates
