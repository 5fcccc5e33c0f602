"""The unknown functions of a fit, with their bands and the range that was visited."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from luikax.case.arrays import Knots, knots_of
from luikax.case.description import Parameter
from luikax.case.ownership import owner_and_name
from luikax.errors import Notice
from luikax.forward.explain import beyond_function
from luikax.inverse.posterior.draws import equal_tails
from luikax.inverse.prior import Smoothness
from luikax.inverse.unknown import whole_and_index
from luikax.physics.splines import interpolation
from luikax.results.bands import FunctionBand
from luikax.results.fit import FitRecord, uncertainty_of, warned
from luikax.study.fitting.laws import visited_activities
from luikax.study.fitting.prediction import sensor_times

_POINTS_PER_KNOT = 4
# A function is only weakly determined if its band is typically wider than this factor.
_WIDE = 4.0


def with_functions(
    record: FitRecord, smoothness: Mapping[str, Smoothness]
) -> FitRecord:
    """The record with each function's band."""
    if record.origin.case is None:
        return record
    functions = {
        name: _band(record, each, knots, smoothness[name].roughness)
        for name, each in record.origin.description().parameters.items()
        if each.unknown and (knots := knots_of(each.value))
    }
    notices = [each for pair in functions.items() for each in _notices(*pair)]
    return warned(replace(record, functions=functions), notices)


def _band(
    record: FitRecord, parameter: Parameter, knots: Knots, roughness: float
) -> FunctionBand:
    uncertainty = uncertainty_of(record)
    information = uncertainty.information
    is_own = np.array(
        [whole_and_index(name)[0] == parameter.name for name in information.names]
    )
    values = information.values[is_own]
    at = np.linspace(knots.start, knots.end, _POINTS_PER_KNOT * (values.size - 1) + 1)
    matrix = interpolation(knots, values.size, at)
    there, back = (np.log, np.exp) if knots.logarithmic else (np.array, np.array)

    curve = matrix @ there(values)
    gradients = np.zeros((at.size, is_own.size))
    gradients[:, is_own] = matrix / values[None, :] if knots.logarithmic else matrix
    errors = information.propagate(gradients)
    width = uncertainty.quantile(record.level) * np.where(
        np.isinf(errors), np.nan, errors
    )
    low, high = curve - width, curve + width
    if uncertainty.draws is not None:
        drawn = there(uncertainty.draws[..., is_own].reshape(-1, values.size))
        low, high = equal_tails(drawn @ matrix.T, record.level)

    visited = _visited(record, parameter.name, knots.of)
    is_seen = np.abs(at - np.clip(at, *visited)) <= (at[1] - at[0]) / 2
    widths = (high - low)[is_seen] if is_seen.any() else np.array([np.inf])
    widest = np.log(_WIDE) if knots.logarithmic else 2 * np.abs(curve).max()
    status = "weak" if np.median(widths) > widest else "determined"
    with np.errstate(over="ignore"):
        low, high = np.clip(back([low, high]), parameter.low, parameter.high)
    return FunctionBand(
        of=knots.of,
        unit=parameter.unit,
        at=at,
        value=back(curve),
        low=low,
        high=high,
        visited=visited,
        roughness=roughness,
        status="undetermined" if np.isnan(widths).any() else status,
    )


def _visited(record: FitRecord, name: str, variable: str) -> tuple[float, float]:
    """The range of a function's variable, in the fitted experiments that see it."""
    origin = record.origin
    owner, _ = owner_and_name(name)
    experiments = [each for each in origin.visited if owner in ("", each)]
    if not experiments:
        return np.nan, np.nan
    if variable == "t":
        times = sensor_times(record)
        return 0.0, max(float(own[-1]) for each in experiments for own in times[each])
    if variable != "aw":
        low, high = origin.visited_ranges(experiments)[variable]
        return float(low), float(high)
    ends = [
        visited_activities(region.material, [each], origin, uncertainty_of(record))
        for each in experiments
        for region in origin.description().experiments[each].setup.regions
        if region.material.isotherm
    ]
    return float(np.min(ends)), float(np.max(ends))


def _notices(name: str, band: FunctionBand) -> Iterator[Notice]:
    if band.of == "aw":  # a solve itself watches the other variables
        knots = Knots(band.of, band.at[0], band.at[-1], logarithmic=False)
        yield from beyond_function(name, knots, *band.visited)
    if band.status == "weak":
        message = (
            f"The readings say little about {name}: its band is wide over most of the "
            "range that was visited."
        )
        yield Notice("weak", message)
