"""Cuts a range of cells, such as B3:F40, from a file's rows."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from luikax.errors import InputError
from luikax.io.tables.cells import is_data, is_row_of_readings
from luikax.io.tables.grid import Grid
from luikax.io.tables.headers import is_heading
from luikax.spelling import option

NumberedRow = tuple[int, Sequence[str]]

_CORNER = r"\$?([A-Z]{1,3})?\$?([1-9][0-9]{0,7})?"
_RANGE = re.compile(f"{_CORNER}:{_CORNER}")
# Two of names, and one of units.
_HEADING_ROWS = 3


@dataclass(frozen=True)
class _Range:
    # Columns count from 0, and `right` is the first that is left out.
    left: int
    right: int | None
    # Rows count from 1, and `bottom` is the last that is kept.
    top: int
    bottom: int | None


def grid_of(
    rows: Iterable[NumberedRow], cells: str | None, source: str, separator: str
) -> Grid:
    """The rows, or the part of them that lies in the range."""
    if not cells:
        return Grid(source, separator).fill(rows)
    wanted = _parse(str(cells), source)
    is_cut = wanted.left > 0 or wanted.right is not None
    return Grid(source, separator, wanted.left, is_cut).fill(_cut(rows, wanted))


def _cut(rows: Iterable[NumberedRow], wanted: _Range) -> Iterator[NumberedRow]:
    """The rows in a range, with the header above if it starts among the readings."""
    heading: deque[NumberedRow] = deque(maxlen=_HEADING_ROWS)
    follows_readings = False
    for line, whole_row in rows:
        if wanted.bottom and line > wanted.bottom:
            return
        row = [cell.strip() for cell in whole_row[wanted.left : wanted.right]]
        if line < wanted.top:
            if is_heading(row):
                if follows_readings:
                    heading.clear()
                heading.append((line, row))
                follows_readings = False
            elif not follows_readings:
                follows_readings = is_row_of_readings(row)
        elif any(row):
            if heading and any(map(is_data, row)) and not is_heading(row):
                yield from heading
            heading.clear()
            yield line, row


def _parse(cells: str, source: str) -> _Range:
    from openpyxl.utils import column_index_from_string

    if match := _RANGE.fullmatch(cells.strip().upper()):
        left, top, right, bottom = match.groups()
        wanted = _Range(
            left=column_index_from_string(left or "A") - 1,
            right=column_index_from_string(right) if right else None,
            top=int(top or 1),
            bottom=int(bottom) if bottom else None,
        )
        has_columns = wanted.right is None or wanted.left < wanted.right
        if has_columns and (wanted.bottom is None or wanted.top <= wanted.bottom):
            return wanted
    raise InputError(
        f'{source}: "{cells}" is not a range of cells. '
        f"Write it as {option('cells', 'B3:F40')}."
    )
