"""Profile-likelihood limits.

One unknown is moved, and the others are fitted again. A limit is where the sum of
squares has then risen by z² (Bates and Watts 1988, Nonlinear Regression Analysis and
Its Applications, chapter 6). It is bracketed, and found by false position.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from luikax.errors import Notice, SolveError, listing
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.optimisers.levenberg_marquardt import fit_others
from luikax.inverse.uncertainty.analysis import Analysis
from luikax.runtime import progress
from luikax.spelling import option

LONGEST_LOG_STEP = 30  # keeps the exponential finite
MOST_REFITS = 50  # for one limit
CLOSE = 2e-3  # a limit is found to this share of its distance
NARROWEST_BRACKET = 1e-5  # as a share too; the profile must jump within it
# The search ends at this factor on a logarithmic unknown, or at so many half-widths.
FARTHEST = 1e8
FIRST_LOG_STEP = 0.7  # at most: about a factor of 2
# The distance is extrapolated as 1 / share to this power, so as to pass the limit.
OVERSHOOT = 1.2
# False position stays this share inside its bracket, and every so often it bisects.
LEAST_PART = 0.02
BISECT_EVERY = 4
# As multiples of the rise at the limit. A fall by the first is a better minimum. A rise
# by the second may only come of a poor start, and gets another.
# The first is a move of about 0.4 standard errors, well above a search's own error.
BETTER = 0.05
DOUBTFUL = 2

Limit = tuple[float, Notice | None]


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


@dataclass(frozen=True)
class BetterMinimum(Notice):
    """The warning that a profile passed a lower point, from which a fit can go on."""

    x: tuple[float, ...]


class _ProfilePoint(NamedTuple):
    distance: float
    share: float  # of the limit; infinite where the model fails
    x: PerUnknown


def profile_limits(
    analysis: Analysis[Linearisable], level: float, only: Collection[str] | None = None
) -> tuple[PerUnknown, PerUnknown, list[Notice]]:
    """The lower and upper limits, which are NaN where the readings set none.

    If `only` names some unknowns, the others are not profiled, and get NaN.
    """
    low, high = np.full((2, analysis.x.size), np.nan)
    notices = []
    for index, name in enumerate(analysis.problem.names):
        if only is not None and name not in only:
            continue
        if name in analysis.naive.undetermined:
            message = (
                f"The profile of {name} is flat, and only a bound can cut it off. So "
                "it is given no limits."
            )
            notices.append(Notice("profile_at_bound", message))
            continue
        down, up = ProfilePath.both_ways(analysis, level, index)
        with progress.task(f"profile of {name}"):
            low[index], below = _limit(down)
            high[index], above = _limit(up)
        notices += filter(None, (below, above))
    return low, high, notices


def _limit(path: ProfilePath) -> Limit:
    start = path.analysis.x
    if start[path.index] == path.bound:
        return _cut_off(path)
    distance = 1.0
    farthest = FARTHEST
    if path.is_logarithmic:
        log_slope = abs(path.slopes[path.index])
        distance = min(distance, FIRST_LOG_STEP / log_slope)
        farthest = math.log(FARTHEST) / log_slope
    end = min(path.distance_to(path.bound), farthest)
    distance = min(distance, end)

    inner = _ProfilePoint(distance=0.0, share=0.0, x=start)
    outer = _ProfilePoint(distance=math.inf, share=math.inf, x=start)
    for refits in range(MOST_REFITS):
        total, x = _refit(path, inner.x, distance - inner.distance)
        if total < path.lowest_sum - BETTER * path.rise_at_limit:
            return _better_minimum(path, x)
        share = path.share_of_limit(total)
        is_just_past = 1 < share < math.inf and inner.distance > (1 - CLOSE) * distance
        if abs(share - 1) < CLOSE or is_just_past:
            return float(x[path.index]), _other_bounds(path, x)
        if share > 1:
            outer = _ProfilePoint(distance, share, x)
        elif distance < end:
            inner = _ProfilePoint(distance, share, x)
        else:
            return _cut_off(path) if end < farthest else _levels_off(path)

        if math.isinf(outer.distance):
            growth = 1 / max(share**OVERSHOOT, 1 / (2 + refits))
            distance = min(growth * distance, end)
        elif inner.distance > (1 - NARROWEST_BRACKET) * outer.distance:
            break
        else:
            distance = _between(inner, outer, bisect=(refits + 1) % BISECT_EVERY == 0)

    if math.isfinite(outer.share):
        return float(outer.x[path.index]), None
    message = (
        f"The {path.side} limit of {path.name} was not found: the model fails beyond "
        f"{inner.x[path.index]:.6g}."
    )
    return math.nan, Notice("profile_open", message)


def _between(inner: _ProfilePoint, outer: _ProfilePoint, *, bisect: bool) -> float:
    part = 0.5
    if not bisect and math.isfinite(outer.share):
        part = (1 - inner.share) / (outer.share - inner.share)
    part = min(max(part, LEAST_PART), 1 - LEAST_PART)
    return inner.distance + part * (outer.distance - inner.distance)


def _refit(
    path: ProfilePath, last: PerUnknown, distance: float
) -> tuple[float, PerUnknown]:
    """Move on from the last point, and fit the other unknowns again.

    The sum of squares is infinite where the model fails.
    """
    problem = path.analysis.problem
    is_other = np.arange(last.size) != path.index
    ahead = path.move(last, distance)
    if not is_other.any():
        predictions, _ = problem.linearise(ahead)
        return problem.sum_of_squares(ahead, predictions), ahead
    total = math.inf
    best = ahead
    for start in (ahead, np.where(is_other, last, ahead)):
        try:
            optimum = fit_others(problem, start, path.index)
        except SolveError:
            continue
        if optimum.sum_of_squares < total:
            total, best = optimum.sum_of_squares, optimum.x
        if total < path.lowest_sum + DOUBTFUL * path.rise_at_limit:
            break
    return total, best


def _cut_off(path: ProfilePath) -> Limit:
    message = (
        f"The profile of {path.name} is cut off by its {path.side} bound, "
        f"{path.bound:g}."
    )
    return path.bound, Notice("profile_at_bound", message)


def _levels_off(path: ProfilePath) -> Limit:
    message = (
        f"The readings set no {path.side} limit on {path.name}: its profile levels off."
    )
    limit = path.bound if math.isfinite(path.bound) else math.nan
    return limit, Notice("profile_open", message)


def _better_minimum(path: ProfilePath, x: PerUnknown) -> Limit:
    message = (
        f"The profile found a better fit at {path.name} = {x[path.index]:.6g}. Fit "
        f"again with {option('method', 'hybrid')}."
    )
    return math.nan, BetterMinimum("better_minimum", message, tuple(x.tolist()))


def _other_bounds(path: ProfilePath, x: PerUnknown) -> Notice | None:
    problem = path.analysis.problem
    low, high = problem.bounds
    has_met_bound = ((x == low) | (x == high)) & ~path.analysis.at_bound
    has_met_bound[path.index] = False
    if not has_met_bound.any():
        return None
    names = listing(list(compress(problem.names, has_met_bound)))
    message = (
        f"The {path.side} limit of {path.name} is cut off by the bound on {names}, not "
        "by the readings alone."
    )
    return Notice("profile_at_bound", message)
