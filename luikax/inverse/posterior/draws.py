"""What follows from the draws, for any function of the unknowns. Needs no JAX."""

from __future__ import annotations

from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from luikax.errors import SolveError

if TYPE_CHECKING:
    from luikax.inverse.model import Model

# A curve is solved at as many draws as take so many seconds, but at no fewer than this.
USUAL_SECONDS = 1.0
# Of this many draws, about a dozen lie beyond each 95 % limit.
FEWEST_SOLVED = 500
# If more than this share of the draws cannot be solved, nothing is said of the rest.
# They may all lie in one tail, which holds only 2.5 %.
MOST_FAILED = 0.01
# A curve's draws are kept as their quantiles, at these scores of a normal distribution.
SCORES = np.linspace(-3.5, 3.5, 15)


@dataclass(frozen=True)
class Posterior:
    """What the chains found, by unknown.

    Attributes:
        median: Of the draws.
        r_hat: The rank-normalised split R̂. It is under 1.01 once the chains mix.
        effective_samples: The number of independent draws that would be as good.
        effective_tail_samples: The same, for the 5 and 95 % points.
        noise: By sensor whose noise was sampled, its `median`, `low` and `high`.
        evaluations: Of the model, with the warm-up.
        correlation: By sensor whose noise is correlated, the `share` of its variance
            that is, and the correlation `time`.
    """

    median: dict[str, float]
    r_hat: dict[str, float]
    effective_samples: dict[str, float]
    effective_tail_samples: dict[str, float]
    noise: dict[str, dict[str, float]]
    evaluations: int
    correlation: dict[str, dict[str, float]] = field(default_factory=dict)


def equal_tails(values: np.ndarray, level: float) -> np.ndarray:
    """The lower and the upper limit, over the first axis."""
    return np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)


def spaced(draws: np.ndarray, cost: float) -> np.ndarray:
    """As many draws as a model of this cost can afford, from all the chains."""
    points = draws.reshape(-1, draws.shape[-1])
    count = min(max(int(USUAL_SECONDS / cost), FEWEST_SOLVED), len(points))
    return points[np.linspace(0, len(points) - 1, count).astype(int)]


def predictions_at(model: Model, points: np.ndarray) -> np.ndarray:
    """A row for each point that can be solved. One row of NaN if too few can."""
    from luikax.inverse.posterior.at_draws import solved_at

    first = model
    rows = []
    solved = zip(points, solved_at(model, points), strict=True)
    for count, (x, found) in enumerate(solved, 1):
        if model is not first and not np.isfinite(found).all():
            found = model.predict(x)
        if not np.isfinite(found).all():
            try:
                model, found, *_ = model.resolve(x)
            except SolveError:
                found = np.full_like(found, np.nan)
        if np.isfinite(found).all():
            rows.append(found)
        elif count - len(rows) > MOST_FAILED * len(points):
            return np.full((1, found.size), np.nan)
    return np.array(rows)


def quantiles_of(model: Model, draws: np.ndarray) -> np.ndarray:
    """The quantiles of each prediction, shaped (scores, predictions)."""
    shares = [NormalDist().cdf(score) for score in SCORES]
    return np.quantile(predictions_at(model, spaced(draws, model.cost)), shares, axis=0)


def quantile_at(quantiles: np.ndarray, share: float) -> np.ndarray:
    """One quantile, interpolated from the table that `quantiles_of` gave."""
    place = np.interp(NormalDist().inv_cdf(share), SCORES, np.arange(SCORES.size))
    below = min(int(place), SCORES.size - 2)
    return quantiles[below] + (place - below) * (
        quantiles[below + 1] - quantiles[below]
    )
