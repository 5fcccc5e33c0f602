"""A model at many draws of its unknowns: as one batch on a GPU, or on all the cores."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from jaxtyping import Array

from luikax.inverse.model import Model
from luikax.runtime.batches import CHEAP, Batches, for_each
from luikax.runtime.devices import usable_cores
from luikax.runtime.programs import in_parallel, program

_AT_A_TIME = 4  # for each core, so that Ctrl-C is heard


def solved_at(model: Model, points: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the predictions at each point. They are NaN where the model fails."""
    lanes = usable_cores() if model.cost > CHEAP else 1
    batches = Batches.plan(len(points), model.cost, model.memory, rounds=1, lanes=lanes)
    if batches.place.is_gpu:
        yield from batches.run(_at_each, model, points)
        return
    step = _AT_A_TIME * lanes if lanes > 1 else 1
    for first in range(0, len(points), step):
        yield from in_parallel(
            [partial(model.predict, x) for x in points[first:][:step]]
        )


@program("devices")
def _at_each(model: Model, points: Array, *, devices: int) -> Array:
    return for_each(lambda model, x: model(x), model, points, devices)
