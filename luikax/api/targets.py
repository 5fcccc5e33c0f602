"""The target of `until`, and the time at which a case comes to it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from luikax.api.case import Case
from luikax.case.description import Experiment
from luikax.case.document import overlay
from luikax.case.expressions import Signal
from luikax.case.measures import MEASURES
from luikax.case.ownership import seen_by
from luikax.case.section import finite_quantity
from luikax.errors import check_known
from luikax.results.case import StoredCase
from luikax.runs.amounts import AmountReader
from luikax.spelling import option

if TYPE_CHECKING:
    from luikax.study.predicting.new_run import Target

_MEAN = "mean moisture"  # the sensor that a case gets, if it has none for that
_USUAL_DURATION = 3600.0  # s; it only says where to start looking


def read_target(until: Any, experiment: "Experiment") -> "Target":
    from luikax.study.predicting.new_run import Target

    sensors = {sensor.name: sensor for sensor in experiment.sensors}
    is_dimensionless = experiment.setup.is_dimensionless
    if "=" not in str(until):
        sensor = experiment.mean_moisture
        assert sensor is not None
        return Target(sensor.name, AmountReader().value("until", until))
    name, _, value = (part.strip() for part in until.rpartition("="))
    check_known(name, sensors, f'{option("until")}: there is no sensor "{name}".')
    kind = "any" if is_dimensionless else MEASURES[sensors[name].measures].units
    return Target(name, finite_quantity(value, kind, option("until")))


def time_to(case: Case, name: str, until: Any) -> float:
    """When an experiment first comes to its target."""
    from luikax.physics.surroundings import changing_values
    from luikax.study.model import CaseModel
    from luikax.study.reading_times import times_of
    from luikax.study.until import time_to_target

    if "=" not in str(until) and case.experiments[name].mean_moisture is None:
        added: dict[str, Any] = {"sensors": {_MEAN: {"measures": "moisture"}}}
        stored = StoredCase.of(case.description)
        own = {"experiments": {name: added}} if name else added
        description = replace(
            stored, document=overlay(stored.document, own)
        ).description
    else:
        description = case.description
    experiment = description.experiments[name]
    target = read_target(until, experiment)
    sensor = next(each for each in experiment.sensors if each.name == target.sensor)

    def solve(times: np.ndarray) -> np.ndarray:
        model = CaseModel.build(
            description, (), {}, times={name: times}, experiments=[name]
        )
        checked = model.resolve(np.zeros(0))
        key = experiment.key(sensor)
        return next(checked.predictions[e.rows] for e in model.series if e.name == key)

    horizon = 1.0 if description.is_dimensionless else _USUAL_DURATION
    if experiment.reading_times or experiment.readings:
        values = seen_by(name, description.values)
        horizon = (
            times_of(experiment, "planned", values, description.source)[-1] or horizon
        )
    signals = [e for e in changing_values(experiment.setup) if isinstance(e, Signal)]
    last_change = max((float(each.times[-1]) for each in signals), default=0.0)
    return time_to_target(solve, *target, sensor.unit, horizon, last_change)
