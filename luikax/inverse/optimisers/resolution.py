"""How large a change in the sum of squares S must be to mean anything."""

import numpy as np

from luikax.inverse.model import Linearisable
from luikax.inverse.problem import Problem

# The rounding error of a prediction, as a share of it: a few units in the last place.
PREDICTION_ROUNDING = 1e-15


def residual_variance(problem: Problem[Linearisable], sum_of_squares: float) -> float:
    """s² = S / (readings − unknowns): the variance of a residual, by the fit."""
    return sum_of_squares / max(problem.residual_count - len(problem.unknowns), 1)


def one_error_rise(problem: Problem[Linearisable], sum_of_squares: float) -> float:
    """The rise in S that a move of one standard error makes.

    It is s², but at least 1 where all noise is stated: a good fit does not shrink that.
    """
    variance = residual_variance(problem, sum_of_squares)
    if all(series.noise_stated for series in problem.series):
        return max(variance, 1.0)
    return variance


def model_error(problem: Problem[Linearisable], accuracy: float | None = None) -> float:
    """e: the model's error in a typical reading, in units of the noise."""
    ranges = np.abs(problem.measured)
    for series in problem.series:
        if own_range := np.ptp(problem.measured[series.rows]):
            ranges[series.rows] = own_range
    rounding = PREDICTION_ROUNDING * np.abs(problem.measured)
    errors = (accuracy or problem.model.accuracy) * ranges + rounding
    return float(np.sqrt(np.mean((errors / problem.noise) ** 2)))


def roughness(problem: Problem[Linearisable], sum_of_squares: float) -> float:
    """The change in S that the model's error alone can cause.

    Errors δ change |r|² by 2 r·δ + |δ|². They bear no relation to the residuals r, so
    r·δ is about s |δ|, where |δ| = e √readings.
    """
    error = model_error(problem) * np.sqrt(problem.measured.size)
    scatter = np.sqrt(residual_variance(problem, sum_of_squares))
    return float(error * (2 * scatter + error))
