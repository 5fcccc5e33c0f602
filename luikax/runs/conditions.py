"""The table of a run's conditions.

The flags, the checks, the page's form, stored results, reports, `predict` and
`optimise` all read it. `docs/architecture.md` shows how to add a row.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from luikax.io.units import ABSOLUTE_ZERO


@dataclass(frozen=True)
class Condition:
    """One row of the table. All numbers are in SI and °C, and on dry basis."""

    # What the page calls it.
    label: str
    # The kind of quantity, as `luikax.io.units` names it.
    kind: str
    example: str
    help: str
    # The factor from SI to the unit in which it is shown, and that unit.
    shown: tuple[float, str]
    # The table and the key that hold it in a case.
    key: tuple[str, str] | None = None

    # A value must be above the first of these, unless it may be 0, and at most the
    # second.
    possible: tuple[float, float] = (0.0, math.inf)
    may_be_zero: bool = False
    # A bare number outside this range is more likely to be in another unit. To say that
    # it is meant, it is written with the `si_unit`.
    usual: tuple[float, float] = (-math.inf, math.inf)
    si_unit: str = ""

    # What becomes of a column that changes within a run. It is an error; or its swings
    # are averaged; or a physical model takes its first value, or follows it.
    if_logged: Literal["refuse", "average", "start", "follow"] = "refuse"
    # The series of readings that such a column gives besides.
    series: str | None = None

    in_curve: bool = True
    needs_material: bool = False
    in_predict: bool = True
    # Whether a model knows only the effect of a change, so that its runs must state it.
    is_relative: bool = False
    # The `possible` values of a setting that `optimise` can vary.
    settable: tuple[float, float] | None = None


def _size(label: str, example: str, help: str, most: float) -> Condition:
    # The possible sizes go far beyond any sample, while l² / D is still a safe number.
    return Condition(
        label,
        "length",
        example,
        help,
        shown=(1e3, "mm"),
        possible=(1e-9, 1e4),
        usual=(0.0, most),
        si_unit="m",
    )


def _mass(label: str, example: str, help: str) -> Condition:
    """A mass that turns readings into moisture contents."""
    return Condition(label, "mass", example, help, (1e3, "g"), in_predict=False)


def _of_a_case(
    kind: str, unit: str, key: tuple[str, str], settable: tuple[float, float]
) -> Condition:
    """A setting of a dryer that only a case can state."""
    return Condition(
        "",
        kind,
        "",
        "",
        shown=(1.0, unit),
        key=key,
        in_curve=False,
        in_predict=False,
        settable=settable,
    )


def _source(label: str, kind: str, example: str, help: str, unit: str) -> Condition:
    """A source of heat, of which a physical model fits the share that is absorbed."""
    return Condition(
        label,
        kind,
        example,
        help,
        shown=(1.0, unit),
        may_be_zero=True,
        si_unit=unit,
        if_logged="follow",
        needs_material=True,
        is_relative=True,
        settable=(-math.ulp(0.0), math.inf),
    )


CONDITIONS = {
    "thickness": replace(
        _size("Thickness", "6 mm", "the whole of a slab, a disc or a box", most=0.3),
        key=("sample", "thickness"),
        if_logged="start",
        series="size",
    ),
    "radius": replace(
        _size("Radius", "3 mm", "of a long cylinder, a sphere or a disc", most=0.3),
        key=("sample", "radius"),
        if_logged="start",
        series="size",
    ),
    "length": _size("Length", "40 mm", "of a box", most=2.5),
    "width": _size("Width", "20 mm", "of a box", most=0.5),
    "temperature": Condition(
        "Air temperature",
        "temperature",
        "60 °C",
        "of the air",
        shown=(1.0, "°C"),
        key=("air", "temperature"),
        # Colder air is a temperature in °C that was marked as kelvins.
        possible=(-100.0, math.inf),
        usual=(-math.inf, 250.0),
        si_unit="°C",
        if_logged="follow",
        settable=(ABSOLUTE_ZERO, 370.0),
    ),
    "humidity": Condition(
        "Air humidity",
        "fraction",
        "30 %",
        "the relative humidity of the air",
        shown=(100.0, "%"),
        key=("air", "humidity"),
        possible=(0.0, 1.0),
        may_be_zero=True,
        if_logged="follow",
        needs_material=True,
        settable=(-math.ulp(0.0), 1.0),
    ),
    "dew_point": _of_a_case("temperature", "°C", ("air", "dew_point"), (-100.0, 370.0)),
    "wet_bulb": _of_a_case("temperature", "°C", ("air", "wet_bulb"), (-100.0, 370.0)),
    "wall_temperature": _of_a_case(
        "temperature", "°C", ("surfaces", "wall_temperature"), (ABSOLUTE_ZERO, math.inf)
    ),
    # It stands for the power in a case that gives that for each kg of dry solid.
    "specific_power": replace(
        _source("", "specific_power", "25 W/g", "", "W/kg"),
        key=("heating", "power"),
        in_curve=False,
        in_predict=False,
        settable=None,
    ),
    "air_flow": _of_a_case("mass_flow", "kg/s", ("dryer", "air_flow"), (0.0, math.inf)),
    "heat_flux": _of_a_case(
        "heat_flux", "W/m²", ("surfaces", "heat_flux"), (-math.inf, math.inf)
    ),
    "speed": Condition(
        "Air speed",
        "speed",
        "1.5 m/s",
        "of the air",
        shown=(1.0, "m/s"),
        usual=(0.0, 30.0),
        si_unit="m/s",
        if_logged="average",
        needs_material=True,
        is_relative=True,
    ),
    "load": Condition(
        "Load",
        "mass",
        "250 g",
        "the wet mass in the dryer at the start",
        shown=(1e3, "g"),
        key=("dryer", "dry_load"),
        usual=(0.0, 20.0),
        si_unit="kg",
        if_logged="start",
        needs_material=True,
        is_relative=True,
    ),
    "pressure": Condition(
        "Air pressure",
        "pressure",
        "95 kPa",
        "of the air",
        shown=(1e-3, "kPa"),
        key=("air", "pressure"),
        possible=(611.0, math.inf),  # below the triple point there is only ice
        usual=(1100.0, math.inf),
        si_unit="Pa",
        if_logged="follow",
        needs_material=True,
        settable=(611.0, math.inf),
    ),
    "power": replace(
        _source("Microwave power", "power", "600 W", "of a microwave oven", "W"),
        key=("heating", "power"),
    ),
    "radiation": replace(
        _source(
            "Radiation", "heat_flux", "800 W/m2", "from the sun or a lamp above", "W/m²"
        ),
        key=("surfaces", "heat_flux"),
    ),
    "sample_temperature": Condition(
        "Sample temperature",
        "temperature",
        "20 °C",
        "at the start; or a thermocouple's column, which is fitted too",
        shown=(1.0, "°C"),
        key=("sample", "temperature"),
        possible=(ABSOLUTE_ZERO, math.inf),
        usual=(-math.inf, 250.0),
        si_unit="°C",
        if_logged="start",
        series="temperature",
        needs_material=True,
        in_predict=False,
    ),
    "initial_moisture": Condition(
        "Initial moisture",
        "moisture",
        "80 % wb",
        "the moisture content at the start",
        shown=(1.0, "kg/kg"),
        key=("sample", "moisture"),
        may_be_zero=True,
        usual=(0.0, 15.0),
        si_unit="db",
    ),
    # The readings themselves show whether a dry mass or a tare is in the wrong unit.
    "dry_mass": _mass("Dry mass", "10.8 g", "without the tray"),
    "tare": replace(
        _mass("Tray's mass", "5.3 g", "the tray's mass, to be taken off each reading"),
        may_be_zero=True,
    ),
    "initial_mass": replace(
        _mass("Initial mass", "12.4 g", "for readings that are shares or changes"),
        usual=(0.0, 2.0),
        si_unit="kg",
    ),
    "equilibrium_moisture": Condition(
        "Equilibrium moisture",
        "moisture",
        "8 % db",
        "the moisture content that the run tends to",
        shown=(1.0, "kg/kg"),
        may_be_zero=True,
        usual=(0.0, 1.0),
        si_unit="db",
        in_predict=False,
    ),
}

IN_CURVE = {name: each for name, each in CONDITIONS.items() if each.in_curve}
IN_PREDICT = {name: each for name, each in CONDITIONS.items() if each.in_predict}
SETTABLE = {name: each.settable for name, each in CONDITIONS.items() if each.settable}
CASE_KEYS = {name: each.key for name, each in CONDITIONS.items() if each.key}
# Ways to say how moist the air is.
HUMIDITIES = ("humidity", "dew_point", "wet_bulb")


def condition_for(setting: str, in_watts: bool) -> str:
    """The row of a setting, in a case whose power is `in_watts` or is not."""
    return "specific_power" if setting == "power" and not in_watts else setting


def as_keys(
    place: tuple[str, str], value: Any, case: Mapping[str, Any]
) -> dict[str, Any]:
    """A condition's value as keys to lay over a case; or none, if it has no place."""
    table, key = place
    if table != "surfaces":
        return {table: {key: value}}
    free = {
        face: surface
        for face, surface in case.get("surfaces", {}).items()
        if "temperature" not in surface
    }
    faces = [face for face in free if key in free[face]]
    if not faces and key == "wall_temperature":
        faces = [face for face in free if "emissivity" in free[face]]
    elif not faces and len(case.get("surfaces", {})) == 1:
        faces = list(free)
    return {table: {face: {key: value} for face in faces}} if faces else {}
