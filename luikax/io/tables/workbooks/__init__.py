"""The cells of a workbook: xlsx, xlsb, xls or ods."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from luikax.errors import InputError, suggest
from luikax.io import limits
from luikax.io.tables.cells import is_row_of_readings
from luikax.io.tables.grid import Grid
from luikax.io.tables.labels import as_compared
from luikax.io.tables.ranges import grid_of
from luikax.io.tables.workbooks.sheet import Sheet
from luikax.spelling import option

_ZIP = b"PK\x03\x04"
# That of xls, and of an xlsx that has a password.
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def read_sheet(
    data: bytes, source: str, sheet: str | int | None, cells: str | None
) -> Grid:
    with _opened(data, source) as sheets:
        if sheet is None:
            chosen = _only(sheets, source)
        else:
            chosen = _named(sheets, str(sheet), source)
        name = f'{source}, sheet "{chosen.title}"'
        view = chosen.view()
        grid = grid_of(view.shown(chosen.rows()), cells, name, separator="")
    grid.hidden_rows = view.left_out
    grid.hidden_columns = {place - grid.first_column for place in view.hidden_columns}
    return grid


def list_sheets(data: bytes, source: str) -> dict[str, bool]:
    """Whether each sheet seems to hold readings, by title."""
    with _opened(data, source) as sheets:
        likely = _with_readings(sheets)
        return {sheet.title: sheet in likely for sheet in sheets}


@contextmanager
def _opened(data: bytes, source: str) -> Iterator[list[Sheet]]:
    try:
        with warnings.catch_warnings():
            # They are of styles and extensions, which have no bearing on the values.
            warnings.simplefilter("ignore")
            yield _sheets(data, source)
    except InputError:
        raise
    except Exception:  # A damaged file can make its reader raise anything.
        raise InputError(
            f"{source} is damaged, has a password, or is not an xlsx, xlsb, xls or "
            "ods workbook. Save it again as xlsx or CSV."
        ) from None


def _sheets(data: bytes, source: str) -> list[Sheet]:
    from luikax.io.tables.workbooks import ods, xls, xlsb, xlsx

    if data.startswith(_COMPOUND_FILE):
        return xls.sheets(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > limits.WORKBOOK_UNPACKED_BYTES:
        raise InputError(
            f"{source} unpacks to {unpacked / limits.MEGABYTE:,.0f} MB; the limit is "
            f"{limits.WORKBOOK_UNPACKED_BYTES / limits.MEGABYTE:,.0f} MB. Save the "
            "sheet of readings as CSV."
        )
    if ods.CONTENT in archive.namelist():
        return ods.sheets(archive)
    if xlsb.WORKBOOK in archive.namelist():
        return xlsb.sheets(data, source)
    return xlsx.sheets(data, archive)


def _named(sheets: Sequence[Sheet], name: str, source: str) -> Sheet:
    for sheet in sheets:
        if as_compared(sheet.title) == as_compared(name):
            return sheet
    if name.isdecimal() and 1 <= int(name) <= len(sheets):
        return sheets[int(name) - 1]
    titles = [sheet.title for sheet in sheets]
    raise InputError(f'{source} has no sheet "{name}". {suggest(name, titles)}')


def _only(sheets: Sequence[Sheet], source: str) -> Sheet:
    filled = _with_readings(sheets)
    if len(filled) > 1:
        titles = ", ".join(f'"{sheet.title}"' for sheet in filled)
        each = option("sheet", [sheet.title for sheet in filled])
        raise InputError(
            f"{source} has readings on several sheets: {titles}. "
            f"Choose one, as with {option('sheet', filled[0].title)}. If each is a "
            f"run, `curve` can take them all: {each}"
        )
    return filled[0]


def _with_readings(sheets: Sequence[Sheet]) -> Sequence[Sheet]:
    visible = [sheet for sheet in sheets if sheet.is_visible] or sheets
    return [sheet for sheet in visible if _holds_readings(sheet)] or visible[:1]


def _holds_readings(sheet: Sheet) -> bool:
    head = islice(sheet.rows(), limits.PREAMBLE_ROWS)
    readings = (row for _, row in head if is_row_of_readings(list(row)))
    return len(list(islice(readings, 2))) == 2
