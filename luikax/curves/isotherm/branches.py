"""Refuses points that are of several isotherms, such as two materials or branches."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from luikax.errors import InputError
from luikax.io.tables import Table
from luikax.io.tables.labels import carried_down, groups_of
from luikax.io.tables.vocabulary import mentions
from luikax.results.curve import SorptionPoints
from luikax.spelling import option

# The fewest activities that trace an isotherm.
_SHORTEST = 3
# As shares of the moisture content: sets of points differ if one lies this far above
# the other. Those that may well be replicates are allowed the second.
_APART = 0.02
_REPLICATES_APART = 0.05
# That distance must also be this many of its standard errors. Several pairs are
# compared, and a false alarm refuses the table.
_SURELY = 3.0
# In K. Points that are closer than this are at one temperature.
_SAME_TEMPERATURE = 2.0


def refuse_several_isotherms(table: Table, points: SorptionPoints) -> None:
    """Refuse a column of points, one to a row of the table, that mixes isotherms."""
    first_replicate = points
    for place, header in table.others():
        groups = list(groups_of(carried_down(table.body.column(place))).values())
        if not 1 < len(groups) <= points.activity.size / _SHORTEST:
            continue
        sets = [np.array(group.rows) for group in groups]
        if mentions(header, "replicate"):
            first_replicate = _only(points, sets[0])
        elif mentions(header, "kind") or differ(
            points, sets, may_be_replicates=mentions(header, "specimen")
        ):
            raise InputError(
                f'{table.source} holds an isotherm for each "{header}": '
                f"{', '.join(group.label for group in groups)}. Choose one, as with "
                f"{option('where', {header: groups[0].label})}. If these are "
                f"temperatures, give {option('temperature', header)}. If they are "
                'replicates, head the column "Replicate".'
            )
    sweeps = list(_sweeps(first_replicate))
    directions = {
        points.activity[rows[-1]] > points.activity[rows[0]] for rows in sweeps
    }
    if differ(points, sweeps, may_be_replicates=len(directions) == 1):
        ranges = [table.cells_of(rows) for rows in sweeps]
        raise InputError(
            f"{table.source} holds several isotherms that differ, as the branches of "
            f"adsorption and desorption do, in rows {', '.join(ranges)}. Choose one, "
            f"as with {option('cells', ranges[0])}. If they are at several "
            f"temperatures, put those in a column for {option('temperature')}. If they "
            'are replicates, number them in a column "Replicate".'
        )


def differ(
    points: SorptionPoints, sets: Sequence[np.ndarray], may_be_replicates: bool
) -> bool:
    """Whether any two sets of points, at one temperature, lie on unlike curves."""
    allowed = _REPLICATES_APART if may_be_replicates else _APART
    temperatures = np.nan_to_num(points.temperature)
    is_usable = (points.moisture > 0) & np.isfinite(points.activity)
    for temperature in np.unique(temperatures.round()):
        is_here = is_usable & (np.abs(temperatures - temperature) < _SAME_TEMPERATURE)
        here = [rows[is_here[rows]] for rows in sets]
        here = [rows for rows in here if len(set(points.activity[rows])) >= _SHORTEST]
        for pair in combinations(sorted(here, key=len, reverse=True), 2):
            gaps = _gaps(points, *pair)
            if gaps.size < _SHORTEST:
                continue
            error = gaps.std(ddof=1) / np.sqrt(gaps.size)
            # Curves that cross have no mean distance, but their gaps run smoothly.
            scatter = np.diff(gaps).std() / np.sqrt(2)
            if abs(gaps.mean()) > max(allowed, _SURELY * error) or gaps.std() > max(
                _REPLICATES_APART, _SURELY * scatter
            ):
                return True
    return False


def _gaps(points: SorptionPoints, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How far the second set of points lies above the first's curve, as shares."""
    activity = points.activity
    first, second = (rows[np.argsort(activity[rows])] for rows in (first, second))
    lowest, highest = activity[first[[0, -1]]]
    second = second[(activity[second] >= lowest) & (activity[second] <= highest)]
    curve = np.interp(activity[second], activity[first], np.log(points.moisture[first]))
    return np.log(points.moisture[second]) - curve


def _sweeps(points: SorptionPoints) -> Iterator[np.ndarray]:
    """The stretches of rows in which the activity only rises, or only falls."""
    rows = np.flatnonzero(np.isfinite(points.activity + points.moisture))
    steps = np.sign(np.diff(points.activity[rows]))
    start = 0
    while start < steps.size:
        moves = np.flatnonzero(steps[start:]) + start
        if not moves.size:
            return
        turns = moves[steps[moves] != steps[moves[0]]]
        end = turns[0] if turns.size else steps.size
        # A point that is repeated at the turn opens the way back.
        is_repeated = turns.size and steps[end - 1] == 0
        sweep = rows[start : end + (0 if is_repeated else 1)]
        if len(set(points.activity[sweep])) > _SHORTEST:
            yield sweep
        start = end + (0 if is_repeated else 1)


def _only(points: SorptionPoints, rows: np.ndarray) -> SorptionPoints:
    """Copy the points, with no moisture outside these rows."""
    moisture = np.full(points.moisture.size, np.nan)
    moisture[rows] = points.moisture[rows]
    return SorptionPoints(points.activity, moisture, points.temperature)
