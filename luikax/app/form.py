"""From what was typed on the page to arguments and commands, and its examples."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from luikax.app import uploads
from luikax.case.library import material_names
from luikax.errors import InputError
from luikax.runs.assumptions import default_in_words
from luikax.runs.conditions import IN_CURVE
from luikax.runs.reading.options import listed
from luikax.runs.run import SIZE_NAMES, SIZES
from luikax.spelling import as_flag, command_line, flag_words, option

Form = Mapping[str, Any]

_READING = {
    "time_unit": "Unit of time",
    "measures": "The readings are",
    "unit": "Unit of the readings",
    "decimal": "Decimal mark",
    "date_order": "Order of dates",
    "time_zone": "Time zone",
    "encoding": "Encoding",
    "from_": "From",
    "to": "To",
}
_LABELS = {
    **{name: each.label for name, each in IN_CURVE.items()},
    **{name.rstrip("_"): label for name, label in _READING.items()},
    "keep_outliers": "Fit every reading",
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


def condition_fields() -> dict[str, dict[str, Any]]:
    """The rows of the page's table of conditions, by name."""
    return {
        name: {
            "label": each.label,
            "hint": default_in_words(name) or f"such as {each.example}",
            "needs_material": each.needs_material,
        }
        for name, each in IN_CURVE.items()
    }


def as_field(name: str, value: Any) -> str:
    """Spell an option for the page. One that has no field is a flag of its command."""
    if name not in _LABELS:
        return as_flag(name, value)
    label = f"“{_LABELS[name]}”"
    if value is None or value is True:
        return label
    return f"{label} = {', '.join(map(str, listed(value)))}"


def text(form: Form, name: str) -> str | None:
    """The text of a field, or None if it was left empty."""
    value = form.get(name)
    return None if value is None else str(value).strip() or None


def files_of(form: Form) -> list[str]:
    names = [uploads.checked(table.get("file")) for table in form.get("tables", [])]
    if not names:
        raise InputError("Add a file of weighings, or pick an example.")
    return names


def reading_options(form: Form) -> dict[str, Any]:
    """The options of `luikax.curve` that say where the readings are."""
    options: dict[str, Any] = {name: text(form, name) for name in _READING}
    options["keep_outliers"] = True if form.get("keep_outliers") else None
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
    """The options for the sample and the air of the runs with these names."""
    material, shape = text(form, "material"), text(form, "shape")
    if material not in (None, *material_names()):  # and so never the path of a file
        raise InputError(
            f'{option("material")} cannot be "{material}". Choose one in the list.'
        )
    sizes = SIZE_NAMES.get(shape or "", ())
    options: dict[str, Any] = {"material": material, "shape": shape}
    if form.get("one_face") and "thickness" in sizes:
        options["one_face"] = True
    for name, each in IN_CURVE.items():
        if name in sizes if name in SIZES else material or not each.needs_material:
            options[name] = _for_each_run(form, name, runs)
    return {name: value for name, value in options.items() if value is not None}


def _for_each_run(form: Form, name: str, runs: Sequence[str]) -> Any:
    shared = text(form.get("all", {}), name)
    values = [text(form.get("runs", {}).get(run, {}), name) or shared for run in runs]
    if len(set(values)) == 1:
        return values[0]
    if None in values:
        raise InputError(
            f"{option(name)} is missing for {runs[values.index(None)]}. Give it for "
            "every run, or for none."
        )
    return values


def command(verb: str, operands: Sequence[str], options: Mapping[str, Any]) -> str:
    flags = [word for each in options.items() for word in flag_words(*each)]
    return command_line(["luikax", verb, *operands, *flags])


def problem(error: Exception) -> dict[str, str | None]:
    """An error's message, and the first field that it names."""
    message = str(error)
    places = {name: message.find(as_field(name, None)) for name in _LABELS}
    named = sorted(
        (name for name in places if places[name] >= 0), key=places.__getitem__
    )
    # Asked for a material's sample or a shape's size, it is the last that is lacking.
    fields = [name for name in named if name not in ("material", "shape")] or named
    return {"message": message, "field": fields[0] if fields else None}


class Example(NamedTuple):
    title: str
    file: str  # in `examples/`
    form: dict[str, Any]


EXAMPLES = {
    "slices": Example(
        "Fruit slices at three temperatures (synthetic)",
        "slices.synthetic.csv",
        {
            "shape": "slab",
            "material": "food",
            "all": {"thickness": "5 mm", "initial_moisture": "85 % wb"},
        },
    ),
    "workbook": Example(
        "A laboratory workbook, with a sheet for each run (synthetic)",
        "slices.synthetic.xlsx",
        {
            "shape": "slab",
            "material": "food",
            "all": {
                "thickness": "5 mm",
                "initial_moisture": "85 % wb",
                "tare": "112.4 g",
            },
        },
    ),
}
