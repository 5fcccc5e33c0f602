"""Fills a template with conditions, for the case of a study or of a new run.

Saved models hold templates, so what each slot means is a part of their format.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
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
from luikax.runs.conditions import CASE_KEYS, as_keys
from luikax.runs.programmes import Changes, Programme
from luikax.runs.run import SERIES, SIZE_NAMES, SIZES, Conditions, PerRow, Run
from luikax.study.pace import setting_of
from luikax.study.weighings.bodies import lit_share, solved_shape, stand_in
from luikax.study.weighings.candidates import full_model, template
from luikax.study.weighings.priors import experiment_name

_SLOT = re.compile(r"\{(\w+)\}")
_STEERED = ("temperature", "humidity", "power", "radiation")
# A template converts these itself. Any other condition goes to its key in a case.
_CONVERTED = (*SIZES, "initial_moisture", "load")


def described(study: Study) -> Description:
    """The full model of all the runs. Fixed values make it any other candidate."""
    # A prediction then shares its compiled program.
    model = template(study, full_model(study), for_any_air=True)
    document = study_document(study, model, is_shared=True)
    readings = readings_of(study.runs)
    return describe(document, study.material.name, Path(), readings, is_trusted=True)


def study_document(study: Study, model: Document, is_shared: bool = False) -> Document:
    """The template `model` as the case of all the runs, without their readings."""
    sensors = [_sensors(run.series) for run in study.runs]
    settings = settings_of(study.runs).values()
    options: Document = {"run_errors": True, "intervals": "linear"}
    # The case has no key for these.
    for name in ("speed",) if "dryer" in model else ("speed", "load"):
        if len(set(values := [each.get(name) for each in settings])) > 1:
            options.setdefault("conditions", {})[name] = values
    return overlay(
        case_of_runs(model, study.runs, sensors, is_shared), {"fit": options}
    )


def settings_of(runs: Sequence[Run]) -> dict[str, dict[str, float]]:
    """The conditions of each run's experiment, as one number each."""
    shape = solved_shape(runs[0].conditions.body)
    found = {}
    for index, run in enumerate(runs):
        own = setting_of(as_solved(run.conditions, shape), run.times, run.readings)
        found[experiment_name(index)] = own
    return found


def as_solved(run: Conditions, shape: str) -> Changes:
    """A run's conditions, with the size of the body that is solved for its sizes."""
    others = {name: run.stated[name] for name in run.stated if name not in SIZES}
    return others | {SIZE_NAMES[shape][0]: stand_in(run.body, shape).size}


def case_of_runs(
    model: Document,
    runs: Sequence[Run],
    sensors: Sequence[Document],
    is_shared: bool = False,
) -> Document:
    """The template `model` with an experiment for each run, and that run's sensors."""
    peers = [run.conditions for run in runs]
    experiments = {}
    for index, (run, own_sensors) in enumerate(zip(runs, sensors, strict=True)):
        own = _of_run(model, run.conditions, peers, is_shared)
        if run.measures == "mass":
            own["sample"]["dry_mass"] = f"1 / (1 + {START})"
        own = {"title": run.name, **own, "sensors": own_sensors}
        experiments[experiment_name(index)] = own
    common = overlay(model, _with_slots(model, lambda _: None))
    common = {key: table for key, table in common.items() if table}
    return common | {"experiments": experiments, "fit": {"widen": False}}


def new_run_document(
    model: Document, run: Conditions, peers: Sequence[Conditions], kinds: Iterable[str]
) -> Document:
    """The template `model` as one experiment, with these sensors and no times."""
    table = model["parameters"]
    shared = {name: table[name] for name in table if not owner_and_name(name)[0]}
    if len(shared) < len(table):
        shared[START] = run.steady("initial_moisture")
    own = _of_run(model, run, peers, True) | {"sensors": _sensors(kinds)}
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


def _of_run(
    model: Document, run: Conditions, peers: Sequence[Conditions], is_shared: bool
) -> Document:
    """A run's own keys, written as its `peers` are so that they share a program.

    If that `is_shared` with predictions, it is ready for a short programme too.
    """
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
            value = signal(run.programme(name), others, is_shared and name in _STEERED)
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


def signal(
    programme: Programme, peers: Sequence[Programme] = (), as_table: bool = False
) -> Any:
    """A programme as a case takes it, in the form and length that its peers need."""
    changing = [each for each in (programme, *peers) if not each.is_steady]
    if not changing and not as_table:
        return programme.value[0]
    between = changing[-1].between if changing else "steps"
    if programme.between == "steps" and between == "lines":
        times = np.repeat(programme.time, 2)[1:].tolist()
        values = np.repeat(programme.value, 2)[:-1].tolist()
        programme = Programme(tuple(times), tuple(values), "lines")
    longest = max(len(each.time) for each in (programme, *changing))
    padding = longest - len(programme.time) if longest > SHORTEST_PADDED else 0
    return {
        "time": [*programme.time, *programme.time[-1:] * padding],
        "value": [*programme.value, *programme.value[-1:] * padding],
        "between": between if programme.is_steady else programme.between,
    }


def _sensors(kinds: Iterable[str]) -> Document:
    return {SERIES[kind].sensor: {"measures": kind} for kind in kinds}
