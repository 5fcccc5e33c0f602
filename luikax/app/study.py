"""A study: all that was chosen on the page, as plain JSON.

Each table has an identity of its own, and so has each run, by the table that it is in.
Nothing is known by its position.
"""

import copy
import json
import uuid
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from luikax.app.fields import FIELDS, SLIDERS, shown_unit
from luikax.errors import InputError
from luikax.runs.conditions import IN_CURVE

Study = dict[str, Any]

FORMAT = 1
TABLE_TEXTS = (
    *("sheet", "cells", "time_unit", "measures", "unit", "decimal", "date_order"),
    *("time_zone", "encoding", "from_", "to"),
)
ROLES = ("time", "column", "by")
_ANY_KEY = "*"
# The type of each entry. In a table of any keys, one that is left empty is dropped.
_FORM = {
    "tables": {
        _ANY_KEY: {
            **dict.fromkeys(("file", *TABLE_TEXTS), str),
            **dict.fromkeys(ROLES, list),
            **dict.fromkeys(("has_roles", "separate", "keep_outliers"), bool),
        }
    },
    "sheets": {_ANY_KEY: list},
    **dict.fromkeys(("shape", "material", "until"), str),
    "one_face": bool,
    "all": dict.fromkeys(IN_CURVE, str),
    "units": dict.fromkeys(FIELDS, str),
    "runs": {_ANY_KEY: dict.fromkeys(("name", *IN_CURVE), str)},
    "new_run": dict.fromkeys((*SLIDERS, "target"), str),
    "programme": dict.fromkeys(
        ("lowest", "highest", "limited", "limit", "between", "stages"), str
    ),
    "is_example": bool,
}


def blank() -> Study:
    programme = {"limited": "T_surface", "limit": "60", "between": "lines"}
    return cleaned({"shape": "slab", "material": "food", "programme": programme})


def cleaned(given: Any, form: Any = _FORM) -> Any:
    """What has its place in a study, and nothing else. What is missing is empty."""
    if form is str:
        return given.strip() if isinstance(given, str) else ""
    if form is bool:
        return given is True
    if form is list:
        return list(map(str, given)) if isinstance(given, list) else []
    given = given if isinstance(given, Mapping) else {}
    if _ANY_KEY not in form:
        return {key: cleaned(given.get(key), each) for key, each in form.items()}
    inner = form[_ANY_KEY]
    entries = {key: cleaned(each, inner) for key, each in given.items()}
    return {key: each for key, each in entries.items() if each != cleaned(None, inner)}


def edited(study: Study, path: Sequence[str], value: Any) -> Study:
    """The study with a new value at this path. None removes a table, with its runs."""
    if not path or not all(isinstance(key, str) for key in path):
        raise InputError("This is no place in a study.")
    study = place = copy.deepcopy(study)
    for key in path[:-1]:
        place = place.setdefault(key, {})
        if not isinstance(place, dict):
            raise InputError("This is no place in a study.")
    is_merged = isinstance(value, dict) and isinstance(place.get(path[-1]), dict)
    place[path[-1]] = place[path[-1]] | value if is_merged else value
    study = cleaned(study)
    # Another tab may have edited a table that this one has removed.
    tables = {key: each for key, each in study["tables"].items() if each["file"]}
    runs = {key: e for key, e in study["runs"].items() if key.split("/")[0] in tables}
    return study | {"tables": tables, "runs": runs}


def with_tables(study: Study, file: str, titles: Sequence[str]) -> Study:
    """The study with one more table for each of these sheets of a file."""
    for title in titles:
        table = {"file": file, "sheet": title}
        study = edited(study, ["tables", uuid.uuid4().hex[:8]], table)
    return study


def inputs_of(study: Study, job: str) -> str:
    """The same for two studies if the job would give the same answer from one fit."""
    units = {name: shown_unit(study, name) for name in FIELDS}
    if job == "fit":
        parts = ("tables", "shape", "material", "until", "one_face", "all", "runs")
        own = [study[part] for part in parts]
        return json.dumps([own, units | {"target": ""}], sort_keys=True)
    new_run = study["new_run"] | {"unit": units["target"]}
    if job == "predict":
        return json.dumps(new_run)
    return json.dumps([new_run | {"temperature": ""}, study["programme"]])


class Example(NamedTuple):
    title: str
    file: str  # in `examples/`
    typed: dict[str, str]


_SLICES = {"thickness": "5", "initial_moisture": "85"}
EXAMPLES = {
    "slices": Example(
        "Fruit slices at three temperatures (synthetic)",
        "slices.synthetic.csv",
        _SLICES,
    ),
    "workbook": Example(
        "A laboratory workbook, with a sheet for each run (synthetic)",
        "slices.synthetic.xlsx",
        _SLICES | {"tare": "112.4"},
    ),
}
