"""One table of a case file, which knows its place and so can say where a mistake is."""

import math
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, NoReturn

from luikax.errors import InputError, UnknownKeyError, suggest
from luikax.io.durations import carries_unit, si_number
from luikax.io.units import parse_quantity

SHOWN_LENGTH = 60  # characters of a value that a message quotes


class Section:
    """A table's entries, read with checks whose errors name the file and the key.

    `path` is the table's dotted name, or "" for the top level. `keys` are the valid
    ones, and None allows any name.
    """

    def __init__(
        self,
        entries: Any,
        source: str,
        path: str = "",
        keys: Collection[str] | None = None,
    ) -> None:
        self.source = source
        self.path = path
        if not isinstance(entries, Mapping):
            self.fail(
                "",
                "this must be a table, such as { key = value }, but it is "
                f"{shown(entries)}.",
            )
        self.entries: Mapping[str, Any] = entries
        for key in entries:
            if keys is not None and key not in keys:
                message = f"this key is unknown. {suggest(str(key), keys)}"
                raise UnknownKeyError(f"{self.place(key)}: {message}")

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def place(self, key: str = "") -> str:
        """How a message names a key, as in "case.toml: [surfaces] top.moisture"."""
        if not self.path:
            return f"{self.source}: {key}"
        table, _, inner = self.path.partition(".")
        dotted = ".".join(part for part in (inner, str(key)) if part)
        return f"{self.source}: [{table}] {dotted}".rstrip()

    def fail(self, key: str, message: str) -> NoReturn:
        raise InputError(f"{self.place(key)}: {message}")

    @contextmanager
    def blaming(self, key: str = "") -> Iterator[None]:
        """Add this place to an error from a parser that knows none."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place(key)}: {error}") from None

    def section(self, key: str, keys: Collection[str] | None = None) -> "Section":
        """The table under this key. It is empty if the key is not there."""
        path = f"{self.path}.{key}".strip(".")
        return Section(self.entries.get(key, {}), self.source, path, keys)

    def require(self, key: str, reason: str = "") -> Any:
        if key not in self.entries:
            self.fail(key, f"this is missing. {reason or 'Add it.'}")
        return self.entries[key]

    def text(self, key: str, default: str = "") -> str:
        value = self.entries.get(key, default)
        if not isinstance(value, str):
            self.fail(key, f"this must be text in quotes, but it is {shown(value)}.")
        return value

    def choice(self, key: str, options: Collection[str], default: str = "") -> str:
        """One of the options, in any letter case. With no default it is required."""
        if not default:
            self.require(key, f"Give one of: {', '.join(options)}.")
        value = self.text(key, default).strip().lower()
        if value not in options:
            self.fail(key, f'"{value}" is unknown. {suggest(value, options)}')
        return value

    def flag(self, key: str) -> bool:
        value = self.entries.get(key, False)
        if not isinstance(value, bool):
            self.fail(key, "this must be true or false, with no quotes.")
        return value

    def whole(self, key: str, default: int, low: int, high: int) -> int:
        value = self.entries.get(key, default)
        if not is_number(value) or not low <= value <= high or value != int(value):
            self.fail(
                key,
                f"this must be a whole number from {low} to {high}, but it is "
                f"{shown(value)}.",
            )
        return int(value)

    def at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if key in self.entries]
        if len(given) > 1:
            self.fail(
                given[1],
                f"this cannot stand with {given[0]}. "
                f"Keep only one of {', '.join(keys)}.",
            )


def finite_quantity(value: Any, kind: str, place: str) -> float:
    """A number or a quantity in SI, where no formula is allowed."""
    number = value
    if carries_unit(value):
        number = si_number(value, kind, place)
    elif isinstance(value, str):
        try:
            number = parse_quantity(value, kind)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    is_real = isinstance(number, Real) and not isinstance(number, bool)
    if not is_real or not math.isfinite(number):
        raise InputError(
            f"{place} must be a finite number or a quantity with its unit, "
            f"not {value!r}."
        )
    return float(number)


def is_number(value: Any) -> bool:
    """Whether a value is a number of Python, NumPy or JAX, with no unit."""
    is_scalar = hasattr(value, "__float__") and getattr(value, "shape", ()) == ()
    return is_scalar and not isinstance(value, bool) and not carries_unit(value)


def is_traced(value: Any) -> bool:
    """Whether JAX is tracing a value, which it cannot be before JAX is imported."""
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.core.Tracer)


def as_float(value: Any) -> float | None:
    """A bare number as a float, or None if it is too large or is anything else."""
    try:
        return float(value) if is_number(value) else None
    except (OverflowError, TypeError):
        return None


def as_number(value: Any, kind: str) -> float | None:
    """A bare number or a quantity's text in SI, or None for anything else."""
    return parse_quantity(value, kind) if isinstance(value, str) else as_float(value)


def shown(value: Any) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value)
    if len(text) > SHOWN_LENGTH:
        return text[: SHOWN_LENGTH - 3] + "..."
    return text
