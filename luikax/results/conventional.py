"""The effective diffusivities that papers report, as plain records."""

from dataclasses import dataclass

from luikax.inverse.uncertainty.estimate import Estimate

# The two ways to an effective diffusivity, and how sentences name them.
METHODS = {"series": "the full series", "slope": "the slope of ln MR"}


@dataclass(frozen=True)
class EffectiveDiffusivity:
    """Of one curve, by Fick's law with held faces, in m²/s. NaN if there is none."""

    run: str
    # Of the air. None if it was not stated, or if it changed.
    temperature: float | None
    series: float
    slope: float
    # Of the line through ln MR.
    r_squared: float


@dataclass(frozen=True)
class ArrheniusLine:
    """D = D₀ exp(−E_a / (R T)), by least squares in ln D."""

    activation_energy: Estimate[float]
    pre_exponential: Estimate[float]
    r_squared: float
    # Those that differ in their temperature alone.
    runs: tuple[str, ...]


@dataclass(frozen=True)
class Conventional:
    diffusivities: tuple[EffectiveDiffusivity, ...]
    # By the names in METHODS.
    arrhenius: dict[str, ArrheniusLine]
