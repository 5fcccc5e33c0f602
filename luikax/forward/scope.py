"""Whether a setup uses only what a short cut allows.

The exact solution and the use of symmetry are right only for some setups. Each lists
what it allows, and the setup's records are searched for anything else. So a new key,
or a new variable in a law, switches the short cut off until it has been listed.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

from luikax.case.description import Setup
from luikax.case.expressions import Value
from luikax.case.shapes import Shape

# For each key, such as "material.diffusivity", the variables that its value may depend
# on. For a key that holds a word, the words that it may hold.
AllowList = Mapping[str, Collection[str]]

CONSTANT: tuple[str, ...] = ()


class Excess(NamedTuple):
    """Something that an allow-list leaves out."""

    key: str
    # The variable or the word. None if the key itself is not listed.
    feature: str | None


def first_excess(
    setup: Setup, parameters: Collection[str], allowed: AllowList
) -> Excess | None:
    """The first thing that a setup uses and that is not allowed, if there is one."""
    for key, features in _uses("", setup, parameters):
        if key not in allowed:
            return Excess(key, None)
        if extra := sorted(features.difference(allowed[key])):
            return Excess(key, extra[0])
    return None


def _uses(
    key: str, part: Any, parameters: Collection[str]
) -> Iterator[tuple[str, frozenset[str]]]:
    """Every key that is given in this part of a setup, with its variables or word."""
    if part is None:
        return
    if isinstance(part, Value):
        yield key, part.names.difference(parameters)
    elif isinstance(part, Shape):
        yield key, frozenset([part.name])
    elif isinstance(part, int):
        yield key, frozenset()
    elif isinstance(part, tuple):
        for item in part:
            yield from _uses(key, item, parameters)
    elif is_dataclass(part):
        record = type(part).__name__.lower()
        for field in fields(part):
            if field.name != "name":
                inner = getattr(part, field.name)
                yield from _uses(f"{record}.{field.name}", inner, parameters)
    else:
        yield key, frozenset([str(part)])
