"""When drying began, and what the sample weighed then, where a table leaves that open.

Each function finds the answer where the readings show it, and otherwise asks.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from luikax.errors import InputError
from luikax.runs.amounts import STEADY_RANGE
from luikax.runs.drying_run import SECONDS, DryingRun, MeasuredCurve
from luikax.runs.reading.options import CurveOptions, listed
from luikax.runs.reading.outliers import noise_of
from luikax.runs.reading.reader import RunReader, run_readers
from luikax.runs.reading.selection import RunSelection
from luikax.runs.reading.titles import Start
from luikax.runs.run import PerRow
from luikax.spelling import option

# As shares of the range: readings are level within the first, a sharp start is sought
# before the second, and the third is reached at the curve's typical time.
_LEVEL = 0.01
_UNDER_WAY = 0.3
_TYPICAL = 0.63
# As a share of the typical time: a start that is off by less does no harm.
_NEAR_START = 0.02
# Readings wait if they move at less than this share of the rate that follows.
_WAITING_RATE = 0.07
# The first readings are straight while their rate falls by less than this factor. As
# shares of the range, a line is followed back for the first distance if they are, and
# for the second in any case.
_STRAIGHT = 1.15
_LONG_WAY = 0.1
_SHORT_WAY = 0.02
# The readings that are followed back cover this share of the range.
_EARLY_SHARE = 0.05
# How far off a fitted start may be, as a share of the range.
_WELL_KNOWN = 0.04


def started_runs(
    selections: Sequence[RunSelection], options: CurveOptions
) -> list[DryingRun]:
    """Read the runs, each with its time counted from the start of drying."""
    is_physical = options.material is not None
    runs = [_started(each, is_physical) for each in run_readers(selections, options)]
    labels = [str(each).strip() for each in listed(options.name)] or [""] * len(runs)
    if len(labels) != len(runs) or (any(labels) and len(set(labels)) < len(labels)):
        raise InputError(
            f"{option('name')} needs {len(runs)} names, one for each run, and no two "
            "alike."
        )
    # With one unit of time, their coefficients compare.
    return [
        replace(
            run, time_unit=runs[0].time_unit, source=replace(run.source, label=label)
        )
        for run, label in zip(runs, labels, strict=True)
    ]


def _started(reader: RunReader, is_physical: bool) -> DryingRun:
    start = reader.stated_start()
    run = reader.run(start)
    if reader.is_start_open:
        first_row = 0.0 if start.seconds else float(np.nanmin(reader.clock))
        if later := _start_in_readings(run, first_row, is_physical):
            start = Start(start.seconds + later.seconds, start.said + later.said)
            run = reader.run(start)
    if not run.conditions.changing:
        reader.require_steady_set_points(start)
    firsts = [_estimated_start(run, curve, is_physical) for curve in run.curves]
    return reader.run(start, firsts) if any(firsts) else run


def _estimated_start(
    run: DryingRun, curve: MeasuredCurve, is_physical: bool
) -> float | None:
    """The reading at time 0, if there is none and a result rests on it."""
    stated = run.conditions
    is_weighed = curve.scale in ("mass", "share")
    sets_dry_mass = is_weighed and "initial_moisture" in stated
    if curve.origin == 0 or not (sets_dry_mass or is_physical):
        return None
    # A physical model can fit an initial moisture content, but not an initial mass.
    is_needed = is_weighed and "dry_mass" not in stated
    first = _reading_at_start(run, curve, roughly=not is_needed)
    if first is None and is_needed:
        raise InputError(
            f"{run.source.name} has no weighing at time 0, and the others do not show "
            f"what it was. Give {option('initial_mass')} or {option('dry_mass')}. Or "
            f"give {option('from')} with the time of the first weighing, if the run is "
            "to count from there."
        )
    return first


def _start_in_readings(
    run: DryingRun, first_row: float, is_physical: bool
) -> Start | None:
    """The start of drying that the readings show, or None if it is time 0.

    The table's `first_row` may have no reading.
    """
    air = run.conditions.changing
    if "temperature" in air:
        coldest, hottest = air["temperature"].value[0], max(air["temperature"].value)
        if hottest - coldest > STEADY_RANGE:  # the air itself makes a slow start
            return None
    waits = [_end_of_wait(curve) for curve in run.curves]
    if found := [wait for wait in waits if wait is not None]:
        seconds = min(wait.seconds for wait in found)
        at = _written(seconds, run)
        is_sure = all(wait == (seconds, True) for wait in waits)
        # A written programme counts from a time 0 that the user had in mind.
        if is_sure and all(each.between == "lines" for each in air.values()):
            said = f"The readings stay level until {at}, so time counts from then"
            return Start(seconds, (f"{said} (see {option('from')}).",))
        raise InputError(
            f"{run.source.name}: the readings stay level until about {at}, and do not "
            f"show just when drying began. Give that time, as in {option('from', at)}, "
            f"or {option('from', 0)} if it began at time 0."
        )
    if first_row > 0 and _began_at_first_row(run, is_physical):
        seconds = float(run.times.min())
        at = _written(seconds, run)
        said = f"The readings show that drying began at the first row, at {at}"
        return Start(seconds, (f"{said} (see {option('from')}).",))
    return None


def _written(seconds: float, run: DryingRun) -> str:
    return f"{seconds / SECONDS[run.time_unit]:.8g} {run.time_unit}"


def _progress(curve: MeasuredCurve) -> PerRow:
    """The change since the first reading, as a share of the range."""
    change = (curve.readings - curve.readings[0]) / np.ptp(curve.readings)
    return change if change.max() > -change.min() else -change


def _time_to(curve: MeasuredCurve, share: float) -> float:
    progress = _progress(curve)
    return float(curve.times[np.argmax(progress >= share * progress.max())])


class _Wait(NamedTuple):
    seconds: float
    # Whether the curve, followed back, begins just there.
    is_sure: bool


def _end_of_wait(curve: MeasuredCurve) -> _Wait | None:
    """Find a level stretch that ends in a sharp bend.

    A sample that warms up bends slowly, and so has none.
    """
    times, progress = curve.times, _progress(curve)
    noise = noise_of(times, progress)
    under_way = int(np.argmax(progress > _UNDER_WAY))
    if times[under_way] == times[0]:
        return None
    chord = progress[under_way] * (times - times[0]) / (times[under_way] - times[0])
    knee = int(np.argmax((chord - progress)[:under_way]))
    quiet = int(np.flatnonzero(progress[:under_way] <= max(_LEVEL / 2, 3 * noise))[-1])
    is_long = times[quiet] - times[0] > (times[under_way] - times[quiet]) / 2
    for last in (knee, quiet) if is_long else (knee,):
        wait = times[last] - times[0]
        typical = _time_to(curve, _TYPICAL) - times[last]
        if wait <= _NEAR_START * typical or times[under_way] == times[last]:
            continue
        level = np.polynomial.Polynomial.fit(times[: last + 1], progress[: last + 1], 1)
        drift = abs(level(times[last]) - level(times[0]))
        wander = np.std(progress[: last + 1] - level(times[: last + 1]))
        rate = (progress[under_way] - progress[last]) / (times[under_way] - times[last])
        is_level = (
            drift < _WAITING_RATE * rate * wait and wander < _LEVEL / 3 + 2 * noise
        )
        if is_level and rate * wait > 10 * noise:
            since = progress - level(times[last])
            began = _followed_back(times[last + 1 :], since[last + 1 :])
            level_times = times[:under_way][since[:under_way] <= 3 * noise + _LEVEL / 5]
            nearest = level_times[np.argmin(np.abs(level_times - np.nan_to_num(began)))]
            if abs(began - nearest) < _NEAR_START / 2 * typical and drift < _LEVEL:
                return _Wait(float(nearest), is_sure=True)
            return _Wait(float(times[last]), is_sure=False)
    return None


def _followed_back(times: PerRow, progress: PerRow) -> float:
    """When the progress was 0. NaN if the first readings cannot tell.

    Early on the time is a parabola in it, whether the surface or the inside controls
    the rate. If the curve speeds up, the sample had been warming for an unknown time.
    """
    count = max(int(np.argmax(progress > _UNDER_WAY)), 3)
    times, progress = times[:count], progress[:count]
    if np.unique(progress).size < 3 or progress[-1] > _TYPICAL:
        return np.nan
    bend, slope, began = np.polyfit(progress, times, 2)
    return float(began) if bend > -_UNDER_WAY * abs(slope) else np.nan


def _began_at_first_row(run: DryingRun, is_physical: bool) -> bool:
    """Whether a table with no row at time 0 is timed by a clock that ran before."""
    curve = min(run.curves, key=lambda each: each.times[0])
    first, second = np.unique(curve.times)[:2]
    is_near = first < 2 * _NEAR_START * (_time_to(curve, _TYPICAL) - first)
    if curve.start_known:
        is_at_start = abs(curve.readings[0] - curve.start) < _LEVEL * np.ptp(
            curve.readings
        )
        return bool(is_at_start and not is_near)
    if run.conditions.shape is None and "initial_moisture" not in run.conditions:
        return False  # every result counts from the first row
    # Times such as 10, 20 and 30 min lack only the weighing at 0.
    step = np.gcd.reduce(np.diff(np.round(curve.times)).astype(int)) or 1
    is_in_step = round(first) % step == 0 and first <= 1.01 * (second - first)
    looks_usual = is_near or is_in_step
    if looks_usual and is_physical:
        return False
    from luikax.curves.surfaces import better_start

    began = better_start(run, curve, (0.0, first))
    if began is None and not looks_usual:
        at = _written(first, run)
        raise InputError(
            f"{run.source.name}: the first row is at {at}, and the readings do not "
            f"show when drying began. Give {option('from', at)} if it began then, or "
            f"{option('from', 0)} if it began at time 0."
        )
    return bool(began)


def _reading_at_start(
    run: DryingRun, curve: MeasuredCurve, roughly: bool
) -> float | None:
    """What a curve that has no reading at time 0 would have read. None if unsure.

    It is needed only `roughly` as the guess of a model that goes on to fit it.
    """
    times, readings = curve.times, curve.readings
    progress = _progress(curve)
    early = int(np.argmax((progress > _EARLY_SHARE) & (times > times[0])))
    line = np.polynomial.Polynomial.fit(times[: early + 1], readings[: early + 1], 1)
    way = abs(line(0) - line(times[0])) / np.ptp(readings)
    later = min(2 * early + 1, times.size - 1)
    rates = progress[[early, later]] / (times[[early, later]] - times[0])
    is_straight = rates[0] < _STRAIGHT * rates[1]
    if way < (_SHORT_WAY if is_straight else _SHORT_WAY / 2):
        return float(line(0))
    from luikax.curves.surfaces import fitted_start

    allowed = _WELL_KNOWN * np.ptp(readings)
    fitted, is_sure = fitted_start(run, replace(curve, end_known=False), allowed)
    if is_sure or (roughly and np.isfinite(fitted)):
        return fitted
    is_near = way < (_LONG_WAY if is_straight else _SHORT_WAY)
    is_belied = abs(line(0) - fitted) > allowed / 2
    return float(line(0)) if is_near and not is_belied else None
