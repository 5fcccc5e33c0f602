"""Solves with the matrix of an implicit step on many elements of one degree.

The work grows about as the number of elements. The nodes inside an element touch only
that element, so they are eliminated first (static condensation). That leaves a
block-tridiagonal system for the vertices between the elements, which is solved by
parallel cyclic reduction: each round doubles the distance to the neighbours that an
equation holds, until it holds none (Hockney and Jesshope, Parallel Computers, 1981).

As in `dense`, there is no pivoting. All small matrices are shaped (rows, columns,
count), so that every operation runs along the elements.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.physics.values import register
from luikax.runtime.kernels import stored

Blocks = Float[Array, "rows columns count"]
Vector = Float[Array, " unknowns"]  # by field, then by element, then by point

_VERTEX_COLOURS = 3


class _Round(NamedTuple):
    """A round of cyclic reduction: b ← inverse (b − below b₋ − above b₊)."""

    distance: jax.Array
    below: Blocks
    above: Blocks
    inverse: Blocks


@dataclass(frozen=True, eq=False)
class Factors:
    """A factorised matrix. Call it with a right-hand side to solve."""

    # Of each element: the inverse for its inner nodes, how those move with the vertex
    # at each end, and how they act on those vertices.
    inner_inverse: Blocks
    from_start: Blocks
    from_end: Blocks
    on_start: Blocks
    on_end: Blocks
    vertex_inverse: Blocks
    rounds: _Round

    def __call__(self, b: Vector) -> Vector:
        fields, _, elements = self.on_start.shape
        b = stored(b.reshape(fields, elements, -1).swapaxes(1, 2))[:, :, None]
        inner = _times(self.inner_inverse, _inner_rows(b))
        left = _vertex_rows(b) - _at_vertices(
            _times(self.on_start, inner), _times(self.on_end, inner)
        )
        vertices, _ = lax.scan(_reduced, _times(self.vertex_inverse, left), self.rounds)
        start = vertices[..., :-1]
        end = vertices[..., 1:]
        inner -= _times(self.from_start, start) + _times(self.from_end, end)
        x = jnp.concatenate([start, inner.reshape(fields, -1, elements), end], axis=1)
        return stored(stored(x).swapaxes(1, 2)).ravel()


register(Factors)


def factorise(
    matrix_times: Callable[[Vector], Vector], fields: int, elements: int, degree: int
) -> Factors:
    """Factorise a matrix that couples only the nodes which share an element.

    Nodes that are further apart then share a colour, and one product with each colour
    gives all its entries (Curtis, Powell and Reid, 1974).
    """
    inner_count = degree - 1
    element = np.arange(elements)
    vertex = np.arange(elements + 1)
    colours = np.column_stack(
        [
            element % _VERTEX_COLOURS,
            _VERTEX_COLOURS
            + np.add.outer(element % 2 * inner_count, range(inner_count)),
            (element + 1) % _VERTEX_COLOURS,
        ]
    )
    count = _VERTEX_COLOURS + 2 * inner_count
    seeds = np.add.outer(count * np.arange(fields), colours).ravel().astype(np.int8)
    columns = jax.vmap(lambda colour: matrix_times(1.0 * (seeds == colour)))(
        jnp.arange(fields * count)
    )
    # Shaped (field and point of the row, field and colour of the column, element).
    shape = (fields, count, fields, elements, degree + 1)
    columns = stored(lax.stop_gradient(columns))
    products = stored(columns.reshape(shape).transpose(2, 4, 0, 1, 3))

    def of_vertex(rows: jax.Array, numbers: np.ndarray) -> Blocks:
        """The columns of these vertices."""
        colour = (numbers % _VERTEX_COLOURS)[None, None]
        later = jnp.where(colour == 1, rows[:, :, 1], rows[:, :, 2])
        return jnp.where(colour == 0, rows[:, :, 0], later)

    even, odd = jnp.split(products[:, :, :, _VERTEX_COLOURS:], 2, axis=3)
    of_inner = jnp.where(np.broadcast_to(element % 2 == 0, even.shape), even, odd)
    of_inner = of_inner.reshape(fields, degree + 1, -1, elements)
    inner_inverse = inverses(_inner_rows(of_inner))
    from_start = _times(inner_inverse, of_vertex(_inner_rows(products), element))
    from_end = _times(inner_inverse, of_vertex(_inner_rows(products), element + 1))
    on_start = of_inner[:, 0]
    on_end = of_inner[:, -1]

    rows = _vertex_rows(products)
    nothing = jnp.zeros((fields, fields, elements))
    diagonal = of_vertex(rows, vertex) - _at_vertices(
        _times(on_start, from_start), _times(on_end, from_end)
    )
    below = of_vertex(rows, vertex - 1) - _at_vertices(
        nothing, _times(on_end, from_start)
    )
    above = of_vertex(rows, vertex + 1) - _at_vertices(
        _times(on_start, from_end), nothing
    )
    vertex_inverse = inverses(diagonal)
    _, rounds = lax.scan(
        _next_round,
        (_times(vertex_inverse, below), _times(vertex_inverse, above)),
        2 ** jnp.arange(elements.bit_length()),
    )
    return Factors(
        inner_inverse, from_start, from_end, on_start, on_end, vertex_inverse, rounds
    )


def _next_round(
    neighbours: tuple[Blocks, Blocks], distance: jax.Array
) -> tuple[tuple[Blocks, Blocks], _Round]:
    """Substitute the neighbours' equations in x + below x₋ + above x₊ = b."""
    below, above = neighbours
    below_of_lower, below_of_upper = _neighbours(below, distance)
    above_of_lower, above_of_upper = _neighbours(above, distance)
    identity = jnp.eye(len(below))[:, :, None]
    inverse = inverses(
        identity - _times(below, above_of_lower) - _times(above, below_of_upper)
    )
    further = (
        -_times(inverse, _times(below, below_of_lower)),
        -_times(inverse, _times(above, above_of_upper)),
    )
    return further, _Round(distance, below, above, inverse)


def _reduced(b: Blocks, this: _Round) -> tuple[Blocks, None]:
    lower, upper = _neighbours(b, this.distance)
    left = b - _times(this.below, lower) - _times(this.above, upper)
    return _times(this.inverse, left), None


def _neighbours(blocks: Blocks, distance: jax.Array) -> tuple[Blocks, Blocks]:
    """The blocks at this distance below and above. Beyond either end they are 0."""
    count = blocks.shape[-1]
    padded = jnp.pad(blocks, ((0, 0), (0, 0), (count, count)))
    return (
        lax.dynamic_slice_in_dim(padded, count - distance, count, axis=2),
        lax.dynamic_slice_in_dim(padded, count + distance, count, axis=2),
    )


def _inner_rows(by_point: jax.Array) -> jax.Array:
    """Reshape (fields, points, …, elements) to (inner unknowns, …, elements)."""
    return by_point[:, 1:-1].reshape(-1, *by_point.shape[2:])


def _vertex_rows(by_point: jax.Array) -> jax.Array:
    """Pick (fields, …, vertices) out of (fields, points, …, elements)."""
    return jnp.concatenate([by_point[:, 0], by_point[:, -1, ..., -1:]], axis=-1)


def _at_vertices(at_start: Blocks, at_end: Blocks) -> Blocks:
    """The sum of what each vertex gets from the elements that start and end on it."""
    whole = ((0, 0), (0, 0))
    return jnp.pad(at_start, (*whole, (0, 1))) + jnp.pad(at_end, (*whole, (1, 0)))


def _times(left: Blocks, right: Blocks) -> Blocks:
    left, right = stored((left, right))
    first, *others = (left[:, k, None] * right[None, k] for k in range(len(right)))
    return sum(others, first)


def inverses(blocks: Blocks) -> Blocks:
    """The inverse of each block, by Gauss–Jordan elimination in place."""
    size = len(blocks)
    if size == 1:
        return 1 / blocks
    if size == 2:
        (a, b), (c, d) = blocks
        return jnp.array([[d, -b], [-c, a]]) / (a * d - b * c)[None, None]
    index = jnp.arange(size)

    def clear(pivot: jax.Array, blocks: Blocks) -> Blocks:
        is_column = (index == pivot)[None, :, None]
        row = blocks[pivot][None]
        row = jnp.where(is_column, 1.0, row) / blocks[pivot, pivot][None, None]
        others = jnp.where(is_column, 0.0, blocks) - blocks[:, pivot][:, None] * row
        return jnp.where((index == pivot)[:, None, None], row, others)

    return lax.fori_loop(0, size, clear, blocks)
