"""Quasi-Newton descent, which learns the curvature that Gauss–Newton leaves out.

L-BFGS runs in coordinates that the Jacobian preconditions, so its first step is that of
Levenberg–Marquardt. It starts afresh whenever those coordinates cease to suit.

`optax.lbfgs` gives each direction (Nocedal and Wright 2006, Numerical Optimization).
The loop stays on the host, so that the model is not compiled again inside it.
"""

from collections.abc import Generator, Iterator

import jax
import numpy as np
from jaxtyping import Array, Float

from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.optimisers.damped_step import damped_system
from luikax.inverse.optimisers.descent import Descent
from luikax.inverse.optimisers.iterate import SMALLEST_RADIUS
from luikax.inverse.optimisers.local_model import PADDING, LocalModel, padded
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.problem import Problem
from luikax.runtime.programs import program

# The most steps with one preconditioner. L-BFGS remembers them all.
STEPS_PER_PRECONDITIONER = 10
# It is renewed once the Jacobian has changed by this factor along any direction.
STALE = 2.0
# It is also renewed if the slope along a step has flattened by less than this share of
# what it expects. The damping, not the problem, then held the step back.
LEAST_CURVATURE = 0.1
# A line search gives up early, since a fresh preconditioner does more good.
LINE_SEARCH_ATTEMPTS = 3
# Armijo's rule: a step must win this share of the fall that the slope predicts.
SUFFICIENT_FALL = 1e-2
# A refused step is cut to a share between these, so that the search makes headway.
CUTS = (0.2, 0.5)
# The cut where the slope predicts no fall, as when bounds have turned the step.
UPHILL_CUT = 0.3
# A step may be this many radii long.
LONGEST_STEP = 2
# The next radius as a multiple of the last step: if refused, if cut, and if whole.
AFTER_REFUSED = 0.25
AFTER_CUT = 1.5
AFTER_WHOLE = 2
# A step to a bound overshoots by this share, so that rounding does not leave it short.
OVERSHOOT = 1e-9


def quasi_newton(
    problem: Problem[Linearisable],
    start: PerUnknown | None = None,
    iterations: int | None = None,
) -> Optimum:
    """Descend from `start`, or from the guesses. SolveError if the model fails there.

    It can beat Levenberg–Marquardt where the residuals stay large.
    """
    return Descent(problem, start, "quasi-newton").run(_descend, iterations)


class _Preconditioner:
    """Coordinates in which JᵀJ + λ I is the identity at one point, the `origin`.

    λ is the damping that suits a radius. `basis` turns these coordinates into steps of
    the origin's local model.
    """

    def __init__(self, origin: LocalModel, radius: float) -> None:
        self.origin = origin
        to_low, to_high = origin.linear.steps_to_bounds()
        free = origin.linear.free().copy()
        while True:
            system = damped_system(
                padded(origin.linear.matrix * free),
                padded(origin.linear.vector),
                np.float64(radius),
            )
            kept, singular, axes, _, damping = map(np.asarray, system)
            curvature = singular[kept] ** 2 + damping
            self.basis = free[:, None] * axes[: free.size, kept] / np.sqrt(curvature)
            self._damping_rows = np.diag(np.sqrt(damping / curvature))
            # An unknown that the first step would push through a bound stays there.
            step = -self.basis @ self.gradient(origin)
            outward = ((to_low >= 0) & (step < 0)) | ((to_high <= 0) & (step > 0))
            blocked = free & outward
            if not blocked.any():
                return
            free[np.argmax(blocked)] = False

    def matrix(self, point: LocalModel) -> Float[np.ndarray, "unknowns rank"]:
        """The matrix of a point's local model, in these coordinates."""
        slope = point.transform.slope(point.x, self.origin.linear.scale)
        return point.linear.matrix * (slope / point.linear.scale) @ self.basis

    def gradient(self, point: LocalModel) -> Float[np.ndarray, " rank"]:
        """The gradient of half the sum of squares, in these coordinates."""
        return point.linear.vector @ self.matrix(point)

    def suits(self, point: LocalModel) -> bool:
        damped = np.vstack([self.matrix(point), self._damping_rows])
        singular = np.linalg.svd(damped, compute_uv=False)
        return bool(
            singular[0] < STALE
            and singular[-1] > 1 / STALE
            and np.array_equal(point.linear.free(), self.origin.linear.free())
        )

    def share_to_bound(self, offset: PerUnknown, step: PerUnknown) -> float:
        """The share of a step, from an offset, that reaches the first bound."""
        ahead = np.where(step < 0, *self.origin.linear.steps_to_bounds())
        moving = step != 0
        with np.errstate(over="ignore"):
            return ((ahead - offset)[moving] / step[moving]).min(initial=np.inf)


def _descend(descent: Descent) -> Iterator[None]:
    radius = 1.0
    while radius > SMALLEST_RADIUS:
        preconditioner = _Preconditioner(descent.here, radius)
        if not preconditioner.gradient(descent.here).any():
            return
        radius = yield from _descend_with(preconditioner, descent, radius)


def _descend_with(
    preconditioner: _Preconditioner, descent: Descent, radius: float
) -> Generator[None, None, float]:
    """Move until the preconditioner must be renewed. Returns the radius by then."""
    gradient = preconditioner.gradient(descent.here)
    position = np.zeros(gradient.size)
    history = [(position, gradient)]
    for number in range(STEPS_PER_PRECONDITIONER):
        direction = _direction(history)
        slope = gradient @ direction
        offset = preconditioner.basis @ position
        step = preconditioner.basis @ direction
        length = float(np.linalg.norm(step))
        to_bound = preconditioner.share_to_bound(offset, step)
        longest = min(1.0, LONGEST_STEP * radius / length, to_bound * (1 + OVERSHOOT))
        share, trial = _line_search(
            descent, preconditioner.origin, offset, step, slope, longest
        )
        if trial is None:
            # After the first step, the fault may lie with the history instead.
            return AFTER_REFUSED * share * length if number == 0 else radius
        if share == longest:
            radius = max(radius, AFTER_WHOLE * share * length)
        else:
            radius = AFTER_CUT * share * length
        descent.move(trial)
        yield

        last_gradient = gradient
        gradient = preconditioner.gradient(trial)
        position = position + share * direction
        history.append((position, gradient))
        flattening = (gradient - last_gradient) @ direction
        curved = flattening > LEAST_CURVATURE * share * -slope
        if share >= to_bound or not curved or not preconditioner.suits(trial):
            break
    return radius


def _line_search(
    descent: Descent,
    origin: LocalModel,
    offset: PerUnknown,
    step: PerUnknown,
    slope: float,
    longest: float,
) -> tuple[float, LocalModel | None]:
    """Backtrack to a sufficient fall. Returns the last share, and its point if good.

    `slope` is that of half the sum of squares, along the whole step. Each new share is
    the lowest point of the parabola through what was found.
    """
    next_share = longest
    for _ in range(LINE_SEARCH_ATTEMPTS):
        share = next_share
        trial = descent.evaluate(origin.linear.take(offset + share * step).x)
        reached = trial.sum_of_squares if trial else np.inf
        change = reached - descent.here.sum_of_squares
        predicted = 2 * slope * share
        is_enough = change < min(SUFFICIENT_FALL * predicted, 0.0)
        if is_enough or descent.is_refined_by(trial):
            return share, trial
        if predicted < 0:
            next_share *= float(np.clip(-predicted / (2 * (change - predicted)), *CUTS))
        else:
            next_share *= UPHILL_CUT
    return share, None


def _direction(history: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The quasi-Newton step from the last of these positions and gradients.

    Curvature that no step has measured is taken to be 1, as suits the preconditioner.
    """
    size = history[0][0].size
    # One shape means one compiled program. Repeats of the first entry add nothing.
    repeats = history[:1] * (STEPS_PER_PRECONDITIONER + 1 - len(history))
    visits = np.pad(np.array(repeats + history), ((0, 0), (0, 0), (0, -size % PADDING)))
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
