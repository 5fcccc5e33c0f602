"""What `curve` and `isotherm` find, as plain records.

In every estimate here, what the readings do not determine is NaN, and a limit that they
do not set is infinite.
"""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
from jaxtyping import Float

from luikax.errors import Notice
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.results import SUPPORTING
from luikax.results.comparison import Comparison
from luikax.results.conventional import Conventional
from luikax.results.physical import PhysicalRecord
from luikax.runs.drying_run import DryingRun
from luikax.runs.run import PerRow

# The two kinds of surface, and how sentences name them.
SURFACES = {"held": "held faces", "resistance": "a surface resistance"}
# An interval narrower than this share of its upper limit is printed with more digits.
_NARROW_INTERVAL = 0.03
PerPoint = Float[np.ndarray, " points"]


@dataclass(frozen=True)
class FitDrawing:
    """A fitted model, as its plots need it."""

    # For each curve, times in seconds and the moisture ratios at them.
    lines: list[tuple[Float[np.ndarray, " points"], Float[np.ndarray, " points"]]]
    residuals: PerRow
    # The half-width of the first line's confidence band.
    band: Float[np.ndarray, " points"]
    # p ∂MR/∂p along the first line, by parameter.
    sensitivities: dict[str, Float[np.ndarray, " points"]]
    # Of the unknowns.
    names: tuple[str, ...]
    correlations: Float[np.ndarray, "unknowns unknowns"]


@dataclass(frozen=True)
class ThinLayerFit:
    """One empirical equation, fitted to the moisture ratios."""

    name: str
    formula: str
    parameters: dict[str, Estimate[float]]
    r_squared: float
    rmse: float
    reduced_chi_squared: float
    # NaN with too few rows, and for a model that has no rank.
    aicc: float
    converged: bool
    # From 1. None if the fit did not converge, or if it repeats another model's curve.
    rank: int | None
    # The name of that other model.
    same_as: str | None
    drawing: FitDrawing = field(repr=False, compare=False, metadata=SUPPORTING)


@dataclass(frozen=True)
class SurfaceFit:
    """Fick's law, fitted with one kind of surface."""

    diffusivity: Estimate[float]
    # This and h_m are None for held faces.
    biot: Estimate[float] | None
    moisture_transfer: float | None
    # Fitted or given. None if they cannot be known, or if there are several curves.
    initial_moisture: float | None
    equilibrium_moisture: float | None
    rmse: float
    aicc: float
    # It fits as well as the scatter and the best thin-layer model allow.
    supported: bool
    # The activation energy of h_m, in a fit to several temperatures. Otherwise 0.
    transfer_energy: float = field(repr=False, compare=False, metadata=SUPPORTING)
    # The first curve's moisture ratio at time 0 and at equilibrium.
    levels: tuple[float, float] = field(repr=False, compare=False, metadata=SUPPORTING)
    drawing: FitDrawing = field(repr=False, compare=False, metadata=SUPPORTING)


@dataclass(frozen=True, repr=False, eq=False)
class CurveAnalysis:
    """The analysis of one run, or of several, whose own are then in `curves`."""

    source: str
    rows: int
    time_unit: str
    verdict: str
    # Of the confidence intervals.
    level: float
    warnings: tuple[Notice, ...]
    assumptions: tuple[str, ...] = ()
    # The best first, and those with no rank last.
    models: tuple[ThinLayerFit, ...] = ()
    # The key of `surfaces` that is reported.
    surface: str | None = None
    surfaces: dict[str, SurfaceFit] = field(default_factory=dict)
    diffusivity: Estimate[float] | None = None
    biot: Estimate[float] | None = None
    # At which the diffusivity holds.
    temperature: float | None = None
    activation_energy: Estimate[float] | None = None
    pre_exponential: Estimate[float] | None = None
    # In `time_unit`.
    time: PerRow | None = None
    moisture: PerRow | None = None
    moisture_ratio: PerRow | None = None
    # Of the moisture if that is known, or else of the ratio, per `time_unit`.
    drying_rate: PerRow | None = None
    curves: tuple[Self, ...] = ()
    physical: PhysicalRecord | None = None
    conventional: Conventional | None = None
    comparison: Comparison | None = None
    runs: tuple[DryingRun, ...] = field(default=(), metadata=SUPPORTING)
    # The call of `luikax.curve` that repeats the analysis.
    call: str = field(default="", metadata=SUPPORTING)


def parts_of(analysis: CurveAnalysis) -> tuple[CurveAnalysis, ...]:
    """The analysis of each run."""
    return analysis.curves or (analysis,)


def ranked_models(analysis: CurveAnalysis) -> list[ThinLayerFit]:
    """The thin-layer models that converged, each curve once, and the best first."""
    return [model for model in analysis.models if model.rank is not None]


def reported_surface(analysis: CurveAnalysis) -> SurfaceFit | None:
    return analysis.surfaces[analysis.surface] if analysis.surface else None


def input_paths(analysis: CurveAnalysis) -> list[Path]:
    """The files that were read, which no output may replace."""
    if analysis.physical is not None:
        return list(analysis.physical.inputs)
    return [run.source.path for run in analysis.runs if run.source.path]


def short_name(analysis: CurveAnalysis) -> str:
    """The runs' names, without their folders."""
    return ", ".join(run.source.short_name for run in analysis.runs)


def run_noun(analysis: CurveAnalysis) -> str:
    """What sentences call a run: a "file", if each has its own."""
    paths = {run.source.path for run in analysis.runs if run.source.path}
    return "file" if len(paths) == len(analysis.runs) else "run"


def limits_text(estimate: Estimate[float], scale: float = 1.0) -> str:
    """A confidence interval in words."""
    low = scale * estimate.low
    high = scale * estimate.high
    if not math.isfinite(high):
        return f"above {low:.3g}" if low > 0 else "no limits"
    digits = 3 if high - low > _NARROW_INTERVAL * abs(high) else 5
    return f"{low:.{digits}g} to {high:.{digits}g}"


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
