"""Divides the files into runs: by the values in a column, by columns, and in time."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from luikax.errors import InputError
from luikax.io.tables import Bound, Table, read_table, table_from_columns
from luikax.runs.conditions import IN_CURVE
from luikax.runs.reading.columns import by_name_or_number, choose_columns
from luikax.runs.reading.options import (
    OF_A_TABLE,
    CurveOptions,
    Weighings,
    listed,
    one_for_each,
)
from luikax.runs.reading.temperatures import columns_by_temperature, temperature_in
from luikax.spelling import option

_READER_OPTIONS = ("sheet", "cells", "date_order", "time_zone", "decimal", "encoding")
# Several values of one of these take several parts of a single file.
_PART_OPTIONS = ("sheet", "cells", "where", "from_", "to")
# Replicates share these, so a value for each column makes each column a run.
_RUN_OPTIONS = ("time", *IN_CURVE)


@dataclass(frozen=True)
class FilePart:
    """A file, how to read it, and which of its rows to take."""

    # A path, a dict of columns or a DataFrame.
    file: Any
    # The arguments of `read_table`.
    reader: dict[str, Any]
    where: dict[str, str]
    start: Bound | None
    end: Bound | None

    def read(self) -> Table:
        """The rows that `where` selects. The window is cut later, for each run."""
        if isinstance(self.file, str | os.PathLike):
            table = read_table(os.fspath(self.file), **self.reader)
        elif hasattr(self.file, "keys"):
            table = table_from_columns(self.file, "Readings", self.reader["time_zone"])
        else:
            raise InputError(
                "The readings must be a path, a dict of columns or a DataFrame, "
                f"not {type(self.file).__name__}."
            )
        return table.where(self.where)

    def repeats(self, other: "FilePart") -> bool:
        """Whether both are the same rows of the same file."""
        if isinstance(self.file, str | os.PathLike):
            same_file = isinstance(other.file, str | os.PathLike) and (
                os.path.abspath(self.file) == os.path.abspath(other.file)
            )
        else:
            same_file = self.file is other.file
        return same_file and replace(self, file=None) == replace(other, file=None)


@dataclass(frozen=True)
class RunSelection:
    """The rows and columns of one run."""

    table: Table
    # How messages name the run.
    name: str
    # Its `where` includes the run's own values of `by`.
    part: FilePart
    # The place of its file among those that were given.
    file_index: int
    time: str | None
    # Those that were named. Several are replicates.
    columns: tuple[str, ...]
    # As the headers of these columns state it.
    header_temperature: float | None = None
    assumptions: tuple[str, ...] = ()
    # With those of its own table.
    options: CurveOptions = field(default_factory=CurveOptions)

    def repeats(self, other: "RunSelection") -> bool:
        """Whether both are the same readings, as when a file is given twice."""
        same_columns = (self.time, self.columns) == (other.time, other.columns)
        return same_columns and self.part.repeats(other.part)


def select_runs(files: Sequence[Any], options: CurveOptions) -> list[RunSelection]:
    """Every run, file by file. Within a file they are in order of appearance."""
    if not any(isinstance(each, Weighings) for each in files):
        return _named_apart(_select(files, options))
    runs = []
    for index, each in enumerate(files):
        table = each if isinstance(each, Weighings) else Weighings(each)
        own = replace(options, **table.options)
        # The conditions are those of all the runs, and so divide no table.
        found = _select([table.file], CurveOptions(**_of_the_table(own)))
        runs += [replace(run, file_index=index, options=own) for run in found]
    return _named_apart(runs)


def _of_the_table(options: CurveOptions) -> dict[str, Any]:
    return {name: getattr(options, name) for name in OF_A_TABLE}


def _select(files: Sequence[Any], options: CurveOptions) -> list[RunSelection]:
    parts = _file_parts(files, options)
    columns = tuple(str(column) for column in listed(options.column))
    is_named_for_each_column = len(parts) == len(columns) > 1 and all(
        part.repeats(parts[0]) for part in parts
    )
    if is_named_for_each_column:
        runs = _run_for_each_column(parts[0], columns, options)
        runs = [replace(run, file_index=index) for index, run in enumerate(runs)]
    elif len(parts) == 1 and _has_values_for_each(columns, options):
        runs = _run_for_each_column(parts[0], columns, options)
    else:
        times = one_for_each("time", options.time, len(parts))
        runs = []
        for index, part in enumerate(parts):
            whole = _selection(part, columns, times[index], file_index=index)
            runs += _split_by_header_temperature(whole)
    runs = [each for run in runs for each in _split_by_labels(run, options)]
    runs = [each for run in runs for each in _split_stacked(run, options)]
    return [
        replace(_cut_to_window(run, options.time_unit), options=options) for run in runs
    ]


def _named_apart(runs: list[RunSelection]) -> list[RunSelection]:
    """Tables side by side may share their file, their sheet and their headers."""
    shared = {
        first.name
        for first, second in combinations(runs, 2)
        if first.name == second.name and not first.repeats(second)
    }
    return [
        replace(run, name=f"{run.name}, run {number}") if run.name in shared else run
        for number, run in enumerate(runs, 1)
    ]


def _file_parts(files: Sequence[Any], options: CurveOptions) -> list[FilePart]:
    given = options.given()
    if len(files) == 1:
        counts = [len(listed(given.get(name))) for name in _PART_OPTIONS]
        files = list(files) * max(1, *counts)
    values = {
        name: one_for_each(name, given.get(name), len(files))
        for name in (*_READER_OPTIONS, *_PART_OPTIONS)
    }
    missing = np.ravel(np.array(options.missing, object)).tolist()
    parts = []
    for index, file in enumerate(files):
        reader = {name: values[name][index] for name in _READER_OPTIONS}
        part = FilePart(
            file=file,
            reader=reader | {"missing": missing},
            where=_as_text(values["where"][index] or {}),
            start=values["from_"][index],
            end=values["to"][index],
        )
        parts.append(part)
    return parts


def _as_text(where: object) -> dict[str, str]:
    if not isinstance(where, Mapping):
        raise InputError(f"where must be a dict such as {{'Oven': 40}}, not {where!r}.")
    return {str(column): str(value) for column, value in where.items()}


def _has_values_for_each(columns: Sequence[str], options: CurveOptions) -> bool:
    if len(columns) < 2 or options.by is not None:
        return False
    given = options.given()
    return any(len(listed(given.get(name))) == len(columns) for name in _RUN_OPTIONS)


def _selection(
    part: FilePart, columns: tuple[str, ...], time: str | int | None, file_index: int
) -> RunSelection:
    table = part.read()
    return RunSelection(
        table=table,
        name=table.source,
        part=part,
        file_index=file_index,
        time=by_name_or_number(table, str(time)) if time else None,
        columns=tuple(by_name_or_number(table, column) for column in columns),
    )


def _run_of_columns(
    part: FilePart, columns: tuple[str, ...], time: str | None, file_index: int
) -> RunSelection:
    """A run that is some of a file's columns, and is named after them."""
    run = _selection(part, columns, time, file_index)
    headers = [run.table.header(column) for column in run.columns]
    return replace(
        run,
        name=f"{run.name}, {' and '.join(headers)}",
        header_temperature=temperature_in(headers[0]),
    )


def _run_for_each_column(
    part: FilePart, columns: tuple[str, ...], options: CurveOptions
) -> list[RunSelection]:
    times = one_for_each("time", options.time, len(columns), "column")
    return [
        _run_of_columns(part, (column,), time, file_index=0)
        for column, time in zip(columns, times, strict=True)
    ]


def _split_by_header_temperature(run: RunSelection) -> list[RunSelection]:
    """Columns headed "40 °C" and "50 °C" are no replicates."""
    groups: dict[float | None, list[str]] = {}
    for column in run.columns or columns_by_temperature(run.table):
        temperature = temperature_in(run.table.header(column))
        groups.setdefault(temperature, []).append(column)
    if len(groups) < 2 or None in groups:
        return [run]
    return [
        _run_of_columns(run.part, tuple(columns), run.time, run.file_index)
        for columns in groups.values()
    ]


def _split_by_labels(whole: RunSelection, options: CurveOptions) -> list[RunSelection]:
    runs = [whole]
    for column in listed(options.by):
        runs = [each for run in runs for each in _split_by(run, str(column))]
    return _count_steps_from_their_starts(runs, options.time_unit)


def _split_by(run: RunSelection, column: str) -> list[RunSelection]:
    column = by_name_or_number(run.table, column)
    runs = []
    for label, table in run.table.by(column).items():
        part = replace(run.part, where=run.part.where | {column: label})
        name = run.name + table.source.removeprefix(run.table.source)
        runs.append(replace(run, table=table, name=name, part=part))
    return runs


def _split_stacked(run: RunSelection, options: CurveOptions) -> list[RunSelection]:
    """Unlike runs that stand one under another, with no labels, are not replicates."""
    table = run.table
    try:
        times = table.times(run.time, options.time_unit)
        columns, _ = choose_columns(table, run.columns, times, options)
        has_window = run.part.start is not None or run.part.end is not None
        readings = table.peek(columns[0])
        parts = table.stacked_runs(times, readings, in_turn=not has_window)
    except InputError:
        # The run is read in full next, with its conditions, and any fault is said then.
        return [run]
    runs = [
        replace(
            run,
            table=rows,
            name=f"{run.name}, rows {cells}",
            part=replace(run.part, reader=run.part.reader | {"cells": cells}),
        )
        for cells, rows in parts.items()
    ]
    return _count_steps_from_their_starts(runs, options.time_unit) or [run]


def _count_steps_from_their_starts(
    runs: list[RunSelection], time_unit: str | None
) -> list[RunSelection]:
    """Runs that follow each other on one clock are steps, each with its own time 0."""
    if len(runs) < 2:
        return runs
    times = [run.table.times(run.time, time_unit) for run in runs]
    spans = [(float(np.nanmin(each)), float(np.nanmax(each))) for each in times]
    if any(later[0] < earlier[1] for earlier, later in pairwise(sorted(spans))):
        return runs
    if runs[0].part.start is not None or runs[0].part.end is not None:
        raise InputError(
            f"{runs[0].name} is one of several steps on one clock, which no one window "
            f"fits. Leave out {option('from')} and {option('to')}, or leave out "
            f"{option('by')}."
        )
    said = (
        "The runs are steps of one log, so the time of each counts from its first row."
    )
    steps = []
    for run, (start, _) in zip(runs, spans, strict=True):
        part = replace(run.part, start=start or None)
        steps.append(replace(run, part=part, assumptions=(said,)))
    return steps


def _cut_to_window(run: RunSelection, time_unit: str | None) -> RunSelection:
    table = run.table.window(run.part.start, run.part.end, run.time, time_unit)
    name = run.name
    is_step = bool(run.assumptions)
    if run.part.start is not None and not is_step:
        name += f", from {run.part.start}"
    if run.part.end is not None:
        name += f", to {run.part.end}"
    return replace(run, table=table, name=name)
