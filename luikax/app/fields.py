"""The page's fields: their labels and units, and how a message points at one."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from luikax.errors import InputError
from luikax.runs.assumptions import default_in_words
from luikax.runs.conditions import IN_CURVE
from luikax.runs.programmes import is_programme
from luikax.runs.reading.options import listed
from luikax.spelling import as_flag, command_line, flag_words

SLIDERS = (
    *("temperature", "thickness", "radius", "load"),
    *("power", "radiation", "pressure"),
)
# By kind of quantity. The first is the default.
_UNITS = {
    "length": ("mm", "cm", "m", "in"),
    "temperature": ("°C", "°F", "K"),
    "fraction": ("%",),
    "speed": ("m/s",),
    "mass": ("g", "kg", "mg"),
    "pressure": ("kPa", "Pa", "mbar"),
    "power": ("W",),
    "heat_flux": ("W/m2",),
    "moisture": ("% wb", "% db", "kg/kg"),
}
# A bare number: the whole text, or the value of one step of a programme.
_BARE = re.compile(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?", re.IGNORECASE)
_BARE_STEP = re.compile(
    r"(^|[,;])\s*[-+]?\d*\.?\d+(?=\s*[,;]|\s+from\b)", re.IGNORECASE
)


class Field(NamedTuple):
    label: str
    units: tuple[str, ...]
    # What stands for it if it is left empty.
    default: str = ""
    needs_material: bool = False


FIELDS = {
    **{
        name: Field(
            each.label,
            _UNITS[each.kind],
            default_in_words(name) or "",
            each.needs_material,
        )
        for name, each in IN_CURVE.items()
    },
    "until": Field("Time each run to", _UNITS["moisture"]),
    "target": Field("Target moisture", _UNITS["moisture"]),
}
_LABELS = {
    **{name: each.label for name, each in FIELDS.items()},
    "time_unit": "Unit of time",
    "measures": "The readings are",
    "unit": "Unit of the readings",
    "decimal": "Decimal mark",
    "date_order": "Order of dates",
    "time_zone": "Time zone",
    "encoding": "Encoding",
    "from": "From",
    "to": "To",
    "keep_outliers": "Fit every reading",
    "shape": "Shape",
    "one_face": "A tray seals the bottom",
    "material": "Material",
    "sheet": "Sheet",
    "cells": "Cells",
    "time": "Time",
    "column": "Readings",
    "by": "Run label",
    "name": "Name",
    "vary": "Air from",
    "limit": "At most",
    "stages": "Stages",
}
# The page does what these do by other means.
_STANDS_FOR = {"where": "by"}


class FieldError(InputError):
    """Bad input in one field, which may belong to one table or one run."""

    def __init__(self, message: object, **place: str | None) -> None:
        super().__init__(str(message))
        self.place = place


def as_field(name: str, value: Any) -> str:
    """Spell an option for the page."""
    if name in _STANDS_FOR:
        name, value = _STANDS_FOR[name], None
    if name not in _LABELS:
        return f"{as_flag(name, value)} on the command line"
    label = f"“{_LABELS[name]}”"
    if value is None or value is True:
        return label
    return f"{label} = {', '.join(map(str, listed(value)))}"


def in_a_new_run(name: str, value: Any) -> str:
    return as_field("target" if name == "until" else name, value)


def with_unit(text: str, unit: str) -> str:
    """What was typed, with the field's unit after each number that has none."""
    if is_programme(text):
        return _BARE_STEP.sub(lambda number: f"{number[0]} {unit}", text)
    return f"{text} {unit}" if _BARE.fullmatch(text) else text


def amount(study: Mapping[str, Any], name: str, text: str) -> str | None:
    """The text of a field with its unit, or None if it was left empty."""
    return with_unit(text, shown_unit(study, name)) or None


def shown_unit(study: Mapping[str, Any], name: str) -> str:
    units, chosen = FIELDS[name].units, study["units"][name]
    return chosen if chosen in units else units[0]


def command(verb: str, operands: Sequence[str], options: Mapping[str, Any]) -> str:
    return command_line(["luikax", verb, *operands, *flags(options)])


def flags(options: Mapping[str, Any]) -> list[str]:
    return [word for each in options.items() for word in flag_words(*each)]


def problem(error: Exception) -> dict[str, str | None]:
    """An error's message, the first field that it names, and any table or run."""
    message = str(error)
    places = {name: message.find(as_field(name, None)) for name in _LABELS}
    named = sorted(
        (name for name in places if places[name] >= 0), key=places.__getitem__
    )
    # Asked for a material's sample or a shape's size, it is the last that is lacking.
    fields = [name for name in named if name not in ("material", "shape")] or named
    found = {"message": message, "field": fields[0] if fields else None}
    return found | getattr(error, "place", {})
