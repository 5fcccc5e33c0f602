"""A drying slab as one would write it for diffrax, with two ways to discretise it.

Half of the slab is solved. Its surface loses water as h_m (X − X_e).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import legendre

Law = Callable[[Any, jax.Array], jax.Array]


class Slab(NamedTuple):
    half_thickness: float
    start: float
    equilibrium: float
    transfer: float
    times: np.ndarray


class Setting(NamedTuple):
    grid: str  # "volumes" or "spectral"
    points: int
    solver: str
    tolerance: float


def readings(slab: Slab, law: Law, setting: Setting, weights: Any) -> jax.Array:
    """The mean moisture and that of the centre, shaped (times, 2)."""
    build = _volumes if setting.grid == "volumes" else _spectral
    volumes, to_values, to_slopes, lengths = build(setting.points)
    on_surface = np.eye(setting.points)[-1]
    size = slab.half_thickness

    def rate(_: Any, X: jax.Array, weights: Any) -> jax.Array:
        D = jax.vmap(law, (None, 0))(weights, to_values @ X)
        gains = -(D * lengths * (to_slopes @ X)) @ to_slopes / size
        lost = slab.transfer * (X[-1] - slab.equilibrium)
        return (gains - lost * on_surface) / (volumes * size)

    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(rate),
        getattr(diffrax, setting.solver)(),
        t0=0.0,
        t1=slab.times[-1],
        dt0=None,
        y0=jnp.full(setting.points, slab.start),
        args=weights,
        saveat=diffrax.SaveAt(ts=slab.times),
        stepsize_controller=diffrax.PIDController(setting.tolerance, setting.tolerance),
        max_steps=16_384,
        throw=False,
    )
    return jnp.column_stack([solution.ys @ volumes, solution.ys[:, 0]])


def _volumes(points: int) -> tuple[np.ndarray, ...]:
    """Finite volumes around nodes that crowd toward the surface."""
    nodes = 1 - np.linspace(1, 0, points) ** 1.5
    gaps = np.diff(nodes)
    steps = np.diff(np.eye(points), axis=0)
    between = np.abs(steps) / 2
    return gaps @ between, between, steps / gaps[:, None], gaps


def _spectral(points: int) -> tuple[np.ndarray, ...]:
    """One Gauss–Lobatto element, as luikax itself starts with."""
    last = legendre.Legendre.basis(points - 1)
    nodes = np.concatenate([[-1], last.deriv().roots(), [1]])
    weights = 1 / (points * (points - 1) * last(nodes) ** 2)
    slopes = legendre.legval(nodes, legendre.legder(np.eye(points))).T
    to_slopes = 2 * slopes @ np.linalg.inv(legendre.legvander(nodes, points - 1))
    return weights, np.eye(points), to_slopes, weights
