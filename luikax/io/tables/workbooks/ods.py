"""OpenDocument spreadsheets, as LibreOffice saves them.

The libraries that read them drop a cell's format, which tells a duration from a clock
time and 80 % from 0.8.
"""

import datetime
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from xml.etree.ElementTree import Element, fromstring

from luikax.io import limits
from luikax.io.tables.cells import UNCALCULATED
from luikax.io.tables.ranges import NumberedRow
from luikax.io.tables.workbooks.sheet import (
    Merged,
    Sheet,
    View,
    spell,
    spell_clock,
    spell_number,
)

CONTENT = "content.xml"
_STYLES = "styles.xml"
_OFFICE, _TABLE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)
_DURATION = re.compile(
    r"(-)?P(?:0+Y)?(?:0+M)?(?:([0-9]+)D)?T?(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9.]+)S)?"
)


@dataclass(frozen=True)
class _Styles:
    """The styles that matter, by name."""

    hidden: set[str]
    # Whether a style of time shows a duration, and not a clock time.
    is_duration: dict[str, bool]


def sheets(archive: zipfile.ZipFile) -> list[Sheet]:
    content = fromstring(archive.read(CONTENT))
    documents = [content]
    if _STYLES in archive.namelist():
        documents.append(fromstring(archive.read(_STYLES)))
    styles = _styles(documents)
    return [
        Sheet(
            title=table.get(f"{_TABLE}name", ""),
            is_visible=table.get(f"{_TABLE}style-name") not in styles.hidden,
            rows=partial(_rows, table, styles),
            view=partial(_view, table),
        )
        for table in content.iterfind(f".//{_OFFICE}spreadsheet/{_TABLE}table")
    ]


def _styles(documents: list[Element]) -> _Styles:
    is_duration = {}
    for document in documents:
        for shown in document.iter(f"{_NUMBER}time-style"):
            overflows = shown.get(f"{_NUMBER}truncate-on-overflow") == "false"
            has_hours = shown.find(f"{_NUMBER}hours") is not None
            is_duration[shown.get(f"{_STYLE}name")] = overflows or not has_hours
    styles = _Styles(hidden=set(), is_duration={})
    by_name = {
        style.get(f"{_STYLE}name", ""): style
        for document in documents
        for style in document.iter(f"{_STYLE}style")
    }
    for name, style in by_name.items():
        if any(part.get(f"{_TABLE}display") == "false" for part in style):
            styles.hidden.add(name)
        data_style = _data_style(name, by_name)
        if data_style in is_duration:
            styles.is_duration[name] = is_duration[data_style]
    return styles


def _data_style(name: str, styles: dict[str, Element]) -> str | None:
    """The format of a style's numbers, which it may inherit."""
    seen = set()
    while name in styles and name not in seen:
        seen.add(name)
        if data_style := styles[name].get(f"{_STYLE}data-style-name"):
            return data_style
        name = styles[name].get(f"{_STYLE}parent-style-name", "")
    return None


def _view(table: Element) -> View:
    view = View()
    for place, column in _placed(table.iter(f"{_TABLE}table-column"), "columns", 0):
        if _is_hidden(column):
            view.hide_columns(place, place + _repeats(column, "columns"))
    for number, row in _placed(table.iter(f"{_TABLE}table-row"), "rows", 1):
        if _is_hidden(row) and any(cell.get(f"{_OFFICE}value-type") for cell in row):
            count = min(_repeats(row, "rows"), limits.DATA_ROWS)
            view.hidden_rows.update(range(number, number + count))
        for place, cell in _placed(row, "columns", 0):
            if span := cell.get(f"{_TABLE}number-rows-spanned"):
                view.merged.append(Merged(place, number, number + int(span) - 1))
    return view


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility") in ("collapse", "filter")


def _placed(
    elements: Iterable[Element], of: str, place: int
) -> Iterator[tuple[int, Element]]:
    """Each element with the number of the first row or column that it stands for."""
    for element in elements:
        yield place, element
        place += _repeats(element, of)


def _repeats(element: Element, of: str) -> int:
    return int(element.get(f"{_TABLE}number-{of}-repeated", 1))


def _rows(table: Element, styles: _Styles) -> Iterator[NumberedRow]:
    # A sheet ends in a blank cell that repeats to the edge of the page.
    widest = limits.DATA_COLUMNS + 1
    column_styles: list[str] = []
    for column in table.iter(f"{_TABLE}table-column"):
        count = min(_repeats(column, "columns"), widest - len(column_styles))
        column_styles += [column.get(f"{_TABLE}default-cell-style-name", "")] * count
    column_styles += [""] * widest
    for number, row in _placed(table.iter(f"{_TABLE}table-row"), "rows", 1):
        row_style = row.get(f"{_TABLE}default-cell-style-name")
        cells: list[str] = []
        for cell in row:
            style = (
                cell.get(f"{_TABLE}style-name")
                or row_style
                or column_styles[len(cells)]
            )
            count = min(_repeats(cell, "columns"), widest - len(cells))
            cells += [_text(cell, style, styles)] * count
            if len(cells) == widest:
                break
        while cells and not cells[-1]:
            cells.pop()
        count = _repeats(row, "rows")
        if cells:
            yield from ((line, cells) for line in range(number, number + count))


def _text(cell: Element, style: str, styles: _Styles) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = " ".join(map(_paragraph, cell.iterfind(f"{_TEXT}p")))
    # A number in a narrow column is shown as ###, and is no error.
    if shown.startswith(("#", "Err:")) and shown.strip("#") and kind != "string":
        return "#N/A"
    if kind is None and not shown and cell.get(f"{_TABLE}formula"):
        return UNCALCULATED
    if kind in ("float", "currency", "percentage"):
        value = float(cell.attrib[f"{_OFFICE}value"])
        return spell_number(value, is_percentage=kind == "percentage")
    if kind == "date":
        written = cell.attrib[f"{_OFFICE}date-value"]
        return spell(datetime.datetime.fromisoformat(written))
    if kind == "time":
        elapsed = _elapsed(cell.attrib[f"{_OFFICE}time-value"])
        is_duration = styles.is_duration.get(style, elapsed.days != 0)
        return spell(elapsed) if is_duration else spell_clock(elapsed)
    return spell(shown or cell.get(f"{_OFFICE}string-value"))


def _paragraph(element: Element) -> str:
    """A paragraph's text. Spaces, tabs and line breaks are elements of their own."""
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    parts = (_paragraph(child) + (child.tail or "") for child in element)
    return (element.text or "") + "".join(parts)


def _elapsed(written: str) -> datetime.timedelta:
    match = _DURATION.fullmatch(written)
    if match is None:
        raise ValueError(f"{written} is not a duration")
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    elapsed = datetime.timedelta(
        days=days, hours=hours, minutes=minutes, seconds=round(seconds, 3)
    )
    return -elapsed if match[1] else elapsed
