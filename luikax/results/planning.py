"""What the forecast and the design of an experiment found."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from luikax.errors import Notice
from luikax.inverse.arrays import PerReading
from luikax.results.case import HasDescription


@dataclass(frozen=True, eq=False)
class SensitivityRecord:
    """The numbers of a `luikax.Sensitivity`, whose docstring explains them."""

    log10_det: float | None
    standard_errors: dict[str, float | None]
    undetermined: list[str]
    status: dict[str, str]
    values: dict[str, float]
    correlations: dict[str, dict[str, float]] = field(repr=False)
    noise: dict[str, float] = field(repr=False)
    time: dict[str, PerReading] = field(repr=False)
    coefficients: dict[str, dict[str, PerReading]] = field(repr=False)
    warnings: tuple[Notice, ...]
    case: HasDescription


@dataclass(frozen=True)
class Durations:
    """log10 det F for each duration. It is NaN where F is singular or the solve fails.

    Attributes:
        durations: In seconds, or τ.
        fixed_rate: With the case's readings up to that time, carried on at their mean
            rate past its end.
        fixed_count: With the case's readings stretched to end at that time.
    """

    durations: Float[np.ndarray, " durations"]
    fixed_rate: Float[np.ndarray, " durations"]
    fixed_count: Float[np.ndarray, " durations"]


@dataclass(frozen=True)
class Candidate:
    """The forecast with one more sensor, which is read in every experiment.

    Attributes:
        name: Of the sensor.
        noise: The largest among the experiments. If it was not stated, it is that of
            a sensor which measures the same thing, or else assumed.
        log10_det: Of the information matrix F. None if F is singular.
        standard_errors: By unknown. None for one that is undetermined.
    """

    name: str
    noise: float
    log10_det: float | None
    standard_errors: dict[str, float | None]


@dataclass(frozen=True, eq=False)
class DesignRecord:
    """The numbers of a `luikax.Design`, whose docstring explains them."""

    criterion: str
    settings: dict[str, float]
    start_settings: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    log10_det: float | None
    start_log10_det: float | None
    standard_errors: dict[str, float | None]
    start_standard_errors: dict[str, float | None]
    values: dict[str, float]
    starts: int
    starts_at_best: int
    candidates: list[Candidate]
    warnings: tuple[Notice, ...]
    case: HasDescription = field(repr=False)
