"""A column's numbers in SI, and what they stand for."""

from dataclasses import dataclass, replace

import numpy as np

from luikax.errors import InputError
from luikax.io.tables import Table
from luikax.io.tables.vocabulary import mentions, words
from luikax.io.units import is_unit
from luikax.runs.run import Conditions, PerRow
from luikax.spelling import option

_CHANGE_WORDS = frozenset({"change", "gain", "uptake", "delta", "dm", "δm"})
# A first "mass" below this share of the initial mass is a change in the mass.
_NEAR_ZERO = 0.02


@dataclass(frozen=True)
class ColumnReadings:
    """A value for each row of the table, which is NaN where there is none."""

    values: PerRow
    # "mass" in kg, "share" of the initial mass, "moisture" on dry basis,
    # "moisture_ratio", "loss" in its own unit, or `columns.UNNAMED`.
    scale: str
    # The value at the start of drying, where the kind of column fixes it.
    start: float | None = None


def read_column(
    table: Table, column: str, measures: str, unit: str | None
) -> ColumnReadings:
    """Read a column in SI. The caller's `unit` outranks the column's own."""
    if measures == "moisture":
        _require_basis(table, column, unit)
        return ColumnReadings(table.values(column, "moisture", unit), "moisture")
    weight_unit = unit or table.unit(column, "mass") or table.unit(column, "fraction")
    if measures in ("mass", "loss") and is_unit(weight_unit, "fraction"):
        shares = table.values(column, "none", weight_unit)
        if measures == "loss":
            return ColumnReadings(1 - shares, "share", start=1.0)
        return ColumnReadings(shares, "share")
    if measures == "mass":
        return ColumnReadings(table.values(column, "mass", unit), "mass")
    starts = {"moisture_ratio": 1.0, "loss": 0.0}
    values = table.values(column, "none", unit)
    return ColumnReadings(values, measures, start=starts.get(measures))


def with_stated_masses(
    readings: ColumnReadings,
    table: Table,
    column: str,
    unit: str | None,
    conditions: Conditions,
) -> ColumnReadings:
    """The sample's own masses, where a tare or an initial mass was stated."""
    header = table.header(column)
    if (tare := conditions.steady("tare")) is not None:
        _require_masses(readings, "tare", table.source, header)
        readings = replace(readings, values=readings.values - tare)
    if (initial_mass := conditions.steady("initial_mass")) is not None:
        if readings.scale == "loss":
            left = initial_mass - table.values(column, "mass", unit)
            return ColumnReadings(left, "mass", start=initial_mass)
        readings = _from_initial_mass(readings, header, initial_mass)
        _require_masses(readings, "initial_mass", table.source, header)
    if "dry_mass" in conditions:
        _require_masses(readings, "dry_mass", table.source, header)
    return readings


def _from_initial_mass(
    readings: ColumnReadings, header: str, initial_mass: float
) -> ColumnReadings:
    """Masses from percentages of the initial mass, or from changes to it."""
    if readings.scale not in ("mass", "share"):
        return readings
    masses = readings.values
    if readings.scale == "share":
        masses = initial_mass * readings.values
    first = masses[~np.isnan(masses)][0]
    names_change = not _CHANGE_WORDS.isdisjoint(words(header))
    if names_change or abs(first) < _NEAR_ZERO * initial_mass:
        masses = initial_mass + masses
    return ColumnReadings(masses, "mass", start=initial_mass)


def _require_masses(
    readings: ColumnReadings, name: str, source: str, header: str
) -> None:
    if readings.scale == "mass":
        return
    remedy = (
        f"Give {option('initial_moisture')} instead, or choose another "
        f"{option('column')}."
    )
    if name == "dry_mass" and readings.scale in ("share", "loss"):
        remedy = (
            f"Add the first mass, as in {option('initial_mass', '12.4 mg')}. Or give "
            f"{option('initial_moisture')} instead."
        )
    raise InputError(
        f'{source}: {option(name)} needs a column of masses, and "{header}" is not '
        f"one. {remedy}"
    )


def _require_basis(table: Table, column: str, given_unit: str | None) -> None:
    """Refuse a moisture whose header names a weight, but not which one."""
    header = table.header(column)
    place = f'{table.source}, column "{header}"'
    # "% by weight" does not say whether the weight is that of the wet or the dry solid.
    if mentions(header, "mass") and not given_unit and not table.basis(column):
        raise InputError(
            f"{place} is a moisture content, but does not say on which basis. Give "
            f"{option('unit', '% wb')} if it is of the wet mass, or "
            f"{option('unit', '% db')} if of the dry mass. Leave out the % for "
            "fractions."
        )
