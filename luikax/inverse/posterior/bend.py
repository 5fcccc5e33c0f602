"""A change of coordinates that straightens a curved valley, and keeps volumes.

A posterior bends where the unknowns move far, which is along its few widest principal
axes. So from each axis is taken a polynomial in the widest ones before it. That is a
triangular map (Parno and Marzouk 2018, "Transport map accelerated Markov chain Monte
Carlo").

The polynomials are fitted to the floor of the valley as the Jacobian shows it at a few
points. Unlike the draws, that has no scatter, and it reaches into the tails.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

Positions = Float[np.ndarray, "draws unknowns"]

# Each term's powers of the three widest axes.
POWERS = np.array(
    [
        (2, 0, 0),
        (3, 0, 0),
        (1, 1, 0),
        (0, 2, 0),
        (2, 1, 0),
        (1, 0, 1),
        (0, 1, 1),
        (0, 0, 2),
    ]
)
LEADING = POWERS.shape[1]
# The floor is sought from points that are this many times as far out as the draws.
# There are so many for each coefficient.
STRETCH = 1.8
POINTS_PER_COEFFICIENT = 3
# A bend is dropped if it makes the draws' covariance larger by this, in ln det.
WORSE = 0.1

# From a position, the Jacobian of the residuals in it, and the residuals.
Linearise = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Bend(NamedTuple):
    """`xp` is NumPy or jax.numpy."""

    centre: Any
    # Shaped (axes, unknowns), (terms, axes) and (2, axes).
    axes: Any
    coefficients: Any
    ranges: Any

    @classmethod
    def none(cls, count: int) -> "Bend":
        ranges = np.array([[-1.0] * count, [1.0] * count])
        return cls(
            np.zeros(count), np.eye(count), np.zeros((len(POWERS), count)), ranges
        )

    def refitted(
        self, draws: Positions, walls: np.ndarray, linearise: Linearise
    ) -> "Bend":
        count = draws.shape[1]
        different = np.unique(draws, axis=0)
        wanted = POINTS_PER_COEFFICIENT * (count + len(POWERS))
        if count == 1 or len(different) < wanted:
            return self
        centre = draws.mean(axis=0)
        _, spreads, axes = np.linalg.svd(draws - centre, full_matrices=False)
        ordered = different[np.argsort(different @ axes[0])]
        straight = self.each_straightened(
            ordered[np.linspace(0, len(ordered) - 1, wanted).astype(int)]
        )
        middle = straight.mean(axis=0)
        points = np.clip(
            [self.bent(middle + STRETCH * (each - middle)) for each in straight], *walls
        )
        along = (points - centre) @ axes.T
        # This keeps a step finite where the readings say nothing.
        damping = np.sqrt(len(draws)) / spreads / (2 * STRETCH) ** 2
        found = [_to_floor(*linearise(each), axes, damping) for each in points]
        steps, weights = np.swapaxes(found, 0, 1)

        ranges = np.array([along.min(axis=0), along.max(axis=0)])
        bend = Bend(centre, axes, np.zeros((len(POWERS), count)), ranges)
        terms = np.array([bend._terms(each, np) for each in along])
        for axis in range(1, count):
            is_used = ~POWERS[:, axis:].any(axis=1)
            earlier = (along - terms @ bend.coefficients)[:, :axis]
            columns = np.column_stack([terms[:, is_used], np.ones(wanted), earlier])
            floor = along[:, axis] + steps[:, axis]
            weight = weights[:, axis]
            solution = np.linalg.lstsq(columns * weight[:, None], floor * weight)[0]
            bend.coefficients[is_used, axis] = solution[: is_used.sum()]
        before, after = (
            np.linalg.slogdet(np.cov(each.T))[1]
            for each in (draws, bend.each_straightened(draws))
        )
        return bend if after < before + WORSE else Bend.none(count)

    def each_straightened(self, positions: Positions) -> Positions:
        return np.array([self.straightened(each) for each in positions])

    def straightened(self, position: Any, xp: Any = np) -> Any:
        along = self.axes @ (position - self.centre)
        return position - self._terms(along, xp) @ self.coefficients @ self.axes

    def bent(self, straight: Any, xp: Any = np) -> Any:
        """The inverse. Each pass gets one more of the leading axes right."""
        position = straight
        for _ in range(LEADING):
            position = position + straight - self.straightened(position, xp)
        return position

    def _terms(self, along: Any, xp: Any) -> Any:
        low, high = self.ranges
        scaled = (xp.clip(along, low, high) / (high - low))[:LEADING]
        scaled = xp.concatenate([scaled, xp.zeros(LEADING - scaled.size)])
        return xp.prod(scaled[None, :] ** POWERS, axis=1)


def _to_floor(
    jacobian: np.ndarray, residuals: np.ndarray, axes: np.ndarray, damping: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By axis, the best step if the axes before it are held, and the step's weight."""
    count = len(axes)
    rows = np.column_stack([(jacobian @ axes.T)[:, ::-1], residuals])
    if not np.isfinite(rows).all():
        return np.zeros(count), np.zeros(count)
    damped = np.vstack([rows, np.diag([*damping[::-1], 0.0])])
    triangle = np.asarray(np.linalg.qr(damped, "r"))[:count][::-1]
    sharpness = triangle[range(count), range(count - 1, -1, -1)]
    misfit = triangle[:, -1]
    # From far up the side of the valley, the linear model is a poor guide.
    return -misfit / sharpness, np.abs(sharpness) / (1 + misfit @ misfit / count) ** 0.5
