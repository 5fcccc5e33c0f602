"""Builds the ordinary case of a study's runs, or of a new run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from luikax.case.describe import describe
from luikax.case.description import Description
from luikax.case.document import overlay
from luikax.case.library import START
from luikax.case.ownership import owner_and_name
from luikax.case.parameters import read_parameters
from luikax.case.section import Section
from luikax.case.signals import SHORTEST_PADDED
from luikax.results.conditions import Conditions, Programme
from luikax.results.drying_run import PerRow
from luikax.results.physical import Features, Study, WeighedRun
from luikax.study.weighings.bodies import StandIn, solved_shape, stand_in
from luikax.study.weighings.priors import (
    NOMINAL_LOAD,
    OPEN_SURFACE,
    experiment_name,
    switched_off,
)

Document = dict[str, Any]

START_TEMPERATURE = 20.0  # °C
# A run holds about this many independent facts, however often it is weighed: what the
# model misses changes slowly. Its readings are weighted so as to count for no more.
FACTS_IN_A_RUN = 4
# Well below any model's misfit.
_TOLERANCE = 2e-3
# h / h_D in J/(m³ K), by the analogy of heat and mass in air near 50 °C.
_ANALOGY = 950
# The misfit that is expected of a measured size, as a share of its first value.
_SIZE_MISFIT = 0.03
# By what it measures: a sensor's name, and the header of its readings.
_SENSORS = {
    "moisture": ("X", "X (kg/kg)"),
    "moisture_ratio": ("MR", "MR"),
    "mass": ("mass", "mass (kg)"),
}


def fullest(study: Study) -> Features:
    return Features(True, "volume" in study.material.laws, True)


def described(study: Study) -> Description:
    """The fullest model of all the runs. Fixed values make it any other candidate."""
    document = study_document(study, fullest(study))
    return describe(document, study.material.name, Path(), readings_of(study))


def study_document(study: Study, features: Features) -> Document:
    """Without its readings."""
    document = _common(study, features)
    all_conditions = [run.conditions for run in study.runs]
    document["experiments"] = {
        experiment_name(index): {
            "title": run.name,
            **_of_run(study, features, run.conditions, all_conditions),
            **_sensors(study, run),
        }
        for index, run in enumerate(study.runs)
    }
    for own, run in zip(document["experiments"].values(), study.runs, strict=True):
        if run.measures == "mass":
            own["sample"]["dry_mass"] = f"1 / (1 + {START})"
    document["fit"] = {"widen": False}
    return document


def new_run_document(study: Study, features: Features, run: Conditions) -> Document:
    """One experiment with the sensor X, and no times."""
    document = _common(study, features)
    table = document["parameters"]
    shared = {name: table[name] for name in table if not owner_and_name(name)[0]}
    if len(shared) < len(table):
        shared[START] = run.initial_moisture
    document["parameters"] = shared
    own = _of_run(study, features, run, [run])
    return overlay(document, own | {"sensors": {"X": {"measures": "moisture"}}})


def readings_of(study: Study) -> dict[str, dict[str, PerRow]]:
    """Each experiment's table. A measured size has rows of its own."""
    tables = {}
    for index, run in enumerate(study.runs):
        _, header = _SENSORS[run.measures]
        columns = {
            "time (s)": np.append(run.times, run.size_times),
            header: np.append(run.readings, np.full(run.size_times.size, np.nan)),
        }
        if run.size_times.size:
            sizes = _stand_in(study, run.conditions).size * run.size_ratio
            columns["size (m)"] = np.append(np.full(run.times.size, np.nan), sizes)
        order = np.argsort(columns["time (s)"], kind="stable")
        tables[experiment_name(index)] = {key: columns[key][order] for key in columns}
    return tables


def typical_start(study: Study) -> float:
    """The moisture content on which the diffusivity's slope is scaled."""
    if study.runs[0].measures != "moisture":
        table = Section(study.parameters, study.material.name)
        return read_parameters(table)[START].value
    wettest = max(run.readings.max() for run in study.runs)
    return float(f"{wettest:.3g}")


def _common(study: Study, features: Features) -> Document:
    laws = dict(study.material.laws)
    if features.varying_diffusivity:
        variation = f"exp(D_slope * (X / {float(typical_start(study))} - 0.5))"
        laws["diffusivity"] = f"({laws['diffusivity']}) * {variation}"
    volume = laws.pop("volume", None)
    shape = solved_shape(study.runs[0].conditions.body)
    sample = {"shape": shape, "temperature": START_TEMPERATURE, "moisture": START}
    if features.shrinkage:
        laws["volume"] = f"({volume})^shrinkage"
        if "lateral_share" in study.parameters:
            sample["lateral_share"] = "lateral_share"
    unused = switched_off(features, study.parameters)
    return {
        "format": 1,
        "parameters": {
            name: entry
            for name, entry in study.parameters.items()
            if name not in unused
        },
        "material": laws,
        "sample": sample,
        "solver": {"tolerance": _TOLERANCE},
    }


def _of_run(
    study: Study, features: Features, run: Conditions, peers: Sequence[Conditions]
) -> Document:
    """It is written as its `peers` are, so that they share a compiled program."""
    body = _stand_in(study, run)
    h = "h" if run.speed is None else f"h * {float(run.speed)}^h_power"
    surface: Document = {
        "heat_transfer": h,
        "vapour_transfer": f"vapour_ratio * {h} / {_ANALOGY}",
    }
    if features.open_surface:
        surface = {
            "heat_transfer": OPEN_SURFACE,
            "vapour_transfer": OPEN_SURFACE / _ANALOGY,
        }
    tables: Document = {
        "sample": {"thickness" if body.shape == "slab" else "radius": body.size},
        "air": _air(run, peers),
        "surfaces": {"top" if body.one_face else "all": surface},
    }
    if body.shape != run.body.shape:
        law = _common(study, features)["material"]["diffusivity"]
        tables["material"] = {"diffusivity": f"{body.diffusivity_factor:.5f} * ({law})"}
    if features.limited_air:
        by_speed = "" if run.speed is None else f" * {float(run.speed)}^flow_power"
        tables["dryer"] = {
            "air_flow": f"air_flow{by_speed}",
            "dry_load": f"{float(run.load or NOMINAL_LOAD)} / (1 + {START})",
        }
    return tables


def _stand_in(study: Study, run: Conditions) -> StandIn:
    return stand_in(run.body, solved_shape(study.runs[0].conditions.body))


def _air(run: Conditions, peers: Sequence[Conditions]) -> Document:
    air = {"temperature": signal(run.temperature, [each.temperature for each in peers])}
    if run.humidity is None:
        air["dew_point"] = "dew_point"
        if any(min(each.temperature.value) < START_TEMPERATURE for each in peers):
            # Air that is cooled below the room's dew point is saturated.
            air["dew_point"] = f"min(dew_point, {float(min(run.temperature.value))})"
    else:
        humidities = [each.humidity for each in peers if each.humidity]
        air["humidity"] = signal(run.humidity, humidities)
    if run.pressure is not None:
        air["pressure"] = run.pressure
    return air


def signal(programme: Programme, peers: Sequence[Programme] = ()) -> Any:
    """As a case takes it, in the form and of the length that its peers need too."""
    changing = [each for each in (programme, *peers) if not each.is_steady]
    if not changing:
        return programme.value[0]
    between = changing[0].between
    longest = max(len(each.time) for each in changing)
    padding = longest - len(programme.time) if longest > SHORTEST_PADDED else 0
    return {
        "time": [*programme.time, *programme.time[-1:] * padding],
        "value": [*programme.value, *programme.value[-1:] * padding],
        "between": between if programme.is_steady else programme.between,
    }


def _sensors(study: Study, run: WeighedRun) -> Document:
    smooth = study.errors.smooth * np.sqrt(run.times.size / FACTS_IN_A_RUN)
    noise = np.ptp(run.readings) * np.hypot(smooth, study.errors.white)
    name, _ = _SENSORS[run.measures]
    sensors = {name: {"measures": run.measures, "noise": float(f"{noise:.3g}")}}
    if count := run.size_times.size:
        size = _stand_in(study, run.conditions).size
        noise = _SIZE_MISFIT * size * np.sqrt(count / FACTS_IN_A_RUN)
        sensors["size"] = {"measures": "size", "noise": float(f"{noise:.3g}")}
    return {"sensors": sensors}
