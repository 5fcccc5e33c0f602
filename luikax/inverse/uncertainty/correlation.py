"""Notices correlated noise in residuals, and estimates its `NoiseModel`.

A fit removes from the noise e whatever the unknowns can mimic. With Q an orthonormal
basis of the Jacobian's columns, the residuals are r = (I − Q Qᵀ) e.

The test. If e is white, the lag-1 correlation of r has the mean −Σ_i Q_i·Q_{i+1} / ν
and about the variance 1 / (ν + 2), for ν degrees of freedom (compare Durbin and Watson
1950). A series is taken for correlated if it lies far above that mean.

The estimate. The columns of Q are smooth, so the fit removes mostly the slow part of
the noise, and r looks smaller and less correlated than e is. If e has the covariance Σ,

    cov r = Σ − Q Aᵀ − A Qᵀ,     where A = Σ Q − Q (Qᵀ Σ Q) / 2.

The variance and the correlation time in Σ are adjusted until that predicts two moments
of r as they were seen: its mean square, and its semivariance ½ mean (r_{i+lag} − r_i)².
"""

import math
from collections.abc import Sequence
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
# Once a test has failed, any series that scores above this is given a noise model.
# The bar is low, since to miss correlation makes the errors too small.
SUSPECT_SCORE = 1
# Keeps the first correlation time positive and finite.
FIRST_CORRELATION = (0.02, 1 - 1e-9)

MOST_ADJUSTMENTS = 12
TIME_TOLERANCE = 0.02  # a change in the correlation time, as a share of it
# Limits on one adjustment, which keep the iteration stable.
LEAST_VARIANCE_LEFT = 0.05
TIME_FACTORS = (0.3, 3.0)
# A longer correlation time than this share of the series cannot be measured.
LONGEST_SHARE = 1 / 4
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
    scores = {
        index: _score(residuals[each.rows], basis[each.rows])
        for index, each in enumerate(series)
        if judged[index] and each.times.size >= FEWEST_READINGS
    }
    if not scores:
        return models
    limit_alone = normal_limit(FALSE_ALARMS / 2 / len(scores))
    limit_together = normal_limit(FALSE_ALARMS / 2)
    together = sum(scores.values()) / math.sqrt(len(scores))
    if max(scores.values()) < limit_alone and together < limit_together:
        return models

    for index, score in scores.items():
        if score > SUSPECT_SCORE:
            own = residuals[series[index].rows]
            models[index] = _first_estimate(series[index], own, score > limit_alone)
    for _ in range(MOST_ADJUSTMENTS):
        before = np.array([each.correlation_time for each in models])
        models = _adjusted(models, residuals, basis)
        after = np.array([each.correlation_time for each in models])
        if np.all(np.abs(after / before - 1) < TIME_TOLERANCE):
            break
    return [_at_least_stated(each) if each.correlated else each for each in models]


def _score(residuals: PerReading, basis: Basis) -> float:
    """A z-score: how far the lag-1 correlation lies above its mean."""
    degrees_of_freedom = max(residuals.size - float(np.sum(basis**2)), 1.0)
    expected = -float(np.sum(basis[1:] * basis[:-1])) / degrees_of_freedom
    return (lag_one(residuals) - expected) * math.sqrt(degrees_of_freedom + 2)


def _first_estimate(
    series: Series, residuals: PerReading, is_clear: bool
) -> NoiseModel:
    """The model of the residuals themselves."""
    # Replicates, which share a time, are taken to be as far apart as most readings.
    gaps = np.diff(series.times)
    usual_gap = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
    times = np.append(0.0, np.cumsum(np.where(gaps > 0, gaps, usual_gap)))
    variance = float(np.mean(residuals**2))
    correlation = float(np.clip(lag_one(residuals), *FIRST_CORRELATION))

    # Both are correlation times, in readings. A slow drift under white noise has a
    # small correlation at lag 1, which then lasts far longer than that implies.
    implied = -1 / math.log(correlation)
    seen = _lags_to_decay(residuals)
    has_white_part = is_clear and seen > 2 * implied + 3
    share = correlation * math.exp(1 / seen) if has_white_part else 1.0
    return NoiseModel(
        rows=series.rows,
        times=times,
        white=(1 - share) * variance,
        correlated=share * variance,
        correlation_time=(seen if has_white_part else implied) * usual_gap,
        lag=seen if has_white_part else 1,
    )


def _lags_to_decay(residuals: PerReading) -> int:
    """The lags that the autocovariance takes to fall by e from its value at lag 1."""
    padded = 2 ** math.ceil(math.log2(2 * residuals.size))
    power = np.abs(np.fft.rfft(residuals, padded)) ** 2
    autocovariance = np.fft.irfft(power)[1 : residuals.size]
    return int(np.argmax(autocovariance < autocovariance[0] / math.e))


def _adjusted(
    models: list[NoiseModel], residuals: PerReading, basis: Basis
) -> list[NoiseModel]:
    """One step toward the models whose residuals would have the moments seen."""
    spread = np.zeros_like(basis)
    for each in models:
        spread[each.rows] = each.times_covariance(basis[each.rows])
    absorbed = spread - basis @ (basis.T @ spread) / 2  # A
    return [
        (
            _matched(each, residuals[each.rows], basis[each.rows], absorbed[each.rows])
            if each.correlated
            else each
        )
        for each in models
    ]


def _matched(
    model: NoiseModel, residuals: PerReading, basis: Basis, absorbed: Basis
) -> NoiseModel:
    """A model adjusted to the moments seen, which are of the correlated part alone."""

    def differences(values: np.ndarray) -> np.ndarray:
        return values[model.lag :] - values[: -model.lag]

    lost_square = 2 * float(np.mean(np.sum(basis * absorbed, axis=1)))
    least_square = LEAST_VARIANCE_LEFT * model.correlated
    expected_square = max(model.correlated - lost_square, least_square)
    decorrelation = -np.expm1(-differences(model.times) / model.correlation_time)
    lost = np.sum(differences(basis) * differences(absorbed), axis=1)
    expected_semivariance = np.mean(model.correlated * decorrelation - lost)

    seen_square = max(float(np.mean(residuals**2)) - model.white, TINY)
    seen_semivariance = float(np.mean(differences(residuals) ** 2)) / 2 - model.white

    # Each ratio is 1 − correlation, which falls as 1 / τ where it is small. Where it is
    # near 1 it responds less, so the step is taken up to twice.
    ratios = [expected_semivariance / expected_square, seen_semivariance / seen_square]
    expected, seen = np.clip(ratios, 1e-9, TIME_FACTORS[1])
    factor = float(np.clip(expected / seen, *TIME_FACTORS)) ** (1 + min(seen, 1.0))
    longest = LONGEST_SHARE * float(np.ptp(model.times))
    return replace(
        model,
        correlated=model.correlated * seen_square / expected_square,
        correlation_time=min(model.correlation_time * factor, longest),
    )


def _at_least_stated(model: NoiseModel) -> NoiseModel:
    """A model raised to the stated size, since short runs often show less noise.

    So the stated size is kept. What the correlated part cannot make up is white.
    """
    total = model.white + model.correlated
    correlated = model.correlated * float(np.clip(1 / total, 1, MOST_VARIANCE_GROWTH))
    return replace(model, correlated=correlated, white=max(total, 1.0) - correlated)
