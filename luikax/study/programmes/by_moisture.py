"""Turns a programme by time into a schedule by moisture, and checks that too."""

import numpy as np

from luikax.errors import SolveError
from luikax.study.programmes.process import CHECKED_PER_SEARCHED, stage_ends
from luikax.study.programmes.search import Checked

_DIGITS = (3, 4, 5, 7)  # of the levels, which are as round as the goals allow


def by_moisture(best: Checked) -> Checked:
    """The programme with a level at the end of each stage, at the best estimates."""
    search, stages = best.search, best.stages
    task = search.process.task
    first = best.checks[0]
    X = first.readings[:, task.column(task.mean_moisture)]
    ends = X[stage_ends(stages, CHECKED_PER_SEARCHED)[1:-1]]
    if not ends.size:
        return best._replace(stages=stages._replace(levels=ends))
    for digits in _DIGITS:
        levels = np.array([float(f"{each:.{digits}g}") for each in ends])
        scheduled = stages._replace(levels=levels)
        check = first.process.check(scheduled, search.scenarios[0])
        if search.goals.worst(check.readings).max() <= 0:
            return best._replace(stages=scheduled, checks=[check, *best.checks[1:]])
    raise SolveError(
        "The best programme could not be written by moisture, since the mean moisture "
        "does not fall steadily through its stages. Try fewer stages, or leave it by "
        "time."
    )
