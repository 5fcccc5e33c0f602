"""Excel's workbooks since 2007."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import iterparse

from luikax.io.tables.ranges import NumberedRow
from luikax.io.tables.workbooks.sheet import (
    Merged,
    Sheet,
    View,
    shows_duration,
    shows_percentage,
    spell,
    spell_days,
    spell_number,
)

WORKBOOK = "xl/workbook.xml"
# The built-in formats of dates and times in East Asia and Thailand, which openpyxl
# takes for plain numbers.
_LOCAL_TIME_FORMATS = frozenset([*range(27, 37), *range(50, 59), *range(71, 82)])
# Strict Open XML is the same format under other names, which openpyxl does not know.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = b"http://schemas.openxmlformats.org/"
_NAMESPACES = (b"spreadsheetml/", b"officeDocument/", b"drawingml/")


def sheets(data: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    import openpyxl

    is_strict = WORKBOOK in archive.namelist() and _STRICT in archive.read(WORKBOOK)
    file = _with_usual_names(archive) if is_strict else io.BytesIO(data)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    return [
        Sheet(
            title=sheet.title,
            is_visible=sheet.sheet_state == "visible",
            rows=partial(_rows, sheet),
            view=partial(_view, sheet),
        )
        for sheet in book.worksheets
    ]


def _with_usual_names(archive: zipfile.ZipFile) -> io.BytesIO:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            for space in _NAMESPACES:
                part = part.replace(_STRICT + space, _USUAL + space + b"2006/")
            copy.writestr(name, part)
    return file


def _rows(sheet: Any) -> Iterator[NumberedRow]:
    # Some programs state the wrong size.
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(), 1):
        yield number, [_text(cell, sheet.parent.epoch) for cell in row]


def _text(cell: Any, epoch: datetime.datetime) -> str:
    value = cell.value
    if type(value) in (int, float):
        if cell.style_array.numFmtId in _LOCAL_TIME_FORMATS:
            return spell_days(value, "", epoch)
        return spell_number(value, shows_percentage(cell.number_format))
    if isinstance(value, datetime.time) and shows_duration(cell.number_format):
        midnight = datetime.datetime.min
        return spell(datetime.datetime.combine(midnight, value) - midnight)
    return spell(value)


def _view(sheet: Any) -> View:
    """A sheet's view from its XML, since openpyxl keeps none of it when it streams."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    view = View()
    # By each formula's cell, the value that is stored with it.
    stored: dict[str, str] = {}
    row = 0
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            tag = element.tag.rpartition("}")[2]
            is_hidden = element.get("hidden") in ("1", "true")
            if tag == "c" and len(element) and element.find("{*}f") is not None:
                if element.get("t", "n") == "n" and element.get("r"):
                    stored[element.attrib["r"]] = element.findtext("{*}v") or ""
            elif tag == "row":
                row = int(element.get("r", row + 1))
                if is_hidden:
                    view.hidden_rows.add(row)
                element.clear()
            elif tag == "col" and is_hidden:
                first, last = int(element.attrib["min"]), int(element.attrib["max"])
                view.hide_columns(first - 1, last)
            elif tag == "mergeCell":
                left, top, _, bottom = range_boundaries(element.attrib["ref"])
                view.merged.append(Merged((left or 1) - 1, top or 1, bottom or 1))
    # A program that cannot calculate stores no value, or else 0 for every formula.
    are_all_zero = len(stored) > 1 and set(stored.values()) == {"0"}
    for cell, value in stored.items():
        if are_all_zero or not value:
            row, column = coordinate_to_tuple(cell)
            view.uncalculated.setdefault(row, []).append(column - 1)
    return view
