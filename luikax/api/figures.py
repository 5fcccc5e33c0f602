"""Works out what each plot of a fit shows, and has it drawn."""

from itertools import combinations

import numpy as np

from luikax.errors import InputError, SolveError, check_known
from luikax.inverse.unknown import whole_and_index
from luikax.report import fit_plots
from luikax.report.corner import corner
from luikax.report.fit_plots import Panel
from luikax.report.fit_text import shown_points
from luikax.report.style import Figure
from luikax.results.bands import Trace
from luikax.results.fit import FitRecord, estimates_of, uncertainty_of, without_knots
from luikax.study.fitting import prediction
from luikax.study.fitting.laws import law_bands

# Enough for a smooth ellipse.
OUTLINE_POINTS = 120
# Through fewer readings than this, a curve is solved at times of its own.
CURVE_POINTS = 60
# All the pairs of eight unknowns.
MOST_PAIRS = 28
# Of one kind on a page, which keeps it to a few MB.
MOST_PANELS = 24

_WHY_EMPTY = {
    "functions": "the case has no unknown function",
    "regions": "a joint region needs two unknowns that are determined",
    "laws": (
        "no law with an unknown in it varies over the T and X that the sample visited"
    ),
}


def figure(record: FitRecord, kind: str) -> Figure:
    if kind == "corner":
        if not _draws(record):
            raise InputError(
                'There is nothing to plot: it needs intervals="posterior".'
            )
        return corner(_draws(record), record.parameters, record.title)
    check_known(kind, [*_PANELS, "corner"], f'There is no plot "{kind}".')
    panels = _PANELS[kind](record)
    if kind == "fit":
        panels += _functions(record)
    if not panels:
        reason = _WHY_EMPTY.get(kind, "the fit did not get that far")
        raise InputError(f"There is nothing to plot: {reason}.")
    return fit_plots.sheet(panels, record.title)


def for_page(record: FitRecord) -> dict[str, list[Figure]]:
    """One small figure for each panel, so that a narrow screen can stack them."""
    if record.uncertainty is None:
        return {}
    found = {
        kind: [fit_plots.sheet([panel]) for panel in panels(record)[:MOST_PANELS]]
        for kind, panels in _PANELS.items()
    }
    if _draws(record):
        found["corner"] = [corner(_draws(record), record.parameters)]
    return found


def _draws(record: FitRecord) -> dict[str, np.ndarray]:
    return without_knots(record, record.draws)


def _functions(record: FitRecord) -> list[Panel]:
    return [
        fit_plots.function(*pair, record.level) for pair in record.functions.items()
    ]


def _fits(record: FitRecord) -> list[Panel]:
    curves = record.traces | _between_readings(record)
    panels = []
    for key, trace in record.traces.items():
        band = curves[key].band(uncertainty_of(record), record.level)
        panels.append(
            fit_plots.sensor(key, trace, band, record.level, record.origin.axis)
        )
    return panels


def _between_readings(record: FitRecord) -> dict[str, Trace]:
    """Smooth curves for the experiments that have few readings."""
    if record.origin.case is None:
        return {}
    times = {}
    for name, by_sensor in prediction.sensor_times(record).items():
        densest = max(by_sensor, key=len)
        if densest.size < CURVE_POINTS:
            first = min(each[0] for each in by_sensor)
            last = max(each[-1] for each in by_sensor)
            times[name] = np.union1d(np.linspace(first, last, CURVE_POINTS), densest)
    if not times:
        return {}
    try:
        return prediction.predict_case(record, record.origin.description(), times, {})
    except SolveError:
        return {}


def _regions(record: FitRecord) -> list[Panel]:
    """The joint region, projected on each pair of unknowns, or the most correlated.

    The projection is the ellipse (x₁ + r s₁ cos a, x₂ + r s₂ cos(a + arccos ρ)), for
    the region's radius r, the standard errors s and the correlation ρ.
    """
    uncertainty = uncertainty_of(record)
    information = uncertainty.information
    radius = uncertainty.radius(record.level)
    places = {name: place for place, name in enumerate(information.names)}
    determined = [
        place
        for place in without_knots(record, places).values()
        if np.isfinite(information.standard_errors[place])
    ]
    pairs = sorted(
        combinations(determined, 2),
        key=lambda pair: -abs(information.correlations[pair]),
    )
    angles = np.linspace(0, 2 * np.pi, OUTLINE_POINTS)
    panels = []
    for pair in sorted(pairs[:MOST_PAIRS]):
        both = list(pair)
        phase = np.arccos(information.correlations[pair])
        ellipse = np.cos([angles, angles + phase]).T
        half_widths = radius * information.standard_errors[both]
        outline = information.values[both] + half_widths * ellipse
        names = [information.names[index] for index in both]
        estimates = {name: record.parameters[name] for name in names}
        panels.append(fit_plots.region(estimates, outline, record.level))
    return panels


def _laws(record: FitRecord) -> list[Panel]:
    bands = law_bands(record.origin, uncertainty_of(record), record.level)
    return [fit_plots.law(band, record.level) for band in bands]


def _sensitivities(record: FitRecord) -> list[Panel]:
    scales = np.array([value or 1.0 for value in estimates_of(record).values()])
    panels = []
    for key, trace in record.traces.items():
        if trace.held_out:
            continue
        columns = (trace.jacobian * scales).T
        coefficients = without_knots(
            record, dict(zip(record.parameters, columns, strict=True))
        )
        # A function's is that of a factor on the whole of it.
        wholes = np.array([whole_and_index(name)[0] for name in record.parameters])
        coefficients |= {
            name: columns[wholes == name].sum(0) for name in record.functions
        }
        panels.append(
            fit_plots.sensitivities(key, trace, coefficients, record.origin.axis)
        )
    return panels


def _iterations(record: FitRecord) -> list[Panel]:
    return (
        [fit_plots.iterations(shown_points(record, record.log))]
        if len(record.log) > 1
        else []
    )


_PANELS = {
    "fit": _fits,
    "functions": _functions,
    "regions": _regions,
    "laws": _laws,
    "sensitivities": _sensitivities,
    "iterations": _iterations,
}
