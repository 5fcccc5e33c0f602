"""What one cell holds: a number, a date or clock time, a missing reading, or text."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from luikax.io.tables.dates import split_stamp
from luikax.io.units import is_unit

# Stands for a workbook's formula that has no value stored with it.
UNCALCULATED = "#FORMULA?"

_MISSING = re.compile(
    r"|[-–—_.?*/]+|#.{0,12}|[-+]?(?:nan|inf|infinity|1\.#\w+)|<?n[./]?[ad]\.?>?"
    r"|nat|null|none|missing|err(?:or)?|ovf|over",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?:([-+]) *)?"
    r"([0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]*)?|[0-9][0-9.,]*|[.,][0-9]+)"
    r"([eE][-+]?[0-9]+)? *(.*)",
    re.DOTALL,
)
# A balance says before or after a mass whether it is stable, and whether it is net or
# gross: "S S   40.0000 g", "ST,+0040.000 g", "N +  40.00 g", "40.00 g ? N".
_STATUS = r"(?:[SDNGBU]|S[DI]|ST|US|QT|NT|GS|(?i:net|gross|stable|unstable)|[?*])"
_FROM_BALANCE = re.compile(
    rf"(?:{_STATUS}[ ,:#]*){{0,3}}([-+]? *[0-9][0-9.,]* *(?:[kmμu]?g|lb|oz))"
    rf"(?: +{_STATUS}){{0,3}}"
)
# A number with its uncertainty: "50.0 ± 0.5", "(40 +/- 1) °C", "40 °C ± 1 °C" and
# "50.0 (0.5)". A journal's table adds letters for the means that differ.
_WITH_SPREAD = re.compile(
    r"\(?(?P<number>[-+]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?) *(?P<unit>[^±+(]*?) *"
    r"(?:(?:±|\+ ?/? ?-) *|\((?=[0-9.,]+\)))[0-9.,]+(?:[eE][-+]?[0-9]+)?\)?"
    r" *(?:[a-f]{1,3}$|(?P<last>.*))"
)
_SUPERSCRIPTS_AND_FRACTIONS = re.compile("[⁰¹²³⁴-⁹½¼¾](?<![a-z].)")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/?[AVD]|[A-Z/0]+[!?]|#{2,})")
# In characters. A longer cell is a remark.
_LONGEST = 80
_is_unit = lru_cache(maxsize=256)(is_unit)


class NumberParts(NamedTuple):
    """A number as it is written, before its decimal mark is known."""

    sign: str
    # With their points and commas.
    digits: str
    exponent: str
    unit: str


def split_number(cell: str) -> NumberParts | None:
    """The parts of the number in a cell, or None if it holds none."""
    if " #" in cell and not _FROM_BALANCE.fullmatch(cell):
        cell = cell.partition(" #")[0].rstrip()
    if len(cell) > _LONGEST:
        return None
    match = _NUMBER.fullmatch(_plainly_written(cell))
    if match is None:
        return None
    sign, digits, exponent, unit = match.groups("")
    if unit and (unit[0] in "0123456789-/(*" or not _is_unit(unit)):
        return None
    if not digits.isdigit():
        digits = re.sub("[ '’]", "", digits)
    return NumberParts(sign, digits, exponent, unit)


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_data(cell: str) -> bool:
    return split_number(cell) is not None or split_stamp(cell) is not None


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_data(cell)


def is_row_of_readings(row: list[str]) -> bool:
    """Whether a row can hold a time and a reading."""
    return sum(map(is_data, row)) >= 2


def is_comment(first_cell: str) -> bool:
    is_marked = first_cell.startswith(("#", "//", "% ", "```"))
    return is_marked and not _SPREADSHEET_ERROR.fullmatch(first_cell)


def _plainly_written(cell: str) -> str:
    if not cell.isascii():
        # Normalising would turn 10² into 102.
        cell = _SUPERSCRIPTS_AND_FRACTIONS.sub("?", cell)
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    has_spread = "±" in cell or "+" in cell or "(" in cell
    if has_spread and (match := _WITH_SPREAD.fullmatch(cell)):
        return f"{match['number']} {match['unit'] or match['last'] or ''}".strip()
    if cell[-1:].isdigit():
        return cell
    if mass := _FROM_BALANCE.fullmatch(cell):
        return mass[1].strip()
    # Accountants' programs write a negative number in these two ways.
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    if cell.endswith("-"):
        return "-" + cell[:-1]
    return cell
