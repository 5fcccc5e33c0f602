"""Makes formulas, evaluates them, and answers questions about their form.

Only this module and the parser look inside a formula's tree.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any

import numpy as np

from luikax.case.arrays import Packed, knots_of
from luikax.case.expressions import (
    ARITHMETIC,
    NAMED_LAWS,
    ByDirection,
    Formula,
    Law,
    Tree,
    Value,
)
from luikax.case.formula_parser import FormulaParser
from luikax.errors import InputError
from luikax.io.limits import FORMULA_LENGTH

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

_OPERATIONS_IN_A_SPLINE = 20

_OPPOSITES = {
    "+": "-",
    "-": "+",
    "*": "/",
    "/": "*",
    "exp": "log",
    "log": "exp",
    "negate": "negate",
}


def number(value: float) -> Formula:
    return Formula(("number", 0), np.array([value], float), frozenset())


def parse_formula(text: str, names: Collection[str]) -> Formula:
    """Parse a formula that may use the given names."""
    if len(text) > FORMULA_LENGTH:
        raise InputError(
            f"the formula has {len(text)} characters, and the limit is "
            f"{FORMULA_LENGTH}. Shorten it."
        )
    return FormulaParser(text, names).formula()


def with_functions(formula: Formula, values: Mapping[str, Any]) -> Formula:
    """The formula, in which each parameter that is a function has its local value."""
    variables = {}
    for name in sorted(formula.names.intersection(values)):
        if knots := knots_of(values[name]):
            variables[name] = knots.of
        elif isinstance(values[name], Packed):
            raise InputError(
                f"{name} holds many numbers, and a formula takes one at a time. Write "
                f"this as a Python function, as in lambda X, {name}: ..."
            )

    def read_locally(tree: Tree) -> Tree:
        kind, *operands = tree
        if kind == "name" and operands[0] in variables:
            return ("spline", tree, ("name", variables[operands[0]]))
        if kind in ("number", "name", "whole"):
            return tree
        return (kind, *map(read_locally, operands))

    names = formula.names.union(variables.values())
    return Formula(read_locally(formula.tree), formula.numbers, names)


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
    found = plain_values(value, names, otherwise=None)
    return None if found is None else float(found)


def plain_values(
    value: Value | ByDirection, names: Mapping[str, Any], otherwise: Any = np.nan
) -> Any:
    """A formula's values without JAX, where the names may be arrays.

    It is `otherwise` for whatever needs another name, a named law, a function or a
    signal.
    """
    if not isinstance(value, Formula):
        return otherwise
    operation = _NUMPY_OPERATIONS.__getitem__
    try:
        with np.errstate(all="ignore"):
            return walk(value.tree, value.numbers, names, operation)
    except KeyError:
        return otherwise


def count_operations(tree: Tree) -> int:
    kind, *operands = tree
    if kind in ("number", "name", "whole"):
        return 0
    own = _OPERATIONS_IN_A_SPLINE if kind == "spline" else 1
    return own + sum(map(count_operations, operands))


def lone_name(law: Law) -> str | None:
    """The name of which a formula consists, if it is nothing more."""
    return law.tree[1] if isinstance(law, Formula) and law.tree[0] == "name" else None


def is_zero(value: Value) -> bool:
    """Whether a value is written as 0, and so is 0 whatever the parameters."""
    if not isinstance(value, Formula) or value.tree[0] != "number":
        return False
    return bool(value.numbers[value.tree[1]] == 0)


def is_never_negative(formula: Formula, positive_names: Collection[str]) -> bool:
    """Whether a formula's form keeps it from being negative while the names are not."""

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


def solved_for(name: str, law: Law, result: str) -> Formula | None:
    """The formula for a name that a law holds once, from the law's value, `result`.

    It takes the positive root of a power, so its values must be checked. It is None if
    the law cannot be undone step by step.
    """
    if not isinstance(law, Formula) or name not in law.names or result in law.names:
        return None

    def holds_it(tree: Tree) -> bool:
        kind, *operands = tree
        if kind in ("number", "whole", "name"):
            return tree == ("name", name)
        return any(map(holds_it, operands))

    tree = law.tree
    undone: Tree | None = ("name", result)
    while undone is not None and tree != ("name", name):
        kind, *operands = tree
        places = [place for place, each in enumerate(operands) if holds_it(each)]
        if len(places) != 1:
            return None
        tree = operands.pop(places[0])
        undone = _undone(kind, places[0], undone, operands)
    if undone is None:
        return None
    return Formula(undone, law.numbers, law.names - {name} | {result})


def _undone(kind: str, place: int, result: Tree, others: list[Tree]) -> Tree | None:
    """The operand at this place, from the operation's result and its other operands."""
    if kind in ("-", "/") and place:
        return (kind, *others, result)
    if kind in _OPPOSITES:
        return (_OPPOSITES[kind], result, *others)
    if kind == "sqrt":
        return ("^", result, ("whole", 2))
    if kind == "^" and place:
        return ("/", ("log", result), ("log", *others))
    if kind == "^":
        return ("^", result, ("/", ("whole", 1), *others))
    form, _, direction = kind.rpartition("_")
    opposite = f"{form}_{'activity' if direction == 'moisture' else 'moisture'}"
    if opposite in NAMED_LAWS and NAMED_LAWS[kind][place] in ("aw", "X"):
        return (opposite, *others[:place], result, *others[place:])
    return None


def law_key(law: Law) -> Hashable:
    """A key that is equal for laws that are written alike."""
    if isinstance(law, Formula):
        return law.tree, law.numbers.tobytes()
    return law.call
