"""From the files to each run's moisture ratios, with what had to be assumed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from luikax.curves import checks
from luikax.curves.columns import choose_columns
from luikax.curves.conditions import StatedConditions, read_conditions, state_conditions
from luikax.curves.levels import measured_curve
from luikax.curves.options import CurveOptions
from luikax.curves.outliers import far_off_rows
from luikax.curves.readings import ColumnReadings, read_column, with_stated_masses
from luikax.curves.replicates import replicate_rows
from luikax.curves.selection import RunSelection, select_runs
from luikax.curves.start import (
    Start,
    reading_at_start,
    start_in_readings,
    start_in_title,
)
from luikax.errors import InputError, Notice
from luikax.io.tables.window import Bound, bound_as_written
from luikax.io.units import to_si
from luikax.results.drying_run import (
    SECONDS,
    DryingRun,
    MeasuredCurve,
    PerRow,
    Rows,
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
    reader = _RunReader(selection, stated, options)
    table = selection.table
    start = Start()
    if selection.part.start is None:
        start = start_in_title(table, reader.times, is_whole=not selection.part.where)
    run = reader.run(start)
    if selection.part.start is None:
        first_row = 0.0 if start.seconds else float(np.nanmin(reader.clock))
        if later := start_in_readings(run, first_row):
            start = Start(start.seconds + later.seconds, start.said + later.said)
            run = reader.run(start)
    if all(programme.is_steady for programme in run.conditions.air.values()):
        checks.require_steady_set_points(table, reader.times_from(start))
    firsts = [_estimated_start(run, curve, options) for curve in run.curves]
    return reader.run(start, firsts) if any(firsts) else run


class _Series(NamedTuple):
    """The readings of one curve."""

    # How messages name its column.
    place: str
    # Of the table, in order of time.
    rows: Rows
    readings: ColumnReadings


class _RunReader:
    """Reads a run's columns once, and makes its curves from any start."""

    def __init__(
        self, selection: RunSelection, stated: StatedConditions, options: CurveOptions
    ) -> None:
        self._selection, self._stated, self._options = selection, stated, options
        self._table = table = selection.table
        self.clock = table.times(selection.time, options.time_unit)
        self.times = np.where(self.clock < 0, np.nan, self.clock)
        self._time_unit = _time_unit(
            table.time_unit or options.time_unit, np.nanmax(self.clock)
        )
        conditions, _ = read_conditions(stated, table, self.times, options)
        self._columns, measures = choose_columns(
            table, selection.columns, self.times, options
        )
        # Each says that some rows were left out.
        self._omissions: list[Notice] = []
        self._series = [
            series
            for column in self._columns
            for series in self._read_column(column, measures, conditions)
        ]

    def times_from(self, start: Start) -> PerRow:
        return np.where(self.times < start.seconds, np.nan, self.times - start.seconds)

    def run(self, start: Start, firsts: Sequence[float | None] = ()) -> DryingRun:
        """`firsts` has each curve's estimated reading at time 0."""
        times = self.times_from(start)
        conditions, doubts = read_conditions(
            self._stated, self._table, times, self._options
        )
        is_window = start.seconds > 0 or _cuts_the_run(self._selection.part.start)
        curves = []
        is_used = np.zeros(len(times), dtype=bool)
        for (place, rows, readings), first in zip_longest(self._series, firsts):
            rows = rows[~np.isnan(times[rows])]
            is_used[rows] = True
            own = replace(readings, values=readings.values[rows])
            _require_curve(times[rows], own.values, place)
            curve = measured_curve(
                times[rows],
                own,
                conditions,
                place,
                is_window=is_window,
                estimated_start=first,
            )
            curves.append(curve)
            doubts += checks.few_rows(curve, place)

        source = self._source(start, int(is_used.sum()))
        if len(curves) == 1 and source.path and not self._omissions:
            keys = _sensor_keys(self._columns[0], own, curve, conditions, self._options)
            source = replace(source, sensor_keys=keys)
        assumed = [sentence for curve in curves for sentence in curve.assumptions]
        assumed += [
            *self._selection.assumptions,
            *self._stated.assumptions,
            *start.said,
        ]
        warnings = [*self._table.warnings, *doubts, *self._omissions]
        return DryingRun(
            source=source,
            conditions=conditions,
            curves=tuple(curves),
            time_unit=self._time_unit,
            assumptions=tuple(dict.fromkeys(assumed)),
            warnings=tuple(dict.fromkeys(warnings)),
            keeps_outliers=self._options.keep_outliers,
        )

    def _read_column(
        self, column: str, measures: str, conditions: RunConditions
    ) -> Iterator[_Series]:
        table, unit = self._table, self._options.unit
        place = f'{table.source}, column "{table.header(column)}"'
        readings = read_column(table, column, measures, unit)
        readings = with_stated_masses(readings, table, column, unit, conditions)
        table.check_single_run(self.times, readings.values)
        self._omissions += checks.rows_before_start(self.clock, readings.values, place)
        for rows in replicate_rows(table, self.times, readings.values):
            times, values = self.times[rows], readings.values[rows]
            _require_curve(times, values, place)
            if not self._options.keep_outliers:
                far_off = far_off_rows(times, values, readings.start)
                self._omissions += checks.left_out(
                    table, column, rows[far_off], rows.size
                )
                rows = np.delete(rows, far_off)
            yield _Series(place, rows, readings)

    def _source(self, start: Start, used: int) -> RunSource:
        table, selection = self._table, self._selection
        keys = _data_keys(selection, self._options)
        return RunSource(
            name=selection.name,
            path=table.path,
            checksum=table.checksum,
            summary=table.summary(used),
            columns=tuple(table.header(column) for column in self._columns),
            data_keys=keys | {"from": start.seconds} if start.seconds else keys,
            sensor_keys=None,
            where={
                table.header(column) if table.has(column) else column: label
                for column, label in selection.part.where.items()
            },
        )


def _cuts_the_run(start: Bound | None) -> bool:
    """--from 0 only says that drying began at the table's time 0."""
    return start is not None and not re.fullmatch(r"[0.]+ ?[a-z]*", str(start))


def _require_curve(times: PerRow, readings: PerRow, place: str) -> None:
    if len(np.unique(times)) < _FEWEST_TIMES:
        raise InputError(
            f"{place} has readings at fewer than {_FEWEST_TIMES} times. A drying curve "
            "needs at least that many."
        )
    if np.ptp(readings) == 0:
        raise InputError(
            f"{place} never changes, so it is no drying curve. Choose another --column."
        )


def _estimated_start(
    run: DryingRun, curve: MeasuredCurve, options: CurveOptions
) -> float | None:
    """The reading at time 0, if there is none and a result rests on it."""
    stated = run.conditions
    is_weighed = curve.scale in ("mass", "share")
    sets_dry_mass = is_weighed and stated.initial_moisture is not None
    if curve.origin == 0 or not (sets_dry_mass or options.material):
        return None
    # A physical model can fit an initial moisture content, but not an initial mass.
    is_needed = is_weighed and stated.dry_mass is None
    first = reading_at_start(run, curve, roughly=not is_needed)
    if first is None and is_needed:
        raise InputError(
            f"{run.source.name} has no weighing at time 0, and the others do not show "
            "what it was. Give --initial-mass or --dry-mass. Or give --from with the "
            "time of the first weighing, if the run is to count from there."
        )
    return first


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
