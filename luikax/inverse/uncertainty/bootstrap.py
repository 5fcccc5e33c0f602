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
from luikax.inverse.losses import robust_residuals
from luikax.inverse.model import Model
from luikax.inverse.optimisers.damped_step import SINGULAR_ROUNDING
from luikax.inverse.prior import Priors
from luikax.inverse.statistics import bootstrap_samples_for
from luikax.inverse.uncertainty.analysis import Analysis
from luikax.runtime import progress
from luikax.runtime.derivatives import value_and_jacobian
from luikax.runtime.programs import program

Points = Float[np.ndarray, "repeats unknowns"]

# A batch holds at most so many repeats, and so many bytes.
BATCH = 25
BATCH_MEMORY = 5e8
BYTES_PER_READING = 32
# The share of fits that must converge: for no warning, and for any limits at all.
NEARLY_ALL = 0.98
ENOUGH = 0.5

MOST_STEPS = 60
LONGEST_LOG_STEP = 2
# The fall in the sum of squares that is still to come: a step of 0.03 standard errors.
SETTLED = 1e-3
# A solver's own error can hide a fall of this size, so a fit that fails to make it
# ends.
HIDDEN = 30 * SETTLED
# The factors on the damping.
AFTER_BETTER = 1 / 3
AFTER_WORSE = 5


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
            "and were left out, so the limits may be too narrow. Use --intervals "
            "profile."
        )
        notices.append(Notice("bootstrap_failures", message))
    if len(points) < ENOUGH * samples:
        unknown = np.full(analysis.x.size, np.nan)
        return unknown, unknown, notices
    tail = (1 - level) / 2
    if (len(points) + 1) * tail < 1:
        message = (
            f"{samples} samples are too few for this level. "
            f"Use --samples {bootstrap_samples_for(level)}."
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
    """Levenberg–Marquardt from the best point. NaN where it does not converge."""
    problem = analysis.problem
    transform = problem.transform
    low, high = problem.bounds
    # A step of 1 changes the unknowns at the best point by their `scales`.
    lengths = analysis.naive.scales / transform.slope(analysis.x)

    def local_models(x: Points) -> np.ndarray:
        slopes = lengths * transform.slope(x)
        known = (measured, problem.noise, problem.part.priors, centres)
        found = _reduced(problem.model, x, slopes, *known, loss=problem.loss)
        return np.array(found)

    x = np.tile(analysis.x, (len(measured), 1))
    here = local_models(x)
    if not np.isfinite(here).all():
        return np.full_like(x, np.nan)
    damping = np.zeros(len(x))
    is_settled = np.zeros(len(x), dtype=bool)
    within_rank = np.arange(x.shape[1])[None, :] < analysis.naive.rank
    for _ in range(MOST_STEPS):
        matrix = here[:, :, :-1]
        residuals = here[:, :, -1]
        downhill = np.einsum("sij,si->sj", matrix, residuals)
        is_blocked = ((x <= low) & (downhill < 0)) | ((x >= high) & (downhill > 0))
        free_matrix = np.where(is_blocked[:, None, :], 0.0, matrix)
        left, singular, right = np.linalg.svd(free_matrix, full_matrices=False)
        is_used = within_rank & (singular > SINGULAR_ROUNDING * singular[:, :1])
        projected = np.where(is_used, np.einsum("sij,si->sj", left, residuals), 0.0)
        gain = np.sum(projected**2, axis=1)
        is_settled |= gain < SETTLED
        if is_settled.all():
            break

        singular = np.where(is_used, singular, 1.0)
        damped = projected * singular / (singular**2 + damping[:, None])
        step = lengths * np.einsum("sji,sj->si", right, damped)
        moved = transform.move(x, step, longest_log_step=LONGEST_LOG_STEP)
        trial = np.clip(moved, low, high)
        there = local_models(trial)
        is_lower = np.sum(there[:, :, -1] ** 2, axis=1) <= np.sum(residuals**2, axis=1)
        is_better = is_lower & np.isfinite(there).all(axis=(1, 2))
        x[is_better] = trial[is_better]
        here[is_better] = there[is_better]
        raised = np.maximum(AFTER_WORSE * damping, singular.min(axis=1) ** 2)
        damping = np.where(is_better, AFTER_BETTER * damping, raised)
        is_settled |= ~is_better & (gain < HIDDEN)
    return np.where(is_settled[:, None], x, np.nan)


@program("loss")
def _reduced(
    model: Model,
    points: Float[Array, "repeats unknowns"],
    slopes: Float[Array, "repeats unknowns"],
    measured: Float[Array, "repeats readings"],
    noise: Float[Array, " readings"],
    priors: Priors,
    centres: Float[Array, "repeats priors"],
    *,
    loss: str,
) -> Float[Array, "repeats unknowns+1 unknowns+1"]:
    """For each point, the R in QR = [scaled Jacobian, residuals]."""

    def at_one(x: Array, slope_of_x: Array, readings: Array, centres: Array) -> Array:
        predictions, jacobian = value_and_jacobian(model, x)
        residuals, slope = robust_residuals((readings - predictions) / noise, loss, jnp)
        # Autodiff makes NaN of the slope of (k t)^n at t = 0. A failed solve still
        # shows in the residuals.
        jacobian = jnp.where(jnp.isnan(jacobian), 0.0, jacobian)
        drawn = priors._replace(centres=centres)
        residuals = jnp.concatenate([residuals, drawn.residuals(x, jnp)])
        weighted = jacobian * (slope / noise)[:, None]
        scaled = (
            jnp.vstack([weighted, drawn.weighted_jacobian(x, jnp)])
            * slope_of_x[None, :]
        )
        return jnp.linalg.qr(jnp.column_stack([scaled, residuals]), mode="r")

    return jax.vmap(at_one)(points, slopes, measured, centres)
