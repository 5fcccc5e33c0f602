"""Solves with the dense matrix of an implicit step.

A small matrix is inverted, which makes each of the step's many solves one product. That
needs no pivoting: the error estimate rejects a step that went wrong, and a shorter one
brings the matrix nearer the identity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from luikax.physics.values import register

Square = Float[Array, "size size"]

# Above these sizes LAPACK's LU, and inversion by halves, were measured to be quicker.
_LARGEST_INVERTED = 120
_LARGEST_ELIMINATED = 40
_ELIMINATED_IN_BATCH = 24  # many matrices at once overflow the cache sooner


@dataclass(frozen=True, eq=False)
class _Inverse:
    transposed: Square

    def __call__(self, b: jax.Array) -> jax.Array:
        return b @ self.transposed


@dataclass(frozen=True, eq=False)
class _Triangles:
    factors: Square
    order: jax.Array

    def __call__(self, b: jax.Array) -> jax.Array:
        solve = partial(lax.linalg.triangular_solve, self.factors, left_side=True)
        return solve(solve(b[self.order], lower=True, unit_diagonal=True), lower=False)


register(_Inverse)
register(_Triangles)


def factorise(
    transposed: Square, in_batch: bool = False
) -> Callable[[jax.Array], jax.Array]:
    """A solver for the matrix whose transpose is given. It is a pytree."""
    size = len(transposed)
    if size <= _LARGEST_INVERTED and size % 4 == 0:  # two halves, in pairs of rows
        return _Inverse(
            _invert(
                transposed, _ELIMINATED_IN_BATCH if in_batch else _LARGEST_ELIMINATED
            )
        )
    factors, _, order = lax.linalg.lu(transposed.T)
    return _Triangles(factors, order)


def factorise_product(
    matrix_times: Callable[[jax.Array], jax.Array], size: int, in_batch: bool = False
) -> Callable[[jax.Array], jax.Array]:
    """The same, from the matrix's product with a vector. It carries no derivatives."""
    return factorise(lax.stop_gradient(jax.vmap(matrix_times)(jnp.eye(size))), in_batch)


def _invert(matrix: Square, largest_eliminated: int) -> Square:
    """By the Schur complement, so that most of the work is in matrix products."""
    if len(matrix) <= largest_eliminated:
        return _eliminate(matrix)
    top, bottom = jnp.vsplit(matrix, 2)
    a, b = jnp.hsplit(top, 2)
    c, d = jnp.hsplit(bottom, 2)
    a_inverse = _eliminate(a)
    a_inverse_b = a_inverse @ b
    lower_right = _eliminate(d - c @ a_inverse_b)
    lower_left = -(lower_right @ (c @ a_inverse))
    upper_left = a_inverse - a_inverse_b @ lower_left
    upper_right = -(a_inverse_b @ lower_right)
    return jnp.block([[upper_left, upper_right], [lower_left, lower_right]])


def _eliminate(matrix: Square) -> Square:
    """The inverse, by Gauss–Jordan elimination in place, two rows at a time."""
    index = jnp.arange(len(matrix))

    def clear_pair(pair: jax.Array, matrix: Square) -> Square:
        def pair_of(array: jax.Array, axis: int) -> jax.Array:
            return lax.dynamic_slice_in_dim(
                array, 2 * pair, 2, axis, allow_negative_indices=False
            )

        identity_rows = index[None, :] == 2 * pair + jnp.arange(2)[:, None]
        is_other = ~(identity_rows[0] | identity_rows[1])
        pivot_rows = pair_of(matrix, 0)
        (a, b), (c, d) = pair_of(pivot_rows, 1)
        first, second = jnp.where(is_other[None, :], pivot_rows, identity_rows)
        scale = 1 / (a * d - b * c)
        rows = jnp.stack([d * first - b * second, a * second - c * first]) * scale
        columns = jnp.where(
            is_other[:, None], pair_of(matrix, 1), -1.0 * identity_rows.T
        )
        # Without the barrier XLA works these out anew for every entry of the matrix.
        rows, columns, kept = lax.optimization_barrier((rows, columns, 1.0 * is_other))
        return (
            matrix * kept[:, None] * kept[None, :]
            - columns[:, :1] * rows[:1]
            - columns[:, 1:] * rows[1:]
        )

    return lax.fori_loop(0, len(matrix) // 2, clear_pair, matrix)
