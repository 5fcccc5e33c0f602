"""The options of `optimise`, from an [optimise] table, the command line or Python."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from luikax.case.design import check_range, check_table, sensor_values, units_of
from luikax.case.section import finite_quantity
from luikax.errors import InputError, suggest
from luikax.inverse.option_table import (
    OptionCheck,
    OptionPlace,
    OptionTable,
    check_name,
    one_of,
    option,
    whole_number,
)
from luikax.runs.conditions import CONDITIONS, HUMIDITIES, SETTABLE, condition_for

TIME = "time"
MOST_STAGES = 48

# What each measures. They are added to a case that has no sensor of the name.
USUAL_SENSORS = {
    "X": "moisture",
    "T_surface": "temperature",
    "T_centre": "temperature",
    "spread": "spread",
    "energy": "energy",
    "dose": "integral",
}


def _sensor(value: Any, place: OptionPlace) -> str:
    check_name("sensor", str(value), place.sensors, place)
    return str(value)


def _objective(value: Any, place: OptionPlace) -> str:
    if value != TIME and str(value) not in place.sensors:
        remedy = suggest(str(value), [TIME, *place.sensors])
        raise InputError(f'{place} is "time" or a sensor, and not "{value}". {remedy}')
    return str(value)


def _controls(value: Any, place: OptionPlace) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name, ends in check_table(value, place, "temperature = [30, 90]").items():
        check_name("setting", name, SETTABLE, place)
        above, highest = SETTABLE[name]
        kind = CONDITIONS[condition_for(name, place.has_watts)].kind
        low, high = ranges[name] = check_range(ends, place.at(name), kind)
        if low <= above or high > highest:
            remedy = "Check the values and their unit."
            if name == "humidity":
                remedy = 'It lies from 0 to 1. Write a percentage as "60 %".'
            raise InputError(
                f"{place.at(name)} cannot run from {low:g} to {high:g}. {remedy}"
            )
    for alike in (HUMIDITIES, ("heat_flux", "radiation")):
        if len(both := [name for name in alike if name in ranges]) > 1:
            raise InputError(
                f"{place}: {both[0]} and {both[1]} say the same thing. Vary only one."
            )
    return ranges


def _limits(value: Any, place: OptionPlace) -> dict[str, tuple[float, float]]:
    """The lowest and highest reading by sensor. An end with no limit is infinite."""
    limits = {}
    for name, given in check_table(value, place, "T_surface = 60").items():
        units = units_of(name, place)
        if isinstance(given, str) or not hasattr(given, "__len__"):
            is_lowest = place.sensors[name] == "retention"
            given = (given, math.inf) if is_lowest else (-math.inf, given)
        if len(given) == 2 and given[0] in (None, -math.inf):
            highest = finite_quantity(given[1], units, str(place.at(name)))
            limits[name] = (-math.inf, highest)
        elif len(given) == 2 and given[1] in (None, math.inf):
            lowest = finite_quantity(given[0], units, str(place.at(name)))
            if lowest > 1 and place.sensors[name] == "retention":
                raise InputError(
                    f'{place.at(name)} is a share, up to 1. Write "{lowest:g} %" for a '
                    "percentage."
                )
            limits[name] = (lowest, math.inf)
        else:
            limits[name] = check_range(given, place.at(name), units)
    return limits


def _duration(value: Any, place: OptionPlace) -> float:
    seconds = finite_quantity(value, "time", str(place))
    if seconds <= 0:
        raise InputError(f'{place} cannot be {value!r}. Give a time such as "12 h".')
    return seconds


def _formula(value: Any, place: OptionPlace) -> str:
    """Check that a dose is text. It is parsed later, as any integral's formula is."""
    if not isinstance(value, str):
        raise InputError(
            f'{place} must be a formula of T and X, such as "10^((T - 70) / 7.5)".'
        )
    return value


@dataclass(frozen=True)
class OptimiseOptions(OptionTable):
    """The options of `optimise`, in SI."""

    minimise: str = option(
        TIME,
        OptionCheck(_objective, {"metavar": "SENSOR"}),
        '"time", or a sensor such as energy, which is read at the end',
    )
    maximise: str | None = option(
        None,
        OptionCheck(_sensor, {"metavar": "SENSOR"}),
        "a sensor such as a retention, to be made highest at the end in its place",
    )
    until: Mapping[str, float] = option(
        {},
        OptionCheck(partial(sensor_values, example="X = 0.25")),
        "by sensor, the value at which the run ends",
    )
    vary: Mapping[str, tuple[float, float]] = option(
        {},
        OptionCheck(_controls),
        f"the [low, high] of each setting to vary, from {', '.join(SETTABLE)}",
    )
    limit: Mapping[str, tuple[float, float]] = option(
        {},
        OptionCheck(_limits),
        "by sensor, the highest reading (of a retention, the lowest) or the "
        "[lowest, highest], at every moment",
    )
    stages: int = option(
        6,
        whole_number(1, MOST_STAGES),
        "the number of pieces, whose lengths are chosen too",
    )
    between: str = option(
        "lines",
        one_of(("lines", "steps")),
        "whether a setting ramps through each stage, or holds and then steps",
    )
    by: str = option(
        TIME,
        one_of((TIME, "moisture")),
        "whether a stage ends at a time, or as in a kiln at a mean moisture, in steps",
    )
    longest: float | None = option(
        None, OptionCheck(_duration, {"metavar": "TIME"}), "the most time allowed"
    )
    dose: str | None = option(
        None,
        OptionCheck(_formula, {"metavar": "FORMULA"}),
        'a formula of T and X, whose integral over time is then the sensor "dose"',
    )
    trade_off: str | None = option(
        None,
        OptionCheck(_sensor, {"metavar": "SENSOR"}),
        "a sensor such as energy, whose best value is traced against the time",
    )

    @property
    def objective(self) -> str:
        """TIME or a sensor."""
        return self.maximise or self.minimise

    @property
    def sensors(self) -> list[str]:
        """The sensors that the options name."""
        objective = None if self.objective == TIME else self.objective
        named = [*self.until, *self.limit, objective, self.trade_off]
        return [name for name in dict.fromkeys(named) if name is not None]
