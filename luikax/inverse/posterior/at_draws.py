"""A model at many draws of its unknowns, as one batch."""

import numpy as np
from jaxtyping import Array

from luikax.inverse.model import Model
from luikax.runtime.batches import Batches, for_each
from luikax.runtime.programs import program


def predictions_on_a_gpu(model: Model, points: np.ndarray) -> np.ndarray | None:
    """A row for each point; or None if the host is quicker, with its own program."""
    batches = Batches.plan(len(points), model.cost, model.memory, rounds=1, lanes=1)
    return batches.run(_at_each, model, points) if batches.place.is_gpu else None


@program("devices")
def _at_each(model: Model, points: Array, *, devices: int) -> Array:
    return for_each(lambda model, x: model(x), model, points, devices)
