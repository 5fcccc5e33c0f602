"""Elapsed seconds from columns of dates, clock times and durations."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from luikax.errors import InputError
from luikax.io.tables.cells import is_missing
from luikax.io.tables.dates import (
    DAY,
    DAYS_AND_HOURS,
    HOUR,
    Fields,
    Stamp,
    clock_seconds,
    date_seconds,
    has_two_readings,
    split_stamp,
)
from luikax.io.tables.headers import header_unit
from luikax.io.tables.summer_time import clock_changes, refuse_undated_change
from luikax.io.tables.vocabulary import mentions
from luikax.io.units import is_unit, to_si
from luikax.spelling import option

# A spreadsheet shows a clock time past the first midnight as a date just after its
# day 0. This is that day, by the year of such dates.
_DAY_ZERO = {"1900": ("1899", "12", "31"), "1904": ("1904", "1", "1")}
_EARLIEST_MORNING = 5.5 * HOUR


@dataclass(frozen=True)
class Elapsed:
    # NaN where a row has no time.
    seconds: np.ndarray
    # How the cells were understood.
    reading: str
    # The time of day at time 0, or None if the cells are durations.
    time_of_day: float | None = None
    # The rows that were taken to start a new day on weak evidence.
    next_days: Sequence[int] = ()
    # Whether a change to or from summer time was taken out.
    clock_changed: bool = False


@dataclass(frozen=True)
class StampColumn:
    """A column of time stamps, and how to read it."""

    header: str
    cells: Sequence[str]
    # A column of dates beside clock times.
    days: Sequence[str] | None
    # That of the first number in 12:30, if the user gave it.
    unit: str | None
    date_order: str | None
    time_zone: ZoneInfo | None
    where: str

    def elapsed(self) -> Elapsed:
        """The elapsed times: durations from 0, and stamps from the earliest."""
        stamps = [split_stamp(cell) or Stamp() for cell in self.cells]
        dates = [stamp.date for stamp in stamps]
        if self.days is not None:
            dates = [(split_stamp(cell) or Stamp()).date for cell in self.days]
        minutes_first = self._has_minutes_first() and not any(dates)
        clock = np.full(len(stamps), np.nan)
        for row, stamp in enumerate(stamps):
            if stamp.clock:
                clock[row] = clock_seconds(stamp.clock, minutes_first)
        is_local = not re.search(r"(?i)utc|gmt", self.header) and not any(
            each.clock and (each.clock["sign"] or each.clock["utc"]) for each in stamps
        )
        if any(dates):
            return self._of_dates(dates, clock, is_local)

        is_short = any(each.clock and has_two_readings(each.clock) for each in stamps)
        if is_short and minutes_first:
            return Elapsed(clock, "minutes:seconds")
        if np.nanmax(clock, initial=0) > DAY and is_short and not self._first_unit():
            raise InputError(
                f"{self.where}: times such as {self.cells[int(np.nanargmax(clock))]} "
                "could be hours:minutes or minutes:seconds. Give the unit of the first "
                f"number: {option('time_unit', 'h')}, or min."
            )
        if self._holds_durations(clock):
            reading = "hours:minutes" if is_short else "hours:minutes:seconds"
            return Elapsed(clock, reading)
        reading = "clock times, hours:minutes" if is_short else "clock times"
        has_halves = any(each.clock and each.clock["half"] for each in stamps)
        if not has_halves and _add_afternoons(clock):
            reading += ", on a 12-hour clock"
        elapsed = _past_midnight(clock, reading)
        if is_local and self.time_zone != ZoneInfo("UTC"):
            refuse_undated_change(clock, self.where)
        return elapsed

    def unread(self, result: Elapsed) -> list[int]:
        """The rows that hold something other than a time."""
        return [
            row
            for row in np.flatnonzero(np.isnan(result.seconds)).tolist()
            if not is_missing(self.cells[row]) and not split_stamp(self.cells[row])
        ]

    def _first_unit(self) -> str:
        if re.search(r"(?i)\bh+\]?:m", self.header):
            return "h"
        if re.search(r"(?i)\bm+(in)?\]?:s", self.header):
            return "min"
        stated = header_unit(self.header, "time")
        return self.unit or (stated if is_unit(stated, "time") else "")

    def _has_minutes_first(self) -> bool:
        unit = self._first_unit()
        return bool(unit) and float(to_si(np.array(1.0), unit, "time")) < HOUR

    def _holds_durations(self, clock: np.ndarray) -> bool:
        if np.nanmax(clock, initial=0) > DAY:
            return True
        if any(DAYS_AND_HOURS.match(cell) for cell in self.cells):
            return True
        # A stopwatch that shows no days goes round as a clock does.
        goes_round = np.any(np.diff(clock[~np.isnan(clock)]) < -DAY / 2)
        return mentions(self.header, "duration") and not goes_round

    def _of_dates(
        self, dates: list[Fields | None], clock: np.ndarray, is_local: bool
    ) -> Elapsed:
        first_year = next(fields[0] for fields in dates if fields)
        if first_year in _DAY_ZERO and self.days is None:
            dates = [
                fields or (None if math.isnan(time) else _DAY_ZERO[first_year])
                for fields, time in zip(dates, clock.tolist(), strict=True)
            ]
        midnights, order, first_days = date_seconds(dates, self.date_order, self.where)
        # Whole days, and a spreadsheet's clock past midnight, know no summer time.
        is_local &= first_year not in _DAY_ZERO and bool(np.any(clock > 0))
        if self.days is None:
            # A spreadsheet leaves out the time at midnight.
            clock[np.isnan(clock) & ~np.isnan(midnights)] = 0
        reading = f"dates, {order}" if order else "dates"
        seconds = _with_dates_carried_down(midnights, clock)
        if is_local:
            changes = clock_changes(seconds, first_days, self.time_zone, self.where)
            if changes.any():
                reading += ", across a change of summer time"
                elapsed = _from_earliest(seconds + changes, reading)
                return replace(elapsed, clock_changed=True)
        return _from_earliest(seconds, reading)


def stamp_style(cells: Sequence[str]) -> str:
    """Whether most of the cells hold a "date", a "clock" time or "both". Else ""."""
    filled = [cell for cell in cells if not is_missing(cell)]
    stamps = [stamp for stamp in map(split_stamp, filled) if stamp]
    if 2 * len(stamps) <= len(filled):
        return ""
    dates = sum(stamp.date is not None for stamp in stamps)
    clocks = sum(stamp.clock is not None for stamp in stamps)
    if 2 * dates > len(stamps) and clocks:
        return "both"
    return "date" if dates > clocks else "clock"


def _from_earliest(
    seconds: np.ndarray, reading: str, next_days: Sequence[int] = ()
) -> Elapsed:
    earliest = float(np.nanmin(seconds, initial=np.inf))
    return Elapsed(
        seconds=seconds - earliest,
        reading=reading,
        time_of_day=earliest % DAY,
        next_days=next_days,
    )


def _with_dates_carried_down(midnights: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Dates plus clock times, in seconds.

    A row with no date takes the one above, or the next once the clock goes round.
    """
    seconds = midnights + clock
    if not np.any(np.isnan(midnights) & ~np.isnan(clock)):
        return seconds
    midnight = math.nan
    before = -math.inf
    for row, time in enumerate(clock.tolist()):
        if not math.isnan(midnights[row]):
            midnight = midnights[row]
            before = -math.inf
        if math.isnan(time):
            continue
        if time < before - HOUR:
            midnight += DAY
        seconds[row] = midnight + time
        before = time
    return seconds


def _add_afternoons(clock: np.ndarray) -> bool:
    """Add 12 hours to the 1:30 that follows 12:30, and say whether there is one."""
    rows = np.flatnonzero(~np.isnan(clock))
    times = clock[rows]
    if times.size < 3 or times.min() < HOUR or times.max() >= 13 * HOUR:
        return False
    steps = np.diff(times)
    goes_round = steps < -DAY / 4
    # Nobody who weighs in the morning comes back only in the small hours.
    if not goes_round.any() or times[1:][goes_round][0] > _EARLIEST_MORNING:
        return False
    if np.any(steps[~goes_round] < -HOUR):
        return False
    clock[rows[1:]] += DAY / 2 * np.cumsum(goes_round)
    return True


def _past_midnight(clock: np.ndarray, reading: str) -> Elapsed:
    rows = np.flatnonzero(~np.isnan(clock))
    steps = np.diff(clock[rows])
    is_newest_first = np.sum(steps < 0) > max(1, 2 * int(np.sum(steps > 0)))
    if is_newest_first:
        rows = rows[::-1]
        steps = np.diff(clock[rows])
    # A step back of up to an hour is a row out of order, and so is the step that undoes
    # a midnight.
    turns = (steps < -HOUR).astype(int)
    turns[1:] -= (steps[1:] > DAY - HOUR) & (np.cumsum(turns)[:-1] > 0)
    clock[rows[1:]] += DAY * np.cumsum(turns)
    doubtful = rows[1:][(turns > 0) & (steps > -DAY / 2)]
    if turns.any():
        reading += ", past midnight"
    return _from_earliest(clock, reading, doubtful.tolist())
