"""Says in words why a solve failed, or why its result should be doubted."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from luikax.case.arrays import Knots, knots_of
from luikax.case.description import Experiment, Setup
from luikax.errors import Notice
from luikax.forward.solver import Resolved, Solution, Status
from luikax.forward.stepper import MOST_WORK
from luikax.physics import dryer
from luikax.physics.equations import Physics, State
from luikax.physics.regime import Regime
from luikax.physics.schedules import all_levels
from luikax.physics.surroundings import changing_values, given_values
from luikax.physics.values import names_in

_WET = 0.01  # kg/kg; a drier body has next to nothing to boil or freeze
_ROUNDING = 0.01  # K; a body held at 0 °C may pass it by this much
_UNDERSHOOT = 0.02  # of the range of X; a sharp front dips this far below its foot
_RUNAWAY = 1e4  # no drying body comes near this T or X, in any of their units
_JUST_AFTER = 1e-6  # a stalled solve is nearer than this share of its time to the cause
_ABRUPT = 0.01  # a change by this share of a value within that time is a jump
_WORST_ERROR = 0.02  # of a sensor's range; a larger one would show in a plot
_SLACK = 0.02  # of a function's range
_SATURATED = 1.001  # air over a wet load reaches 1, within the error of a solve

_AIR_FLOW = "[dryer] air_flow"
_DRY_LOAD = "[dryer] dry_load"
_VAPOUR = "the vapour in the air"
_REMEDIES = {
    _AIR_FLOW: "It must stay above 0.",
    _DRY_LOAD: "It must be above 0.",
    _VAPOUR: "Its pressure must stay below [air] pressure: lower the humidity.",
}


@np.errstate(all="ignore")  # the laws are evaluated where they break
def why_it_failed(
    experiment: Experiment, parameters: Mapping[str, float], solution: Solution
) -> str:
    """The cause and the remedy, as the rest of a sentence."""
    setup = experiment.setup
    if solution.status == Status.BAD_GEOMETRY:
        return (
            "a size is not positive, the regions are out of order, or a sensor lies "
            "outside the body."
        )
    if solution.status == Status.UNRESOLVED:
        return (
            "the solution is too steep, or grows too fast, to be resolved. Check the "
            "properties and their units."
        )
    physics = Physics(setup, parameters)
    time = abs(float(solution.last.time))  # never "-0"
    is_unset = time == 0 and not np.isfinite([solution.last.T, solution.last.X]).all()
    if is_unset and (cause := _bad_start(physics)):
        return cause
    when = f"τ = {time:.4g}" if setup.is_dimensionless else f"t = {time:.4g} s"
    if cause := _invalid_surroundings(physics, solution, when):
        return cause
    if solution.status == Status.BAD_LAW and (cause := _broken_law(physics, solution)):
        return (
            f"{cause}, reached at {when}. Correct the law, or bound it with min() or "
            "max()."
        )
    if _has_run_away(solution):
        return (
            f"the solution grows without limit, and cannot be followed past {when}. "
            "Check the properties and their units."
        )
    if solution.status == Status.TOO_MANY_STEPS:
        return _too_many_steps(setup, when)
    return _jump_in_surroundings(physics, time, when) or (
        f"it cannot step past {when}, where the body has {_describe(solution)}. A law "
        "may jump or be very steep there. Smooth it, or check the properties and their "
        "units."
    )


def _describe(solution: Solution) -> str:
    last = solution.last
    return f"T = {float(last.T):.4g} °C and X = {float(last.X):.4g} kg/kg"


def _broken_law(physics: Physics, solution: Solution) -> str | None:
    last = solution.last
    region = int(last.region)
    state = State(jnp.asarray(last.T), jnp.asarray(last.X))
    broken = [name for name, bad in physics.broken_laws(region, state).items() if bad]
    if not broken:
        return None
    subject = " and ".join(broken)
    if name := physics.setup.regions[region].name:
        subject += f" of region {name}"
    fault = "reaches 0" if broken == ["volume"] else "turns negative"
    return f"{subject} {fault} or is not a number at {_describe(solution)}"


def _has_run_away(solution: Solution) -> bool:
    at_the_end = np.array([[solution.last.T], [solution.last.X]])
    sizes = np.abs(np.hstack([solution.visited, at_the_end]))
    return bool((sizes > _RUNAWAY).any())


def _too_many_steps(setup: Setup, when: str) -> str:
    cause = (
        f"it took too many steps to reach {when}, and the rest would pass the limit of "
        f"work, which is about {MOST_WORK / 60:g} minutes"
    )
    if changing_values(setup):
        return (
            f"{cause}. The air or a surface may change too often for a run this long. "
            "Shorten the run, use the mean of a fast cycle, or loosen [solver] "
            "tolerance."
        )
    return (
        f"{cause}. A law may jump or be very steep there. Smooth it, or loosen "
        "[solver] tolerance."
    )


def _bad_start(physics: Physics) -> str | None:
    """Why the start is impossible, if it is worked out and so went unchecked."""
    for index, region in enumerate(physics.setup.regions):
        start = physics.setup.start_of(index)
        for key, law in start.items():
            if key == "humidity" or law.names.difference(physics.parameters):
                keys = " or ".join(start)
                place = f" in region {region.name}" if region.name else ""
                return (
                    f"the {keys} at the start is impossible or not a number{place}. X "
                    "cannot be negative, and a humidity must lie from 0 to 1, where "
                    "the isotherm has a value."
                )
    return None


def _invalid_surroundings(
    physics: Physics, solution: Solution, when: str
) -> str | None:
    time = abs(float(solution.last.time)) * (1 + _JUST_AFTER)
    # The mean moisture is not kept, so each stage that it may have reached is tried.
    levels = all_levels(physics)
    driest = np.nanmin([solution.last.X, *np.ravel(solution.visited[-1])])
    reached = [] if levels is None else [each for each in levels if each >= driest]
    for level in (None, *reached):
        for name, value in _surrounding_values(physics, time, level).items():
            if not np.isfinite(value):
                remedy = _REMEDIES.get(
                    name, "Correct it, or bound it with min() or max()."
                )
                return f"{name} is impossible or not a number at {when}. {remedy}"
    return None


def _jump_in_surroundings(physics: Physics, time: float, when: str) -> str | None:
    before = _surrounding_values(physics, time * (1 - _JUST_AFTER))
    after = _surrounding_values(physics, time * (1 + _JUST_AFTER))
    for name, value in after.items():
        if abs(value - before[name]) > _ABRUPT * max(abs(value), abs(before[name])):
            return (
                f"{name} changes too abruptly at {when}. Give it as a signal, with "
                'between = "steps" for a jump.'
            )
    return None


def _surrounding_values(
    physics: Physics, time: float, driest: Any = None
) -> dict[str, float]:
    """The air's and the surfaces' values at a time, by what a message calls them."""
    surroundings = physics.surroundings
    air = surroundings.air_at(jnp.asarray(time), Regime(jnp.asarray(time), driest))
    values = {
        "the air's temperature": air.temperature,
        "the air's humidity": air.humidity,
    }
    if physics.setup.dryer is not None:
        values[_AIR_FLOW] = dryer.air_flow(surroundings, air)
        values[_DRY_LOAD] = dryer.dry_load(physics)
    if physics.setup.heating is not None:
        values["[heating] power"] = surroundings.power(air)
    surfaces = physics.setup.surfaces
    if physics.setup.dryer or any(each.psychrometric_ratio for each in surfaces):
        values[_VAPOUR] = surroundings.humidity_ratio(air)
    materials = enumerate(physics.materials)
    region = next((index for index, each in materials if each.has_isotherm), 0)
    for index, surface in enumerate(physics.setup.surfaces):
        own_air = surroundings.air_on(index, air)
        if surface.air is not None:
            values[f"air.temperature of surface {surface.name}"] = own_air.temperature
            values[f"air.humidity of surface {surface.name}"] = own_air.humidity
        for key in given_values(surface):
            value = surroundings.surface_value(index, key, region, air)
            if value is not None:
                values[f"{key} of surface {surface.name}"] = value
        if surface.moisture_transfer is not None:
            X_e = surroundings.equilibrium_moisture(region, own_air)
            values["the equilibrium moisture in the air"] = X_e
    return {name: float(value) for name, value in values.items()}


def why_it_is_unusable(experiment: Experiment, resolved: Resolved) -> str | None:
    """Why a solve that ran to its end is no answer, as the rest of a sentence."""
    if resolved.error > max(_WORST_ERROR, experiment.solver.tolerance):
        size = "too much to measure"
        if np.isfinite(resolved.error):
            size = f"{100 * resolved.error:.2g} % of a sensor's range"
        return (
            f"its last two tries still differ by {size}, and it can be refined no "
            "further. Check the properties and their units, leave out the earliest "
            "readings, or accept that error as [solver] tolerance."
        )
    return None


def beyond_function(name: str, knots: Knots, low: float, high: float) -> list[Notice]:
    """A warning if the variable of a function went clearly past one of its ends."""
    if max(knots.start - low, high - knots.end) <= _SLACK * (knots.end - knots.start):
        return []
    message = (
        f"{name} covers {knots.of} from {knots.start:g} to {knots.end:g}, but the "
        f"sample went from {low:.3g} to {high:.3g}. Beyond its ends {name} is taken as "
        "level, and its band as no wider. Fit it with a wider `from` and `to`."
    )
    return [Notice("beyond_function", message)]


def doubts(
    experiment: Experiment,
    resolved: Resolved,
    parameters: Mapping[str, Any],
    end: float,
) -> list[Notice]:
    """The warnings of a solve that succeeded, and went on to the time `end`."""
    found = list(resolved.warnings)
    T, X = np.asarray(resolved.solution.visited)
    ranges = {"T": T, "X": X, "t": (0.0, end)}
    for name in sorted(names_in(experiment.setup).intersection(parameters)):
        if (knots := knots_of(parameters[name])) and knots.of in ranges:
            found += beyond_function(name, knots, *ranges[knots.of])
    tolerance = experiment.solver.tolerance
    if resolved.error > tolerance:
        message = (
            f"The tolerance of {tolerance:g} could not be met: the error may reach "
            f"{resolved.error:.1e} of a sensor's range. Loosen [solver] tolerance, or "
            "leave out the earliest readings."
        )
        found.append(Notice("tolerance_not_met", message))
    if not experiment.setup.is_dimensionless:
        found += _beyond_the_model(experiment, resolved.solution)
    humidity = resolved.solution.highest_humidity
    if humidity is not None and humidity > _SATURATED:
        message = (
            f"The air leaves a layer at a humidity of {100 * humidity:.1f} %, and the "
            "model has no fog: water condenses only on the pieces. Check "
            "vapour_transfer beside heat_transfer, or raise [dryer] layers or air_flow."
        )
        found.append(Notice("supersaturated", message))
    if not experiment.name:
        return found
    return [
        Notice(notice.code, f"Experiment {experiment.name}: {notice.message}")
        for notice in found
    ]


def _beyond_the_model(experiment: Experiment, solution: Solution) -> list[Notice]:
    (coldest, hottest), (driest, wettest) = np.asarray(solution.visited)
    found = []
    has_boiling = experiment.setup.boils and experiment.solver.method != "exact"
    if wettest > _WET and solution.boiling_share > _SATURATED and not has_boiling:
        message = (
            f"The moist body reaches {hottest:.0f} °C, above the boiling point, and "
            "this case has no boiling. That needs the coupled model, an isotherm of "
            'the activity, and neither boiling = false nor method = "exact".'
        )
        found.append(Notice("boiling", message))
    if wettest > _WET and coldest < -_ROUNDING:
        message = f"The moist body cools to {coldest:.1f} °C, and the model has no ice."
        found.append(Notice("freezing", message))
    if driest < -_UNDERSHOOT * (wettest - driest):
        message = (
            f"The moisture content falls to {driest:.3g}, below zero. Check the "
            "thermogradient and surfaces."
        )
        found.append(Notice("negative_moisture", message))
    return found
