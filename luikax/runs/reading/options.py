"""The options of `curve`. `luikax.curve` says what each means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any, Self, TypeAlias

import numpy as np

from luikax.errors import InputError, check_known
from luikax.io.tables import Bound
from luikax.io.units import is_unit
from luikax.runs.conditions import IN_CURVE
from luikax.runs.run import SIZE_NAMES, SIZES
from luikax.spelling import option

# An option is one value for all, or a list with one for each.
Amounts: TypeAlias = float | str | Sequence[float | str] | None
Names: TypeAlias = str | Sequence[str] | None
Bounds: TypeAlias = Bound | Sequence[Bound | None] | None
Filters: TypeAlias = Mapping[str, object] | Sequence[Mapping[str, object]] | None

MEASURES = ("mass", "moisture", "moisture_ratio", "loss")
# The options that one table may have of its own.
OF_A_TABLE = (
    *("sheet", "cells", "date_order", "time_zone", "decimal", "encoding", "missing"),
    *("time", "time_unit", "column", "measures", "unit"),
    *("by", "where", "from_", "to", "keep_outliers"),
)


def nothing_to_save() -> InputError:
    return InputError(
        "Only a physical model can be saved, and that needs a material. Add "
        f"{option('material', 'food')}, or grain, wood or mineral."
    )


@dataclass(frozen=True)
class CurveOptions:
    """The options as they were given. Those that need no file are checked at once."""

    # By the names in CONDITIONS.
    conditions: Mapping[str, Amounts] = field(default_factory=dict)
    shape: str | None = None
    one_face: bool = False
    material: str | PathLike[str] | None = None
    time: Names = None
    time_unit: str | None = None
    column: Names = None
    measures: str | None = None
    unit: str | None = None
    level: float = 0.95
    name: Names = None
    until: float | str | None = None
    by: Names = None
    where: Filters = None
    from_: Bounds = None
    to: Bounds = None
    keep_outliers: bool = False
    sheet: Names = None
    cells: Names = None
    date_order: Names = None
    time_zone: Names = None
    decimal: Names = None
    encoding: Names = None
    missing: Sequence[str | float] = ()

    @classmethod
    def names(cls) -> list[str]:
        """The keywords of `luikax.curve`."""
        return [*IN_CURVE, *(each.name for each in fields(cls)[1:])]

    @classmethod
    def of(cls, **keywords: Any) -> Self:
        conditions = {name: keywords.pop(name, None) for name in IN_CURVE}
        return cls(conditions, **keywords)

    def __post_init__(self) -> None:
        if not (isinstance(self.level, float) and 0 < self.level < 1):
            raise InputError(
                f"{option('level')} must lie between 0 and 1, such as 0.95, not "
                f"{self.level}."
            )
        for name, valid in (("shape", SIZE_NAMES), ("measures", MEASURES)):
            if (choice := getattr(self, name)) is not None:
                check_known(choice, valid, f'{option(name)} cannot be "{choice}".')
        if self.time_unit and not is_unit(self.time_unit, "time"):
            raise InputError(
                f'{option("time_unit")} cannot be "{self.time_unit}". Use s, min, h or '
                "d."
            )
        self._check_size()
        self._check_material()

    @property
    def needs_masses(self) -> bool:
        """Whether an option was given that only a column of masses can use."""
        masses = ("tare", "initial_mass", "dry_mass")
        return any(self.conditions.get(name) is not None for name in masses)

    def given(self) -> dict[str, Any]:
        """The keywords that have a value, conditions included."""
        values = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        return {
            name: value
            for name, value in {**self.conditions, **values}.items()
            if listed(value) and value is not False
        }

    def _check_size(self) -> None:
        sizes = [name for name in SIZES if name in self.given()]
        if self.shape is None:
            if sizes:
                shapes = [each for each in SIZE_NAMES if sizes[0] in SIZE_NAMES[each]]
                choices = " or ".join(option("shape", shape) for shape in shapes)
                raise InputError(
                    f"{option(sizes[0])} needs the shape too. Add {choices}."
                )
            if self.one_face:
                raise InputError(
                    f"{option('one_face')} needs the shape too. Add "
                    f"{option('shape', 'slab')}."
                )
            return
        needed = SIZE_NAMES[self.shape]
        if set(sizes) != set(needed):
            raise InputError(
                f"A {self.shape} is sized by {' and '.join(map(option, needed))}"
                f"{' alone' * (len(needed) == 1)}, as in {option(needed[0], '6 mm')}."
            )
        if self.one_face and "thickness" not in sizes:
            raise InputError(
                f"{option('one_face')} is for a slab, a disc or a box, and not a "
                f"{self.shape}."
            )

    def _check_material(self) -> None:
        if self.material is None:
            given = self.given().keys() & IN_CURVE
            for name in (each for each in given if IN_CURVE[each].needs_material):
                raise InputError(
                    f"{option(name)} is for a physical model. Add "
                    f"{option('material', 'food')}, or grain, wood or mineral."
                )
        elif self.shape is None:
            raise InputError(
                f"{option('material')} needs the sample. Add {option('shape')} and its "
                f"size, as in {option('shape', 'slab')} {option('thickness', '6 mm')}."
            )


class Weighings:
    """One table for `luikax.curve`, with options of its own for reading it.

    Args:
        file: A path, a dict of columns or a DataFrame.
        **options: Those of `curve` that choose and read a table, such as `sheet`,
            `column`, `unit` and `by`. They take the place of the ones given to `curve`.

    Examples:
        >>> grams = {"time": [0, 20, 60, 120], "m": [50, 35, 20, 12]}
        >>> ratios = {"t (h)": [0, 1, 2, 3], "MR": [1, 0.4, 0.15, 0.06]}
        >>> first = luikax.Weighings(grams, time_unit="min", unit="g")
        >>> len(luikax.curve([first, ratios]).curves)
        2
    """

    def __init__(self, file: Any, **options: Any) -> None:
        for name in options:
            check_known(name, OF_A_TABLE, f'A table has no option "{name}".')
        self.file = file
        self.options = options

    def __repr__(self) -> str:
        file = str(self.file) if isinstance(self.file, str | PathLike) else "readings"
        options = [f"{name}={value!r}" for name, value in self.options.items()]
        return f"luikax.Weighings({', '.join([repr(file), *options])})"


def listed(given: Any) -> list[Any]:
    """An option's values: none, one or several."""
    if given is None:
        return []
    if isinstance(given, list | tuple) or np.ndim(given) > 0:
        return list(given)
    return [given]


def one_for_each(name: str, given: Any, count: int, thing: str = "file") -> list[Any]:
    """An option's value for each of `count` things. It is None if none was given."""
    values = listed(given) or [None]
    if len(values) == 1:
        return values * count
    if len(values) != count:
        things = thing if count == 1 else f"{thing}s"
        raise InputError(
            f"{option(name)} has {len(values)} values for {count} {things}. "
            "Give one for all, or one for each."
        )
    return values
