"""Checks the arguments that several public functions share. Needs no JAX."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from luikax.case.arrays import Packed, holds_many, with_dicts_packed
from luikax.case.description import Description, Parameter
from luikax.case.quantities import quantities_as_text
from luikax.case.section import finite_quantity, is_traced
from luikax.errors import InputError, check_known
from luikax.io.durations import carries_unit, seconds, si_number, si_values
from luikax.spelling import option

if TYPE_CHECKING:
    from luikax.inverse.arrays import PerReading

# Seconds, durations, quantities or text such as "2 h": one, or a list or an array.
Times: TypeAlias = ArrayLike | timedelta | Sequence[timedelta | str | float]
# A file of readings, columns by header, or a dict of either by experiment. A DataFrame
# counts as columns by header.
Data: TypeAlias = str | PathLike[str] | Mapping[str, Any]


def by_name(given: Any, argument: str) -> dict[str, Any]:
    """An argument that gives values by name, such as a dict or a pandas Series."""
    if given is None:
        return {}
    if not hasattr(given, "keys"):
        raise InputError(
            f'{argument} must be a dict by name, such as {{"D": 1e-9}}, '
            f"and not of type {type(given).__name__}."
        )
    named = dict(given)
    for name in named:
        if not isinstance(name, str):
            raise InputError(f"{argument} has the key {name!r}. Give names as text.")
    return named


def case_values(given: Any, argument: str) -> dict[str, Any]:
    """Values by name, with durations and quantities in SI."""
    return quantities_as_text(with_dicts_packed(by_name(given, argument)), "parameters")


def si_parameters(given: Mapping[str, Any], argument: str) -> dict[str, Any]:
    """Convert each quantity to SI. Numbers stay, since JAX may trace them."""
    converted = dict(given)
    for name, value in given.items():
        if isinstance(value, str) or carries_unit(value):
            converted[name] = si_number(value, "any", f"{argument}.{name}")
    return converted


def refuse_units(values: object, argument: str) -> None:
    """Refuse a quantity for a user's function, whose units luikax cannot know."""
    if carries_unit(values):
        raise InputError(
            f"{argument} carries a unit, and luikax cannot know which unit the "
            "function works in. Convert it to that one, and give the bare numbers."
        )


def check_keys(
    keys: Iterable[object], valid: Iterable[object], argument: str, kind: str
) -> None:
    """Refuse an unknown key. `kind` is what a valid one names, for the message."""
    valid = list(valid)
    for key in keys:
        check_known(key, valid, f'{argument} names "{key}", which is not {kind}.')


def check_whole(value: object, argument: str, least: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(
            f"{argument} must be a whole number from {least} up, not {value!r}."
        )


def case_times(given: Times, description: Description, argument: str) -> PerReading:
    """Times in seconds, or in τ for a dimensionless case."""
    if is_traced(given):
        traced: Any = given
        return traced.astype(float).reshape(-1)
    times = np.atleast_1d(seconds(given, argument))
    if description.is_dimensionless:
        try:
            si_values(given, "fraction", argument)
        except InputError:
            raise InputError(
                f"{argument}: {description.source} is dimensionless, so its times are "
                "bare numbers, τ. Divide by the scale of time."
            ) from None
    return times


def times_by_experiment(
    given: Times | Mapping[str, Times],
    description: Description,
    experiments: Sequence[str],
) -> dict[str, PerReading]:
    """Each experiment's times, from one list for all or a dict that names some."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(experiments, case_times(given, description, "times"))
    check_keys(given, experiments, "times", "an experiment of the case")
    return {
        name: case_times(times, description, f"times.{name}")
        for name, times in given.items()
    }


def choose_experiment(names: list[str], wanted: str | None, source: str) -> str:
    """The one that is wanted, or else the only one."""
    if wanted is None and len(names) > 1:
        raise InputError(
            f"{source} has several experiments. Choose one with "
            f"{option('experiment')}: {', '.join(names)}."
        )
    if wanted is None:
        return names[0]
    check_known(wanted, names, f'{source} has no experiment "{wanted}".')
    return wanted


def chosen_unknowns(
    description: Description, names: str | Iterable[str] | None
) -> tuple[Parameter, ...]:
    """The parameters that are named, as unknowns. By default, the case's unknowns."""
    chosen = description.unknowns if names is None else _listed(names)
    description.check_names(chosen)
    if not chosen:
        raise InputError(
            f"{description.source} has no unknown. Make a parameter one, as in D = {{ "
            f"value = 1e-9 }}, or name one with {option('unknowns')}."
        )
    parameters = (_as_unknown(description.parameters[name]) for name in chosen)
    return tuple(entry for each in parameters for entry in each.entries())


def _as_unknown(parameter: Parameter) -> Parameter:
    if parameter.unknown or isinstance(parameter.value, Packed):
        return parameter
    return replace(parameter, guess=parameter.value, positive=parameter.value > 0)


def chosen_sensors(
    description: Description, names: str | Iterable[str] | None
) -> tuple[str, ...]:
    """The keys of the sensors that are named, or whose experiments are. None is all."""
    aliases = {}
    for experiment in description.experiments.values():
        for sensor in experiment.sensors:
            key = experiment.key(sensor)
            aliases[key] = (key, sensor.name, experiment.name or sensor.name)
    if names is None:
        return tuple(aliases)
    wanted = _listed(names)
    valid = [alias for own in aliases.values() for alias in own]
    # An empty choice is refused too, with the names to choose from.
    for name in wanted or ("",):
        check_known(name, valid, f'{description.source} has no sensor "{name}".')
    return tuple(key for key, own in aliases.items() if set(own) & set(wanted))


def _listed(names: str | Iterable[str]) -> tuple[str, ...]:
    if isinstance(names, str):
        return (names,)
    return tuple(dict.fromkeys(names))


def exact_values(given: Any) -> dict[str, Any]:
    """The values of `set`: numbers in SI, or whatever holds many."""
    return {
        name: value
        if holds_many(value)
        else finite_quantity(value, "any", f"{option('set')} {name}")
        for name, value in case_values(given, "set").items()
    }
