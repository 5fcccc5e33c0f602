"""Unknowns, the coordinates on which a search moves them, and points. Needs no JAX."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from luikax.inverse.prior import Prior

if TYPE_CHECKING:
    from luikax.inverse.arrays import PerUnknown, UnknownMask


def entry_name(name: str, index: int) -> str:
    """The name of one number of an unknown that holds many."""
    return f"{name}[{index}]"


def whole_and_index(name: str) -> tuple[str, int | None]:
    """Split a name such as "w[3]". The index is None if it is not an entry's."""
    whole, bracket, rest = name.rpartition("[")
    if bracket and rest.endswith("]") and rest[:-1].isdecimal():
        return whole, int(rest[:-1])
    return name, None


def whole_names(names: Iterable[str]) -> list[str]:
    """Some names, with an array's in place of those of its entries."""
    return list(dict.fromkeys(whole_and_index(name)[0] for name in names))


@dataclass(frozen=True)
class Unknown:
    """All that is known of a quantity before the readings are seen."""

    name: str
    guess: float
    # A fit may end on either bound, unless the unknown is `positive`.
    low: float = -np.inf
    high: float = np.inf
    # It stays above 0 and never reaches it. `low` is then 0.
    positive: bool = False
    unit: str = ""
    prior: Prior | None = None

    @property
    def logarithmic(self) -> bool:
        """Whether the unknown moves on its logarithm, as any that cannot be 0 does."""
        return self.positive or self.low > 0


@dataclass(frozen=True)
class Transform:
    """Turns a step s into a change of the unknowns x, and back.

        x → x exp(s)       where logarithmic
        x → x + scale s    elsewhere

    So no step takes a logarithmic unknown to 0, and a diffusivity crosses decades as
    easily as it crosses per cents. Bounds are left to the caller. `xp` is NumPy or
    jax.numpy, and the arrays are of its kind.
    """

    logarithmic: UnknownMask

    @classmethod
    def of(cls, unknowns: Iterable[Unknown]) -> Transform:
        return cls(np.array([each.logarithmic for each in unknowns], dtype=bool))

    def move(
        self,
        x: PerUnknown,
        step: PerUnknown,
        scale: PerUnknown | float = 1.0,
        longest_log_step: float = np.inf,
        xp: ModuleType = np,
    ) -> PerUnknown:
        """Where a step from x ends."""
        with np.errstate(over="ignore", invalid="ignore"):
            by_factor = x * xp.exp(xp.clip(step, -longest_log_step, longest_log_step))
        return xp.where(self.logarithmic, by_factor, x + scale * step)

    def step(
        self,
        start: PerUnknown,
        end: PerUnknown,
        scale: PerUnknown | float = 1.0,
        xp: ModuleType = np,
    ) -> PerUnknown:
        """The step that leads from one point to another."""
        with np.errstate(all="ignore"):
            return xp.where(
                self.logarithmic, xp.log(end / start), (end - start) / scale
            )

    def slope(
        self, x: PerUnknown, scale: PerUnknown | float = 1.0, xp: ModuleType = np
    ) -> PerUnknown:
        """The derivative dx/ds, for a step from x."""
        return xp.where(self.logarithmic, x, scale)


@dataclass(frozen=True)
class Point:
    """A point that a search moved to, or another minimum that it found."""

    # Of the unknowns, by name.
    values: dict[str, float]
    sum_of_squares: float
    # That of the move: "lm", "quasi-newton" or "anneal". Empty for another minimum.
    method: str = ""

    @property
    def x(self) -> np.ndarray:
        """The values as a vector."""
        return np.array(list(self.values.values()), dtype=float)
