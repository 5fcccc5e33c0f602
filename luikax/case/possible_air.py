"""Refuses air that cannot exist, at any time of a run."""

from collections.abc import Iterator, Mapping

import numpy as np
from jaxtyping import Float

from luikax.case.description import Air, Experiment
from luikax.case.expressions import Law, Schedule, Signal, Value
from luikax.case.formulas import plain_values
from luikax.case.psychrometry import (
    ATMOSPHERE,
    saturation_pressure,
    vapour_from_wet_bulb,
)
from luikax.errors import InputError

PerTime = Float[np.ndarray, " times"]

# Saturated air and pure steam may pass their limits by rounding. This is about 0.1 K.
_SLACK = 1.005
_TIMES_TRIED = 1001  # evenly spread through a run, beside the corners of its signals
_JUST_BEFORE = 1 - 1e-12


@np.errstate(all="ignore")  # the formulas are tried where they do not hold
def check_air(
    experiment: Experiment, parameters: Mapping[str, float], source: str
) -> None:
    """Raise an InputError, which names the key, if some air is impossible.

    Args:
        experiment: It has the case's air, and perhaps some of a surface's own.
        parameters: The values of the parameters that it sees.
        source: How messages name the case.
    """
    setup = experiment.setup
    if setup.is_dimensionless:
        return
    airs = {"[air] ": setup.air}
    airs |= {
        f"[surfaces] {each.name}.air.": each.air for each in setup.surfaces if each.air
    }
    for place, air in airs.items():
        given = {key: value for key, value in vars(air).items() if value is not None}
        given.setdefault("temperature", setup.temperature)
        times = _times_to_try(air, parameters, _planned_end(experiment, parameters))
        levels = _levels_to_try(air, parameters)
        moments = (
            np.append(times, np.full(levels.size, np.nan)),
            np.append(np.full(times.size, np.nan), levels),
        )
        values = {
            key: _through(each, parameters, *moments) for key, each in given.items()
        }
        values.setdefault("pressure", np.full(moments[0].size, ATMOSPHERE))
        for key, is_impossible, reason in _rules(values):
            if is_impossible.any():
                row = is_impossible.argmax()
                when = _in_words(*(each[row] for each in moments))
                first = {name: each[row] for name, each in values.items()}
                raise InputError(
                    f"{source}: {place}{key}: {when}{reason.format(**first)}"
                )


def _in_words(time: float, level: float) -> str:
    if np.isfinite(level):
        return f"from X = {level:g} on, "
    return f"at t = {time:.6g} s, " if time > 0 else ""


def _planned_end(experiment: Experiment, parameters: Mapping[str, float]) -> float:
    """An experiment's last time of reading, or 0 if plain arithmetic does not tell."""
    ends = [0.0]
    if experiment.readings is not None:
        ends += list(experiment.readings.times[-1:])
    if (planned := experiment.reading_times) is not None:
        if planned.at is not None:
            ends += list(planned.at.times)
        if planned.end is not None:
            ends.append(plain_values(planned.end, parameters))
    return float(np.nanmax(ends))


def _rules(values: dict[str, PerTime]) -> Iterator[tuple[str, np.ndarray, str]]:
    """Each rule's key, where it is broken, and why. A value that is NaN breaks none."""
    T = values["temperature"]
    pressure = values["pressure"]
    above_the_total = (
        "has a vapour pressure above the total pressure of {pressure:.6g} Pa. Lower "
        "it, or give the dryer's own pressure as [air] pressure."
    )
    if (humidity := values.get("humidity")) is not None:
        yield (
            "humidity",
            (humidity < 0) | (humidity > _SLACK),
            "a relative humidity of {humidity:.4g} is impossible: it lies from 0 to 1.",
        )
        yield (
            "humidity",
            humidity * saturation_pressure(T) > _SLACK * pressure,
            "air at {temperature:.4g} °C with a relative humidity of {humidity:.4g} "
            + above_the_total,
        )
    if (dew_point := values.get("dew_point")) is not None:
        vapour = saturation_pressure(dew_point)
        yield (
            "dew_point",
            vapour > _SLACK * saturation_pressure(T),
            "a dew point of {dew_point:.4g} °C is impossible in air at "
            "{temperature:.4g} °C. It cannot be above the air's temperature.",
        )
        yield (
            "dew_point",
            vapour > _SLACK * pressure,
            "air with a dew point of {dew_point:.4g} °C " + above_the_total,
        )
    if (wet_bulb := values.get("wet_bulb")) is not None:
        yield (
            "wet_bulb",
            wet_bulb > T,
            "a wet bulb of {wet_bulb:.4g} °C is impossible in air at {temperature:.4g} "
            "°C. It cannot be above the dry bulb.",
        )
        yield (
            "wet_bulb",
            saturation_pressure(wet_bulb) >= pressure,
            "water at a wet bulb of {wet_bulb:.4g} °C " + above_the_total,
        )
        is_known = np.isfinite(T + wet_bulb + pressure)
        yield (
            "wet_bulb",
            is_known & np.isnan(vapour_from_wet_bulb(T, wet_bulb, pressure)),
            "a wet bulb of {wet_bulb:.4g} °C is impossible in air at {temperature:.4g} "
            "°C, since even perfectly dry air has a higher one. Give the bulb's own "
            "temperature and not its depression, or give dew_point if that is meant.",
        )


def _times_to_try(air: Air, parameters: Mapping[str, float], end: float) -> PerTime:
    signals = [each for each in vars(air).values() if isinstance(each, Signal)]
    listed = (_entries(each.times, each.time_formulas, parameters) for each in signals)
    corners = np.concatenate([[], *listed])
    corners = corners[corners > 0]
    spread = np.linspace(0, corners.max(initial=end), _TIMES_TRIED)
    times = np.unique(np.concatenate([spread, corners, _JUST_BEFORE * corners]))
    # Two ramps may be possible at both ends, and not half way.
    return np.union1d(times, (times[1:] + times[:-1]) / 2)


def _levels_to_try(air: Air, parameters: Mapping[str, float]) -> PerTime:
    """The moisture at which each stage of the air's schedules begins."""
    schedules = [each for each in vars(air).values() if isinstance(each, Schedule)]
    listed = [_entries(e.levels, e.level_formulas, parameters) for e in schedules]
    return np.unique(np.concatenate([[np.inf], *listed]))[::-1]


def _through(
    value: Value, parameters: Mapping[str, float], times: PerTime, levels: PerTime
) -> PerTime:
    """A value at some moments, of which either the time or the moisture is known.

    It is NaN where only a solver can work it out.
    """
    if not isinstance(value, Signal | Schedule):
        found = plain_values(value, {**parameters, "t": times})
        return np.broadcast_to(found, times.shape)
    values = _entries(value.values, value.value_formulas, parameters)
    if isinstance(value, Schedule):
        own = _entries(value.levels, value.level_formulas, parameters)
        stages = np.sum(own[None, :] >= levels[:, None], axis=1)
        return np.where(np.isnan(levels + own.sum()), np.nan, values[stages])
    corners = _entries(value.times, value.time_formulas, parameters)
    found = np.interp(times, corners, values)
    if value.steps:
        found = values[np.maximum(np.searchsorted(corners, times, "right") - 1, 0)]
    return np.where(np.isnan(times + corners.sum()), np.nan, found)


def _entries(
    numbers: PerTime, formulas: Mapping[int, Law], parameters: Mapping[str, float]
) -> PerTime:
    """A list's entries, at these values of the parameters."""
    entries = np.array(numbers)
    for row, law in formulas.items():
        entries[row] = plain_values(law, parameters)
    return entries
