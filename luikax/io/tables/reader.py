"""Makes a Table from a file, or from columns given in Python."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.tables.across import stacked, transposed
from luikax.io.tables.column import Notes
from luikax.io.tables.dates import ORDERS
from luikax.io.tables.decoding import decode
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
    """Read a text file or a workbook. The options settle what the file leaves open."""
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
    notes = Notes()
    grid = _grid(data, source, sheet, cells, encoding)
    if grid.hidden_rows:
        notes.remarks.append(f"hidden rows left out: {len(grid.hidden_rows):,}")
    layout = instrument_table(grid)
    if layout is None:
        turned = transposed(grid)
        notes.is_rearranged = turned is not None
        layout = find_table(turned or grid)
    layout = _with_time_running_down(layout, notes)
    marks = [missing] if isinstance(missing, str | int | float) else missing
    return Table(
        names=layout.names,
        checksum=hashlib.sha256(data).hexdigest(),
        path=path,
        body=layout.body,
        notation=_notation(layout.body, _DECIMALS[decimal], marks),
        notes=notes,
        date_order=date_order,
        time_zone=zone_named(str(time_zone), source) if time_zone else None,
    )


def read_cells(
    path: str, sheet: str | None = None, encoding: str | None = None
) -> Grid:
    """Every cell of a file or of a sheet, before any table is sought among them."""
    return _grid(_contents(Path(path)), path, sheet, None, encoding)


def sheets_of(path: str) -> dict[str, bool]:
    """By title, whether a sheet seems to hold readings. A text file has none."""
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
    text = "\n".join([*names, *body.rows])
    notes = Notes()
    layout = _with_time_running_down(TableLayout(names, body), notes)
    return Table(
        names=layout.names,
        checksum=hashlib.sha256(text.encode(errors="replace")).hexdigest(),
        path=None,
        body=layout.body,
        notation=_notation(layout.body, decimal=".", missing=()),
        notes=notes,
        time_zone=zone_named(str(time_zone), source) if time_zone else None,
    )


def _with_time_running_down(layout: TableLayout, notes: Notes) -> TableLayout:
    notes.warnings += layout.warnings
    notes.doubt_of_step = layout.doubt_of_step
    notes.captions += layout.captions
    turned = stacked(layout)
    if turned:
        notes.remarks.append("times from the headers")
        notes.is_rearranged = True
    return turned or layout


def _contents(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if path.stat().st_size > limits.DATA_FILE_BYTES:
                raise _too_large(path)
            # A pipe states no size.
            data = file.read(-1 if path.is_file() else limits.DATA_FILE_BYTES + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist. Check the name and the folder."
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"{path} cannot be read: {reason}. Give a data file."
        ) from None
    if len(data) > limits.DATA_FILE_BYTES:
        raise _too_large(path)
    return data


def _too_large(path: Path) -> InputError:
    megabytes = limits.DATA_FILE_BYTES / limits.MEGABYTE
    return InputError(
        f"{path} is larger than the limit of {megabytes:,.0f} MB. Keep only the "
        "columns that you need."
    )


def _notation(
    body: Grid, decimal: str | None, missing: Iterable[str | float]
) -> Notation:
    head = body.head()
    rows = map(head.row, range(len(head.rows)))
    seen = decimal_marks(cell for row in rows for cell in row)
    return Notation(
        stated=decimal,
        # The points of a workbook's own numbers say nothing of those stored as text.
        seen=seen if body.separator else seen - {"."},
        separator=body.separator,
        missing=frozenset(str(mark).strip().casefold() for mark in missing),
    )
