"""Checks of readings that would give a wrong number in silence."""

import numpy as np

from luikax.errors import InputError, Notice, listing
from luikax.io.tables import Table
from luikax.io.tables.vocabulary import mentions
from luikax.io.units import is_unit
from luikax.runs.drying_run import MeasuredCurve, Rows
from luikax.runs.reading.outliers import are_too_many, noise_of
from luikax.runs.run import PerRow
from luikax.spelling import option

# With fewer times, the models of two parameters have no AICc to be ranked by.
FEWEST_TIMES = 5
# As a share of the range: readings that change by more before time 0 have begun to dry.
_BEGUN = 0.03
# The fewest rows that make a step of a set point.
_SHORTEST_STEP = 3
# In K or in % of humidity: the least change of a set point that makes a new step.
_LEAST_STEP = 5.0
_LISTED = 10


def few_rows(curve: MeasuredCurve, place: str) -> list[Notice]:
    count = len(np.unique(curve.times))
    if count >= FEWEST_TIMES:
        return []
    message = (
        f"{place} has readings at only {count} times. A model can pass through so few "
        "whatever the sample does, so a small RMSE says nothing. If the table has more "
        f"rows, check {option('cells')}, {option('where')}, {option('from')} and "
        f"{option('to')}."
    )
    return [Notice("few_rows", message)]


def left_out(table: Table, column: str, rows: Rows, count: int) -> list[Notice]:
    """Names those of `count` readings that are far off their neighbours."""
    if not rows.size:
        return []
    values = table.peek(column)
    named = [f"{values[row]:.10g} in {table.body.place(row)}" for row in rows[:_LISTED]]
    if rows.size > _LISTED:
        named.append(f"{rows.size - _LISTED:,} more")
    place = f'{table.source}, column "{table.header(column)}"'
    if are_too_many(rows, count):
        raise InputError(
            f"{place}: {listing(named)} are far off the neighbouring readings, which "
            "is too many to leave out. Correct the table, or choose another "
            f"{option('column')}, or give {option('keep_outliers', True)} to fit every "
            "reading."
        )
    one = rows.size == 1
    message = (
        f"{place}: {listing(named)} {'is' if one else 'are'} far off the neighbouring "
        f"readings, and {'was' if one else 'were'} left out. Correct the table, or "
        f"give {option('keep_outliers', True)} to fit every reading."
    )
    return [Notice("outliers", message)]


def rows_before_start(times: PerRow, readings: PerRow, place: str) -> list[Notice]:
    """Rows with a negative time are skipped, unless drying had begun in them."""
    is_read = ~np.isnan(times + readings)
    order = np.argsort(times[is_read], kind="stable")
    times, readings = times[is_read][order], readings[is_read][order]
    count = int(np.sum(times < 0))
    if not count:
        return []
    before = readings[times <= 0]
    change = abs(np.median(before[: max(before.size // 4, 1)]) - before[-1])
    if change > _BEGUN * np.ptp(readings) + 3 * noise_of(times, readings):
        first = f"{times[0]:.8g} s"
        raise InputError(
            f"{place} changes before time 0. If drying began at the first row, give "
            f"{option('from', first)}. If it began at time 0, give {option('from', 0)}."
        )
    message = f"{place}: {count:,} of the rows precede time 0, and were skipped."
    return [Notice("before_start", message)]


def require_steady_set_points(table: Table, times: PerRow) -> None:
    """Refuse a column of the air's temperature or humidity that moves in steps."""
    in_order = np.flatnonzero(~np.isnan(times))
    in_order = in_order[np.argsort(times[in_order], kind="stable")]
    for header in table.unused():
        if table.names.count(header) > 1:
            continue
        is_of_air = mentions(header, "air") or mentions(header, "temperature")
        if not (is_of_air or is_unit(table.unit(header, "temperature"), "temperature")):
            continue
        values = table.peek(header)[in_order]
        if _moves_in_steps(values[~np.isnan(values)]):
            raise InputError(
                f'{table.source}: "{header}" changes in steps, but the models take the '
                f"air to be steady. Give {option('from')} and {option('to')} for one "
                f"step, or {option('by', header)} for each. With {option('material')}, "
                f"name the column in {option('temperature')} or {option('humidity')}. "
                f"If it is not of this air, leave it out with {option('cells')}."
            )


def _moves_in_steps(values: PerRow) -> bool:
    jumps = np.abs(np.diff(values))
    starts = np.flatnonzero(jumps) + 1
    if not starts.size:
        return False
    lengths = np.diff([0, *starts, len(values)])
    return bool(
        lengths.min() >= _SHORTEST_STEP and jumps[starts - 1].min() >= _LEAST_STEP
    )
