"""Turns a user's choice of unknowns and sensors into checked names. Needs no JAX."""

from collections.abc import Iterable
from dataclasses import replace

from luikax.case.description import Description, Parameter
from luikax.errors import InputError, suggest
from luikax.spelling import option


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
    return tuple(_as_unknown(description.parameters[name]) for name in chosen)


def _as_unknown(parameter: Parameter) -> Parameter:
    if parameter.unknown:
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
        if name not in valid:
            remedy = suggest(str(name), valid)
            raise InputError(f'{description.source} has no sensor "{name}". {remedy}')
    return tuple(key for key, own in aliases.items() if set(own) & set(wanted))


def _listed(names: str | Iterable[str]) -> tuple[str, ...]:
    if isinstance(names, str):
        return (names,)
    return tuple(dict.fromkeys(names))
