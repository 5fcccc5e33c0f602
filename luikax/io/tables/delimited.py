"""Splits text into cells, at whichever separator it uses."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.tables.cells import is_comment, is_row_of_readings
from luikax.io.tables.grid import Grid, too_many_rows
from luikax.io.tables.ranges import NumberedRow, grid_of
from luikax.io.tables.spaced import split_at_spaces

# The separator is told from this much of the file.
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 20_000
_SAMPLE_CELLS = 50
# A preamble longer than the first is left out of that, but for its last few lines.
_SHORT_PREAMBLE = 20
_HEADING_LINES = 5
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_SETTING = re.compile(r"\s*[^\W\d][\w .]*(?:=|: )")
_DECLARED = re.compile(r'(?:"?sep=|LabVIEW Measurement)([,;|\t])"?', re.IGNORECASE)
# Between two commas stand several numbers, or a gap as wide as one between columns.
_COMMAS_ARE_DECIMAL = re.compile(
    r"(?:^|,)[-+]?[0-9]+(?: +[-+]?[0-9]+)+(?:,|$)|^[^.\"]*[0-9] {2,}[^\s,#][^.\"]*$"
)


def split_text(text: str, source: str, cells: str | None) -> Grid:
    if max(text.count("\n"), text.count("\r")) > limits.DATA_ROWS + _SAMPLE_LINES:
        raise too_many_rows(source)
    sample = [line.strip()[:_SAMPLE_CHARACTERS] for line in _sample(text)]
    declared = _DECLARED.fullmatch(next(_lines(text), "").rstrip("\r\n"))
    separator = declared[1] if declared else _separator(sample)
    if separator == " ":
        rows = split_at_spaces(_lines(text), sample, source)
    else:
        rows = _records(text, separator, source)
    return grid_of(rows, cells, source, separator)


def _sample(text: str) -> list[str]:
    """The lines from just above the readings."""
    lines = filter(str.strip, _lines(text))
    above = []
    in_a_row = 0
    for line in islice(lines, limits.PREAMBLE_ROWS):
        above.append(line)
        in_a_row = in_a_row + 1 if _is_mostly_digits(line) else 0
        if in_a_row == _HEADING_LINES:
            if len(above) > _SHORT_PREAMBLE + in_a_row:
                above = above[-2 * _HEADING_LINES :]
            return [*above, *islice(lines, _SAMPLE_LINES)]
    if len(above) <= _SAMPLE_LINES:
        return above
    return above[:_HEADING_LINES] + above[-_SHORT_PREAMBLE:]


def _is_mostly_digits(line: str) -> bool:
    start = line[:_SAMPLE_CHARACTERS]
    is_numeric = sum(map(str.isdigit, start)) > sum(map(str.isalpha, start))
    # "P12 = 3.45" is a setting.
    return is_numeric and not is_comment(line) and not _SETTING.match(line)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _records(text: str, separator: str, source: str) -> Iterator[NumberedRow]:
    # A quotation mark in a comment opens nothing.
    lines = (
        line.replace('"', "") if line[0] == "#" and line.count('"') % 2 else line
        for line in _lines(text)
    )
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for record in reader:
            if reader.line_num > start and _swallows_rows(record, separator):
                raise csv.Error
            yield start, record
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, line {start}: a quotation mark is never closed, or a cell is "
            "too long. Correct that line."
        ) from None


def _swallows_rows(record: list[str], separator: str) -> bool:
    """Whether a quoted cell that runs over several lines holds rows of readings."""
    inner = (line for cell in record for line in cell.splitlines()[1:])
    return _count_readings(line.split(separator) for line in inner) > 0


def _count_readings(rows: Iterable[list[str]]) -> int:
    stripped = ([cell.strip() for cell in row[:_SAMPLE_CELLS]] for row in rows)
    return sum(map(is_row_of_readings, stripped))


def _separator(sample: list[str]) -> str:
    """The first separator that yields rows of readings.

    Commas and spaces come last, since numbers and dates hold them.
    """
    sample = [line for line in sample if not is_comment(line)]
    counts = {
        mark: _count_readings(
            next(csv.reader([line], delimiter=mark, skipinitialspace=True))
            for line in sample
        )
        for mark in "\t;|,"
    }
    spaced = _count_readings(line.split() for line in sample)
    with_decimal_commas = sum(bool(_COMMAS_ARE_DECIMAL.search(each)) for each in sample)
    if with_decimal_commas > max(spaced, counts[","]) / 2:
        return next((mark for mark in "\t;|" if counts[mark] >= spaced / 2), " ")
    most = max(counts.values())
    if most and most >= spaced / 2:
        return next(mark for mark, count in counts.items() if count >= most / 2)
    for mark in "\t;,":
        # The cells are not understood, but each line has as many of them.
        if len({line.count(mark) for line in sample}) == 1 and mark in sample[0]:
            return mark
    return " " if spaced else max(",\t;|", key="".join(sample).count)
