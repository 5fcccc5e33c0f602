"""A model made from any JAX function."""

from collections.abc import Callable, Iterable
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.model import Checked
from luikax.runtime.devices import note_use
from luikax.runtime.placement import current_place
from luikax.runtime.precision import require_64_bits

# A change in an unknown, as a share of it, that shows which predictions depend on it.
PROBE_STEP = 1e-3


@jax.tree_util.register_static
class FunctionModel:
    """The `Model` of a function from a dict of named scalars to an array.

    The array is flattened. Each instance traces the function afresh, since what it
    closes over may have changed since the last.
    """

    # A function has no discretisation, so its error is that of rounding.
    accuracy = 1e-14

    def __init__(
        self,
        function: Callable[[dict[str, Any]], Any],
        names: Iterable[str],
        cost: float = 1e-4,
        memory: float = 1e6,
    ) -> None:
        require_64_bits()
        self.function = function
        self.names = tuple(names)
        self.cost = cost
        self.memory = memory
        self._predict = jax.jit(lambda x: self(x))
        self._linearise = jax.jit(jax.jacfwd(lambda x: (self(x),) * 2, has_aux=True))

    def __call__(self, x: Float[Array, " unknowns"]) -> Float[Array, " readings"]:
        values = {name: x[index] for index, name in enumerate(self.names)}
        return jnp.ravel(jnp.asarray(self.function(values), dtype=float))

    def predict(self, x: PerUnknown) -> PerReading:
        return np.asarray(_at_its_place(self._predict, x))

    def linearise(self, x: PerUnknown) -> tuple[PerReading, Jacobian]:
        x = np.asarray(x, dtype=float)
        jacobian, predictions = map(np.array, _at_its_place(self._linearise, x))
        if not np.isfinite(predictions).all():
            return predictions, jacobian
        # Autodiff makes 0 × ∞ of the likes of (k t)^n at t = 0. A prediction that
        # ignores an unknown has a slope of 0.
        undefined = ~np.isfinite(jacobian)
        for column in np.flatnonzero(undefined.any(axis=0)):
            moved = x.copy()
            moved[column] += PROBE_STEP * (abs(x[column]) or 1.0)
            unchanged = self.predict(moved) == predictions
            jacobian[unchanged & undefined[:, column], column] = 0.0
        return predictions, jacobian

    def prepare(self, x: PerUnknown) -> None:
        """`resolve` compiles nothing, so there is nothing to prepare."""

    def resolve(
        self, x: PerUnknown, predictions: PerReading | None = None
    ) -> Checked[Self]:
        """The predictions at x. A function has nothing to refine."""
        if predictions is None:
            predictions, _ = self.linearise(x)
        return Checked(model=self, predictions=predictions, visited={}, warnings=())

    def rough(self) -> Self:
        return self

    def finer(self) -> Self:
        return self


def _at_its_place(compiled: Callable[[np.ndarray], Any], x: PerUnknown) -> Any:
    device = current_place().device
    note_use(device)
    with jax.default_device(device):
        return compiled(np.asarray(x, dtype=float))
