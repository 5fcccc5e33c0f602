"""The errors of runs, for the fit of a case and for a new run that rests on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from luikax.case.description import Description, Experiment
from luikax.case.expressions import Schedule, Signal
from luikax.case.fit import FitOptions
from luikax.case.formulas import plain_value
from luikax.case.ownership import seen_by
from luikax.inverse.arrays import PerReading
from luikax.inverse.error_model.linearised import MOST_READINGS, Linearised
from luikax.inverse.error_model.sizes import learn_errors
from luikax.inverse.error_model.sources import sources_of
from luikax.inverse.prior import Priors
from luikax.inverse.problem import Series
from luikax.results.fit import FitRecord, estimates_of, uncertainty_of
from luikax.results.prediction import Member, Trend
from luikax.runs.conditions import CASE_KEYS
from luikax.runs.programmes import Programme
from luikax.study.pace import (
    Settings,
    learnt_trends,
    member_of,
    relations_of,
    room_of,
    scatters_of,
    setting_of,
    trends_of,
)


def conditions_of(
    experiment: Experiment, values: Mapping[str, float]
) -> dict[str, float | Programme]:
    """The conditions of an experiment that are plain numbers or lists."""
    setup = experiment.setup
    if setup.is_dimensionless:
        return {}
    found: dict[str, Any] = {}
    for name, key in CASE_KEYS.items():
        law = next(iter(setup.values_at(*key)), None)
        if isinstance(law, Signal):
            rows = (tuple(law.times.tolist()), tuple(law.values.tolist()))
            found[name] = Programme(*rows, "lines")
        elif isinstance(law, Schedule):  # only its range is of use here
            stages = tuple(map(float, range(len(law.values))))
            found[name] = Programme(stages, tuple(law.values.tolist()), "lines")
        elif law is not None:
            found[name] = plain_value(law, values)
    found.pop("specific_power" if setup.has_watts else "power", None)
    found = {name: value for name, value in found.items() if value is not None}
    dry_load = found.pop("load", None)
    if dry_load is not None and "initial_moisture" in found:
        found["load"] = dry_load * (1 + found["initial_moisture"])
    return found


def settings_of_case(
    case: Description,
    options: FitOptions,
    all_series: Sequence[Series],
    measured: PerReading,
) -> Settings:
    """The conditions of each experiment that has readings, as one number each."""
    found = {}
    for index, (name, experiment) in enumerate(case.experiments.items()):
        for first in [each for each in all_series if each.experiment == name][:1]:
            own = conditions_of(experiment, seen_by(name, case.values))
            own |= {key: values[index] for key, values in options.conditions.items()}
            found[name] = setting_of(own, first.times, measured[first.rows])
    return found


def members_of_fit(
    record: FitRecord, level: float
) -> tuple[Sequence[Member], Sequence[Trend], Settings]:
    """The best fit and its rivals; the trends of their pace; and the runs' settings."""
    case, options = record.origin.description(), record.origin.options
    at = _linearised(record, case)
    settings = settings_of_case(case, options, at.series, at.measured)
    trends = trends_of(settings)
    if not options.run_errors:
        at = at.thinned(MOST_READINGS)
    errors = learn_errors(
        at, sources_of(at.series, at.measured, relations_of(settings))
    )
    values = estimates_of(record)
    room = room_of(case.estimated, np.array(list(values.values())))
    if options.run_errors:
        lead = member_of(errors, values, list(values), room, trends)
    else:
        uncertainty = uncertainty_of(record)
        known_noise = replace(uncertainty, degrees_of_freedom=np.inf)
        widening = uncertainty.quantile(level) / known_noise.quantile(level)
        # The estimates hold the mean pace of the fitted runs, which scatters too.
        is_counted = any(each.code == "runs_differ" for each in record.warnings)
        fitted = len(case.experiments) - len(options.hold_out)
        scatters = scatters_of(errors) * np.sqrt(1 + (not is_counted) / fitted)
        lead = Member(
            weight=1.0,
            values=values,
            factor=widening * uncertainty.information.factor,
            scatter_factor=np.zeros((len(values), 0)),
            scatters=scatters,
            scatter_weights=np.full(scatters.size, 1 / scatters.size),
            room=np.repeat([[-np.inf], [np.inf]], len(values), axis=1),
        )
    points = [values, *(rival.values for rival in record.rivals)]
    members = [
        replace(lead, weight=1 / len(points), values={**lead.values, **point})
        for point in points
    ]
    trends = learnt_trends(trends, errors, trusts_the_laws=not options.run_errors)
    return members, trends, settings


def _linearised(record: FitRecord, case: Description) -> Linearised:
    """The readings of a fit. Those that it held out count only in a plain one."""
    all_series = []
    traces = []
    first = 0
    for experiment in case.experiments.values():
        for sensor in experiment.sensors:
            trace = record.traces.get(key := experiment.key(sensor))
            if trace is None or (trace.held_out and record.origin.options.run_errors):
                continue
            rows = slice(first, first := first + trace.times.size)
            is_stated = sensor.noise is not None
            kind = sensor.measures
            all_series.append(
                Series(key, rows, trace.times, is_stated, experiment.name, kind)
            )
            noise = (
                np.full(trace.times.size, sensor.noise) if is_stated else trace.noise
            )
            jacobian = trace.jacobian * (not trace.held_out)
            traces.append((trace.measured, trace.predictions, jacobian, noise))
    x = np.array(list(estimates_of(record).values()))
    priors = Priors.of(each.prior for each in case.estimated)
    measured, predictions, jacobian, noise = map(
        np.concatenate, zip(*traces, strict=True)
    )
    return Linearised(
        series=tuple(all_series),
        measured=measured,
        predictions=predictions,
        jacobian=np.nan_to_num(jacobian),
        noise=noise,
        prior_slopes=priors.weighted_jacobian(x),
        to_centres=priors.residuals(x),
        accuracy=max(each.solver.tolerance for each in case.experiments.values()),
    )
