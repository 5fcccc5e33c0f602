"""Dates and clock times, as they are written in a cell."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from luikax.errors import InputError
from luikax.io.tables.vocabulary import words
from luikax.spelling import option

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# How each month's name begins, in the commoner languages.
_MONTHS = (
    ("jan", "ene", "gen"),
    ("feb", "fev"),
    ("mar", "mrz"),
    ("apr", "abr", "avr"),
    ("may", "mai", "mag", "mei"),
    ("jun", "juin", "giu"),
    ("jul", "juil", "lug"),
    ("aug", "ago", "aou"),
    ("sep", "set"),
    ("oct", "okt", "out", "ott"),
    ("nov",),
    ("dec", "dez", "dic"),
)
# AM and PM in Czech, German, Greek, Turkish, Arabic, Chinese, Japanese and Korean.
_MORNING = r"dop\.?|vorm\.?|π\.?μ\.?|öö|ص|上午|午前|오전"
_AFTERNOON = r"odp\.?|nachm\.?|μ\.?μ\.?|ös|م|下午|午後|오후"
_HALF_OF_DAY = re.compile(rf"({_MORNING})|{_AFTERNOON}", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?<![0-9:])(?P<first>[0-9]{1,5}):(?P<second>[0-5]?[0-9])"
    r"(?::(?P<third>[0-5]?[0-9](?:[.,][0-9]*)?|60)|(?P<fraction>[.,][0-9]+))?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|h|uhr)?\s*(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<zone_hours>[0-9]{1,2}):?(?P<zone_minutes>[0-9]{2})?)?$",
    re.IGNORECASE,
)
# A duration, as Python and pandas print it.
DAYS_AND_HOURS = re.compile(r"^([0-9]{1,3}) days?,? ([0-9]{1,2}):")
_NUMERIC_DATE = re.compile(
    r"([0-9]{1,4})(?:([-/.]) ?([0-9]{1,2})\2 ?|[年년] ?([0-9]{1,2})[月월] ?)"
    r"([0-9]{1,4})[.日일]?"
)
_NAMED_DATE = re.compile(
    r"(?:[^\W\d]{3,9},? )??([0-9]{1,4}|[^\W\d]{3,10})[-/., ]+(\w{1,10})[-/., ]+"
    r"([0-9]{1,4})"
)
# In characters. A longer cell is a remark.
_LONGEST = 60
# As in POSIX, a year of two digits is of the 1900s from this on.
_FIRST_OLD_YEAR = 70

# A date's three numbers as they are written. A month's name puts them year first.
Fields = tuple[str, str, str]


class Stamp(NamedTuple):
    """A date, a clock time or both."""

    date: Fields | None = None
    clock: re.Match[str] | None = None


def split_stamp(cell: str) -> Stamp | None:
    """The date and the clock time in a cell, or None if it holds anything else."""
    if len(cell) > _LONGEST:
        return None
    clock = None
    if ":" in cell:
        cell = _with_english_half_of_day(DAYS_AND_HOURS.sub(_as_hours, cell))
        clock = _CLOCK.search(cell)
    if clock and clock.start() == 0:
        return Stamp(clock=clock)
    fields = _date_fields(cell[: clock.start()].rstrip(" ,T_-\t") if clock else cell)
    return Stamp(fields, clock) if fields else None


def has_two_readings(clock: re.Match[str]) -> bool:
    """Whether a time could be hours:minutes or minutes:seconds, as 12:30 could."""
    return not (clock["third"] or clock["fraction"] or clock["half"])


def clock_seconds(clock: re.Match[str], minutes_first: bool = False) -> float:
    """Seconds since midnight, in UTC if the time states its offset."""
    part = {name: text.replace(",", ".") for name, text in clock.groupdict("").items()}
    if not part["third"] and (minutes_first or part["fraction"]):
        return MINUTE * int(part["first"]) + float(part["second"] + part["fraction"])
    hours = int(part["first"])
    if part["half"]:
        hours = hours % 12 + (12 if part["half"] in "pP" else 0)
    seconds = HOUR * hours + MINUTE * int(part["second"]) + float(part["third"] or 0)
    if not part["sign"]:
        return seconds
    offset = HOUR * int(part["zone_hours"]) + MINUTE * int(part["zone_minutes"] or 0)
    return seconds - offset if part["sign"] == "+" else seconds + offset


def date_seconds(
    dates: Sequence[Fields | None], order: str | None, where: str
) -> tuple[np.ndarray, str, list[int]]:
    """Each date's midnight, in seconds from the earliest.

    With them come the order of day and month if that mattered, and the ordinal of the
    earliest day in each order that is possible.
    """
    distinct = list(dict.fromkeys(fields for fields in dates if fields))
    valid = _valid_orders(distinct, [order] if order else list(ORDERS), where)
    chosen, days = next(iter(valid.items()))
    if any(np.ptp(other - days) for other in valid.values()):
        raise _ambiguous(distinct, valid, where)
    seconds = dict(zip(distinct, (DAY * (days - days.min())).tolist(), strict=True))
    midnights = np.array([seconds[fields] if fields else np.nan for fields in dates])
    mattered = len(distinct) > 1 and any(len(fields[0]) < 4 for fields in distinct)
    first_days = list(dict.fromkeys(int(each.min()) for each in valid.values()))
    return midnights, ORDERS[chosen] if mattered else "", first_days


def _valid_orders(
    dates: list[Fields], orders: list[str], where: str
) -> dict[str, np.ndarray]:
    """The days' numbers, for each order in which all the dates exist."""
    days = {order: [_day_number(fields, order) for fields in dates] for order in orders}
    valid = {order: np.array(each) for order, each in days.items() if all(each)}
    if not valid:
        nearest = min(orders, key=lambda order: days[order].count(0))
        wrong = "/".join(dates[days[nearest].index(0)])
        raise InputError(
            f"{where}: {wrong} is not a date with the {ORDERS[nearest]}. "
            f"Correct it, or give another {option('date_order')}."
        )
    # Taking the day for a two-digit year would put the readings whole years apart.
    within_a_year = {order: each for order, each in valid.items() if np.ptp(each) < 365}
    return within_a_year or valid


def _ambiguous(
    dates: list[Fields], valid: dict[str, np.ndarray], where: str
) -> InputError:
    spans = {order: np.ptp(days) for order, days in valid.items()}
    listed = [f"{span} d with the {ORDERS[order]}" for order, span in spans.items()]
    shortest = min(spans, key=lambda order: spans[order])
    return InputError(
        f"{where}: the dates from {'/'.join(dates[0])} to {'/'.join(dates[-1])} are "
        f"ambiguous: they span {' or '.join(listed)}. "
        f"Say which, as with {option('date_order', shortest)}."
    )


def _as_hours(duration: re.Match[str]) -> str:
    return f"{24 * int(duration[1]) + int(duration[2])}:"


def _with_english_half_of_day(cell: str) -> str:
    half = None if cell[-1].isdigit() and cell.isascii() else _HALF_OF_DAY.search(cell)
    if half is None:
        return cell
    rest = " ".join(f"{cell[: half.start()]} {cell[half.end() :]}".split())
    return f"{rest} {'AM' if half[1] else 'PM'}"


@lru_cache(maxsize=1024)
def _date_fields(text: str) -> Fields | None:
    if match := _NUMERIC_DATE.fullmatch(text):
        # 1.234.567 is a number.
        if 3 in (len(match[1]), len(match[5])):
            return None
        return match[1], match[3] or match[4], match[5]
    match = _NAMED_DATE.fullmatch(text)
    if match is None:
        return None
    first, second, third = match.groups()
    if not first.isdigit():
        return _named_date(year=third, name=first, day=second)
    if len(first) == 4:
        return _named_date(year=first, name=second, day=third)
    return _named_date(year=third, name=second, day=first)


def _named_date(year: str, name: str, day: str) -> Fields | None:
    word = "".join(words(name))
    for month, beginnings in enumerate(_MONTHS, 1):
        if word.startswith(beginnings) and day.isascii() and day.isdigit():
            return year if len(year) == 4 else f"20{year:0>2}", str(month), day
    return None


def _day_number(fields: Fields, order: str) -> int:
    """A date's ordinal, or 0 if there is no such day."""
    parts = dict(zip("ymd" if len(fields[0]) == 4 else order, fields, strict=True))
    if len(parts["y"]) < 2:
        return 0
    year = int(parts["y"])
    if year < 100:
        year += 2000 if year < _FIRST_OLD_YEAR else 1900
    try:
        return date(year, int(parts["m"]), int(parts["d"])).toordinal()
    except ValueError:
        return 0
