"""A sheet's cells as they stand, with the place of the table among them."""

from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

from luikax.errors import InputError
from luikax.io.tables.grid import Grid
from luikax.io.tables.reader import read_cells, read_table

_FIRST_ROWS = 300
_LAST_ROWS = 20
_MOST_COLUMNS = 60
_LONGEST_CELL = 120


class PreviewRow(NamedTuple):
    line: int
    cells: list[str]
    in_table: bool
    # Whether rows were left out just above it.
    follows_a_gap: bool


@dataclass(frozen=True)
class Preview:
    """The first and last rows of a sheet, cut to a size that can be shown."""

    letters: list[str]
    rows: list[PreviewRow]
    # The table's headers, by their places among the letters.
    headers: dict[int, str]
    # Whether time ran across the sheet, so that the rows are those of the turned table.
    is_rearranged: bool = False


def preview_sheet(
    path: str, sheet: str | None, cells: str | None, encoding: str | None
) -> Preview:
    """Show a sheet or a text file, even if no table can be read from it."""
    grid = read_cells(path, sheet, encoding)
    try:
        table = read_table(path, sheet=sheet, cells=cells, encoding=encoding)
    except InputError:
        return Preview(*_shown(grid, ()), headers={})
    body = table.body
    if table.notes.is_rearranged:
        turned = Grid(path, "").fill(enumerate([table.names, *body.split_rows()]))
        shown = _shown(turned, set(turned.lines[1:]))
        return Preview(*shown, dict(enumerate(table.names)), is_rearranged=True)
    headers = dict(enumerate(table.names, body.first_column))
    return Preview(*_shown(grid, set(body.lines)), headers)


def _shown(grid: Grid, in_table: Container[int]) -> tuple[list[str], list[PreviewRow]]:
    count = len(grid.rows)
    rows = [
        PreviewRow(
            line=grid.lines[index],
            cells=[cell[:_LONGEST_CELL] for cell in grid.row(index)[:_MOST_COLUMNS]],
            in_table=grid.lines[index] in in_table,
            follows_a_gap=index > _FIRST_ROWS and index == count - _LAST_ROWS,
        )
        for index in sorted({*range(count)[:_FIRST_ROWS], *range(count)[-_LAST_ROWS:]})
    ]
    width = max((len(row.cells) for row in rows), default=0)
    return [grid.letter(column) for column in range(width)], rows
