"""Which runs were meant to be at one setting, and so are replicates."""

import math
from collections.abc import Sequence

from luikax.runs.programmes import Programme
from luikax.runs.run import SIZES, Conditions

# What an experimenter sets. Masses and moisture contents differ between replicates.
SETTINGS = (
    "temperature",
    "humidity",
    "speed",
    "pressure",
    "power",
    "radiation",
    *SIZES,
)
# Values are alike within so many kelvins, or else within this share.
_SAME_TEMPERATURE = 1.5
_SAME_SHARE = 0.05


def groups_of(runs: Sequence[Conditions], *but: str) -> list[int]:
    """For each run, the index of the first that has its settings, `but` for some."""
    names = [name for name in SETTINGS if name not in but]
    firsts: list[int] = []
    groups = []
    for index, run in enumerate(runs):
        like = [
            first
            for first in firsts
            if all(is_alike(name, run, runs[first]) for name in names)
        ]
        groups.append(like[0] if like else index)
        firsts += [] if like else [index]
    return groups


def is_alike(name: str, one: Conditions, other: Conditions) -> bool:
    first, second = one.stated.get(name), other.stated.get(name)
    if first is None or second is None:
        return first is second
    if isinstance(first, Programme) or isinstance(second, Programme):
        return first == second
    if name == "temperature":
        return abs(first - second) <= _SAME_TEMPERATURE
    return math.isclose(first, second, rel_tol=_SAME_SHARE)
