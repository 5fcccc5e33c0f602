"""Excel's binary workbooks.

The library gives their values, but neither a cell's format nor what is hidden.
"""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from luikax.errors import InputError
from luikax.io.tables.ranges import NumberedRow
from luikax.io.tables.workbooks.sheet import Merged, Sheet, View, spell, spell_number

WORKBOOK = "xl/workbook.bin"
# A cell that shows 80 % holds 0.8. Few percentages of moisture pass 100 times this.
_WETTEST = 10.0


def sheets(data: bytes, source: str) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        Sheet(
            title=sheet.name,
            is_visible=sheet.visible == SheetVisibleEnum.Visible,
            rows=partial(_rows, book, sheet.name),
            view=partial(_view, book, sheet.name, source),
        )
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _rows(book: Any, title: str) -> Iterator[NumberedRow]:
    sheet = book.get_sheet_by_name(title, load_merged_cells=False)
    rows = sheet.to_python(skip_empty_area=False)
    for number, row in enumerate(rows, 1):
        yield number, [_text(value) for value in row]


def _text(value: object) -> str:
    return spell_number(value, False) if isinstance(value, float) else spell(value)


def _view(book: Any, title: str, source: str) -> View:
    sheet = book.get_sheet_by_name(title, load_merged_cells=True)
    for column in zip(*sheet.to_python(), strict=True):
        header = next((cell for cell in column if "%" in str(cell)), None)
        numbers = [cell for cell in column if isinstance(cell, float)]
        if header and any(numbers) and min(numbers) < 1 and max(numbers) < _WETTEST:
            raise InputError(
                f'{source}: {max(numbers):g} under "{header}" may be shown as '
                f"{100 * max(numbers):g} %, and the formats of a binary workbook "
                "(xlsb) cannot be read. Save it as xlsx."
            )
    ranges = sheet.merged_cell_ranges
    return View(
        merged=[Merged(left, top + 1, end + 1) for (top, left), (end, _) in ranges]
    )
