"""Finds the readings that are far off their neighbours, as a mistyped weighing is.

No model of drying is used. A curve is smooth in the square root of the time, so the
cubic through four neighbours says where a reading should lie. It is far off if it
misses that by many times what the others do once it has been left out.
"""

import numpy as np

from luikax.runs.drying_run import Rows
from luikax.runs.run import PerRow

# Fewer readings cannot show which of them is wrong.
_FEWEST_READINGS = 7
# How many times the others' scatter a reading must be off.
_FAR = 8.0
# As shares of the range. A smaller miss does no harm, and a spike above the second is
# left out even if its neighbours are rough.
_LEAST_MISS = 0.01
_LEAST_SPIKE = 0.05
# In rows: the readings whose scatter counts, and those that a wrong one disturbs.
_NEARBY = 20
_DISTURBED = 4
# The first and the last step may be this many times as large as the others foretell.
_STEEPEST_END = 2.0
# A few readings may be smooth by luck: n have their scatter raised by this / n².
_FEW = 20.0
# So many readings may be left out, or this share of them.
_FEW_SLIPS = 2
_SHARE_OF_SLIPS = 0.1
_MOST_SUSPECTS = 500
_MOST_ROUNDS = 4
# The median and the lower quartile of a standard normal variable's size.
_MEDIAN_SIZE = 0.674
_QUARTILE_SIZE = 0.319


def far_off_rows(times: PerRow, readings: PerRow, start: float | None = None) -> Rows:
    """The times are in order. A first reading that is the known `start` is believed."""
    roots = _roots(times)
    kept = np.arange(times.size)
    for _ in range(_MOST_ROUNDS):
        if kept.size < _FEWEST_READINGS:
            break
        worst = _worst_rows(roots[kept], readings[kept], start)
        if not worst:
            break
        kept = np.delete(kept, worst)
    return np.setdiff1d(np.arange(times.size), kept)


def are_too_many(far_off: Rows, count: int) -> bool:
    """Whether these are more than slips, so that the readings are no smooth curve."""
    return far_off.size > max(_FEW_SLIPS, _SHARE_OF_SLIPS * count)


def noise_of(times: PerRow, readings: PerRow) -> float:
    """The standard deviation of a reading, from how it misses its neighbours' cubic."""
    if times.size < _FEWEST_READINGS:
        return 0.0
    return float(np.median(_misses(_roots(times), readings)) / _MEDIAN_SIZE)


def _roots(times: PerRow) -> PerRow:
    """√t since the first row. Rows at one time are spread up to the next."""
    distinct, first_rows = np.unique(times, return_index=True)
    beyond = 2 * distinct[-1] - distinct[-2]
    spread = np.interp(
        np.arange(times.size), [*first_rows, times.size], [*distinct, beyond]
    )
    return np.sqrt(spread - spread[0])


def _misses(roots: PerRow, readings: PerRow) -> PerRow:
    """How far each inner reading is off the cubic, over what unit noise causes."""
    rows = np.arange(1, roots.size - 1)
    window = np.clip(rows - 2, 0, roots.size - 5)[:, None] + np.arange(5)
    others = window[window != rows[:, None]].reshape(-1, 4)
    at = roots[others] - roots[rows, None]
    weights = np.ones(at.shape)
    for shift in (1, 2, 3):  # Lagrange's formula
        other = np.roll(at, shift, axis=1)
        weights *= other / (other - at)
    misses = readings[rows] - np.sum(weights * readings[others], axis=1)
    return np.abs(misses) / np.sqrt(1 + np.sum(weights**2, axis=1))


def _off_chords(roots: PerRow, readings: PerRow) -> PerRow:
    """How far each reading lies above the line through those beside it."""
    share = (roots[1:-1] - roots[:-2]) / (roots[2:] - roots[:-2])
    chords = readings[:-2] + share * (readings[2:] - readings[:-2])
    return np.pad(readings[1:-1] - chords, 1)


def _worst_rows(roots: PerRow, readings: PerRow, start: float | None) -> list[int]:
    """The rows that are far off, and further than any that they may disturb."""
    span = float(np.ptp(np.sort(readings)[1:-1]))
    if span == 0:
        return []
    off = np.abs(_off_chords(roots, readings))
    furthest = np.argsort(-off)[:_MOST_SUSPECTS]
    suspects = [*furthest[off[furthest] > _LEAST_MISS * span / 2], roots.size - 1]
    if start is None or abs(readings[0] - start) > _LEAST_MISS * span:
        suspects.append(0)
    scores = {}
    for row in map(int, suspects):
        near = slice(max(row - _NEARBY, 0), row + _NEARBY + 1)
        scores[row] = _score(roots[near], readings[near] / span, row - near.start)
    worst: list[int] = []
    for row in sorted(scores, key=lambda row: -scores[row]):
        if scores[row] > _FAR and all(abs(row - each) > _DISTURBED for each in worst):
            worst.append(row)
    return worst


def _score(roots: PerRow, shares: PerRow, row: int) -> float:
    """A reading's miss over the others' scatter. All are in shares of the range."""
    others = _misses(np.delete(roots, row), np.delete(shares, row)) + 1e-9
    others *= 1 + _FEW / others.size**2
    noise = np.median(others) / _MEDIAN_SIZE
    first = min(max(row - 3, 0), others.size - 2)
    roughness = max(noise, others[first : max(row + 1, 2)].max())

    from_end = min(row, roots.size - 1 - row)
    is_sound_end = True
    if from_end < 2:
        is_first = row < 2
        inward = np.arange(5) if is_first else roots.size - 1 - np.arange(5)
        with_neighbour, without = (
            _beyond_reach(roots[rows], shares[rows], noise, is_first)
            for rows in (inward[:4], np.delete(inward, 1))
        )
        is_sound_end = without <= _LEAST_MISS
        if from_end == 0:
            # The first step is steep, so a wrong second reading could pass for it.
            miss = min(with_neighbour, without) if is_first else with_neighbour
            return miss / roughness if miss > _LEAST_MISS else 0.0

    miss = _misses(roots, shares)[row - 1]
    side = min(from_end, 2)
    spike = abs(shares[row] - np.median(shares[row - side : row + side + 1]))
    # The neighbour of a spike misses by far more than this, and a smooth peak by less.
    if spike > _LEAST_SPIKE and spike / 6 < miss < 2 * spike and is_sound_end:
        return spike / min(roughness, np.percentile(others, 25) / _QUARTILE_SIZE)
    # A bend, however sharp, leaves no zigzag. Nor is the end of a level start wrong.
    before, own, after = _off_chords(roots, shares)[row - 1 : row + 2]
    is_zigzag = own * before <= 0 and own * after <= 0
    has_begun = np.ptp(shares[: row + 1]) > _LEAST_MISS
    return (
        miss / roughness if is_zigzag and has_begun and miss > _LEAST_MISS / 2 else 0.0
    )


def _beyond_reach(roots: PerRow, shares: PerRow, noise: float, is_first: bool) -> float:
    """How far an end lies beyond any step that the curve could take to it.

    The four rows count from that end. The step may be as small as none at all.
    """
    steps = -np.diff(shares)
    direction = np.sign(steps[1] + steps[2]) or 1.0
    own, near, far = direction * steps
    slack = 3 * noise
    gaps = np.abs(np.diff(roots if is_first else roots**2))
    rate = max(near + slack, 0.0) / gaps[1]
    # Toward the start, the rate may go on growing as it has.
    growth = np.maximum(rate * gaps[2] / max(far, slack / 3), 1.0)
    if not is_first:
        rate = max(rate, far / gaps[2])
    reach = _STEEPEST_END * rate * gaps[0] * (growth if is_first else 1.0)
    return float(max(-own, own - reach))
