"""The region that annealing searches, and its coordinates."""

from dataclasses import dataclass

import numpy as np

from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.problem import Problem
from luikax.inverse.unknown import Unknown

# The unit cube overhangs each range by this share, so that a bound is met exactly.
OVERHANG = 0.02
# A linear width of this share of the lowest value makes a whole range logarithmic.
LOGARITHMIC_WIDTH = 1e-3
# Where 0 is allowed, the scale turns linear below this share of the start.
LINEAR_NEAR_ZERO = 0.1
# An unknown with a prior is searched this many standard deviations to either side.
PRIOR_SPREADS = 5


@dataclass(frozen=True)
class SearchBox:
    """Maps the unit cube to the ranges, by x = w sinh(u) with u linear in the cube.

    That is logarithmic where |x| is above the linear width w. Unlike the `Transform` of
    a descent, it can span decades and still reach 0.
    """

    low: PerUnknown
    high: PerUnknown
    linear_width: PerUnknown

    @staticmethod
    def around(
        problem: Problem[Linearisable],
        start: PerUnknown,
        scale: PerUnknown,
        factor: float,
    ) -> "SearchBox":
        """The box within the bounds, or else within a `factor` of the start.

        `scale` gives a size to an unknown that starts near 0.
        """
        axes = [
            _axis(unknown, x, size, factor)
            for unknown, x, size in zip(problem.unknowns, start, scale, strict=True)
        ]
        low, high, linear_width = np.array(axes, dtype=float).T
        return SearchBox(low, high, linear_width)

    @property
    def origin_and_span(self) -> tuple[PerUnknown, PerUnknown]:
        """The constants in u = origin + span × position."""
        first = np.arcsinh(self.low / self.linear_width)
        last = np.arcsinh(self.high / self.linear_width)
        origin = first - OVERHANG * (last - first)
        span = (1 + 2 * OVERHANG) * (last - first)
        return origin, np.maximum(span, np.finfo(float).tiny)

    def to_cube(self, x: PerUnknown) -> PerUnknown:
        origin, span = self.origin_and_span
        return (np.arcsinh(x / self.linear_width) - origin) / span

    def from_cube(self, position: PerUnknown) -> PerUnknown:
        origin, span = self.origin_and_span
        x = self.linear_width * np.sinh(origin + span * position)
        return np.clip(x, self.low, self.high)


def _axis(
    unknown: Unknown, start: float, scale: float, factor: float
) -> tuple[float, float, float]:
    """The lowest value, the highest, and the linear width."""
    size = abs(start) if unknown.logarithmic else max(abs(start), scale)
    low = unknown.low if np.isfinite(unknown.low) else -factor * size
    high = unknown.high if np.isfinite(unknown.high) else factor * size
    if unknown.positive:
        low = start / factor
    if (prior := unknown.prior) is not None and not prior.smoothness:
        low = max(min(prior.at(-PRIOR_SPREADS), start), unknown.low)
        high = min(max(prior.at(PRIOR_SPREADS), start), unknown.high)
        if unknown.positive and low == 0:
            low = start / factor
    if unknown.logarithmic:
        return low, high, LOGARITHMIC_WIDTH * low
    if -np.inf < unknown.low < 0 < unknown.high < np.inf:
        return low, high, high - low  # bounds on both sides of 0 ask for a linear scale
    typical = abs(start) or min(size, high - low) or 1.0
    return low, high, LINEAR_NEAR_ZERO * typical
