"""A parameter that is a smooth function, such as D = { of = "X", from = 0, to = 3 }."""

import math
from typing import Any

import numpy as np

from luikax.case.arrays import FUNCTION_VARIABLES, Knots, Packed, holds_many, knots_of
from luikax.case.formulas import parse_formula, plain_values
from luikax.case.section import Section, finite_quantity, shown
from luikax.errors import InputError, suggest
from luikax.io.units import parse_quantity

KEYS = ("of", "from", "to", "knots", "roughness", "fixed")
USUAL_KNOTS = 24
_KNOTS_ALLOWED = (4, 200)


def read_function(entry: Section, lowest: float) -> tuple[Packed, Packed]:
    """A function's guess and its value, at its knots. `lowest` is its `min`."""
    variable = entry.text("of")
    if variable not in FUNCTION_VARIABLES:
        remedy = suggest(variable, FUNCTION_VARIABLES)
        entry.fail("of", f'there can be no function of "{variable}". {remedy}')
    reason = f"Give the range of {variable} that the function is to cover."
    start, end = (
        finite_quantity(
            entry.require(key, reason), FUNCTION_VARIABLES[variable], entry.place(key)
        )
        for key in ("from", "to")
    )
    if end <= start:
        entry.fail("to", f"{end:g} must be above `from`, which is {start:g}.")

    keys = [key for key in ("guess", "value") if key in entry]
    if not keys:
        entry.require("guess", "An unknown needs a guess or a value.")
    lists = [key for key in keys if holds_many(entry.entries[key])]
    with entry.blaming(lists[0] if lists else ""):
        count = Packed.of(entry.entries[lists[0]]).flat().size if lists else USUAL_KNOTS
    points = np.linspace(start, end, entry.whole("knots", count, *_KNOTS_ALLOWED))
    guess, value = (
        _at_knots(entry, key, variable, points) for key in (keys[0], keys[-1])
    )

    knots = Knots(
        variable, start, end, logarithmic=bool(guess.min() > 0 and lowest >= 0)
    )
    if knots.logarithmic and value.min() <= 0:
        entry.fail(
            "value",
            "the function stays above 0, as its guess does. To let it cross 0, give it "
            "a negative min.",
        )
    return Packed((guess,), knots), Packed((value,), knots)


def _at_knots(
    entry: Section, key: str, variable: str, points: np.ndarray
) -> np.ndarray:
    """The values at the knots, from a number, a formula or a list."""
    given = entry.entries[key]
    with entry.blaming(key):
        if holds_many(given):
            values = Packed.of(given).flat()
            if values.size != points.size:
                raise InputError(
                    f"this has {values.size} values, for {points.size} knots. Give one "
                    "for each, or leave knots out."
                )
        elif not isinstance(given, str):
            values = finite_quantity(given, "any", "it")
        elif (values := parse_quantity(given, "any")) is None:
            values = plain_values(parse_formula(given, [variable]), {variable: points})
        if not np.isfinite(values).all():
            raise InputError(
                f"{shown(given)} is not finite at every knot. Give a number, a list of "
                f"numbers, or arithmetic in {variable}."
            )
    return values + np.zeros(points.size)


def as_known(value: Any) -> Any:
    """The entry of [parameters] for a known value."""
    if knots := knots_of(value):
        ends = {"of": knots.of, "from": knots.start, "to": knots.end}
        lowest = {} if knots.logarithmic else {"min": -math.inf}
        return ends | lowest | {"value": value.tolist(), "fixed": True}
    return value if isinstance(value, Packed) else float(value)
