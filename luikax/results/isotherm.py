"""What `luikax isotherm` found."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from jaxtyping import Float

from luikax.errors import Notice
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.results import SUPPORTING

PerPoint = Float[np.ndarray, " points"]


@dataclass(frozen=True, eq=False)
class SorptionPoints:
    """Measured equilibria."""

    activity: PerPoint
    moisture: PerPoint  # kg/kg, on dry basis
    temperature: PerPoint  # °C, or NaN if it was not given

    @property
    def temperatures(self) -> list[float]:
        """The distinct temperatures, in rising order."""
        return np.unique(self.temperature[np.isfinite(self.temperature)]).tolist()

    def at(self, temperature: float) -> "SorptionPoints":
        rows = self.temperature == temperature
        return SorptionPoints(
            self.activity[rows], self.moisture[rows], self.temperature[rows]
        )


@dataclass(frozen=True, eq=False)
class IsothermFit:
    """One isotherm, fitted to the points.

    Attributes:
        name: Such as "gab".
        parameters: Each has a `value`, a `standard_error`, `low`, `high`, a `status`
            and a `unit`.
        rmse: Of the moisture content, in kg/kg.
        aicc: Akaike's criterion, corrected for few points. The lowest is best.
        formula: With the estimates in it, for a case's `equilibrium_moisture`.
        converged: Whether the search ended at a minimum.
    """

    name: str
    parameters: dict[str, Estimate[float]]
    rmse: float
    aicc: float
    formula: str
    converged: bool
    # For plots: measured less fitted, and by temperature the curve's activity and X.
    residuals: PerPoint = field(metadata=SUPPORTING)
    lines: list[tuple[PerPoint, PerPoint]] = field(metadata=SUPPORTING)


@dataclass(frozen=True, eq=False)
class FitsAtTemperature:
    """The isotherms of one temperature's points alone, best first."""

    temperature: float
    rows: int
    models: tuple[IsothermFit, ...]


@dataclass(frozen=True, eq=False)
class IsothermAnalysis:
    """The numbers of a `luikax.IsothermResult`, whose docstring explains them."""

    source: str
    rows: int
    level: float
    models: tuple[IsothermFit, ...]
    by_temperature: tuple[FitsAtTemperature, ...]
    warnings: tuple[Notice, ...]
    points: SorptionPoints = field(metadata=SUPPORTING)
    inputs: tuple[Path, ...] = field(metadata=SUPPORTING)
