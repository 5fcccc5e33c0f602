"""Parses arithmetic into a tree. Nothing here or downstream runs a formula as code."""

import math
import re
from collections.abc import Collection
from typing import NoReturn

import numpy as np

from luikax.case.expressions import ARITHMETIC, NAMED_LAWS, VARIABLES, Formula, Tree
from luikax.errors import InputError, suggest
from luikax.io.limits import FORMULA_DEPTH

# Each operation is a level of the tree, which is walked by recursion.
MOST_OPERATIONS = 200
# A whole exponent up to this is repeated multiplication, which is quicker than a power.
LARGEST_WHOLE_EXPONENT = 64
QUOTED_LENGTH = 80  # characters of the formula that a message shows

# A number, a name, **, or any other single character.
_TOKEN = re.compile(
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|\S"
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})
_FUNCTIONS = ARITHMETIC | NAMED_LAWS


def _out_of_place(token: str) -> str:
    if token == ",":
        return "a comma is out of place. Write decimals with a point."
    if token[0].isalnum() or token[0] in "(_.":
        return (
            f'an operator is missing before "{token}". Write * for a product; numbers '
            "in a formula are in SI units."
        )
    return (
        f'"{token}" is out of place. Use only numbers, names, + - * / ^ and round '
        "brackets."
    )


class FormulaParser:
    """A recursive-descent parser, with a method for each rule of this grammar.

        sum     = product {("+" | "-") product}
        product = signed {("*" | "/") signed}
        signed  = ("+" | "-") signed | power
        power   = atom ["^" signed]
        atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"

    So -a^b is -(a^b), and a^b^c is a^(b^c), as in mathematics.
    """

    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text = text
        self.names = names
        # A stack, with the next token on top and "" for the end.
        self.tokens = ["", *reversed(_TOKEN.findall(text.translate(_TYPOGRAPHY)))]
        self.numbers: list[float] = []
        self.used_names: set[str] = set()
        self.depth = 0

    @property
    def next(self) -> str:
        return self.tokens[-1]

    def fail(self, reason: str) -> NoReturn:
        text = self.text
        if len(text) > QUOTED_LENGTH:
            text = text[: QUOTED_LENGTH - 3] + "..."
        raise InputError(f'in the formula "{text}", {reason}')

    def formula(self) -> Formula:
        operations = [each for each in self.tokens if each in ("+", "-", "*", "/", ",")]
        if len(operations) > MOST_OPERATIONS:
            self.fail(f"there are more than {MOST_OPERATIONS} operations. Shorten it.")
        tree = self.sum()
        if self.next:
            self.fail(_out_of_place(self.next))
        return Formula(tree, np.array(self.numbers, float), frozenset(self.used_names))

    def sum(self) -> Tree:
        tree = self.product()
        while self.next in ("+", "-"):
            tree = (self.tokens.pop(), tree, self.product())
        return tree

    def product(self) -> Tree:
        tree = self.signed()
        while self.next in ("*", "/"):
            tree = (self.tokens.pop(), tree, self.signed())
        return tree

    def signed(self) -> Tree:
        self.depth += 1
        if self.depth > FORMULA_DEPTH:
            self.fail(f"the nesting is deeper than {FORMULA_DEPTH}. Simplify it.")
        if self.next in ("+", "-"):
            sign = self.tokens.pop()
            tree = self.signed()
            if sign == "-" and tree[0] == "number":
                self.numbers[-1] *= -1
            elif sign == "-":
                tree = ("negate", tree)
        else:
            tree = self.power()
        self.depth -= 1
        return tree

    def power(self) -> Tree:
        base = self.atom()
        if self.next not in ("^", "**"):
            return base
        self.tokens.pop()
        exponent = self.signed()
        if exponent[0] == "number":
            value = self.numbers[-1]
            if value.is_integer() and abs(value) <= LARGEST_WHOLE_EXPONENT:
                exponent = ("whole", int(self.numbers.pop()))
        return ("^", base, exponent)

    def atom(self) -> Tree:
        if not self.next:
            self.fail("a number or a name is missing at the end.")
        token = self.tokens.pop()
        if token == "(":
            tree = self.sum()
            self.close_bracket()
            return tree
        if token == "pi" or re.match(r"\.?[0-9]", token):
            return self.number(token)
        if not token.isidentifier():
            self.fail(f'"{token}" stands where a number or a name should be.')
        if self.next == "(":
            return self.call(token)
        return self.name(token)

    def number(self, token: str) -> Tree:
        value = math.pi if token == "pi" else float(token)
        if math.isinf(value):
            self.fail(f"{token} is too large a number.")
        self.numbers.append(value)
        return ("number", len(self.numbers) - 1)

    def name(self, token: str) -> Tree:
        if token not in self.names:
            if token in VARIABLES:
                remedy = "This value cannot depend on it."
            else:
                remedy = "Add it to [parameters]."
            self.fail(
                f'"{token}" is not a name known here. {remedy} '
                f"{suggest(token, self.names)}"
            )
        self.used_names.add(token)
        return ("name", token)

    def call(self, name: str) -> Tree:
        self.check_function(name)
        self.tokens.pop()
        arguments = [self.sum()]
        while self.next == ",":
            self.tokens.pop()
            arguments.append(self.sum())
        self.close_bracket()
        # min(a, b, c) is min(min(a, b), c).
        while name in ("min", "max") and len(arguments) > 2:
            arguments[:2] = [(name, *arguments[:2])]
        if len(arguments) != len(_FUNCTIONS[name]):
            self.fail(
                f"{name} is given {len(arguments)} arguments. "
                f"Write {name}({', '.join(_FUNCTIONS[name])})."
            )
        return (name, *arguments)

    def check_function(self, name: str) -> None:
        if name in _FUNCTIONS:
            return
        if name in self.names:
            self.fail(_out_of_place("("))
        if name == "ln":
            self.fail('"ln" is not a function. The natural logarithm is log.')
        self.fail(f'"{name}" is not a function. {suggest(name, _FUNCTIONS)}')

    def close_bracket(self) -> None:
        if not self.next:
            self.fail('a bracket is left open. Add ")".')
        if self.next != ")":
            self.fail(_out_of_place(self.next))
        self.tokens.pop()
