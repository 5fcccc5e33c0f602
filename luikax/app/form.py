"""From what was typed on the page to arguments and commands, and from errors back."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from luikax.app import uploads
from luikax.case.library import material_names
from luikax.curves.options import OF_THE_DRYER, flag, listed
from luikax.errors import InputError
from luikax.report.shell import command_line
from luikax.results.conditions import SIZE_NAMES, SIZES

Form = Mapping[str, Any]

# By option, what the page calls it. These may differ from run to run.
CONDITIONS = {
    "temperature": "Air temperature",
    "thickness": "Thickness",
    "radius": "Radius",
    "length": "Length",
    "width": "Width",
    "initial_moisture": "Initial moisture",
    "dry_mass": "Dry mass",
    "tare": "Tray's mass",
    "initial_mass": "Initial mass",
    "humidity": "Air humidity",
    "speed": "Air speed",
    "load": "Load",
}
_READING = {
    "time_unit": "Unit of time",
    "measures": "The readings are",
    "unit": "Unit of the readings",
    "decimal": "Decimal mark",
    "date_order": "Order of dates",
    "time_zone": "Time zone",
    "encoding": "Encoding",
}
_LABELS = {
    **CONDITIONS,
    **_READING,
    "shape": "Shape",
    "one_face": "A tray seals the bottom",
    "material": "Material",
    "sheet": "Sheet",
    "cells": "Cells",
    "time": "Time",
    "column": "Readings",
    "by": "Run label",
    "until": "Target moisture",
    "vary": "Air from",
    "limit": "At most",
}
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")
_FOR_CASE_FILES = re.compile(r" \([^()]* (?:in \[data\]|beside the column)\)")


def text(form: Form, name: str) -> str | None:
    """None for a field that was left empty."""
    value = form.get(name)
    return None if value is None else str(value).strip() or None


def files_of(form: Form) -> list[str]:
    names = [uploads.checked(table.get("file")) for table in form.get("tables", [])]
    if not names:
        raise InputError("Add a file of weighings, or pick an example.")
    return names


def reading_options(form: Form) -> dict[str, Any]:
    """Those of `luikax.curve` that say where the readings are."""
    options: dict[str, Any] = {name: text(form, name) for name in _READING}
    for name in ("sheet", "cells"):
        values = [str(table.get(name) or "") for table in form["tables"]]
        options[name] = values if any(values) else None
    for name in ("time", "column", "by"):
        options[name] = [str(column) for column in form.get(name) or []] or None
    columns = options["column"] or []
    if form.get("separate") and len(options["time"] or []) == 1:
        # A time for each column is what makes each a run.
        options["time"] *= max(len(columns), 1)
    return {name: value for name, value in options.items() if value is not None}


def sample_options(form: Form, runs: Sequence[str]) -> dict[str, Any]:
    """The rest of them, for the runs with these names."""
    material, shape = text(form, "material"), text(form, "shape")
    if material not in (None, *material_names()):  # and so never the path of a file
        raise InputError(f'--material cannot be "{material}". Choose one in the list.')
    sizes = SIZE_NAMES.get(shape or "", ())
    unused = {*SIZES, *(() if material else OF_THE_DRYER)}.difference(sizes)
    options: dict[str, Any] = {"material": material, "shape": shape}
    if form.get("one_face") and "thickness" in sizes:
        options["one_face"] = True
    for name in CONDITIONS:
        if name not in unused:
            options[name] = _for_each_run(form, name, runs)
    return {name: value for name, value in options.items() if value is not None}


def _for_each_run(form: Form, name: str, runs: Sequence[str]) -> Any:
    shared = text(form.get("all", {}), name)
    values = [text(form.get("runs", {}).get(run, {}), name) or shared for run in runs]
    if len(set(values)) == 1:
        return values[0]
    if None in values:
        raise InputError(
            f"{flag(name)} is missing for {runs[values.index(None)]}. Give it for "
            "every run, or for none."
        )
    return values


def command(verb: str, operands: Sequence[str], options: Mapping[str, Any]) -> str:
    words = ["luikax", verb, *operands]
    for name, value in options.items():
        for each in listed(value):
            if each is True:
                words.append(flag(name))
            elif str(each).startswith("-"):
                words.append(f"{flag(name)}={each}")
            else:
                words += [flag(name), str(each)]
    return command_line(words)


def problem(error: Exception) -> dict[str, str | None]:
    """A message in the page's words, and the first field that it names."""
    named: list[str] = []

    def label(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        if name not in _LABELS:
            return found[0]
        named.append(name)
        return f"“{_LABELS[name]}”"

    message = _FLAG.sub(label, _FOR_CASE_FILES.sub("", str(error)))
    # Asked for a material's sample or a shape's size, it is the last that is lacking.
    fields = [name for name in named if name not in ("material", "shape")] or named
    return {"message": message, "field": fields[0] if fields else None}
