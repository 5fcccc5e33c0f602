"""The [parameters] table."""

import math
from collections.abc import Mapping
from typing import Any

from luikax.case.description import Parameter
from luikax.case.formulas import VARIABLES
from luikax.case.section import Section, is_number, shown
from luikax.errors import InputError, Notice, suggest
from luikax.inverse.prior import Prior
from luikax.io.units import basis_of, is_scaled, is_unit, parse_quantity

RESERVED = (*VARIABLES, "pi")
_KEYS = ("value", "guess", "min", "max", "unit", "error", "factor")


def read_parameters(table: Section) -> dict[str, Parameter]:
    parameters = {}
    for name, entry in table.entries.items():
        _check_name(table, name)
        if isinstance(entry, Mapping):
            parameters[name] = _unknown(name, table.section(name, _KEYS))
        else:
            value = _number(table, name)
            parameters[name] = Parameter(name, guess=math.nan, value=value)
    return parameters


def _check_name(table: Section, name: str) -> None:
    if not name.isidentifier():
        table.fail(
            name,
            "a name is made of letters, digits and _, and does not start with a digit. "
            "Rename it.",
        )
    if name in RESERVED:
        table.fail(
            name,
            f"formulas keep the names {', '.join(RESERVED)} for themselves. Rename it, "
            f"say to {name}_0.",
        )


def _unknown(name: str, entry: Section) -> Parameter:
    if "value" not in entry:
        entry.require("guess", "An unknown needs a guess or a value.")
    value = _number(entry, "value" if "value" in entry else "guess")
    guess = _number(entry, "guess") if "guess" in entry else value
    prior = _prior(entry)
    positive = guess > 0 and "min" not in entry
    low = _bound(entry, "min", default=0.0 if positive else -math.inf)
    if prior is not None and prior.logarithmic and low <= 0:
        if guess <= 0:
            entry.fail(
                "guess", "with a factor, the unknown stays above 0. So must this."
            )
        positive = True
        low = 0.0
    high = _bound(entry, "max", default=math.inf)
    if low >= high:
        entry.fail(
            "max",
            f"{high:g} must be above the lowest value, {low:g}. To fix it, write "
            f"{name} = {value:g}.",
        )
    if not low <= guess <= high:
        entry.fail(
            "guess",
            f"{guess:g} lies outside the bounds, {low:g} to {high:g}. Give a guess "
            "inside them.",
        )
    return Parameter(
        name=name,
        guess=guess,
        low=low,
        high=high,
        positive=positive,
        unit=entry.text("unit"),
        prior=prior,
        value=value,
        unknown=True,
    )


def _prior(entry: Section) -> Prior | None:
    entry.at_most_one("error", "factor")
    if "error" not in entry and "factor" not in entry:
        return None
    entry.require("value", "It is the centre of the prior.")
    centre = _number(entry, "value")
    if "error" in entry:
        return Prior(centre, _error(entry, centre))
    factor = _number(entry, "factor")
    if factor <= 1:
        entry.fail(
            "factor",
            f"{factor:g} is impossible: it must be above 1. A factor of 5 means that "
            "the value is 95 % sure to be right within 5 times, either way.",
        )
    if centre <= 0:
        entry.fail("factor", "this needs a value above 0. Give an error in its place.")
    return Prior.within_factor(centre, factor)


def _error(entry: Section, centre: float) -> float:
    """A standard deviation. A percentage is of the value, unless that is one itself."""
    given = entry.entries["error"]
    text = given if isinstance(given, str) else ""
    unit = _unit_of(text)
    value_text = str(entry.entries["value"])
    if basis_of(unit) == "wet" or (
        unit == "%" and basis_of(_unit_of(value_text)) == "wet"
    ):
        entry.fail(
            "error",
            f"a difference on wet basis is ambiguous. The value is {centre:.4g} on dry "
            "basis: give the error as a bare number in kg/kg.",
        )
    with entry.blaming("error"):
        is_in_degrees = is_unit(unit, "temperature")
        error = (
            parse_quantity(text, "temperature_difference") if is_in_degrees else None
        )
    if error is None:
        error = _number(entry, "error")
    if unit == "%" and "%" not in value_text:
        error *= abs(centre)
    if error <= 0:
        entry.fail("error", "this must be above 0. To fix the value, give it alone.")
    return error


def _unit_of(text: str) -> str:
    return text.strip().lstrip("+-.0123456789eE ")


def mislabelled(table: Section, parameters: Mapping[str, Parameter]) -> list[Notice]:
    """A `unit` converts nothing, so one that is not SI would misstate the numbers."""
    return [
        Notice(
            "unit_not_si",
            f'{table.place(name)}: unit = "{each.unit}" is only a label: the numbers '
            "are not converted to it or from it. Unless your formulas convert them, "
            f'give an SI unit, and write the guess as "1 {each.unit}".',
        )
        for name, each in parameters.items()
        if is_scaled(each.unit)
    ]


def _bound(table: Section, key: str, default: float) -> float:
    if key not in table:
        return default
    given = table.entries[key]
    # A saved result holds an infinite bound as text.
    if str(given).strip() in ("inf", "+inf", "-inf"):
        return float(given)
    return _number(table, key)


def _number(table: Section, key: str) -> float:
    given = table.entries[key]
    with table.blaming(key):
        is_text = isinstance(given, str)
        value = parse_quantity(given, "any") if is_text else as_float(given)
    if value is None or not math.isfinite(value):
        table.fail(
            key,
            f"{shown(given)} is not a finite number or a quantity. Write one such as "
            '1e-9 or "3 mm".',
        )
    return value


def as_float(given: Any) -> float | None:
    try:
        return float(given) if is_number(given) else None
    except (OverflowError, TypeError):
        return None


def with_settings(
    document: Mapping[str, Any],
    source: str,
    values: Mapping[str, Any],
    guesses: Mapping[str, Any],
    hold: bool = True,
) -> dict[str, Any]:
    """The document after --set and --guess. If `hold`, what is set becomes known."""
    table = dict(Section(document, source).section("parameters").entries)
    for name in (*values, *guesses):
        if name not in table:
            remedy = suggest(name, table)
            raise InputError(f'{source} has no parameter "{name}". {remedy}')
    for name, value in values.items():
        entry = table[name]
        if isinstance(entry, Mapping) and not hold:
            table[name] = {"guess": entry.get("value", value), **entry, "value": value}
        else:
            table[name] = value
    for name, guess in guesses.items():
        if not isinstance(table[name], Mapping):
            raise InputError(
                f'{source}: "{name}" is known, so it takes no guess. To estimate it, '
                f"write {name} = {{ guess = {guess} }} in [parameters]; to change it, "
                "use --set."
            )
        table[name] = {**table[name], "guess": guess}
    return {**document, "parameters": table}
