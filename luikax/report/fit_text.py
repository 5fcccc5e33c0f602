"""A fit in words and plain tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.prior_effect import mostly_prior
from luikax.inverse.unknown import Point
from luikax.report.fit_plots import variable_axis
from luikax.report.style import pretty_unit
from luikax.report.text import (
    NOT_KNOWN,
    TextTable,
    lines,
    number,
    paragraphs,
    percent,
    with_warnings,
)
from luikax.results.bands import FunctionBand
from luikax.results.fit import FitRecord, without_knots

# The weakest correlation that is worth a line, and the most such lines. At 0.7, one
# estimate explains half the variance of the other.
STRONG_CORRELATION = 0.7
MOST_CORRELATIONS = 5
_FUNCTION_ROWS = 7

_METHOD_NAMES = {
    "lm": "Levenberg–Marquardt",
    "anneal": "Simulated annealing",
    "hybrid": "The hybrid search",
    "quasi-newton": "Quasi-Newton",
    "staged": "The staged fit",
}
_STATUS_PHRASES = {
    "determined": "Determined",
    "weak": "Only weakly determined",
    "undetermined": "Not determined by these readings",
    "at_bound": "Stopped on a bound",
}
# By the code of a warning.
_DOUBTS = {
    "lack_of_fit": "The model misses the readings by more than their stated noise.",
    "correlated_residuals": (
        "The residuals follow a pattern, so the noise drifts or the model misses "
        "something."
    ),
    "poor_prediction": (
        "The model does not predict the held-out readings within its bands."
    ),
    "prior_conflict": "The readings and a prior disagree.",
    "not_mixed": "The chains have not mixed.",
    "leans_on_bound": "The posterior leans on a bound.",
    "posterior_open": "The posterior is open on one side.",
    "posterior_cut": "The posterior is cut off where the model fails.",
    "posterior_coarse": "The solver is too coarse for the posterior's tails.",
    "nonlinear": "Some linear intervals are a poor guide.",
}


def summary(result: FitRecord) -> str:
    """The fit as text, without its warnings."""
    return paragraphs(
        lines(result.title, *search_lines(result)),
        *estimate_tables(result),
        _correlations_table(result),
        *sensor_tables(result),
        rivals_table(result),
    )


def estimate_tables(result: FitRecord) -> list[TextTable]:
    return [
        estimates_table(
            without_knots(result, result.parameters), "unknown", result.level
        ),
        *(_function_table(*pair, result.level) for pair in result.functions.items()),
        estimates_table(result.derived, "derived", result.level),
        _priors_table(result),
        _posterior_table(result),
    ]


def rivals_table(result: FitRecord) -> TextTable:
    return points_table(shown_points(result, result.rivals), "other minimum", first=1)


def shown_points(result: FitRecord, points: Sequence[Point]) -> list[Point]:
    return [replace(each, values=without_knots(result, each.values)) for each in points]


def with_notes(result: FitRecord) -> str:
    """The summary, what was read, and the warnings."""
    read = ""
    if result.origin.document:
        files = result.origin.data.values()
        read = lines(*(f"Read {each['summary']}" for each in files))
    return paragraphs(summary(result), with_warnings(read, result.warnings))


def verdict(result: FitRecord) -> tuple[str, bool]:
    """Judge a fit in a few plain sentences, and say whether all is well."""
    codes = {each.code for each in result.warnings}
    doubts = [sentence for code, sentence in _DOUBTS.items() if code in codes]
    if result.rivals:
        doubts.append("Other values fit the readings as well as these.")
    if not result.converged:
        failure = "The fit did not converge: do not rely on these values."
        return " ".join([failure, *doubts]), False

    sentences = ["The fit converged.", *doubts]
    assumed = mostly_prior(result.priors)
    estimates: dict[str, Any] = {
        **without_knots(result, result.parameters),
        **result.functions,
    }
    statuses = {
        name: each.status for name, each in estimates.items() if name not in assumed
    }
    for status, phrase in _STATUS_PHRASES.items():
        if names := [name for name in statuses if statuses[name] == status]:
            sentences.append(f"{phrase}: {', '.join(names)}.")
    if assumed:
        sentences.append(
            f"Set more by the prior than by the readings: {', '.join(assumed)}."
        )
    all_determined = set(statuses.values()) <= {"determined"}
    return " ".join(sentences), all_determined and not doubts


def search_lines(result: FitRecord) -> list[str]:
    method = _METHOD_NAMES.get(result.method, result.method)
    outcome = "converged" if result.converged else "did NOT converge"
    search = f"{method} {outcome} after {result.evaluations:,} evaluations"
    if result.failed_evaluations:
        search += f" ({result.failed_evaluations:,} failed and were rejected)"
    if result.device:
        search += f" on {result.device}"
    intervals = result.intervals
    if intervals != "linear":
        intervals = f"from the {intervals}"
    if result.functions and result.intervals in ("profile", "bootstrap"):
        intervals += ", and the band of a function is linear"
    priors = " and the priors" if result.priors or result.functions else ""
    sentences = [
        f"{search}.",
        f"The sum of squares is {number(result.sum_of_squares, 6)} for "
        f"{result.readings:,} readings{priors}. The intervals are {intervals}.",
    ]
    if result.starts > 1:
        sentences.append(
            f"The best value was reached by {result.reached_best} of "
            f"{result.starts} starts."
        )
    return sentences


def estimates_table(
    estimates: Mapping[str, Estimate], heading: str, level: float
) -> TextTable:
    interval = f"{percent(level)} interval"
    header = [heading, "estimate", "unit", "std error", interval, "status"]
    rows = [[name, *_estimate_cells(each)] for name, each in estimates.items()]
    return TextTable(header, rows)


def _function_table(name: str, band: FunctionBand, level: float) -> TextTable:
    """A function at a few points of the range that the sample visited."""
    ends = np.clip(np.nan_to_num(band.visited), band.at[0], band.at[-1])
    scale, label = variable_axis(band)
    rows = []
    for at in np.unique(np.linspace(ends[0], ends[1], _FUNCTION_ROWS)):
        value, low, high = (
            number(float(np.interp(at, band.at, curve)), 3)
            for curve in (band.value, band.low, band.high)
        )
        limits = NOT_KNOWN if low == NOT_KNOWN else f"{low} to {high}"
        rows.append([number(at / scale, 3), value, pretty_unit(band.unit), limits, ""])
    rows[0][-1] = band.status
    header = [f"{name} at {label}", "estimate", "unit", f"{percent(level)} band"]
    return TextTable([*header, "status"], rows)


def _posterior_table(result: FitRecord) -> TextTable:
    found = result.posterior
    header = ["posterior", "median", "R-hat", "effective draws"]
    if found is None:
        return TextTable(header, [])
    rows = [
        [
            name,
            number(median, 4),
            f"{found.r_hat[name]:.3f}",
            f"{found.effective_samples[name]:,.0f}",
        ]
        for name, median in without_knots(result, found.median).items()
    ]
    return TextTable(header, rows)


def _priors_table(result: FitRecord) -> TextTable:
    rows = [
        [
            name,
            number(each.centre, 4),
            f"{number(each.low, 3)} to {number(each.high, 3)}",
            f"{100 * each.from_readings:.0f} %",
        ]
        for name, each in result.priors.items()
    ]
    header = ["prior", "centre", "95 % interval", "variance removed by the readings"]
    return TextTable(header, rows)


def sensor_tables(result: FitRecord) -> list[TextTable]:
    """The misfit of each sensor that was fitted, and of each that was held out."""
    units = {key: pretty_unit(trace.unit) for key, trace in result.traces.items()}
    fitted = TextTable(["sensor", "RMS", "noise", "unit"], [])
    for key, rms in result.rms.items():
        source = "estimated" if key in result.noise_estimated else "stated"
        noise = f"{number(result.noise[key], 3)} {source}"
        fitted.rows.append([key, number(rms, 3), noise, units[key]])
    held_out = TextTable(["held out", "RMS", "unit", "mean relative error"], [])
    for key, each in result.held_out.items():
        share = each.mean_relative_error
        relative = NOT_KNOWN if share is None else f"{100 * share:.3g} %"
        held_out.rows.append([key, number(each.rms, 3), units[key], relative])
    return [fitted, held_out]


def points_table(points: Sequence[Point], heading: str, first: int) -> TextTable:
    """Tabulate the points of a search, numbered from `first`."""
    rows = []
    for index, point in enumerate(points, first):
        total = number(point.sum_of_squares, 7)
        values = [number(value, 6) for value in point.values.values()]
        rows.append([str(index), point.method, total, *values])
    names = points[0].values if points else ()
    return TextTable([heading, "method", "sum of squares", *names], rows)


def _estimate_cells(estimate: Estimate) -> list[str]:
    digits = _digits(estimate)
    ends = (estimate.low, estimate.high)
    interval = " to ".join("?" if end is None else number(end, digits) for end in ends)
    return [
        number(estimate.value, digits),
        pretty_unit(estimate.unit),
        number(estimate.standard_error, 3),
        NOT_KNOWN if ends == (None, None) else interval,
        estimate.status.replace("_", " "),
    ]


def _digits(estimate: Estimate) -> int:
    """The digits, from 4 to 12, that show the second figure of the standard error."""
    if not (estimate.standard_error and estimate.value):
        return 5
    certain = math.ceil(math.log10(abs(estimate.value) / estimate.standard_error))
    return min(max(certain + 2, 4), 12)


def _correlations_table(result: FitRecord) -> TextTable:
    names = list(result.parameters)
    matrix = result.correlations
    pairs = combinations(map(names.index, without_knots(result, result.parameters)), 2)
    strong = [pair for pair in pairs if abs(matrix[pair]) >= STRONG_CORRELATION]
    strong.sort(key=lambda pair: -abs(matrix[pair]))
    rows = [
        [f"{names[first]} and {names[second]}", f"{matrix[first, second]:+.3f}"]
        for first, second in strong[:MOST_CORRELATIONS]
    ]
    return TextTable(["strongest correlations", ""], rows)
