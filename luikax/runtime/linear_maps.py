"""A linear map whose transpose is a program of its own.

JAX finds reverse mode by transposing forward mode, which it cannot do through a loop of
unknown length. `jax.custom_vjp` would mend that, but then rules out forward mode.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Arrays = Sequence[Any]
# Of a point, a record and a vector. The record saves work, and may be left empty.
Product = Callable[[Arrays, Arrays, jax.Array], jax.Array]


@dataclass(frozen=True, eq=False)
class LinearMap:
    """The products of a vector with a matrix that depends on a point."""

    forward: Product
    backward: Product  # with the transpose
    columns: int
    rows: int
    # It makes a product differentiable in the point, in either mode.
    differentiable: Callable[..., Callable[..., Any]]

    def __call__(self, point: Arrays, record: Arrays, vector: jax.Array) -> jax.Array:
        return _applied.bind(*point, *record, vector, matrix=self, count=len(point))


def _apply(*operands: Any, matrix: LinearMap, count: int) -> jax.Array:
    return matrix.forward(operands[:count], operands[count:-1], operands[-1])


def _shape(*operands: Any, matrix: LinearMap, count: int) -> Any:
    vector = operands[-1]
    return vector.update(shape=(*vector.shape[:-1], matrix.rows), weak_type=False)


def _transposed(
    weights: Any, *operands: Any, matrix: LinearMap, count: int
) -> list[Any]:
    transpose = replace(
        matrix,
        forward=matrix.backward,
        backward=matrix.forward,
        columns=matrix.rows,
        rows=matrix.columns,
    )
    found = transpose(
        operands[:count], operands[count:-1], ad.instantiate_zeros(weights)
    )
    return [*[None] * (len(operands) - 1), found]


def _with_change(
    operands: Arrays, changes: Arrays, *, matrix: LinearMap, count: int
) -> tuple[jax.Array, jax.Array]:
    point, record, vector = operands[:count], operands[count:-1], operands[-1]
    parts = []
    if not isinstance(changes[-1], ad.Zero):
        parts.append(matrix(point, record, changes[-1]))
    moved = [at for at in range(count) if not isinstance(changes[at], ad.Zero)]

    def at_point(some: dict[int, Any]) -> jax.Array:
        whole = [some.get(at, array) for at, array in enumerate(point)]
        return matrix.differentiable(matrix.forward)(whole, (), vector)

    if moved:
        some, change = ({at: each[at] for at in moved} for each in (point, changes))
        parts.append(jax.jvp(at_point, (some,), (change,))[1])
    value = matrix(point, record, vector)
    return value, sum(parts[1:], parts[0]) if parts else jnp.zeros_like(value)


def _batched(
    operands: Arrays, axes: Arrays, *, matrix: LinearMap, count: int
) -> tuple[jax.Array, int]:
    pairs = zip(operands, axes, strict=True)
    size = next(array.shape[axis] for array, axis in pairs if axis is not None)

    def for_each(product: Product) -> Product:
        def mapped(point: Arrays, record: Arrays, vectors: jax.Array) -> jax.Array:
            own = (list(axes[:count]), list(axes[count:-1]) if record else [], 0)
            return jax.vmap(product, own)(list(point), list(record), vectors)

        return mapped

    batch = replace(
        matrix, forward=for_each(matrix.forward), backward=for_each(matrix.backward)
    )
    vectors = batching.bdim_at_front(operands[-1], axes[-1], size)
    return batch(operands[:count], operands[count:-1], vectors), 0


_applied = Primitive("linear_map")
_applied.def_impl(_apply)
_applied.def_abstract_eval(_shape)
ad.primitive_jvps[_applied] = _with_change
ad.primitive_transposes[_applied] = _transposed
batching.primitive_batchers[_applied] = _batched
mlir.register_lowering(_applied, mlir.lower_fun(_apply, multiple_results=False))
