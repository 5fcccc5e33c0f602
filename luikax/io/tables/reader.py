"""Makes a Table from a file, or from columns given in Python."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.decoding import decode
from luikax.io.tables.across import stacked, transposed
from luikax.io.tables.dates import ORDERS
from luikax.io.tables.delimited import split_text
from luikax.io.tables.frames import spelled_columns
from luikax.io.tables.grid import Grid
from luikax.io.tables.instruments import instrument_table
from luikax.io.tables.layout import TableLayout, find_table
from luikax.io.tables.numbers import Notation, decimal_marks
from luikax.io.tables.ranges import grid_of
from luikax.io.tables.summer_time import zone_named
from luikax.io.tables.table import Table
from luikax.io.tables.web_page import is_markup, rows_of_page
from luikax.io.tables.workbooks import is_workbook, list_sheets, read_sheet
from luikax.spelling import option

_DECIMALS = {None: None, ".": ".", ",": ",", "point": ".", "comma": ","}


def read_table(
    path: str | Path,
    *,
    sheet: str | int | None = None,
    cells: str | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Iterable[str | float] | str | float = (),
) -> Table:
    """Read a text file or a workbook. The options decide what the file leaves open."""
    source = str(path)
    path = Path(path)
    if date_order not in (None, *ORDERS):
        raise InputError(
            f"{source}: {option('date_order')} must be dmy, mdy or ymd, "
            f'not "{date_order}".'
        )
    if decimal not in tuple(_DECIMALS):
        raise InputError(
            f'{source}: {option("decimal")} must be "." or ",", not "{decimal}".'
        )
    data = _contents(path)
    grid = _grid(data, source, sheet, cells, encoding)
    layout = instrument_table(grid)
    if layout is None:
        turned = transposed(grid)
        layout = find_table(turned or grid)
        layout.notes.is_rearranged = turned is not None
    if grid.hidden_rows:
        layout.notes.remark(f"hidden rows left out: {len(grid.hidden_rows):,}")
    zone = zone_named(time_zone, source)
    marks = [missing] if isinstance(missing, str | int | float) else missing
    return _table(layout, data, path, _DECIMALS[decimal], zone, date_order, marks)


def read_cells(
    path: str, sheet: str | None = None, encoding: str | None = None
) -> Grid:
    """Every cell of a file or of a sheet, before any table is sought among them."""
    return _grid(_contents(Path(path)), path, sheet, None, encoding)


def sheets_of(path: str) -> dict[str, bool]:
    """Whether each sheet seems to hold readings, by title. A text file has none."""
    data = _contents(Path(path))
    return list_sheets(data, path) if is_workbook(data) else {}


def _grid(
    data: bytes,
    source: str,
    sheet: str | int | None,
    cells: str | None,
    encoding: str | None,
) -> Grid:
    if is_workbook(data):
        return read_sheet(data, source, sheet, cells)
    text = decode(data, source, encoding)
    if is_markup(text):
        return grid_of(enumerate(rows_of_page(text, source), 1), cells, source, "\t")
    return split_text(text, source, cells)


def table_from_columns(
    columns: Any, source: str, time_zone: str | None = None
) -> Table:
    """A table from a dict of arrays, a DataFrame or a Series.

    The keys are headers, so they may state units.
    """
    names, cells = spelled_columns(columns, source)
    # NaN in place of a blank keeps an empty row, so the rows stay those of the caller.
    filled = ([cell or "NaN" for cell in column] for column in cells)
    body = Grid(source, separator="").fill(enumerate(zip(*filled, strict=True), 1))
    data = "\n".join([*names, *body.rows]).encode(errors="replace")
    zone = zone_named(time_zone, source)
    return _table(TableLayout(names, body), data, path=None, decimal=".", zone=zone)


def _table(
    layout: TableLayout,
    data: bytes,
    path: Path | None,
    decimal: str | None,
    zone: ZoneInfo | None,
    date_order: str | None = None,
    missing: Iterable[str | float] = (),
) -> Table:
    layout = stacked(layout) or layout
    body = layout.body
    seen = decimal_marks(cell for row in body.head().split_rows() for cell in row)
    notation = Notation(
        stated=decimal,
        # The points of a workbook's own numbers say nothing of those stored as text.
        seen=seen if body.separator else seen - {"."},
        separator=body.separator,
        missing=frozenset(str(mark).strip().casefold() for mark in missing),
        date_order=date_order,
        time_zone=zone,
    )
    checksum = hashlib.sha256(data).hexdigest()
    return Table(layout.names, checksum, path, body, notation, layout.notes)


def _contents(path: Path) -> bytes:
    limit = limits.DATA_FILE_BYTES
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            # A pipe states no size.
            data = (
                b"" if size > limit else file.read(-1 if path.is_file() else limit + 1)
            )
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist. Check the name and the folder."
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"{path} cannot be read: {reason}. Give a data file."
        ) from None
    if max(size, len(data)) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit / limits.MEGABYTE:,.0f} MB. "
            "Keep only the columns that you need."
        )
    return data
