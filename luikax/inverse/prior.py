"""What is known of an unknown before the readings. Needs no JAX.

A prior counts as one more reading, of the unknown itself or of its logarithm. So a fit
minimises the sum of squares of the readings plus that of

    (centre − x) / spread       or       ln(centre / x) / spread,

and ends at the mode of the posterior, on the scale on which each prior is normal.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

# A lognormal prior's factor holds 95 % of it, which is this many standard deviations.
FACTOR_IN_SPREADS = 1.959963984540054


@dataclass(frozen=True)
class Prior:
    """A normal distribution of an unknown, or of its natural logarithm."""

    centre: float
    spread: float  # the standard deviation, on that scale
    logarithmic: bool = False

    @classmethod
    def within_factor(cls, centre: float, factor: float) -> Prior:
        return cls(centre, math.log(factor) / FACTOR_IN_SPREADS, logarithmic=True)

    def at(self, spreads: float) -> float:
        """The value that lies so many standard deviations above the centre."""
        if self.logarithmic:
            return self.centre * math.exp(spreads * self.spread)
        return self.centre + spreads * self.spread


class Priors(NamedTuple):
    """The priors of a vector of unknowns, with an entry for each that has one.

    `xp` is NumPy or jax.numpy, and the arrays are of its kind.
    """

    columns: Any  # which unknowns
    centres: Any
    spreads: Any
    logarithmic: Any

    @classmethod
    def of(cls, priors: Iterable[Prior | None]) -> Priors:
        given = {column: each for column, each in enumerate(priors) if each is not None}
        return cls(
            columns=np.array(list(given), int),
            centres=np.array([each.centre for each in given.values()], float),
            spreads=np.array([each.spread for each in given.values()], float),
            logarithmic=np.array([each.logarithmic for each in given.values()], bool),
        )

    @property
    def size(self) -> int:
        return len(self.columns)

    def residuals(self, x: Any, xp: ModuleType = np) -> Any:
        own = x[self.columns]
        ratios = xp.where(self.logarithmic, self.centres, 1) / self._slopes(own, xp)
        return (
            xp.where(self.logarithmic, xp.log(ratios), self.centres - own)
            / self.spreads
        )

    def weighted_jacobian(self, x: Any, xp: ModuleType = np) -> Any:
        """The priors' rows, to join the predictions' Jacobian over the noise."""
        weights = 1 / (self.spreads * self._slopes(x[self.columns], xp))
        return weights[:, None] * (self.columns[:, None] == xp.arange(len(x))[None, :])

    def centres_around(self, x: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """Centres that lie so many standard deviations from x."""
        own = x[self.columns]
        steps = spreads * self.spreads
        factors = np.exp(np.where(self.logarithmic, steps, 0.0))
        return np.where(self.logarithmic, own * factors, own + steps)

    def _slopes(self, own: Any, xp: ModuleType) -> Any:
        """The slope of each unknown in the coordinate on which its prior is normal."""
        return xp.where(self.logarithmic, own, 1.0)
