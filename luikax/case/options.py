"""Lays the options of a call over a case's own, and checks them against the case."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from luikax.case.description import Description
from luikax.case.design import DesignOptions
from luikax.case.fit import FitOptions
from luikax.case.optimise import TIME, USUAL_SENSORS, OptimiseOptions
from luikax.errors import InputError
from luikax.inverse.option_table import OptionPlace, check_name

# The two ways to state an objective, with what each holds when the other is used.
_AIMS: dict[str, Any] = {"minimise": TIME, "maximise": None}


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
    chosen = [
        each for each in case.experiments.values() if experiment in (None, each.name)
    ]
    measures = {e.name: e.measures for each in chosen for e in each.sensors}
    place = OptionPlace(
        f"{case.source}: optimise",
        sensors=USUAL_SENSORS | measures,
        has_watts=any(
            each.setup.has_watts or not each.setup.heating for each in chosen
        ),
    )
    options = case.optimise.updated(given, place)
    aims = {name for name in _AIMS if given.get(name) is not None}
    if len(aims) > 1:
        raise InputError(f"{place}: give minimise or maximise, and not both.")
    for other in _AIMS.keys() - aims if aims else ():
        kept = tuple(name for name in options.given if name != other)
        options = replace(options, given=kept, **{other: _AIMS[other]})
    if options.by == "moisture":
        if given.get("between") == "lines":
            raise InputError(
                f"{place}.between: a schedule by moisture goes in steps. Leave it out."
            )
        options = options.updated({"between": "steps"}, place)
    if options.limit:
        options = replace(options, limit={**case.optimise.limit, **options.limit})
    for name in options.sensors:
        check_name("sensor", name, place.sensors, place)
    return options
