"""Tells apart the replicates that share one column of a table."""

from collections.abc import Iterable, Mapping

import numpy as np

from luikax.io.tables import Table
from luikax.io.tables.headers import header_unit
from luikax.io.tables.labels import carried_down, groups_of
from luikax.io.tables.vocabulary import mentions
from luikax.io.units import is_unit
from luikax.runs.drying_run import Rows
from luikax.runs.run import PerRow

# The fewest times at which a replicate has readings.
_FEWEST_TIMES = 5
# Replicates overlap in this share of the shorter one's time, at least.
_LEAST_OVERLAP = 0.5
# More readings than this at one time come from a logger with a coarse clock.
_MOST_AT_A_TIME = 12
_LONGEST_BY_HAND = 200


def labels_replicates(header: str) -> bool:
    return mentions(header, "replicate") or mentions(header, "specimen")


def other_settings(
    table: Table, labels: Mapping[str, str], stated: Iterable[object]
) -> dict[str, float | str]:
    """A run's labels and its columns of one number, which replicates would share."""
    found: dict[str, float | str] = dict(labels)
    for header in table.unused():
        if table.names.count(header) == 1:
            numbers = table.peek(header)
            values = np.unique(numbers[np.isfinite(numbers)])
            found |= {header: float(values[0])} if values.size == 1 else {}
    taken = [table.header(e) for e in stated if isinstance(e, str) and table.has(e)]
    return {
        header: value
        for header, value in found.items()
        if header not in taken and not _is_of_one_sample(header)
    }


def _is_of_one_sample(header: str) -> bool:
    is_mass = mentions(header, "mass") or is_unit(header_unit(header, "mass"), "mass")
    is_moisture = mentions(header, "moisture") and not mentions(header, "air")
    return (
        is_mass or is_moisture or labels_replicates(header) or mentions(header, "date")
    )


def replicate_rows(table: Table, times: PerRow, readings: PerRow) -> list[Rows]:
    """The rows of each replicate that have a reading, in order of time.

    Replicates have a column of labels, or stand one under the other, or take turns.
    """
    timed = np.flatnonzero(~np.isnan(times))

    def read(rows: Rows) -> Rows:
        rows = rows[~np.isnan(times[rows] + readings[rows])]
        return rows[np.argsort(times[rows], kind="stable")]

    whole = read(timed)
    steps = np.diff(times[timed])
    if (steps > 0).all() or (steps < 0).all():
        return [whole]
    stacked = np.split(timed, np.flatnonzero(steps < 0) + 1)
    for groups in (*_labelled(table), stacked, _in_turns(times, timed)):
        replicates = [rows for rows in map(read, groups) if rows.size]
        if sum(map(len, replicates)) == whole.size and _are_curves(replicates, times):
            return replicates
    return [whole]


def _labelled(table: Table) -> list[list[Rows]]:
    columns = [i for i, header in enumerate(table.names) if labels_replicates(header)]
    labels = (groups_of(carried_down(table.body.column(index))) for index in columns)
    return [[np.array(group.rows) for group in each.values()] for each in labels]


def _in_turns(times: PerRow, timed: Rows) -> list[Rows]:
    """The first row at each time, the second, and so on, if all have as many."""
    _, counts = np.unique(times[timed], return_counts=True)
    is_by_hand = counts.size <= _LONGEST_BY_HAND and counts[0] <= _MOST_AT_A_TIME
    if np.ptp(counts) or not is_by_hand:
        return []
    in_order = timed[np.argsort(times[timed], kind="stable")]
    return list(in_order.reshape(counts.size, -1).T)


def _are_curves(replicates: list[Rows], times: PerRow) -> bool:
    own = [np.unique(times[rows]) for rows in replicates]
    if len(own) < 2 or min(map(len, own)) < _FEWEST_TIMES:
        return False
    overlap = min(each[-1] for each in own) - max(each[0] for each in own)
    return bool(overlap > _LEAST_OVERLAP * min(map(np.ptp, own)))
