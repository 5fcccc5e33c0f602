"""From the runs as they were read to those that a physical model is fitted to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from luikax.errors import InputError
from luikax.runs.drying_run import DryingRun, MeasuredCurve, run_names
from luikax.runs.run import SERIES, PerRow, Run, Series
from luikax.spelling import option

# A start that lies within this share of the range from the first reading is as good as
# known. One that lies further is known to this share of the distance.
_NEAR_START = 0.03
_START_ERROR = 0.5
# The readings that are extrapolated back to time 0 cover this share of the range.
_EARLY_SHARE = 0.05


def weighed_runs(runs: Sequence[DryingRun]) -> tuple[Run, ...]:
    weighed = tuple(map(_weighed, runs, run_names(runs)))
    if len({run.measures == "moisture" for run in weighed}) > 1:
        lacking = next(run.name for run in weighed if run.measures != "moisture")
        raise InputError(
            f"{lacking}: its moisture content cannot be known, though that of other "
            f"runs can. Give {option('initial_moisture')} for every run."
        )
    if len({"load" in run.conditions for run in weighed}) > 1:
        lacking = next(run.name for run in weighed if "load" not in run.conditions)
        raise InputError(
            f"{lacking}: its readings are not masses, though those of other runs are. "
            f"Give {option('load')}, the wet mass in the dryer, for every run."
        )
    if "power" in weighed[0].conditions and "load" not in weighed[0].conditions:
        raise InputError(
            f"{option('power')} is shared among the load, whose mass these readings do "
            f"not tell. Give {option('load')}, the wet mass in the oven, such as "
            '"50 g".'
        )
    return weighed


def _weighed(run: DryingRun, name: str) -> Run:
    stated = run.conditions
    if "temperature" not in stated:
        raise InputError(
            f"{name}: {option('material')} needs the air's temperature. Add "
            f"{option('temperature')}, with one value for all runs, one for each, or "
            "the name of a column."
        )
    measures, readings = _readings(run)
    order = np.argsort(run.times, kind="stable")
    times = run.times[order]
    readings = readings[order]
    first = run.curves[0]
    start, start_error = _start(times, readings, _estimated_moisture(first))
    load = None
    if first.scale == "mass":
        load = first.estimated_start or first.start
        if first.dry_mass and first.origin > 0 and not first.estimated_start:
            load = first.dry_mass * (1 + start)
    values = {**({"load": load} if load else {}), **stated.stated}
    if measures == "moisture" and "initial_moisture" not in values:
        values["initial_moisture"] = start
    else:
        start_error = 0.0
    series = {measures: Series(times, readings), **run.series}
    thinned = {kind: _thinned(series[kind], SERIES[kind].most_rows) for kind in series}
    return Run(name, replace(stated, stated=values), thinned, start_error)


def _readings(run: DryingRun) -> tuple[str, PerRow]:
    if run.moisture is not None:
        return "moisture", run.moisture
    scale = run.curves[0].scale
    if scale == "moisture_ratio":
        return scale, run.ratio
    if scale in ("mass", "share"):
        shares = [
            each.readings / (each.estimated_start or each.start) for each in run.curves
        ]
        return "mass", np.concatenate(shares)
    remedy = f"Say what it measures, with {option('measures')} and {option('unit')}."
    if scale == "loss":
        remedy = (
            f"Add {option('initial_mass')}, or {option('unit', '%')} if it is a share "
            "of the first mass."
        )
    raise InputError(
        f'{run.source.name}, column "{run.source.columns[0]}": {option("material")} '
        f"needs masses, moisture contents or a moisture ratio. {remedy}"
    )


def _estimated_moisture(curve: MeasuredCurve) -> float | None:
    if curve.estimated_start is None:
        return None
    ratio = (curve.estimated_start - curve.end) / (curve.start - curve.end)
    return curve.moisture_at(ratio)


def _start(
    times: PerRow, readings: PerRow, estimate: float | None
) -> tuple[float, float]:
    """The reading at time 0, and its error if that needs a long extrapolation."""
    first = float(readings[times == times[0]].mean())
    if times[0] == 0:
        return first, 0.0
    span = float(np.ptp(readings))
    has_moved = (np.abs(readings - first) > _EARLY_SHARE * span) & (times > times[0])
    early = times <= (times[has_moved][0] if has_moved.any() else times[-1])
    start = max(estimate or float(np.polyfit(times[early], readings[early], 1)[1]), 0.0)
    distance = abs(start - first)
    return start, _START_ERROR * distance if distance > _NEAR_START * span else 0.0


def _thinned(series: Series, most: int) -> Series:
    count = series.times.size
    rows = np.linspace(0, count - 1, min(count, most)).round().astype(int)
    return Series(series.times[rows], series.values[rows])
