"""Linear intervals and the joint confidence region."""

import math
from dataclasses import dataclass

import numpy as np

from luikax.inverse.arrays import PerUnknown
from luikax.inverse.statistics import normal_limit
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.information import Information

# Beyond this half-width, as a share of a positive value, an interval is formed on the
# logarithm.
# A symmetric one would come near 0, where such a quantity's scatter is skewed.
WIDE = 0.5
# In half-widths. Without this cap, a value that has sunk toward 0 has no upper limit.
FARTHEST = 10.0


@dataclass(frozen=True)
class Uncertainty:
    """A covariance, and its degrees of freedom: infinite if the noise is known."""

    information: Information
    degrees_of_freedom: float
    # Of the posterior, shaped (chains, draws, unknowns), if it was sampled.
    draws: np.ndarray | None = None

    def quantile(self, level: float) -> float:
        """The half-width of an interval, in standard errors: z, or Student's t."""
        if math.isinf(self.degrees_of_freedom):
            return normal_limit((1 - level) / 2)
        from scipy.special import stdtrit

        return float(stdtrit(self.degrees_of_freedom, (1 + level) / 2))

    def half_widths(self, level: float) -> PerUnknown:
        return self.quantile(level) * self.information.standard_errors

    def radius(self, level: float) -> float:
        """The joint region's radius, in standard errors: √χ², or √(p F)."""
        from scipy.special import chdtri, fdtri

        count = max(self.information.rank, 1)
        if math.isinf(self.degrees_of_freedom):
            return math.sqrt(chdtri(count, 1 - level))
        return math.sqrt(count * fdtri(count, self.degrees_of_freedom, level))

    def distance(self, x: PerUnknown) -> float:
        """How far x is from the estimates, in standard errors, null space aside."""
        found = self.information
        axes = np.hstack([found.factor, found.null_space]) / found.scales[:, None]
        coordinates = np.linalg.solve(axes, (x - found.values) / found.scales)
        return float(np.linalg.norm(coordinates[: found.rank]))

    def estimate(
        self,
        value: float,
        gradient: PerUnknown,
        level: float,
        positive: bool,
        unit: str = "",
    ) -> Estimate:
        """The estimate of a function of the unknowns, from its gradient."""
        error = float(self.information.propagate(gradient[None, :])[0])
        half_width = self.quantile(level) * error
        low, high = limits(np.array(value), np.array(half_width), positive)
        return Estimate.of(value, error, float(low), float(high), unit).with_none()


def limits(
    values: np.ndarray, half_widths: np.ndarray, positive: bool | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Symmetric limits, but a wide interval of a positive quantity stays above 0.

    They are NaN where the half-width is not finite.
    """
    half_widths = np.where(np.isfinite(half_widths), half_widths, np.nan)
    logarithmic = positive & (values > 0) & (half_widths > WIDE * values)
    with np.errstate(all="ignore"):
        factor = np.exp(half_widths / values)
        capped = np.minimum(values * factor, values + FARTHEST * half_widths)
        low = np.where(logarithmic, values / factor, values - half_widths)
    return low, np.where(logarithmic, capped, values + half_widths)
