"""Noise that is correlated in time, in units of the stated or estimated noise.

Its covariance between two readings is

    Σ_ij = white δ_ij + correlated exp(−|t_i − t_j| / τ),

where τ is the correlation time. At even times the second part is AR(1) noise. All work
here is in proportion to the number of readings.
"""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from luikax.inverse.arrays import PerReading

Columns = Float[np.ndarray, "readings columns"]


@dataclass(frozen=True)
class NoiseModel:
    """The noise of one series."""

    rows: slice
    times: PerReading
    # The two variances.
    white: float = 1.0
    correlated: float = 0.0
    correlation_time: float = 1.0

    @property
    def decays(self) -> PerReading:
        """The correlation of each reading's correlated part with the one before."""
        return np.exp(-np.diff(self.times, prepend=-np.inf) / self.correlation_time)

    @property
    def independent_stretches(self) -> float:
        """How many correlation times long the series is."""
        return float(np.ptp(self.times) / self.correlation_time)

    def times_covariance(self, columns: Columns) -> Columns:
        """Σ times some columns."""
        if not self.correlated:
            return self.white * columns
        decays = self.decays
        up_to = _recurrence(decays, columns)
        onward = _recurrence(np.roll(decays, -1)[::-1], columns[::-1])[::-1]
        # Both sums hold the diagonal.
        return self.white * columns + self.correlated * (up_to + onward - columns)

    def over_covariance(self, columns: Columns) -> tuple[np.ndarray, float]:
        """Cᵀ Σ⁻¹ C for some columns C, and ln det Σ.

        Taking from each reading what the last foretells leaves a tridiagonal Σ.
        """
        from scipy.linalg.lapack import dpttrf, dpttrs

        decays = self.decays
        news = columns - decays[:, None] * np.roll(columns, 1, axis=0)
        diagonal = self.correlated * (1 - decays**2) + self.white * (1 + decays**2)
        pivots, lower, _ = dpttrf(diagonal, -self.white * decays[1:])
        return news.T @ dpttrs(pivots, lower, news)[0], float(np.log(pivots).sum())

    def draw(self, generator: np.random.Generator) -> PerReading:
        white, shocks = generator.standard_normal((2, self.times.size))
        if not self.correlated:
            return math.sqrt(self.white) * white
        decays = self.decays
        drift = _recurrence(decays, (np.sqrt(1 - decays**2) * shocks)[:, None])[:, 0]
        return math.sqrt(self.white) * white + math.sqrt(self.correlated) * drift


def _recurrence(decays: PerReading, columns: Columns) -> Columns:
    """Solve the recurrence y[i] = columns[i] + decays[i] y[i − 1].

    It runs along √n stretches at once and then joins them, so both loops are short.
    """
    count, width = columns.shape
    length = math.isqrt(count) + 1
    padding = -count % length
    kept = np.pad(decays, (0, padding)).reshape(-1, length, 1)
    sums = np.pad(columns, ((0, padding), (0, 0))).reshape(len(kept), length, width)
    for place in range(1, length):
        sums[:, place] += kept[:, place] * sums[:, place - 1]
    kept = np.cumprod(kept, axis=1)
    for stretch in range(1, len(sums)):
        sums[stretch] += kept[stretch] * sums[stretch - 1, -1]
    return sums.reshape(count + padding, width)[:count]
