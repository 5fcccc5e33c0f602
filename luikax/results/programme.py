"""What the search for the best drying programme found."""

from dataclasses import dataclass, field

from luikax.errors import Notice
from luikax.results.case import HasDescription
from luikax.runs.programmes import Programme
from luikax.runs.run import PerRow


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
    """The least value of a sensor for each time, from the quickest programme on."""

    sensor: str
    time: list[float]
    value: list[float]
    programmes: list[dict[str, Programme]]


@dataclass(frozen=True, repr=False, eq=False)
class ProgrammeRecord:
    """The numbers of a `luikax.BestProgramme`, whose docstring explains them."""

    minimise: str
    until: dict[str, float]
    time: float
    objective: float
    programme: dict[str, Programme]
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
