"""A column's name and unit, from its header."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from luikax.io.tables.basis import basis_in, ratio_in
from luikax.io.tables.cells import is_data, is_text, split_number
from luikax.io.tables.export import FORMULA_SIGNS
from luikax.io.tables.vocabulary import mentions, words
from luikax.io.units import is_unit, states_basis

_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_BREAK = re.compile(r"[ _,/.-]+|(?<=[a-z])(?=[A-Z])|(?<=\w)(?=[%°])")
_CLOCK_FORMAT = re.compile(r"[-hmsdy:/. ]*[:/][-hmsdy:/. ]*", re.IGNORECASE)
# What is meant as a unit, known or not. A remark such as "(centre)" is not.
_LIKE_A_UNIT = re.compile(
    r"[^\w\s#:=+-]{1,2} ?[CFKR]\b.*|\w{1,2}[FK]|.*[%‰\ufffd].*|[^\W\d]+ ?/ ?\w[^:]*"
    r"|(?i:deg.*|grad.*|.*°.*|rankine|[mμu]?v|volts?|ma|k?ohms?|k?Ω|pp[mb]|counts?)"
)
_GARBLED_DEGREES = re.compile(r"(?:[?\ufffd]|[^\x00-\x7f°]){1,3}[CF]$")
# A ratio of equal masses needs no conversion, in any language: "kg agua/kg ss".
_EQUAL_MASSES = re.compile(r"(k?g)(?![a-z])[^/%0-9]*(?:2O)? ?/ ?\1(?![a-z]).*")
_SENSED = ("time", "mass", "temperature", "moisture")
_LONGEST = 300


class _NameAndUnit(NamedTuple):
    name: str
    unit: str
    is_bracketed: bool


def tidy(header: str) -> str:
    """A header on one line, without the apostrophe that guards it in a spreadsheet."""
    printable = "".join(letter if letter.isprintable() else " " for letter in header)
    header = unicodedata.normalize("NFC", " ".join(printable.split()))
    is_guarded = header[:1] == "'" and header[1:].startswith(FORMULA_SIGNS)
    return header[1:] if is_guarded else header


def plainly_written(header: str) -> str:
    """A header with one form of the degree sign, and of every other symbol."""
    return unicodedata.normalize("NFKC", re.sub("Â?[º˚°]", "°", header))


def header_unit(header: str, kind: str) -> str:
    """The unit of that kind that a header states, or else any in brackets, or ""."""
    found = list(_splits(header))
    unit = next((each.unit for each in found if is_unit(each.unit, kind)), "")
    if kind == "moisture":
        header = plainly_written(header[:_LONGEST])
        if "/" not in unit or not states_basis(unit):
            unit = ratio_in(header) or unit
        # The parts often stand apart: "Moisture, wet basis (%)".
        if "%" in header and not re.search("[%/pP]", unit):
            unit = f"% {unit}".strip()
        if not states_basis(unit) and (basis := basis_in(header)):
            unit = f"{unit} {basis}".strip()
    bracketed = (each.unit for each in found if each.is_bracketed and each.unit != "-")
    return unit or next(bracketed, "")


def unreadable_unit(header: str) -> str:
    """What a header writes as a unit though it is none that is known, or ""."""
    for match in _BRACKETS.finditer(header[:_LONGEST]):
        inside = match[match.lastindex or 0].strip()
        # "(oven at 60 °C)" is a remark.
        if re.search(r"[0-9] ?[°%]", inside):
            continue
        if is_unit(inside) or _EQUAL_MASSES.fullmatch(inside):
            continue
        if _LIKE_A_UNIT.fullmatch(inside):
            return inside
    garbled = _GARBLED_DEGREES.search(header[:_LONGEST])
    return garbled[0] if garbled else ""


def bare_name(header: str, kind: str = "any") -> str:
    """A header without its unit."""
    kinds = _SENSED if kind in ("any", "none") else (kind,)
    for name, unit, is_bracketed in _splits(header):
        if name and (is_bracketed or any(is_unit(unit, each) for each in kinds)):
            return name
    return header


def names_time(header: str) -> bool:
    """Whether a header says that its column is the time."""
    unit = header_unit(header, "time")
    if unit and not is_unit(unit, "time") and not _CLOCK_FORMAT.fullmatch(unit):
        return False
    name = bare_name(header, "time")
    if name in ("t", "τ", "θ") or name.lower() in ("tau", "fo"):
        return True
    # "min" is the time, and "S1" is a sample.
    if unit and name.lower() == unit.lower() and not any(map(str.isdigit, unit)):
        return True
    if name == "T" and unit and not header.startswith("T_"):
        return True
    return mentions(header, "time") or mentions(header, "date")


def names_spread(header: str) -> bool:
    """Whether a column holds the scatter of another, as "Mass SD (g)" does."""
    name = re.sub(r"(?<=\S) *(?:±|\+/-).*", "", header)
    is_spread = (
        mentions(name.replace(".", ""), "spread")
        or mentions(name, "spread")
        or name.startswith(("±", "+/-"))
    )
    return is_spread and not mentions(name, "mean")


def is_heading(row: Sequence[str]) -> bool:
    """Whether a row can be one of names or of units."""
    filled = [cell for cell in row if cell]
    if len(filled) < 2:
        return False
    if not any(map(is_data, filled)):
        return sum(map(is_text, filled)) >= 2
    return has_numbers_as_names(filled)


def has_numbers_as_names(row: Sequence[str]) -> bool:
    """Whether a row is a header such as "Time, 40, 50" or "Tray, 0 h, 2 h, 4 h"."""
    first, *others = [cell for cell in row if cell] or [""]
    numbers = [number for number in map(split_number, others) if number]
    if len(numbers) < 2 or not is_text(first):
        return False
    if names_time(first):
        return True
    units = {number.unit for number in numbers}
    return len(numbers) > 2 and all(unit and is_unit(unit, "time") for unit in units)


def is_row_of_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    if any(cell == "t" or mentions(cell, "time") or is_data(cell) for cell in cells):
        return False
    # "t(min)" is a name, though "m(mg)" beside it could be a unit.
    if any(
        cell[0] not in "([" and not is_unit(cell) and names_time(cell) for cell in cells
    ):
        return False
    units = [
        cell
        for cell in cells
        if cell[0] in "([" or is_unit(cell) or _CLOCK_FORMAT.fullmatch(cell)
    ]
    return 2 * len(units) >= len(cells)


def with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """Each name with the unit below it."""
    headers = list(names)
    for place, (name, unit) in enumerate(zip(names, units, strict=False)):
        if unit[:1] + unit[-1:] in ("()", "[]"):
            unit = unit[1:-1].strip()
        if unit not in ("", "-") and not name.endswith((f"({unit})", f"[{unit}]")):
            headers[place] = f"{name} ({unit})"
    return headers


def matching(headers: Sequence[str], wanted: str, kind: str = "any") -> list[int]:
    """The columns that best match a name.

    An exact match comes first, then one without the unit, then one in any letter case
    or punctuation.
    """
    wanted = tidy(wanted)
    names = [bare_name(header, kind) for header in headers]
    barest = [bare_name(name, kind) for name in names]
    spellings: tuple[Callable[[str], str], ...] = (str, str.casefold, _letters_only)
    for spell in spellings:
        for candidates in (headers, names, barest):
            spelled = enumerate(map(spell, candidates))
            if found := [index for index, name in spelled if name == spell(wanted)]:
                return found
    return []


def _letters_only(text: str) -> str:
    return "".join(words(text)) or text


def _splits(header: str) -> Iterator[_NameAndUnit]:
    """Each way to read a header as a name and a unit. The surest come first."""
    header = plainly_written(header[:_LONGEST])
    for match in reversed(list(_BRACKETS.finditer(header))):
        inside = re.sub(r"^(?:in|en|em) ", "", match[match.lastindex or 0].strip())
        spellings = (inside, inside.replace("_", " "), inside.partition(",")[0])
        unit = next(filter(is_unit, spellings), None)
        if unit and not unit[0].isdigit():
            name = header[: match.start()].strip(" _,")
            yield _NameAndUnit(name, unit, is_bracketed=True)
    rest = _BRACKETS.sub("", header).strip()
    for start, end in [(0, 0), *(match.span() for match in _BREAK.finditer(rest))]:
        unit = rest[end:].rstrip(".").replace("_per_", "/").replace("_", " ")
        # T_f is more likely a fluid than Fahrenheit, and a lone letter is a name.
        if unit in ("f", "k") or (not start and len(unit) < 2):
            continue
        if not unit[:1].isdigit() and is_unit(unit):
            name = re.sub(r" (?:in|en|em)$", "", rest[:start])
            yield _NameAndUnit(name, unit, is_bracketed=False)
