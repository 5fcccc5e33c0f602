"""A column that says which run each row belongs to."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from luikax.io.tables.cells import split_number

# What stands for "as above": a blank, pandas' blank, and ditto marks.
_AS_ABOVE = frozenset({"", "NaN", "nan", '"', "''", "〃", "„", "”"})
# Enough digits to tell labels apart, and few enough to ignore rounding in the last.
_DIGITS = 12

# A label as it is compared: a number and its unit, or None and the text.
Key = tuple[float | None, str]


@dataclass(frozen=True)
class Group:
    """The rows that share a label."""

    # As it is first written in the file.
    label: str
    rows: list[int]


def carried_down(cells: Sequence[str]) -> list[str]:
    """Each row's label, or "" if it has none.

    A label that is written once, or in a merged cell, holds for the blanks below it.
    Below a label that is written on every row, a blank is a row without one.
    """
    labels = ["" if cell in _AS_ABOVE else cell for cell in cells]
    repeated = any(above and above == label for above, label in pairwise(labels))
    marks_single_rows = not labels[0] and len(set(labels)) <= 2
    if marks_single_rows:
        return labels
    counts = Counter(labels)
    for row in range(1, len(labels)):
        if not labels[row] and (not repeated or counts[labels[row - 1]] == 1):
            labels[row] = labels[row - 1]
    return labels


def groups_of(labels: Sequence[str]) -> dict[Key, Group]:
    """The rows of each label, in order of first appearance."""
    keys = {label: key_of(label) for label in set(labels)}
    groups: dict[Key, Group] = {}
    for row, label in enumerate(labels):
        if label:
            groups.setdefault(keys[label], Group(label, rows=[])).rows.append(row)
    return groups


def key_of(label: str) -> Key:
    """A label as it is compared: a number by value, text in any case and spacing."""
    text = " ".join(label.split())
    parts = split_number(text)
    if parts is not None:
        sign, digits, exponent, unit = parts
        if re.fullmatch(r"[0-9]*[.,]?[0-9]*", digits):
            value = float(sign + digits.replace(",", ".") + exponent)
            return float(f"{value:.{_DIGITS}g}"), unit.casefold()
    return None, as_compared(text)


def as_compared(text: str) -> str:
    """Text in one letter case and spacing. A Mac may store é as e and an accent."""
    return unicodedata.normalize("NFC", " ".join(text.split())).casefold()


def find_group(groups: dict[Key, Group], value: str, header: str) -> Group | None:
    """The group of a value, whose unit may stand in the value, the cells or both."""
    number, unit = key_of(value)
    if (number, unit) in groups:
        return groups[number, unit]
    if number is None:
        return None
    if unit:
        return groups.get((number, "")) if unit in header.casefold() else None
    same_number = [group for key, group in groups.items() if key[0] == number]
    return same_number[0] if len(same_number) == 1 else None
