"""The [times] and [solver] tables."""

import numpy as np

from luikax.case.description import ReadingTimes, SolverOptions
from luikax.case.expressions import Signal
from luikax.case.section import Section, as_float
from luikax.case.shapes import MESH, Shape
from luikax.case.values import TIME, ValueReader
from luikax.io.limits import DATA_ROWS

_SPACING_KEYS = ("start", "end", "count")
# Shares of each sensor's range. Three dimensions cost far more for each digit.
TOLERANCE_1D = 1e-4
TOLERANCE_3D = 2e-3
MOST_REFINEMENTS = 5  # each multiplies the cells by 8


def read_times(case: Section, values: ValueReader) -> ReadingTimes | None:
    if "times" not in case:
        return None
    table = case.section("times", (*_SPACING_KEYS, "at"))
    if "at" in table:
        return _listed_times(table, values)
    return _even_times(table, values)


def _listed_times(table: Section, values: ValueReader) -> ReadingTimes:
    for key in _SPACING_KEYS:
        table.at_most_one("at", key)
    times, formulas = values.series(table, "at", TIME)
    order = np.argsort(times, kind="stable")
    sorted_formulas = {
        new: formulas[old] for new, old in enumerate(order.tolist()) if old in formulas
    }
    at = Signal(times[order], times[order], steps=False, time_formulas=sorted_formulas)
    return ReadingTimes(at=at)


def _even_times(table: Section, values: ValueReader) -> ReadingTimes:
    table.require(
        "end",
        'Give end and count, such as end = "2 h" and count = 25; or a list, '
        "at = [...].",
    )
    table.require("count", "Give the number of readings from start to end.")
    start = values.law(table, "start", TIME, default=0.0)
    end = values.law(table, "end", TIME)
    count = table.whole("count", default=0, low=1, high=DATA_ROWS)
    first = values.plain(start)
    last = values.plain(end)
    if first is not None and last is not None:
        is_single_reading = last == first and count == 1
        if last <= first and not is_single_reading:
            table.fail("end", f"{last:g} must come after the start, {first:g}.")
    return ReadingTimes(start=start, end=end, count=count)


def read_solver_options(case: Section, shape: Shape) -> SolverOptions:
    table = case.section("solver", ("tolerance", "method", "refine"))
    default = TOLERANCE_1D if shape.is_one_dimensional else TOLERANCE_3D
    tolerance = as_float(table.entries.get("tolerance", default))
    if tolerance is None or not 0 < tolerance < 1:
        table.fail(
            "tolerance",
            "this is a share of each sensor's range: give a number above 0 and below "
            "1, such as 1e-4.",
        )
    methods = ["auto", "stepper"]
    if shape.is_one_dimensional:
        methods.append("exact")
    method = table.choice("method", methods, default="auto")
    refine = table.whole("refine", default=0, low=0, high=MOST_REFINEMENTS)
    if refine and shape != MESH:
        table.fail(
            "refine",
            "only a mesh is refined by hand. For other shapes, lower the tolerance.",
        )
    return SolverOptions(tolerance=tolerance, method=method, refine=refine)
