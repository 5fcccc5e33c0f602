"""A condition that changes through a run, from text or from a column."""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import TypeAlias

import numpy as np

from luikax.errors import InputError
from luikax.io.units import parse_quantity

# A time step ends on each corner, so a longer log is averaged into this many.
MOST_CORNERS = 32

_FROM = re.compile(r"\s+from\s+", re.IGNORECASE)
_EXAMPLE = '"80, 65 from 32 min, 55 from 67 min"'


@dataclass(frozen=True)
class Programme:
    """A value through time, as a case's signal. A steady one has a single row."""

    time: tuple[float, ...]
    value: tuple[float, ...]
    between: str = "steps"

    @classmethod
    def steady(cls, value: float) -> "Programme":
        return cls((0.0,), (value,))

    @property
    def is_steady(self) -> bool:
        return min(self.value) == max(self.value)

    def at(self, times: np.ndarray) -> np.ndarray:
        if self.between == "lines":
            return np.interp(times, self.time, self.value)
        rows = np.searchsorted(self.time, times, side="right") - 1
        return np.array(self.value)[np.maximum(rows, 0)]


@dataclass(frozen=True)
class Schedule:
    """Values that follow one another as the mean moisture falls to each level."""

    moisture: tuple[float, ...]
    value: tuple[float, ...]

    def as_written(self) -> float | dict[str, tuple[float, ...]]:
        """The schedule as a case takes it."""
        return asdict(self) if self.moisture else self.value[0]


# Some conditions by name, such as those that a new run changes.
Changes: TypeAlias = Mapping[str, float | Programme]


def as_programme(value: float | Programme) -> Programme:
    return value if isinstance(value, Programme) else Programme.steady(value)


def simplified(programme: Programme) -> float | Programme:
    """A number in place of a programme that never changes."""
    return programme.value[0] if programme.is_steady else programme


def is_programme(given: object) -> bool:
    return isinstance(given, str) and bool(re.search(r"\d.*\sfrom\s+\d", given, re.I))


def written_programme(
    text: str, value_of: Callable[[str], float], place: str
) -> Programme:
    """Read steps such as "80, 65 from 32 min"."""
    times = []
    values = []
    for number, step in enumerate(re.split("[,;]", text)):
        value, *start = _FROM.split(step.strip())
        if len(start) > 1 or (number > 0 and not start):
            raise InputError(
                f'{place}: "{step.strip()}" is not a step. Write a programme as in '
                f"{_EXAMPLE}, with a point in decimals."
            )
        times.append(_time(start[0], place) if start else 0.0)
        values.append(value_of(value))
    if times[0] != 0 or (np.diff(times) <= 0).any():
        raise InputError(
            f"{place}: a programme starts at time 0, and its steps come in order, as "
            f"in {_EXAMPLE}."
        )
    return Programme(tuple(times), tuple(values))


def _time(text: str, place: str) -> float:
    try:
        time = parse_quantity(text, "time")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if time is None or (time != 0 and text[-1] in "0123456789."):
        raise InputError(f'{place}: "{text}" needs a unit of time, as in "32 min".')
    return time


def logged_programme(times: np.ndarray, values: np.ndarray) -> Programme:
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
