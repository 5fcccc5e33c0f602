"""The time of each row, from a column of numbers or of time stamps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from luikax.errors import InputError
from luikax.io.tables.cells import is_text
from luikax.io.tables.clock import Elapsed, StampColumn
from luikax.io.tables.column import Column
from luikax.io.tables.dates import DAY
from luikax.io.tables.grid import quoted
from luikax.io.tables.readings import choose_unit, convert, in_si
from luikax.io.tables.vocabulary import mentions
from luikax.io.units import is_unit, to_si
from luikax.spelling import option

# Numbers that are dates: each kind's range, from about 2000 to 2100, and its unit.
_SERIAL_DATES = {
    "Unix time": (9e8, 4e9, "s"),
    "Unix time in ms": (9e11, 4e12, "ms"),
    "spreadsheet dates": (3e4, 7e4, "d"),
}
# The range of dates that are run together, as 20240131 is.
_PACKED_DATES = (1.9e7, 2.1e7)
# Readings with no time are many if they are more than this share, and this number.
_MANY_SKIPPED = 0.1
_FEW_SKIPPED = 2
# Readings run more smoothly in one order if their path is this much shorter.
_SMOOTHER = 0.97


@dataclass(frozen=True)
class RowTimes:
    # NaN where a row has no time.
    seconds: np.ndarray
    column: Column
    # The column's unit, if it holds elapsed times.
    unit: str = ""
    # If it holds dates, clock times or durations.
    stamps: StampColumn | None = None
    elapsed: Elapsed | None = None


def read_times(
    column: Column, columns: Sequence[Column], unit: str | None, dimensionless: bool
) -> RowTimes:
    """Read a column of times, whose dates may stand in another of the `columns`."""
    if unit and not is_unit(unit, "time"):
        raise InputError(
            f'{column.body.source}: "{unit}" is not a unit of time. Use s, min, h or d.'
        )
    if column.stamp_style:
        return _from_stamps(column, columns, unit)
    numbers = column.numbers(is_time=True)
    if dimensionless:
        column.take()
        return RowTimes(numbers.values, column)
    unit = choose_unit(column, "time", unit)
    seconds = _from_serial_dates(column, numbers.values, unit)
    if seconds is not None:
        return RowTimes(seconds, column)
    remedy = (
        f"Give {option('time_unit', 'min')}, or s, h or d; or write it in the header, "
        f'as "{column.header} (min)".'
    )
    seconds = in_si(column, numbers, unit, "time", remedy)
    return RowTimes(seconds, column, unit=unit or next(iter(numbers.units), ""))


def check_against_readings(times: RowTimes, readings: np.ndarray) -> None:
    """Stop if the readings lack times that matter, or belie a day that was assumed."""
    column = times.column
    rows = np.flatnonzero(np.isfinite(readings))
    has_time = np.isfinite(times.seconds[rows])
    timed, untimed = rows[has_time], rows[~has_time]
    elapsed = times.elapsed
    if elapsed and elapsed.time_of_day is not None and timed.size > 1:
        _refuse_untimed_start(column, readings, timed, untimed)
        if elapsed.next_days:
            _refuse_rows_out_of_order(column, elapsed, readings, timed)
    many = max(_FEW_SKIPPED, _MANY_SKIPPED * rows.size)
    if untimed.size <= many:
        return
    among = untimed[untimed < timed[-1]] if timed.size else untimed
    unread = [row for row in among if is_text(column.cells[row])]
    if len(unread) > many:
        raise InputError(
            f"{column.where}: {quoted(column.cells[unread[0]])} in "
            f"{column.body.place(unread[0])} is not a time, and nor are those of "
            f"{len(unread) - 1:,} more readings. Correct them, or choose another "
            f"{option('time')}, or the rows with {option('cells')}."
        )
    column.warn(
        "rows_skipped",
        f"{untimed.size:,} of the {rows.size:,} readings have no time and were "
        f"skipped, the first in {column.body.place(untimed[0])}.",
    )


def _refuse_untimed_start(
    column: Column, readings: np.ndarray, timed: np.ndarray, untimed: np.ndarray
) -> None:
    """Refuse a first reading with no time, as clock times count from the earliest."""
    before = untimed[untimed < timed[0]]
    if not before.size:
        return
    first, last = readings[timed[[0, -1]]]
    lead = (readings[before[-1]] - first) * np.sign(first - last)
    if 0 < lead < abs(first - last):
        lines = column.body.lines
        raise InputError(
            f"{column.where}: the reading in {column.body.place(before[-1])} has no "
            "time, so the start is not known. Write it in, or leave the row out with "
            f"{option('cells', f'{lines[timed[0]]}:{lines[-1]}')}."
        )


def _refuse_rows_out_of_order(
    column: Column, elapsed: Elapsed, readings: np.ndarray, rows: np.ndarray
) -> None:
    """Refuse a clock that goes back, unless the readings go on as on the next day."""

    def path(seconds: np.ndarray) -> float:
        in_order = readings[rows[np.argsort(seconds[rows], kind="stable")]]
        return float(np.abs(np.diff(in_order)).sum())

    for row in elapsed.next_days:
        same_day = elapsed.seconds - DAY * (np.arange(readings.size) >= row)
        if path(same_day) < _SMOOTHER * path(elapsed.seconds):
            raise InputError(
                f"{column.where}: the clock goes back to {column.cells[row]} in "
                f"{column.body.place(row)}, but the readings do not go on as they "
                "would on the next day. Sort the rows, add a column of dates, or "
                f"choose the rows with {option('cells')}."
            )


def _from_serial_dates(
    column: Column, values: np.ndarray, unit: str
) -> np.ndarray | None:
    earliest = np.nanmin(values)
    names_date = mentions(column.header, "date")
    for name, (low, high, serial_unit) in _SERIAL_DATES.items():
        if not low < earliest <= np.nanmax(values) < high:
            continue
        # Tens of thousands are ordinary seconds too.
        if serial_unit == "d" and not (names_date or is_unit(unit, "time")):
            continue
        one = np.ones(1)
        if unit and convert(column, one, unit, "time") != to_si(
            one, serial_unit, "time"
        ):
            continue
        column.take(name)
        # Digits beyond these are only those of rounding a large number.
        return to_si(values - earliest, serial_unit, "time").round(3)
    if names_date and _PACKED_DATES[0] < earliest < _PACKED_DATES[1]:
        raise InputError(f"{column.where}: write dates with dashes, as 2024-01-31.")
    return None


def _from_stamps(
    column: Column, columns: Sequence[Column], unit: str | None
) -> RowTimes:
    column, dates = _with_partner(column, columns)
    stamps = StampColumn(
        header=column.header,
        cells=column.cells,
        days=dates.cells if dates else None,
        unit=unit,
        date_order=column.notation.date_order,
        time_zone=column.notation.time_zone,
        where=(dates or column).where,
    )
    elapsed = stamps.elapsed()
    column.warn_unread(stamps.unread(elapsed), "a time")
    if elapsed.next_days:
        row = elapsed.next_days[0]
        column.warn(
            "next_day_assumed",
            f"the clock goes back to {column.cells[row]} in {column.body.place(row)}, "
            "which was taken as the next day. If more days passed, add a column of "
            "dates.",
        )
    if dates:
        dates.take()
    column.take(elapsed.reading)
    return RowTimes(elapsed.seconds, column, stamps=stamps, elapsed=elapsed)


def _with_partner(
    column: Column, columns: Sequence[Column]
) -> tuple[Column, Column | None]:
    """The column that holds the time of day, and the dates if they stand apart."""
    for other in sorted(columns, key=lambda other: abs(other.index - column.index)):
        if {column.stamp_style, other.stamp_style} == {"clock", "date"}:
            return (column, other) if other.stamp_style == "date" else (other, column)
    return column, None
