"""Lays the options of a call over a case's own, and checks them against the case."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from luikax.case.description import Description
from luikax.case.design import DesignOptions
from luikax.case.fit import FitOptions
from luikax.case.optimise import USUAL_SENSORS, OptimiseOptions
from luikax.errors import InputError
from luikax.inverse.option_table import OptionPlace, check_name


def fit_options(case: Description, given: Mapping[str, Any]) -> FitOptions:
    """The case's options of a fit with `given` laid over them, if it can be fitted."""
    options = case.fit.overridden(
        given, case.parameters, case.unknowns, list(case.experiments), "The options"
    )
    check_can_be_fitted(case)
    for experiment in case.experiments.values():
        if experiment.data_error:
            raise InputError(experiment.data_error)
    return options


def check_can_be_fitted(case: Description) -> None:
    if not case.unknowns:
        raise InputError(
            f"{case.source} has no unknown to fit. Declare one in [parameters], as "
            "in D = { guess = 1e-9 }."
        )
    for warning in case.warnings:
        if warning.code == "noise_fixed":
            raise InputError(warning.message)


def design_options(case: Description, given: Mapping[str, Any]) -> DesignOptions:
    """The case's options of a design, with `given` laid over them."""
    measures = {}
    for key, sensor in case.sensors.items():
        measures[key] = sensor.measures
        measures[sensor.name] = sensor.measures
    place = OptionPlace(f"{case.source}: design", case.parameters, sensors=measures)
    return case.design.updated(given, place)


def optimise_options(
    case: Description, given: Mapping[str, Any], experiment: str | None = None
) -> OptimiseOptions:
    """The case's options of `optimise` with `given` laid over them. Limits add up."""
    measures = {
        sensor.name: sensor.measures
        for name, each in case.experiments.items()
        if experiment in (None, name)
        for sensor in each.sensors
    }
    place = OptionPlace(f"{case.source}: optimise", sensors=USUAL_SENSORS | measures)
    options = case.optimise.updated(given, place)
    if options.limit:
        options = replace(options, limit={**case.optimise.limit, **options.limit})
    for name in options.sensors:
        check_name("sensor", name, place.sensors, place)
    return options
