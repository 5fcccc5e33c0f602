"""Notices a table that holds several runs, before they are fitted as one."""

from collections.abc import Iterator, Sequence

import numpy as np

from luikax.errors import InputError, SeveralRunsError
from luikax.io.tables.grid import Grid
from luikax.io.tables.labels import carried_down, groups_of
from luikax.io.tables.vocabulary import mentions
from luikax.spelling import option

# The fewest readings that make a run.
_SHORTEST_RUN = 3
# Runs are taken for replicates while their mean distance from the first is within this
# share of the readings' range. Runs 10 K apart lie about twice as far from each other.
_REPLICATE_SPREAD = 0.04
# Runs start within this share of the table's span of time.
_LATEST_START = 0.25
# A new sample starts where the readings go back by the first share of their range, and
# stay back by the second.
_JUMP = 0.5
_LASTING_JUMP = 0.3
# The readings of a run correlate at least this well with their order.
_LEAST_TREND = 0.7
_NEARLY_ALL = 0.9
_LABELS_SHOWN = 6


def unlike_runs(
    label_columns: Sequence[tuple[int, str]],
    body: Grid,
    times: np.ndarray,
    readings: np.ndarray,
) -> list[np.ndarray]:
    """The rows of each run, if the time starts again and they are no replicates.

    Runs that one of these columns labels are refused, with the options that choose.
    """
    usable = np.isfinite(times) & np.isfinite(readings)
    rows = np.flatnonzero(usable)
    steps = np.diff(times[rows])
    if np.all(steps > 0) or np.all(steps < 0):
        return []
    splits = list(_splits(label_columns, body, times, usable))
    for header, by_label in splits:
        if mentions(header, "replicate"):
            continue
        names_specimens = mentions(header, "specimen")
        if not names_specimens or _differ(list(by_label.values()), times, readings):
            raise _several_runs(body.source, header, list(by_label))
    if splits:
        return []
    # The newest reading of each run may come first.
    runs = _stretches(rows, times) or [
        run[::-1] for run in reversed(_stretches(rows[::-1], times))
    ]
    return runs if len(runs) > 1 and _differ(runs, times, readings) else []


def runs_in_turn(times: np.ndarray, readings: np.ndarray) -> list[np.ndarray]:
    """The rows of each run, if samples were dried one after another on one clock.

    After a pause, the readings jump back and then move as they did before.
    """
    rows = np.flatnonzero(np.isfinite(times + readings))
    rows = rows[np.argsort(times[rows], kind="stable")]
    if rows.size < 2 * _SHORTEST_RUN or np.ptp(readings[rows]) == 0:
        return []
    steps = np.diff(times[rows])
    for direction in (1, -1):
        falling = direction * readings[rows] / np.ptp(readings[rows])
        starts = [
            start
            for start in np.flatnonzero(np.diff(falling) > _JUMP) + 1
            if _SHORTEST_RUN <= start <= rows.size - _SHORTEST_RUN
            and steps[start - 1] > np.median(steps)
            and falling[start : start + 2].min() - falling[start - 2 : start].max()
            > _LASTING_JUMP
        ]
        if starts and all(map(_falls, np.split(falling, starts))):
            return [np.sort(run) for run in np.split(rows, starts)]
    return []


def _falls(readings: np.ndarray) -> bool:
    if readings.size < _SHORTEST_RUN or np.ptp(readings) < _LASTING_JUMP:
        return False
    ranks = np.argsort(np.argsort(readings))
    return bool(np.corrcoef(ranks, np.arange(ranks.size))[0, 1] < -_LEAST_TREND)


def _splits(
    label_columns: Sequence[tuple[int, str]],
    body: Grid,
    times: np.ndarray,
    usable: np.ndarray,
) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """Each header whose labels divide the readings into runs, with their rows."""
    for index, header in label_columns:
        labels = carried_down(body.column(index))
        if _SHORTEST_RUN * len(set(labels) - {""}) > usable.sum():
            continue
        runs = {}
        for group in groups_of(labels).values():
            rows = np.array(group.rows)
            runs[group.label] = rows[usable[rows]]
        runs = {label: run for label, run in runs.items() if run.size >= _SHORTEST_RUN}
        if len(runs) > 1 and _are_runs(list(runs.values()), times, usable):
            yield header, runs


def _are_runs(runs: list[np.ndarray], times: np.ndarray, usable: np.ndarray) -> bool:
    """Whether the groups cover the table, and each spans times of the others.

    The stages of one run follow each other. A noisy reading that takes few values
    spans the same times too, but its groups are neither blocks nor in step.
    """
    if sum(run.size for run in runs) < _NEARLY_ALL * usable.sum():
        return False
    starts = np.array([times[run].min() for run in runs])
    ends = np.array([times[run].max() for run in runs])
    if starts.max() >= np.median(ends):
        return False
    position = np.cumsum(usable)
    blocks = sum(1 + np.sum(np.diff(position[run]) > 1) for run in runs)
    start_together = np.ptp(starts) < _LATEST_START * np.ptp(times[usable])
    if start_together and _SHORTEST_RUN * blocks <= usable.sum():
        return True
    longest = max(runs, key=len)
    return all(np.isin(times[run], times[longest]).mean() > _NEARLY_ALL for run in runs)


def _stretches(rows: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    """The rows between restarts of the time. Shuffled rows have none."""
    ordered = times[rows]
    latest = np.maximum.accumulate(ordered)
    halfway = (ordered.min() + np.minimum(latest[:-1], ordered[:-1])) / 2
    runs = np.split(rows, np.flatnonzero(ordered[1:] < halfway) + 1)
    in_order = all(np.all(np.diff(times[run]) >= 0) for run in runs)
    return runs if in_order and min(map(len, runs)) >= _SHORTEST_RUN else []


def _differ(runs: list[np.ndarray], times: np.ndarray, readings: np.ndarray) -> bool:
    """Whether any run lies further from the first than replicates do."""
    first = runs[0][np.argsort(times[runs[0]], kind="stable")]
    allowed = _REPLICATE_SPREAD * np.ptp(readings[np.concatenate(runs)])
    for run in runs[1:]:
        shared = run[(times[run] >= times[first[0]]) & (times[run] <= times[first[-1]])]
        expected = np.interp(times[shared], times[first], readings[first])
        if shared.size and _distance(readings[shared] - expected) > allowed:
            return True
    return False


def _distance(gaps: np.ndarray) -> float:
    """The mean gap in the half where it is greater, since two curves may cross."""
    halves = np.array_split(gaps, 2 if gaps.size >= 2 * _SHORTEST_RUN else 1)
    return max(abs(float(half.mean())) for half in halves)


def _several_runs(source: str, header: str, labels: list[str]) -> InputError:
    shown = labels if len(labels) <= _LABELS_SHOWN else [*labels[:_LABELS_SHOWN], "..."]
    error = SeveralRunsError(
        f'{source} holds {len(labels)} runs, one for each "{header}": '
        f"{', '.join(shown)}. Give {option('by', header)} to `curve` to "
        f"analyse each, or choose one with {option('where', {header: labels[0]})}."
    )
    error.header = header
    return error
