"""Excel's workbooks before 2007."""

import datetime
import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from luikax.io.tables.ranges import NumberedRow
from luikax.io.tables.workbooks.sheet import (
    Merged,
    Sheet,
    View,
    shows_percentage,
    spell,
    spell_days,
    spell_number,
)

# Day 0, by a workbook's mode of dates.
_EPOCHS = (datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1))


def sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, logfile=io.StringIO()
    )
    return [
        Sheet(
            title=sheet.name,
            is_visible=sheet.visibility == 0,
            rows=partial(_rows, book, sheet),
            view=partial(_view, sheet),
        )
        for sheet in book.sheets()
    ]


def _rows(book: Any, sheet: Any) -> Iterator[NumberedRow]:
    for number, row in enumerate(sheet.get_rows(), 1):
        yield number, [_text(book, cell) for cell in row]


def _text(book: Any, cell: Any) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return "#N/A"
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return spell(cell.value)
    shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return spell_number(cell.value, shows_percentage(shown))
    return spell_days(cell.value, shown, _EPOCHS[book.datemode])


def _view(sheet: Any) -> View:
    return View(
        hidden_rows={row + 1 for row, of in sheet.rowinfo_map.items() if of.hidden},
        hidden_columns={place for place, of in sheet.colinfo_map.items() if of.hidden},
        merged=[Merged(left, top + 1, end) for top, end, left, _ in sheet.merged_cells],
    )
