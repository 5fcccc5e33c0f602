"""What a simulation gave, and what a prediction is drawn from and finds."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from luikax.errors import Notice
from luikax.inverse.arrays import PerReading
from luikax.results import SUPPORTING
from luikax.results.case import HasDescription
from luikax.runs.run import PerRow


@dataclass(frozen=True, eq=False)
class SimulationRecord:
    """The numbers of a `luikax.Simulation`, whose docstring explains them."""

    times: dict[str, PerReading] = field(repr=False)
    readings: dict[str, PerReading] = field(repr=False)
    warnings: tuple[Notice, ...]
    case: HasDescription


@dataclass(frozen=True)
class ReadingErrors:
    """The standard deviations of a run about a model that has its drying rate."""

    # The part that changes slowly through the run, and the part that is new each time.
    smooth: float
    white: float


class Trend(NamedTuple):
    """How the pace of a run goes with a condition c, where the model is wrong about c.

    With z = ln |c + offset| − centre, held between `low` and `high`, the pace gains
    slope × z × a member's value of this name. For each unit that z goes further, it
    scatters by `beyond`. So it does for each unit by which z's standard deviation
    through a run passes `swing`.
    """

    name: str
    condition: str
    offset: float
    centre: float
    low: float
    high: float
    slope: float
    beyond: float
    swing: float = 0.0


@dataclass(frozen=True)
class Member:
    """One model that the readings allow, with the errors of its estimates.

    Replicate runs differ in their drying rate, by a standard deviation τ in the
    logarithm of time. For standard normal ξ and η, the estimates are in error by

        factor ξ + τ scatter_factor η.
    """

    weight: float
    # Of the unknowns, and then of any trends.
    values: dict[str, float]
    factor: Float[np.ndarray, "unknowns directions"]
    scatter_factor: Float[np.ndarray, "unknowns runs"]
    # The values that τ may have, and their probabilities.
    scatters: Float[np.ndarray, " scatters"]
    scatter_weights: Float[np.ndarray, " scatters"]
    # The lowest and the highest error that keeps each estimate within its bounds.
    room: Float[np.ndarray, "2 unknowns"]

    @property
    def scatter(self) -> float:
        """A typical τ."""
        return float(np.exp(self.scatter_weights @ np.log(self.scatters)))

    @property
    def standard_errors(self) -> Float[np.ndarray, " unknowns"]:
        scatter = np.sqrt(self.scatter_weights @ self.scatters**2)
        both = np.hstack([self.factor, scatter * self.scatter_factor])
        return np.linalg.norm(both, axis=1)


@dataclass(frozen=True)
class PredictedCurve:
    """A predicted curve, whose band holds a new run's reading. NaN if undetermined."""

    value: PerRow
    low: PerRow
    high: PerRow
    unit: str


@dataclass(frozen=True)
class TimeToTarget:
    """The seconds to a target. A time is None if never reached, or if undetermined."""

    sensor: str
    target: float
    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True, repr=False, eq=False)
class PredictionRecord:
    """The numbers of a `luikax.Prediction`, whose docstring explains them."""

    like: str
    conditions: dict[str, str]
    level: float
    time: PerRow
    readings: dict[str, PredictedCurve]
    time_to_target: TimeToTarget | None
    next_run: str | None
    warnings: tuple[Notice, ...]
    dimensionless: bool = field(default=False, metadata=SUPPORTING)
