"""Rewrites Python's durations and quantities in a case as a case file would hold them.

A `timedelta` of two hours becomes "7200.0 s". From there on it is checked against its
key as any text is, and it can be saved with a result.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from luikax.case.section import Section
from luikax.errors import InputError
from luikax.io.durations import carries_unit, si_values
from luikax.io.units import SI_UNITS

# The kinds that a value's own unit tells apart. A moisture is a fraction to a library.
_DISTINCT_KINDS = [
    kind for kind in SI_UNITS if not kind.startswith(("temperature", "moisture"))
]


def with_units_as_text(table: Section) -> dict[str, Any]:
    """A copy of the table, and of those within it, with nothing that carries a unit."""
    written = {}
    for key, value in table.entries.items():
        if isinstance(value, Mapping):
            written[key] = with_units_as_text(table.section(key))
        else:
            written[key] = _as_written(value, table, key)
    return written


def quantities_as_text(arguments: Any, table: str) -> Any:
    """A call's arguments with quantities as text. They stand for a case's `table`."""
    if not isinstance(arguments, Mapping):
        return arguments
    return with_units_as_text(Section(arguments, "The arguments", table))


def _as_written(value: Any, table: Section, key: str) -> Any:
    if isinstance(value, list | tuple) and carries_unit(value):
        return [_as_written(entry, table, key) for entry in value]
    if _holds_dates(value) and "data" not in table.path.split("."):
        table.fail(key, "a date does not say when drying began. Subtract the start.")
    if not carries_unit(value):
        return value

    if table.path.partition(".")[0] == "parameters":
        if key == "error" and table.path != "parameters":
            with suppress(InputError):
                return si_values(value, "temperature_difference", key).tolist()
        numbers = si_values(value, "any", table.place(key))
        # What is made of these depends on whether they keep their unit.
        for kind in ("length", "temperature", "power"):
            with suppress(InputError):
                si_values(value, kind, key)
                return _as_text(numbers.tolist(), SI_UNITS[kind])
        return numbers.tolist()
    temperature = "temperature_difference" if key == "noise" else "temperature"
    for kind in (*_DISTINCT_KINDS, temperature):
        with suppress(InputError):
            return _as_text(si_values(value, kind, key).tolist(), SI_UNITS[kind])
    # Whatever cannot be converted at all is refused here, with the reason.
    numbers = si_values(value, "any", table.place(key))
    if table.path.partition(".")[0] not in ("design", "optimise"):
        table.fail(key, f"the unit of {value} does not suit this key. Check the value.")
    return numbers.tolist()


def _holds_dates(value: Any) -> bool:
    """Whether a value holds NumPy's dates, which would pass for nanoseconds."""
    if isinstance(value, list | tuple):
        return any(isinstance(entry, np.datetime64) for entry in value)
    return getattr(getattr(value, "dtype", None), "kind", "") == "M"


def _as_text(numbers: float | list[Any], unit: str) -> Any:
    if isinstance(numbers, list):
        return [_as_text(entry, unit) for entry in numbers]
    return f"{numbers!r} {unit}" if unit else numbers
