"""Turns a table whose time runs across the columns, so that it runs down."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, takewhile, zip_longest

from luikax.io.tables.cells import is_data, is_missing, is_text
from luikax.io.tables.clock import stamp_style
from luikax.io.tables.grid import HEAD, Grid
from luikax.io.tables.headers import names_time
from luikax.io.tables.layout import TableLayout
from luikax.io.units import is_unit

_FEWEST_TIMES = 3
_NUMBER = r"(?P<time>[0-9]+(?:[.,][0-9]+)?)"
_UNIT = r"(?P<unit>[^\W\d_]+)"
# "hr_4" and "Mass day 2 (g)"; then "4 h" and "Weight_30min".
_TIME_IN_HEADER = (
    re.compile(rf"(?<![^\W\d_]){_UNIT}[ _.=]*{_NUMBER}"),
    re.compile(rf"{_NUMBER}[ _]*{_UNIT}"),
)


def transposed(grid: Grid) -> Grid | None:
    """The table with rows for columns, if a row of times stands over named rows."""
    if len(grid.rows) > HEAD:
        return None
    rows = list(grid.split_rows())
    numeric = [index for index, row in enumerate(rows) if any(map(is_data, row[1:]))]
    if any(is_data(rows[index][0]) for index in numeric):
        return None
    long = [index for index in numeric if _is_named_series(rows[index])]
    if len(long) < 2 or not names_time(rows[long[0]][0]):
        return None
    series = list(takewhile(_is_named_series, rows[long[0] :]))
    if len(series) < len(long):
        return None
    source = f"{grid.source} (turned, so that time runs down)"
    columns = zip_longest(*series, fillvalue="")
    return Grid(source, grid.separator).fill(enumerate(columns, 1))


def stacked(layout: TableLayout) -> TableLayout | None:
    """A row for each reading, if the headers hold the times, as "hr_0, hr_4" do.

    The other columns are repeated, and can label the runs.
    """
    found = _timed_columns(layout.names)
    if found is None:
        return None
    (reading, unit), times = found
    head = layout.body.head()
    others = [place for place in range(len(layout.names)) if place not in times]
    for place in others:
        cells = head.column(place)
        is_time = names_time(layout.names[place]) or stamp_style(cells)
        # The day on which each sample was cut is no axis of time.
        if is_time and len(set(cells)) == len(cells) > len(times):
            return None
    names = [f"Time ({unit})", reading or "Reading"]
    names += [layout.names[place] for place in others]
    rows = []
    for index, line in enumerate(layout.body.lines):
        row = layout.body.row(index) + [""] * len(layout.names)
        labels = [row[place] for place in others]
        rows += [(line, [time, row[place], *labels]) for place, time in times.items()]
    body = replace(layout.body, rows=[], lines=[]).fill(rows)
    layout.notes.remark("times from the headers")
    layout.notes.is_rearranged = True
    return TableLayout(names, body, layout.notes)


def _is_named_series(row: list[str]) -> bool:
    cells = [cell for cell in row[1:] if not is_missing(cell)]
    count = sum(map(is_data, cells))
    return is_text(row[0]) and count >= max(_FEWEST_TIMES, len(cells) - 1)


def _timed_columns(names: list[str]) -> tuple[tuple[str, str], dict[int, str]] | None:
    """What the columns measure and their unit of time, and each one's time by place."""
    families: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for place, name in enumerate(names):
        for pattern in _TIME_IN_HEADER:
            match = pattern.search(name)
            if match and _is_unit_of_time(match):
                rest = f"{name[: match.start()]} {name[match.end() :]}"
                reading = " ".join(rest.replace("_", " ").split())
                families[reading, match["unit"]][place] = match["time"]
                break
    series = [
        (family, times)
        for family, times in families.items()
        if len(times) >= _FEWEST_TIMES and _rise(list(times.values()))
    ]
    return series[0] if len(series) == 1 else None


def _is_unit_of_time(match: re.Match[str]) -> bool:
    """Whether a header's letters are a unit of time. S1 is a sample, D1 a diameter."""
    is_prefix = match.start("unit") < match.start("time")
    if is_prefix and len(match["unit"]) == 1:
        return False
    return is_unit(match["unit"], "time")


def _rise(times: list[str]) -> bool:
    numbers = [float(time.replace(",", ".")) for time in times]
    return all(earlier < later for earlier, later in pairwise(numbers))
