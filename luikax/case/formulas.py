"""Makes formulas, evaluates them, and answers questions about their form.

Only this module and the parser look inside a formula's tree.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any

import numpy as np

from luikax.case.expressions import ByDirection, Formula, Law, Tree, Value
from luikax.case.formula_parser import parse_formula
from luikax.case.functions import ARITHMETIC, VARIABLES

__all__ = [
    "VARIABLES",
    "is_never_negative",
    "is_zero",
    "law_key",
    "number",
    "parse_formula",
    "plain_value",
    "walk",
]

_NUMPY_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ARITHMETIC},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.float_power,
    "negate": np.negative,
    "min": np.minimum,
    "max": np.maximum,
}


def number(value: float) -> Formula:
    return Formula(("number", 0), np.array([value], float), frozenset())


def walk(
    tree: Tree,
    numbers: Any,
    names: Mapping[str, Any],
    operation: Callable[[str], Callable[..., Any]],
) -> Any:
    """Evaluate a tree, where `operation` gives the function for an operator's name.

    The numbers, and the values of the names, are NumPy's or JAX's.
    """
    kind, *operands = tree
    if kind == "number":
        return numbers[operands[0]]
    if kind == "name":
        return names[operands[0]]
    if kind == "whole":
        return operands[0]
    function = operation(kind)
    return function(*[walk(each, numbers, names, operation) for each in operands])


def plain_value(value: Value | ByDirection, names: Mapping[str, float]) -> float | None:
    """A formula's value without JAX, for checking input.

    It is None for whatever needs a variable, a named law, a function or a signal.
    """
    if not isinstance(value, Formula):
        return None
    operation = _NUMPY_OPERATIONS.__getitem__
    try:
        with np.errstate(all="ignore"):
            return float(walk(value.tree, value.numbers, names, operation))
    except KeyError:
        return None


def is_zero(value: Value) -> bool:
    """Whether it is written as the number 0, and so is 0 whatever the parameters."""
    if not isinstance(value, Formula) or value.tree[0] != "number":
        return False
    return bool(value.numbers[value.tree[1]] == 0)


def is_never_negative(formula: Formula, positive_names: Collection[str]) -> bool:
    """Whether its form shows that it cannot be negative while these names are not."""

    def holds_for(tree: Tree) -> bool:
        kind, *operands = tree
        if kind == "number":
            return bool(formula.numbers[operands[0]] >= 0)
        if kind == "name":
            return operands[0] in positive_names
        if kind == "^":
            return holds_for(operands[0])
        if kind in ("+", "*", "/", "min", "max"):
            return all(map(holds_for, operands))
        return kind in ("exp", "sqrt", "abs", "arrhenius")

    return holds_for(formula.tree)


def law_key(law: Law) -> Hashable:
    """A key that is equal for laws that are written alike."""
    if isinstance(law, Formula):
        return law.tree, law.numbers.tobytes()
    return law.call
