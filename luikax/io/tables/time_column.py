"""Which column holds the time, and whether one that was passed over matters."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from luikax.errors import InputError
from luikax.io.tables.cells import is_data, is_missing
from luikax.io.tables.clock import StampColumn
from luikax.io.tables.column import Column, advice_on_encoding
from luikax.io.tables.dates import DAY
from luikax.io.tables.grid import quoted
from luikax.io.tables.headers import names_time
from luikax.io.tables.times import RowTimes
from luikax.spelling import option

# Two columns are the same times if they agree within this share of the run.
_ROUNDING = 0.02
_LIKE_A_CLOCK = re.compile(r"[0-9] ?[:h] ?[0-5][0-9]|[0-9] ?[AaPp]\.?[Mm]")


def find_time(columns: Sequence[Column]) -> Column:
    """The column of times: elapsed with a unit, else time stamps, else any other.

    A hidden column is taken only if no visible one holds times.
    """
    visible = [column for column in columns if not column.is_hidden]
    if any(names_time(each.header) or each.stamp_style for each in visible):
        columns = visible
    stamped = [column for column in columns if column.stamp_style]
    numeric = [
        column
        for column in columns
        if column not in stamped and any(map(is_data, column.first_cells))
    ]
    named = [column for column in numeric if names_time(column.header)]
    with_unit = [column for column in numeric if column.has_unit_of("time")]
    if stamped and not any(column in with_unit for column in named):
        return _highest_resolution(stamped, columns)
    candidates = sorted(named, key=lambda column: column not in with_unit) or [
        column for column in with_unit if column.header.endswith((")", "]"))
    ]
    if not candidates:
        raise _no_time(columns)
    first, *others = candidates
    rivals = [other for other in others if _rivals(first, other, columns)]
    if rivals:
        raise several([first, *rivals], columns, "time")
    return first


def check_passed_over(times: RowTimes, columns: Sequence[Column]) -> None:
    """Stop if a column that was not taken for the time would change it."""
    others = [column for column in columns if column.index not in column.notes.taken]
    known = times.seconds[~np.isnan(times.seconds)]
    if known.size and np.all(known % DAY == 0):
        for other in others:
            if _looks_like_time(other) and _divides_days(other, times):
                raise _time_of_day_unread(other, times.column)
    if times.stamps is None or times.stamps.days is not None:
        return
    style = times.column.stamp_style
    for other in others:
        if other.stamp_style == style and _disagrees(other, times.stamps):
            raise InputError(
                f'{times.column.body.source}: "{times.column.header}" and '
                f'"{other.header}" hold different times. Say which are those of the '
                f"readings, as with {option('time', times.column.header)}."
            )


def several(
    rivals: Sequence[Column], columns: Sequence[Column], what: str
) -> InputError:
    """The error for columns that cannot be told apart."""
    rivals = sorted(rivals, key=lambda column: column.index)
    body = rivals[0].body
    listed = [f'"{each.header}" in {body.letter(each.index)}' for each in rivals]
    problem = f"{body.source} has several columns of {what}: {', '.join(listed)}."
    ranges = [
        f"{body.letter(block[0].index)}:{body.letter(block[-1].index)}"
        for block in _side_by_side(columns)
        if any(column in block for column in rivals)
    ]
    if len(ranges) > 1:
        return InputError(
            f"{problem} Choose one table of {', '.join(ranges)}, "
            f"as with {option('cells', ranges[0])}."
        )
    if what == "time" and len({column.header for column in rivals}) == len(rivals):
        return InputError(
            f"{problem} Choose one, as with {option('time', rivals[0].header)}."
        )
    return InputError(
        f'{problem} Name one by its place, as "column {rivals[0].index + 1}", '
        f"or choose {option('cells')}."
    )


def _highest_resolution(stamped: Sequence[Column], columns: Sequence[Column]) -> Column:
    """The column of stamps that tells the most rows apart."""

    def resolution(column: Column) -> tuple[int, int]:
        distinct = {cell for cell in column.first_cells if is_data(cell)}
        return len(distinct), ("date", "clock", "both").index(column.stamp_style)

    best = max(stamped, key=resolution)
    namesakes = [column for column in stamped if column.header == best.header]
    if len(namesakes) > 1:
        raise several(namesakes, columns, "time")
    return best


def _no_time(columns: Sequence[Column]) -> InputError:
    for column in columns:
        if names_time(column.header):
            example = next(filter(None, column.first_cells), "")
            return InputError(
                f"{column.where}: {quoted(example)} is not a time. Write numbers, "
                "clock times or dates such as 2024-01-31 14:30, or choose another "
                f"{option('time')}."
            )
    headers = [column.header for column in columns]
    return InputError(
        f"{columns[0].body.source}: none of the columns is plainly the time: "
        f"{', '.join(headers)}. Name it, as with {option('time', headers[0])}. "
        f"Each reading must have a row of its own.{advice_on_encoding(columns)}"
    )


def _rivals(first: Column, other: Column, columns: Sequence[Column]) -> bool:
    """Whether `other` is another trial's time, and not an interval or a root of it."""
    if not any(first in block and other in block for block in _side_by_side(columns)):
        return True
    if first.has_unit_of("time") and not other.has_unit_of("time"):
        return False
    pair = np.array([first.first_numbers().values, other.first_numbers().values])
    pair = pair[:, ~np.isnan(pair).any(axis=0)]
    if not pair.any(axis=1).all():
        return False
    shares = pair / np.abs(pair).max(axis=1, keepdims=True)
    return not np.allclose(shares[0], shares[1], rtol=0, atol=_ROUNDING)


def _side_by_side(columns: Sequence[Column]) -> list[list[Column]]:
    """The columns of each table, where several stand side by side.

    A new table starts at a time that follows an empty column or repeats a header.
    """
    blocks: list[list[Column]] = [[]]
    for column in columns:
        if column.header == f"column {column.index + 1}":
            continue
        headers = [other.header for other in blocks[-1]]
        if names_time(column.header) and any(map(names_time, headers)):
            follows_gap = blocks[-1][-1].index != column.index - 1
            if follows_gap or column.header in headers:
                blocks.append([])
        blocks[-1].append(column)
    return blocks


def _looks_like_time(column: Column) -> bool:
    filled = [cell for cell in column.first_cells if not is_missing(cell)]
    clocks = [cell for cell in filled if _LIKE_A_CLOCK.search(cell)]
    return names_time(column.header) or 2 * len(clocks) > len(filled)


def _divides_days(column: Column, times: RowTimes) -> bool:
    """Whether rows of one day differ in this column."""
    pairs = {
        (day, cell)
        for day, cell in zip(times.seconds.tolist(), column.cells, strict=True)
        if not np.isnan(day) and not is_missing(cell)
    }
    return len(pairs) > len({day for day, _ in pairs})


def _time_of_day_unread(column: Column, days: Column) -> InputError:
    example = next(cell for cell in column.cells if not is_missing(cell))
    return InputError(
        f"{column.where} looks like the time of day, as {quoted(example)} does, but "
        f'cannot be added to the whole days in "{days.header}". Write dates such as '
        "2024-01-31 beside times such as 14:30, or choose one column with "
        f"{option('time')}."
    )


def _disagrees(column: Column, chosen: StampColumn) -> bool:
    """Whether a column has a time for nearly every row, but spaced differently."""
    other = replace(
        chosen, header=column.header, cells=column.cells, where=column.where
    )
    try:
        seconds = other.elapsed().seconds
    except InputError:
        return False
    taken = chosen.elapsed().seconds
    both = ~np.isnan(seconds + taken)
    if 2 * len(np.unique(seconds[both])) <= len(np.unique(taken[~np.isnan(taken)])):
        return False
    return bool(np.ptp((seconds - taken)[both]) > _ROUNDING * np.ptp(taken[both]))
