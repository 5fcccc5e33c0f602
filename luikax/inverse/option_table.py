"""Declares an option once, with its default, its check and its help. Needs no JAX.

A table in a case file, the keywords of a function and the flags of a command are all
read through the same `OptionTable`.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from textwrap import fill
from typing import Any, Self, TypeVar

from luikax.errors import InputError, check_known, suggest

# Far more than any count that could be run, and well inside a 64-bit integer.
LARGEST_COUNT = 10**12
_OPTIONS_LINE = re.compile(r"(?P<indent> *)\{options\}")

Documented = TypeVar("Documented")


@dataclass(frozen=True)
class OptionPlace:
    """Where a value was written, for messages, and the names that it may use there."""

    text: str
    parameters: Collection[str] = ()
    unknowns: Collection[str] = ()
    experiments: Collection[str] = ()
    # What each sensor measures, by its name.
    sensors: Mapping[str, str] = field(default_factory=dict)
    # Whether the case gives its power for the whole load.
    has_watts: bool = False

    def __str__(self) -> str:
        return self.text

    def at(self, key: str) -> Self:
        return replace(self, text=f"{self.text}.{key}")


@dataclass(frozen=True)
class OptionCheck:
    """What an option accepts."""

    # Returns the value in its one standard form, or raises InputError.
    tidy: Callable[[Any, OptionPlace], Any]
    # The keywords that make argparse read such a value. None if no flag can hold one.
    flag: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class DeclaredOption:
    default: Any
    check: OptionCheck
    meaning: str
    # `--help` lists it apart, among the search controls.
    advanced: bool

    @property
    def help(self) -> str:
        """The meaning, and the default if that is a word or a number."""
        if type(self.default) is str:
            return f"{self.meaning} (default {self.default})"
        if type(self.default) in (int, float):
            return f"{self.meaning} (default {self.default:g})"
        return self.meaning


def option(
    default: Any, check: OptionCheck, meaning: str, *, advanced: bool = False
) -> Any:
    """A field of an `OptionTable`. A default of None leaves the choice to luikax."""
    metadata = {"option": DeclaredOption(default, check, meaning, advanced)}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class OptionTable:
    """A set of options. A subclass declares each with `option`."""

    # Those that the user set, as against those that were left at their defaults.
    given: tuple[str, ...] = field(default=(), kw_only=True, repr=False, compare=False)

    @classmethod
    def declared(cls) -> dict[str, DeclaredOption]:
        return {
            each.name: each.metadata["option"]
            for each in fields(cls)
            if "option" in each.metadata
        }

    @classmethod
    def documents(cls, function: Documented) -> Documented:
        """Put a paragraph for each option where a docstring has the line {options}."""

        def paragraphs(line: re.Match[str]) -> str:
            return "\n".join(
                fill(
                    f"{name}: {each.help}.",
                    width=84,
                    initial_indent=line["indent"],
                    subsequent_indent=line["indent"] + "    ",
                )
                for name, each in cls.declared().items()
            )

        function.__doc__ = _OPTIONS_LINE.sub(paragraphs, function.__doc__ or "")
        return function

    def updated(self, table: Any, place: OptionPlace) -> Self:
        """A copy with a table's values checked and put in. None changes nothing."""
        checks = {name: each.check for name, each in self.declared().items()}
        changes = checked_table(table, checks, place)
        given = tuple(dict.fromkeys([*self.given, *changes]))
        return replace(self, given=given, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The options that the user set, as a case file would hold them."""
        return {name: getattr(self, name) for name in self.given}


def checked_table(
    table: Any, checks: Mapping[str, OptionCheck], place: OptionPlace
) -> dict[str, Any]:
    """The entries of a table, each tidied by the check of its key."""
    if not isinstance(table, Mapping):
        raise InputError(f"{place} must be a table of keys and values, not {table!r}.")
    for key in table:
        check_known(key, checks, f'{place} has no option "{key}".')
    return {
        key: checks[key].tidy(value, place.at(key))
        for key, value in table.items()
        if value is not None
    }


def check_name(
    kind: str, name: Any, valid: Collection[str], place: OptionPlace
) -> None:
    check_known(name, valid, f'{place}: there is no {kind} "{name}".')


def one_of(choices: Sequence[str]) -> OptionCheck:
    def tidy(value: Any, place: OptionPlace) -> str:
        if not isinstance(value, str) or value not in choices:
            remedy = suggest(str(value), choices)
            raise InputError(f'{place} cannot be "{value}". {remedy}')
        return value

    return OptionCheck(tidy, {"choices": choices})


def whole_number(least: int, most: float = LARGEST_COUNT) -> OptionCheck:
    """The check of a whole number, which may be written as a float, as 2e4 is."""
    span = f"from {least} up" if math.isinf(most) else f"from {least} to {most:,}"

    def tidy(value: Any, place: OptionPlace) -> int:
        is_integer = isinstance(value, Integral) and not isinstance(value, bool)
        is_whole = is_integer or (isinstance(value, float) and value.is_integer())
        if not is_whole or not least <= int(value) <= most:
            raise InputError(f"{place} must be a whole number {span}, not {value!r}.")
        return int(value)

    return OptionCheck(tidy, {"type": int, "metavar": "N"})


def number_between(low: float, high: float = math.inf) -> OptionCheck:
    """The check of a number between two ends, which are not allowed."""
    span = f"above {low}" if math.isinf(high) else f"between {low} and {high}"

    def tidy(value: Any, place: OptionPlace) -> float:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not is_number or not low < float(value) < high:
            raise InputError(f"{place} must be a number {span}, not {value!r}.")
        return float(value)

    return OptionCheck(tidy, {"type": float, "metavar": "X"})


def _true_or_false(value: Any, place: OptionPlace) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{place} must be true or false, not {value!r}.")
    return value


def _names(
    kind: str, value: Any, valid: Collection[str], place: OptionPlace
) -> tuple[str, ...]:
    """The checked names in a value, which is one name or a list of them."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    names = tuple(dict.fromkeys(map(str, value if is_list else [value])))
    for name in names:
        check_name(kind, name, valid, place)
    return names


ON_BY_DEFAULT = OptionCheck(_true_or_false, {"action": "store_false"})
OFF_BY_DEFAULT = OptionCheck(_true_or_false, {"action": "store_true"})
UNKNOWN_NAMES = OptionCheck(
    lambda value, place: _names("unknown", value, place.unknowns, place)
)
EXPERIMENT_NAMES = OptionCheck(
    lambda value, place: _names("experiment", value, place.experiments, place),
    {"action": "append", "metavar": "EXPERIMENT"},
)
