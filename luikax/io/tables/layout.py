"""Finds the header and the readings among titles, preambles, comments and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest

from luikax.errors import InputError, Notice
from luikax.io import limits
from luikax.io.tables.cells import is_comment, is_data, is_row_of_readings, is_text
from luikax.io.tables.column import Notes
from luikax.io.tables.grid import HEAD, JOINT, Grid
from luikax.io.tables.headers import (
    has_numbers_as_names,
    is_heading,
    is_row_of_units,
    names_time,
    tidy,
    with_units,
)
from luikax.io.tables.spans import spanned_names
from luikax.io.tables.vocabulary import is_word
from luikax.spelling import option

Row = list[str]

_STARTS_AS_DATA = re.compile(r"\x00*[-+.]?[0-9]")
# The fewest rows of readings that make a table.
_SHORTEST_TABLE = 3
# The most rows that a header takes, with its units and labels.
_TALLEST_HEADER = 5
# How a row's claim to be the header is weighted. Text that names the time is a strong
# sign. Text beside numbers is mostly a remark on a reading.
_NAMES_TIME = 4.0
_NO_HEADER = 0.5
_BESIDE_NUMBERS = 0.01


@dataclass(frozen=True)
class TableLayout:
    """The columns' headers, each with its unit, and the rows below them."""

    names: list[str]
    body: Grid
    notes: Notes = field(default_factory=Notes)


def find_table(grid: Grid) -> TableLayout:
    comments = [
        index
        for index, row in enumerate(grid.rows)
        if row[0] in "#/%`" and is_comment(grid.row(index)[0])
    ]
    whole = grid.take(sorted(set(range(len(grid.rows))) - set(comments)))
    preamble = _long_preamble(whole)
    table = whole.take(range(preamble, len(whole.rows))) if preamble else whole
    head = list(table.head().split_rows())
    last = _last_header_row(head)
    start = _first_reading(head, last, grid.source)
    header, heading = _header(head, last)
    width = max(map(_width, head[start:]))
    if _filled(header) < min(width, 2):
        commented = [
            _uncommented(grid.row(index))
            for index in comments
            if grid.lines[index] < table.lines[start]
            and _width(grid.row(index)) >= width > 1
        ]
        if commented:
            header, heading = _header(commented, len(commented) - 1)
        elif _has_corner(head, start):
            last = start
            start += 1
            header = head[last]
            heading = [header]
    elif start + 1 < len(head) and (
        spanned := spanned_names(header, head[start], head[start + 1])
    ):
        header = spanned
        heading = [*heading, head[start]]
        last = start
        start += 1
    padded = header + [""] * (width - len(header))
    names = [tidy(name) or f"column {place}" for place, name in enumerate(padded, 1)]

    wordy = [
        index for index, row in enumerate(table.rows) if not _STARTS_AS_DATA.match(row)
    ]
    _refuse_stacked_tables(table, wordy, heading, start)
    aside = {index for index in wordy if _is_aside(table.row(index), heading)}
    if is_data(head[start][0]) and not names_time(names[0]):
        aside.update(_footer_under_numbers(table))
    below = range(last + 1, len(table.rows))
    body = table.take([index for index in below if index not in aside])
    body.set_aside = sum(index > start for index in aside)
    if grid.separator and _filled(header) > 1:
        _refuse_shifted_cells(body, len(header))
    around = [grid.row(index) for index in comments]
    around += map(whole.row, range(preamble + last + 1 - len(heading)))
    footnotes = (table.row(index) for index in wordy[-HEAD:] if index > start)
    around += (row for row in footnotes if _filled(row) == 1)
    captions = [" ".join(filter(None, row)) for row in around]
    warnings = _readings_above(whole, preamble + last, width)
    return TableLayout(names, body, Notes(warnings=warnings, captions=captions))


def _footer_under_numbers(table: Grid) -> list[int]:
    """The last rows, where a word stands under row numbers and labels no run."""
    upwards = reversed(range(len(table.rows)))
    rows = list(takewhile(lambda index: is_text(table.row(index)[0]), upwards))
    counts = Counter(table.row(index)[0] for index in rows)
    return list(
        takewhile(lambda index: counts[table.row(index)[0]] < _SHORTEST_TABLE, rows)
    )


def _long_preamble(table: Grid) -> int:
    """How many rows to pass over, so that the header falls within the HEAD."""
    first = None
    in_a_row = 0
    for index in range(min(len(table.rows), limits.PREAMBLE_ROWS)):
        row = table.row(index)
        is_reading = is_row_of_readings(row) and not has_numbers_as_names(row)
        in_a_row = in_a_row + 1 if is_reading else 0
        if in_a_row != _SHORTEST_TABLE and not (
            in_a_row and index + 1 == len(table.rows)
        ):
            continue
        top = index + 1 - in_a_row
        first = top if first is None else first
        if top and is_heading(table.row(top - 1)):
            first = top
            break
    return first - _TALLEST_HEADER if first and first > HEAD / 2 else 0


def _width(row: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(row, 1) if cell), default=0)


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _uncommented(row: Row) -> Row:
    return [row[0].lstrip("#/% ") or row[0], *row[1:]]


def _first_reading(head: list[Row], last: int, source: str) -> int:
    for place in range(last + 1, len(head)):
        if any(map(is_data, head[place])):
            return place
    further = (
        f" If they begin below row {limits.PREAMBLE_ROWS:,}, give {option('cells')}."
    )
    raise InputError(
        f"{source} has no rows of numbers. It needs two columns, such as times and "
        "readings." + (further if len(head) == HEAD else "")
    )


def _has_corner(head: list[Row], start: int) -> bool:
    """Whether the first row of numbers has none over the first column.

    Its numbers then name the runs.
    """
    first = head[start]
    below = head[start + 1 : start + 1 + _SHORTEST_TABLE]
    if len(below) < _SHORTEST_TABLE or not is_row_of_readings(first):
        return False
    left = next(place for place, cell in enumerate(below[0]) if cell)
    if any(map(is_data, first[: left + 1])):
        return False
    return all(any(map(is_data, row[left : left + 1])) for row in below)


def _last_header_row(head: list[Row]) -> int:
    """The row whose text stands over the most numbers, or -1 if there is no header."""
    # For each column, the numbers from here down to its next text.
    below: Counter[int] = Counter()
    scores = []
    for row in reversed(head):
        texts = [place for place, cell in enumerate(row) if is_text(cell)]
        numbers = [place for place, cell in enumerate(row) if is_data(cell)]
        if any(below[place] for place in numbers) and has_numbers_as_names(row):
            texts += numbers
            numbers = []
        score: float = sum(below.pop(place, 0) for place in texts)
        if score and any(names_time(row[place]) for place in texts):
            score *= _NAMES_TIME
        elif len(numbers) >= len(texts):
            score *= _BESIDE_NUMBERS
        scores.append(score)
        below.update(numbers)
    scores = [_NO_HEADER * below.total(), *reversed(scores)]
    best = scores.index(max(scores)) - 1
    if best < 0:
        return best
    # A logger repeats its header when it restarts.
    best = head.index(head[best])
    if _width(head[best]) > 1 or any(map(names_time, head[best])):
        return best
    # A remark in the first rows of readings must not hide them.
    above = best
    while above > 0 and _holds_only_numbers(head[above - 1]):
        above -= 1
    return above - 1 if above < best else best


def _holds_only_numbers(row: Row) -> bool:
    return len(row) > 1 and all(is_data(cell) for cell in row if cell)


def _header(head: list[Row], last: int) -> tuple[Row, list[Row]]:
    """The headers, with their units, and the rows that they came from."""
    if last < 0:
        return [], []
    if last + 1 < len(head) and _completes(head[last], head[last + 1], units=[]):
        last += 1
    if last + 1 < len(head) and is_row_of_units(head[last + 1]):
        last += 1
    units: Row = []
    lowest = last
    if last > 0 and is_row_of_units(head[last]):
        has_two_lines = last > 1 and _width(head[last - 2]) >= _width(head[last])
        if _filled(head[last - 1]) > 1 or has_two_lines:
            units = head[last]
            lowest -= 1
    highest = lowest
    if lowest > 0 and _completes(head[lowest - 1], head[lowest], units):
        highest -= 1
    parts = zip_longest(*head[highest : lowest + 1], fillvalue="")
    names = [" ".join(part).strip() for part in parts]
    return with_units(names, units), head[highest : last + 1]


def _completes(above: Row, names: Row, units: Row) -> bool:
    """Whether the row above holds the first line of the names."""
    if units and _filled(names) < 2:
        return True
    if any(map(is_data, above + names)) or any(map(names_time, filter(None, names))):
        return False
    pairs = zip_longest(above, names, fillvalue="")
    return any(upper and not lower and names_time(upper) for upper, lower in pairs)


def _is_aside(row: Row, heading: list[Row]) -> bool:
    """Whether a row below the header repeats it, or sums up the rows above."""
    return row in heading or is_word(next(filter(None, row)), "summary")


def _readings_above(table: Grid, last: int, width: int) -> list[Notice]:
    """A warning of another table above the header, if it has headers of its own.

    Without any, its rows may be the first of the readings, and are refused.
    """
    rows = [
        index
        for index, row in enumerate(map(table.row, range(last)))
        if _holds_only_numbers(row) and _width(row) == width and is_row_of_readings(row)
    ]
    if len(rows) < _SHORTEST_TABLE:
        return []
    message = (
        f"{table.source}: {len(rows):,} rows of numbers, from {table.place(rows[0])}, "
        f"stand above the header in {table.place(last)}"
    )
    if rows[0] and any(map(is_text, table.row(rows[0] - 1))):
        message += f", and were skipped. To read them, give {option('cells')}."
        return [Notice("rows_skipped", message)]
    below = f"{table.lines[last]}:{table.lines[-1]}"
    raise InputError(
        f"{message}. If they are readings, move the header above them. If not, give "
        f"{option('cells', below)}."
    )


def _refuse_stacked_tables(
    table: Grid, wordy: list[int], heading: list[Row], start: int
) -> None:
    tops = [index for index in wordy if _starts_table(table, index)]
    # A row of units can pass for the names.
    tops = [index for index in tops if index - 1 not in tops]
    if all(table.row(index) in heading for index in tops):
        return
    own_top = start - len(heading)
    tops = sorted({own_top, *(top for top in tops if not own_top <= top < start)})
    ranges = []
    for top, next_top in zip(tops, [*tops[1:], len(table.rows)], strict=True):
        upwards = reversed(range(top, next_top))
        bottom = next((row for row in upwards if _is_reading(table.row(row))), top)
        ranges.append(f"{table.lines[top]}:{table.lines[bottom]}")
    raise InputError(
        f"{table.source} holds more than one table, in rows {', '.join(ranges)}. "
        f"Choose one, as with {option('cells', ranges[0])}."
    )


def _starts_table(table: Grid, index: int) -> bool:
    row = table.row(index)
    if any(map(is_data, row)) and not has_numbers_as_names(row):
        return False
    if _filled(row) < 2 or not any(map(names_time, filter(None, row))):
        return False
    first = index + 1
    if first < len(table.rows) and is_row_of_units(table.row(first)):
        first += 1
    below = range(first, first + _SHORTEST_TABLE)
    return below[-1] < len(table.rows) and all(
        _is_reading(table.row(each)) for each in below
    )


def _is_reading(row: Row) -> bool:
    return is_row_of_readings(row) and not is_text(row[0])


def _refuse_shifted_cells(body: Grid, width: int) -> None:
    """Refuse a row that was split wrongly, and so has more numbers than headers."""
    remedies = {
        ",": "If it has decimal commas, save the file with semicolons or tabs between "
        "the columns.",
        " ": "Where spaces separate columns, names can hold none and a missing reading "
        "must be written NaN.",
    }
    for index, joined in enumerate(body.rows):
        count = joined.count(JOINT) + 1
        if count == width or not _STARTS_AS_DATA.match(joined):
            continue
        row = body.row(index)
        is_long = any(map(is_data, row[width : width + 1]))
        is_short = 1 < count < width and not any(map(is_text, row))
        if is_long or (is_short and body.separator == " "):
            remedy = remedies.get(body.separator, "Give every column a header.")
            raise InputError(
                f"{body.source}, {body.place(index)} has {count} cells under {width} "
                f"headers. {remedy}"
            )
