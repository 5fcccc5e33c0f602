"""The weights of readings: noise estimated from residuals, and a robust loss."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from luikax.inverse.arrays import Basis, PerReading
from luikax.inverse.losses import robust_residuals
from luikax.inverse.model import Linearisable
from luikax.inverse.problem import Problem

AnyModel = TypeVar("AnyModel", bound=Linearisable)

# The standard deviation of normal noise, over its median absolute value.
MAD = 1.4826
# In standard deviations. Under a robust loss, residuals beyond it are not noise.
FAR_OUT = 4.0
# Readings that hardly change are taken to span this share of their size.
LEAST_SPAN = 1e-3
# Before any fit, a sensor's noise is taken to be this share of its span.
FIRST_NOISE = 0.01
# Keeps a series with no reading to spare from a division by 0.
LEAST_DEGREES_OF_FREEDOM = 1e-3
ROUNDING = 1e-16


def span(readings: PerReading) -> float:
    """The range of some readings, or a share of their size if they hardly change."""
    return float(max(np.ptp(readings), LEAST_SPAN * np.abs(readings).max())) or 1.0


def first_noise(readings: PerReading) -> float:
    return FIRST_NOISE * span(readings)


def row_weights(problem: Problem[Linearisable], predictions: PerReading) -> PerReading:
    """Each reading's weight: 1 / noise, and less if the loss discounts it.

    These are the weights of iteratively reweighted least squares.
    """
    plain = problem.plain_residuals(predictions)
    robust, slope = robust_residuals(plain, problem.loss)
    shrinkage = np.divide(robust, plain, out=np.ones_like(plain), where=plain != 0)
    return np.sqrt(slope * shrinkage) / problem.noise


def residual_degrees_of_freedom(
    problem: Problem[Linearisable], basis: Basis
) -> list[float]:
    """Each series's readings less their leverage, which is its share of unknowns."""
    counts = []
    for series in problem.series:
        leverage = float(np.sum(basis[series.rows] ** 2))
        counts.append(max(series.times.size - leverage, LEAST_DEGREES_OF_FREEDOM))
    return counts


def with_estimated_noise(
    problem: Problem[AnyModel], predictions: PerReading, basis: Basis
) -> Problem[AnyModel]:
    """The problem with σ² = Σ residual² / degrees of freedom, where none is stated.

    No estimate falls below the model's error, which would otherwise pass for precision.
    """
    noise = np.array(problem.noise, dtype=float)
    degrees = residual_degrees_of_freedom(problem, basis)
    for series, degrees_of_freedom in zip(problem.series, degrees, strict=True):
        if series.noise_stated:
            continue
        measured = problem.measured[series.rows]
        misses = np.abs(measured - predictions[series.rows])
        if problem.loss != "squares":
            misses = misses[misses <= FAR_OUT * MAD * np.median(misses)]
        variance = np.mean(misses**2) * measured.size / degrees_of_freedom
        model_error = problem.model.accuracy * span(measured)
        floor = model_error + ROUNDING * np.abs(measured).max()
        noise[series.rows] = max(np.sqrt(variance), floor)
    return replace(problem, noise=noise)
