"""One condition of a run, from a number, from text with a unit, or from a column."""

import numbers
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from luikax.errors import InputError, Notice
from luikax.io.durations import si_number
from luikax.io.tables import Table
from luikax.io.units import parse_quantity
from luikax.runs.conditions import CONDITIONS
from luikax.runs.programmes import (
    Programme,
    is_programme,
    logged_programme,
    simplified,
    written_programme,
)
from luikax.runs.run import PerRow
from luikax.runs.words import in_words
from luikax.spelling import option

# In K. A logged temperature that ranges further than this is not one temperature.
STEADY_RANGE = 5.0
# Nor is another condition, if it ranges over more than this share of itself.
_STEADY_SHARE = 0.3
# A log drifts if its level differs between so many parts of the run.
_PARTS = 4
# A bare humidity above this is a percentage.
_HIGHEST_FRACTION = 1.2
_DARK_OFFSET = -30.0  # W/m²; a pyranometer reads a little below 0 at night
# A target is read as a condition is.
_TARGET = replace(CONDITIONS["initial_moisture"], example="20 % wb", usual=(0.0, 5.0))
_AMOUNTS = CONDITIONS | {"until": replace(_TARGET, may_be_zero=False)}


def read_changes(**given: Any) -> dict[str, float | Programme]:
    """Read the conditions that were given for a new run. The others are None."""
    reader = AmountReader()
    if re.search(r"W\s*/\s*k?g", str(given.get("power")), re.IGNORECASE):
        given["specific_power"] = given.pop("power")
    return {
        name: reader.programme(name, value)
        if CONDITIONS[name].if_logged == "follow"
        else reader.value(name, value)
        for name, value in given.items()
        if value is not None
    }


def usual_range(readings: np.ndarray) -> float:
    """The range without the outer tenths, where the warming of a dryer falls."""
    low, high = np.nanpercentile(readings, [10, 90], method="nearest")
    return float(high - low)


class AmountReader:
    """Reads the conditions of one run in SI, and gathers the doubts about them."""

    def __init__(self, table: Table | None = None) -> None:
        self._table = table
        self.warnings: list[Notice] = []

    def value(self, name: str, given: Any) -> float:
        amount = _AMOUNTS[name]
        if self._names_column(name, given):
            value = self._steady(name, given.strip())
        elif isinstance(given, numbers.Real):
            value = self._from_text(name, repr(float(given)))
        elif isinstance(given, str):
            value = self._from_text(name, given.strip())
        else:
            value = si_number(given, amount.kind, option(name))
        _check(name, value, given)
        return value

    def programme(
        self, name: str, given: Any, times: PerRow | None = None
    ) -> float | Programme:
        """Read a condition that may change. A column needs the `times` of its rows."""
        if is_programme(given):
            read = partial(self.value, name)
            return simplified(written_programme(given, read, option(name)))
        logged = None if times is None else self.logged(name, given, times)
        if times is None or logged is None:
            return self.value(name, given)
        return logged_programme(times, logged)

    def logged(self, name: str, given: Any, times: PerRow) -> PerRow | None:
        """The values by row, if a column was named and it changes through the run."""
        if not self._names_column(name, given):
            return None
        values = np.where(np.isnan(times), np.nan, self._column(name, given.strip()))
        found = values[np.isfinite(values)]
        if np.unique(found).size < 2:
            return None
        for extreme in (found.min(), found.max()):
            _check(name, extreme, f'{extreme:g} in the column "{given}"')
        return values

    def _names_column(self, name: str, given: Any) -> bool:
        if self._table is None or not isinstance(given, str) or is_programme(given):
            return False
        return _parsed(name, given.strip()) is None

    def _from_text(self, name: str, text: str) -> float:
        amount = _AMOUNTS[name]
        if is_programme(text):
            if amount.if_logged == "follow":
                raise InputError(
                    f'{option(name)} "{text}" is a programme, which needs a physical '
                    f"model. Add {option('material', 'food')}, or another."
                )
            raise InputError(
                f'{option(name)} is one value for a run, such as "{amount.example}".'
            )
        value = _parsed(name, text)
        if value is None:
            raise InputError(
                f"{option(name)} needs a number and a unit, such as "
                f'"{amount.example}", not "{text}".'
            )
        is_bare = text[-1] in "0123456789."
        if is_bare and amount.kind == "fraction" and value > _HIGHEST_FRACTION:
            return value / 100
        if is_bare and value > 0 and not amount.usual[0] <= value <= amount.usual[1]:
            number = f"{value:g}"
            raise InputError(
                f"{option(name)} {number} has no unit, and {number} {amount.si_unit} "
                f'is unlikely. Write the unit, as in "{amount.example}", or "{number} '
                f'{amount.si_unit}" if that is meant.'
            )
        # On wet basis a moisture content stays below 100 %.
        if amount.kind == "moisture" and text.endswith("%") and 0 < value < 1:
            raise InputError(
                f'{option(name)} "{text}" does not say on which basis. Write "{text} '
                f'wb" if it is of the wet mass, or "{text} db" if of the dry mass.'
            )
        return value

    def _column(self, name: str, column: str) -> PerRow:
        amount = _AMOUNTS[name]
        table = self._table
        assert table is not None
        if not table.has(column):
            raise InputError(
                f"{option(name)} needs a number and a unit, such as "
                f'"{amount.example}", or the name of a column, not "{column}". The '
                f"columns are: {'; '.join(table.names)}."
            )
        has_unit = bool(table.unit(column, amount.kind))
        if amount.kind == "length" and not has_unit:
            raise InputError(
                f'{self._place(column)} has no unit. Write it in the header, as "(mm)".'
            )
        is_bare_pressure = name == "pressure" and not has_unit
        if is_bare_pressure and not (table.peek(column) >= amount.usual[0]).any():
            raise InputError(
                f"{self._place(column)} has no unit, and is unlikely to be in Pa. "
                'Write it in the header, as "(kPa)" or "(mbar)".'
            )
        is_bare_share = amount.kind == "fraction" and not has_unit
        in_percent = is_bare_share and (table.peek(column) > _HIGHEST_FRACTION).any()
        values = table.values(column, amount.kind, "%" if in_percent else None)
        if name == "radiation":
            return np.where((values < 0) & (values > _DARK_OFFSET), 0.0, values)
        return values

    def _steady(self, name: str, column: str) -> float:
        """A run's one value in a column, which is the median of a logged one."""
        values = self._column(name, column)
        place = self._place(column)
        value = float(np.nanmedian(values))
        low, high = np.nanmin(values), np.nanmax(values)
        amount = _AMOUNTS[name]
        if amount.if_logged in ("average", "follow"):
            is_temperature = amount.kind == "temperature"
            allowed = STEADY_RANGE if is_temperature else _STEADY_SHARE * value
            if usual_range(values) > allowed:
                self._accept_swings(name, place, values, allowed)
        elif low != high:
            remedy = f"divide the runs with {option('by')}"
            if amount.series == "size":
                remedy += (
                    f". With {option('material')}, it is fitted as a reading of "
                    "shrinkage"
                )
            raise InputError(
                f"{place} changes within a run, but {option(name)} is one value for "
                f'each. Give a number such as "{_AMOUNTS[name].example}", or {remedy}.'
            )
        return value

    def _accept_swings(
        self, name: str, place: str, values: PerRow, allowed: float
    ) -> None:
        """Swings about one level average out over a run. A drift does not."""
        values = values[np.isfinite(values)]
        unit = _AMOUNTS[name].si_unit
        steady = f"{np.median(values):.4g} {unit}"
        ranges = f"{place} ranges from {values.min():.4g} to {values.max():.4g} {unit}"
        parts = np.array_split(values, min(_PARTS, values.size))
        if np.ptp([np.median(part) for part in parts]) > allowed:
            follower = "A case file"
            if _AMOUNTS[name].if_logged == "follow":
                follower = option("material")
            raise InputError(
                f"{ranges}, but the model takes it to be steady. Give {option('from')} "
                f"and {option('to')} for a part that is, or {option(name, steady)} to "
                f"take it so. {follower} can follow it."
            )
        code = "temperature_varies" if name == "temperature" else "air_varies"
        message = f"{ranges} with no drift, and was taken as a steady {steady}."
        self.warnings.append(Notice(code, message))

    def _place(self, column: str) -> str:
        assert self._table is not None
        return f'{self._table.source}, column "{self._table.header(column)}"'


def _parsed(name: str, text: str) -> float | None:
    try:
        return parse_quantity(text, _AMOUNTS[name].kind)
    except InputError as error:
        raise InputError(f"{option(name)}: {error}") from None


def _check(name: str, value: float, given: Any) -> None:
    amount = _AMOUNTS[name]
    lowest, highest = amount.possible
    if value > highest:
        rule = f"at most {in_words(name, highest)}"
    elif value > lowest or (value == 0 and amount.may_be_zero):
        return
    elif amount.may_be_zero and lowest == 0:
        rule = "at least 0"
    else:
        rule = f"above {0 if value <= 0 <= lowest else in_words(name, lowest)}"
    remedy = " For still air, give 0.1." if name == "speed" else ""
    raise InputError(
        f"{option(name)} cannot be {given}: it must be {rule}, such as "
        f'"{amount.example}".{remedy}'
    )
