"""What the forecast and design of an experiment found, and the best programme."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from luikax.errors import Notice
from luikax.inverse.arrays import PerReading
from luikax.results.case import HasDescription
from luikax.runs.programmes import Programme, Schedule
from luikax.runs.run import PerRow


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


@dataclass(frozen=True)
class LimitOutcome:
    sensor: str
    # "highest" or "lowest".
    side: str
    value: float
    # The reading that came nearest to it, at the best estimates.
    nearest: float
    # The (start, end) of each time in which it holds the programme back.
    binds: list[tuple[float, float]]


@dataclass(frozen=True)
class Caution:
    """What the uncertainty of a fit did to a programme."""

    level: float
    # The share of fresh draws of the parameters that kept every limit and reached the
    # target; and that of each sensor's limits and target alone.
    probability: float
    limits_kept: dict[str, float]
    targets_reached: dict[str, float]
    draws: int
    # The best that could be done if the estimates were exact.
    time_without: float
    objective_without: float
    # The parameters that were drawn.
    uncertain: list[str]


@dataclass(frozen=True)
class TradeOff:
    """The best value of a sensor for each time, from the quickest programme on."""

    sensor: str
    time: list[float]
    value: list[float]
    programmes: list[dict[str, Programme]]


@dataclass(frozen=True, repr=False, eq=False)
class ProgrammeRecord:
    """The numbers of a `luikax.BestProgramme`, whose docstring explains them."""

    minimise: str | None
    maximise: str | None
    until: dict[str, float]
    time: float
    objective: float
    programme: dict[str, Programme]
    schedule: dict[str, Schedule] | None
    steady: dict[str, float] | None
    limits: list[LimitOutcome]
    ranges: dict[str, tuple[float, float]]
    longest: float | None
    caution: Caution | None
    trade_off: TradeOff | None
    starts: int
    starts_at_best: int
    evaluations: int
    reading_times: PerRow
    readings: dict[str, PerRow]
    warnings: tuple[Notice, ...]
    case: HasDescription = field(kw_only=True)
