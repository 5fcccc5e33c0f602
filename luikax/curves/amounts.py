"""One condition of a run, from a number, from text with a unit, or from a column."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from luikax.curves.options import flag
from luikax.curves.programmes import is_programme, logged_programme, written_programme
from luikax.curves.temperatures import STEADY_RANGE, usual_range
from luikax.errors import InputError, Notice
from luikax.io.durations import si_number
from luikax.io.tables import Table
from luikax.io.units import ABSOLUTE_ZERO, parse_quantity
from luikax.results.conditions import Programme
from luikax.results.drying_run import PerRow

# In m: far beyond any sample on either side, and where l² / D is still a safe number.
_SIZES = (1e-9, 1e4)
# A bare humidity above this is a percentage.
_HIGHEST_FRACTION = 1.2
# In Pa. Below the triple point there is only ice.
_LEAST_PRESSURE = 611.0
# A logged speed or pressure that ranges over more than this share of itself is not one.
_STEADY_SHARE = 0.3
# A log drifts if its level differs between so many parts of the run.
_PARTS = 4


@dataclass(frozen=True)
class _Amount:
    kind: str
    example: str
    # How a number is written in SI and °C, to say that it is meant so.
    si_unit: str = ""
    # A bare number outside this range is more likely to be in another unit.
    least: float = -math.inf
    most: float = math.inf
    may_be_zero: bool = False


# The readings themselves show whether a tare or a dry mass is in the wrong unit.
_AMOUNTS = {
    "thickness": _Amount("length", "6 mm", "m", most=0.3),
    "radius": _Amount("length", "3 mm", "m", most=0.3),
    "length": _Amount("length", "40 mm", "m", most=2.5),
    "width": _Amount("length", "20 mm", "m", most=0.5),
    "temperature": _Amount("temperature", "333 K", "°C", most=250.0),
    "humidity": _Amount("fraction", "30 %", may_be_zero=True),
    "speed": _Amount("speed", "1.5 m/s", "m/s", most=30.0),
    "load": _Amount("mass", "250 g", "kg", most=20.0),
    "pressure": _Amount("pressure", "95 kPa", "Pa", least=1100.0),
    "tare": _Amount("mass", "5.3 g", may_be_zero=True),
    "initial_mass": _Amount("mass", "12.4 g", "kg", most=2.0),
    "dry_mass": _Amount("mass", "10.8 g"),
    "initial_moisture": _Amount("moisture", "80 % wb", "db", most=15, may_be_zero=True),
    "equilibrium_moisture": _Amount(
        "moisture", "8 % db", "db", most=1.0, may_be_zero=True
    ),
    "until": _Amount("moisture", "20 % wb", "db", most=5.0),
}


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
            value = si_number(given, amount.kind, flag(name))
        _check(name, value, given)
        return value

    def programme(
        self, name: str, given: Any, times: PerRow | None = None
    ) -> Programme:
        """A column needs the `times` of the table's rows."""
        if is_programme(given):
            return written_programme(
                given, lambda step: self.value(name, step), flag(name)
            )
        logged = None if times is None else self.logged(name, given, times)
        if times is None or logged is None:
            return Programme.steady(self.value(name, given))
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
            raise InputError(
                f'{flag(name)} "{text}" is a programme, which needs a physical model. '
                "Add --material, as in --material food."
                if name == "temperature"
                else f'{flag(name)} is one value for a run, such as "{amount.example}".'
            )
        value = _parsed(name, text)
        if value is None:
            raise InputError(
                f'{flag(name)} needs a number and a unit, such as "{amount.example}", '
                f'not "{text}".'
            )
        is_bare = text[-1] in "0123456789."
        if is_bare and name == "humidity" and value > _HIGHEST_FRACTION:
            return value / 100
        if is_bare and value > 0 and not amount.least <= value <= amount.most:
            number = f"{value:g}"
            raise InputError(
                f"{flag(name)} {number} has no unit, and {number} {amount.si_unit} is "
                f'unlikely. Write the unit, as in "{amount.example}", or '
                f'"{number} {amount.si_unit}" if that is meant.'
            )
        # On wet basis a moisture content stays below 100 %.
        if amount.kind == "moisture" and text.endswith("%") and 0 < value < 1:
            raise InputError(
                f'{flag(name)} "{text}" does not say on which basis. Write "{text} wb" '
                f'if it is of the wet mass, or "{text} db" if of the dry mass.'
            )
        return value

    def _column(self, name: str, column: str) -> PerRow:
        amount = _AMOUNTS[name]
        table = self._table
        assert table is not None
        if not table.has(column):
            raise InputError(
                f'{flag(name)} needs a number and a unit, such as "{amount.example}", '
                f'or the name of a column, not "{column}". '
                f"The columns are: {'; '.join(table.names)}."
            )
        has_unit = bool(table.unit(column, amount.kind))
        if amount.kind == "length" and not has_unit:
            raise InputError(
                f'{self._place(column)} has no unit. Write it in the header, as "(mm)".'
            )
        is_bare_humidity = name == "humidity" and not has_unit
        in_percent = is_bare_humidity and (table.peek(column) > _HIGHEST_FRACTION).any()
        return table.values(column, amount.kind, "%" if in_percent else None)

    def _steady(self, name: str, column: str) -> float:
        """A run's one value in a column. Of a logged one it is the median."""
        values = self._column(name, column)
        place = self._place(column)
        value = float(np.nanmedian(values))
        low, high = np.nanmin(values), np.nanmax(values)
        if name in ("temperature", "speed", "pressure"):
            allowed = STEADY_RANGE if name == "temperature" else _STEADY_SHARE * value
            if usual_range(values) > allowed:
                self._accept_swings(name, place, values, allowed)
        elif low != high:
            remedy = "divide the runs with --by"
            if name in ("thickness", "radius"):
                remedy += ". With --material, it is fitted as a reading of shrinkage"
            raise InputError(
                f"{place} changes within a run, but {flag(name)} is one value for "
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
            follower = "--material" if name == "temperature" else "A case file"
            raise InputError(
                f"{ranges}, but the model takes it to be steady. Give --from and --to "
                f'for a part that is, or {flag(name)} "{steady}" to take it so. '
                f"{follower} can follow it."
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
        raise InputError(f"{flag(name)}: {error}") from None


def _check(name: str, value: float, given: Any) -> None:
    amount = _AMOUNTS[name]
    lowest = {"temperature": ABSOLUTE_ZERO, "pressure": _LEAST_PRESSURE}.get(name, 0.0)
    if not (value > lowest or (value == 0 and amount.may_be_zero)):
        remedy = " For still air, give 0.1." if name == "speed" else ""
        raise InputError(
            f"{flag(name)} cannot be {given}: it must be above {lowest:g}, "
            f'such as "{amount.example}".{remedy}'
        )
    if name == "humidity" and value > 1:
        raise InputError(
            f"{flag(name)} cannot be {given}: a relative humidity is at most 100 %. "
            f'Write it as "{amount.example}".'
        )
    if amount.kind == "length" and not _SIZES[0] <= value <= _SIZES[1]:
        raise InputError(
            f"{flag(name)} cannot be {value:g} m. "
            f'Give the size of the sample, such as "{amount.example}".'
        )
