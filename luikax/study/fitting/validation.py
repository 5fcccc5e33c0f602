"""Tests a fit on the experiments that were held out of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from luikax.errors import Notice, SolveError
from luikax.inverse.uncertainty.intervals import Uncertainty
from luikax.results.bands import Trace
from luikax.results.fit import FitRecord, Validation, uncertainty_of, warned
from luikax.study.fitting.prediction import traces_of

# A prediction is poor if most readings lie outside a band that should hold 95 %. A
# run's errors are correlated, so far more than 5 % may do so by chance.
BAND_LEVEL = 0.95
MOST_OUTSIDE = 0.5


def validated(record: FitRecord, held_out: Sequence[str]) -> FitRecord:
    """The record with these experiments predicted and scored."""
    description = record.origin.description()
    traces: dict[str, Trace] = {}
    warnings: list[Notice] = []
    for name in held_out:
        try:
            found, notices = traces_of(record, description, [name], times="data")
        except SolveError as error:
            message = f"The held-out {name} could not be predicted. {error}"
            warnings.append(Notice("held_out_failed", message))
            continue
        traces |= {key: replace(trace, held_out=True) for key, trace in found.items()}
        warnings += notices
    for key, trace in traces.items():
        warnings += _poor_prediction(key, trace, uncertainty_of(record))
    scores = {key: _score(trace) for key, trace in traces.items()}
    record = replace(record, held_out=scores, traces=record.traces | traces)
    return warned(record, warnings)


def _poor_prediction(key: str, trace: Trace, uncertainty: Uncertainty) -> list[Notice]:
    band = trace.band(uncertainty, BAND_LEVEL)
    below = trace.measured < band.prediction_low
    above = trace.measured > band.prediction_high
    outside = np.mean(below | above)
    if outside <= MOST_OUTSIDE:
        return []
    message = (
        f"{100 * outside:.0f} % of the held-out readings of {key} lie outside the "
        f"{100 * BAND_LEVEL:g} % prediction band. The model does not carry over to "
        "that experiment as well as its intervals suggest."
    )
    return [Notice("poor_prediction", message)]


def _score(trace: Trace) -> Validation:
    usable = trace.measured != 0
    relative = np.abs(trace.residuals[usable] / trace.measured[usable])
    return Validation(trace.rms, float(np.mean(relative)) if usable.any() else None)
