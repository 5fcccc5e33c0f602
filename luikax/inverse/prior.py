"""What is known of an unknown before the readings. Needs no JAX.

A prior counts as one more reading, of the unknown itself or of its logarithm. So a fit
minimises the sum of squares of the readings plus that of

    (centre − x) / spread       or       ln(centre / x) / spread,

and ends at the mode of the posterior, on the scale on which each prior is normal.
The prior of a function's knot is of its difference from the knots before it.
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
# A function's roughness, unless it is stated or the readings show it. It then strays
# from a straight line by a factor of about 2.
USUAL_ROUGHNESS = 5.0
_STEEPEST = 30.0  # the standard deviation of its first slope, over a range of 1

_STENCIL = 4  # the most unknowns in one prior


@dataclass(frozen=True)
class Prior:
    """A normal distribution of an unknown, or of its natural logarithm."""

    centre: float
    spread: float  # the standard deviation, on that scale
    logarithmic: bool = False
    # Of a function's knot: the weights of it and of those before it in what the prior
    # is of, and what they follow from.
    stencil: tuple[float, ...] = (1.0,)
    smoothness: Smoothness | None = None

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
    stencils: Any

    @classmethod
    def of(cls, priors: Iterable[Prior | None]) -> Priors:
        given = {column: each for column, each in enumerate(priors) if each is not None}
        stencils = [(*each.stencil, 0, 0, 0)[:_STENCIL] for each in given.values()]
        return cls(
            columns=np.array(list(given), int),
            centres=np.array([each.centre for each in given.values()], float),
            spreads=np.array([each.spread for each in given.values()], float),
            logarithmic=np.array([each.logarithmic for each in given.values()], bool),
            stencils=np.reshape(stencils, (-1, _STENCIL)),
        )

    @property
    def size(self) -> int:
        return len(self.columns)

    def residuals(self, x: Any, xp: ModuleType = np) -> Any:
        centres = self._on_scale(self.centres[:, None], xp)[:, 0]
        return (centres - self._combined(x, xp)) / self.spreads

    def weighted_jacobian(self, x: Any, xp: ModuleType = np) -> Any:
        """The priors' rows, to join the predictions' Jacobian over the noise."""
        members = self._members(xp)
        slopes = xp.where(self.logarithmic[:, None], x[members], 1.0)
        weights = self.stencils / (self.spreads[:, None] * slopes)
        is_its_column = members[:, :, None] == xp.arange(len(x))[None, None, :]
        return xp.sum(weights[:, :, None] * is_its_column, axis=1)

    def centres_around(self, x: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """Centres that lie so many standard deviations from x."""
        moved = self._combined(x, np) + spreads * self.spreads
        return np.where(self.logarithmic, np.exp(self.logarithmic * moved), moved)

    def _members(self, xp: ModuleType) -> Any:
        """The unknown that each weight belongs to. One of 0 takes the prior's own."""
        return self.columns[:, None] - xp.arange(_STENCIL)[None, :] * (
            self.stencils != 0
        )

    def _combined(self, x: Any, xp: ModuleType) -> Any:
        return xp.sum(self.stencils * self._on_scale(x[self._members(xp)], xp), axis=1)

    def _on_scale(self, rows: Any, xp: ModuleType) -> Any:
        """Values on the scale on which the prior of their row is normal."""
        is_log = self.logarithmic[:, None]
        return xp.where(is_log, xp.log(xp.where(is_log, rows, 1.0)), rows)


@dataclass(frozen=True)
class Smoothness:
    """What is expected of a function's shape. Its level is free, and its slope nearly.

    Its second derivative is noise of the intensity `roughness`, correlated over the
    distance `reach`. The function's range counts as 1, so that the number of its knots
    hardly matters.
    """

    knots: int
    # The function's unit in all this. None if this is of its logarithm.
    size: float | None
    roughness: float = USUAL_ROUGHNESS
    reach: float = 0.0
    is_stated: bool = False

    def priors(self) -> list[Prior | None]:
        """The prior of each knot, given those before it."""
        spacing = 1 / (self.knots - 1)
        kept = math.exp(-spacing / self.reach) if self.reach else 0.0
        fresh = self.roughness * spacing**1.5 * (1 - kept)

        def prior(spread: float, *stencil: float) -> Prior:
            is_log = self.size is None
            return Prior(1.0 * is_log, spread * (self.size or 1), is_log, stencil, self)

        slope = prior(_STEEPEST * spacing, 1, -1)
        first_bend = prior(fresh / math.sqrt(1 - kept**2), 1, -2, 1)
        bend = prior(fresh, 1, -2 - kept, 1 + 2 * kept, -kept)
        return [None, slope, first_bend, *[bend] * (self.knots - 3)]
