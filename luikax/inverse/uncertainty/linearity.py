"""Tries linear limits on the model itself, and warns of those that mislead."""

from collections.abc import Collection

import numpy as np

from luikax.errors import Notice, listing
from luikax.inverse.model import Linearisable
from luikax.inverse.uncertainty.analysis import Analysis
from luikax.inverse.uncertainty.intervals import WIDE
from luikax.inverse.uncertainty.profile import ProfilePath
from luikax.spelling import option

# A linear limit is a poor guide if the profile there is off by this factor.
# A 95 % limit is then really one of about 87 % or of 99 %.
POOR = 1.3
# Every limit is tried if one trial takes less than these seconds. Otherwise only the
# widest few are.
QUICK_TRIAL = 2e-3
SECONDS_PER_READING = 1e-7
MOST_SLOW_TRIALS = 3


def linearity_notices(
    analysis: Analysis[Linearisable], level: float, only: Collection[str]
) -> list[Notice]:
    low, high = analysis.linear_limits(level)
    poor = []
    for index in _worth_trying(analysis, level, only):
        down, up = ProfilePath.both_ways(analysis, level, index)
        if _misleads(down, low[index]) or _misleads(up, high[index]):
            poor.append(down.name)
    if not poor:
        return []
    message = (
        f"The linear interval is a poor guide for {listing(poor)}: the model is far "
        f"from linear over its width. Use {option('intervals', 'profile')}."
    )
    return [Notice("nonlinear", message)]


def _worth_trying(
    analysis: Analysis[Linearisable], level: float, only: Collection[str]
) -> list[int]:
    problem = analysis.problem
    half_widths = analysis.uncertainty.half_widths(level)
    indices = np.flatnonzero(np.isfinite(half_widths) & ~analysis.at_bound).tolist()
    indices = [index for index in indices if problem.names[index] in only]
    seconds = problem.model.cost + SECONDS_PER_READING * problem.measured.size
    if seconds < QUICK_TRIAL:
        return indices
    with np.errstate(all="ignore"):
        shares = half_widths / np.abs(analysis.x)
    wide = [index for index in indices if shares[index] > WIDE]
    widest = sorted(wide, key=lambda index: -shares[index])
    return sorted(widest[:MOST_SLOW_TRIALS])


def _misleads(path: ProfilePath, limit: float) -> bool:
    """Whether a linear limit is poor. One Gauss–Newton step stands in for a refit."""
    analysis = path.analysis
    problem = analysis.problem
    if not np.isfinite(limit) or (limit == 0 and path.is_logarithmic):
        return True
    x = path.move(analysis.x, path.distance_to(limit))
    predictions, jacobian = problem.linearise(x)
    is_solved = np.isfinite(problem.sum_of_squares(x, predictions))
    if not is_solved or not np.isfinite(jacobian).all():
        return True

    is_free = (np.arange(x.size) != path.index) & ~analysis.at_bound
    scaled = problem.residual_jacobian(x, predictions, jacobian) * analysis.naive.scales
    left, _, _ = np.linalg.svd(scaled[:, is_free], full_matrices=False)
    basis = left[:, : analysis.naive.rank - 1]
    residuals = problem.residuals(x, predictions)
    remaining = residuals - basis @ (basis.T @ residuals)
    share = path.share_of_limit(remaining @ remaining)
    unknown = problem.unknowns[path.index]
    is_cut_short = limit in (unknown.low, unknown.high)
    return share > POOR or (share < 1 / POOR and not is_cut_short)
