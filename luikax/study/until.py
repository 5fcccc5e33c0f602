"""Runs a case until a sensor comes to a target."""

from collections.abc import Callable

import numpy as np

from luikax.errors import InputError, SolveError
from luikax.runs.run import PerRow
from luikax.runs.words import duration_text, reading_text
from luikax.spelling import option
from luikax.study.predicting.ensemble import first_crossings

_READINGS = 128
_GROWTH = 4.0  # of a run that falls short
_MOST_SOLVES = 12
_EARLY = 0.05  # a target that is met within this share of a run gets a shorter one
# A sensor has levelled off if the last half of a run brings it no more than this share
# of the way that is left.
_LEVEL = 1e-4


def time_to_target(
    solve: Callable[[PerRow], PerRow],
    sensor: str,
    target: float,
    unit: str,
    horizon: float,
    last_change: float,
) -> float:
    """The first time at which a sensor reads its target.

    Args:
        solve: Gives the sensor's readings at some times.
        horizon: The length of the first run to try.
        last_change: Until then the air may change, so the sensor cannot level off.
    """
    # The longest run that fell short, with its last reading; and one that failed.
    short, reached = 0.0, np.nan
    failed, failure = np.inf, None
    for _ in range(_MOST_SOLVES):
        times = np.linspace(0, horizon, _READINGS)
        try:
            readings = solve(times)
        except SolveError as error:
            # A heater may overheat the body long after it is dry.
            failed, failure = horizon, error
            horizon = (short + failed) / 2 if short else failed / _GROWTH
            continue
        if np.isclose(readings[0], target, rtol=1e-9, atol=0):
            raise InputError(
                f"{option('until')}: {sensor} is {target:g} at the start already."
            )
        falls = bool(target < readings[0])
        (time,) = first_crossings(times, readings[None, :], target, falls)
        if time < _EARLY * horizon:
            horizon = 2 * time
        elif np.isfinite(time):
            last = np.searchsorted(times, time)
            near = np.linspace(times[last - 1], times[last], _READINGS - 1)
            times = np.append(0.0, near)
            (closer,) = first_crossings(times, solve(times)[None, :], target, falls)
            return float(closer if np.isfinite(closer) else time)
        else:
            short, reached = horizon, readings[-1]
            if horizon > 2 * last_change and _has_levelled_off(readings, target):
                break
            horizon = min(_GROWTH * horizon, (horizon + failed) / 2)
    raise failure or SolveError(
        f"{sensor} does not come to {reading_text(target, unit)}. After "
        f"{duration_text(short)} it is at {reading_text(reached, unit)}. Check the "
        'target and its unit, as in "20 % wb"; or use warmer or drier air.'
    )


def _has_levelled_off(readings: PerRow, target: float) -> bool:
    gain = abs(readings[-1] - readings[readings.size // 2])
    has_moved = abs(readings[-1] - readings[0]) > 100 * gain
    return bool(has_moved and gain < _LEVEL * abs(readings[-1] - target))
