"""A survey of steady air. Each setting is solved until it reaches the target."""

from typing import NamedTuple

import numpy as np

from luikax.case.optimise import TIME
from luikax.inverse.constrained import PerSetting, spread_of_points
from luikax.runs.run import PerRow
from luikax.study.predicting.ensemble import first_crossings
from luikax.study.programmes.goals import Goals
from luikax.study.programmes.process import Process, Readings
from luikax.study.programmes.stages import Stages, harshest
from luikax.study.programmes.task import Task

_SAMPLES_PER_CONTROL = 5
_MOST_SOLVES = 12  # for one setting
# A run that falls short is solved for so many times as long, and one that fails for so
# many times shorter. One that ends within that share of its solve is solved again.
_GROWTH = 6.0
# A sensor has levelled off if the last half of a run brings it no more than this share
# of the way that is left.
_LEVEL = 1e-3


class SteadyRun(NamedTuple):
    stages: Stages
    times: PerRow
    readings: Readings
    reaches_target: bool


def survey(process: Process, longest: float, seed: int) -> list[SteadyRun]:
    """Solve a spread of steady settings, and drop those whose solve fails."""
    task = process.task
    low, high = np.array(list(task.options.vary.values())).T
    middle = np.full(low.size, 0.5)
    horizon = min(task.usual_duration, longest)
    runs = []
    points = list(spread_of_points(middle, _SAMPLES_PER_CONTROL * low.size, seed))
    if "pressure" in task.options.vary:  # it may act only where the body boils
        points.append(harshest(task.options))
    for point in points:
        run = _to_the_target(process, low + point * (high - low), horizon, longest)
        if run is not None:
            runs.append(run)
            if run.reaches_target:
                horizon = min(2 * run.stages.time, longest)
    return runs


def best_runs(
    task: Task, runs: list[SteadyRun], objective: str, longest: float
) -> list[SteadyRun]:
    """Sort runs by how far they break the goals, and then by the objective."""

    def rank(run: SteadyRun) -> tuple[float, float]:
        goals = Goals.of(task, run.times, run.readings)
        excess = [0.0, *(float(goal.worst(run.readings)) for goal in goals.limits)]
        excess.append(np.log(run.stages.time / longest))
        if not run.reaches_target:
            to_go = goals.to_go(run.readings)
            excess.append(1 + to_go.min() / to_go[0])
        if objective == TIME:
            return max(excess), run.stages.time
        return max(excess), task.sign(objective) * run.readings[
            -1, task.column(objective)
        ]

    return sorted(runs, key=rank)


def _to_the_target(
    process: Process, settings: PerSetting, horizon: float, longest: float
) -> SteadyRun | None:
    """Solve steady air until it reaches the target, or else as far as it gets."""
    task = process.task
    furthest = None
    for _ in range(_MOST_SOLVES):
        stages = Stages.steady(settings, horizon, task.options)
        times = process.times(stages)
        readings = process.readings(stages, task.values)
        if not np.isfinite(readings).all():
            # A heater may overheat the body long after it is dry.
            longest = horizon / 2
            horizon = max(
                horizon / _GROWTH, furthest.stages.time * 2 if furthest else 0
            )
            if horizon > longest:
                break
            continue
        to_go = Goals.of(task, times, readings).to_go(readings)
        (time,) = first_crossings(times, to_go[None, :], 0.0, falls=True)
        if time < horizon / _GROWTH:
            horizon = 2 * time
            continue
        if np.isfinite(time):
            times_so_far = np.append(times[times < time], time)
            so_far = [np.interp(times_so_far, times, column) for column in readings.T]
            stages = Stages.steady(settings, time, task.options)
            return SteadyRun(stages, times_so_far, np.transpose(so_far), True)
        furthest = SteadyRun(stages, times, readings, False)
        gain = abs(np.interp(horizon / 2, times, to_go) - to_go[-1])
        has_moved = abs(to_go[0] - to_go[-1]) > 100 * gain
        if horizon >= longest or (has_moved and gain < _LEVEL * to_go[-1]):
            break
        horizon = min(_GROWTH * horizon, longest)
    return furthest
