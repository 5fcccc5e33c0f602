"""The times at which an experiment is solved."""

from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from luikax.case.description import Experiment, ReadingTimes
from luikax.case.expressions import Law
from luikax.case.formulas import plain_value
from luikax.errors import InputError
from luikax.inverse.arrays import PerReading
from luikax.physics.values import evaluate

# Those of the readings in hand, those of [times], or others by experiment.
WantedTimes = Literal["data", "planned"] | Mapping[str, ArrayLike]

_SHORTEST_PADDED = 128


def times_of(
    experiment: Experiment,
    wanted: WantedTimes,
    parameters: Mapping[str, float],
    source: str,
) -> PerReading:
    if isinstance(wanted, Mapping):
        return _checked(wanted[experiment.name])
    if wanted == "data" and experiment.data_error:
        raise InputError(experiment.data_error)
    if wanted == "planned" and experiment.reading_times is not None:
        return planned_times(experiment.reading_times, parameters)
    if experiment.readings is None:
        raise InputError(
            f"{source} has no times. Add [times] with end and count, such as "
            'end = "2 h", or a [data] file.'
        )
    return experiment.readings.times


def depend_on(reading_times: ReadingTimes, names: Collection[str]) -> bool:
    laws = [reading_times.start, reading_times.end]
    if reading_times.at is not None:
        laws += reading_times.at.time_formulas.values()
    return any(law is not None and law.names.intersection(names) for law in laws)


def planned_times(
    reading_times: ReadingTimes, parameters: Mapping[str, float]
) -> PerReading:
    """The times of [times], as `evaluate_times` gives them but with no compiling."""

    def value(law: Law | None) -> float:
        if law is None:
            return 0.0
        plain = plain_value(law, parameters)
        return float(evaluate(law, parameters)) if plain is None else plain

    if reading_times.at is not None:
        times = reading_times.at.times.copy()
        for row, law in reading_times.at.time_formulas.items():
            times[row] = value(law)
        return np.sort(times)
    end = value(reading_times.end)
    if reading_times.count == 1:
        return np.array([end])
    return np.linspace(value(reading_times.start), end, reading_times.count)


def pad_times(times: PerReading) -> PerReading:
    """Repeat the last time up to a power of 2, so that files share a program."""
    size = max(_SHORTEST_PADDED, 1 << (times.size - 1).bit_length())
    return np.pad(times, (0, size - times.size), "edge")


def _checked(given: ArrayLike) -> PerReading:
    times = np.atleast_1d(np.asarray(given, float))
    is_list = times.ndim == 1 and times.size > 0 and np.isfinite(times).all()
    if not is_list or (np.diff(times, prepend=0) < 0).any():
        raise InputError("times must be a list of numbers in rising order, from 0 on.")
    return times
