"""Staged fits: each stage fits some unknowns to some experiments, in rounds.

The rounds repeat until the point rests. Lugon and Silva Neto estimate Luikov's groups
in this way.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from luikax.errors import Notice
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Model
from luikax.inverse.optimisers.descent import Descent
from luikax.inverse.optimisers.optimum import INTERRUPTED, Optimum
from luikax.inverse.optimisers.resolution import Resolution
from luikax.inverse.options import SearchOptions, Stage
from luikax.inverse.problem import Problem
from luikax.inverse.unknown import Point
from luikax.runtime import progress
from luikax.runtime.batches import CHEAP

# By default. Stages close in slowly on correlated unknowns, so many rounds are needed.
ROUNDS_IF_CHEAP = 300
ROUNDS_IF_COSTLY = 30
# The point rests when a round moves no unknown by this share, or by the model's error.
STEP_TOLERANCE = 1e-6
# A fall in the sum of squares that is worth having: about a third of a standard error.
IMPROVEMENT = 0.1

Optimiser = Callable[[Problem[Model], SearchOptions], Optimum]


def staged(
    problem: Problem[Model],
    options: SearchOptions,
    start: PerUnknown | None,
    optimiser: Optimiser,
) -> Optimum:
    """Run the stages with an optimiser.

    The log holds the sum of squares of the whole problem, which a stage can raise.
    """
    return _StagedFit(problem, options, problem.first_point(start), optimiser).run()


class _StagedFit:
    def __init__(
        self,
        problem: Problem[Model],
        options: SearchOptions,
        start: PerUnknown,
        optimiser: Optimiser,
    ) -> None:
        self.problem = problem
        self.options = options
        self.optimiser = optimiser
        self.x = start
        for stage in options.stages:  # a mistyped name is refused before any work
            self._problem_of(stage)
        self.rounds = 0
        self.results: list[Optimum] = []
        self.log = [self._point(start, options.stages[0].method)]

    def run(self) -> Optimum:
        try:
            at_rest = self._repeat_rounds()
        except KeyboardInterrupt:
            return self._result(
                Descent(self.problem, self.x, "staged"), False, INTERRUPTED
            )
        end = Descent(self.problem, self.x, "staged")
        return self._result(end, *self._verdict(end, at_rest))

    def _repeat_rounds(self) -> bool:
        """Whether the point came to rest."""
        model = self.problem.model
        usual = ROUNDS_IF_CHEAP if model.cost < CHEAP else ROUNDS_IF_COSTLY
        tolerance = max(STEP_TOLERANCE, model.accuracy)
        while self.rounds < (self.options.rounds or usual):
            self.rounds += 1
            before = self.x
            for number, stage in enumerate(self.options.stages, 1):
                self._run_stage(stage, f"round {self.rounds}, stage {number}")
            if np.all(np.abs(self.x - before) <= tolerance * np.abs(before)):
                return True
        return False

    def _run_stage(self, stage: Stage, title: str) -> None:
        part = self._problem_of(stage)
        with progress.task(title):
            result = self.optimiser(part, self.options.for_stage(stage))
        self.results.append(result)
        moved = self.x.copy()
        moved[np.isin(self.problem.names, part.names)] = result.x
        reached = self._point(moved, stage.method)
        # Annealing on part of the data would knock the point along its valley for ever.
        # So after the first round it is discarded unless it improves the whole fit.
        if stage.method != "anneal" or self.rounds == 1 or self._is_best(reached):
            self.x = moved
            self.log.append(reached)
        if result.interrupted:
            raise KeyboardInterrupt

    def _problem_of(self, stage: Stage) -> Problem[Model]:
        return self.problem.restrict(self.x, stage.unknowns or None, stage.experiments)

    def _point(self, x: PerUnknown, method: str) -> Point:
        predictions, _ = self.problem.linearise(x)
        return self.problem.point(
            x, self.problem.sum_of_squares(x, predictions), method
        )

    def _is_best(self, point: Point) -> bool:
        lowest = min(each.sum_of_squares for each in self.log)
        rise = Resolution.of(self.problem).one_error_rise(point.sum_of_squares)
        return point.sum_of_squares < lowest - IMPROVEMENT * rise

    @property
    def _last_round(self) -> list[Optimum]:
        return self.results[-len(self.options.stages) :]

    def _verdict(self, end: Descent, at_rest: bool) -> tuple[bool, str]:
        # Annealing only explores for the stages after it, so it need not close in.
        descents = [each for each in self._last_round if each.method != "anneal"]
        if at_rest and all(each.converged for each in descents or self._last_round):
            return True, (
                f"Converged: round {self.rounds} of the stages no longer moved the "
                "point."
            )
        if end.is_near_minimum():
            return (
                True,
                "Converged: the stages ended at a minimum of the whole problem.",
            )
        if at_rest:
            return False, (
                "The stages no longer move the point, but one of them is short of its "
                "minimum."
            )
        return False, (
            f"The point was still moving after round {self.rounds} of the stages."
        )

    def _result(self, end: Descent, converged: bool, message: str) -> Optimum:
        results = self.results
        # The whole problem is evaluated at the start, after each stage and at the end.
        of_the_whole = len(results) + 2
        warnings = [notice for each in self._last_round for notice in each.warnings]
        return replace(
            end.result(converged, message),
            evaluations=sum(each.evaluations for each in results) + of_the_whole,
            failed_evaluations=sum(each.failed_evaluations for each in results),
            log=tuple(self.log),
            # The longest description is that of the most devices.
            ranges={
                name: ends for each in results for name, ends in each.ranges.items()
            },
            warnings=(*dict.fromkeys(warnings), *_joint_minimum_notices(end)),
        )


def _joint_minimum_notices(end: Descent) -> tuple[Notice, ...]:
    if end.is_near_minimum():
        return ()
    message = (
        "Fitting every unknown to every experiment at once would lower the sum of "
        f"squares by {end.here.remaining.gain:.2g} or so, and the error bars assume "
        "such a fit. Add a last stage that names no unknowns and no experiments."
    )
    return (Notice("not_joint_minimum", message),)
