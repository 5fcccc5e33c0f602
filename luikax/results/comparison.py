"""Runs side by side, as plain records. What is not known is NaN."""

from dataclasses import dataclass

# What is compared of each curve. Times are in seconds, and diffusivities in m²/s.
RATIO_TARGETS = {"time_to_half": 0.5, "time_to_tenth": 0.1}
TIMES = (*RATIO_TARGETS, "time_to_target")
DIFFUSIVITIES = ("diffusivity_by_series", "diffusivity_by_slope")


@dataclass(frozen=True)
class CurveSummary:
    run: str
    # What sets it and its replicates apart from the other curves, in words.
    condition: str
    values: dict[str, float]


@dataclass(frozen=True)
class ConditionSummary:
    """Of the curves at one condition. A mean needs a value from each of them."""

    condition: str
    count: int
    mean: dict[str, float]
    standard_deviation: dict[str, float]


@dataclass(frozen=True)
class Anova:
    """A one-way analysis of variance between the conditions."""

    squares_between: float
    squares_within: float
    freedom_between: int
    freedom_within: int
    f: float
    p: float


@dataclass(frozen=True)
class Comparison:
    # The moisture content of `time_to_target`, in kg/kg.
    target: float | None
    curves: tuple[CurveSummary, ...]
    conditions: tuple[ConditionSummary, ...]
    # By quantity. It needs two conditions, and replicates of at least one.
    anova: dict[str, Anova]
    # The thin-layer model with the lowest sum of AICc, or of RMSE, over all the runs.
    best_model: str | None
