"""What the time steppers share: the one search for a resolution that meets a tolerance.

The error of a solve is measured against a solve on a finer grid with shorter steps. If
it is too large, a third solve with the shorter steps alone splits it into an error in
time and an error in space. Whichever is over its budget is reduced, and the
measurement is made again, until it is small enough or the limit of work is spent.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from luikax.case.description import Setup
from luikax.case.expressions import Schedule, Signal
from luikax.case.formulas import plain_values
from luikax.case.psychrometry import ATMOSPHERE, saturation_pressure
from luikax.errors import Notice
from luikax.forward.solver import ByJacobian, Resolved, Solution, Solvable, Status
from luikax.io.fields import Fields
from luikax.runtime import progress

Detail = TypeVar("Detail")

# A sensor that barely moves is held to this share of its span. See `relative_error`.
_LEAST_SHARE_OF_SPAN = 1e-3
_LEAST_SHARE_OF_READING = 1e-7  # or to this, below which rounding errors take over
_USUAL_STEPS = 100  # in the solve whose time is a solver's `cost`
# The limit of work, in seconds as `step_cost` estimates them, so that it is the same on
# every machine. A mesh too large for that gets the work of so many usual solves.
MOST_WORK = 600.0
_LEAST_SOLVES = 20
# At a step tolerance of 1e-4 a total asks for no more than a thousand steps.
_SHORTEST_SHARE = 0.1
# Boiling is put in at this `boiling_share`, 3 K early, so that nearby values are safe.
NEARLY_BOILING = 0.9


class Attempt(NamedTuple, Generic[Detail]):
    """One solve, with what is needed to judge it."""

    solution: Solution
    # The range that each sensor would have over all the states that the body visited.
    sensor_spans: Float[Array, " sensors"]
    steps: jax.Array
    # Whatever tells this kind of stepper where its grid needs refining.
    detail: Detail

    @property
    def status(self) -> Status:
        return Status(int(self.solution.status))


class RefinementRules(NamedTuple):
    """How a stepper shares out the tolerance, and how hard it tries."""

    # The shares of the tolerance that the measured errors may take. They add up to
    # less than 1, since the finer solve has an error of its own.
    share_in_time: float
    share_in_space: float
    # The share in time to aim at. It is lower, so that one tightening is enough.
    aim_in_time: float
    # The range of factors by which the step tolerance is tightened at one go.
    tightening: tuple[float, float]
    tightest_step: float  # rounding errors take over below this step tolerance
    # A solve gets this many steps before their mean length is a guide to its needs.
    many_steps: float


class Comparison(NamedTuple, Generic[Detail]):
    """A solve beside a finer one. Errors are shares of each sensor's range."""

    usual: Attempt[Detail]
    finer: Attempt[Detail]
    error_in_time: float
    error_in_space: float


@dataclass
class _Work:
    """The estimated seconds that a search for a resolution may take, and has taken."""

    limit: float
    spent: float = 0.0

    @property
    def for_one_solve(self) -> float:
        """The most for one solve: half the limit, since another must check it."""
        return min(self.limit / 2, max(self.limit - self.spent, 0.0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Stepper(ABC, Generic[Detail]):
    """A `Solver` with a grid in space and adaptive steps in time."""

    setup: Setup
    accuracy: float  # the tolerance that was asked for
    step_tolerance: float
    most_steps: float  # a search must not wait long for a solve that is failing
    # Whether the equations have the term for boiling. It is left out, at no cost,
    # until a solve comes near the boiling point.
    boils: bool = False

    method: ClassVar[str] = "stepper"
    rules: ClassVar[RefinementRules]

    @property
    @abstractmethod
    def cost(self) -> float: ...

    @property
    @abstractmethod
    def memory(self) -> float: ...

    @property
    @abstractmethod
    def nodes(self) -> int: ...

    @property
    def solved_setup(self) -> Setup:
        return replace(self.setup, boils=self.setup.boils and self.boils)

    @property
    def leaves_out_boiling(self) -> bool:
        return self.setup.boils and not self.boils

    @property
    def step_cost(self) -> float:
        """Roughly the seconds that one step takes."""
        return self.cost / (_USUAL_STEPS * self.step_allowance)

    @property
    def step_allowance(self) -> float:
        """How many steps a solve may take for each of its `most_steps`."""
        return 1.0

    @abstractmethod
    def attempt(self, parameters: Mapping[str, Any], times: Any) -> Attempt[Detail]:
        """One solve, by a compiled program."""

    @abstractmethod
    def finer(self) -> Self: ...

    @abstractmethod
    def rough(self) -> Self: ...

    @abstractmethod
    def fields(
        self,
        parameters: Mapping[str, float],
        times: np.ndarray,
        layer: int | None = None,
    ) -> Fields: ...

    @abstractmethod
    def refined_in_space(self, comparison: Comparison[Detail]) -> Self:
        """The stepper on a grid that should meet the budget, or else itself."""

    def inferred_error(self, improved: Self, comparison: Comparison[Detail]) -> float:
        """The error of `improved`, if it can be told without the cost of a check."""
        return np.inf

    def notices(
        self, parameters: Mapping[str, float], times: np.ndarray, finer: Attempt[Detail]
    ) -> tuple[Notice, ...]:
        """What a user should know of an error that refinement cannot measure."""
        return ()

    def with_boiling(self) -> Self:
        return replace(self, boils=True)

    def prepare(self, parameters: Mapping[str, float], times: np.ndarray) -> None:
        return

    def with_fallback(
        self, parameters: Mapping[str, float], times: np.ndarray
    ) -> Solvable:
        return replace(self, boils=self.setup.boils)

    def solve(self, parameters: Mapping[str, Any], times: jax.Array) -> Solution:
        return self.attempt(parameters, times).solution.spoilt_if_failed()

    def in_reverse(self) -> Solvable:
        return ByJacobian(self)

    def resolve(
        self,
        parameters: Mapping[str, float],
        times: np.ndarray,
        readings: np.ndarray | None = None,
    ) -> Resolved:
        def conclude(solver: Self, finer: Attempt[Detail], error: float) -> Resolved:
            if finer.status != Status.SOLVED:
                return Resolved(solver, finer.solution, np.inf)
            notices = solver.notices(parameters, times, finer)
            return Resolved(solver, finer.solution, error, notices)

        def must_boil(attempt: Attempt[Detail]) -> bool:
            is_hot = attempt.solution.boiling_share > NEARLY_BOILING
            return self.leaves_out_boiling and bool(is_hot)

        allowed = (self.rules.share_in_time + self.rules.share_in_space) * self.accuracy
        work = _Work(max(MOST_WORK, _LEAST_SOLVES * self.cost))
        self.prepare(parameters, times)
        solver = self
        finer = None
        if readings is not None:
            solver, finer = solver._finer_solve(parameters, times, work)
            if must_boil(finer):
                return self.with_boiling().resolve(parameters, times)
            filled = np.where(np.isnan(readings), finer.solution.readings, readings)
            if (error := relative_error(filled, finer)) <= allowed:
                return conclude(solver, finer, error)

        failures = 0
        # The last solver whose error was measured, in case the work runs out.
        measured = None
        while True:
            solver, usual = solver._whole_solve(parameters, times, work)
            if usual.status == Status.BAD_GEOMETRY:
                return Resolved(solver, usual.solution, np.inf)
            if must_boil(usual):
                return self.with_boiling().resolve(parameters, times)
            if finer is None:
                solver, finer = solver._finer_solve(parameters, times, work)
            if (error := relative_error(usual.solution.readings, finer)) <= allowed:
                return conclude(solver, finer, error)
            if np.isfinite(error):
                measured = (solver, finer, error)
            if finer.status == Status.TOO_MANY_STEPS or work.spent > work.limit:
                return conclude(*(measured or (solver, finer, error)))
            if finer.status != Status.SOLVED:
                # A coarse grid can overshoot into a state that breaks a law. If the
                # next grid fails too, the fault is the case's.
                failures += 1
                if failures == 2:
                    return conclude(solver, finer, error)

            comparison = solver._split_error(parameters, times, usual, finer, work)
            improved = solver._improved(comparison)
            if improved is solver:
                return conclude(solver, finer, error)
            if (error := solver.inferred_error(improved, comparison)) <= self.accuracy:
                return conclude(improved, finer, error)
            solver = improved
            finer = None

    def _counted_attempt(
        self, parameters: Mapping[str, float], times: np.ndarray, work: _Work
    ) -> Attempt[Detail]:
        progress.note(
            f"solving on {self.nodes:,} nodes, with "
            f"{100 * work.spent / work.limit:.0f} % of the limit of work spent"
        )
        attempt = jax.device_get(self.attempt(parameters, times))
        work.spent += self.step_cost * float(attempt.steps)
        return attempt

    def _whole_solve(
        self, parameters: Mapping[str, float], times: np.ndarray, work: _Work
    ) -> tuple[Self, Attempt[Detail]]:
        """Solve, and allow more steps while their mean length could reach the end."""
        step_limit = work.for_one_solve / (self.step_cost * self.step_allowance)
        solver = self
        if self.most_steps > step_limit:
            solver = replace(self, most_steps=step_limit)
        earlier_steps = 0.0
        earlier_time = 0.0
        while True:
            attempt = solver._counted_attempt(parameters, times, work)
            steps = solver.most_steps
            if attempt.status != Status.TOO_MANY_STEPS or steps >= step_limit:
                return solver if steps > self.most_steps else self, attempt
            time = float(attempt.solution.last.time)
            if steps < self.rules.many_steps:
                more = self.rules.many_steps
            else:
                mean_step = (time - earlier_time) / (steps - earlier_steps)
                needed = (
                    steps + (times[-1] - time) / mean_step if mean_step > 0 else np.inf
                )
                if needed > step_limit:
                    return solver, attempt
                # The steps may shorten, so they are looked at again before long.
                more = min(2 * needed, 20 * steps)
            solver = replace(solver, most_steps=float(min(more, step_limit)))
            earlier_steps = steps
            earlier_time = time

    def _finer_solve(
        self, parameters: Mapping[str, float], times: np.ndarray, work: _Work
    ) -> tuple[Self, Attempt[Detail]]:
        """This stepper, allowed the steps that the finer one took; and that solve."""
        finer, attempt = self.finer()._whole_solve(parameters, times, work)
        if finer.most_steps == self.most_steps:
            return self, attempt
        return replace(self, most_steps=finer.most_steps), attempt

    def _split_error(
        self,
        parameters: Mapping[str, float],
        times: np.ndarray,
        usual: Attempt[Detail],
        finer: Attempt[Detail],
        work: _Work,
    ) -> Comparison[Detail]:
        target = self.finer()
        if target.nodes == self.nodes:
            same_grid = finer
        else:
            shorter_steps = replace(self, step_tolerance=target.step_tolerance)
            same_grid = shorter_steps._counted_attempt(parameters, times, work)
        return Comparison(
            usual=usual,
            finer=finer,
            error_in_time=relative_error(usual.solution.readings, same_grid),
            error_in_space=relative_error(same_grid.solution.readings, finer),
        )

    def _improved(self, comparison: Comparison[Detail]) -> Self:
        """A stepper that should meet both budgets. Itself if there is none."""
        rules = self.rules
        solver = self
        if comparison.error_in_space > rules.share_in_space * self.accuracy:
            solver = self.refined_in_space(comparison)

        error = comparison.error_in_time
        if np.isfinite(error):
            if error <= rules.share_in_time * self.accuracy:
                return solver
            # The error in time is about proportional to the step tolerance.
            factor = rules.aim_in_time * self.accuracy / error
            tighter = self.step_tolerance * float(np.clip(factor, *rules.tightening))
        elif np.isfinite(comparison.error_in_space):  # only the longer steps failed
            tighter = self.finer().step_tolerance
        else:
            return solver
        if self.step_tolerance <= rules.tightest_step:
            return solver
        return replace(solver, step_tolerance=max(tighter, rules.tightest_step))


def is_likely_to_boil(setup: Setup, parameters: Mapping[str, float]) -> bool:
    """Whether a first stepper should have boiling. A wrong guess only costs time."""

    def numbers(table: str, key: str) -> np.ndarray:
        found = [
            each.values
            if isinstance(each, Signal | Schedule)
            else plain_values(each, parameters)
            for each in setup.values_at(table, key)
        ]
        return np.hstack([np.nan, *found])

    around = [numbers("air", "temperature"), numbers("surfaces", "temperature")]
    hottest = np.nanmax(np.hstack([0.0, *around]))
    lowest = np.nanmin(np.append(numbers("air", "pressure"), ATMOSPHERE))
    is_hot = saturation_pressure(hottest) > NEARLY_BOILING * lowest
    return setup.boils and bool(is_hot or setup.heating)


def relative_error(readings: ArrayLike, better: Attempt[Any]) -> float:
    """The largest difference from a better solve, as a share of each sensor's range.

    It is infinite if either solve failed.
    """
    expected = np.asarray(better.solution.readings)
    least_range = np.maximum(
        _LEAST_SHARE_OF_SPAN * better.sensor_spans,
        _LEAST_SHARE_OF_READING * np.abs(expected).max(axis=0) + np.finfo(float).tiny,
    )
    ranges = np.maximum(np.ptp(expected, axis=0), least_range)
    error = float(np.max(np.abs(readings - expected) / ranges))
    return error if np.isfinite(error) else np.inf


def error_in_totals(
    relative: jax.Array, share_of_run: jax.Array, tolerance: jax.Array | float
) -> jax.Array:
    """A step's `relative` error in the totals, over what is allowed.

    A total starts at 0, and so at first no step is accurate in proportion. Its error
    is therefore excused in a step that is a small enough share of the run.
    """
    excused = (share_of_run / (_SHORTEST_SHARE * jnp.sqrt(tolerance))) ** 4
    return jnp.minimum(relative / tolerance, excused)
