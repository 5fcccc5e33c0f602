"""A column of cells, as numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from luikax.errors import InputError
from luikax.io.tables.cells import NumberParts, is_missing, split_number
from luikax.spelling import option

_OTHER = {".": ",", ",": "."}
# 1,234 is a little over one, or over a thousand.
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_DECIMAL = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
    )
    for mark, other in _OTHER.items()
}
# Only the pattern of a number's digits tells its decimal mark.
_PATTERN = str.maketrans("23456789", "11111111")
# What loggers write in place of a reading. Each counts as a code only if it stands far
# from the other readings.
_ERROR_CODES = (
    *(-99999, -9999.9, -9999, -7999, -6999, -999.99, -999.9, -999, -888.88),
    *(-127, -99.9, 999.9, 6999, 7999, 9999, 9999.9, 99999),
)
# Instruments that speak SCPI write 9.9e37.
_OVERLOAD = 9e37
# A reading is in step with its neighbour if it is within this factor of it.
_IN_STEP = 3.0


@dataclass(frozen=True)
class Notation:
    """How a file writes its numbers and dates."""

    # The decimal mark, if the user gave it.
    stated: str | None
    # The decimal marks that the file's first rows leave no doubt of.
    seen: frozenset[str]
    separator: str
    missing: frozenset[str]
    date_order: str | None
    time_zone: ZoneInfo | None


@dataclass(frozen=True)
class Numbers:
    # NaN where there is none.
    values: np.ndarray
    # The rows whose cells carry their own unit.
    units: dict[str, list[int]]
    # The rows that hold neither a number nor the mark of a missing one.
    unread: list[int]
    decimal: str


def decimal_marks(cells: Iterable[str]) -> frozenset[str]:
    """The decimal marks that the cells prove."""
    return _proven(parts.digits for parts in map(split_number, cells) if parts)


def read_numbers(cells: Sequence[str], notation: Notation, where: str) -> Numbers:
    if notation.missing:
        cells = ["" if cell.casefold() in notation.missing else cell for cell in cells]
    numbers = _plain(cells, notation) or _spelled(cells, notation, where)
    codes = [
        float(mark)
        for mark in notation.missing
        if re.fullmatch(r"-?[0-9]+\.?[0-9]*", mark)
    ]
    numbers.values[np.isinf(numbers.values) | np.isin(numbers.values, codes)] = np.nan
    return numbers


def error_codes(values: np.ndarray) -> np.ndarray:
    """Which values are a logger's codes for a failed reading."""
    overloaded = np.abs(values) > _OVERLOAD
    suspect = np.isin(values, _ERROR_CODES) | overloaded
    rest = values[~suspect & ~np.isnan(values)]
    if not rest.size:
        return (suspect & (values < 0)) | overloaded
    margin = max(np.ptp(rest), 0.5 * abs(rest.max()))
    lowest = 0 if rest.min() >= 0 else rest.min() - margin
    highest = rest.max() + 2 * margin
    return suspect & ((values < lowest) | (values > highest))


def _plain(cells: Sequence[str], notation: Notation) -> Numbers | None:
    """Read a column quickly if it holds only numbers with decimal points, else None."""
    may_have_commas = "," in notation.seen or notation.separator == ";"
    if notation.stated == "," or (may_have_commas and not notation.stated):
        return None
    # Python would read 1_000.
    if "_" in "".join(cells):
        return None
    try:
        values = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    return Numbers(values, units={}, unread=[], decimal=".")


def _spelled(cells: Sequence[str], notation: Notation, where: str) -> Numbers:
    numbers = [split_number(cell) for cell in cells]
    digits = [number.digits for number in numbers if number]
    decimal = notation.stated or _decimal_mark(digits, notation, where)
    values = np.full(len(cells), np.nan)
    units: dict[str, list[int]] = {}
    unread = []
    for row, number in enumerate(numbers):
        value = _value(number, decimal) if number else None
        if number and value is not None:
            values[row] = value
            if number.unit:
                units.setdefault(number.unit, []).append(row)
        elif not is_missing(cells[row]):
            unread.append(row)
    if not notation.stated:
        # Between 33.06 and 26.2, a typed "30,448" has a decimal comma.
        is_grouped = np.array([_is_grouped(each, decimal) for each in numbers], bool)
        if step_at_border(values, is_grouped, 1e-3) < _IN_STEP:
            values[is_grouped] /= 1000
    return Numbers(values, units=units, unread=unread, decimal=decimal)


def step_at_border(values: np.ndarray, is_scaled: np.ndarray, factor: float) -> float:
    """The usual ratio of neighbours of which just one is multiplied by the factor.

    It is at least 1, and infinite if there are no such neighbours.
    """
    usable = np.isfinite(values) & (values != 0)
    logarithms = np.log(np.abs(values[usable])) + np.log(factor) * is_scaled[usable]
    steps = np.abs(np.diff(logarithms))[np.diff(is_scaled[usable])]
    return float(np.exp(np.minimum(np.median(steps), 99))) if steps.size else np.inf


def _is_grouped(number: NumberParts | None, decimal: str) -> bool:
    """Whether a number's only mark was taken for one of thousands."""
    if number is None or _OTHER[decimal] not in number.digits:
        return False
    return _EITHER.fullmatch(number.digits) is not None


def _value(number: NumberParts, decimal: str) -> float | None:
    """A number's value, read with the other mark if only that fits: typists slip."""
    for mark in (decimal, _OTHER[decimal]):
        if _WITH_DECIMAL[mark].fullmatch(number.digits):
            digits = number.digits.replace(_OTHER[mark], "").replace(",", ".")
            return float(number.sign + digits + number.exponent)
    return None


def _proven(numbers: Iterable[str]) -> frozenset[str]:
    proven = set()
    for digits in {each.translate(_PATTERN) for each in numbers}:
        marks = [mark for mark in ".," if _WITH_DECIMAL[mark].fullmatch(digits)]
        if len(marks) == 1:
            proven.add(marks[0])
    return frozenset(proven)


def _decimal_mark(numbers: Sequence[str], notation: Notation, where: str) -> str:
    proven = _proven(numbers)
    if not notation.separator and "," in proven:
        # A workbook's own numbers have points, whatever was typed into its text.
        return ","
    doubtful = next(filter(_EITHER.fullmatch, numbers), None)
    if len(proven) == 1 or doubtful is None:
        return max(proven, default=".")
    mark = doubtful[-4]
    if not proven and (likely := _mark_by_context(mark, numbers, notation)):
        return likely
    if not proven and (likely := _mark_by_neighbours(mark, numbers)):
        return likely
    raise InputError(
        f'{where}: "{doubtful}" could be {doubtful.replace(",", ".")} or '
        f"{doubtful.replace(mark, '')}. Give the decimal mark: "
        f"{option('decimal', ',')}, or a point."
    )


def _mark_by_neighbours(mark: str, numbers: Sequence[str]) -> str:
    """The decimal mark that keeps 1,200 in step with the whole numbers beside it."""
    if not all(each.isdigit() or _EITHER.fullmatch(each) for each in numbers):
        return ""
    values = np.array([float(re.sub("[.,]", "", each)) for each in numbers])
    has_mark = np.array([not each.isdigit() for each in numbers])
    for factor, decimal in ((1.0, _OTHER[mark]), (1e-3, mark)):
        if step_at_border(values, has_mark, factor) < _IN_STEP:
            return decimal
    return ""


def _mark_by_context(mark: str, numbers: Sequence[str], notation: Notation) -> str:
    """The decimal mark of a column that has only `mark`, or "" if nothing tells."""
    whole = [digits for digits in numbers if digits.isdigit()]
    if notation.seen == {mark}:
        return mark
    if notation.seen == {_OTHER[mark]} and (mark == "," or whole):
        return _OTHER[mark]
    if notation.seen:
        return ""
    if notation.separator == ";":
        # Beside 950, 1,050 may be a thousand and fifty.
        return "" if any(len(digits) == 3 for digits in whole) else mark
    return mark if mark == "." else ""
