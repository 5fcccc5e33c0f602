"""Whether the experiments of a plain fit differ in pace, beyond what its model says."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from luikax.errors import Notice
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.error_model.linearised import MOST_READINGS, Linearised
from luikax.inverse.error_model.sizes import learn_errors
from luikax.inverse.error_model.sources import (
    PACES,
    RUN,
    USUAL_SCATTER,
    Relations,
    pace_columns,
    sources_of,
)
from luikax.inverse.model import Linearisable
from luikax.inverse.problem import Problem
from luikax.spelling import option

# The logarithm of the odds that the readings must give for it.
_CLEAR = 1.0
# A case's model is taken to miss this share of the usual, unless it shows more.
_OWN_MODEL = 0.1


class RunScatter(NamedTuple):
    size: float
    freedom: float
    # What one standard deviation of each experiment's pace does to the readings.
    columns: Float[np.ndarray, "readings experiments"]

    def notice(self, is_counted: bool) -> Notice:
        counted = "allow for that" if is_counted else "leave that out"
        return Notice(
            "runs_differ",
            f"The experiments differ in pace by about {100 * self.size:.0f} %, beyond "
            f"what the model explains. The intervals {counted}. To weigh the readings "
            f"for it too, use {option('run_errors', True)}.",
        )


def run_scatter(
    problem: Problem[Linearisable],
    x: PerUnknown,
    predictions: PerReading,
    jacobian: Jacobian,
) -> RunScatter | None:
    """The scatter between the experiments, if the readings show any."""
    runs = list(dict.fromkeys(each.experiment for each in problem.series))
    if len(runs) < 2:
        return None
    at = Linearised.of(problem, x, predictions, jacobian).thinned(MOST_READINGS)
    sources = sources_of(at.series, at.measured, Relations(dict.fromkeys(runs, 0), {}))
    misfits = [
        each._replace(usual=_OWN_MODEL * each.usual)
        for each in sources
        if each.name not in PACES
    ]
    # A plain fit cannot tell a run's own pace from that of its setting.
    pace = sources[0]._replace(usual=math.hypot(*USUAL_SCATTER.values()))
    errors = learn_errors(at, [pace, *misfits])
    if errors.log_evidence - learn_errors(at, misfits).log_evidence < _CLEAR:
        return None
    columns = errors.size(RUN) * pace_columns(problem.series, problem.measured)
    return RunScatter(errors.size(RUN), errors.freedom(RUN), columns)
