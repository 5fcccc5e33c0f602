"""How large a change in the sum of squares S must be to mean anything."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from luikax.inverse.model import Linearisable
from luikax.inverse.problem import Problem

# The rounding error of a prediction, as a share of it: a few units in the last place.
PREDICTION_ROUNDING = 1e-15
# The rounding error of a sum of squares, as a share of it.
SUM_ROUNDING = 1e-13
# A step that the sum of squares cannot judge must cut the remaining gain to this share.
REFINEMENT = 0.8
# The squared distance from a minimum that is near enough: 0.1 standard errors.
NEAR_MINIMUM = 0.01
# A function can be rougher than it says, as one with an iteration inside is. A descent
# that stalls is therefore judged as if the model were no more accurate than this.
TRUSTED_ACCURACY = 1e-6


class Resolution(NamedTuple):
    """What a descent is judged by. `xp` is NumPy or jax.numpy."""

    readings: Any
    degrees_of_freedom: Any
    # The least `one_error_rise`: 1 if all noise is stated, as no fit shrinks that.
    least_rise: Any
    accuracy: Any
    # The model's error e in a typical reading, in units of the noise: at its own
    # accuracy, and at the trusted one.
    error: Any
    trusted_error: Any

    @classmethod
    def of(cls, problem: Problem[Linearisable]) -> "Resolution":
        ranges = np.abs(problem.measured)
        for series in problem.series:
            if own_range := np.ptp(problem.measured[series.rows]):
                ranges[series.rows] = own_range
        rounding = PREDICTION_ROUNDING * np.abs(problem.measured)

        def model_error(accuracy: float) -> float:
            errors = (accuracy * ranges + rounding) / problem.noise
            return float(np.sqrt(np.mean(errors**2)))

        accuracy = float(problem.model.accuracy)
        spare = problem.residual_count - len(problem.unknowns)
        return cls(
            readings=float(problem.measured.size),
            degrees_of_freedom=float(max(spare, 1)),
            least_rise=float(all(series.noise_stated for series in problem.series)),
            accuracy=accuracy,
            error=model_error(accuracy),
            trusted_error=model_error(max(accuracy, TRUSTED_ACCURACY)),
        )

    def variance(self, sum_of_squares: Any) -> Any:
        """The variance of a residual by the fit, s² = S / (readings − unknowns)."""
        return sum_of_squares / self.degrees_of_freedom

    def one_error_rise(self, sum_of_squares: Any, xp: ModuleType = np) -> Any:
        """The rise in S that a move of one standard error makes."""
        return xp.maximum(self.variance(sum_of_squares), self.least_rise)

    def negligible_gain(self, sum_of_squares: Any, xp: ModuleType = np) -> Any:
        """The gain of a step of √accuracy standard errors, or the model's error."""
        return xp.maximum(self.accuracy * self.variance(sum_of_squares), self.error**2)

    def allowed_gain(self, sum_of_squares: Any, xp: ModuleType = np) -> Any:
        """The gain of a tenth of a standard error, or the model's error."""
        rise = self.one_error_rise(sum_of_squares, xp)
        return xp.maximum(NEAR_MINIMUM * rise, self.readings * self.trusted_error**2)

    def roughness(self, sum_of_squares: Any, xp: ModuleType = np) -> Any:
        """The change in S that the model's error alone can cause.

        Errors δ change |r|² by 2 r·δ + |δ|². They bear no relation to the residuals r,
        so r·δ is about s |δ|, where |δ| = e √readings.
        """
        error = self.error * xp.sqrt(self.readings)
        return error * (2 * xp.sqrt(self.variance(sum_of_squares)) + error)

    def is_refined(
        self, here: tuple[Any, Any], there: tuple[Any, Any], xp: ModuleType = np
    ) -> Any:
        """Whether `there` is nearer the minimum, where sums of squares cannot tell.

        Each point is its S and its remaining gain. The model's error hides small
        changes in S, but hardly alters its slopes.
        """
        total, gain = here
        new_total, new_gain = there
        hidden = self.roughness(total, xp) + SUM_ROUNDING * total
        return (
            (gain <= 2 * hidden)
            & (new_total <= total + hidden)
            & (new_gain < REFINEMENT * gain)
        )
