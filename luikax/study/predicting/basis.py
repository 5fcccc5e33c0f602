"""What a prediction needs of a result, whichever command made that."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from luikax.case.description import Description, Sensor
from luikax.errors import InputError, Notice, suggest
from luikax.results.prediction import Member, ReadingErrors, Trend
from luikax.runs.programmes import Changes
from luikax.runs.run import PerRow


class NewRun(NamedTuple):
    description: Description
    experiment: str
    # Parameters that have these values exactly, whatever was estimated.
    settings: dict[str, float]
    # As the trends of its pace take them.
    conditions: Changes


class Basis(Protocol):
    """A result, and the measured run that a new one is like."""

    @property
    def like(self) -> str:
        """The name of the measured run that a new one is like."""

    @property
    def duration(self) -> float:
        """The length of the measured run, in seconds."""

    @property
    def members(self) -> Sequence[Member]:
        """The models that the readings allow, with the reported one first."""

    @property
    def trends(self) -> Sequence[Trend]:
        """How the pace of a run goes with its conditions."""

    @property
    def draws(self) -> np.ndarray | None:
        """Any posterior's draws, which replace the first member's errors."""

    @property
    def horizons(self) -> Sequence[float]:
        """The times to try to solve for, in turn, as multiples of `duration`."""

    @property
    def runs_to_the_end(self) -> bool:
        """Whether a prediction with no end and no target goes on to equilibrium."""

    @property
    def driest(self) -> float | None:
        """The lowest moisture content that was measured."""

    @property
    def measured(self) -> Sequence[Changes]:
        """The conditions of each run that was fitted."""

    @property
    def had_a_thermometer(self) -> bool:
        """Whether any temperature was fitted."""

    @property
    def knows_the_dryer(self) -> bool:
        """Whether a flow of air in its case is the real one, with its real energy."""

    def new_run(self, changes: Changes) -> NewRun:
        """The case of a new run. Raises InputError for a change of unknown effect."""

    def stated(self, changes: Changes) -> Changes:
        """All the conditions of the new run that are known."""

    def errors(self, sensor: Sensor, curve: PerRow) -> ReadingErrors:
        """The errors of a reading, in its own unit. The `curve` goes on to its end."""

    def is_determined(self, jacobian: PerRow) -> bool:
        """Whether the readings determine a curve with this Jacobian in all unknowns."""

    def doubts(self, changes: Changes) -> list[Notice]: ...


def find_run(names: Sequence[Sequence[str]], wanted: str | None) -> int:
    """The index of the run that has this among its names. By default, the first."""
    if wanted is None:
        return 0
    for position in range(len(names[0])):
        for index, own in enumerate(names):
            if own[position] == str(wanted):
                return index
    remedy = suggest(str(wanted), (own[0] for own in names if own[0]))
    raise InputError(f'There is no run "{wanted}". {remedy}')


def drier_than_measured(driest: float, target: float, unit: str) -> Notice:
    message = (
        f"This is an extrapolation: no run was measured below {driest:.3g}{unit}, and "
        f"the target is {target:.3g}{unit}."
    )
    return Notice("extrapolation", message)
