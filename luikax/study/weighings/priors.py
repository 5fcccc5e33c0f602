"""What is assumed of a study before its readings: the [parameters] of its cases."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from luikax.case.expressions import PRESSURE_NAME
from luikax.case.library import START, MaterialFile
from luikax.case.ownership import full_name
from luikax.errors import InputError
from luikax.results.physical import Features
from luikax.runs.assumptions import NOMINAL_LOAD, ROOM_DEW_POINT
from luikax.runs.run import Run
from luikax.study.weighings.bodies import solved_shape

# If a material has a parameter of this name, it multiplies the equilibrium moisture.
SORPTION = "sorption"

# In W/(m² K). Still air gives 5 to 15, a tunnel 20 to 100, and a fluid bed or a small
# crucible some hundreds.
_HEAT_TRANSFER = 40.0
_WET_DENSITY = 1000.0  # kg/m³; it only centres a wide prior
_AIR_SPECIFIC_HEAT = 1006.0  # J/(kg K)
# An air flow this many times the usual one is unchanged by the load.
_UNLIMITED = 1e6

_OF_THE_DRYER: dict[str, dict[str, Any]] = {
    "h": {"value": _HEAT_TRANSFER, "factor": 8, "unit": "W/(m^2 K)"},
    # Of a skin. It passes heat freely and vapour slowly, so the sample runs hot.
    "vapour_ratio": {"value": 0.15, "factor": 6},
    "air_flow": {"factor": 10, "unit": "kg/s"},
    "h_power": {"value": 0.5, "error": 0.15},
    "flow_power": {"value": 0.8, "error": 0.25},
    "dew_point": {"value": ROOM_DEW_POINT, "error": 4, "min": -40, "unit": "degC"},
    "coupling": {"value": 0.5, "factor": 3, "max": 1},
    "X_half": {"value": 0.5, "factor": 8, "unit": "kg/kg"},
    # It may pass 1, since it also takes up the light from the tray and the cover.
    "absorptance": {"value": 0.7, "factor": 2.5},
    "shrinkage": {"value": 1, "factor": 1.5},
    "lateral_share": {"value": 0.5, "error": 0.2, "min": 0, "max": 1},
    "D_slope": {"value": 1, "error": 1.5, "min": -10, "max": 10},
}
# Without a skin, Lewis's relation holds to about this factor.
_WET_SURFACE = {"vapour_ratio": {"value": 1, "factor": 1.15}}
_ANY_START = {"value": 1, "factor": 10, "unit": "kg/kg"}


def experiment_name(index: int) -> str:
    return f"run_{index + 1}"


def first_parameters(material: MaterialFile, runs: Sequence[Run]) -> dict[str, Any]:
    first = runs[0].conditions
    shape = solved_shape(first.body)
    needless = set()
    if "speed" not in first:
        needless |= {"h_power", "flow_power"}
    if "humidity" in first:
        needless.add("dew_point")
    if "power" not in first:
        needless |= {"coupling", "X_half"}
    if "radiation" not in first:
        needless.add("absorptance")
    if "volume" not in material.laws:
        needless |= {"shrinkage", "lateral_share"}
    if shape == "sphere":
        needless.add("lateral_share")
    table = {name: each for name, each in _OF_THE_DRYER.items() if name not in needless}
    _check_material(material, [*table, PRESSURE_NAME])
    table["air_flow"] = {"value": _usual_air_flow(runs), **table["air_flow"]}
    of_material = dict(material.parameters)
    start = of_material.pop(START, _ANY_START)
    if "initial_moisture" not in first:
        return of_material | table | {START: start}
    return of_material | table | _own_starts(runs)


def own_priors(features: Features) -> dict[str, Any]:
    """The parameters whose priors in a candidate are not those of the full model."""
    return {} if features.skin else _WET_SURFACE


def switched_off(features: Features, parameters: dict[str, Any]) -> dict[str, float]:
    """The values at which the full model is the one with only these features."""
    values = {}
    if not features.limited_air:
        values["air_flow"] = _UNLIMITED * parameters["air_flow"]["value"]
        values["flow_power"] = 0.0
    if not features.shrinkage:
        values |= {"shrinkage": 0.0, "lateral_share": 0.0}
    return {name: value for name, value in values.items() if name in parameters}


def _usual_air_flow(runs: Sequence[Run]) -> float:
    """The flow at which the dryer and the surface hold drying back equally."""
    areas = [
        (run.conditions.steady("load") or NOMINAL_LOAD)
        / _WET_DENSITY
        * run.conditions.body.area_per_volume
        for run in runs
    ]
    return float(f"{_HEAT_TRANSFER * np.median(areas) / _AIR_SPECIFIC_HEAT:.3g}")


def _own_starts(runs: Sequence[Run]) -> dict[str, Any]:
    """Each run's initial moisture. If one is fitted all are, to share a program."""
    least_error = max(run.start_error for run in runs) / 100
    table: dict[str, Any] = {START: {"guess": 1, "per_experiment": True}}
    for index, run in enumerate(runs):
        entry: Any = run.conditions.steady("initial_moisture")
        if least_error:
            error = max(run.start_error, least_error)
            entry = {"value": entry, "error": error, "min": 0, "unit": "kg/kg"}
        table[full_name(experiment_name(index), START)] = entry
    return table


def _check_material(material: MaterialFile, taken: Sequence[str]) -> None:
    for name, constant in material.constants().items():
        place = f"{material.name}: [parameters] {name}"
        if name in taken:
            raise InputError(
                f"{place}: the physical model has a parameter of this name. Rename it."
            )
        if constant.unknown and constant.prior is None:
            raise InputError(
                f"{place}: this needs a prior. Add a factor or an error to its value, "
                "or give a plain number."
            )
    if "diffusivity" not in material.laws:
        raise InputError(
            f"{material.name}: [material] diffusivity: this is missing. For an "
            "example, see `luikax materials food`."
        )
