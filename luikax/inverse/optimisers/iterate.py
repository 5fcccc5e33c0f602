"""What Levenberg–Marquardt carries from one evaluation of the model to the next."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from luikax.inverse.optimisers.linear_model import ProposedStep

# A trust region smaller than this changes only the last digits of the unknowns.
SMALLEST_RADIUS = 1e-13


class Region(NamedTuple):
    """The trust region, and the step that is being tried in it."""

    radius: Any
    # The fall in the sum of squares that the step's linear model predicts.
    promised: Any
    length: Any
    # The step was refused, and the trial point is a correction to its end.
    is_correcting: Any


class Iterate(NamedTuple):
    """The state of a descent, as plain arrays that need no optimistix to step."""

    # The best point so far, its `triangle_of`, and its best step of length up to 1.
    x: Any
    triangle: Any
    remaining: ProposedStep
    # Where the model is to be evaluated next.
    trial: Any
    region: Region
    # For each unknown: its greatest size so far, and whether it may act nonlinearly.
    largest: Any
    nonlinear: Any
    is_first: Any
    # What the last step found.
    is_accepted: Any
    is_stationary: Any
    is_stalled: Any

    @classmethod
    def before(cls, x: Any, largest: Any, xp: ModuleType = np) -> "Iterate":
        """The state before the first evaluation, which is to be at x."""
        zero = xp.zeros(())
        no = xp.zeros((), bool)
        return cls(
            x=x,
            triangle=xp.zeros((x.size + 1, x.size + 1)),
            remaining=ProposedStep(x, zero, zero),
            trial=x,
            region=Region(xp.ones(()), zero, xp.ones(()), no),
            largest=largest,
            nonlinear=xp.ones(x.size, bool),
            is_first=xp.ones((), bool),
            is_accepted=no,
            is_stationary=no,
            is_stalled=no,
        )
