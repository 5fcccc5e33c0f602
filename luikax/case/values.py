"""Reads numbers, quantities, formulas and functions, and checks each one's range."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from luikax.case.description import Parameter
from luikax.case.expressions import Function, Law, Value
from luikax.case.formulas import number, parse_formula, plain_value
from luikax.case.section import Section, as_float, shown
from luikax.errors import InputError, Notice, suggest
from luikax.io.units import ABSOLUTE_ZERO, parse_quantity

# Positions may pass the size of the body by this share of it, for rounding.
POSITION_SLACK = 1e-9


@dataclass(frozen=True)
class LikelyUnit:
    """A bare number from `threshold` up is `taken` in one unit, but likely `meant`."""

    threshold: float
    taken: str
    meant: str


@dataclass(frozen=True)
class ValueKind:
    """What a key holds: the kind of its units, and its possible values."""

    units: str
    low: float = -math.inf
    high: float = math.inf
    # Whether the lowest value is itself impossible.
    excludes_low: bool = False
    likely_unit: LikelyUnit | None = None

    def check(self, value: float) -> None:
        if not math.isfinite(value):
            raise InputError(f"it comes to {value}, and must be a finite number.")
        if value > self.high:
            message = (
                f"{value:g} is impossible: it lies from {self.low:g} to {self.high:g}."
            )
            if self.units == "fraction" and value <= 100:
                message += f' For a percentage write "{value:g} %".'
            raise InputError(message)
        if value < self.low or (value == self.low and self.excludes_low):
            bound = "above" if self.excludes_low else "at least"
            message = f"{value:g} is impossible: it must be {bound} {self.low:g}."
            if self.units == "pressure":
                message += ' A bare number is in Pa; write a unit as in "95 kPa".'
            raise InputError(message)


# Few samples are half a metre thick, dry at 250 °C, or hold 25 kg of water in each kg.
MILLIMETRES = LikelyUnit(threshold=0.5, taken="m", meant="mm")
KELVINS = LikelyUnit(threshold=250, taken="°C", meant="K")
PERCENT_WET = LikelyUnit(threshold=25, taken="kg/kg", meant="% wb")

PLAIN = ValueKind("none")
TIME = ValueKind("time", low=0)
POSITION = ValueKind("length")
SIZE = ValueKind("length", low=0, excludes_low=True, likely_unit=MILLIMETRES)
TEMPERATURE = ValueKind(
    "temperature", low=ABSOLUTE_ZERO, excludes_low=True, likely_unit=KELVINS
)
MOISTURE = ValueKind("moisture", low=0, likely_unit=PERCENT_WET)
FRACTION = ValueKind("fraction", low=0, high=1)
# Below the pressure of water's triple point there is only ice, which the model lacks.
PRESSURE = ValueKind("pressure", low=611)


def positive(units: str) -> ValueKind:
    return ValueKind(units, low=0, excludes_low=True)


class ValueReader:
    """Reads the values of one experiment, and notes their names and their warnings.

    `variables` are the names that a formula may use besides the parameters.
    """

    def __init__(
        self, parameters: Mapping[str, Parameter], dimensionless: bool
    ) -> None:
        self.parameters = parameters
        self.dimensionless = dimensionless
        self.used_names: set[str] = set()
        self.warnings: list[Notice] = []
        self._values = {name: each.value for name, each in parameters.items()}

    def plain(self, law: Value) -> float | None:
        """Its value at the parameters' own values, if simple arithmetic gives one."""
        return plain_value(law, self._values)

    def warn(self, code: str, place: str, message: str) -> None:
        self.warnings.append(Notice(code, f"{place}: {message}"))

    def law(
        self,
        table: Section,
        key: str,
        kind: ValueKind,
        variables: Sequence[str] = (),
        default: float | str | None = None,
    ) -> Law:
        """The value of a key, which is required unless it has a default."""
        if default is None:
            table.require(key)
        return self.entry(table, key, table.entries.get(key, default), kind, variables)

    def laws(
        self,
        table: Section,
        key: str,
        kind: ValueKind,
        coordinates: Sequence[str],
        variables: Sequence[str] = (),
    ) -> tuple[Law, ...]:
        """A value for each coordinate: a list, or a lone value if there is only one."""
        if len(coordinates) == 1:
            return (self.law(table, key, kind, variables),)
        given = _listed(table, key)
        if len(given) != len(coordinates):
            table.fail(
                key,
                f"this needs {len(coordinates)} values, as [{', '.join(coordinates)}], "
                f"but has {len(given)}.",
            )
        return tuple(self.entry(table, key, each, kind, variables) for each in given)

    def series(
        self, table: Section, key: str, kind: ValueKind, variables: Sequence[str] = ()
    ) -> tuple[Float[np.ndarray, " rows"], dict[int, Law]]:
        """A list's values, and by row the entries that a solver must work out."""
        given = _listed(table, key)
        laws = [self.entry(table, key, entry, kind, variables) for entry in given]
        values = np.array([self.plain(law) for law in laws], float)
        formulas = {
            row: law
            for row, law in enumerate(laws)
            if law.names or np.isnan(values[row])
        }
        return values, formulas

    def entry(
        self,
        table: Section,
        key: str,
        given: Any,
        kind: ValueKind,
        variables: Sequence[str] = (),
    ) -> Law:
        """What is `given`, which is the key's value or one entry of its list."""
        with table.blaming(key):
            law, has_unit = self._parse(given, kind, [*self.parameters, *variables])
            value = self.plain(law)
            if value is not None:
                kind.check(value)
        self.used_names |= law.names
        if value is not None and not has_unit and not self.dimensionless:
            self._check_unit(value, kind.likely_unit, table.place(key))
        return law

    def _parse(
        self, given: Any, kind: ValueKind, names: Sequence[str]
    ) -> tuple[Law, bool]:
        """The law, and whether it was written with a unit."""
        value = as_float(given)
        if value is not None:
            return number(value), False
        if callable(given):
            return _function(given, names), False
        if not isinstance(given, str):
            raise InputError(
                f'{shown(given)} is not a number, a quantity such as "3 mm", or a '
                "formula in quotes."
            )
        value = None if self.dimensionless else parse_quantity(given, kind.units)
        if value is not None:
            return number(value), not given.strip()[-1].isdigit()
        return parse_formula(given, names), False

    def _check_unit(self, value: float, likely: LikelyUnit | None, place: str) -> None:
        if likely is not None and value >= likely.threshold:
            self.warn(
                "unit_missing",
                place,
                f"{value:g} is taken as {likely.taken}. A unit may be missing: did "
                f'you mean "{value:g} {likely.meant}"?',
            )


def is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1


def _listed(table: Section, key: str) -> Sequence[Any]:
    """A list, a tuple or a flat array, with at least one entry."""
    given = table.require(key)
    if getattr(given, "ndim", 0) == 1:
        given = np.asarray(given).tolist()
    if not isinstance(given, list | tuple):
        table.fail(
            key, f"this must be a list in square brackets, but it is {shown(given)}."
        )
    if not given:
        table.fail(key, "the list is empty. Give at least one value.")
    return given


def _function(call: Callable[..., Any], names: Sequence[str]) -> Function:
    arguments = inspect.signature(call).parameters
    for name, argument in arguments.items():
        if name not in names and argument.default is argument.empty:
            raise InputError(
                f'the function takes "{name}", which is not known here. '
                f"{suggest(name, names)}"
            )
    return Function(call, frozenset(arguments).intersection(names))
