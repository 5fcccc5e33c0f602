"""det F against the length of the experiment."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from luikax.errors import InputError, SolveError
from luikax.inverse.arrays import PerReading
from luikax.results.planning import Durations
from luikax.runtime import progress
from luikax.study.planning.forecast import Forecast, pooled

PerDuration = Float[np.ndarray, " durations"]

# Times the case's own duration. A fixed rate takes a solve for each multiple.
LONGEST = 1000
# By default there are as many durations as take about this long, within these counts.
# They are even, so that the case's own duration is among them.
_SECONDS = 10
_FEWEST = 6
_MOST = 40
# A reading this little past a duration is at it, within rounding.
_ROUNDING = 1e-9


def against_duration(base: Forecast, durations: PerDuration | None = None) -> Durations:
    """Work out log10 det F for each duration of the longest experiment.

    The others keep their proportion to it.
    """
    planned = max(float(series.times[-1]) for series in base.series)
    if planned == 0:
        raise InputError(
            "Every reading is at time 0, so there is no duration to vary. "
            "Add later times."
        )
    if durations is None:
        durations = _default_durations(base, planned)
    is_in_range = (durations > 0) & (durations <= LONGEST * planned)
    if durations.ndim != 1 or durations.size == 0 or not is_in_range.all():
        raise InputError(
            "durations must be a list of times above 0 and at most "
            f"{LONGEST * planned:g}."
        )
    # These arrays store the None of a singular F as NaN.
    fixed_rate = np.full(durations.size, np.nan)
    fixed_count = np.full(durations.size, np.nan)
    retimed = _Retimed(base)
    # Those within the planned duration come first, then the rest from the longest
    # down. So the resolution has to be checked only once more.
    order = np.lexsort((-durations, durations > planned))
    with progress.task("Varying the duration"):
        for done, index in enumerate(order):
            progress.note(f"{done} of {durations.size}")
            factor = durations[index] / planned
            with suppress(SolveError):
                fixed_count[index] = retimed.with_fixed_count(factor)
            with suppress(SolveError):
                fixed_rate[index] = retimed.with_fixed_rate(factor)
    return Durations(durations, fixed_rate=fixed_rate, fixed_count=fixed_count)


def _default_durations(base: Forecast, planned: float) -> PerDuration:
    seconds_each = base.model.cost * (1 + len(base.unknowns))
    count = 2 * int(np.clip(_SECONDS / seconds_each, _FEWEST, _MOST) / 2)
    return np.linspace(0, 2 * planned, count + 1)[1:]


class _Retimed:
    """Gives log10 det F for an experiment that lasts `factor` times as long as planned.

    Every solve has the planned number of readings, so that nothing is compiled anew.
    """

    def __init__(self, base: Forecast) -> None:
        self.base = base
        self.planned = {each.experiment: each.times for each in base.model.series}
        # The last forecast whose resolution was checked, and the times that it reached.
        self.checked = base
        self.checked_until = {name: times[-1] for name, times in self.planned.items()}
        # The readings at a fixed rate, in blocks of the planned number.
        self.blocks = [base]

    def with_fixed_count(self, factor: float) -> float | None:
        stretched = {name: times * factor for name, times in self.planned.items()}
        return self._read_at(stretched).information.log10_det

    def with_fixed_rate(self, factor: float) -> float | None:
        last_times = {name: factor * times[-1] for name, times in self.planned.items()}
        while not _reaches(self.blocks[-1], last_times):
            later = {
                name: _carried_on(times, block=len(self.blocks))
                for name, times in self.planned.items()
            }
            self.blocks.append(self._read_at(later))
        parts = [(block, _weights_until(block, last_times)) for block in self.blocks]
        return pooled(parts).log10_det

    def _read_at(self, times: Mapping[str, PerReading]) -> Forecast:
        base = self.base
        model = self.checked.model.with_times(times)
        if all(times[name][-1] <= self.checked_until[name] for name in times):
            # The solver's error is a share of the range up to then, so that is kept.
            _, jacobian = model.linearise(base.x)
            jacobian = jacobian[:, : len(base.unknowns)]
            if np.isfinite(jacobian).all():
                return replace(self.checked, model=model, jacobian=jacobian)
        self.checked = base.moved(base.x, model)
        self.checked_until = {name: each[-1] for name, each in times.items()}
        return self.checked


def _carried_on(times: PerReading, block: int) -> PerReading:
    """Continue times by as many again, at their mean rate. Block 1 comes next."""
    span = np.ptp(times)
    interval = span / (times.size - 1) if span else times[-1]
    steps = (block - 1) * times.size + np.arange(1, times.size + 1)
    return times[-1] + interval * steps


def _reaches(block: Forecast, last_times: Mapping[str, float]) -> bool:
    return all(
        series.times[-1] >= last_times[series.experiment] * (1 - _ROUNDING)
        for series in block.series
    )


def _weights_until(block: Forecast, last_times: Mapping[str, float]) -> PerReading:
    is_kept = [
        series.times <= last_times[series.experiment] * (1 + _ROUNDING)
        for series in block.model.series
    ]
    return np.where(np.concatenate(is_kept), block.weights(), 0.0)
