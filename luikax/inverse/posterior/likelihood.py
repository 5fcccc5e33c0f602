"""The density of each reading, given the unknowns and all the other readings.

That is the log-likelihood which leave-one-out validation needs. With the residuals r
and their covariance Σ, a reading lies (Σ⁻¹ r)_i / (Σ⁻¹)_ii from what the others predict
of it, with the variance 1 / (Σ⁻¹)_ii. Where the size of the noise was integrated out,
the density is Student's, with the scale that the other readings give.
"""

import math
from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from luikax.inverse.arrays import PerReading
from luikax.inverse.losses import robust_residuals
from luikax.inverse.uncertainty.noise_model import NoiseModel

ByDraw = Float[np.ndarray, "draws readings"]


def log_likelihood(
    residuals: ByDraw,
    noise: PerReading,
    times: PerReading,
    correlation: Mapping[str, float] | None,
    is_sampled: bool,
    loss: str,
) -> ByDraw:
    """The log-likelihood of one series. `noise` includes any correlated part."""
    count = times.size
    scaled = residuals / noise[None, :]
    weighted, precisions = scaled, np.ones(count)
    if correlation is not None:
        share = correlation["share"]
        model = NoiseModel(slice(None), times, 1 - share, share, correlation["time"])
        inverse = np.linalg.inv(model.times_covariance(np.eye(count)))
        weighted, precisions = scaled @ inverse, inverse.diagonal()
    squares = weighted**2 / precisions[None, :]
    per_unit = (np.log(precisions) / 2 - np.log(noise))[None, :]
    if not is_sampled or count < 2:
        robust, _ = robust_residuals(np.sqrt(squares), loss)
        return per_unit - robust**2 / 2 - _log_area(loss)
    of_others = np.sum(scaled * weighted, axis=1, keepdims=True) - squares
    constant = math.lgamma(count / 2) - math.lgamma((count - 1) / 2)
    student = np.log(np.pi * of_others) + count * np.log1p(squares / of_others)
    return per_unit + constant - student / 2


def _log_area(loss: str) -> float:
    """The logarithm of what makes exp(−loss / 2) a density."""
    from scipy.integrate import quad

    area, _ = quad(
        lambda r: np.exp(-(robust_residuals(r, loss)[0] ** 2) / 2), 0, np.inf
    )
    return math.log(2 * area)
