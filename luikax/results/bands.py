"""Fitted curves, and the bands around them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from luikax.inverse.arrays import Jacobian, PerReading
from luikax.inverse.posterior.draws import quantile_at
from luikax.inverse.uncertainty.intervals import Uncertainty, limits


@dataclass(frozen=True)
class Band:
    """A predicted curve. Its limits are NaN where it is undetermined.

    Attributes:
        times: In seconds, or τ.
        value: The prediction at each time.
        standard_error: Of the prediction, from the covariance of the estimates.
        low, high: The confidence band, which holds the true curve at each time.
        prediction_low, prediction_high: The prediction band, which holds a new
            reading. NaN if the sensor's noise is not known.
        unit: Of all but the times.
    """

    times: PerReading
    value: PerReading
    standard_error: PerReading
    low: PerReading
    high: PerReading
    prediction_low: PerReading
    prediction_high: PerReading
    unit: str


@dataclass(frozen=True)
class LawBand:
    """A fitted law against one variable, with any other fixed.

    Attributes:
        law: Its key in [material], such as "diffusivity".
        where: The regions or experiments that it belongs to, if the case has several
            laws of this key.
        unit: Of the law.
        variable: "T", "X" or "aw".
        held: The value at which each other variable is fixed.
        points: The values of the variable.
        value: The law at those points.
        low, high: The confidence band.
    """

    law: str
    where: str
    unit: str
    variable: str
    held: dict[str, float]
    points: Float[np.ndarray, " points"]
    value: Float[np.ndarray, " points"]
    low: Float[np.ndarray, " points"]
    high: Float[np.ndarray, " points"]


@dataclass(frozen=True)
class FunctionBand:
    """An unknown function, as the readings show it.

    Attributes:
        of: Its variable: "X", "T", "aw" or "t".
        unit: Of the function.
        at: Values of the variable, from one end of its range to the other.
        value: The function there.
        low, high: The pointwise band. NaN where the function is undetermined.
        visited: The lowest and the highest value of the variable in the sample. Outside
            them the function is only a smooth continuation.
        roughness: As the readings chose it, or as the case states it.
        status: "determined", "weak" or "undetermined", over the range visited.
    """

    of: str
    unit: str
    at: Float[np.ndarray, " points"]
    value: Float[np.ndarray, " points"]
    low: Float[np.ndarray, " points"]
    high: Float[np.ndarray, " points"]
    visited: tuple[float, float]
    roughness: float
    status: str


@dataclass(frozen=True)
class Trace:
    """One sensor's readings, and the model there at the estimates."""

    times: PerReading
    measured: PerReading
    predictions: PerReading
    jacobian: Jacobian
    # The standard deviation of each reading.
    noise: PerReading
    unit: str = ""
    held_out: bool = False
    # Of the predictions over the posterior, as `quantiles_of` gives them.
    quantiles: np.ndarray | None = None

    @property
    def residuals(self) -> PerReading:
        return self.measured - self.predictions

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    def band(self, uncertainty: Uncertainty, level: float) -> Band:
        """The confidence and prediction bands, y ± t s and y ± t √(s² + σ²).

        s² = J C Jᵀ, where C is the covariance of the estimates, and σ is the noise.
        With a posterior, the distance from its median to each limit stands for t s.
        """
        errors = uncertainty.information.propagate(self.jacobian, curve=True)
        quantile = uncertainty.quantile(level)
        centre = self.predictions
        low, high = limits(centre, quantile * errors, positive=False)
        if self.quantiles is not None:
            shares = ((1 - level) / 2, 0.5, (1 + level) / 2)
            low, centre, high = (quantile_at(self.quantiles, each) for each in shares)
        prediction_low = centre - np.hypot(centre - low, quantile * self.noise)
        prediction_high = centre + np.hypot(high - centre, quantile * self.noise)
        return Band(
            times=self.times,
            value=self.predictions,
            standard_error=errors,
            low=low,
            high=high,
            prediction_low=prediction_low,
            prediction_high=prediction_high,
            unit=self.unit,
        )

    def take(self, rows: Int[np.ndarray, " kept"]) -> Trace:
        return replace(
            self,
            times=self.times[rows],
            measured=self.measured[rows],
            predictions=self.predictions[rows],
            jacobian=self.jacobian[rows],
            noise=self.noise[rows],
            quantiles=None if self.quantiles is None else self.quantiles[:, rows],
        )
