"""What the local methods share: counted evaluations, the log, and when to stop."""

from collections.abc import Callable, Iterator

import numpy as np

from luikax.errors import SolveError
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.optimisers.iterate import Iterate
from luikax.inverse.optimisers.local_model import LocalModel, prepare_solver
from luikax.inverse.optimisers.optimum import INTERRUPTED, Optimum
from luikax.inverse.optimisers.plateau import point_off_plateau, without_effect
from luikax.inverse.optimisers.resolution import Resolution
from luikax.inverse.problem import Problem
from luikax.inverse.unknown import Transform
from luikax.runtime import progress

# By default a descent may take a second's worth of iterations, within these limits.
USUAL_ITERATIONS = (100, 2000)
# Beyond these, the squares that a step needs would overflow.
LARGEST_SUM_OF_SQUARES = 1e300
LARGEST_DERIVATIVE = 1e140
# A step shorter than this seldom fails, so it is not tried on the rough model first.
SAFE_STEP = 0.05

# A method. It yields after each move, and returns when it can make no more.
DescentMethod = Callable[["Descent"], Iterator[None]]


class Descent:
    """A search under way from one start. `here` is the point that it has reached."""

    def __init__(
        self, problem: Problem[Linearisable], start: PerUnknown | None, method: str
    ) -> None:
        """Evaluate the start. Raises SolveError if the model fails there."""
        x = problem.first_point(start)
        self.problem = problem
        self.method = method
        self.evaluations = 0
        self.failed = 0
        self.iterations = 0
        self._resolution = Resolution.of(problem)
        prepare_solver(x.size, self._resolution)
        # An unknown that starts at 0 has no logarithm to move on.
        self._transform = Transform(problem.transform.logarithmic & (x > 0))
        self._largest = np.abs(x)
        here = self.evaluate(x)
        if here is None:
            raise SolveError(
                "The model or its derivatives are not finite at the guess "
                f"({problem.describe(x)}). Change the guess, or use the method "
                '"hybrid", which searches around it.'
            )
        self.here = here
        self._arrival: Iterate | None = None
        self.log = [problem.point(x, here.sum_of_squares, method)]

    def evaluate(self, x: PerUnknown) -> LocalModel | None:
        """The local model at x, or None where the model fails."""
        self.evaluations += 1
        if self.failed and self._rough_model_fails_at(x):
            self.failed += 1
            return None
        predictions, jacobian = self.problem.linearise(x)
        sum_of_squares = self.problem.sum_of_squares(x, predictions)
        usable = (
            sum_of_squares < LARGEST_SUM_OF_SQUARES
            and np.abs(jacobian).max(initial=0.0) < LARGEST_DERIVATIVE
            and (x[self._transform.logarithmic] > 0).all()
        )
        if not usable:
            self.failed += 1
            return None
        return LocalModel(
            problem=self.problem,
            transform=self._transform,
            resolution=self._resolution,
            x=x,
            predictions=predictions,
            jacobian=jacobian,
            sum_of_squares=sum_of_squares,
            largest=self._largest,
        )

    def _rough_model_fails_at(self, x: PerUnknown) -> bool:
        """Whether the rough model fails at x, though it works at the present point.

        A solve can take hundreds of times as long to fail as to succeed, but the rough
        model gives up early.
        """
        if np.abs(self.here.linear.step_to(x)).max() < SAFE_STEP:
            return False
        rough = self.problem.rough()
        if rough is self.problem:
            return False

        def works_at(point: PerUnknown) -> bool:
            predictions, _ = rough.linearise(point)
            return bool(np.isfinite(predictions).all())

        return not works_at(x) and works_at(self.here.x)

    def move(self, point: LocalModel, arrival: Iterate | None = None) -> None:
        """Go to a point. The solver's state on arrival there spares judging it anew."""
        sum_of_squares = point.sum_of_squares
        # A step too fine for the sum of squares to show replaces the last entry.
        while len(self.log) > 1 and self.log[-1].sum_of_squares <= sum_of_squares:
            self.log.pop()
        self.log.append(self.problem.point(point.x, sum_of_squares, self.method))
        self.here, self._arrival = point, arrival
        self._largest = np.maximum(self._largest, np.abs(point.x))
        self.iterations += 1
        progress.note(
            f"iteration {self.iterations}, sum of squares {sum_of_squares:.6g}"
        )

    def is_refined_by(self, point: LocalModel | None) -> bool:
        """Whether a point is nearer the minimum, where sums of squares cannot tell."""
        if point is None:
            return False
        here, there = (
            (each.sum_of_squares, each.remaining.gain) for each in (self.here, point)
        )
        return bool(self._resolution.is_refined(here, there))

    @property
    def negligible_gain(self) -> float:
        return float(self._resolution.negligible_gain(self.here.sum_of_squares))

    def is_near_minimum(self) -> bool:
        allowed = self._resolution.allowed_gain(self.here.sum_of_squares)
        return self.here.remaining.gain <= allowed and not self._is_unresponsive()

    def run(self, descend: DescentMethod, iterations: int | None) -> Optimum:
        """Drive a method until it converges, stalls or has used its iterations."""
        if iterations is None:
            iterations = int(np.clip(1 / self.problem.model.cost, *USUAL_ITERATIONS))
        try:
            converged, message = self._drive(descend, iterations)
        except KeyboardInterrupt:
            return self.result(False, INTERRUPTED)
        return self.result(converged, message)

    def result(self, converged: bool, message: str) -> Optimum:
        return Optimum(
            x=self.here.x,
            sum_of_squares=self.here.sum_of_squares,
            predictions=self.here.predictions,
            jacobian=self.here.jacobian,
            converged=converged,
            message=message,
            method=self.method,
            evaluations=self.evaluations,
            failed_evaluations=self.failed,
            log=tuple(self.log),
            interrupted=message == INTERRUPTED,
        )

    def _drive(self, descend: DescentMethod, iterations: int) -> tuple[bool, str]:
        """Run a method to its end, and say whether it converged and why it ended."""
        while True:
            if not self._follow(descend, iterations):
                break
            # The slopes lead no further. Look for a lower point that they cannot see.
            lower = self._point_on_bound() or point_off_plateau(
                self.here, self.evaluate
            )
            if lower is None:
                return self._verdict()
            if self.iterations >= iterations:
                break
            self.move(lower)
        return False, (
            f"Stopped at the limit of {iterations} iterations, short of a minimum."
        )

    def _follow(self, descend: DescentMethod, iterations: int) -> bool:
        """Move until stationary or stalled. False if the iterations run out first."""
        moves = descend(self)
        while not self._is_stationary():
            if self.iterations >= iterations:
                return False
            try:
                next(moves)
            except StopIteration:
                break
        return True

    def _is_stationary(self) -> bool:
        return bool((self._arrival or self.here.first_iterate).is_stationary)

    def _verdict(self) -> tuple[bool, str]:
        if self._is_unresponsive():
            return False, (
                "The predictions do not respond to the unknowns here. "
                "Try another guess."
            )
        if self._is_stationary():
            return True, (
                "Converged: a further step would move the estimates by a negligible "
                "share of their errors."
            )
        if self.is_near_minimum():
            return True, "Converged as far as the accuracy of the model allows."
        return False, (
            "Stalled short of a minimum: the model fails, or is not smooth, just "
            "beyond this point."
        )

    def _is_unresponsive(self) -> bool:
        """Whether no unknown has any effect, though the fit is not yet exact."""
        here = self.here
        exact = (
            here.sum_of_squares
            <= self.problem.measured.size * self._resolution.error**2
        )
        return bool(here.x.size and without_effect(here).all() and not exact)

    def _point_on_bound(self) -> LocalModel | None:
        """The end of the last small step, if that puts an unknown on a bound."""
        here = self.here
        x = here.remaining.x
        low, high = self.problem.bounds
        arrives = ((x == low) | (x == high)) & (x != here.x)
        point = self.evaluate(x) if arrives.any() else None
        if point is None:
            return None
        ceiling = here.sum_of_squares + self._resolution.roughness(here.sum_of_squares)
        as_good = (
            point.sum_of_squares <= ceiling
            and point.remaining.gain <= self.negligible_gain
        )
        return point if as_good else None
