"""A function that is given by its values at evenly spaced knots.

It is the natural cubic spline through them, or through their logarithms. Past an end it
levels off within about the distance between two knots, since a corner there would cost
the solver many points.
"""

from functools import cache
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from luikax.case.arrays import Knots, Packed
from luikax.runtime.products import product


def spline(function: Packed, variable: jax.Array) -> jax.Array:
    knots = function.form
    assert isinstance(knots, Knots)
    (values,) = function.leaves
    if knots.logarithmic:
        values = jnp.log(values)
    weights = product(values, _to_weights(values.size))
    basis = _b_splines(knots, values.size, variable, jnp)
    found = product(basis, weights[:, None])[..., 0]
    return jnp.exp(found) if knots.logarithmic else found


def interpolation(knots: Knots, count: int, points: np.ndarray) -> np.ndarray:
    """The matrix from the values at the knots to the spline at some points."""
    return _b_splines(knots, count, points, np) @ _to_weights(count).T


def _b_splines(knots: Knots, count: int, variable: Any, xp: ModuleType) -> Any:
    """Every B-spline at every point. Looking up the four that count is no quicker."""
    last = count - 1
    place = last * (variable - knots.start) / (knots.end - knots.start)
    inside = xp.where(place < 0, 0.0, xp.where(place > last, last, place))
    place = inside + xp.tanh(place - inside)
    centres = np.arange(-2, count + 2).reshape(*[1] * place.ndim, -1)
    distance = xp.abs(place[..., None] - centres)
    far = xp.where(distance < 2, 2 - distance, 0.0)
    return xp.where(distance < 1, 4 + distance**2 * (3 * distance - 6), far**3) / 6


@cache
def _to_weights(count: int) -> np.ndarray:
    """The matrix from the values to the weights of the B-splines.

    There are two more of those beyond each end, whose weights go on in a straight line.
    """
    size = count + 4
    at_knots = sum(np.eye(count, size, k + 1) * w for k, w in enumerate((1, 4, 1))) / 6
    straight = np.diff(np.eye(size), 2, axis=0)[[0, 1, -2, -1]]
    inverse = np.linalg.inv(np.vstack([at_knots, straight]))
    return np.ascontiguousarray(inverse[:, :count].T)
