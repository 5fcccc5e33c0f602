"""The way from the best point along one unknown's profile."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.uncertainty.analysis import Analysis

LONGEST_LOG_STEP = 30  # keeps the exponential finite


@dataclass(frozen=True)
class ProfilePath:
    """One side of an unknown's profile. A distance of 1 is the linear limit."""

    analysis: Analysis[Linearisable]
    index: int
    half_width: float  # negative toward the lower limit

    @classmethod
    def both_ways(
        cls, analysis: Analysis[Linearisable], level: float, index: int
    ) -> tuple["ProfilePath", "ProfilePath"]:
        half_width = analysis.uncertainty.half_widths(level)[index]
        return cls(analysis, index, -half_width), cls(analysis, index, half_width)

    @property
    def name(self) -> str:
        return self.analysis.problem.names[self.index]

    @property
    def side(self) -> str:
        return "lower" if self.half_width < 0 else "upper"

    @property
    def bound(self) -> float:
        unknown = self.analysis.problem.unknowns[self.index]
        return float(unknown.low if self.half_width < 0 else unknown.high)

    @property
    def is_logarithmic(self) -> bool:
        return self.analysis.problem.unknowns[self.index].logarithmic

    @cached_property
    def lowest_sum(self) -> float:
        analysis = self.analysis
        return analysis.problem.sum_of_squares(analysis.x, analysis.predictions)

    @property
    def rise_at_limit(self) -> float:
        """The rise in the sum of squares: z², or more if the errors were widened."""
        return (self.half_width / self.analysis.naive.standard_errors[self.index]) ** 2

    def share_of_limit(self, sum_of_squares: float) -> float:
        """The ratio √(rise / rise at the limit): the distance, for a linear model."""
        return math.sqrt(max(sum_of_squares - self.lowest_sum, 0) / self.rise_at_limit)

    @cached_property
    def slopes(self) -> PerUnknown:
        """The step of each unknown for a distance of 1, by the linear model."""
        factor = self.analysis.naive.factor
        covariances = factor @ factor[self.index]
        changes = self.half_width * covariances / covariances[self.index]
        return changes / self.analysis.problem.transform.slope(self.analysis.x)

    def move(self, x: PerUnknown, distance: float) -> PerUnknown:
        problem = self.analysis.problem
        moved = problem.transform.move(
            x, distance * self.slopes, longest_log_step=LONGEST_LOG_STEP
        )
        return np.clip(moved, *problem.bounds)

    def distance_to(self, value: float) -> float:
        start = self.analysis.x
        steps = self.analysis.problem.transform.step(start, np.full(start.size, value))
        return float(steps[self.index] / self.slopes[self.index])
