"""Which parameters belong to which experiment.

Each experiment has its own copy of a parameter that is `per_experiment`. The copy's
name is "experiment/X_0", and the experiment's formulas call it X_0.
"""

from collections.abc import Mapping
from typing import TypeVar

Entry = TypeVar("Entry")


def full_name(experiment: str, name: str) -> str:
    return f"{experiment}/{name}" if experiment else name


def owner_and_name(name: str) -> tuple[str, str]:
    """Split a parameter's name into its experiment, or "" if shared, and the rest."""
    owner, _, own_name = name.rpartition("/")
    return owner, own_name


def seen_by(experiment: str, entries: Mapping[str, Entry]) -> dict[str, Entry]:
    """The shared parameters and an experiment's own, as its formulas name them."""
    shared = {name: entry for name, entry in entries.items() if "/" not in name}
    own = {}
    for name, entry in entries.items():
        owner, own_name = owner_and_name(name)
        if owner and owner == experiment:
            own[own_name] = entry
    return shared | own
