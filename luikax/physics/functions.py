"""Looks inside the laws that a user gives as Python functions."""

import secrets
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np

from luikax.case.expressions import Function
from luikax.physics.values import called
from luikax.runtime.derivatives import dependence, hoisted
from luikax.runtime.lowering import lower

Tree = TypeVar("Tree")

_UNKNOWN = "unknown "


def functions_in(tree: Any) -> list[Function]:
    """The Python functions in a setup, or in any pytree of its parts."""
    return list(filter(_is_function, jax.tree.leaves(tree, is_leaf=_is_function)))


def with_current_laws(tree: Tree) -> Tree:
    """A copy of a pytree, with each function traced as it now stands.

    The arrays that a function closes over become leaves, as a formula's numbers are. So
    they may be traced, and editing one never recompiles. Any other change gives it a
    new revision, which no program that was compiled before will match.
    """
    if not functions_in(tree):
        return tree

    def current(part: Any) -> Any:
        is_as_given = _is_function(part) and part.traced is None
        return _traced(part) if is_as_given else part

    return jax.tree.map(current, tree, is_leaf=_is_function)


def with_numbers(tree: Tree, numbers: Callable[[Function], Sequence[Any]]) -> Tree:
    """A copy of a pytree, with other values for what each function closes over."""

    def changed(part: Any) -> Any:
        return (
            replace(part, numbers=tuple(numbers(part))) if _is_function(part) else part
        )

    return jax.tree.map(changed, tree, is_leaf=_is_function)


def are_same(first: Function, second: Function) -> bool:
    """Whether two traced functions are known to compute the same."""
    pairs = zip(first.numbers, second.numbers, strict=False)
    return first == second and all(np.array_equal(*pair, True) for pair in pairs)


def has_changed(tree: Any) -> bool:
    """Whether any traced function is known to compute something else now."""
    known = [each for each in functions_in(tree) if _UNKNOWN not in each.revision]
    return not all(are_same(each, _traced(each)) for each in known)


def _traced(function: Function) -> Function:
    """The function as it now stands. Its revision is new if that cannot be known."""
    example = dict(zip(sorted(function.names), _examples(function), strict=True))
    traced, numbers = hoisted(partial(called, function), example)
    leaves, structure = jax.tree.flatten((numbers, example))
    shapes = [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in leaves]
    digest = lower(
        lambda *flat: traced(*jax.tree.unflatten(structure, flat)), shapes
    ).digest
    # A later change to a NumPy array must not reach into a result that is in hand.
    kept = [each if isinstance(each, jax.Array) else np.array(each) for each in numbers]
    revision = digest or _UNKNOWN + secrets.token_hex()
    return replace(function, traced=traced, numbers=tuple(kept), revision=revision)


def _examples(function: Function) -> list[Any]:
    """A value for each of its names, in their order."""
    return [function.arrays.get(name, np.ones(())) for name in sorted(function.names)]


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
    examples = _examples(function)

    def call(*arguments: Any) -> jax.Array:
        return called(function, dict(zip(names, arguments, strict=True)))

    def slope(index: int, direction: Any, *arguments: Any) -> jax.Array:
        def along(value: Any) -> jax.Array:
            return call(*arguments[:index], value, *arguments[index + 1 :])

        return jax.jvp(along, (arguments[index],), (direction,))[1]

    return {
        names[index]
        for index in dependence(call, *examples)
        if 0 not in dependence(partial(slope, index), examples[index], *examples)
    }


def _is_function(part: Any) -> bool:
    return isinstance(part, Function)
