"""From the files to each run's moisture ratios, with what had to be assumed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from luikax.errors import InputError, Notice
from luikax.io.tables.window import Bound, bound_as_written
from luikax.io.units import to_si
from luikax.runs.drying_run import SECONDS, DryingRun, MeasuredCurve, Rows, RunSource
from luikax.runs.reading import checks
from luikax.runs.reading.columns import choose_columns
from luikax.runs.reading.levels import measured_curve
from luikax.runs.reading.options import CurveOptions
from luikax.runs.reading.outliers import far_off_rows
from luikax.runs.reading.readings import ColumnReadings, read_column, with_stated_masses
from luikax.runs.reading.replicates import other_settings, replicate_rows
from luikax.runs.reading.selection import RunSelection
from luikax.runs.reading.stated import (
    StatedConditions,
    read_conditions,
    state_conditions,
)
from luikax.runs.reading.titles import Start, start_in_title
from luikax.runs.run import Conditions, PerRow
from luikax.spelling import option

# Fewer make no curve.
_FEWEST_TIMES = 3


def run_readers(
    selections: Sequence[RunSelection], options: CurveOptions
) -> Iterator["RunReader"]:
    """A reader for each run, in turn."""
    stated = state_conditions(selections, options)
    return map(RunReader, selections, stated)


class _Curve(NamedTuple):
    """The readings of one curve."""

    # How messages name its column.
    place: str
    # Of the table, in order of time.
    rows: Rows
    readings: ColumnReadings


class RunReader:
    """Reads a run's columns once, and makes its curves from any start."""

    def __init__(self, selection: RunSelection, stated: StatedConditions) -> None:
        options = selection.options
        self._selection, self._stated, self._options = selection, stated, options
        self._table = table = selection.table
        self.clock = table.times(selection.time, options.time_unit)
        self.times = np.where(self.clock < 0, np.nan, self.clock)
        self._time_unit = _time_unit(
            table.time_unit or options.time_unit, np.nanmax(self.clock)
        )
        conditions, *_ = read_conditions(stated, table, self.times, options)
        self._columns, measures = choose_columns(
            table, selection.columns, self.times, options
        )
        # Each says that some rows were left out.
        self._omissions: list[Notice] = []
        self._curves = [
            curve
            for column in self._columns
            for curve in self._read_column(column, measures, conditions)
        ]

    @property
    def is_start_open(self) -> bool:
        """Whether the user left it open when drying began."""
        return self._selection.part.start is None

    def stated_start(self) -> Start:
        """The start of drying, as far as the table and the options state it."""
        if not self.is_start_open:
            return Start()
        is_whole = not self._selection.part.where
        return start_in_title(self._table, self.times, is_whole)

    def require_steady_set_points(self, start: Start) -> None:
        checks.require_steady_set_points(self._table, self._times_from(start))

    def _times_from(self, start: Start) -> PerRow:
        return np.where(self.times < start.seconds, np.nan, self.times - start.seconds)

    def run(self, start: Start, firsts: Sequence[float | None] = ()) -> DryingRun:
        """The run from this start. `firsts` has any estimated readings at time 0."""
        times = self._times_from(start)
        conditions, series, doubts = read_conditions(
            self._stated, self._table, times, self._options
        )
        is_window = start.seconds > 0 or _cuts_the_run(self._selection.part.start)
        curves = []
        is_used = np.zeros(len(times), dtype=bool)
        for (place, rows, readings), first in zip_longest(self._curves, firsts):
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
            series=series,
            time_unit=self._time_unit,
            assumptions=tuple(dict.fromkeys(assumed)),
            warnings=tuple(dict.fromkeys(warnings)),
            keeps_outliers=self._options.keep_outliers,
        )

    def _read_column(
        self, column: str, measures: str, conditions: Conditions
    ) -> Iterator[_Curve]:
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
            yield _Curve(place, rows, readings)

    def _source(self, start: Start, used: int) -> RunSource:
        table, selection = self._table, self._selection
        keys = _data_keys(selection, self._options)
        where = {
            table.header(column) if table.has(column) else column: label
            for column, label in selection.part.where.items()
        }
        return RunSource(
            name=selection.name,
            path=table.path,
            checksum=table.checksum,
            summary=table.summary(used),
            columns=tuple(table.header(column) for column in self._columns),
            data_keys=keys | {"from": start.seconds} if start.seconds else keys,
            sensor_keys=None,
            where=where,
            settings=other_settings(table, where, self._stated.values.values()),
        )


def _cuts_the_run(start: Bound | None) -> bool:
    """Whether a window cuts a run. One from 0 only says that it began at time 0."""
    return start is not None and not re.fullmatch(r"[0.]+ ?[a-z]*", str(start))


def _require_curve(times: PerRow, readings: PerRow, place: str) -> None:
    if len(np.unique(times)) < _FEWEST_TIMES:
        raise InputError(
            f"{place} has readings at fewer than {_FEWEST_TIMES} times. A drying curve "
            "needs at least that many."
        )
    if np.ptp(readings) == 0:
        raise InputError(
            f"{place} never changes, so it is no drying curve. Choose another "
            f"{option('column')}."
        )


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
    conditions: Conditions,
    options: CurveOptions,
) -> dict[str, str] | None:
    """The keys of a sensor that takes the same readings, or None if none can."""
    is_changed = bool(conditions.steady("tare") or "initial_mass" in conditions)
    is_rescaled = readings.scale == "moisture_ratio" and not curve.start_known
    is_measurable = readings.scale in ("mass", "moisture", "moisture_ratio")
    if is_changed or is_rescaled or not is_measurable:
        return None
    keys = {"measures": readings.scale, "column": column}
    return keys | {"unit": options.unit} if options.unit else keys
