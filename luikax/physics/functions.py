"""Looks inside the laws that a user gives as Python functions."""

import secrets
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np

from luikax.case.expressions import Function
from luikax.physics.values import evaluate
from luikax.runtime.derivatives import dependence
from luikax.runtime.lowering import lower

Tree = TypeVar("Tree")

_UNKNOWN = "unknown "


def functions_in(tree: Any) -> list[Function]:
    """The Python functions in a setup, or in any pytree of its parts."""
    return list(filter(_is_function, jax.tree.leaves(tree, is_leaf=_is_function)))


def with_current_laws(tree: Tree) -> Tree:
    """A copy of a pytree, with each function marked by what it computes now.

    A notebook's user may have changed a variable that a function reads. The programs
    that were compiled with the old value then no longer match, and are compiled anew.
    """
    if not functions_in(tree):
        return tree

    def marked(part: Any) -> Any:
        return replace(part, revision=revision(part)) if _is_function(part) else part

    return jax.tree.map(marked, tree, is_leaf=_is_function)


def may_have_changed(tree: Any) -> bool:
    """Whether any marked function may now compute something else."""
    return any(each.revision != revision(each) for each in functions_in(tree))


def has_changed(tree: Any) -> bool:
    """Whether any marked function is known to compute something else now."""
    known = [each for each in functions_in(tree) if _UNKNOWN not in each.revision]
    return may_have_changed(known)


def revision(function: Function) -> str:
    """A digest of all that a function computes now. It is new if that is not known."""
    arguments = [np.ones(())] * len(function.names)
    digest = lower(_by_position(function), arguments).digest
    return digest or _UNKNOWN + secrets.token_hex()


def parameters_without_slope(tree: Any, names: Collection[str]) -> list[str]:
    """The named parameters that only move a jump in a function.

    Autodiff gives them a derivative of 0, though the readings depend on them. A jump in
    time is the exception, since `corners` follows it.
    """
    found: set[str] = set()
    for function in functions_in(tree):
        if "t" not in function.names and function.names.intersection(names):
            found |= _arguments_without_slope(function)
    return sorted(found.intersection(names))


def no_slope_message(name: str) -> str:
    return (
        f"{name} only moves a jump in a Python function, so its derivative is taken "
        "for 0, though the readings depend on it. Smooth the jump, as with jnp.tanh."
    )


def _arguments_without_slope(function: Function) -> set[str]:
    names = sorted(function.names)
    call = _by_position(function)
    ones = [np.ones(())] * len(names)

    def slope(index: int, direction: jax.Array, *arguments: jax.Array) -> jax.Array:
        def along(value: jax.Array) -> jax.Array:
            return call(*arguments[:index], value, *arguments[index + 1 :])

        return jax.jvp(along, (arguments[index],), (direction,))[1]

    return {
        names[index]
        for index in dependence(call, *ones)
        if 0 not in dependence(partial(slope, index), np.ones(()), *ones)
    }


def _by_position(function: Function) -> Callable[..., jax.Array]:
    """A function with positional arguments, new each time so that JAX retraces it."""
    names = sorted(function.names)

    def law(*arguments: jax.Array) -> jax.Array:
        return evaluate(function, dict(zip(names, arguments, strict=True)))

    return law


def _is_function(part: Any) -> bool:
    return isinstance(part, Function)
