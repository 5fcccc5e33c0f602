"""A physical model to and from the content of a saved file.

The keys are those of `docs/stored-files.md`. They are listed here, and not taken from
the records, so that a record can change and the file stay as it is.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from luikax.case.library import MaterialFile
from luikax.errors import Notice
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.prior_effect import PriorEffect
from luikax.results.physical import CandidateScore, PhysicalRecord, Property, RunScore
from luikax.results.prediction import Member, ReadingErrors, Trend
from luikax.runs.programmes import Programme
from luikax.runs.run import Conditions, Run, Series
from luikax.version import SAVED_FORMAT

# The keys of "physical", which `luikax curve --json` prints too.
PUBLISHED = (
    *("model", "verdict", "converged", "rms", "held_out_rms", "level", "parameters"),
    *("priors", "pace", "scatter", "candidates", "runs", "assumed", "properties"),
)
_MATERIAL = ("name", "title", "parameters", "laws", "ranges", "sources")
_SERIES = ("times", "values")
_PROGRAMME = ("time", "value", "between")
_MEMBER = ("weight", "values")
_MEMBER_ARRAYS = ("factor", "scatter_factor", "scatters", "scatter_weights", "room")
_TREND = (
    "name",
    "condition",
    "offset",
    "centre",
    "low",
    "high",
    "slope",
    "beyond",
    "swing",
)
_ERRORS = ("smooth", "white")
_BY_NAME = {"parameters": Estimate, "priors": PriorEffect, "properties": Property}


def saved_part(record: PhysicalRecord) -> dict[str, Any]:
    """What a saved file holds beyond the model's JSON."""
    return {
        "format": SAVED_FORMAT,
        "case": record.case,
        "template": record.template,
        "material": _entries(record.material, _MATERIAL),
        "runs": [_saved_run(run) for run in record.weighed],
        "members": [
            _entries(each, _MEMBER + _MEMBER_ARRAYS) for each in record.members
        ],
        "trends": [_entries(each, _TREND) for each in record.trends],
        "errors": _entries(record.errors, _ERRORS),
        "temperature_errors": record.temperature_errors
        and _entries(record.temperature_errors, _ERRORS),
        "fitted": record.fitted,
    }


def read_physical(content: Mapping[str, Any]) -> PhysicalRecord:
    """The model in a file. A damaged one raises KeyError, TypeError or ValueError."""
    shown = _picked(content["physical"], PUBLISHED)
    saved = content["saved"]
    for key, kind in _BY_NAME.items():
        shown[key] = {name: kind(**each) for name, each in shown[key].items()}
    shown["candidates"] = tuple(CandidateScore(**each) for each in shown["candidates"])
    shown["runs"] = tuple(RunScore(**each) for each in shown["runs"])
    shown["assumed"] = tuple(shown["assumed"])
    return PhysicalRecord(
        **shown,
        warnings=tuple(Notice(**each) for each in content["warnings"]),
        case=dict(saved["case"]),
        template=dict(saved["template"]),
        material=MaterialFile(**_picked(saved["material"], _MATERIAL)),
        weighed=tuple(map(read_run, saved["runs"])),
        members=tuple(map(_member, saved["members"])),
        trends=tuple(Trend(**_picked(each, _TREND)) for each in saved["trends"]),
        errors=ReadingErrors(**_picked(saved["errors"], _ERRORS)),
        temperature_errors=saved["temperature_errors"]
        and ReadingErrors(**_picked(saved["temperature_errors"], _ERRORS)),
        fitted=tuple(np.array(each, float) for each in saved["fitted"]),
    )


def _saved_run(run: Run) -> dict[str, Any]:
    return {
        **_entries(run, ("name", "start_error")),
        **_entries(run.conditions, ("shape", "one_face")),
        "conditions": {
            name: _entries(value, _PROGRAMME) if isinstance(value, Programme) else value
            for name, value in run.conditions.stated.items()
        },
        "series": {kind: _entries(each, _SERIES) for kind, each in run.series.items()},
    }


def read_run(saved: Mapping[str, Any]) -> Run:
    stated = {
        name: Programme(tuple(value["time"]), tuple(value["value"]), value["between"])
        if isinstance(value, Mapping)
        else float(value)
        for name, value in saved["conditions"].items()
    }
    series = saved["series"]
    return Run(
        saved["name"],
        Conditions(saved["shape"], stated, saved["one_face"]),
        {kind: Series(**_arrays(each, _SERIES)) for kind, each in series.items()},
        saved["start_error"],
    )


def _member(saved: Mapping[str, Any]) -> Member:
    arrays = _arrays(saved, _MEMBER_ARRAYS)
    # JSON has null for a bound that is infinite.
    unbounded = np.array([[-np.inf], [np.inf]])
    arrays["room"] = np.where(np.isnan(arrays["room"]), unbounded, arrays["room"])
    return Member(float(saved["weight"]), dict(saved["values"]), **arrays)


def _entries(record: Any, keys: Iterable[str]) -> dict[str, Any]:
    return {key: getattr(record, key) for key in keys}


def _picked(saved: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: saved[key] for key in keys}


def _arrays(saved: Mapping[str, Any], keys: Iterable[str]) -> dict[str, np.ndarray]:
    return {key: np.array(saved[key], float) for key in keys}
