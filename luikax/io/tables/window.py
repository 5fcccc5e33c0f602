"""The bounds of a window of time."""

import datetime
import math
from dataclasses import replace
from numbers import Real

import numpy as np

from luikax.errors import InputError
from luikax.io.tables.clock import StampColumn
from luikax.io.tables.dates import DAY, Stamp, clock_seconds, split_stamp
from luikax.io.tables.times import RowTimes
from luikax.io.units import parse_quantity, to_si
from luikax.spelling import option

# Seconds, a quantity such as "200 min", a duration, or a date or clock time.
Bound = float | str | datetime.timedelta | datetime.date | datetime.time


def bound_as_written(bound: object) -> object:
    """A bound as a case file would hold it."""
    if isinstance(bound, np.timedelta64):
        return f"{bound / np.timedelta64(1, 's')} s"
    if isinstance(bound, datetime.timedelta):
        return f"{bound.total_seconds()} s"
    if isinstance(bound, datetime.date | datetime.time | np.datetime64):
        return str(bound)
    return bound.item() if isinstance(bound, np.generic) else bound


def bound_seconds(bound: object, key: str, times: RowTimes) -> float:
    """Where a bound lies among a table's times. `key` is "from" or "to"."""
    bound = bound_as_written(bound)
    where = f"{times.column.body.source}: {option(key)}"
    if isinstance(bound, str):
        stamp = split_stamp(bound.strip())
        if stamp:
            return _of_stamp(bound.strip(), stamp, times, where)
        try:
            seconds = parse_quantity(bound, "time")
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if seconds is not None:
            _refuse_bare_number(bound, seconds, key, times)
            return seconds
    if isinstance(bound, Real) and type(bound) is not bool and math.isfinite(bound):
        return float(bound)
    raise InputError(f'{where}: "{bound}" is not a time. Write it as "200 min".')


def _refuse_bare_number(bound: str, seconds: float, key: str, times: RowTimes) -> None:
    is_in_seconds = to_si(np.array(1.0), times.unit, "time") == 1 and not times.stamps
    if seconds and bound.strip()[-1].isdigit() and not is_in_seconds:
        example = f"{bound} {times.unit or 'min'}"
        raise InputError(
            f"{times.column.where} is not in seconds, and {bound} has no unit. "
            f"Write it as {option(key, example)}."
        )


def _of_stamp(text: str, stamp: Stamp, times: RowTimes, where: str) -> float:
    elapsed = times.elapsed
    if times.stamps is None or elapsed is None:
        raise InputError(
            f'{where}: "{text}" is a date or a clock time, but "{times.column.header}" '
            'holds numbers. Give an elapsed time, such as "200 min".'
        )
    if stamp.date or stamp.clock is None:
        if not elapsed.reading.startswith("dates"):
            raise InputError(f"{where}: the table has no dates. Leave out the date.")
        return _of_date(text, stamp, times.stamps, elapsed.seconds)
    seconds = clock_seconds(stamp.clock, elapsed.reading == "minutes:seconds")
    if elapsed.time_of_day is None:
        return seconds
    if elapsed.clock_changed:
        raise InputError(f"{where}: the log's clock changes. Add the date to {text}.")
    seconds = (seconds - elapsed.time_of_day) % DAY
    end = np.nanmax(elapsed.seconds)
    if seconds + DAY <= end:
        raise InputError(
            f"{where}: the log passes {text} on several days. Add the date, "
            'or give an elapsed time such as "200 min".'
        )
    # A time outside the log is on the day that puts it nearest.
    return seconds - DAY if seconds - end > DAY - seconds else seconds


def _of_date(
    text: str, stamp: Stamp, stamps: StampColumn, seconds: np.ndarray
) -> float:
    """The bound is read as one more row, so that its date is read as theirs are."""
    days = None if stamps.days is None else [*stamps.days, text]
    cell = text if stamp.clock else f"{text} 00:00"
    longer = replace(stamps, cells=[*stamps.cells, cell], days=days).elapsed().seconds
    return float(longer[-1] - longer[np.nanargmin(seconds)])
