"""The options of `curve`. `luikax.curve` says what each means."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from luikax.errors import InputError, suggest
from luikax.io.tables import Bound
from luikax.io.units import is_unit
from luikax.results.conditions import SIZE_NAMES, SIZES

# An option is one value for all, or a list with one for each.
Amounts: TypeAlias = float | str | Sequence[float | str] | None
Names: TypeAlias = str | Sequence[str] | None
Bounds: TypeAlias = Bound | Sequence[Bound | None] | None
Filters: TypeAlias = Mapping[str, object] | Sequence[Mapping[str, object]] | None

MEASURES = ("mass", "moisture", "moisture_ratio", "loss")
# Those that only a physical model reads, and all that may differ from run to run.
OF_THE_DRYER = ("humidity", "speed", "load", "pressure")
CONDITIONS = (
    *SIZES,
    "temperature",
    *OF_THE_DRYER,
    *("tare", "initial_mass", "dry_mass", "initial_moisture", "equilibrium_moisture"),
)

NOTHING_TO_SAVE = (
    "--save writes a physical model, and that needs a material. Add --material food, "
    "or grain, wood or mineral."
)


@dataclass(frozen=True)
class CurveOptions:
    """As they were given. Those that need no file are checked at once."""

    shape: str | None
    thickness: Amounts
    radius: Amounts
    length: Amounts
    width: Amounts
    one_face: bool
    material: str | PathLike[str] | None
    humidity: Amounts
    speed: Amounts
    load: Amounts
    pressure: Amounts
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
    keep_outliers: bool
    sheet: Names
    cells: Names
    date_order: Names
    time_zone: Names
    decimal: Names
    encoding: Names
    missing: Sequence[str | float]

    def __post_init__(self) -> None:
        if not (isinstance(self.level, float) and 0 < self.level < 1):
            raise InputError(
                f"--level must lie between 0 and 1, such as 0.95, not {self.level}."
            )
        _check_choice("shape", self.shape, tuple(SIZE_NAMES))
        _check_choice("measures", self.measures, MEASURES)
        if self.time_unit and not is_unit(self.time_unit, "time"):
            raise InputError(
                f'--time-unit cannot be "{self.time_unit}". Use s, min, h or d.'
            )
        self._check_size()
        self._check_material()

    @property
    def needs_masses(self) -> bool:
        """Whether an option was given that only a column of masses can use."""
        masses = (self.tare, self.initial_mass, self.dry_mass)
        return any(mass is not None for mass in masses)

    def given(self) -> dict[str, Any]:
        """Those that have a value, by name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            name: value
            for name, value in values.items()
            if listed(value) and value is not False
        }

    def _check_size(self) -> None:
        sizes = [name for name in SIZES if name in self.given()]
        if self.shape is None:
            if sizes:
                shapes = [each for each in SIZE_NAMES if sizes[0] in SIZE_NAMES[each]]
                choices = " or ".join(f"--shape {shape}" for shape in shapes)
                raise InputError(
                    f"{flag(sizes[0])} needs the shape too. Add {choices}."
                )
            if self.one_face:
                raise InputError("--one-face needs the shape too. Add --shape slab.")
            return
        check_sizes(self.shape, sizes, all_needed=True)
        if self.one_face and "thickness" not in sizes:
            raise InputError(
                f"--one-face is for a slab, a disc or a box, and not a {self.shape}."
            )

    def _check_material(self) -> None:
        if self.material is None:
            for name in self.given().keys() & OF_THE_DRYER:
                raise InputError(
                    f"{flag(name)} is for a physical model. Add --material food, or "
                    "grain, wood or mineral."
                )
        elif self.shape is None:
            raise InputError(
                "--material needs the sample. Add --shape and its size, as in "
                '--shape slab --thickness "6 mm".'
            )


def check_sizes(shape: str, given: Collection[str], all_needed: bool) -> None:
    needed = SIZE_NAMES[shape]
    if set(given) == set(needed) or (set(given) < set(needed) and not all_needed):
        return
    flags = " and ".join(map(flag, needed))
    raise InputError(
        f"A {shape} is sized by {flags}{' alone' if len(needed) == 1 else ''}, "
        f'as in {flag(needed[0])} "6 mm".'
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
