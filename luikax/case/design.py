"""The options of a design, from a [design] table, the command line or Python."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from luikax.case.measures import MEASURES
from luikax.case.section import finite_quantity
from luikax.errors import InputError, suggest
from luikax.inverse.option_table import (
    OptionCheck,
    OptionPlace,
    OptionTable,
    check_name,
    option,
)

CRITERIA = ("D", "A", "E")


def _criterion(value: Any, place: OptionPlace) -> str:
    name = str(value).upper()
    check_name("criterion", name, CRITERIA, place)
    return name


def check_table(table: Any, place: OptionPlace, example: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(
            f"{place} must be a table, such as {{ {example} }}, not {table!r}."
        )
    return dict(table)


def _ranges(value: Any, place: OptionPlace) -> dict[str, tuple[float, float]]:
    ranges = check_table(value, place, "duration = [600, 3600]")
    for name in ranges:
        if name not in place.parameters:
            raise InputError(
                f'{place}: there is no parameter "{name}". '
                f"{suggest(str(name), place.parameters)} To vary a duration, a "
                "position or a size, make it a parameter and use its name, as in "
                '[times] end = "duration".'
            )
    return {name: check_range(ends, place.at(name)) for name, ends in ranges.items()}


def check_range(
    ends: Any, place: OptionPlace, units: str = "any"
) -> tuple[float, float]:
    is_list = isinstance(ends, Iterable) and not isinstance(ends, str | Mapping)
    pair = list(ends) if is_list else []
    if len(pair) != 2:
        raise InputError(f"{place} must be [low, high], not {ends!r}.")
    low, high = (finite_quantity(end, units, str(place)) for end in pair)
    if not low < high:
        raise InputError(
            f"{place} runs from {low:g} to {high:g}. Put the low end first, and make "
            "the two differ."
        )
    return low, high


def units_of(sensor: str, place: OptionPlace) -> str:
    """The kind of a sensor's units. An unknown sensor is refused."""
    check_name("sensor", sensor, place.sensors, place)
    return MEASURES[place.sensors[sensor]].units


def sensor_values(value: Any, place: OptionPlace, example: str) -> dict[str, float]:
    """A table with one reading for each of some sensors, in SI."""
    return {
        name: finite_quantity(reading, units_of(name, place), str(place.at(name)))
        for name, reading in check_table(value, place, example).items()
    }


def _spacing(value: Any, place: OptionPlace) -> float:
    spacing = finite_quantity(value, "length", str(place))
    if spacing < 0:
        raise InputError(f"{place} is a distance, so it cannot be {value!r}.")
    return spacing


def _candidates(value: Any, place: OptionPlace) -> dict[str, Any]:
    """The extra sensors to rank. Their keys are checked later, as any sensor's are."""
    example = 'measures = "moisture", noise = 0.005'
    candidates = check_table(value, place, f"X_mean = {{ {example} }}")
    for name, candidate in candidates.items():
        if name in place.sensors:
            raise InputError(
                f'{place}: "{name}" is a sensor already. Give the candidate a new name.'
            )
        check_table(candidate, place.at(name), example)
    return candidates


@dataclass(frozen=True)
class DesignOptions(OptionTable):
    """The options of `design`, in SI."""

    criterion: str = option(
        "D",
        OptionCheck(_criterion, {"type": str.upper, "choices": CRITERIA}),
        "D makes the joint confidence region smallest, A the sum of the relative "
        "variances, and E the worst combination's",
    )
    vary: Mapping[str, tuple[float, float]] = option(
        {}, OptionCheck(_ranges), "by parameter, the [low, high] that it may be set in"
    )
    limit: Mapping[str, float] = option(
        {},
        OptionCheck(partial(sensor_values, example="T_surface = 60")),
        "by sensor, the highest reading that is allowed",
    )
    spacing: float = option(
        0.0,
        OptionCheck(_spacing),
        "the least distance between two sensors that measure the same thing, where a "
        "setting moves either",
    )
    candidates: Mapping[str, Any] = option(
        {},
        OptionCheck(_candidates),
        "extra sensors to rank, by name, written as in [sensors]",
    )
