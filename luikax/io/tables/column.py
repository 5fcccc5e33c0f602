"""One column of a table, and the record of what was made of the columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from luikax.errors import InputError, Notice
from luikax.io.tables.cells import UNCALCULATED
from luikax.io.tables.clock import stamp_style
from luikax.io.tables.grid import Grid, quoted
from luikax.io.tables.headers import header_unit
from luikax.io.tables.numbers import (
    Notation,
    Numbers,
    error_codes,
    read_numbers,
    step_at_border,
)
from luikax.io.units import is_unit
from luikax.spelling import option

_CODES_SHOWN = 5
# Noise can take a fraction a little above 1.
HIGHEST_FRACTION = 1.2


@dataclass
class Notes:
    """How a file was understood, for its summary and its warnings."""

    # By index, how each column that was asked for was read, as " [g, 2 missing]".
    taken: dict[int, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    # The index of the column of times, once that is known.
    time_column: int | None = None
    # Whether the time ran across the file, so that its cells have been moved.
    is_rearranged: bool = False
    # Why times that were made from a stated step must be confirmed, if they must.
    doubt_of_step: str = ""
    # The titles, comments and footnotes around the table, a line each.
    captions: list[str] = field(default_factory=list)

    def warn(self, notice: Notice) -> None:
        if notice not in self.warnings:
            self.warnings.append(notice)

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)


@dataclass(eq=False)
class Column:
    index: int
    header: str
    body: Grid
    notation: Notation
    notes: Notes

    @cached_property
    def cells(self) -> list[str]:
        return self.body.column(self.index)

    @cached_property
    def first_cells(self) -> list[str]:
        """The first cells, which are enough to tell what kind of column it is."""
        return self.body.head().column(self.index)

    @cached_property
    def stamp_style(self) -> str:
        """Whether most cells hold a "date", a "clock" time or "both". Else ""."""
        return stamp_style(self.first_cells)

    @property
    def where(self) -> str:
        return f'{self.body.source}, column "{self.header}"'

    @property
    def is_hidden(self) -> bool:
        return self.index in self.body.hidden_columns

    def has_unit_of(self, kind: str) -> bool:
        """Whether the header states a unit of that kind."""
        return is_unit(header_unit(self.header, kind), kind)

    def first_numbers(self) -> Numbers:
        return read_numbers(self.first_cells, self.notation, self.where)

    def peek(self, cells: Sequence[str]) -> Numbers:
        """Read some cells as numbers, only to tell what the column holds.

        A doubtful decimal mark stops nothing here, since the column may go unused.
        """
        try:
            numbers = read_numbers(cells, self.notation, self.where)
        except InputError:
            stated = replace(self.notation, stated=".")
            numbers = read_numbers(cells, stated, self.where)
        self._complete_percentages(numbers)
        return numbers

    def numbers(self, is_time: bool = False) -> Numbers:
        """The column's numbers as written, with a warning for each kind left out."""
        self._refuse_uncalculated()
        numbers = read_numbers(self.cells, self.notation, self.where)
        self._leave_out_error_codes(numbers.values, is_time)
        self._complete_percentages(numbers)
        if np.isnan(numbers.values).all():
            raise self._no_numbers(numbers.unread)
        self.warn_unread(numbers.unread, "a number")
        if numbers.decimal == ",":
            self.notes.remark("decimal commas")
        elif self.body.separator == ";" and any("." in cell for cell in self.cells):
            self.notes.remark("decimal points")
        return numbers

    def take(self, *remarks: str) -> None:
        """Count the column as used, and put it in the summary."""
        self._refuse_uncalculated()
        said = ", ".join(filter(None, remarks))
        self.notes.taken[self.index] = f" [{said}]" if said else ""

    def warn(self, code: str, message: str) -> None:
        self.notes.warn(Notice(code, f"{self.where}: {message}"))

    def warn_unread(self, rows: Sequence[int], wanted: str) -> None:
        if not rows:
            return
        message = (
            f"{quoted(self.cells[rows[0]])} in {self.body.place(rows[0])} is not "
            f"{wanted}, and was left out."
        )
        if len(rows) > 1:
            message += f" So were {len(rows) - 1:,} more."
        self.warn("unread_cells", message)

    def _refuse_uncalculated(self) -> None:
        if self.body.separator or UNCALCULATED not in self.cells:
            return
        raise InputError(
            f"{self.where}: the formula in "
            f"{self.body.place(self.cells.index(UNCALCULATED))} was never calculated. "
            "Open the workbook in a spreadsheet, recalculate it and save it."
        )

    def _complete_percentages(self, numbers: Numbers) -> None:
        """Make percentages of bare cells: beside 38.6 %, one is 0.302 or 30.2."""
        if list(numbers.units) != ["%"]:
            return
        values = numbers.values
        is_bare = ~np.isnan(values)
        is_bare[numbers.units["%"]] = False
        may_be_fractions = np.all(values[is_bare] <= HIGHEST_FRACTION)
        steps = [step_at_border(values, is_bare, factor) for factor in (100, 1)]
        if steps[0] < steps[1] or (may_be_fractions and "%" not in self.header):
            values[is_bare] *= 100
        numbers.units["%"] += np.flatnonzero(is_bare).tolist()

    def _leave_out_error_codes(self, values: np.ndarray, is_time: bool) -> None:
        is_code = error_codes(values)
        if is_time:
            is_code &= values < 0
            # A run may be logged from before its start.
            if np.any((values < 0) & ~is_code):
                return
        if not is_code.any():
            return
        codes = [f"{code:g}" for code in np.unique(values[is_code])[:_CODES_SHOWN]]
        self.warn(
            "error_codes",
            f"{is_code.sum():,} of the cells hold a logger's error code "
            f"({', '.join(codes)}).",
        )
        values[is_code] = np.nan

    def _no_numbers(self, unread: Sequence[int]) -> InputError:
        remedy = "Choose another column."
        if unread:
            remedy = f"It holds {quoted(self.cells[unread[0]])}. {remedy}"
        return InputError(f"{self.where} has no numbers. {remedy}")


def advice_on_encoding(columns: Sequence[Column]) -> str:
    """A sentence to follow a list of headers, if a wrong code page may garble them."""
    if not columns[0].body.separator or all(each.header.isascii() for each in columns):
        return ""
    return f" If these look garbled, give {option('encoding')}."
