"""Loggers' and thermobalances' formats, whose headers follow rules of their own."""

import re
from dataclasses import replace

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.tables.cells import is_data, split_number
from luikax.io.tables.column import Notes
from luikax.io.tables.grid import JOINT, Grid
from luikax.io.tables.headers import header_unit, tidy, with_units
from luikax.io.tables.layout import TableLayout, find_table
from luikax.spelling import option

_CAMPBELL_HEADER_ROWS = 4


def instrument_table(grid: Grid) -> TableLayout | None:
    """The table of a file in an instrument's own format, or None for any other."""
    if len(grid.rows) <= _CAMPBELL_HEADER_ROWS:
        return None
    keys = [row.partition(JOINT)[0] for row in grid.rows[: limits.PREAMBLE_ROWS]]
    if keys[0] == "TOA5":
        return _campbell(grid)
    if keys[0] == "LabVIEW Measurement" and "X_Value" in keys:
        return _labview(grid, keys.index("X_Value"))
    if "StartOfData" in keys and "Sig1" in keys:
        return _ta_instruments(grid, keys.index("StartOfData"))
    if "Sample ID:" in keys and "Sample Weight:" in keys:
        return _perkin_elmer(grid, keys.index("Sample Weight:"))
    return None


def _preamble(grid: Grid, end: int) -> dict[str, list[str]]:
    return {row[0]: row[1:] for row in map(grid.row, range(end))}


def _campbell(grid: Grid) -> TableLayout:
    """Read TOA5, headed by the station, names, units and how values were processed."""
    units = ["" if unit in ("TS", "RN") else unit for unit in grid.row(2)]
    names = [tidy(name) for name in with_units(grid.row(1), units)]
    return TableLayout(names, grid.take(range(_CAMPBELL_HEADER_ROWS, len(grid.rows))))


def _labview(grid: Grid, top: int) -> TableLayout:
    """Read LabVIEW's format, whose times are in seconds or given as a step."""
    firsts = grid.column(0)
    if firsts.count("X_Value") > 1 or grid.row(top).count("X_Value") > 1:
        raise InputError(
            f"{grid.source} has several segments or time columns. "
            'Export it from LabVIEW with "one header only" and one X column.'
        )
    stated = _preamble(grid, top)
    names = with_units(grid.row(top), ["", *stated.get("Y_Unit_Label", [])])
    if stated.get("X_Dimension", ["Time"])[:1] == ["Time"]:
        names[0] = "Time (s)"
    names = [tidy(name) for name in names]
    body = grid.take(range(top + 1, len(grid.rows)))
    if any(map(is_data, firsts[top + 1 :])):
        return TableLayout(names, body)
    try:
        step = float(stated["Delta_X"][0].replace(",", "."))
    except (KeyError, IndexError, ValueError):
        raise InputError(
            f"{grid.source} has neither times nor a Delta_X. Export it with an X "
            "column."
        ) from None
    mark = "," if stated.get("Decimal_Separator", [])[:1] == [","] else "."
    times = [f"{index * step:.12e}" for index in range(len(body.rows))]
    body.set_column(0, [time.replace(".", mark) for time in times])
    if stated.get("Samples", [])[:1] != ["1"]:
        return TableLayout(names, body)
    doubt = (
        f"{grid.source} has no times. Its Delta_X puts the rows {step:g} s apart, but "
        "LabVIEW writes that whatever the true spacing when it saves one sample at a "
        "time. Check or correct Delta_X, and confirm it with "
        f"{option('time_unit', 's')}."
    )
    return TableLayout(names, body, Notes(doubt_of_step=doubt))


def _ta_instruments(grid: Grid, start: int) -> TableLayout:
    """Read TA's format, which lists signals first. A negative time marks an event."""
    stated = _preamble(grid, start)
    names: list[str] = []
    while signal := stated.get(f"Sig{len(names) + 1}"):
        names.append(tidy(" ".join(signal)))
    below = range(start + 1, len(grid.rows))
    body = grid.take([index for index in below if grid.rows[index][0] != "-"])
    body.set_aside = len(below) - len(body.rows)
    return TableLayout(names, body)


def _perkin_elmer(grid: Grid, weight_row: int) -> TableLayout:
    """Read PerkinElmer's format: times in minutes, weights in the sample's unit."""
    layout = find_table(grid)
    weight = split_number(" ".join(grid.row(weight_row)[1:]).strip())
    if weight is None or not weight.unit or "Time" not in layout.names:
        return layout
    units = {"Time": "min", "Weight": weight.unit, "Temperature": "°C"}
    names = []
    for name in layout.names:
        unit = units.get(re.split(r"\s", name)[-1])
        is_bare = unit and not header_unit(name, "any")
        names.append(f"{name} ({unit})" if is_bare else name)
    return replace(layout, names=names)
