"""Fills a template with conditions, for the case of a study or of a new run.

Saved models hold templates, so what each slot means is a part of their format.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from luikax.case.describe import describe
from luikax.case.description import Description
from luikax.case.document import overlay
from luikax.case.library import START
from luikax.case.ownership import owner_and_name
from luikax.case.psychrometry import ATMOSPHERE
from luikax.case.signals import SHORTEST_PADDED
from luikax.results.physical import Document, Study
from luikax.results.prediction import ReadingErrors
from luikax.runs.conditions import CASE_KEYS, as_keys
from luikax.runs.programmes import Programme
from luikax.runs.run import SERIES, SIZES, Conditions, PerRow, Run
from luikax.study.weighings.bodies import lit_share, solved_shape, stand_in
from luikax.study.weighings.candidates import full_model, template
from luikax.study.weighings.priors import experiment_name

# A run holds about this many independent readings, however often it is weighed: what
# the model misses changes slowly. Its readings are weighted so as to count for no more.
INDEPENDENT_READINGS = 4
_SLOT = re.compile(r"\{(\w+)\}")
# A template converts these itself. Any other condition goes to its key in a case.
_CONVERTED = (*SIZES, "initial_moisture", "load")


def described(study: Study) -> Description:
    """The full model of all the runs. Fixed values make it any other candidate."""
    # A prediction then shares its compiled program.
    model = template(study, full_model(study), for_any_air=True)
    document = study_document(study, model)
    readings = readings_of(study.runs)
    return describe(document, study.material.name, Path(), readings, is_trusted=True)


def study_document(study: Study, model: Document) -> Document:
    """The template `model` as the case of all the runs, without their readings."""
    shape = model["sample"]["shape"]
    sensors = [_sensors(run, shape, study.errors) for run in study.runs]
    return case_of_runs(model, study.runs, sensors)


def case_of_runs(
    model: Document, runs: Sequence[Run], sensors: Sequence[Document]
) -> Document:
    """The template `model` with an experiment for each run, and that run's sensors."""
    peers = [run.conditions for run in runs]
    experiments = {}
    for index, (run, own_sensors) in enumerate(zip(runs, sensors, strict=True)):
        own = _of_run(model, run.conditions, peers)
        if run.measures == "mass":
            own["sample"]["dry_mass"] = f"1 / (1 + {START})"
        own = {"title": run.name, **own, "sensors": own_sensors}
        experiments[experiment_name(index)] = own
    common = overlay(model, _with_slots(model, lambda _: None))
    common = {key: table for key, table in common.items() if table}
    return common | {"experiments": experiments, "fit": {"widen": False}}


def new_run_document(model: Document, run: Conditions) -> Document:
    """The template `model` as one experiment, with the sensor X and no times."""
    table = model["parameters"]
    shared = {name: table[name] for name in table if not owner_and_name(name)[0]}
    if len(shared) < len(table):
        shared[START] = run.steady("initial_moisture")
    own = _of_run(model, run, [run]) | {"sensors": {"X": {"measures": "moisture"}}}
    return overlay(model | {"parameters": shared}, own)


def readings_of(runs: Sequence[Run]) -> dict[str, dict[str, PerRow]]:
    """Each experiment's table, in which each series has rows of its own."""
    shape = solved_shape(runs[0].conditions.body)
    tables = {}
    for index, run in enumerate(runs):
        times = np.concatenate([each.times for each in run.series.values()])
        owners = np.repeat(
            list(run.series), [e.times.size for e in run.series.values()]
        )
        columns = {"time (s)": times}
        for kind, series in run.series.items():
            column = columns[SERIES[kind].header] = np.full(times.size, np.nan)
            column[owners == kind] = _scale(kind, run, shape) * series.values
        order = np.argsort(times, kind="stable")
        tables[experiment_name(index)] = {key: columns[key][order] for key in columns}
    return tables


def _scale(kind: str, run: Run, shape: str) -> float:
    """The factor from a series to what the sensor of the solved body reads."""
    return stand_in(run.conditions.body, shape).size if kind == "size" else 1.0


def _of_run(model: Document, run: Conditions, peers: Sequence[Conditions]) -> Document:
    """A run's own keys, written as its `peers` are so that they share a program."""
    body = stand_in(run.body, model["sample"]["shape"])
    slots: dict[str, Any] = {
        "pressure": ATMOSPHERE,
        # One that changes goes to its key, and a formula gets its lowest value.
        **{name: min(run.programme(name).value) for name in run.stated},
        "lit_share": round(lit_share(run.body), 5),
        "size": body.size,
        "shape_factor": round(body.diffusivity_factor, 5),
        "coldest": min(run.programme("temperature").value),
    }

    def filled(text: str) -> str | float:
        if whole := _SLOT.fullmatch(text):
            return float(slots[whole[1]])
        return _SLOT.sub(lambda slot: repr(float(slots[slot[1]])), text)

    own = _with_slots(model, filled)
    for name in run.stated:
        if name not in _CONVERTED and name in CASE_KEYS:
            others = [each.programme(name) for each in peers if name in each]
            value = signal(run.programme(name), others)
            own = overlay(own, as_keys(CASE_KEYS[name], value, model))
    return own


def _with_slots(table: Mapping[str, Any], change: Callable[[str], Any]) -> Document:
    """Pick out the entries that have a slot, in their tables, and change each."""
    found = {}
    for key, entry in table.items():
        if isinstance(entry, str) and _SLOT.search(entry):
            found[key] = change(entry)
        elif isinstance(entry, Mapping) and (inner := _with_slots(entry, change)):
            found[key] = inner
    return found


def signal(programme: Programme, peers: Sequence[Programme] = ()) -> Any:
    """A programme as a case takes it, in the form and length that its peers need."""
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


def _sensors(run: Run, shape: str, errors: ReadingErrors) -> Document:
    sensors = {}
    for kind, (times, values) in run.series.items():
        weight = np.sqrt(times.size / INDEPENDENT_READINGS)
        if (misfit := SERIES[kind].misfit) is None:
            noise = np.ptp(values) * np.hypot(errors.smooth * weight, errors.white)
        else:
            noise = misfit * _scale(kind, run, shape) * weight
        sensors[SERIES[kind].sensor] = {
            "measures": kind,
            "noise": float(f"{noise:.3g}"),
        }
    return sensors
