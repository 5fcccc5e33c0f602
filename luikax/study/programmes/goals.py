"""The limits and the targets, each as an excess that must not be above 0."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from luikax.errors import InputError
from luikax.inverse.error_model.sources import pace_effect
from luikax.runs.run import PerRow
from luikax.study.programmes.process import Readings
from luikax.study.programmes.task import Task

PerGoal = Float[np.ndarray, " goals"]
SATURATION = -1  # its column

# A run that starts on a limit may pass it by this much, or no solve could keep it.
_SLACK_AT_THE_START = 1e-3
# Scales are at least these shares of a sensor's range, and of the way to its target.
_LEAST_SCALE_OF_LIMIT = 0.2
_LEAST_SCALE_OF_TARGET = 2e-3
_ROUNDING = 1e-9


class Goal(NamedTuple):
    sensor: str
    column: int
    # 1 if readings must be at most the value, and −1 if at least.
    sign: int
    value: float
    # The change of the reading that counts as an excess of 1.
    scale: float
    is_target: bool = False
    # How far the value may be passed, as an excess.
    slack: float = 0.0

    def excess(self, readings: Readings) -> PerRow:
        """How far the readings pass the goal, at each time."""
        over = self.sign * (readings[..., self.column] - self.value)
        return over / self.scale - self.slack

    def worst(self, readings: Readings) -> np.ndarray:
        """The excess that counts: a target's at the end, and a limit's highest."""
        excess = self.excess(readings)
        return excess[..., -1] if self.is_target else excess.max(axis=-1)


@dataclass(frozen=True)
class Goals:
    limits: tuple[Goal, ...]
    targets: tuple[Goal, ...]

    @classmethod
    def of(cls, task: Task, times: PerRow, typical: Readings) -> "Goals":
        """The goals of a task, with scales from the readings of a typical run.

        A limit's is about the way to it from the start. A target's is the change
        t dX/dt at the end, so that its excess is about the share of time still to go.
        """
        options = task.options
        limits = []
        for name, ends in options.limit.items():
            own = typical[:, task.column(name)]
            for sign, value in zip((-1, 1), ends, strict=True):
                if np.isfinite(value):
                    limits.append(_limit(name, task.column(name), sign, value, own))
        limits.append(Goal("", SATURATION, 1, 1.0, 1.0, slack=_SLACK_AT_THE_START))
        targets = []
        for name, value in options.until.items():
            own = typical[:, task.column(name)]
            way = own[0] - value
            if abs(way) <= _ROUNDING * abs(value):
                raise InputError(
                    f"{task.source}: optimise.until: {name} is {value:g} at the start "
                    "already. Give the value at which the run should end."
                )
            change = abs(pace_effect(times, own)[-1])
            scale = max(change, _LEAST_SCALE_OF_TARGET * abs(way), abs(own[-1] - value))
            sign = int(np.sign(way))
            targets.append(Goal(name, task.column(name), sign, value, scale, True))
        return cls(tuple(limits), tuple(targets))

    @property
    def all(self) -> tuple[Goal, ...]:
        return (*self.limits, *self.targets)

    def worst(self, readings: Readings) -> PerGoal:
        """The excess that counts for each goal, along the last axis."""
        return np.stack([goal.worst(readings) for goal in self.all], axis=-1)

    def to_go(self, readings: Readings) -> PerRow:
        """The excess of the target that is furthest off, at each time."""
        return np.max([target.excess(readings) for target in self.targets], axis=0)


def _limit(name: str, column: int, sign: int, value: float, typical: PerRow) -> Goal:
    room = sign * (value - typical[0])
    scale = max(
        abs(room), _LEAST_SCALE_OF_LIMIT * min(np.ptp(typical), abs(value) or np.inf)
    )
    scale = scale or abs(value) or 1.0
    is_on_it = -_ROUNDING < room / scale < _SLACK_AT_THE_START
    return Goal(name, column, sign, value, scale, slack=_SLACK_AT_THE_START * is_on_it)
