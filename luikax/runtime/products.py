"""A product of small matrices, in a form that may stand in one kernel.

`a @ b` may become a call to a library, which would rule out the mark of `kernels`. The
form is chosen last, when `vmap` and differentiation have fixed the shapes.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Jaxpr, Primitive
from jax.interpreters import ad, batching, mlir
from jax.typing import ArrayLike

from luikax.runtime.kernels import LARGEST_TILED, libraries_are_off, stored

# XLA's own code for a product is slow for more rows than this, unless it is narrow.
_TILE = 32
# A product is written out as a sum if it has this few terms; or else if it must be.
_FEW_TERMS = 8
_MOST_TERMS = 64


def product(rows: ArrayLike, matrix: ArrayLike) -> jax.Array:
    """`rows @ matrix`, where the matrix has two axes."""
    return _product.bind(jnp.asarray(rows, float), jnp.asarray(matrix, float))


def with_own_products(program: Jaxpr) -> Jaxpr:
    """A traced function in which `product` does each product with a vector."""

    def is_replaced(step: Any) -> bool:
        if step.primitive is not lax.dot_general_p:
            return False
        (summed, _), (batch, _) = step.params["dimension_numbers"]
        arrays = [each.aval for each in step.invars]
        ranks = sorted(each.ndim for each in arrays)
        is_plain = all(each.dtype == "float64" for each in arrays) and not batch
        return is_plain and len(summed) == 1 and ranks in ([1, 1], [1, 2])

    stand_in = _WithAVector("product")
    steps = [
        e.replace(primitive=stand_in) if is_replaced(e) else e for e in program.eqns
    ]
    return program.replace(eqns=steps)


class _WithAVector(Primitive):
    """Stands for `dot_general` in a program that is only ever evaluated."""

    def bind(self, *operands: Any, **options: Any) -> jax.Array:
        summed, _ = options["dimension_numbers"]
        pairs = zip(operands, summed, strict=True)
        vector, other = sorted(
            (jnp.moveaxis(x, axis, 0) for x, axis in pairs), key=jnp.ndim
        )
        return product(vector, other.reshape(vector.size, -1)).reshape(other.shape[1:])


def _whole_product(rows: jax.Array, matrix: jax.Array) -> jax.Array:
    """The plain product. The matrix's leading axes are a batch, as are the rows'."""
    batch = tuple(range(matrix.ndim - 2))
    summed = ((rows.ndim - 1,), (matrix.ndim - 2,))
    return lax.dot_general(rows, matrix, (summed, (batch, batch)))


def _product_on_a_cpu(rows: jax.Array, matrix: jax.Array) -> jax.Array:
    """The product, in a form for which XLA writes quick code of its own."""
    *batch, inner, outer = matrix.shape
    rows, matrix = stored((rows, matrix))
    flat = rows.reshape(*batch, -1, inner)
    count = flat.shape[-2]
    is_tiled = libraries_are_off.get() and max(inner, outer) <= LARGEST_TILED
    if inner <= _FEW_TERMS or (not is_tiled and inner <= _MOST_TERMS and rows.ndim > 1):
        found = _term_by_term(flat, matrix)
    elif is_tiled and count > (LARGEST_TILED if outer <= _TILE else _TILE):
        found = _tile_by_tile(flat, matrix)
    else:
        return stored(_whole_product(rows, matrix))
    return stored(stored(found).reshape(*rows.shape[:-1], outer))


def _term_by_term(rows: jax.Array, matrix: jax.Array) -> jax.Array:
    first, *others = (
        lax.slice_in_dim(rows, k, k + 1, axis=-1)
        * lax.slice_in_dim(matrix, k, k + 1, axis=-2)
        for k in range(rows.shape[-1])
    )
    return sum(others, first)


def _tile_by_tile(rows: jax.Array, matrix: jax.Array) -> jax.Array:
    if matrix.ndim > 2:
        return lax.map(lambda pair: _tile_by_tile(*pair), (rows, matrix))
    count = len(rows)
    size = next((n for n in range(_TILE, _TILE // 4, -1) if count % n == 0), _TILE)
    tiles = jnp.pad(rows, ((0, -count % size), (0, 0))).reshape(-1, size, len(matrix))
    found = lax.map(lambda tile: tile @ matrix, tiles)
    return found.reshape(-1, matrix.shape[1])[:count]


def _batched_product(
    operands: tuple[jax.Array, jax.Array], axes: tuple[Any, int | None]
) -> tuple[jax.Array, int]:
    rows, matrix = operands
    of_rows, of_matrix = axes
    if of_matrix is None:
        axis = matrix.ndim - 2
        return product(jnp.moveaxis(rows, of_rows, axis), matrix), axis
    rows = batching.bdim_at_front(rows, of_rows, matrix.shape[of_matrix])
    return product(rows, jnp.moveaxis(matrix, of_matrix, 0)), 0


def _pulled_back(weights: Any, rows: Any, matrix: Any) -> list[jax.Array | None]:
    """The transpose of the product, in whichever operand it is linear in."""
    weights = ad.instantiate_zeros(weights)
    if ad.is_undefined_primal(rows):
        return [product(weights, jnp.swapaxes(matrix, -1, -2)), None]
    *batch, inner, outer = matrix.aval.shape
    columns = jnp.swapaxes(jnp.reshape(rows, (*batch, -1, inner)), -1, -2)
    return [None, product(columns, weights.reshape(*batch, -1, outer))]


_product = Primitive("product")
_product.def_impl(_whole_product)
_product.def_abstract_eval(
    lambda rows, matrix: rows.update(shape=(*rows.shape[:-1], matrix.shape[-1]))
)
ad.defjvp(
    _product,
    lambda slope, rows, matrix: product(slope, matrix),
    lambda slope, rows, matrix: product(rows, slope),
)
ad.primitive_transposes[_product] = _pulled_back
batching.primitive_batchers[_product] = _batched_product
mlir.register_lowering(_product, mlir.lower_fun(_whole_product, multiple_results=False))
mlir.register_lowering(
    _product, mlir.lower_fun(_product_on_a_cpu, multiple_results=False), "cpu"
)
