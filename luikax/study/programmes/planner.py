"""The best steady air and the best programme, for one objective after another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from luikax.case.optimise import TIME
from luikax.errors import SolveError
from luikax.runs.words import duration_text
from luikax.runtime import progress
from luikax.study.programmes.caution import cautious
from luikax.study.programmes.goals import Goals
from luikax.study.programmes.process import Parameters, Process
from luikax.study.programmes.refusal import check_the_start, out_of_reach
from luikax.study.programmes.search import NEARNESS, Candidate, Checked, Search
from luikax.study.programmes.stages import Stages, varied_starts
from luikax.study.programmes.steady import SteadyRun, best_runs, survey
from luikax.study.programmes.task import Task

A_YEAR = 365 * 86400.0  # the longest time, if none is given
_STEADY_STARTS = 2
# Of a staged search. A sensor has more local minima than the time has, and a model
# whose solve costs more than so many seconds gets half as many.
_STARTS_FOR_TIME = 2
_STARTS_FOR_A_SENSOR = 6
_COSTLY = 0.1
_SMALL_SHARE = 0.02  # of the objective in steady air; see `Search.small_reading`
_FAR_BEHIND = 0.02  # in the score, which is about a logarithm
_FIRST_SHARE = 0.02  # of a steady run: a run so short that it should keep its limits


class Plan(NamedTuple):
    best: Checked
    steady: Checked | None
    starts: int
    starts_at_best: int
    # Whether the search among programmes found none, or none as good as steady air.
    has_failed: bool


class Planner:
    def __init__(self, task: Task, starts: int | None, seed: int) -> None:
        self.task = task
        self.starts = starts
        self.seed = seed
        self.longest = task.options.longest or max(A_YEAR, task.usual_duration)
        with progress.task("trying steady air"):
            self.process, self.runs = self._surveyed()

    def plan(
        self, objective: str, longest: float, also_from: Sequence[Stages] = ()
    ) -> Plan:
        """Plan for the estimates alone. Raises SolveError if there is no programme."""
        runs = best_runs(self.task, self.runs, objective, longest)[:_STEADY_STARTS]
        if "pressure" in self.task.options.vary:
            # From a run that does not boil, no slope need lead to one that does.
            quickest = self._quickest()
            runs += [] if any(run is quickest for run in runs) else [quickest]
        search = self._search(objective, longest, runs[0])
        check_the_start(self.task, search.goals, runs[0].readings)
        with progress.task("steady air"):
            found = search.steady([run.stages for run in runs])
            steady = _checked(search, found, is_steady=True)
        if steady is not None:
            search = replace(search, process=steady.search.process)

        base = steady.stages if steady else runs[0].stages
        count = self.starts or self._usual_starts(objective)
        starts = [*varied_starts(base, self.task.options, count, self.seed), *also_from]
        with progress.task("programmes"):
            found = search.staged(starts)
            if steady is None and (found is None or found.violation > 0):
                found = search.staged([self._feasible(search, starts)])
            staged = _checked(search, found, is_steady=False)
        best = _better(staged, steady)
        if best is None:
            raise SolveError(
                "No programme passed its check at the full tolerance. The limits may "
                "leave almost no room: relax them a little, or raise starts."
            )
        has_failed = _has_failed(staged, steady)
        at_best = found.starts_at_best if found and not has_failed else 0
        return Plan(best, steady, len(starts), at_best, has_failed)

    def with_caution(
        self, plan: Plan, draws: Sequence[Parameters], level: float
    ) -> Plan:
        steady = plan.steady
        if steady is not None:
            with progress.task("cautious steady air"):
                steady = cautious(steady.search, [steady.stages], True, draws, level)
        starts = [each.stages for each in (steady, plan.best) if each is not None]
        with progress.task("cautious programmes"):
            staged = cautious(plan.best.search, starts, False, draws, level)
        best = _better(staged, steady)
        if best is None:
            raise SolveError(
                "No programme was found that keeps the limits and reaches the target "
                f"with a probability of {100 * level:g} %. If the estimates were "
                f"exact, one would take {duration_text(plan.best.stages.time)}. Lower "
                "the level, relax the limits or the target, or measure more runs."
            )
        has_failed = _has_failed(staged, steady)
        return plan._replace(best=best, steady=steady, has_failed=has_failed)

    def _surveyed(self) -> tuple[Process, list[SteadyRun]]:
        task = self.task
        middle = np.mean(list(task.options.vary.values()), axis=1)
        first = Stages.steady(
            middle, min(task.usual_duration, self.longest), task.options
        )
        process = Process.of(task, first, solves=[])
        process.prepare(first, task.values)
        runs = survey(process, self.longest, self.seed)
        if not runs:  # the check refines the solver, or says why it fails
            process = process.check(first, task.values).process
            runs = survey(process, self.longest, self.seed)
        if not runs:
            raise SolveError(
                "The solve failed at every steady setting tried. Narrow the ranges in "
                "vary."
            )
        typical = best_runs(task, runs, task.options.objective, self.longest)[0].stages
        process = Process.of(task, typical, process.solves)
        return process.check(typical, task.values).process, runs

    def _search(self, objective: str, longest: float, typical: SteadyRun) -> Search:
        goals = Goals.of(self.task, typical.times, typical.readings)
        small = 1.0
        if objective != TIME:
            column = self.task.column(objective)
            sizes = [abs(run.readings[-1, column]) for run in (typical, *self.runs)]
            small = _SMALL_SHARE * (sizes[0] or max(sizes)) or 1.0
        return Search(
            process=self.process,
            goals=goals,
            objective=objective,
            small_reading=small,
            longest=longest,
            scenarios=(self.task.values,),
            back_off=np.zeros(len(goals.all)),
            surveyed=tuple(run.stages for run in self.runs if run.reaches_target),
        )

    def _usual_starts(self, objective: str) -> int:
        count = _STARTS_FOR_TIME if objective == TIME else _STARTS_FOR_A_SENSOR
        count *= min(len(self.task.options.vary), 2)
        return max(count // 2, 2) if self.process.solver.cost > _COSTLY else count

    def _feasible(self, search: Search, starts: Sequence[Stages]) -> Stages:
        """A programme that reaches the target within the limits, however slowly."""
        base = starts[0]
        brief = base._replace(lengths=_FIRST_SHARE * base.lengths)
        nearest = replace(search, objective=NEARNESS).staged([*starts[:2], brief])
        if nearest is not None and nearest.violation == 0 and nearest.score <= 0:
            return nearest.stages
        raise out_of_reach(
            search, nearest.stages if nearest else base, self._quickest()
        )

    def _quickest(self) -> SteadyRun:
        """The quickest run of the survey, whatever limits it breaks."""
        return min(self.runs, key=lambda run: (not run.reaches_target, run.stages.time))


def _checked(
    search: Search, found: Candidate | None, is_steady: bool
) -> Checked | None:
    if found is None or found.violation > 0:
        return None
    return search.checked(found.stages, is_steady)


def _has_failed(staged: Checked | None, steady: Checked | None) -> bool:
    """Whether the staged search ended far behind steady air, which it includes."""
    if staged is None or steady is None:
        return staged is None
    return staged.score > steady.score + _FAR_BEHIND


def _better(staged: Checked | None, steady: Checked | None) -> Checked | None:
    """The better of a staged programme and steady air, which wins a tie."""
    found = [each for each in (steady, staged) if each is not None]
    return min(found, key=lambda each: each.score, default=None)
