"""The cells of columns given in Python: a dict of arrays, a DataFrame or a Series."""

from typing import Any

import numpy as np

from luikax.errors import InputError
from luikax.io.durations import unit_and_magnitudes
from luikax.io.tables.headers import names_time, tidy
from luikax.io.tables.workbooks.sheet import spell


def spelled_columns(columns: Any, source: str) -> tuple[list[str], list[list[str]]]:
    """The headers, and each column's cells."""
    named = _named_columns(columns)
    names = [name for name, _ in named]
    cells = [_spelled(column, f'{source}, column "{name}"') for name, column in named]
    if len({len(column) for column in cells}) != 1 or not cells[0]:
        lengths = ", ".join(
            f'"{name}" has {len(column)}'
            for name, column in zip(names, cells, strict=True)
        )
        raise InputError(
            f"{source}: give columns that have the same number of rows, and at least "
            f"one. {lengths}"
        )
    return names, cells


def _named_columns(columns: Any) -> list[tuple[str, Any]]:
    """Each column with its header, and then the index unless a column is the time."""
    if getattr(columns, "ndim", 2) == 1 and hasattr(columns, "index"):
        columns = {"Reading" if columns.name is None else columns.name: columns}
    named = [(tidy(str(name)), columns[name]) for name in columns]
    indexes = [getattr(column, "index", None) for _, column in named]
    if not indexes or not all(hasattr(index, "nlevels") for index in indexes):
        return named
    if any(names_time(name) for name, _ in named):
        return named
    index: Any = indexes[0]
    if not all(map(index.equals, indexes)):
        return named
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        # An unnamed index of whole numbers only counts the rows.
        if name is None and values.dtype.kind in "fmM":
            name = "time"
        if name is not None and name not in columns:
            named.append((tidy(str(name)), values))
    return named


def _spelled(column: Any, where: str) -> list[str]:
    unit, column = unit_and_magnitudes(column, where)
    try:
        if np.ma.isMaskedArray(column):
            column = np.ma.filled(column.astype(float), np.nan)
        values = np.asarray(column)
    except ValueError:
        values = np.empty(())
    if values.ndim != 1:
        raise InputError(f"{where} must be a list of values, one for each row.")
    if unit:
        return [
            f"{value} {unit}" if value == value else "" for value in values.tolist()
        ]
    if values.dtype.kind in "fiuM":
        # The shortest digits, so that a float32's 0.1 is 0.1.
        return values.astype(str).tolist()
    return [spell(value) for value in values.tolist()]
