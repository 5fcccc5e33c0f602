"""The two ways in which a grid stores a matrix. For both, `values @ matrix` works."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from luikax.physics.values import register
from luikax.runtime.kernels import stored
from luikax.runtime.products import product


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
