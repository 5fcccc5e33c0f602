"""Takes out of a log's time stamps the hour by which its clock was put on or back."""

import datetime
from collections.abc import Sequence
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np

from luikax.errors import InputError
from luikax.io.tables.dates import DAY, HOUR, MINUTE
from luikax.spelling import option

# One zone for each of the commoner rules of summer time.
_COMMONEST = ("Europe/Berlin", "America/New_York")
_ZONES = (
    *_COMMONEST,
    *("Europe/London", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"),
    *("America/Santiago", "America/Sao_Paulo", "America/Mexico_City"),
    *("Asia/Jerusalem", "Asia/Tehran", "Africa/Cairo"),
)
# Every zone changes its clocks at a multiple of this.
_QUARTER = 15 * MINUTE
# Two steps of a logger are the same if they differ by less than this share.
_JITTER = 0.05
# Two steps between weighings by hand are alike if they differ by less than this.
_ALIKE = 20 * MINUTE
# An hour is worth asking about in a log that is shorter than this.
_SHORT_LOG = 50 * HOUR
# Clocks are changed before this time of day.
_DAWN = 4 * HOUR


def zone_named(name: str | None, source: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(str(name)) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(
            f'{source}: "{name}" is not a time zone. Write it as '
            f"{option('time_zone', 'Europe/Berlin')}, or UTC."
        ) from None


def clock_changes(
    seconds: np.ndarray, first_days: Sequence[int], zone: ZoneInfo | None, where: str
) -> np.ndarray:
    """The seconds to add to each stamp, so that their differences are true.

    The stamps count from the midnight of a day whose ordinal is among `first_days`:
    02/11 has two. With no zone, a logger's steady step shows where its clock changed.
    """
    rows = _in_order_of_writing(seconds)
    changes = np.zeros(len(seconds))
    doubt = None
    zones = [zone] if zone else list(map(ZoneInfo, _ZONES))
    steps = np.diff(seconds[rows])
    for day, each in product(first_days, zones):
        added = _changes_in(each, seconds[rows], day)
        for step in np.flatnonzero(np.diff(added)).tolist():
            true = steps[step] + added[step + 1] - added[step]
            beside = _beside(steps, step)
            if zone or (
                beside.size and np.all(np.abs(beside - true) <= _JITTER * true)
            ):
                changes[rows] = added
                return changes
            if _is_doubtful(true, steps, step, each.key in _COMMONEST):
                doubt = doubt or (day + int(seconds[rows[step + 1]] // DAY), each.key)
    if doubt is None:
        return changes
    raise InputError(
        f"{where}: the log spans the night before {datetime.date.fromordinal(doubt[0])}"
        ", when many clocks change by an hour for summer time. Give its zone, as with "
        f"{option('time_zone', doubt[1])}, or UTC if its clock did not change."
    )


def refuse_undated_change(clock: np.ndarray, where: str) -> None:
    """Stop if a logger's steady clock times jump by just an hour in the night."""
    rows = _in_order_of_writing(clock)
    steps = np.diff(clock[rows])
    at_night = np.flatnonzero(clock[rows[1:]] % DAY <= _DAWN)
    usual = np.median(steps) if steps.size > 2 else np.nan
    for step in at_night[np.abs(np.abs(steps[at_night] - usual) - HOUR) < MINUTE]:
        around = steps[max(0, step - 3) : step + 4]
        is_steady = np.sum(np.abs(around - usual) < _JITTER * usual) >= 5
        if is_steady and clock[rows[step + 1]] % DAY >= HOUR and usual < HOUR:
            raise InputError(
                f"{where}: the clock jumps by an hour in the night, as it does for "
                "summer time. Add a column of dates, or give "
                f"{option('time_zone', 'UTC')} if the clock did not change."
            )


def _in_order_of_writing(seconds: np.ndarray) -> np.ndarray:
    """The rows that have a time. Some loggers put the newest first."""
    rows = np.flatnonzero(np.isfinite(seconds))
    return rows[::-1] if np.sum(np.sign(np.diff(seconds[rows]))) < 0 else rows


def _changes_in(zone: ZoneInfo, seconds: np.ndarray, first_day: int) -> np.ndarray:
    midnight = datetime.datetime.fromordinal(first_day)

    def offsets(moments: np.ndarray, fold: int) -> np.ndarray:
        stamps = (midnight + datetime.timedelta(seconds=each) for each in moments)
        found = (zone.utcoffset(stamp.replace(fold=fold)) for stamp in stamps)
        return np.array([each.total_seconds() if each else 0.0 for each in found])

    if seconds.size < 2 or not 1 < first_day < datetime.date.max.toordinal() / 2:
        return np.zeros(seconds.size)
    days = np.unique(seconds // DAY) * DAY
    if np.ptp(offsets(np.concatenate([days - HOUR, days + DAY]), fold=0)) == 0:
        return np.zeros(seconds.size)
    quarters, places = np.unique(seconds // _QUARTER * _QUARTER, return_inverse=True)
    first, second = (offsets(quarters, fold)[places] for fold in (0, 1))
    # An hour of autumn comes twice. The second begins where the stamps go back.
    for row in np.flatnonzero(first > second):
        above = row - 1
        is_again = (
            row > 0 and first[above] == second[row] and seconds[above] <= seconds[row]
        )
        if is_again or (row > 0 and 0 <= seconds[above] - seconds[row] <= HOUR):
            first[row] = second[row]
    return first[0] - first


def _beside(steps: np.ndarray, step: int) -> np.ndarray:
    """The lengths of the steps just before and after this one."""
    return np.delete(steps[max(0, step - 1) : step + 2], min(step, 1))


def _is_doubtful(true: float, steps: np.ndarray, step: int, is_common: bool) -> bool:
    """Whether a step in a log with no steady interval may hold a clock change."""
    written = steps[step]
    if true < 0 or abs(written) > _SHORT_LOG:
        return False
    beside = _beside(steps, step)
    if written > 0 and np.any(np.abs(beside - written) < _ALIKE):
        return False
    is_short = np.sum(steps) < _SHORT_LOG
    return (is_common and is_short) or bool(np.any(np.abs(beside - true) < _ALIKE))
