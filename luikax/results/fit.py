"""What a fit found, and what it was made from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Float

from luikax.case.arrays import assembled, unpacked
from luikax.case.description import Description
from luikax.case.fit import FitOptions
from luikax.errors import InputError, Notice, SolveError
from luikax.inverse.arrays import PerReading
from luikax.inverse.model import Model
from luikax.inverse.posterior.draws import Posterior
from luikax.inverse.uncertainty.diagnostics import Outlier
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.intervals import Uncertainty
from luikax.inverse.uncertainty.prior_effect import PriorEffect
from luikax.inverse.unknown import Point, whole_and_index, whole_names
from luikax.results.bands import FunctionBand, Trace
from luikax.results.case import HasDescription

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Validation:
    """How well a sensor of a held-out experiment was predicted.

    Attributes:
        rms: The root mean square of measured − predicted, in the sensor's unit.
        mean_relative_error: The mean of |measured − predicted| / |measured|, over
            the readings other than 0. None if there is no such reading.
    """

    rms: float
    mean_relative_error: float | None


@dataclass(frozen=True)
class Origin:
    """What a fit was made from."""

    title: str = ""
    options: FitOptions = field(default_factory=FitOptions)
    # What the readings' times are: "time" or "dimensionless" for a case. For a
    # function, "times" if they were given, and "reading" if they are only a count.
    axis: str = "time"
    # None for a function, and for a saved result whose case held Python functions.
    case: HasDescription | None = None
    # The case as it was written.
    document: Mapping[str, Any] = field(default_factory=dict)
    # The files that were read, which no output may replace.
    inputs: tuple[Path, ...] = ()
    # By experiment: the "summary" and the "checksum" of its readings.
    data: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # By experiment: ((lowest T, highest T), (lowest X, highest X)).
    visited: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    # The parameters that cannot be negative.
    positive: tuple[str, ...] = ()
    # Of a function whose posterior was sampled. A case can build its own again.
    model: Model | None = None

    def description(self) -> Description:
        if self.case is None:
            raise InputError(
                "This result holds no case: it is of a function, or its case held "
                "Python functions, which are not saved. Give `predict` or `derive` a "
                "case or a function, or use load_result(path, case=...)."
            )
        return self.case.description

    def visited_ranges(
        self, experiments: Iterable[str]
    ) -> dict[str, tuple[float, float]]:
        """The lowest and the highest T and X that any of these experiments reached."""
        ranges = np.array([self.visited[name] for name in experiments], dtype=float)
        return {
            variable: (ranges[:, row].min(), ranges[:, row].max())
            for row, variable in enumerate(("T", "X"))
        }


@dataclass(frozen=True, repr=False, eq=False)
class FitRecord:
    """The numbers of a `luikax.FitResult`, whose docstring explains them."""

    converged: bool
    message: str
    method: str
    sum_of_squares: float
    evaluations: int
    failed_evaluations: int
    readings: int
    level: float
    intervals: str
    parameters: dict[str, Estimate]
    derived: dict[str, Estimate] = field(default_factory=dict)
    functions: dict[str, FunctionBand] = field(default_factory=dict)
    priors: dict[str, PriorEffect] = field(default_factory=dict)
    posterior: Posterior | None = None
    rms: dict[str, float] = field(default_factory=dict)
    noise: dict[str, float] = field(default_factory=dict)
    noise_estimated: tuple[str, ...] = ()
    held_out: dict[str, Validation] = field(default_factory=dict)
    outliers: tuple[Outlier, ...] = ()
    starts: int = 1
    reached_best: int = 1
    rivals: tuple[Point, ...] = ()
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    device: str = ""
    log: tuple[Point, ...] = ()
    warnings: tuple[Notice, ...] = ()
    # These three serve luikax itself, and are no part of the JSON.
    origin: Origin = field(default_factory=Origin)
    # None only after an interruption.
    uncertainty: Uncertainty | None = None
    traces: dict[str, Trace] = field(default_factory=dict)

    @property
    def title(self) -> str:
        """The case's title."""
        return self.origin.title

    @property
    def values(self) -> dict[str, Any]:
        """The estimates by name, as `case.predict` and `luikax.simulate` take them."""
        entries = estimates_of(self)
        names = whole_names(entries)
        if self.origin.axis in ("times", "reading") or names == list(entries):
            return entries
        forms = self.origin.description().values if self.origin.case else {}
        whole = unpacked(assembled(forms | entries))
        return {name: whole[name] for name in names}

    @property
    def covariance(self) -> Float[np.ndarray, "unknowns unknowns"]:
        """The covariance, in the order of `parameters`. NaN where undetermined."""
        if self.uncertainty is None:
            return self._not_known()
        return self.uncertainty.information.covariance

    @property
    def correlations(self) -> Float[np.ndarray, "unknowns unknowns"]:
        """The covariance, scaled to have 1 on its diagonal."""
        if self.uncertainty is None:
            return self._not_known()
        return self.uncertainty.information.correlations

    @property
    def draws(self) -> dict[str, Float[np.ndarray, "chains draws"]]:
        """The posterior's draws by unknown.

        Empty unless the intervals are "posterior".
        """
        if self.uncertainty is None or self.uncertainty.draws is None:
            return {}
        by_unknown = np.moveaxis(self.uncertainty.draws, -1, 0)
        return dict(zip(self.parameters, by_unknown, strict=True))

    @property
    def times(self) -> dict[str, PerReading]:
        """The times of each sensor's readings, in order, without the missing ones."""
        return {key: trace.times for key, trace in self.traces.items()}

    @property
    def predictions(self) -> dict[str, PerReading]:
        """The model's value for each of a sensor's readings, at the estimates."""
        return {key: trace.predictions for key, trace in self.traces.items()}

    @property
    def residuals(self) -> dict[str, PerReading]:
        """The measured readings less the predicted ones, in each sensor's own unit."""
        return {key: trace.residuals for key, trace in self.traces.items()}

    def _not_known(self) -> Float[np.ndarray, "unknowns unknowns"]:
        count = len(self.parameters)
        return np.full((count, count), np.nan)


def published(record: FitRecord) -> dict[str, Any]:
    """The attributes that the JSON holds."""
    entries = {"title": record.title}
    for each in fields(FitRecord):
        if each.name not in ("origin", "uncertainty", "traces"):
            entries[each.name] = getattr(record, each.name)
    matrices = {"covariance": record.covariance, "correlations": record.correlations}
    return entries | matrices


def estimates_of(record: FitRecord) -> dict[str, float]:
    """The value of each number that was estimated. An array has an entry for each."""
    return {name: each.value for name, each in record.parameters.items()}


def without_knots(record: FitRecord, by_name: Mapping[str, Entry]) -> dict[str, Entry]:
    """All but the knots of the functions, which are shown as curves instead."""
    return {
        name: entry
        for name, entry in by_name.items()
        if whole_and_index(name)[0] not in record.functions
    }


def uncertainty_of(record: FitRecord) -> Uncertainty:
    if record.uncertainty is None:
        raise SolveError(
            "The fit was interrupted before its errors were known. "
            "Run it again to the end."
        )
    return record.uncertainty


def warned(record: FitRecord, warnings: Iterable[Notice]) -> FitRecord:
    """The record with these warnings too, none of them twice."""
    merged = dict.fromkeys((*record.warnings, *warnings))
    return replace(record, warnings=tuple(merged))
