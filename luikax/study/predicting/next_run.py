"""Which one run would narrow a prediction most.

Each run that is considered is a measured one with a single condition changed, as the
prediction changes it. The same draws give its readings and the predicted quantity, so
a regression of the second on the first tells how much of the width would remain.
"""

from collections.abc import Callable

import numpy as np

from luikax.errors import SolveError
from luikax.runs.programmes import Changes
from luikax.runs.run import PerRow
from luikax.runs.words import in_words
from luikax.study.predicting.basis import Basis
from luikax.study.predicting.ensemble import Ensemble

# The readings that stand for a whole run. With few of them, the regression cannot fit
# the noise of the draws.
_READINGS = 8
# A run that leaves more of the width than this is not worth proposing.
_LEAST_GAIN = 0.9


def next_run(
    basis: Basis,
    changes: Changes,
    predicted: PerRow,
    drawn_with: Callable[[Changes], Ensemble],
) -> str:
    """Say which run would most narrow `predicted`, a quantity's value in each draw."""
    like = f"the run {basis.like}" if basis.like else "the measured run"
    trials: dict[str, Changes] = {f"A repeat of {like}, dried to the end,": {}}
    for name, value in changes.items():
        change = f"the {name.replace('_', ' ')} at {in_words(name, value)}"
        trials[f"One run with {change}, and all else as in {like},"] = {name: value}
    remaining = {}
    for words, trial in trials.items():
        try:
            readings = _readings(basis, drawn_with(trial))
        except SolveError:
            continue
        if len(readings) == len(predicted) and np.isfinite(readings).all():
            remaining[words] = _share_left(predicted, readings)
    best = min(remaining, key=remaining.__getitem__, default=None)
    if best is None or remaining[best] > _LEAST_GAIN:
        return "No one run would narrow it much: it needs several."
    share = 5 * round(20 * remaining[best])
    return f"{best} would narrow it most, to about {share} % of its width."


def _readings(basis: Basis, ensemble: Ensemble) -> np.ndarray:
    generator = np.random.default_rng(2)
    columns = np.linspace(0, ensemble.times.size - 1, _READINGS + 1)[1:].astype(int)
    found = []
    for each in ensemble.sensors.values():
        errors = basis.errors(each.sensor, each.value)
        readings = each.curves[:, columns]
        noise = generator.standard_normal(readings.shape)
        found.append(readings + np.hypot(errors.smooth, errors.white) * noise)
    return np.hstack(found)


def _share_left(predicted: PerRow, readings: np.ndarray) -> float:
    centred = readings - readings.mean(axis=0, keepdims=True)
    deviations = predicted - predicted.mean()
    slopes, *_ = np.linalg.lstsq(centred, deviations)
    return float(np.std(deviations - centred @ slopes) / np.std(deviations))
