"""A sheet, and its typed values as text that reads back in only one way."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from luikax.io import limits
from luikax.io.tables.cells import UNCALCULATED, is_data
from luikax.io.tables.ranges import NumberedRow

_DAY = datetime.timedelta(days=1)
# A spreadsheet counts a clock time that has passed midnight from here.
_DAY_ZERO = datetime.datetime(1899, 12, 31)
# In days. A date in a spreadsheet's first year is a clock time that passed midnights.
_FIRST_YEAR = 365
# Text in a number format: quoted, escaped, used as padding, or a colour or locale in
# brackets.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)


class Merged(NamedTuple):
    """A merged cell: its first column, from 0, and its first and last row, from 1."""

    column: int
    top: int
    bottom: int


@dataclass
class View:
    """How what a sheet shows differs from the values that it stores."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[Merged] = field(default_factory=list)
    # By row, the columns whose formulas have no value.
    uncalculated: dict[int, list[int]] = field(default_factory=dict)
    # The hidden rows of numbers that `shown` has left out.
    left_out: list[int] = field(default_factory=list)

    def hide_columns(self, start: int, end: int) -> None:
        self.hidden_columns.update(range(start, min(end, limits.DATA_COLUMNS)))

    def shown(self, rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
        """The rows as they are seen. A hidden header still names its columns."""
        by_top: dict[int, list[Merged]] = {}
        for merged in self.merged:
            by_top.setdefault(merged.top, []).append(merged)
        # The merged cells that span this row, with their text.
        spanning: dict[Merged, str] = {}
        for number, row in rows:
            cells = dict.fromkeys(self.uncalculated.get(number, ()), UNCALCULATED)
            # A label beside readings holds for each of its rows. A heading does not.
            if number in by_top and any(map(is_data, row)):
                within = (each for each in by_top[number] if each.column < len(row))
                spanning |= {each: row[each.column] for each in within}
            if spanning and any(row):
                spanning = {
                    k: text for k, text in spanning.items() if k.bottom >= number
                }
                cells = {each.column: text for each, text in spanning.items()} | cells
            if cells:
                width = max(len(row), max(cells) + 1)
                padded = [*row, *[""] * (width - len(row))]
                row = [cells.get(place, cell) for place, cell in enumerate(padded)]
            if number in self.hidden_rows and any(map(is_data, row)):
                self.left_out.append(number)
            else:
                yield number, row


@dataclass(frozen=True)
class Sheet:
    title: str
    is_visible: bool
    rows: Callable[[], Iterator[NumberedRow]]
    view: Callable[[], View]


def spell(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return _spell_duration(value)
    if isinstance(value, datetime.datetime):
        is_date = value.time() == datetime.time() and value.tzinfo is None
        return str(value.date() if is_date else value)
    return "" if value is None else str(value).replace("\0", "")


def spell_number(value: float, is_percentage: bool) -> str:
    if is_percentage:
        # A cell that shows 80 % holds 0.8.
        return spell_number(float(f"{100 * value:.15g}"), is_percentage=False) + " %"
    text = repr(value).removesuffix(".0")
    # A fourth decimal keeps 1.234 from passing for thousands.
    return text + "0" if re.search(r"\.[0-9]{3}$", text) else text


def spell_clock(since_first_midnight: datetime.timedelta) -> str:
    moment = _DAY_ZERO + since_first_midnight
    return spell(moment.time() if since_first_midnight < _DAY else moment)


def spell_days(days: float, number_format: str, epoch: datetime.datetime) -> str:
    """A number that is shown as a date, a clock time or a duration."""
    # A double holds the time of day to about a microsecond.
    elapsed = datetime.timedelta(seconds=round(days * _DAY.total_seconds(), 3))
    if number_format and shows_duration(number_format):
        return spell(elapsed)
    return spell_clock(elapsed) if days < _FIRST_YEAR else spell(epoch + elapsed)


def shows_percentage(number_format: str) -> bool:
    return "%" in _LITERAL.sub("", number_format).partition(";")[0]


def shows_duration(number_format: str) -> bool:
    """Whether a format of time is one such as [h]:mm or mm:ss, which no clock has."""
    codes = _LITERAL.sub("", number_format).lower()
    return "[" in codes or not re.search("[hdy]", codes)


def _spell_duration(duration: datetime.timedelta) -> str:
    if duration.days < 0:
        return f"{duration.total_seconds()} s"
    return f"{duration.days} days {(_DAY_ZERO + duration % _DAY).time()}"
