"""A parametric bootstrap: synthetic repeats of the experiment, fitted in batches.

The limits are percentiles of those fits (Efron and Tibshirani 1993, An Introduction to
the Bootstrap). A prior is a reading too, so each repeat draws its centre anew.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.errors import Notice
from luikax.inverse.arrays import PerReading, PerUnknown
from luikax.inverse.model import Model
from luikax.inverse.optimisers.linear_model import Limits
from luikax.inverse.optimisers.resolution import Resolution
from luikax.inverse.optimisers.whole_fit import Target, whole_fit
from luikax.inverse.statistics import bootstrap_samples_for
from luikax.inverse.uncertainty.analysis import Analysis
from luikax.runtime import progress
from luikax.runtime.batches import Batches, for_each
from luikax.runtime.devices import usable_cores
from luikax.runtime.programs import program
from luikax.spelling import option

Points = Float[np.ndarray, "repeats unknowns"]

BYTES_PER_READING = 32
# A fit from the best point takes about so many Jacobians.
JACOBIANS_PER_FIT = 5
# The share of fits that must converge: for no warning, and for any limits at all.
# Those that fail may be the extreme ones, and 2 % is most of a 95 % interval's tail.
NEARLY_ALL = 0.98
ENOUGH = 0.5
# A fit ends when its squared distance from the minimum is this, in standard errors.
FIT_TOLERANCE = 1e-3


def bootstrap_limits(
    analysis: Analysis[Model],
    level: float,
    samples: int,
    seed: int,
    memory: float | None = None,
) -> tuple[PerUnknown, PerUnknown, list[Notice]]:
    """Percentile limits, which are NaN for an undetermined unknown."""
    points = _fitted_repeats(analysis, samples, seed, memory)
    points = points[np.isfinite(points).all(axis=1)]
    notices = []
    if len(points) < NEARLY_ALL * samples:
        message = (
            f"{samples - len(points)} of the {samples} bootstrap fits did not converge "
            "and were left out, so the limits may be too narrow. Use "
            f"{option('intervals', 'profile')}."
        )
        notices.append(Notice("bootstrap_failures", message))
    if len(points) < ENOUGH * samples:
        unknown = np.full(analysis.x.size, np.nan)
        return unknown, unknown, notices
    tail = (1 - level) / 2
    if (len(points) + 1) * tail < 1:
        message = (
            f"{samples} samples are too few for this level. "
            f"Use {option('samples', bootstrap_samples_for(level))}."
        )
        notices.append(Notice("few_samples", message))
    ends = np.quantile(points, [tail, 1 - tail], axis=0, method="weibull")
    low, high = np.where(np.isfinite(analysis.naive.standard_errors), ends, np.nan)
    return np.minimum(low, analysis.x), np.maximum(high, analysis.x), notices


def batches_of_fits(
    model: Model, readings: int, unknowns: int, count: int, memory: float | None = None
) -> Batches:
    one_jacobian = (model.memory + BYTES_PER_READING * readings) * (unknowns + 1)
    solves = JACOBIANS_PER_FIT * (1 + unknowns / 2)
    return Batches.plan(
        count,
        model.cost,
        one_jacobian,
        rounds=solves,
        memory=memory,
        lanes=usable_cores(),
    )


def _fitted_repeats(
    analysis: Analysis[Model], samples: int, seed: int, memory: float | None
) -> Points:
    problem = analysis.problem
    priors = problem.part.priors

    def repeats(members: range) -> tuple[np.ndarray, np.ndarray]:
        # Each has its own stream, so that the size of a batch changes nothing.
        streams = [np.random.default_rng([seed, member]) for member in members]
        measured = [_repeat(analysis, each) for each in streams]
        draws = [each.standard_normal(priors.size) for each in streams]
        centres = [priors.centres_around(analysis.x, each) for each in draws]
        return np.array(measured), np.array(centres)

    resolution = Resolution.of(problem)
    shared = (
        problem.model,
        analysis.x,
        Target(None, problem.noise, priors),
        Limits(*problem.bounds, problem.transform.logarithmic),
        resolution._replace(accuracy=max(resolution.accuracy, FIT_TOLERANCE)),
    )
    batches = batches_of_fits(
        problem.model, problem.measured.size, analysis.x.size, samples, memory
    )
    with progress.task("bootstrap"):
        return batches.run_apart(_fits, shared, repeats, loss=problem.loss)


def _repeat(analysis: Analysis[Model], generator: np.random.Generator) -> PerReading:
    """Synthetic readings. An estimated noise gets a drawn size, as in Student's t."""
    degrees = analysis.uncertainty.degrees_of_freedom
    size = 1.0
    if math.isfinite(degrees):
        size = math.sqrt(degrees / generator.chisquare(degrees))
    noise = np.zeros(analysis.predictions.size)
    for model in analysis.noise_models:
        noise[model.rows] = model.draw(generator)
    return analysis.predictions + size * noise * analysis.problem.noise


@program("loss", "devices")
def _fits(
    shared: Any, repeats: tuple[Array, Array], *, loss: str, devices: int
) -> Array:
    """Fit each repeat from the best point. NaN where it does not converge."""

    def fit(shared: Any, repeat: tuple[Array, Array]) -> Array:
        model, start, like, limits, resolution = shared
        measured, centres = repeat
        target = Target(measured, like.noise, like.priors._replace(centres=centres))
        fitted = whole_fit(model, start, target, limits, resolution, loss)
        return jnp.where(fitted.converged, fitted.x, jnp.nan)

    return for_each(fit, shared, repeats, devices)
