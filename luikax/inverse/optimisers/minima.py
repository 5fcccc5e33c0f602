"""Compares the ends of several descents: which is best, and which are distinct."""

from collections.abc import Sequence

import numpy as np

from luikax.errors import Notice
from luikax.inverse.model import Linearisable
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.optimisers.resolution import NEAR_MINIMUM, Resolution
from luikax.inverse.problem import Problem
from luikax.inverse.statistics import reduced_chi_squared_limit

# Another minimum is reported if it lies within the joint region of level 1 − this.
# That is the usual 95 % of the intervals.
OUTSIDE_REGION = 0.05
# Descents to one minimum end with sums of squares that agree to this share.
EQUAL_SUMS = 1e-9
# Squared distances, in standard errors. Predictions within the first are alike. Points
# within the second multiple of it are too close for a ridge to lie between them.
# They are a third of a standard error, and a whole one.
ALIKE = 0.1
NO_RIDGE = 10


def joint_region_rise(problem: Problem[Linearisable], lowest: float) -> float:
    """The rise in the sum of squares from its lowest to the joint region's edge."""
    count = len(problem.unknowns)
    chi_squared = count * reduced_chi_squared_limit(count, OUTSIDE_REGION)
    return chi_squared * Resolution.of(problem).one_error_rise(lowest)


def best_descent(
    problem: Problem[Linearisable], descents: Sequence[Optimum]
) -> Optimum:
    """The first converged descent among the lowest, and never above the very first."""
    lowest = min(descents, key=lambda each: each.sum_of_squares)
    ceiling = _highest_equal_sum(problem, lowest.sum_of_squares)
    for each in descents:
        if each.converged and each.sum_of_squares <= ceiling:
            return each if each.sum_of_squares <= descents[0].sum_of_squares else lowest
    return lowest


def count_at_best(problem: Problem[Linearisable], descents: Sequence[Optimum]) -> int:
    lowest = min(each.sum_of_squares for each in descents)
    ceiling = _highest_equal_sum(problem, lowest)
    ceiling += NEAR_MINIMUM * Resolution.of(problem).one_error_rise(lowest)
    return sum(each.sum_of_squares <= ceiling for each in descents)


def alternative_minima(
    problem: Problem[Linearisable], descents: Sequence[Optimum], best: Optimum
) -> list[Optimum]:
    """The other minima that the data cannot tell from the best, the lowest first."""
    ranked = sorted(descents, key=lambda each: each.sum_of_squares)
    lowest = ranked[0].sum_of_squares
    ceiling = lowest + joint_region_rise(problem, lowest)
    minima = [best]
    for each in ranked:
        plausible = each.converged and each.sum_of_squares <= ceiling
        if plausible and not any(_is_same(problem, known, each) for known in minima):
            minima.append(each)
    return minima[1:]


def alternative_notices(
    problem: Problem[Linearisable], best: Optimum, alternatives: Sequence[Optimum]
) -> tuple[Notice, ...]:
    if not alternatives:
        return ()
    second, *others = alternatives
    more = f", nor from {len(others)} more" if others else ""
    message = (
        "The data cannot tell the best fit (sum of squares "
        f"{best.sum_of_squares:.6g}) from another minimum at "
        f"{problem.describe(second.x)} ({second.sum_of_squares:.6g}){more}. "
        "The error bars describe the best one only."
    )
    return (Notice("rival_minimum", message),)


def _highest_equal_sum(problem: Problem[Linearisable], lowest: float) -> float:
    return lowest + Resolution.of(problem).roughness(lowest) + EQUAL_SUMS * lowest


def _is_same(problem: Problem[Linearisable], known: Optimum, other: Optimum) -> bool:
    """Whether the predictions are alike at two points, and no ridge lies between."""
    resolution = Resolution.of(problem)
    alike = ALIKE * resolution.one_error_rise(known.sum_of_squares)
    alike += resolution.roughness(known.sum_of_squares)
    difference = (known.predictions - other.predictions) / problem.noise
    if np.sum(difference**2) > alike:
        return False
    jacobian = known.jacobian / problem.noise[:, None]
    if np.sum((jacobian @ (other.x - known.x)) ** 2) <= NO_RIDGE * alike:
        return True
    # Points along an undetermined direction are one minimum, however it curves.
    sizes = np.maximum(np.abs(known.x), np.abs(other.x))
    scaled = (jacobian * sizes)[:, known.x != other.x]
    weakest = np.linalg.svd(scaled, compute_uv=False)[-1]
    return bool(weakest**2 <= alike)
