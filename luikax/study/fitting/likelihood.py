"""The log-likelihood of each fitted reading at each draw of a posterior."""

import numpy as np

from luikax.errors import SolveError
from luikax.inverse.model import Model
from luikax.inverse.posterior.draws import predictions_at
from luikax.inverse.posterior.likelihood import log_likelihood
from luikax.results.bands import Trace
from luikax.results.fit import FitRecord
from luikax.runtime import progress
from luikax.study.fitting.prediction import sensor_times
from luikax.study.model import CaseModel


def log_likelihoods(record: FitRecord) -> dict[str, np.ndarray]:
    """The log-likelihoods by sensor, each shaped (chains, draws, readings)."""
    assert record.posterior is not None
    draws = np.stack(list(record.draws.values()), axis=-1)
    fitted = {key: each for key, each in record.traces.items() if not each.held_out}
    model, columns = _model_and_columns(record, fitted)
    # A chain often stays where it is.
    points, index = np.unique(np.vstack(list(draws)), axis=0, return_inverse=True)
    with progress.task("log-likelihood"):
        predictions = predictions_at(model, points)
    if len(predictions) < len(points) or np.isnan(predictions).any():
        raise SolveError(
            "The model could not be solved again at every draw. Give "
            "log_likelihood=False."
        )
    found = {}
    for key, trace in fitted.items():
        at_points = log_likelihood(
            trace.measured[None, :] - predictions[:, columns[key]],
            trace.noise,
            trace.times,
            record.posterior.correlation.get(key),
            is_sampled=key in record.posterior.noise,
            loss=record.origin.options.loss,
        )
        found[key] = at_points[index.reshape(draws.shape[:2])]
    return found


def _model_and_columns(
    record: FitRecord, fitted: dict[str, Trace]
) -> tuple[Model, dict[str, np.ndarray]]:
    """The model that was fitted, and where each sensor's readings are in its output."""
    if record.origin.model is not None:
        ends = np.cumsum([trace.times.size for trace in fitted.values()])
        columns = np.split(np.arange(ends[-1]), ends[:-1])
        return record.origin.model, dict(zip(fitted, columns, strict=True))
    times = {
        name: np.unique(np.concatenate(arrays))
        for name, arrays in sensor_times(record).items()
    }
    values = record.values
    model = CaseModel.build(
        record.origin.description(),
        list(values),
        values,
        times=times,
        experiments=times,
    )
    return model.resolve(np.array(list(values.values()))).model, {
        each.name: each.rows.start
        + np.searchsorted(each.times, fitted[each.name].times)
        for each in model.series
        if each.name in fitted
    }
