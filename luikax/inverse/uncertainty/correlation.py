"""Notices correlated noise in residuals, and estimates its `NoiseModel`.

A fit removes from the noise e whatever the unknowns can mimic. With Q an orthonormal
basis of the Jacobian's columns, the residuals are r = (I − Q Qᵀ) e.

The test. If e is white, the lag-1 correlation of r has the mean −Σ_i Q_i·Q_{i+1} / ν
and about the variance 1 / (ν + 2), for ν degrees of freedom (compare Durbin and Watson
1950). A series is taken for correlated if it lies far above that mean.

The estimate. The columns of Q are smooth, so the fit removes mostly the slow part of
the noise, and r looks smaller and less correlated than e is. The marginal likelihood
allows for that. If e has the covariance Σ, then but for a constant

    −2 ln L = ln det Σ + ln det M + rᵀ Σ⁻¹ r − bᵀ M⁻¹ b,

where M = Qᵀ Σ⁻¹ Q and b = Qᵀ Σ⁻¹ r. It is worked out over a grid of the size, the white
share and the correlation time, and each is then averaged with L as the weight.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from luikax.inverse.arrays import Basis, PerReading
from luikax.inverse.problem import Series
from luikax.inverse.statistics import normal_limit
from luikax.inverse.uncertainty.noise_model import NoiseModel

# The share of fits to white noise that are taken for correlated. Half of it goes to the
# tests of each series alone, and half to the test of them all together.
FALSE_ALARMS = 0.01
# With fewer, a lag-1 correlation scatters by a third or more, and tells nothing.
FEWEST_READINGS = 8
_MEANS = 60  # about so many are tested too
# Once a test has failed, any series that scores above this is given a noise model.
# The bar is low, since to miss correlation makes the errors too small.
SUSPECT_SCORE = 1

# What is tried: correlation times from the first, in readings, to the second, as a
# share of the series; white shares; and variances over the residuals' mean square.
_TIMES = (0.5, 1 / 4)
_WHITE_SHARES = (0.0, 0.97)
_VARIANCES = (0.45, 7.0)
# The grid's points along those three. It closes in until it resolves the likelihood.
_POINTS = (6, 4, 29)
_MOST_GRIDS = 12
_CLOSE_ENOUGH = np.array([0.06, 0.02, 0.0])
# Residuals under half the stated size can only be a part of the noise.
MOST_VARIANCE_GROWTH = 4
TINY = 1e-300


def lag_one(residuals: PerReading) -> float:
    """The correlation of each residual with the next."""
    return float(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, TINY))


def find_noise_models(
    residuals: PerReading,
    basis: Basis,
    series: Sequence[Series],
    judged: Sequence[bool],
) -> list[NoiseModel]:
    """A noise model for each series: white, unless `judged` ones show correlation."""
    models = [NoiseModel(each.rows, each.times) for each in series]
    tested = [
        index
        for index, each in enumerate(series)
        if judged[index] and each.times.size >= FEWEST_READINGS
    ]
    if not tested:
        return models
    scores = np.array([_scores(series[e], residuals, basis) for e in tested])
    limit_alone = normal_limit(FALSE_ALARMS / 2 / scores.size)
    limit_together = normal_limit(FALSE_ALARMS / 4)
    together = scores.sum(axis=0) / math.sqrt(len(scores))
    if scores.max() < limit_alone and together.max() < limit_together:
        return models

    for index, own in zip(tested, scores, strict=True):
        if own.max() > SUSPECT_SCORE:
            found = _likeliest(series[index], residuals, basis)
            models[index] = _at_least_stated(found)
    return models


def _scores(series: Series, residuals: PerReading, basis: Basis) -> list[float]:
    """Score the readings, and their means, in which white noise hides less drift."""
    both = np.column_stack([residuals[series.rows], basis[series.rows]])
    length = max(len(both) // _MEANS, 1)
    whole = both[: len(both) // length * length]
    means = whole.reshape(-1, length, both.shape[1]).sum(axis=1) / math.sqrt(length)
    return [_score(each[:, 0], each[:, 1:]) for each in (both, means)]


def _score(residuals: PerReading, basis: Basis) -> float:
    """A z-score: how far the lag-1 correlation lies above its mean."""
    degrees_of_freedom = max(residuals.size - float(np.sum(basis**2)), 1.0)
    expected = -float(np.sum(basis[1:] * basis[:-1])) / degrees_of_freedom
    return (lag_one(residuals) - expected) * math.sqrt(degrees_of_freedom + 2)


def _likeliest(series: Series, residuals: PerReading, basis: Basis) -> NoiseModel:
    # Replicates, which share a time, are taken to be as far apart as most readings.
    gaps = np.diff(series.times)
    usual_gap = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
    times = np.append(0.0, np.cumsum(np.where(gaps > 0, gaps, usual_gap)))
    own = np.column_stack([basis[series.rows], residuals[series.rows]])
    # What the other series and the priors say of the unknowns.
    others = np.zeros((own.shape[1],) * 2)
    others[:-1, :-1] = np.eye(basis.shape[1]) - own[:, :-1].T @ own[:, :-1]
    mean_square = np.mean(own[:, -1] ** 2)

    def costs(log_time: float, share: float, log_variances: np.ndarray) -> np.ndarray:
        model = NoiseModel(series.rows, times, share, 1 - share, math.exp(log_time))
        products, log_volume = model.over_covariance(own)
        both = products[None] / np.exp(log_variances)[:, None, None] + others[None]
        of_unknowns = np.linalg.slogdet(both[:, :-1, :-1])[1]
        misfit = np.exp(np.linalg.slogdet(both)[1] - of_unknowns)
        return log_volume + times.size * log_variances + of_unknowns + misfit

    limits = [
        np.log([_TIMES[0] * usual_gap, _TIMES[1] * times[-1]]),
        _WHITE_SHARES,
        np.log(mean_square * np.array(_VARIANCES)),
    ]
    log_time, share, log_variance = _weighted_means(costs, np.array(limits))
    white, correlated = math.exp(log_variance) * np.array([share, 1 - share])
    return NoiseModel(series.rows, times, white, correlated, math.exp(log_time))


def _weighted_means(costs: Callable[..., np.ndarray], limits: np.ndarray) -> np.ndarray:
    """The means of three quantities within limits, weighted by exp(−cost / 2)."""
    ends = limits
    for _ in range(_MOST_GRIDS):
        axes = [np.linspace(*each) for each in zip(*ends.T, _POINTS, strict=True)]
        table = np.array([[costs(a, b, axes[2]) for b in axes[1]] for a in axes[0]])
        weights = np.exp((np.nanmin(table) - np.nan_to_num(table, nan=np.inf)) / 2)
        points = np.reshape(np.meshgrid(*axes, indexing="ij"), (3, -1))
        means = np.average(points, axis=1, weights=weights.ravel())
        squares = (points - means[:, None]) ** 2
        spreads = np.sqrt(np.average(squares, axis=1, weights=weights.ravel()))
        if (np.maximum(spreads, _CLOSE_ENOUGH) > np.ptp(ends, axis=1) / 8)[:2].all():
            break
        reach = np.maximum(3 * spreads, np.ptp(ends, axis=1) / [4, 3, 3])
        ends = means[:, None] + np.outer(reach, [-1, 1])
        ends = np.clip(ends, limits[:, :1], limits[:, 1:])
    return means


def _at_least_stated(model: NoiseModel) -> NoiseModel:
    """A model raised to the stated size, since short runs often show less noise.

    So the stated size is kept. What the correlated part cannot make up is white.
    """
    total = model.white + model.correlated
    correlated = model.correlated * float(np.clip(1 / total, 1, MOST_VARIANCE_GROWTH))
    return replace(model, correlated=correlated, white=max(total, 1.0) - correlated)
