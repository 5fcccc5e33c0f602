"""Brings a saved result of format 1, from releases 0.1.0 and 0.2.0, to format 2.

The numbers and formulas here are those that such results were fitted under. They never
change, whatever becomes of the materials, the priors and the candidates.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from luikax.case.document import overlay
from luikax.case.parameters import read_parameters
from luikax.case.section import Section
from luikax.results.model_file import read_run
from luikax.results.physical import Document
from luikax.runs.run import Run
from luikax.study.weighings.bodies import solved_shape, stand_in
from luikax.study.weighings.cases import case_of_runs

# Format 1 had no answer for room air whose vapour alone exceeds the pressure. So the
# vapour is held to 0.9 of the pressure, which changes nothing above 2 kPa or so.
_DEW_POINT = (
    "min(dew_point, {coldest}, "
    "1 / (1 / 283.15 - log(0.9 * {pressure} / 1228) / 5400) - 273.15)"
)


def migrated(content: Mapping[str, Any]) -> dict[str, Any]:
    """The content of a file of format 1, as format 2 has it."""
    saved = content["saved"]
    if "physical" in content:
        saved = saved | _of_a_physical_model(saved, content["physical"]["parameters"])
        content = {**content, "physical": content["physical"] | {"properties": {}}}
    elif saved["case"]:
        saved = saved | {
            "case": _without_boiling(with_continuous_moisture(saved["case"]))
        }
    return {**content, "saved": saved}


def with_continuous_moisture(case: Mapping[str, Any]) -> Document:
    """A case as format 1 understood it: X is continuous unless the case says not."""
    tables = [case, *case.get("experiments", {}).values()]
    if not any("regions" in each for each in tables):
        return dict(case)
    return overlay({"sample": {"interfaces": "moisture"}}, case)


def _without_boiling(case: Document) -> Document:
    if str(case.get("model", "coupled")).strip().lower() != "coupled":
        return case
    return overlay(case, {"sample": {"boiling": False}})


def _of_a_physical_model(saved: Mapping[str, Any], estimated: Document) -> Document:
    study = saved["study"]
    saved_runs = list(map(_run, study["runs"]))
    runs = list(map(read_run, saved_runs))
    full_model = _template(study, runs)
    # The reported candidate is the full model with some of its unknowns fixed.
    values = saved["members"][0]["values"]
    fixed = {name: value for name, value in values.items() if name not in estimated}
    reported = overlay(full_model, {"parameters": fixed})
    shape = full_model["sample"]["shape"]
    sensors = [_sensors(run, shape, study["errors"]) for run in runs]
    return {
        "case": case_of_runs(reported, runs, sensors),
        "template": full_model,
        "material": study["material"],
        "runs": saved_runs,
        "trends": [],
        "temperature_errors": None,
    }


def _run(saved: Mapping[str, Any]) -> Document:
    stated = dict(saved["conditions"])
    body = stated.pop("body")
    stated |= body["sizes"] | {"equilibrium_moisture": saved["equilibrium_moisture"]}
    for name in ("temperature", "humidity"):
        if stated[name] and len(set(stated[name]["value"])) == 1:
            stated[name] = stated[name]["value"][0]
    series = {saved["measures"]: {"times": saved["times"], "values": saved["readings"]}}
    if saved["size_times"]:
        series["size"] = {"times": saved["size_times"], "values": saved["size_ratio"]}
    return {
        "name": saved["name"],
        "start_error": saved["start_error"],
        "shape": body["shape"],
        "one_face": body["one_face"],
        "conditions": {
            key: value for key, value in stated.items() if value is not None
        },
        "series": series,
    }


def _template(study: Mapping[str, Any], runs: list[Run]) -> Document:
    first = runs[0].conditions
    parameters = study["parameters"]
    shape = solved_shape(first.body)
    is_stand_in = shape != first.body.shape
    if runs[0].measures == "moisture":
        start = float(f"{max(run.readings.max() for run in runs):.3g}")
    else:
        start = read_parameters(Section(parameters, "the saved model"))["X_0"].value

    laws = dict(study["material"]["laws"])
    law = f"({laws['diffusivity']}) * exp(D_slope * (X / {start} - 0.5))"
    laws["diffusivity"] = f"{{shape_factor}} * ({law})" if is_stand_in else law
    size = "thickness" if shape == "slab" else "radius"
    sample = {"shape": shape, size: "{size}", "temperature": 20.0, "moisture": "X_0"}
    sample["boiling"] = False
    if "volume" in laws:
        laws["volume"] = f"({laws['volume']})^shrinkage"
    if "lateral_share" in parameters:
        sample["lateral_share"] = "lateral_share"

    h, air_flow = "h", "air_flow"
    if "speed" in first:
        h, air_flow = "h * {speed}^h_power", "air_flow * {speed}^flow_power"
    surface = {"heat_transfer": h, "vapour_transfer": f"vapour_ratio * {h} / 950"}
    load = "{load}" if "load" in first else "1.0"
    return {
        "format": 1,
        "parameters": parameters,
        "material": laws,
        "sample": sample,
        "air": {} if "humidity" in first else {"dew_point": _DEW_POINT},
        "surfaces": {
            "top" if first.body.one_face and not is_stand_in else "all": surface
        },
        "dryer": {"air_flow": air_flow, "dry_load": f"{load} / (1 + X_0)"},
        "solver": {"tolerance": 2e-3},
    }


def _sensors(run: Run, shape: str, errors: Mapping[str, float]) -> Document:
    smooth = errors["smooth"] * np.sqrt(run.times.size / 4)
    noises = {run.measures: np.ptp(run.readings) * np.hypot(smooth, errors["white"])}
    if "size" in run.series:
        count = run.series["size"].times.size
        size = stand_in(run.conditions.body, shape).size
        noises["size"] = 0.03 * size * np.sqrt(count / 4)
    names = {"moisture": "X", "moisture_ratio": "MR", "mass": "mass", "size": "size"}
    return {
        names[measures]: {"measures": measures, "noise": float(f"{noise:.3g}")}
        for measures, noise in noises.items()
    }
