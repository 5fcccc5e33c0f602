"""L-BFGS directions and their line search, for fits.

`optax.lbfgs` gives each direction (Nocedal and Wright 2006, Numerical Optimization).
The loop stays on the host, so that the model is not compiled again inside it.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Array, Float

from luikax.inverse.optimisers.local_model import PADDING
from luikax.runtime.programs import program

# Armijo's rule: a step must win this share of the fall that the slope predicts.
SUFFICIENT_FALL = 1e-2
# A refused step is cut at least to this share, so that the search makes headway.
LEAST_CUT = 0.5
# The cut where the slope predicts no fall, as when bounds have turned the step.
UPHILL_CUT = 0.3

PointT = TypeVar("PointT")


class CurvatureHistory:
    """The latest positions and gradients, from which L-BFGS learns the curvature."""

    def __init__(
        self,
        position: Float[np.ndarray, " size"],
        gradient: Float[np.ndarray, " size"],
        *,
        steps: int,
    ) -> None:
        """Start a history that remembers `steps` steps.

        Curvature that none of them has measured is taken to be 1, so the coordinates
        must be preconditioned.
        """
        self.positions = [position]
        self.gradients = [gradient]
        self.steps = steps

    def __len__(self) -> int:
        return len(self.positions)

    def add(
        self, position: Float[np.ndarray, " size"], gradient: Float[np.ndarray, " size"]
    ) -> None:
        self.positions = [*self.positions[-self.steps :], position]
        self.gradients = [*self.gradients[-self.steps :], gradient]

    def curves_up_to(
        self, position: Float[np.ndarray, " size"], gradient: Float[np.ndarray, " size"]
    ) -> bool:
        """The curvature condition, without which the next step could lead uphill."""
        step = position - self.positions[-1]
        return bool(step @ (gradient - self.gradients[-1]) > 0)

    def direction(self) -> Float[np.ndarray, " size"]:
        """The quasi-Newton step from the last position."""
        size = self.positions[0].size
        # One shape means one compiled program. Repeats of the first entry add nothing.
        repeats = self.steps + 1 - len(self)
        visits = np.stack([self.positions, self.gradients], axis=1)
        visits = np.pad(visits, ((repeats, 0), (0, 0), (0, 0)), mode="edge")
        visits = np.pad(visits, ((0, 0), (0, 0), (0, -size % PADDING)))
        return np.asarray(_replay(visits))[:size]


@program()
def _replay(visits: Float[Array, "visits 2 padded"]) -> Float[Array, " padded"]:
    """Show optax each position and gradient in turn, and keep its last direction."""
    import optax

    solver = optax.lbfgs(
        memory_size=len(visits) - 1,
        scale_init_precond=False,
        linesearch=None,
    )

    def update(
        state: optax.OptState, visit: Float[Array, "2 padded"]
    ) -> tuple[optax.OptState, Float[Array, " padded"]]:
        position, gradient = visit
        direction, state = solver.update(gradient, state, position)
        return state, direction

    _, directions = jax.lax.scan(update, solver.init(visits[0, 0]), visits)
    return directions[-1]


class LinePoint(NamedTuple, Generic[PointT]):
    """A point that a line search tried."""

    point: PointT
    # The change in the objective, which is infinite where the model failed.
    change: float
    # The change that the slope predicted.
    predicted: float


def backtrack(
    attempt: Callable[[float], LinePoint[PointT] | None],
    share: float,
    *,
    deepest_cut: float,
    most_attempts: float = np.inf,
    also_accept: Callable[[PointT], bool] = lambda point: False,
) -> tuple[float, PointT | None]:
    """Shorten a step until the fall is sufficient.

    `attempt` tries a share of the step, or returns None if that is too short to try.
    The next share is the lowest point of the parabola through what was found. Returns
    the last share that was tried, and its point if that was accepted.
    """
    attempts = 0
    while (tried := attempt(share)) is not None:
        point, change, predicted = tried
        if change < min(SUFFICIENT_FALL * predicted, 0.0) or also_accept(point):
            return share, point
        attempts += 1
        if attempts >= most_attempts:
            break
        if predicted < 0:
            lowest = -predicted / (2 * (change - predicted))
            share *= float(np.clip(lowest, deepest_cut, LEAST_CUT))
        else:
            share *= UPHILL_CUT
    return share, None
