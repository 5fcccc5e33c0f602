"""What every optimiser returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from luikax.errors import Notice
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.unknown import Point

INTERRUPTED = "Interrupted: this is the best point so far."


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """The best point that a search found, and an account of the search."""

    x: PerUnknown
    # Of `Problem.residuals`.
    sum_of_squares: float
    # At x, and not divided by the noise. After an interruption both may be NaN.
    predictions: PerReading
    jacobian: Jacobian
    # Whether x passed the test for a stationary point.
    converged: bool
    # A sentence that says why the search ended.
    message: str
    # One of `options.METHODS`, or "staged".
    method: str
    # Of the model, with or without its Jacobian.
    evaluations: int
    failed_evaluations: int = 0
    # It begins at the start.
    log: tuple[Point, ...] = ()
    interrupted: bool = False
    # How many local searches were run, and how many of them ended at the best value.
    starts: int = 1
    reached_best: int = 1
    # Other minima, which the data cannot tell from the best.
    alternatives: tuple[Point, ...] = ()
    # Those that annealing searched.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()

    @property
    def has_jacobian(self) -> bool:
        return bool(np.isfinite(self.jacobian).all())

    def as_interrupted(self) -> Self:
        return replace(self, converged=False, interrupted=True, message=INTERRUPTED)

    def continued(self, more: "Optimum") -> Self:
        """The end of a further search, with the counts and the log of both."""
        both_converged = self.converged and more.converged
        return replace(
            self,
            x=more.x,
            sum_of_squares=more.sum_of_squares,
            predictions=more.predictions,
            jacobian=more.jacobian,
            converged=more.converged,
            interrupted=more.interrupted,
            message=self.message if both_converged else more.message,
            evaluations=self.evaluations + more.evaluations,
            failed_evaluations=self.failed_evaluations + more.failed_evaluations,
            log=self.log + more.log[1:],
        )

    def rescaled(self, factor: float) -> Self:
        """A copy with every sum of squares multiplied by a factor."""

        def scaled(points: tuple[Point, ...]) -> tuple[Point, ...]:
            return tuple(
                replace(point, sum_of_squares=factor * point.sum_of_squares)
                for point in points
            )

        return replace(
            self,
            sum_of_squares=factor * self.sum_of_squares,
            log=scaled(self.log),
            alternatives=scaled(self.alternatives),
        )
