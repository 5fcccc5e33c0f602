"""A table of readings, whose columns are converted when they are asked for."""

import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from luikax.errors import InputError, Notice, suggest
from luikax.io.tables.cells import UNCALCULATED, is_data
from luikax.io.tables.column import Column, Notes, advice_on_encoding
from luikax.io.tables.grid import Grid
from luikax.io.tables.headers import header_unit, matching
from luikax.io.tables.labels import Group, Key, carried_down, find_group, groups_of
from luikax.io.tables.numbers import Notation, error_codes
from luikax.io.tables.readings import implied_basis, read_values
from luikax.io.tables.runs import runs_in_turn, unlike_runs
from luikax.io.tables.time_column import check_passed_over, find_time, several
from luikax.io.tables.times import RowTimes, check_against_readings, read_times
from luikax.io.tables.window import Bound, bound_seconds
from luikax.io.units import SI_UNITS, basis_of
from luikax.spelling import option

_LABELS_SHOWN = 20
# A row is within a window if it misses it by less than this share of the last time.
_ROUNDING = 1e-9


@dataclass
class Table:
    """A table of readings. Each array from it has an entry for each row, in order."""

    names: list[str]
    checksum: str
    path: Path | None
    body: Grid
    notation: Notation
    notes: Notes
    # Of the column that `times` last read, if it held elapsed times.
    time_unit: str = ""
    # The seconds from the start of a window, if one was cut.
    window_times: np.ndarray | None = None

    @property
    def source(self) -> str:
        """How messages name the file and its sheet."""
        return self.body.source

    @property
    def warnings(self) -> list[Notice]:
        return self.notes.warnings

    def has(self, column: str) -> bool:
        return bool(self._matches(column, "any"))

    def header(self, column: str) -> str:
        """The full header of the column that a name matches."""
        return self._column(column, "any").header

    def unit(self, column: str, kind: str) -> str:
        """The unit that a column states, in its header or its cells, or ""."""
        found = self._column(column, kind)
        in_cells = found.peek(found.first_cells).units
        return header_unit(found.header, kind) or next(iter(in_cells), "")

    def basis(self, column: str) -> str:
        """A moisture's basis, "wet" or "dry", if anything in the table shows it."""
        found = self._column(column, "moisture")
        unit = self.unit(column, "moisture")
        numbers = found.peek(found.cells)
        return basis_of(unit) or basis_of(
            implied_basis(found, numbers, unit, self._columns)[0]
        )

    def peek(self, column: str) -> np.ndarray:
        """A column's numbers as they stand, without counting it as taken."""
        found = self._column(column, "any")
        values = found.peek(found.cells).values
        return np.where(error_codes(values), np.nan, values)

    def unused(self) -> list[str]:
        """The headers of the visible columns of numbers that were not asked for."""
        return [
            column.header
            for column in self._not_taken()
            if any(is_data(cell) or cell == UNCALCULATED for cell in column.first_cells)
            and not column.stamp_style
        ]

    def others(self) -> list[tuple[int, str]]:
        """The index and header of each visible column that was not asked for."""
        return [(column.index, column.header) for column in self._not_taken()]

    def cells_of(self, rows: Sequence[int] | np.ndarray) -> str:
        """The range that holds these rows, as the option `cells` takes it."""
        lines = [self.body.lines[row] for row in rows]
        if not self.body.is_cut or self.notes.is_rearranged:
            return f"{min(lines)}:{max(lines)}"
        left, right = self.body.letter(0), self.body.letter(len(self.names) - 1)
        return f"{left}{min(lines)}:{right}{max(lines)}"

    def stacked_runs(
        self, times: np.ndarray, readings: np.ndarray, *, in_turn: bool
    ) -> dict[str, "Table"]:
        """The unlabelled runs that stand one under another, by their ranges of cells.

        There are none if the readings are one run, or replicates of one. With
        `in_turn`, runs that follow each other on one clock count too.
        """
        runs = unlike_runs(self.others(), self.body, times, readings)
        if not runs and in_turn:
            runs = runs_in_turn(times, readings)
        return {self.cells_of(run): self._of_rows(run.tolist()) for run in runs}

    def times(
        self,
        column: str | None = None,
        unit: str | None = None,
        *,
        dimensionless: bool = False,
    ) -> np.ndarray:
        """Each row's time in seconds, or NaN where it has none.

        With dates or clock times, the earliest row is time 0.
        """
        if self.window_times is not None:
            return self.window_times.copy()
        return self._row_times(column, unit, dimensionless).seconds.copy()

    def values(self, column: str, kind: str, unit: str | None = None) -> np.ndarray:
        """Readings in SI, °C and dry basis, or NaN where there is none.

        The kind is a key of `SI_UNITS`, or "none" for a pure number.
        """
        return read_values(self._column(column, kind), kind, unit, self._columns)

    def has_unit_of(self, column: str, kind: str) -> bool:
        """Whether a column's header states a unit of that kind."""
        return self._column(column, kind).has_unit_of(kind)

    def where(self, values: Mapping[str, object]) -> "Table":
        """Select the rows in which each of the named columns has its value.

        A column is a header or a number. 40 equals "40.0", text matches in any letter
        case, and a label that is written once holds for the blank cells below it.
        """
        table = self
        by_index = {self._label_index(name): value for name, value in values.items()}
        # Labels are carried down before any row is left out.
        for index in by_index:
            self._groups(index)
        for index, value in by_index.items():
            groups = table._groups(index)
            group = find_group(groups, str(value), self.names[index])
            if group is None:
                labels = [group.label for group in groups.values()][:_LABELS_SHOWN]
                raise InputError(
                    f'{table._columns[index].where}: no row has "{value}". Give '
                    f"{option('where')} one of: {', '.join(labels)}."
                    + (" Hidden rows are not read." if self.body.hidden_rows else "")
                )
            table = table._of_group(index, group)
        return table

    def fill_down(self, column: str) -> int:
        """Carry a column's labels into the blanks below them, and give its index."""
        index = self._label_index(column)
        self.body.set_column(index, carried_down(self.body.column(index)))
        self._columns[index] = replace(self._columns[index])  # which forgets its cells
        return index

    def take(self, column: str) -> None:
        """Count a column as used, though its values were not asked for."""
        self._column(column, "any").take()

    def by(self, column: str) -> dict[str, "Table"]:
        """One table for each label in a column, in order of first appearance."""
        index = self._label_index(column)
        groups = self._groups(index).values()
        return {group.label: self._of_group(index, group) for group in groups}

    def window(
        self,
        start: Bound | None,
        end: Bound | None,
        column: str | None = None,
        unit: str | None = None,
        *,
        dimensionless: bool = False,
    ) -> "Table":
        """Select the rows from `start` to `end`, with times that count from `start`.

        Either bound may be None. The other arguments are those of `times`. Cut the
        window after `where` and `by`.
        """
        if start is None and end is None:
            return self
        times = self._row_times(column, unit, dimensionless)
        seconds = times.seconds
        first = -np.inf if start is None else bound_seconds(start, "from", times)
        last = np.inf if end is None else bound_seconds(end, "to", times)
        rounding = _ROUNDING * np.nanmax(np.abs(seconds))
        is_inside = (seconds >= first - rounding) & (seconds <= last + rounding)
        if not is_inside.any():
            raise InputError(
                f"{self.source} has no rows between {option('from')} and "
                f"{option('to')}. Its times run from {np.nanmin(seconds):g} s to "
                f"{np.nanmax(seconds):g} s."
            )
        table = self._of_rows(np.flatnonzero(is_inside).tolist())
        table.window_times = seconds[is_inside]
        if start is not None:
            table.window_times = np.maximum(seconds[is_inside] - first, 0)
        return table

    def check_single_run(self, times: np.ndarray, readings: np.ndarray) -> None:
        """Stop if these readings are of several runs, or belie their times.

        Replicates pass. Call it with the results of `times` and `values`, before
        reading `warnings`.
        """
        if runs := unlike_runs(self.others(), self.body, times, readings):
            ranges = list(map(self.cells_of, runs))
            raise InputError(
                f"{self.source}: the time starts again in "
                f"{self.body.place(runs[1][0])}, and the {len(runs)} runs differ: "
                f"{', '.join(ranges)}. Choose one, as with "
                f"{option('cells', ranges[0])}. If they are replicates, number them in "
                'a column "Replicate".'
            )
        if self.window_times is None:
            for read in self._times.values():
                check_against_readings(read, readings)

    def read_as(self) -> dict[int, str]:
        """How each column was read, by index, as `summary` says after its header."""
        return dict(self.notes.taken)

    @property
    def time_column(self) -> int | None:
        """The index of the column of times, once they have been read."""
        return self.notes.time_column

    def advice_on_encoding(self) -> str:
        """A sentence to follow a list of the headers, if they may be garbled."""
        return advice_on_encoding(self._columns)

    def summary(self, used: int) -> str:
        """One line: the columns and units taken so far, and the rows used."""
        skipped = len(self.body.rows) + self.body.set_aside - used
        rows = f"{used:,} {'row' if used == 1 else 'rows'} used, {skipped:,} skipped"
        taken = ", ".join(
            f'"{self.names[index]}"{how}' for index, how in self.notes.taken.items()
        )
        return f"{self.source}: " + "; ".join([taken, *self.notes.remarks, rows])

    @cached_property
    def _columns(self) -> list[Column]:
        return [
            Column(index, header, self.body, self.notation, self.notes)
            for index, header in enumerate(self.names)
        ]

    @cached_property
    def _times(self) -> dict[tuple[str | None, str | None, bool], RowTimes]:
        """The times that have been read, by the arguments of `times`."""
        return {}

    def _not_taken(self) -> list[Column]:
        return [
            column
            for column in self._columns
            if column.index not in self.notes.taken and not column.is_hidden
        ]

    def _row_times(
        self, name: str | None, unit: str | None, dimensionless: bool
    ) -> RowTimes:
        key = name, unit, dimensionless
        if key not in self._times:
            if self.notes.doubt_of_step and unit is None:
                raise InputError(self.notes.doubt_of_step)
            columns = self._columns
            column = find_time(columns) if name is None else self._column(name, "time")
            times = read_times(column, columns, unit, dimensionless)
            if name is None and not dimensionless:
                check_passed_over(times, columns)
            self._times[key] = times
        self.time_unit = self._times[key].unit
        self.notes.time_column = self._times[key].column.index
        return self._times[key]

    def _matches(self, name: str, kind: str) -> list[Column]:
        indices = matching(self.names, name, kind)
        place = re.fullmatch(r"column ([1-9][0-9]{0,3})", name, re.IGNORECASE)
        if not indices and place and int(place[1]) <= len(self.names):
            indices = [int(place[1]) - 1]
        return [self._columns[index] for index in indices]

    def _column(self, name: str, kind: str) -> Column:
        found = self._matches(name, kind)
        if not found:
            remedy = suggest(name, self.names) + self.advice_on_encoding()
            raise InputError(f'{self.source} has no column "{name}". {remedy}')
        if len(found) > 1 and kind in SI_UNITS:
            # "T (s)" and "T (°C)" differ by their units.
            found = [each for each in found if each.has_unit_of(kind)] or found
        if len(found) > 1:
            what = "time" if kind == "time" else f'"{name}"'
            raise several(found, self._columns, what)
        return found[0]

    def named(self, column: str) -> str:
        """The name of a column that may be given by its number, from 1."""
        is_number = column.isdecimal() and not self.has(column)
        return f"column {column}" if is_number else column

    def _label_index(self, name: str) -> int:
        return self._column(self.named(name), "any").index

    def _groups(self, index: int) -> dict[Key, Group]:
        labels = carried_down(self.body.column(index))
        self.body.set_column(index, labels)
        if not any(labels):
            where = self._columns[index].where
            raise InputError(f"{where} is empty. Choose another column.")
        return groups_of(labels)

    def _of_group(self, index: int, group: Group) -> "Table":
        table = self._of_rows(group.rows)
        table.body.source += f", {self.names[index]} = {group.label}"
        table._columns[index].take()
        return table

    def _of_rows(self, rows: Sequence[int]) -> "Table":
        return replace(self, body=self.body.take(rows), notes=deepcopy(self.notes))
