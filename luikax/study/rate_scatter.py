"""Replicate runs differ mostly in their drying rate: X(t) becomes X(t exp(u)).

The scatter τ is the standard deviation of u, and so nearly that of a drying time as a
share of itself.
"""

import numpy as np

from luikax.inverse.prior import Prior
from luikax.runs.run import PerRow

# What is assumed of τ before any runs are compared. Its logarithm has the long tails of
# Student's t, since samples that are unlike can scatter several times as much.
_FREEDOM = 4
_USUAL_SCATTER = Prior.within_factor(0.04, 3.0)
# The grid of τ, in standard deviations of its prior. It goes further up, for that tail.
_SPREADS = np.linspace(-3.0, 4.0, 29)
SCATTERS = np.array([_USUAL_SCATTER.at(spreads) for spreads in _SPREADS])


def rate_effect(times: PerRow, values: PerRow) -> PerRow:
    """The change t dX/dt that u = 1 would bring, to first order. Times may repeat."""
    distinct, first, rows = np.unique(times, return_index=True, return_inverse=True)
    if distinct.size < 2:
        return np.zeros(times.size)
    # In √t a curve is smooth at its start, even where diffusion controls the rate.
    roots = np.sqrt(distinct)
    return (roots / 2 * np.gradient(values[first], roots))[rows]


def scatter_weights(log_likelihoods: PerRow | float = 0.0) -> PerRow:
    """The probability of each of SCATTERS. By default, before any runs are compared."""
    joint = log_likelihoods - (_FREEDOM + 1) / 2 * np.log1p(_SPREADS**2 / _FREEDOM)
    weights = np.exp(joint - joint.max())
    return weights / weights.sum()
