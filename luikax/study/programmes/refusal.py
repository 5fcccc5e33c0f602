"""Why there is no programme, in words."""

from dataclasses import replace

import numpy as np

from luikax.case.measures import MEASURES
from luikax.case.optimise import TIME
from luikax.errors import SolveError
from luikax.runs.words import duration_text, reading_text
from luikax.study.programmes.goals import SATURATION, Goal, Goals
from luikax.study.programmes.process import Readings
from luikax.study.programmes.search import Search
from luikax.study.programmes.stages import Stages
from luikax.study.programmes.steady import SteadyRun
from luikax.study.programmes.task import Task

# A limit with an excess above the negative of this is one that holds a programme back.
_IN_THE_WAY = 0.02


def check_the_start(task: Task, goals: Goals, readings: Readings) -> None:
    """Refuse a body that starts beyond a limit, which no programme can mend."""
    for goal in goals.limits:
        sensor = None if goal.column == SATURATION else task.sensors[goal.sensor]
        if sensor is None or MEASURES[sensor.measures].is_of_air:
            continue
        if goal.excess(readings)[0] > 0:
            raise SolveError(
                f"No programme can keep {_rule(task, goal)}, since it starts at "
                f"{_reading(task, goal, readings[0, goal.column])}. A limit holds from "
                "the first moment. Relax it, or change the start."
            )


def out_of_reach(search: Search, nearest: Stages, unlimited: SteadyRun) -> SolveError:
    """The error for a target that is out of reach.

    `nearest` came closest within the limits, and `unlimited` without them.
    """
    task = search.process.task
    goals = search.goals
    readings = search.process.check(nearest, search.scenarios[0]).readings
    worst = [(goal, goal.worst(readings)) for goal in goals.limits]
    aim = " and ".join(
        f"{each.sensor} to {_reading(task, each, each.value)}" for each in goals.targets
    )
    broken = [goal for goal, own in worst if own > 1e-3]
    if broken:
        rules = " and ".join(_rule(task, goal) for goal in broken)
        others = " together with the other limits" if len(goals.limits) > 2 else ""
        return SolveError(
            f"No programme was found that keeps {rules}{others}, even for a short "
            "time. Relax the limits, or widen the ranges in vary."
        )

    longest = task.options.longest
    is_late = longest is not None and nearest.time > 0.98 * longest
    within = f" within {duration_text(search.longest)}" if is_late else ""
    closest = f"The nearest that was found is {_ends(task, goals, readings)}."
    if is_late and (least := _least_time(search, nearest)):
        closest += f" The quickest programme takes {duration_text(least)}."
    remedies = "wider ranges in vary or a nearer target"
    if is_late:
        remedies = f"a longer time, {remedies}"
    binding = [goal for goal, own in worst if own > -_IN_THE_WAY]
    if not binding:
        return SolveError(
            f"No programme was found that brings {aim}{within}. {closest} Give "
            f"{remedies}."
        )
    rules = " and ".join(_rule(task, goal) for goal in binding)
    if unlimited.reaches_target:
        time = duration_text(unlimited.stages.time)
        closest += f" Without the limits, steady air gets there in {time}."
    return SolveError(
        f"No programme was found that brings {aim}{within} and keeps {rules}. "
        f"{closest} Relax a limit, or give {remedies}."
    )


def _least_time(search: Search, start: Stages) -> float | None:
    """The least time to the target within the limits, with no longest time."""
    found = replace(search, objective=TIME, longest=1000 * start.time).staged([start])
    return found.stages.time if found is not None and found.violation == 0 else None


def _ends(task: Task, goals: Goals, readings: Readings) -> str:
    return " and ".join(
        f"{each.sensor} = {_reading(task, each, readings[-1, each.column])}"
        for each in goals.targets
    )


def _rule(task: Task, goal: Goal) -> str:
    if goal.column == SATURATION:
        return "the air below saturation"
    side = "below" if goal.sign > 0 else "above"
    return f"{goal.sensor} at or {side} {_reading(task, goal, goal.value)}"


def _reading(task: Task, goal: Goal, value: float | np.floating) -> str:
    return reading_text(float(value), task.sensors[goal.sensor].unit)
