"""Levenberg–Marquardt, stepped from the host for the log, the progress and Ctrl-C.

`solver.py` has the method. `whole_fit.py` runs the same steps in one compiled loop.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.optimisers.descent import Descent
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.problem import Problem


def levenberg_marquardt(
    problem: Problem[Linearisable],
    start: PerUnknown | None = None,
    iterations: int | None = None,
) -> Optimum:
    """Descend from `start`, or from the guesses. SolveError if the model fails there.

    It stops in the nearest valley: from a poor guess, prefer the hybrid.
    """
    return Descent(problem, start, "lm").run(_descend, iterations)


def fit_others(
    problem: Problem[Linearisable],
    x: PerUnknown,
    held: int,
    iterations: int | None = None,
) -> Optimum:
    """Descend from x with one unknown held, as for a profile. Ctrl-C is passed on."""
    others = [name for index, name in enumerate(problem.names) if index != held]
    optimum = levenberg_marquardt(problem.restrict(x, others), None, iterations)
    if optimum.interrupted:
        raise KeyboardInterrupt
    return replace(optimum, x=np.insert(optimum.x, held, x[held]))


def _descend(descent: Descent) -> Iterator[None]:
    iterate = descent.here.first_iterate
    while not iterate.is_stalled:
        trial = descent.evaluate(iterate.trial[: descent.here.x.size].copy())
        iterate = descent.here.judge(iterate, trial)
        if trial and iterate.is_accepted:
            descent.move(trial, iterate)
            yield
