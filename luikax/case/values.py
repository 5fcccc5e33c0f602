"""Reads numbers, quantities, formulas and functions, and checks each one's range."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from luikax.case.arrays import FUNCTION_VARIABLES, Packed, knots_of
from luikax.case.description import Parameter
from luikax.case.expressions import Function, Law, Value
from luikax.case.formulas import (
    lone_name,
    number,
    parse_formula,
    plain_value,
    with_functions,
)
from luikax.case.section import Section, as_float, is_traced, shown
from luikax.errors import InputError, Notice, suggest
from luikax.io.units import ABSOLUTE_ZERO, is_scaled, parse_quantity

# Positions may pass the size of the body by this share of it, for rounding.
POSITION_SLACK = 1e-9


@dataclass(frozen=True)
class LikelyUnit:
    """A range in which a bare number is `taken` in one unit, but `meant` in another."""

    low: float
    high: float
    taken: str
    meant: str

    def objection(self, value: float) -> str:
        return (
            f"{value:g} has no unit, and would be taken as {value:g} {self.taken}, "
            f'which is unlikely. Write "{value:g} {self.meant}", or "{value:g} '
            f'{self.taken}" if that is meant.'
        )


# By the kind of units. Few samples dry at 270 °C or hold 25 kg of water in each kg, and
# no material has so little heat in it.
LIKELY_UNITS = {
    "temperature": LikelyUnit(270, math.inf, taken="°C", meant="K"),
    "moisture": LikelyUnit(25, math.inf, taken="kg/kg", meant="% wb"),
    "specific_heat": LikelyUnit(0.1, 10, taken="J/(kg K)", meant="kJ/(kg K)"),
    "latent_heat": LikelyUnit(1000, 10_000, taken="J/kg", meant="kJ/kg"),
}


@dataclass(frozen=True)
class ValueKind:
    """What a key holds: the kind of its units, and its possible values."""

    units: str
    low: float = -math.inf
    high: float = math.inf
    # Whether the lowest value is itself impossible.
    excludes_low: bool = False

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


PLAIN = ValueKind("none")
TIME = ValueKind("time", low=0)
POSITION = ValueKind("length")
SIZE = ValueKind("length", low=0, excludes_low=True)
TEMPERATURE = ValueKind("temperature", low=ABSOLUTE_ZERO, excludes_low=True)
MOISTURE = ValueKind("moisture", low=0)
FRACTION = ValueKind("fraction", low=0, high=1)
# Below the pressure of water's triple point there is only ice, which the model lacks.
PRESSURE = ValueKind("pressure", low=611)


def positive(units: str) -> ValueKind:
    return ValueKind(units, low=0, excludes_low=True)


class ValueReader:
    """Reads the values of one experiment, and notes their names and their warnings.

    `variables` are the names that a formula may use besides the parameters.

    Args:
        parameters: Those that the experiment sees.
        dimensionless: Whether the case has no units.
        is_in_si: Whether every bare number is known to be meant in SI.
        units: By name, the unit with which each parameter was written, if any.
    """

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        dimensionless: bool,
        is_in_si: bool = False,
        units: Mapping[str, str] | None = None,
    ) -> None:
        self.parameters = parameters
        self.dimensionless = dimensionless
        self.is_in_si = is_in_si
        self.used_names: set[str] = set()
        self.warnings: list[Notice] = []
        # The laws for which no unit was stated, with their values at the start.
        self.bare: dict[Law, float] = {}
        self._units = units or {}
        self._values = {name: each.value for name, each in parameters.items()}

    def plain(self, law: Value) -> float | None:
        """A law's value at the parameters' own, if simple arithmetic gives one."""
        return plain_value(law, self._values)

    def unit_of(self, name: str) -> str:
        return self._units.get(name, "")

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
        """Read and check `given`, which is a key's value or one entry of its list."""
        with table.blaming(key):
            law, has_unit = self._parse(given, kind, [*self.parameters, *variables])
            self._check_variables(law, variables)
            value = self.plain(law)
            if value is not None:
                kind.check(value)
            if not (has_unit or self.dimensionless or self.is_in_si):
                self._check_unit(law, kind)
        self.used_names |= law.names
        return law

    def _parse(
        self, given: Any, kind: ValueKind, names: Sequence[str]
    ) -> tuple[Law, bool]:
        """The law, and whether it was written with a unit."""
        if is_traced(given):
            return _function(lambda: given, names, {}), False
        value = as_float(given)
        if value is not None:
            return number(value), False
        if callable(given):
            return _function(given, names, self._values), False
        if not isinstance(given, str):
            raise InputError(
                f'{shown(given)} is not a number, a quantity such as "3 mm", or a '
                "formula in quotes."
            )
        value = None if self.dimensionless else parse_quantity(given, kind.units)
        if value is not None:
            return number(value), bool(stated_unit(given))
        return with_functions(parse_formula(given, names), self._values), False

    def _check_variables(self, law: Law, variables: Sequence[str]) -> None:
        """Refuse a parameter that is a function of what this value cannot see."""
        for name in sorted(law.names.intersection(self._values)):
            knots = knots_of(self._values[name])
            if knots and knots.of not in variables:
                seen = [each for each in FUNCTION_VARIABLES if each in variables]
                remedy = f"a function of {' or '.join(seen)}" if seen else "one number"
                raise InputError(
                    f"{name} is a function of {knots.of}, and this value cannot depend "
                    f"on {knots.of}. Make {name} {remedy}."
                )

    def _check_unit(self, law: Law, kind: ValueKind) -> None:
        """Refuse a value that is written with no unit, and cannot well be in SI."""
        name = lone_name(law) or ""
        if name in self.parameters and is_scaled(unit := self.parameters[name].unit):
            raise InputError(
                f'this takes {name} in SI, but [parameters] labels it "{unit}", and a '
                f'label converts nothing. Write its guess as "1 {unit}", and make its '
                "unit the SI one, or leave that out."
            )
        value = plain_value(law, {**self._values, "t": 0.0})
        if value is None or any(map(self.unit_of, law.names)):
            return
        self.bare[law] = value
        likely = LIKELY_UNITS.get(kind.units)
        if likely is not None and likely.low <= value <= likely.high:
            raise InputError(where_to_write(law, likely.objection(value)))


def where_to_write(law: Law, objection: str) -> str:
    """An objection to a bare value, with the place for a formula's unit."""
    if names := sorted(law.names - {"t"}):
        return f"{objection} The unit belongs to {' or '.join(names)} in [parameters]."
    if law.names:
        return f"{objection} A formula takes that number from [parameters]."
    return objection


def stated_unit(given: Any) -> str:
    """The unit with which a value, or the entry of an unknown, is written; or ""."""
    if isinstance(given, Mapping):
        units = (stated_unit(given.get(key)) for key in ("value", "guess", "unit"))
        return next(filter(None, units), "")
    return given.lstrip("+-.0123456789eE ").strip() if isinstance(given, str) else ""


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


def _function(
    call: Callable[..., Any], names: Sequence[str], values: Mapping[str, Any]
) -> Function:
    arguments = inspect.signature(call).parameters
    for name, argument in arguments.items():
        if name not in names and argument.default is argument.empty:
            raise InputError(
                f'the function takes "{name}", which is not known here. '
                f"{suggest(name, names)}"
            )
    known = frozenset(arguments).intersection(names)
    arrays = {
        name: values[name] for name in known if isinstance(values.get(name), Packed)
    }
    return Function(call, known, arrays)
