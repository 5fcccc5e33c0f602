"""Splits lines whose columns are set apart by spaces."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise, zip_longest

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.tables.cells import is_data
from luikax.io.tables.headers import header_unit, is_row_of_units, names_time
from luikax.io.tables.ranges import NumberedRow
from luikax.io.units import is_unit

_STAMP = r"[0-9]+[-/.][0-9]+[-/.][0-9]+ [0-9]+:\S+(?: [AaPp][Mm]\b)?|"
_BRACKETED = r"[(\[][^)\]]{0,40}[)\]]"
_WORD = rf'"[^"]*"|\S+(?: [AP]M\b)?(?: {_BRACKETED})?'
# Spaces also stand inside names and time stamps, so a cell can be any of these.
_CELLS = [
    re.compile(pattern) for pattern in (_WORD, _STAMP + _WORD, r"\S+(?: \S+)*", r"\S+")
]
_UNIT = re.compile(rf"{_BRACKETED}(?!\S)|\S+")
# In characters: how far a unit's edge may stand from that of its name.
_MISALIGNMENT = 1


def split_at_spaces(
    lines: Iterable[str], sample: list[str], source: str
) -> Iterator[NumberedRow]:
    cell = _cell_pattern(sample)
    above = ""
    for number, line in enumerate(lines, 1):
        may_be_units = (
            number <= limits.PREAMBLE_ROWS and not line.lstrip()[:1].isdigit()
        )
        if may_be_units and _is_units(line) and _is_names(above):
            where = f"{source}, line {number}"
            yield number, _units_in_place(line, list(cell.finditer(above)), where)
        else:
            yield number, _split(line, cell)
        above = line


def _split(line: str, cell: re.Pattern[str]) -> list[str]:
    return [each.strip('"') for each in cell.findall(_with_mark_joined(line))]


def _with_mark_joined(line: str) -> str:
    """A line with its comment mark joined to the next word, since it is no cell."""
    return re.sub(r"^\s*(#+)\s+", r"\1", line)


def _is_units(line: str) -> bool:
    units = _UNIT.findall(line)
    return len(units) > 1 and units[0][0] != "#" and is_row_of_units(units)


def _is_names(line: str) -> bool:
    return len(line.split()) > 1 and not any(map(is_data, line.split()))


def _cell_pattern(sample: list[str]) -> re.Pattern[str]:
    """The pattern that gives the header as many cells as the readings below it."""
    lines = sample[:1] + [line for line in sample[1:] if not _is_units(line)]
    for header, below in reversed(list(pairwise(lines))):
        if any(map(is_data, header.split()[:1])):
            continue
        for cell in _CELLS:
            readings = _split(below, cell)
            if len(_split(header, cell)) == len(readings) > 1 and is_data(readings[0]):
                return cell
    return _CELLS[0]


def _units_in_place(line: str, names: list[re.Match[str]], where: str) -> list[str]:
    """Put each unit under its name, since a column with no unit leaves no cell."""
    units = list(_UNIT.finditer(line))
    in_order = [unit[0] for unit in units]
    if len(units) >= len(names):
        return in_order
    for edge in (re.Match.end, re.Match.start, _middle):
        below = [
            [unit[0] for unit in units if abs(edge(unit) - edge(name)) <= _MISALIGNMENT]
            for name in names
        ]
        placed = ["".join(found) for found in below]
        if list(filter(None, placed)) == in_order and _suit_time(names, placed):
            return placed
    if _suit_time(names, in_order) and names_time(names[0][0]):
        return in_order
    raise InputError(
        f"{where} has {len(units)} units under {len(names)} names, and they do not "
        'line up. Write "-" for each column that has no unit.'
    )


def _middle(cell: re.Match[str]) -> float:
    return (cell.start() + cell.end()) / 2


def _suit_time(names: list[re.Match[str]], units: list[str]) -> bool:
    """Whether the time gets the unit of time, and no unit of something else."""
    for name, unit in zip_longest(names, units, fillvalue=None):
        stated = header_unit(f"x ({(unit or '').strip('()[]')})", "time")
        if name and names_time(name[0]):
            is_elsewhere = any(is_unit(each.strip("()[]"), "time") for each in units)
            return is_unit(stated, "time") or not (stated or is_elsewhere)
    return True
