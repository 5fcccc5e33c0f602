"""Quasi-Newton descent, which learns the curvature that Gauss–Newton leaves out.

L-BFGS runs in coordinates that the Jacobian preconditions, so its first step is that of
Levenberg–Marquardt. It starts afresh whenever those coordinates cease to suit.
"""

from collections.abc import Generator, Iterator

import numpy as np
from jaxtyping import Float

from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.optimisers.damped_step import damped_system
from luikax.inverse.optimisers.descent import Descent
from luikax.inverse.optimisers.iterate import SMALLEST_RADIUS
from luikax.inverse.optimisers.lbfgs import CurvatureHistory, LinePoint, backtrack
from luikax.inverse.optimisers.local_model import LocalModel, padded
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.problem import Problem

# The most steps with one preconditioner. L-BFGS remembers them all.
STEPS_PER_PRECONDITIONER = 10
# It is renewed once the Jacobian has changed by this factor along any direction.
STALE = 2.0
# It is also renewed if the slope along a step has flattened by less than this share of
# what it expects. The damping, not the problem, then held the step back.
LEAST_CURVATURE = 0.1
# A line search gives up early, since a fresh preconditioner does more good.
LINE_SEARCH_ATTEMPTS = 3
DEEPEST_CUT = 0.2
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
    history = CurvatureHistory(position, gradient, steps=STEPS_PER_PRECONDITIONER)
    for number in range(STEPS_PER_PRECONDITIONER):
        direction = history.direction()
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
        history.add(position, gradient)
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
    """`slope` is that of half the sum of squares, along the whole step."""

    def attempt(share: float) -> LinePoint[LocalModel | None]:
        trial = descent.evaluate(origin.linear.take(offset + share * step).x)
        reached = trial.sum_of_squares if trial else np.inf
        return LinePoint(
            trial, reached - descent.here.sum_of_squares, 2 * slope * share
        )

    return backtrack(
        attempt,
        longest,
        deepest_cut=DEEPEST_CUT,
        most_attempts=LINE_SEARCH_ATTEMPTS,
        also_accept=descent.is_refined_by,
    )
