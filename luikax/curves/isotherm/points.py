"""Finds the water activities, moisture contents and temperatures in a table.

It has a row for each point, or else a column of moisture for each temperature.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from luikax.case.section import finite_quantity
from luikax.curves.isotherm.branches import differ, refuse_several_isotherms
from luikax.errors import InputError, Notice
from luikax.io.tables import Table
from luikax.io.tables.headers import (
    bare_name,
    header_unit,
    names_spread,
    plainly_written,
)
from luikax.io.tables.labels import carried_down
from luikax.io.tables.readings import looks_like_percentages
from luikax.io.tables.vocabulary import mentions, words
from luikax.io.units import is_unit, parse_quantity, states_basis
from luikax.results.curve import PerPoint, SorptionPoints
from luikax.runs.reading.temperatures import temperature_in, without_temperature
from luikax.spelling import option

FEWEST_POINTS = 5  # two constants and the noise, with enough left to rank by AICc
_HIGHEST_FRACTION = 1.2  # a bare humidity above this is in per cent
_ACTIVITY_WORDS = {
    *("aw", "activity", "rh", "erh", "phi", "φ", "ψ"),
    *("hr", "ur", "actividad", "atividade", "activite", "wasseraktivitat"),
}
_MOISTURE_NAME = re.compile(r"(?i)(x|m|u|w|emc|mc)[ _]?(e|eq)?[ _]?([dw]\.?b\.?)?")
_RELATIVE_PRESSURE = re.compile(
    r"(?i)(?<![a-z])p\w? ?/ ?p_?(?:[0o°*s]|sat|vs)(?![a-z])"
)
# In kg/kg. Half of an isotherm's points lie well below this.
_WETTEST_MEDIAN = 1.5


def read_points(
    table: Table,
    activity: str | None,
    moisture: Sequence[str],
    temperature: Sequence[Any],
    unit: str | None,
) -> SorptionPoints:
    """Read the points of a table.

    `activity` and `moisture` name columns, and a temperature is a value or a column's
    name.
    """
    activity = activity or _only(table, _names_activity, "water activity", "activity")
    activities = _activities(table, activity)
    columns = [table.named(name) for name in moisture] or _moisture_columns(table)
    contents = [_contents(table, column, unit) for column in columns]
    temperatures = _temperatures(table, columns, temperature, activities.size)

    found = np.array(
        [np.tile(activities, len(columns)), np.concatenate(contents), temperatures]
    )
    every = SorptionPoints(*found)
    places = np.split(np.arange(found.shape[1]), len(columns))
    refuse_several_isotherms(table, SorptionPoints(*found[:, places[0]]))
    if not moisture and _are_unlike(columns) and differ(every, places, False):
        raise InputError(
            f"{table.source} has unlike isotherms at one temperature, in: "
            f"{', '.join(columns)}. Choose the columns of one with "
            f"{option('moisture')}."
        )
    needed = found if np.isfinite(temperatures).any() else found[:2]
    points = SorptionPoints(*found[:, np.isfinite(needed).all(axis=0)])
    return _checked(table, points)


def _are_unlike(headers: Sequence[str]) -> bool:
    """Whether headers differ in more than a temperature and a replicate's number."""
    names = {re.sub(r"[\W\d_]", "", without_temperature(each)) for each in headers}
    return len(names) > 1


def _contents(table: Table, column: str, unit: str | None) -> PerPoint:
    contents = table.values(column, "moisture", unit)
    has_unit = unit or re.search("[%/]", table.unit(column, "moisture"))
    if not has_unit and np.nanmedian(contents) > _WETTEST_MEDIAN:
        where = f'{table.source}, column "{table.header(column)}"'
        raise looks_like_percentages(where, contents)
    return contents


def _temperature_in(text: str) -> float | None:
    return temperature_in(text, may_be_cold=True)


def _names_activity(header: str) -> bool:
    found = words(re.sub(r"(?i)\br\. ?[hf]\b", "rh", header))
    is_humidity = "humidity" in found or (
        mentions(header, "air") and mentions(header, "moisture")
    )
    is_pressure = _RELATIVE_PRESSURE.search(plainly_written(header)) or (
        "relative" in found and "pressure" in found
    )
    is_symbol = found[:2] == ["a", "w"] or not _ACTIVITY_WORDS.isdisjoint(found)
    return bool(is_humidity or is_pressure or is_symbol)


def _names_moisture(header: str) -> bool:
    if states_basis(header_unit(header, "moisture")) or mentions(header, "moisture"):
        return True
    name = bare_name(without_temperature(header), "moisture").strip(" _-")
    return bool(_MOISTURE_NAME.fullmatch(name)) or "emc" in words(header)


def _names_temperature(header: str) -> bool:
    has_its_unit = is_unit(header_unit(header, "temperature"), "temperature")
    is_its_symbol = bare_name(header, "temperature").lower() in ("t", "θ")
    return has_its_unit or is_its_symbol or mentions(header, "temperature")


def _only(table: Table, is_meant: Callable[[str], bool], what: str, key: str) -> str:
    found = [
        each for each in table.unused() if is_meant(each) and not names_spread(each)
    ]
    if len(found) == 1:
        return found[0]
    problem = (
        f"several columns that may be the {what}" if found else f"no column of {what}"
    )
    raise InputError(
        f"{table.source} has {problem}. Give {option(key)} one of: "
        f"{', '.join(found or table.unused())}."
    )


def _activities(table: Table, name: str) -> PerPoint:
    column = table.named(name)
    is_bare = not table.unit(column, "fraction")
    if is_unit(table.unit(column, "fraction"), "temperature"):
        raise InputError(
            f'{table.source} has temperatures in the column "{table.header(column)}". '
            "If they are the titles of several isotherms, move them to a column of "
            f"their own, or choose one with {option('cells')} and give its "
            f"{option('temperature')}."
        )
    if is_bare and np.nanmax(table.peek(column), initial=0) > _HIGHEST_FRACTION:
        return table.values(column, "fraction", "%")
    # "(p/p0)" is the quantity, and no unit.
    is_ratio = is_bare and _RELATIVE_PRESSURE.search(
        plainly_written(table.header(column))
    )
    return table.values(column, "fraction", "-" if is_ratio else None)


def _moisture_columns(table: Table) -> list[str]:
    by_temperature = [
        header
        for header in table.unused()
        if _temperature_in(header) is not None and not names_spread(header)
    ]
    if len(by_temperature) > 1:
        return by_temperature
    return [_only(table, _names_moisture, "moisture content", "moisture")]


def _temperatures(
    table: Table, columns: Sequence[str], given: Sequence[Any], rows: int
) -> PerPoint:
    """The temperature of each point, for each column of moisture in turn."""
    if not given:
        stated = [_temperature_in(table.header(each)) for each in columns]
        if None not in stated:
            given = stated
        elif any(map(_names_temperature, table.unused())):
            given = [_only(table, _names_temperature, "temperature", "temperature")]
        elif labels := _columns_of_labelled_temperatures(table):
            given = labels[:1]
        else:
            return np.full(rows * len(columns), np.nan)
    if len(given) not in (1, len(columns)):
        raise InputError(
            f"There are {len(given)} temperatures for {len(columns)} columns of "
            "moisture. Give one for each, or one for all."
        )

    def of_column(each: Any) -> PerPoint:
        if isinstance(each, str) and parse_quantity(each, "temperature") is None:
            return _column_of_temperatures(table, each)
        return np.full(rows, finite_quantity(each, "temperature", "The temperature"))

    return np.concatenate(
        [of_column(each) for each in given] * (len(columns) // len(given))
    )


def _labelled_temperatures(table: Table, index: int) -> list[float | None]:
    """Each row's temperature, from labels such as "Chamber 25 °C"."""
    labels = carried_down(table.body.column(index))
    return [_temperature_in(label) if label else np.nan for label in labels]


def _columns_of_labelled_temperatures(table: Table) -> list[str]:
    return [
        f"column {index + 1}"
        for index, _ in table.others()
        if any(table.body.column(index))
        and None not in _labelled_temperatures(table, index)
    ]


def _column_of_temperatures(table: Table, column: str) -> PerPoint:
    """Read a column in which a temperature holds for the points below it too."""
    index = table.fill_down(column)
    labelled = _labelled_temperatures(table, index)
    if None in labelled:
        return table.values(column, "temperature")
    table.take(column)
    return np.array(labelled)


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
