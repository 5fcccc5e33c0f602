"""A column's readings in SI: which unit they are in, and whether they can be in it."""

from collections.abc import Sequence

import numpy as np

from luikax.errors import InputError
from luikax.io.tables.basis import (
    basis_by_masses,
    basis_in_captions,
    is_by_volume,
    ratio_in,
)
from luikax.io.tables.column import HIGHEST_FRACTION, Column
from luikax.io.tables.headers import header_unit, plainly_written, unreadable_unit
from luikax.io.tables.numbers import Numbers
from luikax.io.tables.vocabulary import mentions
from luikax.io.units import SI_UNITS, basis_of, is_scaled, is_unit, states_basis, to_si
from luikax.spelling import option

# In °C. A sample that never falls below this was more likely logged in kelvins.
_HOTTEST_START = 200.0
# In kg/kg, on dry basis. Lettuce and cucumber hold about 25, and only gels hold more.
_WETTEST_FOOD = 25.0
_WETTEST_GEL = 100.0
# Drying that ends wetter than this (80 % on wet basis) has hardly begun.
_WETTEST_END = 4.0
# An error in the dry mass gives a little less than 0, but not this.
_DRIEST = -0.1
# Nor does noise take a reading further below 0 than this share of the highest.
_NOISE = 0.05


def read_values(
    column: Column, kind: str, given_unit: str | None, columns: Sequence[Column]
) -> np.ndarray:
    """A column's readings in SI, °C and dry basis. The kind "none" is a pure number.

    `columns` are all of the table's. Masses among them can tell a moisture's basis.
    """
    numbers = column.numbers()
    if kind == "none":
        unit = given_unit or header_unit(column.header, "fraction")
        return in_si(column, numbers, unit if is_unit(unit, "fraction") else "", "any")
    if kind == "moisture" and given_unit and not is_unit(given_unit, kind):
        given_unit = ratio_in(given_unit) or given_unit
    unit = choose_unit(column, kind, given_unit)
    if kind == "moisture":
        _refuse_volumes(column, given_unit)
    if not unit and not numbers.units:
        _refuse_unreadable_unit(column, kind)
    if kind == "moisture":
        unit = _with_basis(column, numbers, unit, columns, is_given=bool(given_unit))
    remedy = ""
    if kind == "mass":
        remedy = (
            f'Write it in the header, as "{column.header} (g)", '
            f"or give {option('unit', 'g')}."
        )
    values = in_si(column, numbers, unit, kind, remedy)
    unit = unit or next(iter(numbers.units), "")
    if kind == "fraction":
        _check_fractions(column, values, unit)
    elif kind == "temperature":
        _check_temperatures(column, values, unit)
    elif kind == "moisture":
        has_scale = bool(numbers.units) or _states_scale(unit)
        _check_moistures(column, values, has_scale, is_given=bool(given_unit))
    return values


def implied_basis(
    column: Column, numbers: Numbers, unit: str, columns: Sequence[Column]
) -> tuple[str, str]:
    """The basis of a moisture whose unit states none, and what shows it, if any."""
    unit = next(iter(numbers.units), unit)
    if unit and (states_basis(unit) or not is_unit(unit, "moisture")):
        return "", ""
    fractions = to_si(numbers.values, unit, "moisture")
    if np.sum(fractions > 1) > 1:  # one could be a slip
        return ("db", "since it passes 100 %") if is_scaled(unit) else ("", "")
    for other in columns:
        is_mass = other.has_unit_of("mass") or mentions(other.header, "mass")
        if is_mass and other is not column:
            masses = other.peek(other.cells).values
            if basis := basis_by_masses(fractions, masses):
                return basis, f'as "{other.header}" shows'
    basis = basis_in_captions(column.notes.captions)
    return basis, "as a caption says" if basis else ""


def _with_basis(
    column: Column,
    numbers: Numbers,
    unit: str,
    columns: Sequence[Column],
    is_given: bool,
) -> str:
    """The unit of a moisture. A percentage must get its basis from somewhere."""
    written = unit or next(iter(numbers.units), "")
    if states_basis(written) or (is_given and not is_scaled(unit)):
        return unit
    basis, reason = implied_basis(column, numbers, unit, columns)
    if basis == "wb" or (basis and is_scaled(written)):
        column.notes.remark(f"{basis_of(basis)} basis, {reason}")
        return f"{written} {basis}".strip()
    if is_unit(written, "moisture") and is_scaled(written):
        raise InputError(
            f"{column.where} is a moisture content, but does not say on which basis. "
            f"Give {option('unit', written + ' wb')} if it is of the wet mass, or "
            f'"{written} db" if of the dry mass.'
        )
    return unit


def _refuse_volumes(column: Column, given_unit: str | None) -> None:
    if is_by_volume(plainly_written(given_unit or column.header)):
        raise InputError(
            f"{column.where} is a moisture content by volume, and luikax needs one by "
            "mass. Multiply it by the density of water over that of the dry sample, "
            'and head it "X (kg/kg)".'
        )


def choose_unit(column: Column, kind: str, given: str | None) -> str:
    """The given unit or else the header's, with a warning if they disagree."""
    stated = header_unit(column.header, kind)
    if given and _contradicts(given, stated, kind):
        column.warn(
            "unit_overridden",
            f"read in {given} as asked, though the header says {stated}.",
        )
    return given or stated


def convert(column: Column, values: np.ndarray, unit: str, kind: str) -> np.ndarray:
    try:
        return to_si(values, unit, kind)
    except InputError as error:
        message = f"{column.where}: {error}"
    if basis_of(unit) == "wet" and not _states_scale(unit):
        message += f" For the whole column, give {option('unit', '% wb')}."
    raise InputError(message)


def in_si(
    column: Column, numbers: Numbers, unit: str, kind: str, remedy: str = ""
) -> np.ndarray:
    """Convert a column to SI. A cell's own unit comes before the column's.

    `remedy` is given if the column must have a unit.
    """
    values = numbers.values.copy()
    is_bare = ~np.isnan(values)
    for own, rows in numbers.units.items():
        with_basis = own if states_basis(own) else f"{own} {basis_of(unit)}".strip()
        values[rows] = convert(column, values[rows], with_basis, kind)
        is_bare[rows] = False
    if not unit and len(numbers.units) == 1:
        unit = next(iter(numbers.units))
    if not unit and values[is_bare].any() and (remedy or numbers.units):
        remedy = remedy or "Give every cell the same one."
        raise InputError(f"{column.where} has no unit. {remedy}")
    values[is_bare] = convert(column, values[is_bare], unit, kind)
    values[np.isinf(values)] = np.nan
    missing = 0 if kind == "time" else np.isnan(values).sum()
    column.take(
        unit or ", ".join(numbers.units) or SI_UNITS.get(kind, ""),
        f"{missing:,} missing" if missing else "",
    )
    return values


def _states_scale(unit: str) -> bool:
    """Whether a moisture's unit is a percentage or a ratio, and not a basis alone."""
    return any(mark in unit.lower() for mark in ("%", "/", "p", "g", "frac", "dec"))


def _contradicts(given: str, stated: str, kind: str) -> bool:
    if not (is_unit(stated, kind) and is_unit(given, kind)):
        return False
    if kind == "moisture" and not states_basis(stated):
        return False
    if kind == "moisture" and not _states_scale(stated):
        return basis_of(stated) != (basis_of(given) or "dry")
    probe = np.array(0.5)
    return not np.isclose(to_si(probe, given, kind), to_si(probe, stated, kind), atol=0)


def _refuse_unreadable_unit(column: Column, kind: str) -> None:
    written = unreadable_unit(column.header)
    if not written:
        return
    examples = {"temperature": "degF", "moisture": "% db", "mass": "g"}
    raise InputError(
        f'{column.where}: "{written}" is not a known unit. Give the unit, as with '
        f"{option('unit', examples.get(kind) or SI_UNITS[kind] or '%')}."
    )


def _check_fractions(column: Column, values: np.ndarray, unit: str) -> None:
    highest = np.nanmax(values, initial=-np.inf)
    if highest <= HIGHEST_FRACTION:
        return
    remedy = 'If it is a percentage, write "(%)" in the header or give unit = "%".'
    if unit:
        remedy = "Check the column."
    raise InputError(
        f"{column.where} reaches {highest:g}, but a fraction is at most 1. {remedy}"
    )


def _check_temperatures(column: Column, values: np.ndarray, unit: str) -> None:
    if not unit and np.nanmin(values) > _HOTTEST_START:
        raise InputError(
            f"{column.where} has no unit, and runs from {np.nanmin(values):g} to "
            f'{np.nanmax(values):g}, as kelvins do. Write "(K)" or "(°C)" in the '
            f"header, or give {option('unit', 'K')}."
        )


def _check_moistures(
    column: Column, values: np.ndarray, has_scale: bool, is_given: bool
) -> None:
    lowest = np.nanmin(values, initial=np.inf)
    highest = np.nanmax(values, initial=-np.inf)
    if has_scale:
        is_too_wet = np.nanmedian(values) > _WETTEST_GEL
    else:
        is_too_wet = highest > _WETTEST_FOOD or _WETTEST_END < lowest < highest
    if is_too_wet and not is_given:
        raise looks_like_percentages(column.where, values)
    if lowest >= _DRIEST:
        return
    place = column.body.place(int(np.nanargmin(values)))
    message = f"it falls to {lowest:g} kg/kg in {place}, but no moisture is below 0."
    if lowest < -_NOISE * highest:
        raise InputError(
            f"{column.where}: {message} Check the dry mass that it was worked out "
            f"from, choose another column, or name a mark with {option('missing')}."
        )
    column.warn("impossible_moisture", f"{message} It was taken for scatter.")


def looks_like_percentages(where: str, values: np.ndarray) -> InputError:
    return InputError(
        f"{where} runs from {np.nanmin(values):g} to {np.nanmax(values):g}, which is "
        "very wet for kg/kg. If these are percentages, give "
        f'{option("unit", "% db")} or "% wb". If they are not, give kg/kg.'
    )
