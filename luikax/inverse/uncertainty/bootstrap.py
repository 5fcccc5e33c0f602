"""A parametric bootstrap: synthetic repeats of the experiment, fitted under `vmap`.

The limits are percentiles of those fits (Efron and Tibshirani 1993, An Introduction to
the Bootstrap). A prior is a reading too, so each repeat draws its centre anew.
"""

import math

import jax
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
from luikax.runtime.programs import program
from luikax.spelling import option

Points = Float[np.ndarray, "repeats unknowns"]

# A batch holds at most so many repeats, and so many bytes.
BATCH = 25
BATCH_MEMORY = 5e8
BYTES_PER_READING = 32
# The share of fits that must converge: for no warning, and for any limits at all.
# Those that fail may be the extreme ones, and 2 % is most of a 95 % interval's tail.
NEARLY_ALL = 0.98
ENOUGH = 0.5
# A fit ends when its squared distance from the minimum is this, in standard errors.
FIT_TOLERANCE = 1e-3


def bootstrap_limits(
    analysis: Analysis[Model], level: float, samples: int, seed: int
) -> tuple[PerUnknown, PerUnknown, list[Notice]]:
    """Percentile limits, which are NaN for an undetermined unknown."""
    points = _fitted_repeats(analysis, samples, seed)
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


def _fitted_repeats(analysis: Analysis[Model], samples: int, seed: int) -> Points:
    problem = analysis.problem
    one_solve = problem.model.memory + BYTES_PER_READING * problem.measured.size
    one_jacobian = one_solve * (analysis.x.size + 1)
    batch = int(np.clip(BATCH_MEMORY // one_jacobian, 1, BATCH))
    generator = np.random.default_rng(seed)
    fitted = []
    with progress.task("bootstrap"):
        for done in range(0, samples, batch):
            progress.note(f"{done} of {samples} samples")
            repeats = [_repeat(analysis, generator) for _ in range(batch)]
            draws = generator.standard_normal((batch, problem.part.priors.size))
            centres = problem.part.priors.centres_around(analysis.x, draws)
            fitted.append(_fit_each(analysis, np.array(repeats), centres))
    return np.concatenate(fitted)[:samples]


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


def _fit_each(
    analysis: Analysis[Model],
    measured: Float[np.ndarray, "repeats readings"],
    centres: Float[np.ndarray, "repeats priors"],
) -> Points:
    problem = analysis.problem
    resolution = Resolution.of(problem)
    found = _fits(
        problem.model,
        analysis.x,
        Target(measured, problem.noise, problem.part.priors._replace(centres=centres)),
        Limits(*problem.bounds, problem.transform.logarithmic),
        resolution._replace(accuracy=max(resolution.accuracy, FIT_TOLERANCE)),
        loss=problem.loss,
    )
    return np.asarray(found)


@program("loss")
def _fits(
    model: Model,
    start: Float[Array, " unknowns"],
    repeats: Target,
    limits: Limits,
    resolution: Resolution,
    *,
    loss: str,
) -> Float[Array, "repeats unknowns"]:
    """Fit each repeat from the best point. NaN where it does not converge."""

    def fit(measured: Array, centres: Array) -> Array:
        priors = repeats.priors._replace(centres=centres)
        target = Target(measured, repeats.noise, priors)
        fitted = whole_fit(model, start, target, limits, resolution, loss)
        return jnp.where(fitted.converged, fitted.x, jnp.nan)

    return jax.vmap(fit)(repeats.measured, repeats.priors.centres)
