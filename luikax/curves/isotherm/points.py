"""Finds the water activities, moisture contents and temperatures in a table.

It has a row for each point, or else a column of moisture for each temperature.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from luikax.case.section import finite_quantity
from luikax.errors import InputError, Notice
from luikax.io.tables import Table
from luikax.io.tables.grid import option
from luikax.io.tables.headers import bare_name, header_unit
from luikax.io.tables.vocabulary import mentions, words
from luikax.io.units import is_unit, parse_quantity, states_basis
from luikax.results.isotherm import PerPoint, SorptionPoints

FEWEST_POINTS = 5  # two constants and the noise, with enough left to rank by AICc
_HIGHEST_FRACTION = 1.2  # a bare humidity above this is in per cent
_ACTIVITY_WORDS = {"aw", "activity", "rh", "erh", "phi", "φ", "ψ"}
_MOISTURE_NAME = re.compile(r"(?i)(x|m|u|w|emc|mc)[ _]?(e|eq)?[ _]?([dw]\.?b\.?)?")
_TEMPERATURE_IN_HEADER = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?) ?(?:°|º|deg ?)?([CFK])\b")


def read_points(
    table: Table,
    activity: str | None,
    moisture: Sequence[str],
    temperature: Sequence[Any],
    unit: str | None,
) -> SorptionPoints:
    """The first two name columns. A temperature is a value, or a column's name."""
    activity = activity or _only(table, _names_activity, "water activity", "activity")
    activities = _activities(table, activity)
    columns = [_column(table, name) for name in moisture] or _moisture_columns(table)
    contents = [table.values(column, "moisture", unit) for column in columns]
    temperatures = _temperatures(table, columns, temperature, activities.size)

    found = np.array(
        [np.tile(activities, len(columns)), np.concatenate(contents), temperatures]
    )
    needed = found if np.isfinite(temperatures).any() else found[:2]
    points = SorptionPoints(*found[:, np.isfinite(needed).all(axis=0)])
    return _checked(table, points)


def _names_activity(header: str) -> bool:
    found = words(header)
    is_humidity = "humidity" in found or (
        mentions(header, "air") and mentions(header, "moisture")
    )
    return (
        is_humidity or found[:2] == ["a", "w"] or not _ACTIVITY_WORDS.isdisjoint(found)
    )


def _names_moisture(header: str) -> bool:
    if states_basis(header_unit(header, "moisture")) or mentions(header, "moisture"):
        return True
    name = bare_name(_TEMPERATURE_IN_HEADER.sub("", header), "moisture").strip(" _")
    return bool(_MOISTURE_NAME.fullmatch(name)) or "emc" in words(header)


def _names_temperature(header: str) -> bool:
    has_its_unit = is_unit(header_unit(header, "temperature"), "temperature")
    is_its_symbol = bare_name(header, "temperature").lower() in ("t", "θ")
    return has_its_unit or is_its_symbol or mentions(header, "temperature")


def _only(table: Table, is_meant: Callable[[str], bool], what: str, key: str) -> str:
    found = list(filter(is_meant, table.unused()))
    if len(found) == 1:
        return found[0]
    problem = (
        f"several columns that may be the {what}" if found else f"no column of {what}"
    )
    raise InputError(
        f"{table.source} has {problem}. Give --{key} one of: "
        f"{', '.join(found or table.unused())}."
    )


def _column(table: Table, name: str) -> str:
    """A number counts the columns from 1."""
    return f"column {name}" if name.isdecimal() and not table.has(name) else name


def _activities(table: Table, name: str) -> PerPoint:
    column = _column(table, name)
    is_bare = not table.unit(column, "fraction")
    if is_bare and np.nanmax(table.peek(column), initial=0) > _HIGHEST_FRACTION:
        return table.values(column, "fraction", "%")
    return table.values(column, "fraction")


def _moisture_columns(table: Table) -> list[str]:
    by_temperature = list(filter(_TEMPERATURE_IN_HEADER.search, table.unused()))
    if len(by_temperature) > 1:
        return by_temperature
    return [_only(table, _names_moisture, "moisture content", "moisture")]


def _temperatures(
    table: Table, columns: Sequence[str], given: Sequence[Any], rows: int
) -> PerPoint:
    """For each column of moisture in turn."""
    if not given:
        stated = [_TEMPERATURE_IN_HEADER.search(table.header(each)) for each in columns]
        if all(stated):
            given = [f"{found[1]} {found[2]}" for found in stated if found]
        elif any(map(_names_temperature, table.unused())):
            given = [_only(table, _names_temperature, "temperature", "temperature")]
        else:
            return np.full(rows * len(columns), np.nan)
    if len(given) not in (1, len(columns)):
        raise InputError(
            f"There are {len(given)} temperatures for {len(columns)} columns of "
            "moisture. Give one for each, or one for all."
        )

    def of_column(each: Any) -> PerPoint:
        if isinstance(each, str) and parse_quantity(each, "temperature") is None:
            return table.values(each, "temperature")
        return np.full(rows, finite_quantity(each, "temperature", "The temperature"))

    return np.concatenate(
        [of_column(each) for each in given] * (len(columns) // len(given))
    )


def _checked(table: Table, points: SorptionPoints) -> SorptionPoints:
    if (points.activity < 0).any() or (points.moisture < 0).any():
        raise InputError(
            f"{table.source} has an activity or a moisture content below 0. Correct "
            f"it, or name it as a mark with {option('missing')}."
        )
    is_saturated = points.activity >= 1
    if is_saturated.any():
        message = (
            f"{table.source}: {is_saturated.sum()} of the points are at an activity "
            "of 1 or more, where most isotherms are infinite. They were left out."
        )
        table.notes.warn(Notice("saturated_points", message))
    kept = SorptionPoints(*(each[~is_saturated] for each in vars(points).values()))
    if not has_enough(kept):
        raise InputError(
            f"{table.source} has {kept.activity.size} usable points. An isotherm needs "
            f"{FEWEST_POINTS}, with some moisture at 3 or more activities above 0."
        )
    return kept


def has_enough(points: SorptionPoints) -> bool:
    is_moist = (points.activity > 0) & (points.moisture > 0)
    return (
        points.activity.size >= FEWEST_POINTS
        and np.unique(points.activity[is_moist]).size >= 3
    )
