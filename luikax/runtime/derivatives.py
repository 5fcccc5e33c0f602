"""Derivatives of functions that have only forward ones, such as adaptive steppers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree

from luikax.runtime.linear_maps import LinearMap
from luikax.runtime.products import with_own_products

# Up to this many numbers, the whole Jacobian costs no more than a sweep in reverse, and
# compiles sooner.
FEW = 8
# Columns of a Jacobian that are worked out together, where memory must not grow.
_COLUMNS_AT_ONCE = 16

Leaves = Sequence[Any]


def value_and_jacobian(
    function: Callable[[jax.Array], Any], x: jax.Array
) -> tuple[Any, Any]:
    """A function's value and Jacobian, in one pass. The last axis runs over x."""

    def along(direction: jax.Array) -> tuple[Any, Any]:
        return jax.jvp(function, (x,), (direction,))

    return jax.vmap(along, out_axes=(None, -1))(jnp.eye(x.size))


def reversible(
    function: Callable[..., Any], in_reverse: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """A function of pytrees, made differentiable in any mode and to any order.

    `function` has forward derivatives. `in_reverse` computes the same, and has only a
    first derivative in reverse mode. Without it, that mode costs a whole Jacobian.
    """

    def call(*arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)

        def of_leaves(own: Callable[..., Any]) -> Callable[[Leaves], Any]:
            return lambda leaves: own(*jax.tree.unflatten(structure, leaves))

        both = _TwoWays(of_leaves(function), in_reverse and of_leaves(in_reverse))
        return _with_rule(both.function, both.with_change)(leaves)

    return call


def _with_rule(
    function: Callable[..., Any], rule: Callable[..., Any]
) -> Callable[..., Any]:
    """The function, whose value and change are rule(*arguments, *their changes)."""
    wrapped = jax.custom_jvp(lambda *arguments: function(*arguments))
    wrapped.defjvp(lambda given, changes: rule(*given, *changes), symbolic_zeros=True)
    return wrapped


@dataclass(frozen=True)
class _TwoWays:
    function: Callable[[Leaves], Any]
    in_reverse: Callable[[Leaves], Any] | None

    def with_change(self, leaves: Leaves, changes: Leaves) -> tuple[Any, Any]:
        """The value, and its change in a form that JAX can transpose."""
        moved = [
            index
            for index, change in enumerate(changes)
            if not isinstance(change, SymbolicZero)
            and jnp.issubdtype(change.dtype, float)
        ]
        step, unravel = ravel_pytree([changes[index] for index in moved])
        still = jnp.zeros(step.size)

        def near(function: Any, leaves: Leaves, step: jax.Array) -> Any:
            shifted = list(leaves)
            for index, part in zip(moved, unravel(step), strict=True):
                shifted[index] += part
            return function(shifted)

        def linearised(leaves: Leaves) -> tuple[Any, Any]:
            at = partial(near, self.function, leaves)
            return value_and_jacobian(at, jnp.zeros(still.size))

        if step.size <= FEW:
            value, jacobian = reversible(linearised)(leaves)
            return value, jax.tree.map(lambda columns: columns @ step, jacobian)

        def forward(leaves: Leaves, _: Leaves, step: jax.Array) -> jax.Array:
            at = partial(near, self.function, leaves)
            return ravel_pytree(jax.jvp(at, (jnp.zeros(step.size),), (step,))[1])[0]

        def recorded(leaves: Leaves) -> tuple[Any, Any]:
            def at(step: jax.Array) -> Any:
                # As in forward mode, a value that is NaN has no derivative.
                return jax.tree.map(
                    lambda value: value + lax.stop_gradient(0 * value) * step.sum(),
                    near(self.in_reverse, leaves, step),
                )

            return jax.vjp(at, jnp.zeros(still.size))

        def backward(leaves: Leaves, record: Leaves, weights: jax.Array) -> jax.Array:
            if self.in_reverse is None:
                return _by_columns(partial(forward, leaves, ()), still.size, weights)
            pullback = (
                jax.tree.unflatten(kind, record) if record else recorded(leaves)[1]
            )
            return pullback(shaped(weights))[0]

        record: Leaves = []
        if self.in_reverse is None:
            value = reversible(self.function)(leaves)
        else:
            value, pullback = recorded(lax.stop_gradient(leaves))
            record, kind = jax.tree.flatten(pullback)
            value = self._as_its_value(value, leaves)
        flat, shaped = ravel_pytree(value)
        slope = LinearMap(forward, backward, step.size, flat.size, reversible)
        return value, shaped(slope(leaves, record, step))

    def _as_its_value(self, value: Any, leaves: Leaves) -> Any:
        """A value that is already in hand, with the function's derivatives."""

        def rule(
            value: Any, leaves: Leaves, _: Any, changes: Leaves
        ) -> tuple[Any, Any]:
            _, change = self.with_change(leaves, changes)
            return self._as_its_value(value, leaves), change

        return _with_rule(lambda value, _: value, rule)(value, leaves)


def _by_columns(
    times: Callable[[jax.Array], jax.Array], size: int, weights: jax.Array
) -> jax.Array:
    """The product with a matrix's transpose, from products with the matrix itself."""

    def of_block(columns: jax.Array) -> jax.Array:
        directions = 1.0 * (columns[:, None] == jnp.arange(size)[None, :])
        return jax.vmap(times)(directions) @ weights

    blocks = jnp.arange(size + -size % _COLUMNS_AT_ONCE).reshape(-1, _COLUMNS_AT_ONCE)
    return lax.map(of_block, blocks).ravel()[:size]


def hoisted(
    function: Callable[..., Any], *examples: Any
) -> tuple[Callable[..., Any], list[Any]]:
    """A function as it is now, and the arrays that it closes over, traced or not.

    The new function takes a list of such arrays before its other arguments.
    """
    # JAX remembers the trace of a function that it has seen, so this one is new.
    trace = jax.make_jaxpr(lambda *each: function(*each), return_shape=True)
    traced, shapes = trace(*examples)
    program, outputs = with_own_products(traced.jaxpr), jax.tree.structure(shapes)

    def closed(arrays: Leaves, *arguments: Any) -> Any:
        leaves = jax.tree.leaves(arguments)
        return jax.tree.unflatten(
            outputs, jax.core.eval_jaxpr(program, list(arrays), *leaves)
        )

    return closed, list(traced.consts)


def dependence(function: Callable[..., jax.Array], *arguments: Any) -> set[int]:
    """The positions of the arguments from which a function's result is computed.

    It follows the traced operations, so it holds at any values of the arguments.
    """
    program = jax.make_jaxpr(function)(*arguments).jaxpr
    needed = {id(result) for result in program.outvars}
    for operation in reversed(program.eqns):
        if any(id(result) in needed for result in operation.outvars):
            needed.update(id(operand) for operand in operation.invars)
    owners = [at for at, each in enumerate(arguments) for _ in jax.tree.leaves(each)]
    pairs = zip(owners, program.invars, strict=True)
    return {owner for owner, each in pairs if id(each) in needed}


def with_own_slopes(
    function: Callable[[jax.Array], jax.Array], orders: int = 2
) -> Callable[[jax.Array], jax.Array]:
    """A function of each number in an array, whose change is its slope times the step.

    Its first derivatives are then traced once, and not carried through each of its
    operations for every direction. That shortens a program that calls it often.
    """
    if orders == 0:
        return function
    slope = with_own_slopes(
        lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1], orders - 1
    )
    wrapped = jax.custom_jvp(function)
    traced_once = jax.jit(wrapped)
    wrapped.defjvp(lambda x, step: (traced_once(*x), slope(*x) * step[0]))
    return traced_once
