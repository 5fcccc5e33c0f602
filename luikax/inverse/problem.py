"""An estimation problem: a model, its unknowns, and the readings to be matched."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self

import numpy as np

from luikax.errors import check_known
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.losses import robust_residuals
from luikax.inverse.model import ModelT
from luikax.inverse.prior import Priors
from luikax.inverse.unknown import Point, Transform, Unknown, whole_names


@dataclass(frozen=True)
class Series:
    """The readings of one sensor in one experiment, in order of time."""

    name: str
    # Where they stand among all the readings.
    rows: slice
    times: PerReading
    # Otherwise its noise is estimated from its own residuals.
    noise_stated: bool
    experiment: str = ""
    # What it measures. Series of one kind share the size of what a model misses.
    kind: str = ""


@dataclass(frozen=True)
class Restriction:
    """Where a problem's unknowns and readings stand among those of its model."""

    # A value for every unknown of the model. Those outside `columns` are fixed there.
    values: PerUnknown
    columns: np.ndarray
    rows: np.ndarray
    # How many predictions the model makes.
    all_rows: int
    # Of all the model's unknowns. That of a fixed one still adds to the sum of squares.
    priors: Priors

    def fill(self, x: PerUnknown) -> PerUnknown:
        """All the model's unknowns, from the problem's."""
        filled = np.array(self.values)
        filled[self.columns] = x
        return filled


@dataclass(frozen=True)
class Problem(Generic[ModelT]):
    """Minimise Σ r², where r = (measured − predicted) / noise under a robust loss.

    Each prior adds one more residual, which no loss discounts.
    A problem may be restricted to a part of its model, so evaluate it by `linearise`.
    """

    model: ModelT
    unknowns: tuple[Unknown, ...]
    # Finite: missing readings have been left out.
    measured: PerReading
    # Standard deviations: those stated, or the present estimates.
    noise: PerReading
    series: tuple[Series, ...]
    # One of `losses.LOSSES`.
    loss: str = "squares"
    # None if the problem takes in the whole model.
    restriction: Restriction | None = None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(unknown.name for unknown in self.unknowns)

    @property
    def guess(self) -> PerUnknown:
        return np.array([unknown.guess for unknown in self.unknowns], dtype=float)

    @cached_property
    def bounds(self) -> tuple[PerUnknown, PerUnknown]:
        low = np.array([unknown.low for unknown in self.unknowns], dtype=float)
        high = np.array([unknown.high for unknown in self.unknowns], dtype=float)
        return low, high

    @cached_property
    def transform(self) -> Transform:
        return Transform.of(self.unknowns)

    def first_point(self, start: PerUnknown | None) -> PerUnknown:
        """The start, or else the guesses, moved inside the bounds."""
        x = self.guess if start is None else np.asarray(start, dtype=float)
        return np.clip(x, *self.bounds)

    def point(self, x: PerUnknown, sum_of_squares: float, method: str = "") -> Point:
        values = dict(zip(self.names, x.tolist(), strict=True))
        return Point(values, float(sum_of_squares), method)

    def describe(self, x: PerUnknown) -> str:
        """A point in words for a message, such as "D = 1e-09, h = 25"."""
        wholes = np.array([whole_names([name])[0] for name in self.names])
        parts = []
        for name in whole_names(self.names):
            own = x[wholes == name]
            ends = dict.fromkeys(f"{end:.6g}" for end in (own.min(), own.max()))
            parts.append(f"{name} = {' to '.join(ends)}")
        return ", ".join(parts)

    def linearise(self, x: PerUnknown) -> tuple[PerReading, Jacobian]:
        """The predictions of this problem's readings, and their Jacobian."""
        part = self.restriction
        if part is None:
            return self.model.linearise(x)
        predictions, jacobian = self.model.linearise(part.fill(x))
        return predictions[part.rows], jacobian[np.ix_(part.rows, part.columns)]

    def plain_residuals(self, predictions: PerReading) -> PerReading:
        """The residuals (measured − predicted) / noise, whatever the loss."""
        return (self.measured - predictions) / self.noise

    def residuals(self, x: PerUnknown, predictions: PerReading) -> PerReading:
        """The residuals whose squares every method minimises. The priors' are last."""
        robust, _ = robust_residuals(self.plain_residuals(predictions), self.loss)
        if not self.part.priors.size:
            return robust
        return np.concatenate([robust, self.part.priors.residuals(self.part.fill(x))])

    def residual_jacobian(
        self, x: PerUnknown, predictions: PerReading, jacobian: Jacobian
    ) -> Jacobian:
        """The Jacobian of the residuals, from that of the predictions."""
        _, slope = robust_residuals(self.plain_residuals(predictions), self.loss)
        of_readings = -(slope / self.noise)[:, None] * jacobian
        part = self.part
        if not part.priors.size:
            return of_readings
        of_priors = -part.priors.weighted_jacobian(part.fill(x))[:, part.columns]
        return np.vstack([of_readings, of_priors])

    def sum_of_squares(self, x: PerUnknown, predictions: PerReading) -> float:
        """The sum of the squared residuals, or infinity where the model failed."""
        with np.errstate(all="ignore"):
            total = float(np.sum(self.residuals(x, predictions) ** 2))
        return total if np.isfinite(total) else np.inf

    def rough(self) -> Self:
        """The problem on the model's rough form, or itself if the model has none."""
        model = self.model.rough()
        return self if model is self.model else replace(self, model=model)

    @property
    def residual_count(self) -> int:
        return self.measured.size + self.part.priors.size

    @cached_property
    def part(self) -> Restriction:
        """The part of the model that the problem takes in, which may be all of it."""
        return self.restriction or Restriction(
            values=self.guess,
            columns=np.arange(len(self.unknowns)),
            rows=np.arange(self.measured.size),
            all_rows=self.measured.size,
            priors=Priors.of(unknown.prior for unknown in self.unknowns),
        )

    def restrict(
        self,
        x: PerUnknown,
        unknowns: Iterable[str] | None = None,
        experiments: Iterable[str] = (),
    ) -> Self:
        """The problem in some unknowns (None: all), on some experiments (none: all).

        The unknowns keep their order. x gives their guesses, and the values at which
        the others are fixed. Nothing is compiled anew.
        """
        wanted = self.names if unknowns is None else unknowns
        free = _checked_names(
            "unknown", wanted, [*self.names, *whole_names(self.names)]
        )
        columns = np.flatnonzero(
            [not free.isdisjoint((name, *whole_names([name]))) for name in self.names]
        )
        rows, series = self._readings_of(experiments)
        part = self.part
        return replace(
            self,
            unknowns=tuple(
                replace(self.unknowns[index], guess=float(x[index]))
                for index in columns
            ),
            measured=self.measured[rows],
            noise=self.noise[rows],
            series=series,
            restriction=replace(
                part,
                values=part.fill(x),
                columns=part.columns[columns],
                rows=part.rows[rows],
            ),
        )

    def _readings_of(
        self, experiments: Iterable[str]
    ) -> tuple[np.ndarray, tuple[Series, ...]]:
        """The rows of some experiments, and their series numbered afresh."""
        named = [series.experiment for series in self.series if series.experiment]
        wanted = _checked_names("experiment", experiments, named)
        every_row = np.arange(self.measured.size)
        if not wanted:
            return every_row, self.series
        rows = every_row[:0]
        kept = []
        for series in self.series:
            if series.experiment in wanted:
                first = rows.size
                rows = np.concatenate([rows, every_row[series.rows]])
                kept.append(replace(series, rows=slice(first, rows.size)))
        return rows, tuple(kept)


def _checked_names(kind: str, names: Iterable[str], valid: Sequence[str]) -> set[str]:
    names = list(names)
    for name in names:
        check_known(name, valid, f'There is no {kind} "{name}".')
    return set(names)
