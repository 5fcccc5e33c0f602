"""The two levels between which a curve's moisture ratio runs, and what they assume."""

from dataclasses import replace

import numpy as np

from luikax.errors import InputError
from luikax.runs.drying_run import MeasuredCurve
from luikax.runs.reading.columns import UNNAMED
from luikax.runs.reading.readings import ColumnReadings
from luikax.runs.run import Conditions, PerRow
from luikax.spelling import option

# No scatter takes a moisture ratio this high, and no percentage starts this low.
_HIGHEST_RATIO = 2.0
# As a share of the range: a first reading this near to the known start is that start.
_AT_START = 0.02
# As a share of the range: a reading at time 0 this far from a known start belies it.
_FAR_FROM_START = 0.1
# Scatter, or an oven that left some water in, can take a mass a little below the dry
# mass. It does not take a tenth of the readings below this share of it.
_LIGHTEST_SHARE = 0.9
# Readings that stay above this many dry masses may well include a tray.
_HEAVY_END = 3.0
# As a share of the range: readings that change by less have settled.
_SETTLED = 0.05


def measured_curve(
    times: PerRow,
    readings: ColumnReadings,
    conditions: Conditions,
    place: str,
    *,
    is_window: bool,
    estimated_start: float | None = None,
) -> MeasuredCurve:
    """Make a curve of readings in order of time. `place` names their column.

    With `is_window`, time 0 is a moment that the user chose within a longer log.
    `estimated_start` is the reading at time 0, if the first row is later.
    """
    values = readings.values
    first = float(values[times == times[0]].mean())
    curve = MeasuredCurve(
        times,
        values,
        readings.scale,
        start=first,
        end=0.0,
        estimated_start=estimated_start,
    )
    if readings.start is not None:
        distance = abs(first - readings.start) / np.ptp(values)
        is_missed = "initial_mass" in conditions and times[0] > 0
        if not is_window or is_missed or distance < _AT_START:
            curve = replace(curve, start=readings.start, start_known=True)
    if readings.scale == "moisture_ratio":
        return _of_ratios(curve, conditions, place)
    if readings.scale == "moisture":
        curve = _of_moistures(curve, conditions)
    elif readings.scale in ("mass", "share"):
        curve = _of_masses(curve, conditions, place)
    elif readings.scale == UNNAMED:
        curve = _assuming(
            curve,
            "Nothing says what the column measures, so it is taken to vary as the "
            f"water does (see {option('measures')}).",
        )
    if not curve.end_known:
        if "equilibrium_moisture" in conditions:
            raise InputError(
                f"{place}: {option('equilibrium_moisture')} needs a moisture content, "
                f"or a mass with {option('dry_mass')}."
            )
        curve = _with_stand_in_end(curve, readings.scale)
    _require_approach_to_equilibrium(curve, place)
    _require_known_start(curve, place)
    if curve.origin > 0:
        see = f" (see {option('initial_moisture')})"
        advice = see if readings.scale == "moisture" else ""
        curve = _assuming(
            curve,
            "No row is at time 0, so the ratio and the thin-layer models' time count "
            f"from the first{advice}.",
        )
    return curve


def _assuming(curve: MeasuredCurve, sentence: str) -> MeasuredCurve:
    return replace(curve, assumptions=(*curve.assumptions, sentence))


def _reading_at_row(curve: MeasuredCurve, row: int) -> float:
    """The mean of the readings at that row's time."""
    return float(curve.readings[curve.times == curve.times[row]].mean())


def _rises(curve: MeasuredCurve) -> bool:
    deviations = curve.readings - curve.readings.mean()
    return bool(np.dot(deviations, np.arange(len(deviations))) > 0)


def _has_settled(curve: MeasuredCurve) -> bool:
    """Whether the readings have fallen, and hardly change in the run's last third."""
    late = np.interp(curve.times[-1] * 2 / 3, curve.times, curve.readings)
    change = abs(late - curve.readings[-1])
    return not _rises(curve) and bool(change < _SETTLED * np.ptp(curve.readings))


def _require_known_start(curve: MeasuredCurve, place: str) -> None:
    first = _reading_at_row(curve, 0)
    is_far = abs(first - curve.start) > _FAR_FROM_START * np.ptp(curve.readings)
    if is_far and curve.times[0] == 0:
        raise InputError(
            f"{place} reads {first:.4g} at time 0, but should start at "
            f"{curve.start:.4g} (in SI, on dry basis). If drying began before the "
            f"first row, say when, as in {option('from', '-30 min')}. Otherwise check "
            f"{option('initial_moisture')}, {option('dry_mass')}, {option('tare')} and "
            f"{option('measures')}."
        )


def _of_ratios(
    curve: MeasuredCurve, conditions: Conditions, place: str
) -> MeasuredCurve:
    highest = curve.readings.max()
    if highest > _HIGHEST_RATIO:
        raise InputError(
            f"{place} reaches {highest:g}, but a moisture ratio starts at 1. Try "
            f"{option('unit', '%')}."
        )
    if _reading_at_row(curve, -1) > _reading_at_row(curve, 0):
        raise InputError(
            f"{place} rises, but a moisture ratio falls from 1 to 0. Try "
            f"{option('measures', 'loss')}."
        )
    if curve.start <= 0:
        raise InputError(
            f"{place} is already at equilibrium in this window. Give an earlier "
            f"{option('from')}."
        )
    _require_known_start(curve, place)
    curve = replace(curve, end_known=True)
    if (initial := conditions.steady("initial_moisture")) is None:
        return curve
    equilibrium = conditions.steady("equilibrium_moisture") or 0.0
    removable = initial - equilibrium
    return replace(curve, moisture=equilibrium + removable * curve.ratio)


def _of_moistures(curve: MeasuredCurve, conditions: Conditions) -> MeasuredCurve:
    curve = replace(curve, moisture=curve.readings, lowest_end=0.0)
    if (initial := conditions.steady("initial_moisture")) is not None:
        curve = replace(curve, start=initial, start_known=True)
    if (equilibrium := conditions.steady("equilibrium_moisture")) is not None:
        curve = replace(curve, end=equilibrium, end_known=True)
    return curve


def _of_masses(
    curve: MeasuredCurve, conditions: Conditions, place: str
) -> MeasuredCurve:
    """X = mass / dry mass − 1, if the dry mass is given or follows from X₀."""
    _check_stated_masses(curve, conditions, place)
    dry_mass = conditions.steady("dry_mass")
    initial_moisture = conditions.steady("initial_moisture")
    if dry_mass is not None and initial_moisture is not None:
        curve = replace(
            curve, start=dry_mass * (1 + initial_moisture), start_known=True
        )
    elif initial_moisture is not None:
        dry_mass = (curve.estimated_start or curve.start) / (1 + initial_moisture)
        if curve.estimated_start:
            shown = _mass_text(curve.estimated_start, curve)
            curve = _assuming(
                curve,
                f"The readings, followed back to time 0, give a first mass of {shown} "
                f"(see {option('initial_mass')}).",
            )
    lightest = float(curve.readings.min())
    if dry_mass is None:
        return replace(curve, lowest_end=min(0.0, lightest))
    _check_dry_mass(curve, dry_mass, place)
    tare = conditions.steady("tare")
    if "dry_mass" in conditions and not tare and lightest > _HEAVY_END * dry_mass:
        if tare is None and not curve.start_known and _has_settled(curve):
            raise InputError(
                f"{place} settles at {lightest / dry_mass - 1:.3g} kg/kg, which is "
                "very wet for a dried sample. If the readings include a tray, give its "
                f"mass with {option('tare')}. If they do not, give {option('tare', 0)}."
            )
        curve = _assuming(
            curve,
            "The readings hold no tray, so the sample never dries below "
            f"{lightest / dry_mass - 1:.3g} kg/kg (see {option('tare')}).",
        )
    return replace(
        curve,
        end=dry_mass * (1 + (conditions.steady("equilibrium_moisture") or 0.0)),
        end_known="equilibrium_moisture" in conditions,
        lowest_end=dry_mass,
        dry_mass=dry_mass,
        moisture=curve.readings / dry_mass - 1,
    )


def _check_stated_masses(
    curve: MeasuredCurve, conditions: Conditions, place: str
) -> None:
    tare, initial_mass = map(conditions.steady, ("tare", "initial_mass"))
    if tare and np.median(curve.readings) <= 0:
        raise InputError(
            f"{place}: the tare, {tare:g} kg, outweighs the readings. "
            "Check it and its unit."
        )
    if initial_mass is None:
        return
    first = _reading_at_row(curve, 0)
    is_far = abs(first - curve.start) > _FAR_FROM_START * np.ptp(curve.readings)
    if (curve.times[0] == 0 and is_far) or np.median(curve.readings) <= 0:
        raise InputError(
            f"{place} runs from {first:.4g} to {curve.readings[-1]:.4g} kg, which does "
            f"not fit an initial mass of {initial_mass:.4g} kg. Check "
            f"{option('initial_mass')} and its unit. It does not include the tray."
        )


def _check_dry_mass(curve: MeasuredCurve, dry_mass: float, place: str) -> None:
    is_too_light = np.percentile(curve.readings, 10) < _LIGHTEST_SHARE * dry_mass
    if dry_mass <= 0 or is_too_light or curve.readings.max() <= dry_mass:
        raise InputError(
            f"{place} falls to {_mass_text(curve.readings.min(), curve)}, below a dry "
            f"mass of {_mass_text(dry_mass, curve)}. Check {option('dry_mass')} or "
            f'{option("initial_moisture")} and its unit, as in "10.8 g" or "80 % wb". '
            "The dry mass does not include the tray."
        )


def _mass_text(mass: float, curve: MeasuredCurve) -> str:
    return f"{100 * mass:.4g} %" if curve.scale == "share" else f"{1e3 * mass:.4g} g"


def _with_stand_in_end(curve: MeasuredCurve, scale: str) -> MeasuredCurve:
    """The equilibrium is taken as a dry sample, or else as the last reading."""
    if _rises(curve) or scale == "loss" or curve.start <= 0:
        direction = "rise" if _rises(curve) else "fall"
        see = f" (see {option('equilibrium_moisture')})"
        advice = "" if curve.moisture is None else see
        return _assuming(
            replace(curve, end=_reading_at_row(curve, -1), lowest_end=-np.inf),
            f"The readings {direction}, and the last stands for equilibrium{advice}.",
        )
    if curve.moisture is not None:
        return _assuming(
            curve,
            "The moisture ratio is X / X0, with an equilibrium moisture of 0 (see "
            f"{option('equilibrium_moisture')}).",
        )
    sentence = (
        "The ratio is each reading over the first, so it does not fall to 0 in a dry "
        "sample."
    )
    if scale != UNNAMED:
        sentence += (
            f" For moisture contents give {option('dry_mass')} or "
            f"{option('initial_moisture')}."
        )
    return _assuming(curve, sentence)


def _require_approach_to_equilibrium(curve: MeasuredCurve, place: str) -> None:
    moves_away = curve.end_known and (curve.end > curve.start) != _rises(curve)
    if curve.end == curve.start or moves_away:
        raise InputError(
            f"{place}: the readings do not move from their initial value toward "
            f"equilibrium. Check {option('initial_moisture')} and "
            f"{option('equilibrium_moisture')}, and their units."
        )
