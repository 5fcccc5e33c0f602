"""A fit's model at readings that were not fitted, and at a posterior's draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from luikax.case.description import Description
from luikax.errors import InputError, Notice, SolveError, suggest
from luikax.inverse.arrays import PerReading
from luikax.inverse.function_model import FunctionModel
from luikax.inverse.model import Model
from luikax.inverse.posterior.draws import predictions_at, quantiles_of
from luikax.inverse.posterior.likelihood import log_likelihood
from luikax.inverse.uncertainty.intervals import Uncertainty
from luikax.inverse.unknown import whole_names
from luikax.results.bands import Trace
from luikax.results.fit import (
    FitRecord,
    Validation,
    estimates_of,
    uncertainty_of,
    warned,
)
from luikax.runtime import progress
from luikax.study.fitting.functions import (
    LONE_SERIES,
    UserFunction,
    check_all_used,
    output_shapes,
)
from luikax.study.model import CaseModel
from luikax.study.reading_times import WantedTimes

# A prediction is poor if most readings lie outside a band that should hold 95 %. A
# run's errors are correlated, so far more than 5 % may do so by chance.
BAND_LEVEL = 0.95
MOST_OUTSIDE = 0.5


def predict_case(
    record: FitRecord,
    description: Description,
    times: Mapping[str, PerReading] | None,
    known: Mapping[str, float],
) -> dict[str, Trace]:
    """Predict a case at the times given by experiment, or else at its own."""
    description.check_names(known)
    known = description.checked_values(known)
    check_shares_unknowns(record, description)
    experiments = list(times or description.experiments)
    traces, _ = traces_of(record, description, experiments, times or "planned", known)
    return traces


def check_shares_unknowns(record: FitRecord, description: Description) -> None:
    if description.parameters.keys().isdisjoint(whole_names(record.parameters)):
        raise InputError(
            f"{description.source} has none of the fitted unknowns: "
            f"{', '.join(whole_names(record.parameters))}."
        )


def sensor_times(record: FitRecord) -> dict[str, list[PerReading]]:
    """The times of each sensor that has readings, by experiment."""
    found = {}
    for name, experiment in record.origin.description().experiments.items():
        keys = map(experiment.key, experiment.sensors)
        times = [record.traces[key].times for key in keys if key in record.traces]
        if times:
            found[name] = times
    return found


def traces_of(
    record: FitRecord,
    description: Description,
    experiments: Sequence[str],
    times: WantedTimes,
    known: Mapping[str, float] | None = None,
) -> tuple[dict[str, Trace], tuple[Notice, ...]]:
    """Each sensor's trace, and the solve's warnings."""
    estimates = estimates_of(record)
    x = np.array(list(estimates.values()))
    model = CaseModel.build(
        description,
        list(estimates),
        {**(known or {}), **estimates},
        times=times,
        experiments=experiments,
    )
    checked = model.resolve(x)
    predictions, jacobian = checked.model.linearise(x)
    quantiles = _quantiles(record, checked.model)
    traces = {}
    for series in model.series:
        sensor = model.sensors[series.name]
        noise = sensor.noise or fitted_noise(record.traces, series.name, sensor.name)
        traces[series.name] = Trace(
            times=series.times,
            measured=model.measured[series.rows],
            predictions=predictions[series.rows],
            jacobian=jacobian[series.rows],
            noise=np.full(series.times.size, noise),
            unit=sensor.unit,
            quantiles=None if quantiles is None else quantiles[:, series.rows],
        )
    return traces, checked.warnings


def _quantiles(record: FitRecord, model: Model) -> np.ndarray | None:
    draws = uncertainty_of(record).draws
    return None if draws is None else quantiles_of(model, draws)


def fitted_noise(fitted: Mapping[str, Trace], key: str, name: str) -> float:
    """The noise that the fit found for a sensor, or else for those of its name."""
    if key in fitted:
        return _pooled_noise(fitted, [key])
    namesakes = [each for each in fitted if each == name or each.endswith(f"/{name}")]
    return _pooled_noise(fitted, namesakes)


def _pooled_noise(fitted: Mapping[str, Trace], keys: Sequence[str]) -> float:
    """The RMS noise of these sensors, or NaN if the fit had none of them."""
    variances = [np.mean(fitted[key].noise ** 2) for key in keys if key in fitted]
    return float(np.sqrt(np.mean(variances))) if variances else np.nan


def predict_function(
    record: FitRecord,
    function: UserFunction,
    times: PerReading | Mapping[str, PerReading] | None,
    known: Mapping[str, Any],
) -> dict[str, Trace]:
    """Predict a function. The `times`, perhaps by series, only label its values."""
    estimates = estimates_of(record)
    shapes = output_shapes(function, estimates, known)
    check_all_used(function, estimates, known)
    is_named = isinstance(shapes, Mapping)
    keys = list(shapes) if is_named else [LONE_SERIES]
    by_key = times if isinstance(times, Mapping) else dict.fromkeys(keys, times)
    for key in by_key:
        if key not in keys:
            raise InputError(
                f'times names "{key}", which the function does not return. '
                f"{suggest(str(key), map(str, keys))}"
            )

    def series(key: str, values: dict[str, Any]) -> Any:
        output = function({**known, **values})
        return output[key] if is_named else output

    x = np.array(list(estimates.values()))
    traces = {}
    for key in keys:
        model = FunctionModel(partial(series, key), estimates)
        values, jacobian = model.linearise(x)
        traces[key] = Trace(
            times=_labels(by_key.get(key), values.size),
            measured=np.full(values.size, np.nan),
            predictions=values,
            jacobian=jacobian,
            noise=np.full(values.size, _pooled_noise(record.traces, [key])),
            quantiles=_quantiles(record, model),
        )
    return traces


def _labels(times: PerReading | None, count: int) -> PerReading:
    if times is None:
        return np.arange(1.0, count + 1)
    if times.size != count:
        raise InputError(f"The function gives {count} values for {times.size} times.")
    return np.ravel(times)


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
    values = estimates_of(record)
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
