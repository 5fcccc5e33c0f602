"""The sources of error in some runs, as their effects on the readings.

A run's *pace* u turns its curve X(t) into X(t exp(u)). An error in a stated size or
temperature acts in nearly that way too, and so does an error in how the model responds
to a condition. The effects are worked out from the readings, and not from a model, so
that they stay the same through a search and for every model.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from luikax.inverse.arrays import PerReading
from luikax.inverse.problem import Series
from luikax.inverse.weights import span

# The pace of one run; of all the runs at one setting; and along the conditions.
PACES = RUN, SETTING, TRENDS = "run", "setting", "trends"
# Standard deviations before any readings. A misfit is a share of a series's range, and
# is larger for a reading at one place than for a weighing.
USUAL_SCATTER = {RUN: 0.03, SETTING: 0.05}
USUAL_MISFIT = 0.01
_USUAL_LOCAL_MISFIT = 0.03
WEIGHINGS = ("moisture", "moisture_ratio", "mass")
# A solver's error may be this share of what the model misses anyway.
SOLVER_SHARE = 0.4
# Each counts as so many observations, unless it is as good as fixed.
FREEDOM = 3.0
_CERTAIN = 1e4
# What a model misses is a sum of so many waves, whose sizes fall as 1 / (2 + k).
WAVES = 12
_ORDERS = np.arange(WAVES)
_WAVE_SIZES = 1 / (2 + _ORDERS)
_WAVE_SIZES /= np.linalg.norm(_WAVE_SIZES * np.where(_ORDERS, np.sqrt(0.5), 1))
# A curve is averaged into so many points before its slope is taken.
_WINDOWS = 14


class Source(NamedTuple):
    name: str
    # Independent changes of the readings, for a size of 1.
    columns: Float[np.ndarray, "readings effects"]
    usual: float
    freedom: float = FREEDOM
    # The standard deviation that it adds to each reading alone, for a size of 1.
    rough: PerReading | float = 0.0
    # Another source. The usual size holds if that has its own, and goes with it.
    follows: str = ""


class Relations(NamedTuple):
    """What some runs have in common. Each mapping is by a run's name."""

    # Runs with the same number were made at one setting.
    settings: Mapping[str, int]
    # By name, the change in each run's pace that one standard deviation brings.
    trends: Mapping[str, Mapping[str, float]]


def misfit_name(kind: str, is_shared: bool = False) -> str:
    return f"{'shared ' if is_shared else ''}misfit of {kind}"


def sources_of(
    all_series: Sequence[Series], measured: PerReading, relations: Relations
) -> list[Source]:
    runs = list(dict.fromkeys(series.experiment for series in all_series))
    of_pace = pace_columns(all_series, measured)
    settings = np.array([relations.settings[run] for run in runs])
    trends = [[each[run] for each in relations.trends.values()] for run in runs]
    at_setting = settings[:, None] == np.unique(settings)[None, :]
    # A model that misses the shape of a run is as likely to miss the pace of the next.
    first = misfit_name(all_series[0].kind)
    return [
        Source(RUN, of_pace, USUAL_SCATTER[RUN]),
        Source(SETTING, of_pace @ at_setting, USUAL_SCATTER[SETTING], follows=first),
        Source(TRENDS, of_pace @ np.array(trends), 1.0, _CERTAIN, follows=first),
        *_misfits(all_series, measured),
    ]


def pace_columns(
    all_series: Sequence[Series], measured: PerReading
) -> Float[np.ndarray, "readings runs"]:
    """What a pace of 1 in each run does to the readings."""
    runs = list(dict.fromkeys(series.experiment for series in all_series))
    columns = np.zeros((measured.size, len(runs)))
    for series in all_series:
        times, values = _averaged(series.times, measured[series.rows])
        effect = np.interp(series.times, times, pace_effect(times, values))
        columns[series.rows, runs.index(series.experiment)] = effect
    return columns


def pace_effect(times: PerReading, values: PerReading) -> PerReading:
    """The change t dX/dt that u = 1 would bring, to first order. Times may repeat."""
    distinct, first, rows = np.unique(times, return_index=True, return_inverse=True)
    if distinct.size < 2:
        return np.zeros(times.size)
    # In √t a curve is smooth at its start, even where diffusion controls the rate.
    roots = np.sqrt(distinct)
    return (roots / 2 * np.gradient(values[first], roots))[rows]


def misfit_waves(times: PerReading, values: PerReading) -> np.ndarray:
    """Independent shapes of what a model misses of a curve, in shares of its range.

    They follow the curve's progress: mostly how far it has moved, and partly the time.
    """
    at, means = _averaged(times, values)
    moved = np.cumsum(np.abs(np.diff(means, prepend=means[0])))
    along = 3 * moved / (moved[-1] or 1) + (at - at[0]) / (np.ptp(at) or 1)
    progress = np.interp(times, at, along / (along[-1] or 1))
    return np.cos(math.pi * np.outer(progress, _ORDERS)) * _WAVE_SIZES[None, :]


def _misfits(all_series: Sequence[Series], measured: PerReading) -> Iterator[Source]:
    """What the model misses of each kind of series: in one run, and in all alike."""
    for kind in dict.fromkeys(series.kind for series in all_series):
        blocks = []
        rough = np.zeros(measured.size)
        for series in [each for each in all_series if each.kind == kind]:
            values = measured[series.rows]
            blocks.append(np.zeros((measured.size, WAVES)))
            blocks[-1][series.rows] = span(values) * misfit_waves(series.times, values)
            # Finer detail is trusted no more than the last wave, however many readings.
            if values.size > WAVES:
                last = span(values) * _WAVE_SIZES[-1]
                rough[series.rows] = last * np.sqrt(values.size / 2)
        usual = USUAL_MISFIT if kind in WEIGHINGS else _USUAL_LOCAL_MISFIT
        yield Source(misfit_name(kind), np.hstack(blocks), usual, 1.0, rough)
        # Were this free to grow, it could stand in for the model altogether.
        yield Source(misfit_name(kind, True), np.sum(blocks, axis=0), usual, _CERTAIN)


def _averaged(times: PerReading, values: PerReading) -> tuple[PerReading, PerReading]:
    """A curve as a few means, of which the first and the last are at its ends."""
    distinct, places = np.unique(times, return_inverse=True)
    if distinct.size > _WINDOWS:
        places = np.ceil(places * (_WINDOWS - 2) / (distinct.size - 2)).astype(int)
    counts = np.bincount(places)
    return np.bincount(places, times) / counts, np.bincount(places, values) / counts
