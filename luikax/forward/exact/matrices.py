"""Matrices of one or two rows whose entries are arrays, and functions of them.

Written out entry by entry, they compile to plain loops over the entries' own axes.
"""

import functools
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from luikax.forward.exact.arithmetic import reciprocal, square_root, stored_together

# Eigenvalues m ± d count as nearly equal if |d| / m is less than this. It balances
# rounding in their divided difference against the error of extrapolating. Empirical.
_LEAST_HALF_GAP = 5e-3


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Matrix:
    """A matrix at many points at once. `*` scales it, and `@` multiplies two."""

    rows: tuple[tuple[Any, ...], ...]

    def __add__(self, other: "Matrix") -> "Matrix":
        return jax.tree.map(operator.add, self, other)

    def __sub__(self, other: "Matrix") -> "Matrix":
        return jax.tree.map(operator.sub, self, other)

    def __mul__(self, factor: Any) -> "Matrix":
        return jax.tree.map(lambda entry: entry * factor, self)

    def __matmul__(self, other: "Matrix") -> "Matrix":
        columns = list(zip(*other.rows, strict=True))
        rows = []
        for row in self.rows:
            products = [_sum(map(operator.mul, row, column)) for column in columns]
            rows.append(tuple(products))
        return Matrix(tuple(rows))

    def plus_identity(self, factor: Any) -> "Matrix":
        """This matrix plus `factor` times the identity."""
        rows = [list(row) for row in self.rows]
        for index, row in enumerate(rows):
            row[index] = row[index] + factor
        return Matrix(tuple(map(tuple, rows)))

    def pick(self, index: int | slice | None) -> "Matrix":
        """The matrix of each `entry[index]`. None adds a first axis to the entries."""
        return jax.tree.map(lambda entry: entry[index], self)

    def to_numpy(self) -> np.ndarray:
        return np.array(self.rows)

    def trace(self) -> Any:
        return _sum(row[index] for index, row in enumerate(self.rows))

    def adjugate(self) -> "Matrix":
        if len(self.rows) == 1:
            return Matrix(((1.0,),))
        (a, b), (c, d) = self.rows
        return Matrix(((d, -b), (-c, a)))

    def determinant(self) -> Any:
        if len(self.rows) == 1:
            return self.rows[0][0]
        (a, b), (c, d) = self.rows
        return a * d - b * c

    def inverse(self) -> "Matrix":
        return self.adjugate() * reciprocal(self.determinant())

    def solve(self, right: "Matrix") -> "Matrix":
        """This matrix's inverse times `right`, by Cramer's rule."""
        return (self.adjugate() @ right) * reciprocal(self.determinant())


def _sum(terms: Iterable[Any]) -> Any:
    """Add terms without starting from 0, which would be one more operation."""
    return functools.reduce(operator.add, terms)


class MatrixRoot(NamedTuple):
    """The root R = √B, and functions of it from their values at its eigenvalues.

    Write R = m I + N, where N has no trace. Then N² = d² I, the eigenvalues are m ± d,
    and Sylvester's formula reads

        f(R) = even I + odd N,
        even = (f(m + d) + f(m − d)) / 2,       odd = (f(m + d) − f(m − d)) / (2 d).

    Where heat and water diffuse equally fast, d is 0 and `odd` is 0 / 0. But both parts
    are smooth functions of d². So near d = 0 they are evaluated at d² + offset, and
    extrapolated back linearly. That keeps values and derivatives right even where R
    lacks a second eigenvector.
    """

    matrix: Matrix
    inverse: Matrix
    pair: tuple[jax.Array, ...]  # the eigenvalues, the larger first
    traceless: Matrix  # N
    per_gap: float | jax.Array = 0.0  # 1 / (2 d)
    offset: float | jax.Array = 0.0

    @staticmethod
    def of(square: Matrix) -> "MatrixRoot":
        """The root √B = (B + √det B I) / (2 m), by the Cayley–Hamilton theorem."""
        if len(square.rows) == 1:
            root = jax.tree.map(jnp.sqrt, square)
            return MatrixRoot(
                matrix=root,
                inverse=root.inverse(),
                pair=(root.trace(),),
                traceless=root * 0.0,
            )
        product = jnp.sqrt(square.determinant())  # of R's eigenvalues
        mean = jnp.sqrt(square.trace() + 2 * product) / 2
        root = square.plus_identity(product) * (0.5 / mean)
        traceless = root.plus_identity(-mean)

        d_squared = -traceless.determinant()
        least = (_LEAST_HALF_GAP * mean) ** 2
        offset = jnp.where(jnp.abs(d_squared) < least, least - d_squared, 0.0)
        offset = lax.stop_gradient(offset)
        d = square_root(d_squared + offset)
        larger = mean + d
        # The smaller one comes from the product, since m − d could cancel.
        smaller = (product - offset) * reciprocal(mean + d)
        return stored_together(
            MatrixRoot(
                matrix=root,
                inverse=root.adjugate() * (1 / product),
                pair=(larger, smaller),
                traceless=traceless,
                per_gap=0.5 * reciprocal(d),
                offset=offset,
            )
        )

    @property
    def eigenvalues(self) -> jax.Array:
        """The pair as one array. XLA fuses this selection, as it would not a stack."""
        is_first = lax.iota(int, len(self.pair)) == 0
        return jnp.where(is_first, self.pair[0], self.pair[-1])

    def apply(self, values: jax.Array, slopes: jax.Array) -> Matrix:
        """f(R), from f and f′. The first axis of each runs over the eigenvalues."""
        if len(values) == 1:
            return Matrix(((values[0],),))
        even = (values[0] + values[1]) * 0.5
        odd = (values[0] - values[1]) * self.per_gap
        # Take away the offset times each part's derivative with respect to d².
        change_in_d = self.offset * self.per_gap
        even -= (slopes[0] - slopes[1]) * (0.5 * change_in_d)
        odd -= (slopes[0] + slopes[1] - 2 * odd) * (change_in_d * self.per_gap)
        return (self.traceless * odd).plus_identity(even)
