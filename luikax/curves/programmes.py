"""The air's temperature and humidity through a run, from text or from a column."""

import re
from collections.abc import Callable

import numpy as np

from luikax.errors import InputError
from luikax.io.units import parse_quantity
from luikax.results.conditions import Programme
from luikax.results.drying_run import PerRow

# A time step ends on each corner, so a longer log is averaged into this many.
MOST_CORNERS = 32

_FROM = re.compile(r"\s+from\s+", re.IGNORECASE)
_EXAMPLE = '"80, 65 from 32 min, 55 from 67 min"'


def is_programme(given: object) -> bool:
    return isinstance(given, str) and bool(re.search(r"\d.*\sfrom\s+\d", given, re.I))


def written_programme(
    text: str, value_of: Callable[[str], float], flag: str
) -> Programme:
    """From steps such as "80, 65 from 32 min"."""
    times = []
    values = []
    for number, step in enumerate(re.split("[,;]", text)):
        value, *start = _FROM.split(step.strip())
        if len(start) > 1 or (number > 0 and not start):
            raise InputError(
                f'{flag}: "{step.strip()}" is not a step. Write a programme as in '
                f"{_EXAMPLE}, with a point in decimals."
            )
        times.append(_time(start[0], flag) if start else 0.0)
        values.append(value_of(value))
    if times[0] != 0 or (np.diff(times) <= 0).any():
        raise InputError(
            f"{flag}: a programme starts at time 0, and its steps come in order, as in "
            f"{_EXAMPLE}."
        )
    return Programme(tuple(times), tuple(values))


def _time(text: str, flag: str) -> float:
    try:
        time = parse_quantity(text, "time")
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if time is None or (time != 0 and text[-1] in "0123456789."):
        raise InputError(f'{flag}: "{text}" needs a unit of time, as in "32 min".')
    return time


def logged_programme(times: PerRow, values: PerRow) -> Programme:
    """Straight lines through a log. At least one row has both a time and a value."""
    rows = np.flatnonzero(np.isfinite(times + values))
    rows = rows[np.argsort(times[rows], kind="stable")]
    if np.ptp(values[rows]) == 0:
        return Programme.steady(float(values[rows[0]]))
    changes = np.diff(values[rows]) != 0
    corners = rows[np.r_[True, changes] | np.r_[changes, True]]
    if corners.size <= MOST_CORNERS:
        at, levels = times[corners], values[corners]
    else:
        windows = np.array_split(rows, MOST_CORNERS)
        at = np.array([times[window].mean() for window in windows])
        levels = np.array([values[window].mean() for window in windows])
    return Programme(tuple(np.maximum(at, 0).tolist()), tuple(levels.tolist()), "lines")
