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
from luikax.runtime.kernels import stored
from luikax.runtime.products import product

Square = Float[Array, "size size"]

# Above these sizes LAPACK's LU, and inversion by halves, were measured to be quicker.
_LARGEST_HALVED = 180
_LARGEST_ELIMINATED = 40


@dataclass(frozen=True, eq=False)
class _Inverse:
    transposed: Square

    def __call__(self, b: jax.Array) -> jax.Array:
        return product(b, self.transposed)


@dataclass(frozen=True, eq=False)
class _Halves:
    """The factors of a transpose [[A, B], [C, D]], with S = D − C A⁻¹ B."""

    A_inverse: Square
    A_inverse_B: jax.Array
    C: jax.Array
    S_inverse: Square

    @classmethod
    def of(cls, matrix: Square) -> "_Halves":
        half = len(matrix) // 4 * 2  # rows are eliminated in pairs
        top, bottom = jnp.split(stored(matrix), [half])
        A, B = jnp.split(top, [half], axis=1)
        C, D = jnp.split(bottom, [half], axis=1)
        A_inverse = _invert(A)
        A_inverse_B = product(A_inverse, B)
        return cls(A_inverse, A_inverse_B, C, _invert(D - product(C, A_inverse_B)))

    def __call__(self, b: jax.Array) -> jax.Array:
        first, second = jnp.split(b, [len(self.A_inverse)])
        second = product(second - product(first, self.A_inverse_B), self.S_inverse)
        first = product(first - product(second, self.C), self.A_inverse)
        return jnp.concatenate([first, second])

    def inverse(self) -> Square:
        lower_left = -product(self.S_inverse, product(self.C, self.A_inverse))
        upper_left = self.A_inverse - product(self.A_inverse_B, lower_left)
        upper_right = -product(self.A_inverse_B, self.S_inverse)
        return jnp.block([[upper_left, upper_right], [lower_left, self.S_inverse]])


@dataclass(frozen=True, eq=False)
class _Triangles:
    factors: Square
    order: jax.Array

    def __call__(self, b: jax.Array) -> jax.Array:
        solve = partial(lax.linalg.triangular_solve, self.factors, left_side=True)
        return solve(solve(b[self.order], lower=True, unit_diagonal=True), lower=False)


register(_Inverse)
register(_Halves)
register(_Triangles)


def factorise(transposed: Square) -> Callable[[jax.Array], jax.Array]:
    """A solver for the matrix whose transpose is given. It is a pytree."""
    size = len(transposed)
    if size > _LARGEST_HALVED or size % 2:
        factors, _, order = lax.linalg.lu(transposed.T)
        return _Triangles(factors, order)
    if size < _LARGEST_ELIMINATED:
        return _Inverse(_eliminate(transposed))
    return _Halves.of(transposed)


def factorise_product(
    matrix_times: Callable[[jax.Array], jax.Array], size: int
) -> Callable[[jax.Array], jax.Array]:
    """A solver from the matrix's product with a vector. It carries no derivatives."""
    return factorise(lax.stop_gradient(jax.vmap(matrix_times)(jnp.eye(size))))


def _invert(matrix: Square) -> Square:
    if len(matrix) <= _LARGEST_ELIMINATED:
        return _eliminate(matrix)
    return _Halves.of(matrix).inverse()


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
        kept = 1.0 * is_other
        return (
            matrix * kept[:, None] * kept[None, :]
            - columns[:, :1] * rows[:1]
            - columns[:, 1:] * rows[1:]
        )

    return lax.fori_loop(0, len(matrix) // 2, clear_pair, matrix)
