"""The [parameters] table."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from luikax.case import unknown_functions
from luikax.case.arrays import Packed, holds_many, knots_of
from luikax.case.description import Parameter
from luikax.case.expressions import VARIABLES
from luikax.case.ownership import full_name, owner_and_name
from luikax.case.section import Section, as_number, is_traced, shown
from luikax.case.values import stated_unit
from luikax.errors import InputError, Notice, suggest
from luikax.inverse.prior import Prior
from luikax.io.units import basis_of, is_scaled, is_unit
from luikax.spelling import option

RESERVED = (*VARIABLES, "pi")
_OF_A_PRIOR = ("prior", "error", "factor")
_KEYS = ("value", "guess", "min", "max", "unit", *_OF_A_PRIOR)
_IS_TRACED = (
    "JAX is tracing this value. Give the case plain numbers, and pass the traced ones "
    "to case.predict."
)


def read_parameters(
    table: Section, experiments: Collection[str] = ()
) -> dict[str, Parameter]:
    """The parameters, with a copy for each experiment of any `per_experiment` one."""
    parameters = {}
    for name in table:
        if _is_own_entry(table.entries, name):
            _check_owner(table, name, experiments)
            continue
        _check_name(table, name)
        declared = _parameter(table, name, (*_KEYS, "per_experiment"))
        if not (_is_per_experiment(table.entries[name]) and experiments):
            parameters[name] = declared
            continue
        for own in (full_name(experiment, name) for experiment in experiments):
            given = _parameter(table, own, _KEYS) if own in table else declared
            parameters[own] = replace(given, name=own)
    return parameters


def _parameter(table: Section, name: str, keys: Collection[str]) -> Parameter:
    given = table.entries[name]
    if not isinstance(given, Mapping):
        read = _packed if holds_many(given) else _number
        return Parameter(name, guess=math.nan, value=read(table, name))
    if "of" in given:
        others = (key for key in keys if key not in _OF_A_PRIOR)
        keys = (*unknown_functions.KEYS, *others)
    entry = table.section(name, keys)
    entry.flag("per_experiment")
    if "of" in entry:
        return _function(name, entry)
    if any(holds_many(given.get(key)) for key in ("value", "guess")):
        return _array(name, entry)
    return _unknown(name, entry)


def _array(name: str, entry: Section) -> Parameter:
    """An unknown array or pytree. Its numbers may cross 0, unless `min` forbids it."""
    keys = [key for key in ("value", "guess") if key in entry]
    like = _packed(entry, next(key for key in keys if holds_many(entry.entries[key])))
    with entry.blaming():
        value, guess = (like.like(entry.entries[key]) for key in (keys[0], keys[-1]))
    if "%" in str(entry.entries.get("error")):
        entry.fail("error", "give that of an array as a number, or give a factor.")
    found = _of_many(name, entry, guess, value)
    if found.prior is None or "prior" in entry:
        return found
    return replace(found, prior=replace(found.prior, centre=math.nan))


def _function(name: str, entry: Section) -> Parameter:
    lowest = _bound(entry, "min", default=0.0)
    guess, value = unknown_functions.read_function(entry, lowest)
    knots = knots_of(value)
    is_positive = bool(knots and knots.logarithmic and lowest == 0)
    found = _of_many(name, entry, guess, value)
    if is_positive:
        found = replace(found, low=0.0, positive=True)
    if entry.flag("fixed"):
        return replace(found, guess=math.nan, unknown=False)
    if "roughness" not in entry:
        return found
    roughness = _number(entry, "roughness")
    if roughness <= 0:
        entry.fail("roughness", "this must be above 0. Leave it out to have it chosen.")
    return replace(found, roughness=roughness)


def _of_many(name: str, entry: Section, guess: Packed, value: Packed) -> Parameter:
    """An unknown of many numbers, whose least and greatest are checked as any is."""
    for extreme in (np.max, np.min):
        own = {"guess": extreme(guess.flat()), "value": extreme(value.flat())}
        one = Section(
            {"min": -math.inf, **entry.entries, **own}, entry.source, entry.path
        )
        found = _unknown(name, one)
    whole: Any = guess
    return replace(found, guess=whole, value=value)


def _packed(table: Section, key: str) -> Packed:
    with table.blaming(key):
        packed = Packed.of(table.entries[key])
    if any(map(is_traced, packed.leaves)):
        table.fail(key, _IS_TRACED)
    if not packed.flat().size or not np.isfinite(packed.flat()).all():
        table.fail(key, "this must hold some numbers, and all of them finite.")
    return packed


def _is_per_experiment(entry: Any) -> bool:
    return isinstance(entry, Mapping) and entry.get("per_experiment") is True


def _is_own_entry(entries: Mapping[str, Any], name: str) -> bool:
    """Whether a name is that of one experiment's copy of a parameter."""
    owner, declared = owner_and_name(name)
    return bool(owner) and _is_per_experiment(entries.get(declared))


def _check_owner(table: Section, name: str, experiments: Collection[str]) -> None:
    owner, _ = owner_and_name(name)
    if owner not in experiments:
        remedy = suggest(owner, experiments)
        table.fail(name, f'there is no experiment "{owner}". {remedy}')


def _check_name(table: Section, name: str) -> None:
    owner, declared = owner_and_name(name)
    if owner and declared in table:
        table.fail(
            name,
            f"all experiments share {declared}. To give each its own, write "
            f"{declared} = {{ guess = ..., per_experiment = true }}.",
        )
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
        if "prior" in entry:
            entry.fail("prior", "this is its centre. Add an error or a factor.")
        return None
    centre_key = "prior" if "prior" in entry else "value"
    entry.require(centre_key, "It is the centre of the prior.")
    centre = _number(entry, centre_key)
    if "error" in entry:
        return Prior(centre, _error(entry, centre, str(entry.entries[centre_key])))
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


def _error(entry: Section, centre: float, value_text: str) -> float:
    """A prior's standard deviation. A % is of the value, unless that is in % too."""
    given = entry.entries["error"]
    text = given if isinstance(given, str) else ""
    unit = stated_unit(text)
    if basis_of(unit) == "wet" or (
        unit == "%" and basis_of(stated_unit(value_text)) == "wet"
    ):
        entry.fail(
            "error",
            f"a difference on wet basis is ambiguous. The value is {centre:.4g} on dry "
            "basis: give the error as a bare number in kg/kg.",
        )
    kind = "temperature_difference" if is_unit(unit, "temperature") else "any"
    error = _number(entry, "error", kind)
    if unit == "%" and "%" not in value_text:
        error *= abs(centre)
    if error <= 0:
        entry.fail("error", "this must be above 0. To fix the value, give it alone.")
    return error


def mislabelled(table: Section, parameters: Mapping[str, Parameter]) -> list[Notice]:
    """A warning for each `unit` that is not SI, since a label converts nothing."""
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


def _number(table: Section, key: str, kind: str = "any") -> float:
    given = table.entries[key]
    if is_traced(given):
        table.fail(key, _IS_TRACED)
    with table.blaming(key):
        value = as_number(given, kind)
    if value is None or not math.isfinite(value):
        table.fail(
            key,
            f"{shown(given)} is not a finite number or a quantity. Write one such as "
            '1e-9 or "3 mm".',
        )
    return value


def with_settings(
    document: Mapping[str, Any],
    source: str,
    values: Mapping[str, Any],
    guesses: Mapping[str, Any],
    hold: bool = True,
) -> dict[str, Any]:
    """A case with new values and guesses. If `hold`, what is set becomes known."""
    table = dict(Section(document, source).section("parameters").entries)
    for name in (*values, *guesses):
        if name in table:
            continue
        if not _is_own_entry(table, name):
            remedy = suggest(name, table)
            raise InputError(f'{source} has no parameter "{name}". {remedy}')
        table[name] = dict(table[owner_and_name(name)[1]])
        del table[name]["per_experiment"]
    # What is said of a parameter itself holds for each experiment's copy.
    values = _with_copies(values, table)
    guesses = _with_copies(guesses, table)
    for name, value in values.items():
        entry = table[name]
        if isinstance(entry, Mapping) and "of" in entry and hold:
            # It stays a function, but one number makes it a constant.
            fixed = {
                "guess": entry.get("value"),
                **entry,
                "value": value,
                "fixed": True,
            }
            table[name] = fixed if holds_many(value) else value
        elif isinstance(entry, Mapping) and not hold:
            table[name] = {"guess": entry.get("value", value), **entry, "value": value}
        else:
            table[name] = value
    # A parameter that has been fixed for all has no copies.
    table = {
        name: entry
        for name, entry in table.items()
        if owner_and_name(name)[1] not in values
        or "/" not in name
        or _is_own_entry(table, name)
    }
    for name, guess in guesses.items():
        if not isinstance(table[name], Mapping):
            raise InputError(
                f'{source}: "{name}" is known, so it takes no guess. To estimate it, '
                f"write {name} = {{ guess = {guess} }} in [parameters]; to change it, "
                f"use {option('set')}."
            )
        table[name] = {**table[name], "guess": guess}
    return {**document, "parameters": table}


def _with_copies(given: Mapping[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    copies = {
        name: given[declared]
        for name in table
        if (declared := owner_and_name(name)[1]) in given
    }
    return copies | dict(given)
