"""Parameters that hold many numbers: an array, a pytree, or a function at its knots.

A solver gets such a parameter whole. Estimation sees only its entries, each under a
name of its own such as "w[3]", and `assembled` puts them back.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from luikax.case.section import is_number
from luikax.errors import InputError
from luikax.inverse.unknown import entry_name, whole_and_index
from luikax.io.durations import carries_unit

FUNCTION_VARIABLES = {
    "X": "moisture",
    "T": "temperature",
    "aw": "fraction",
    "t": "time",
}


@dataclass(frozen=True)
class Knots:
    """Evenly spaced values of the variable `of`, through which a spline passes."""

    of: str
    start: float
    end: float
    # Whether the spline is that of the function's logarithm.
    logarithmic: bool


@dataclass(frozen=True, eq=False)
class Container:
    """A pytree without its floating-point leaves."""

    structure: Any
    # By position, the other leaves, such as a network's activation function.
    others: dict[int, Any]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Container)
            and self.structure == other.structure
            and self.others.keys() == other.others.keys()
            and all(
                np.array_equal(leaf, other.others[place])
                for place, leaf in self.others.items()
            )
        )

    def __hash__(self) -> int:
        return hash(self.structure)


@dataclass(frozen=True, eq=False)
class Packed:
    """The numbers of a parameter, apart from their form. None is a lone array's."""

    leaves: tuple[Any, ...]
    form: Knots | Container | None = None

    @classmethod
    def of(cls, given: Any) -> "Packed":
        """Pack an array, a list of numbers, or any pytree. Its leaves may be traced."""
        if isinstance(given, Packed):
            return given
        if hasattr(given, "shape") or _lists_numbers(given):
            return cls((_floats(given),))
        import jax

        leaves, structure = jax.tree.flatten(given)
        numbers = [_floats(leaf) for leaf in leaves if _holds_floats(leaf)]
        if not numbers:
            raise InputError(
                f"this {type(given).__name__} holds no floating-point number. Give a "
                "number, an array, or a pytree of arrays."
            )
        others = {at: leaf for at, leaf in enumerate(leaves) if not _holds_floats(leaf)}
        return cls(tuple(numbers), Container(structure, others))

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [np.shape(leaf) for leaf in self.leaves]

    def flat(self, xp: ModuleType = np) -> Any:
        return xp.concatenate([xp.ravel(leaf) for leaf in self.leaves])

    def refilled(self, flat: Any) -> "Packed":
        """The same form, with these entries."""
        ends = np.cumsum([0, *(np.size(leaf) for leaf in self.leaves)])
        parts = zip(ends[:-1], ends[1:], self.shapes, strict=True)
        leaves = (flat[first:last].reshape(shape) for first, last, shape in parts)
        return replace(self, leaves=tuple(leaves))

    def like(self, given: Any) -> "Packed":
        """Another value of this parameter. One number stands for every entry."""
        if isinstance(given, Packed) and given.form:
            given = given.unpacked()
        if isinstance(self.form, Container):
            other = self._in_its_container(given, self.form)
        elif is_number(given):
            other = replace(self, leaves=(given + np.zeros(self.shapes[0]),))
        else:
            other = replace(self, leaves=Packed.of(given).leaves)
        if other.shapes != self.shapes:
            raise InputError(
                f"its arrays have the shapes {other.shapes}, and the case's have "
                f"{self.shapes}. For many values, use jax.vmap; for another size, "
                "case.updated."
            )
        if other.form != self.form:
            raise InputError(
                "it differs from the case's value in more than its floating-point "
                "numbers. Put it in the case, with case.updated."
            )
        return other

    def _in_its_container(self, given: Any, form: Container) -> "Packed":
        """A pytree, packed so that whole numbers count where this one has floats."""
        try:
            parts = dict(enumerate(form.structure.flatten_up_to(given)))
        except (TypeError, ValueError):
            return Packed.of(given)
        others = {place: parts.pop(place) for place in form.others}
        return Packed(tuple(map(_floats, parts.values())), replace(form, others=others))

    def unpacked(self) -> Any:
        """The value as it was given. That of a function is its array of knots."""
        if not isinstance(self.form, Container):
            return self.leaves[0]
        numbers = iter(self.leaves)
        others = self.form.others
        places = range(len(self.leaves) + len(others))
        return self.form.structure.unflatten(
            [others[place] if place in others else next(numbers) for place in places]
        )

    def tolist(self) -> list[Any]:
        """The numbers, for a file."""
        return (self.flat() if self.form else self.leaves[0]).tolist()


def holds_many(given: Any) -> bool:
    """Whether a value is neither one number nor a quantity, and may be packed."""
    is_one = given is None or isinstance(given, str | bool) or is_number(given)
    return not is_one and not carries_unit(given)


def with_packed_values(parameters: Any) -> Any:
    """A [parameters] table in which no pytree of dicts can be taken for a table."""
    if not isinstance(parameters, Mapping):
        return parameters
    table = dict(parameters)
    for name, entry in parameters.items():
        if isinstance(entry, Mapping):
            own = {key: entry[key] for key in ("value", "guess") if key in entry}
            table[name] = {**entry, **with_dicts_packed(own)}
    return table


def with_dicts_packed(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _packed_if_possible(value) if isinstance(value, Mapping) else value
        for name, value in values.items()
    }


def _packed_if_possible(given: Any) -> Any:
    """If it is not, the reader of the case says so, and names the place."""
    try:
        return Packed.of(given)
    except InputError:
        return given


def knots_of(value: Any) -> Knots | None:
    """The knots, if a parameter's value is a function's."""
    form = value.form if isinstance(value, Packed) else None
    return form if isinstance(form, Knots) else None


def by_entry(values: Mapping[str, Any]) -> dict[str, float]:
    """Every number of some parameters, each under its own name."""
    entries = {}
    for name, value in values.items():
        if not isinstance(value, Packed):
            entries[name] = value
            continue
        numbers = enumerate(value.flat().tolist())
        entries |= {entry_name(name, index): number for index, number in numbers}
    return entries


def assembled(values: Mapping[str, Any], xp: ModuleType = np) -> dict[str, Any]:
    """Parameters in which each entry, such as "w[3]", has been put into its array.

    Entries with no array among the values make a flat one. `xp` is NumPy or jax.numpy.
    """
    whole = {}
    entries: dict[str, dict[int, Any]] = {}
    for name, value in values.items():
        owner, index = whole_and_index(name)
        if index is None:
            whole[name] = value
        else:
            entries.setdefault(owner, {})[index] = value
    for name, own in entries.items():
        old = whole.get(name)
        if not isinstance(old, Packed):
            old = Packed((np.full(max(own) + 1, np.nan),))
        flat = old.flat(xp)
        numbers = [own[at] if at in own else flat[at] for at in range(flat.size)]
        whole[name] = old.refilled(xp.stack(numbers))
    return whole


def unpacked(values: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters as a user gives them."""
    return {
        name: value.unpacked() if isinstance(value, Packed) else value
        for name, value in values.items()
    }


def _lists_numbers(given: Any) -> bool:
    """Whether a value is a list of numbers, or of such lists of one length."""
    if not isinstance(given, list) or not given:
        return False
    if all(map(is_number, given)):
        return True
    return all(map(_lists_numbers, given)) and len(set(map(len, given))) == 1


def _holds_floats(leaf: Any) -> bool:
    return isinstance(leaf, float) or "float" in str(getattr(leaf, "dtype", ""))


def _floats(numbers: Any | Sequence[Any]) -> Any:
    """An array of 64 bits. It is a copy, and NumPy's unless it is traced."""
    try:
        return np.array(numbers, float)
    except TypeError:
        import jax.numpy as jnp

        return jnp.asarray(numbers, float)
    except ValueError:
        raise InputError("this array must hold only numbers, in SI units.") from None
