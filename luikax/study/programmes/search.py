"""The best programme for some values of the parameters, checked at full tolerance.

The limits are constraints at each of the search's readings. What they miss between
those, and what rounding and the solver's error add, is measured by the check, and the
search then backs off by that much.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from luikax.case.optimise import TIME, OptimiseOptions
from luikax.inverse.constrained import Appraisal, Effort, PerSetting, best_of
from luikax.runtime.programs import in_parallel
from luikax.study.programmes.goals import Goals, PerGoal
from luikax.study.programmes.process import (
    CHECKED_PER_SEARCHED,
    Check,
    Parameters,
    Process,
    stage_ends,
)
from luikax.study.programmes.stages import (
    Coordinates,
    Stages,
    with_round_lengths,
    with_round_values,
)

# As an objective: the way that is still to go to the target.
NEARNESS = ""

_EXPLORING = Effort(precision=1e-3, margin=1e-3, most_steps=60, same_score=5e-3)
_REFINING = Effort(precision=2e-4, margin=2e-4, most_steps=60, same_score=5e-4)
# A run that minimises a sensor may go on past its target for this share of its time.
_OVERRUN = 2e-3
_LEAST_FALL = 5e-3  # of the first moisture, in a stage of a schedule
_MOST_CHECKS = 6
_TIME_TO_SPARE = 2.0  # times that of a steady run at the estimates
# The search takes over the check's finer solver if their excesses differ by this much.
_TOO_COARSE = 3e-3


class Candidate(NamedTuple):
    stages: Stages
    score: float
    violation: float
    # How many starts did as well.
    starts_at_best: int = 1

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.score


class Checked(NamedTuple):
    """A rounded programme that keeps its goals in each scenario."""

    stages: Stages
    objective: float
    score: float
    checks: list[Check]
    # The search that led to it, with what the checks taught it.
    search: "Search"


@dataclass(frozen=True)
class Search:
    process: Process
    goals: Goals
    # TIME, NEARNESS or a sensor.
    objective: str
    # A reading of that sensor that is small, but not lost in rounding.
    small_reading: float
    longest: float
    # The goals must hold in each of these. The objective is that of the first.
    scenarios: tuple[Parameters, ...]
    back_off: PerGoal
    # The steady runs of the survey that reached the target.
    surveyed: tuple[Stages, ...] = ()
    shortest: float = 0.0

    @property
    def options(self) -> OptimiseOptions:
        return self.process.task.options

    def steady(self, starts: Sequence[Stages]) -> Candidate | None:
        """The best steady air from these starts, or None if none can be solved."""
        coordinates = Coordinates.steady(starts[0], self.options, self.longest)
        return self._descend(coordinates, starts, _REFINING)

    def staged(self, starts: Sequence[Stages]) -> Candidate | None:
        coordinates = Coordinates.staged(starts[0], self.options, self.longest)
        if len(starts) == 1:
            return self._descend(coordinates, starts, _REFINING)
        rough = replace(self, process=self.process.rough())
        best = rough._descend(coordinates, starts, _EXPLORING)
        if best is None:
            return self._descend(coordinates, starts, _REFINING)
        refined = self.staged([best.stages])
        return refined and refined._replace(starts_at_best=best.starts_at_best)

    def improved(self, stages: Stages, is_steady: bool) -> Candidate | None:
        """A programme for other scenarios, which may lie far from the best for these.

        A target that is long since met has no slope to stop a step, so the time may
        only halve. A descent from far beyond a limit can stall, and gentler starts
        then follow, with time to spare.
        """
        search = replace(self, shortest=stages.time / 2)
        descend = search.steady if is_steady else search.staged
        found = descend([stages])
        gentler = [
            each._replace(lengths=_TIME_TO_SPARE * each.lengths)
            for each in self.surveyed
            if each.time > stages.time
        ]
        if gentler and (found is None or found.violation > 0):
            tries = [found, descend(gentler)]
            found = min(filter(None, tries), key=lambda each: each.rank, default=None)
        return found

    def checked(self, stages: Stages, is_steady: bool) -> Checked | None:
        """The programme rounded, and mended until its check passes; or else None."""
        search = self
        must_descend = not is_steady
        if not is_steady:
            stages = with_round_lengths(stages)
        for _ in range(_MOST_CHECKS):
            if must_descend:
                found = search._at_its_times(stages, is_steady)
                if found is None or found.violation > 0:
                    return None
                stages = found.stages
            must_descend = True
            rounded = with_round_values(stages, self.options.vary, self.longest)
            checks = [search.process.check(rounded, each) for each in self.scenarios]
            worst = self.goals.worst(np.array([each.readings for each in checks]))
            finer = search._finer_if_needed(rounded, checks)
            if finer is not search:
                search = finer
            elif worst.max() <= 0:
                objective = search._objective(rounded, checks[0].readings)
                score, _ = search._score(objective)
                return Checked(rounded, objective, score, checks, search)
            else:
                excess = worst.max(axis=0)
                more = np.where(excess > 0, excess + _REFINING.margin, 0.0)
                search = replace(search, back_off=search.back_off + more)
        return None

    def _at_its_times(self, stages: Stages, is_steady: bool) -> Candidate | None:
        if is_steady:
            return self.steady([stages])
        coordinates = Coordinates.at_fixed_times(stages, self.options, self.longest)
        return self._descend(coordinates, [stages], _REFINING)

    def _finer_if_needed(self, stages: Stages, checks: Sequence[Check]) -> "Search":
        for parameters, check in zip(self.scenarios, checks, strict=True):
            if check.process.solver.cost <= self.process.solver.cost:
                continue
            own = self.goals.worst(self.process.readings(stages, parameters))
            better = self.goals.worst(check.readings[::CHECKED_PER_SEARCHED])
            # A goal that is far from binding need not be accurate.
            if not (np.abs(own - better) <= _TOO_COARSE + np.abs(better) / 2).all():
                return replace(self, process=check.process)
        return self

    def _descend(
        self, coordinates: Coordinates, starts: Sequence[Stages], effort: Effort
    ) -> Candidate | None:
        best, reached = best_of(
            partial(self._appraise, coordinates),
            [coordinates.point(start) for start in starts],
            effort._replace(widths=coordinates.widths),
        )
        if best is None:
            return None
        stages = coordinates.stages(best.point)
        return Candidate(stages, best.score, best.violation, reached)

    def _appraise(
        self, coordinates: Coordinates, point: PerSetting, with_slopes: bool
    ) -> Appraisal | None:
        """Score a point. Each quantity is a row: its value, and then any slopes."""
        stages = coordinates.stages(point)
        directions = coordinates.directions[:, : point.size if with_slopes else 0]

        def solve(parameters: Parameters) -> np.ndarray:
            if not with_slopes:
                return self.process.readings(stages, parameters)[..., None]
            readings, slopes = self.process.linearised(stages, parameters)
            return np.concatenate([readings[..., None], slopes @ directions], axis=-1)

        solved = np.array(
            in_parallel([partial(solve, each) for each in self.scenarios])
        )
        if not np.isfinite(solved).all():
            return None
        shares = stages.lengths / stages.time
        log_time = np.append(np.log(stages.time), shares @ directions[: shares.size])
        limits, targets = self._excesses(solved)
        # With several targets or scenarios, the run ends when the last one is met.
        to_go = _largest(targets.reshape(-1, *targets.shape[2:]))

        too_long = log_time.copy()
        # It may end exactly at the longest time.
        too_long[0] -= np.log(self.longest) + _REFINING.margin
        rows = [too_long[None], limits.reshape(-1, log_time.size)]
        if self.shortest:
            too_short = -log_time
            too_short[0] += np.log(self.shortest)
            rows.append(too_short[None])
        if self.options.by == "moisture" and not coordinates.is_steady:
            rows.append(self._lack_of_fall(stages, solved[0]))
        if self.objective == NEARNESS:
            score = to_go[-1]
        elif self.objective == TIME:
            score = log_time
        else:
            column = self.process.task.column(self.objective)
            reading, *slopes = solved[0, -1, column]
            value, slope = self._score(reading)
            score = np.append(value, slope * np.array(slopes))
            overrun = _largest(-to_go)
            overrun[0] -= _OVERRUN
            rows.append(overrun[None])
        if self.objective != NEARNESS:
            rows.append(targets[:, :, -1].reshape(-1, log_time.size))

        # A dose can pass its limit a thousandfold, which would swamp the other rows.
        excess = np.concatenate(rows)
        slopes = excess[:, 1:] / np.hypot(1, excess[:, :1])
        return Appraisal(score[0], np.arcsinh(excess[:, 0]), score[1:], slopes)

    def _lack_of_fall(self, stages: Stages, solved: np.ndarray) -> np.ndarray:
        """A row for each stage but the last. One that does not dry has no level."""
        task = self.process.task
        X = solved[stage_ends(stages)[:-1], task.column(task.mean_moisture)]
        rows = np.diff(X, axis=0) / X[0, 0]
        rows[:, 0] += _LEAST_FALL
        return rows

    def _excesses(self, solved: np.ndarray) -> list[np.ndarray]:
        """The limits' and the targets' excess, as (goals, scenarios, times, row)."""
        rows = []
        for goal, back_off in zip(self.goals.all, self.back_off, strict=True):
            row = goal.sign / goal.scale * solved[:, :, goal.column]
            row[..., 0] = goal.excess(solved[..., 0]) + back_off
            rows.append(row)
        return np.split(np.array(rows), [len(self.goals.limits)])

    def _objective(self, stages: Stages, readings: np.ndarray) -> float:
        if self.objective == TIME:
            return stages.time
        return float(readings[-1, self.process.task.column(self.objective)])

    def _score(self, objective: float) -> tuple[float, float]:
        """The objective's score and its slope.

        The score is about a logarithm, but a sensor may read 0.
        """
        if self.objective == TIME:
            return float(np.log(objective)), 1 / objective
        small = self.small_reading
        sign = self.process.task.sign(self.objective)
        score = sign * float(np.arcsinh(objective / small))
        return score, sign / np.hypot(objective, small)


def _largest(rows: np.ndarray) -> np.ndarray:
    """The rows whose values are largest, along the first axis."""
    which = rows[..., :1].argmax(axis=0)
    return np.take_along_axis(rows, which[None], axis=0)[0]
