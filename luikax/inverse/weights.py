"""The weights of readings: noise estimated from residuals, and a robust loss."""

from dataclasses import replace
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from luikax.inverse.arrays import Basis, PerReading
from luikax.inverse.losses import robust_residuals
from luikax.inverse.model import Linearisable
from luikax.inverse.problem import Problem

AnyModel = TypeVar("AnyModel", bound=Linearisable)

# The standard deviation of normal noise, over its median absolute value.
MAD = 1.4826
# In standard deviations. Under a robust loss, residuals beyond it are not noise.
# Normal noise passes it once in 16,000 readings, so the cut hardly biases σ.
FAR_OUT = 4.0
# Readings that hardly change are taken to span this share of their size.
LEAST_SPAN = 1e-3
# Before any fit, a sensor's noise is taken to be this share of its span.
# It only weighs sensors alike for the first search, and is then estimated.
FIRST_NOISE = 0.01
# Keeps a series with no reading to spare from a division by 0.
LEAST_DEGREES_OF_FREEDOM = 1e-3
ROUNDING = 1e-16


def span(readings: Any, xp: ModuleType = np) -> Any:
    """The range of some readings, or a share of their size if they hardly change.

    `xp` is NumPy or jax.numpy. A reading that is NaN is missing.
    """
    low, high = xp.nanmin(readings), xp.nanmax(readings)
    size = xp.maximum(high - low, LEAST_SPAN * xp.maximum(high, -low))
    return xp.where(size > 0, size, 1.0)


def first_noise(readings: PerReading) -> float:
    return FIRST_NOISE * float(span(readings))


def estimated_noise(
    misses: Any, degrees_of_freedom: Any, floor: Any, loss: str, xp: ModuleType = np
) -> Any:
    """The noise of one series, by σ² = Σ miss² / degrees of freedom.

    No estimate falls below the `floor`, which is the model's error: that would
    otherwise pass for precision. A miss that is NaN is left out.
    """
    counted = is_read = ~xp.isnan(misses)
    if loss != "squares":
        sizes = xp.abs(misses)
        counted = sizes <= FAR_OUT * MAD * xp.nanmedian(sizes)
    squares = xp.sum(xp.where(counted, misses, 0.0) ** 2)
    degrees = xp.maximum(degrees_of_freedom, LEAST_DEGREES_OF_FREEDOM)
    variance = squares / xp.maximum(xp.sum(counted), 1) * xp.sum(is_read) / degrees
    return xp.sqrt(xp.maximum(variance, floor**2))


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
    """The problem with an estimate of the noise of each series that states none."""
    noise = np.array(problem.noise, dtype=float)
    degrees = residual_degrees_of_freedom(problem, basis)
    for series, degrees_of_freedom in zip(problem.series, degrees, strict=True):
        if series.noise_stated:
            continue
        measured = problem.measured[series.rows]
        misses = measured - predictions[series.rows]
        floor = problem.model.accuracy * span(measured)
        floor += ROUNDING * np.abs(measured).max()
        noise[series.rows] = estimated_noise(
            misses, degrees_of_freedom, floor, problem.loss
        )
    return replace(problem, noise=noise)
