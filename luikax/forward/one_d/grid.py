"""Spectral elements along a line.

The arrays come in a few standard sizes, so that a new grid seldom needs a new program.
A grid of a few elements has dense matrices, and any degrees. A banded grid has many
elements of one degree, and stores only the diagonals of its matrices.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from luikax.forward.lobatto import inner_shares, lobatto_rule
from luikax.physics.values import register
from luikax.runtime.kernels import stored
from luikax.runtime.products import product

SIZES = (12, 16, 20, 24, 28, 40, 60, 90, 136, 204, 306, 460)  # of points

PerPoint = Float[np.ndarray, " points"]


@dataclass(frozen=True, eq=False)
class Dense:
    entries: Float[np.ndarray, "size size"]

    # NumPy then leaves `@` to this class.
    __array_ufunc__ = None

    @classmethod
    def of(cls, matrix: np.ndarray) -> "Dense":
        return cls(np.ascontiguousarray(matrix))

    def __rmatmul__(self, values: jax.Array) -> jax.Array:
        return product(values, self.entries)


@dataclass(frozen=True, eq=False)
class Diagonals:
    """A matrix of many small blocks, whose product takes time in step with its size."""

    # Row k holds the entries [j + k − bandwidth, j], for each column j.
    entries: Float[np.ndarray, "2*bandwidth+1 size"]

    # NumPy then leaves `@` to this class.
    __array_ufunc__ = None

    @classmethod
    def of(cls, sparse: Any) -> "Diagonals":
        """Take the diagonals of one of SciPy's sparse matrices."""
        listed = sparse.tocoo()
        offsets = listed.row - listed.col
        bandwidth = np.abs(offsets).max()
        entries = np.zeros((2 * bandwidth + 1, listed.shape[1]))
        entries[offsets + bandwidth, listed.col] = listed.data
        return cls(entries)

    @property
    def bandwidth(self) -> int:
        return len(self.entries) // 2

    def __rmatmul__(self, values: jax.Array) -> jax.Array:
        size = values.shape[-1]
        margins = [(0, 0)] * (values.ndim - 1) + [(self.bandwidth, self.bandwidth)]
        padded = stored(jnp.pad(stored(values), margins))
        total = jnp.zeros(())
        for row in range(len(self.entries)):
            diagonal = jnp.broadcast_to(self.entries[row], values.shape)
            total += padded[..., row : row + size] * diagonal
        return stored(total)


register(Dense)
register(Diagonals)


PointMatrix = Dense | Diagonals


class Element(NamedTuple):
    """An element, whose ends are shares of its region so that it can stretch."""

    region: int
    start: float
    end: float
    degree: int

    @property
    def width(self) -> float:
        return self.end - self.start


class Grid(NamedTuple):
    """The arrays of a line of elements.

    Each element has its own points. Where two meet, both hold that node's value.
    Positions are shares of a region.
    """

    # `values @ gradient` are the slopes at the points.
    gradient: PointMatrix
    # `values @ join` adds up what the two points of a shared node hold.
    join: PointMatrix
    # `fluxes @ gather` is what each node gains, if the fluxes carry their weights.
    gather: PointMatrix
    # `values @ to_legendre` are each element's Legendre coefficients, one to a point.
    # `legendre_weights` is its transpose.
    to_legendre: PointMatrix
    legendre_weights: PointMatrix
    # `cumsum(amounts) + amounts @ inside` is how much lies inside each point, if the
    # amounts carry their weights.
    inside: PointMatrix
    # The degree of a coefficient, and whether it is among its element's last two.
    mode: Int[np.ndarray, " points"]
    is_tail: Bool[np.ndarray, " points"]
    region: Int[np.ndarray, " points"]
    position: PerPoint
    weight: PerPoint  # of the quadrature
    # The position, but 1 in the centre element, whose weights already hold the radius.
    radius: PerPoint
    element_start: PerPoint
    element_end: PerPoint


class Spectrum(NamedTuple):
    """What a solve saw of the Legendre coefficients, which show where it was rough."""

    # The largest size that each reached, as a share of its field's range.
    largest: Float[Array, " points"]
    # The correlation of each with the one before. For an element's last it is near 1 if
    # the rough part lay at the element's end, and near −1 if it lay at its start.
    skew: Float[Array, " points"]


def points_in(elements: Sequence[Element]) -> int:
    return sum(element.degree + 1 for element in elements)


def size_for(elements: Sequence[Element]) -> int:
    """The smallest standard size that holds these elements."""
    points = points_in(elements)
    return next((size for size in SIZES if size >= points), points)


@lru_cache(maxsize=32)
def build_grid(
    elements: tuple[Element, ...], radial_power: int, banded: bool = False
) -> Grid:
    """Build a grid. `radial_power` is 0, 1 or 2 for a slab, cylinder or sphere."""
    # Only the centre element carries the radius in its weights.
    powers = [radial_power] + [0] * (len(elements) - 1)
    pairs = list(zip(elements, powers, strict=True))
    rules = [lobatto_rule(element.degree, power) for element, power in pairs]
    counts = [element.degree + 1 for element in elements]
    start = np.repeat([element.start for element in elements], counts)
    end = np.repeat([element.end for element in elements], counts)
    width = end - start
    position = start + width * np.concatenate([rule.points for rule in rules])
    weights = np.concatenate([rule.weights for rule in rules])
    mode = np.concatenate([np.arange(count) for count in counts])

    blocks = partial(_block_diagonal, sparse=banded)
    stored = Diagonals.of if banded else Dense.of
    derivative = blocks(
        [rule.slopes / each.width for rule, each in zip(rules, elements, strict=True)]
    )
    to_legendre = blocks([rule.to_legendre for rule in rules])
    points_of_nodes = np.bincount(np.cumsum(mode > 0))
    join = blocks([np.ones((count, count)) for count in points_of_nodes])
    inside = [
        inner_shares(element.degree, power) - np.triu(np.ones((count, count)))
        for (element, power), count in zip(pairs, counts, strict=True)
    ]
    # Nothing lies inside the first point, so there a mean is that point's own value.
    inside[0][0, 0] = 0
    return Grid(
        gradient=stored(derivative.T),
        join=stored(join),
        gather=stored(derivative @ join),
        to_legendre=stored(to_legendre.T),
        legendre_weights=stored(to_legendre),
        inside=stored(blocks(inside)),
        mode=mode,
        is_tail=mode >= np.repeat(counts, counts) - 2,
        region=np.repeat([element.region for element in elements], counts),
        position=position,
        weight=weights * width ** (np.repeat(powers, counts) + 1),
        radius=np.where(np.arange(len(mode)) < counts[0], 1.0, position),
        element_start=start,
        element_end=end,
    )


def _block_diagonal(blocks: Sequence[np.ndarray], sparse: bool) -> Any:
    if sparse:
        from scipy.sparse import block_diag, coo_array

        return block_diag([coo_array(block) for block in blocks], format="csr")
    ends = np.cumsum([len(block) for block in blocks])
    matrix = np.zeros((ends[-1], ends[-1]))
    for block, end in zip(blocks, ends, strict=True):
        matrix[end - len(block) : end, end - len(block) : end] = block
    return matrix


def banded_shape(grid: Grid) -> tuple[int, int] | None:
    """The number of elements and their degree; or None if the grid is dense."""
    if not isinstance(grid.gradient, Diagonals):
        return None
    degree = grid.gradient.bandwidth
    return len(grid.weight) // (degree + 1), degree


def elements_of(grid: Grid) -> tuple[Element, ...]:
    last_points = np.flatnonzero(grid.is_tail)[1::2]
    return tuple(
        Element(
            region=int(grid.region[point]),
            start=float(grid.element_start[point]),
            end=float(grid.element_end[point]),
            degree=int(grid.mode[point]),
        )
        for point in last_points
    )
