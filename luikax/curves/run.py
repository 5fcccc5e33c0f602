"""From the files to each run's moisture ratios, with what had to be assumed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from luikax.curves import checks
from luikax.curves.columns import choose_columns
from luikax.curves.conditions import StatedConditions, read_conditions, state_conditions
from luikax.curves.levels import measured_curve
from luikax.curves.options import CurveOptions
from luikax.curves.readings import ColumnReadings, read_column, with_stated_masses
from luikax.curves.selection import RunSelection, select_runs
from luikax.errors import InputError, Notice
from luikax.io.tables.window import bound_as_written
from luikax.io.units import to_si
from luikax.results.drying_run import (
    SECONDS,
    DryingRun,
    MeasuredCurve,
    PerRow,
    RunConditions,
    RunSource,
)

# Fewer make no curve.
_FEWEST_TIMES = 3


def read_runs(files: Sequence[Any], options: CurveOptions) -> list[DryingRun]:
    return read_selected(select_runs(files, options), options)


def read_selected(
    selections: Sequence[RunSelection], options: CurveOptions
) -> list[DryingRun]:
    """All share the first's unit of time, so that their coefficients compare."""
    stated = state_conditions(selections, options)
    runs = [_read(*each, options) for each in zip(selections, stated, strict=True)]
    return [replace(run, time_unit=runs[0].time_unit) for run in runs]


def _read(
    selection: RunSelection, stated: StatedConditions, options: CurveOptions
) -> DryingRun:
    table = selection.table
    times = table.times(selection.time, options.time_unit)
    time_unit = _time_unit(table.time_unit or options.time_unit, np.nanmax(times))
    conditions, warnings = read_conditions(
        stated, table, np.where(times < 0, np.nan, times), options
    )
    early = times < 0
    if early.any():
        message = (
            f"{table.source}: {early.sum():,} of the rows precede time 0, and were "
            "skipped."
        )
        warnings.append(Notice("before_start", message))
        times[early] = np.nan

    columns, measures = choose_columns(table, selection.columns, times, options)
    is_used = np.zeros(len(times), dtype=bool)
    curves = []
    for column in columns:
        place = f'{table.source}, column "{table.header(column)}"'
        readings = read_column(table, column, measures, options.unit)
        readings = with_stated_masses(readings, table, column, options.unit, conditions)
        table.check_single_run(times, readings.values)
        is_used |= ~np.isnan(times + readings.values)
        is_window = selection.part.start is not None
        curve = _curve(times, readings, conditions, place, is_window)
        curves.append(curve)
        warnings += checks.few_rows(curve, place)
        if not is_window:
            warnings += checks.late_start(curve, place, time_unit)
    if all(programme.is_steady for programme in conditions.air.values()):
        warnings += checks.changed_set_points(table, times)

    sensor_keys = None
    if len(columns) == 1 and not early.any():
        sensor_keys = _sensor_keys(columns[0], readings, curve, conditions, options)
    source = RunSource(
        name=selection.name,
        path=table.path,
        checksum=table.checksum,
        summary=table.summary(int(is_used.sum())),
        columns=tuple(table.header(column) for column in columns),
        data_keys=_data_keys(selection, options),
        sensor_keys=sensor_keys if table.path else None,
    )
    assumed = [sentence for curve in curves for sentence in curve.assumptions]
    assumed += [*selection.assumptions, *stated.assumptions]
    return DryingRun(
        source=source,
        conditions=conditions,
        curves=tuple(curves),
        time_unit=time_unit,
        assumptions=tuple(dict.fromkeys(assumed)),
        warnings=(*table.warnings, *warnings),
    )


def _curve(
    times: PerRow,
    readings: ColumnReadings,
    conditions: RunConditions,
    place: str,
    is_window: bool,
) -> MeasuredCurve:
    rows = np.flatnonzero(~np.isnan(times + readings.values))
    rows = rows[np.argsort(times[rows], kind="stable")]
    if len(np.unique(times[rows])) < _FEWEST_TIMES:
        raise InputError(
            f"{place} has readings at fewer than {_FEWEST_TIMES} times. A drying curve "
            "needs at least that many."
        )
    if np.ptp(readings.values[rows]) == 0:
        raise InputError(
            f"{place} never changes, so it is no drying curve. Choose another --column."
        )
    in_order = replace(readings, values=readings.values[rows])
    return measured_curve(times[rows], in_order, conditions, place, is_window=is_window)


def _time_unit(written: str | None, longest: float) -> str:
    """The file's own unit of time, or else one that suits the length of the run."""
    if written:
        seconds = float(to_si(np.array(1.0), written, "time"))
        no_longer = [unit for unit in SECONDS if SECONDS[unit] <= seconds]
        return no_longer[-1] if no_longer else "s"
    if longest > SECONDS["d"]:
        return "h"
    return "min" if longest > 5 * SECONDS["min"] else "s"


def _data_keys(selection: RunSelection, options: CurveOptions) -> dict[str, object]:
    part = selection.part
    keys = {"time": selection.time, "time_unit": options.time_unit}
    keys |= part.reader
    chosen = {key: value for key, value in keys.items() if value}
    window = {"from": bound_as_written(part.start), "to": bound_as_written(part.end)}
    rows = {"where": part.where or None, **window}
    return chosen | {key: value for key, value in rows.items() if value is not None}


def _sensor_keys(
    column: str,
    readings: ColumnReadings,
    curve: MeasuredCurve,
    conditions: RunConditions,
    options: CurveOptions,
) -> dict[str, str] | None:
    """None if the readings were changed in a way that no key of a sensor repeats."""
    is_changed = bool(conditions.tare or conditions.initial_mass)
    is_rescaled = readings.scale == "moisture_ratio" and not curve.start_known
    is_measurable = readings.scale in ("mass", "moisture", "moisture_ratio")
    if is_changed or is_rescaled or not is_measurable:
        return None
    keys = {"measures": readings.scale, "column": column}
    return keys | {"unit": options.unit} if options.unit else keys
