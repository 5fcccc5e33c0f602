"""What a sample of the posterior shows: limits, diagnostics and warnings."""

from collections.abc import Iterator

import numpy as np

from luikax.errors import Notice, listing
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Model
from luikax.inverse.posterior.draws import Posterior, equal_tails
from luikax.inverse.posterior.sampling import MIXED, Sample
from luikax.inverse.problem import Problem
from luikax.spelling import option

# With fewer effective draws, a 2.5 % point is off by a percentage point or so.
FEWEST_EFFECTIVE = 400
# A posterior leans on a bound if this share of it lies in the last tenth of the way
# there from the median. A normal one does if the bound is within 2.5 deviations.
LEANING = 0.005
LAST_PART = 0.1
# The shares of moves that may fail without a warning: of the random steps, which start
# inside the posterior, and of all.
# The first is about a tenth of what lies beyond a 95 % limit.
FAILED_WALKS = 0.002
FAILED_MOVES = 0.02


def posterior_limits(
    sample: Sample, problem: Problem[Model], level: float
) -> tuple[PerUnknown, PerUnknown, list[Notice]]:
    """The equal-tailed limits, which are NaN where the posterior is open."""
    coordinates = sample.density.coordinates
    positions = sample.draws.position.reshape(-1, len(problem.names))
    median = np.median(positions, axis=0)
    near = [
        np.abs(positions - limit) < LAST_PART * np.abs(median - limit)
        for limit in coordinates.limits
    ]
    leans = np.mean(near, axis=1) > LEANING
    is_open = leans & ~coordinates.is_bound
    low, high = np.where(
        is_open, np.nan, equal_tails(coordinates.values(positions), level)
    )
    notices = [
        *_mixing_notices(sample, problem.names),
        *_bound_notices(leans & coordinates.is_bound, is_open, problem.names),
        *_solver_notices(sample, problem),
    ]
    return low, high, notices


def summary(
    sample: Sample, problem: Problem[Model], level: float, seed: int
) -> Posterior:
    density = sample.density
    median = np.median(density.coordinates.values(sample.draws.position), axis=(0, 1))
    # Given the unknowns, σ² is S over a χ² variable, in units of the fit's noise.
    sums = sample.draws.sums.reshape(-1, density.counts.size)
    chi_squared = np.random.default_rng([seed, 1]).chisquare(density.counts, sums.shape)
    noise = {}
    for index, series in enumerate(problem.series):
        if density.is_sampled[index]:
            factors = np.sqrt(sums[:, index] / chi_squared[:, index])
            drawn = problem.noise[series.rows][0] * factors
            low, high = equal_tails(drawn, level).tolist()
            noise[series.name] = {
                "median": float(np.median(drawn)),
                "low": low,
                "high": high,
            }

    def by_name(values: PerUnknown) -> dict[str, float]:
        return dict(zip(problem.names, values.tolist(), strict=True))

    return Posterior(
        median=by_name(median),
        r_hat=by_name(sample.mixing.r_hat),
        effective_samples=by_name(sample.mixing.bulk),
        effective_tail_samples=by_name(sample.mixing.tail),
        noise=noise,
        evaluations=sample.evaluations,
        correlation={
            series.name: {
                "share": model.correlated / (model.white + model.correlated),
                "time": model.correlation_time,
            }
            for series, model in zip(problem.series, sample.noise_models, strict=True)
            if model.correlated
        },
    )


def _mixing_notices(sample: Sample, names: tuple[str, ...]) -> Iterator[Notice]:
    r_hat, bulk, tail = sample.mixing
    effective = np.minimum(bulk, tail)
    is_poor = ~((r_hat < MIXED) & (effective >= FEWEST_EFFECTIVE))
    if is_poor.any():
        yield Notice(
            "not_mixed",
            f"The chains have not mixed for {_named(names, is_poor)}: R̂ is up to "
            f"{r_hat.max():.3f}, and there are as few as {effective.min():.0f} "
            f"effective draws. Do not rely on the limits. Raise {option('samples')}, "
            "or give priors.",
        )


def _bound_notices(
    leans: np.ndarray, is_open: np.ndarray, names: tuple[str, ...]
) -> Iterator[Notice]:
    for side, key, on_bound in zip(
        ("lower", "upper"), ("min", "max"), leans, strict=True
    ):
        if on_bound.any():
            yield Notice(
                "leans_on_bound",
                f"The posterior of {_named(names, on_bound)} leans on its {side} "
                f"bound. The limits then depend on `{key}`, and not on the readings "
                "alone.",
            )
    if is_open.any():
        yield Notice(
            "posterior_open",
            f"Nothing limits {_named(names, is_open[0] | is_open[1])} on one side, so "
            "the chains ran off, and every limit depends on where they were stopped. "
            "Give `min` and `max`, or a prior.",
        )


def _solver_notices(sample: Sample, problem: Problem[Model]) -> Iterator[Notice]:
    moves = sample.moves
    failed = moves.has_failed
    if failed[moves.is_walk].mean() > FAILED_WALKS or failed.mean() > FAILED_MOVES:
        tried = moves.tried[failed]
        nearest = tried[np.argmin(np.linalg.norm(tried, axis=1))]
        where = problem.describe(sample.density.coordinates.values(nearest))
        yield Notice(
            "posterior_cut",
            f"The model failed in {failed.sum()} of {failed.size} moves, as at "
            f"{where}. The posterior is cut off there, so the limits may be too "
            "narrow. Set bounds within which the model holds.",
        )
    if sample.is_coarse:
        yield Notice(
            "posterior_coarse",
            "The solver was still too coarse at some draws, so the tails may be wrong. "
            "Lower `tolerance` in [solver], or narrow the bounds.",
        )


def _named(names: tuple[str, ...], chosen: np.ndarray) -> str:
    return listing([names[index] for index in np.flatnonzero(chosen)])
