"""Derivatives of functions that have only forward ones, such as adaptive steppers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp


def value_and_jacobian(
    function: Callable[[jax.Array], Any], x: jax.Array
) -> tuple[Any, Any]:
    """A function's value and Jacobian, in one pass. The last axis runs over x."""

    def along(direction: jax.Array) -> tuple[Any, Any]:
        return jax.jvp(function, (x,), (direction,))

    return jax.vmap(along, out_axes=(None, -1))(jnp.eye(x.size))


def reversible(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function of a vector x and more, differentiable in x in any mode and order.

    With few parameters the whole Jacobian is cheap, and a product with it can be
    transposed.
    """

    @jax.custom_jvp
    def wrapped(x: jax.Array, *others: Any) -> Any:
        return function(x, *others)

    def linearised(x: jax.Array, *others: Any) -> tuple[Any, Any]:
        return value_and_jacobian(lambda at: function(at, *others), x)

    @wrapped.defjvp
    def _(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
        value, jacobian = reversible(linearised)(*primals)
        return value, jax.tree.map(lambda columns: columns @ tangents[0], jacobian)

    return wrapped


def dependence(function: Callable[..., jax.Array], *arguments: Any) -> set[int]:
    """The positions of the arguments from which a function's result is computed.

    It follows the traced operations, so it holds at any values of the arguments.
    """
    program = jax.make_jaxpr(function)(*arguments).jaxpr
    needed = {id(result) for result in program.outvars}
    for operation in reversed(program.eqns):
        if any(id(result) in needed for result in operation.outvars):
            needed.update(id(operand) for operand in operation.invars)
    return {index for index, each in enumerate(program.invars) if id(each) in needed}
