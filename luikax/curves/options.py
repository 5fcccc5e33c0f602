"""The options of `curve`. `luikax.curve` says what each means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from luikax.case.shapes import ONE_DIMENSIONAL, SHAPES
from luikax.errors import InputError, suggest
from luikax.io.tables import Bound
from luikax.io.units import is_unit

# An option is one value for all, or a list with one for each.
Amounts: TypeAlias = float | str | Sequence[float | str] | None
Names: TypeAlias = str | Sequence[str] | None
Bounds: TypeAlias = Bound | Sequence[Bound | None] | None
Filters: TypeAlias = Mapping[str, object] | Sequence[Mapping[str, object]] | None

MEASURES = ("mass", "moisture", "moisture_ratio", "loss")


@dataclass(frozen=True)
class CurveOptions:
    """As they were given. Those that need no file are checked at once."""

    shape: str | None
    thickness: Amounts
    radius: Amounts
    time: Names
    time_unit: str | None
    column: Names
    measures: str | None
    unit: str | None
    tare: Amounts
    initial_mass: Amounts
    dry_mass: Amounts
    initial_moisture: Amounts
    equilibrium_moisture: Amounts
    temperature: Amounts
    level: float
    by: Names
    where: Filters
    from_: Bounds
    to: Bounds
    sheet: Names
    cells: Names
    date_order: Names
    decimal: Names
    encoding: Names
    missing: Sequence[str | float]

    def __post_init__(self) -> None:
        if not (isinstance(self.level, float) and 0 < self.level < 1):
            raise InputError(
                f"--level must lie between 0 and 1, such as 0.95, not {self.level}."
            )
        _check_choice("shape", self.shape, ONE_DIMENSIONAL)
        _check_choice("measures", self.measures, MEASURES)
        if self.time_unit and not is_unit(self.time_unit, "time"):
            raise InputError(
                f'--time-unit cannot be "{self.time_unit}". Use s, min, h or d.'
            )
        self._check_size()

    @property
    def needs_masses(self) -> bool:
        """Whether an option was given that only a column of masses can use."""
        masses = (self.tare, self.initial_mass, self.dry_mass)
        return any(mass is not None for mass in masses)

    def given(self) -> dict[str, Any]:
        """Those that have a value, by name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if listed(value)}

    def _check_size(self) -> None:
        sizes = [name for name in ("thickness", "radius") if name in self.given()]
        if self.shape is None:
            if "thickness" in sizes:
                raise InputError("--thickness needs the shape too. Add --shape slab.")
            if sizes:
                raise InputError(
                    "--radius needs the shape too. "
                    "Add --shape cylinder or --shape sphere."
                )
            return
        (needed,) = SHAPES[self.shape].size_keys
        if sizes != [needed]:
            raise InputError(
                f"A {self.shape} is sized by {flag(needed)} alone, "
                f'as in {flag(needed)} "6 mm".'
            )


def flag(name: str) -> str:
    """An option's name on the command line."""
    return "--" + name.rstrip("_").replace("_", "-")


def listed(option: Any) -> list[Any]:
    """An option's values: none, one or several."""
    if option is None:
        return []
    if isinstance(option, list | tuple) or np.ndim(option) > 0:
        return list(option)
    return [option]


def one_for_each(name: str, option: Any, count: int, thing: str = "file") -> list[Any]:
    """An option's value for each of `count` things. It is None if none was given."""
    values = listed(option) or [None]
    if len(values) == 1:
        return values * count
    if len(values) != count:
        things = thing if count == 1 else f"{thing}s"
        raise InputError(
            f"{flag(name)} has {len(values)} values for {count} {things}. "
            "Give one for all, or one for each."
        )
    return values


def _check_choice(name: str, choice: str | None, valid: Sequence[str]) -> None:
    if choice is not None and choice not in valid:
        raise InputError(
            f'{flag(name)} cannot be "{choice}". {suggest(str(choice), valid)}'
        )
