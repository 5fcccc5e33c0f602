"""The numbers and the named sets of nodes, or of elements, in one part or assembly."""

import numpy as np

from luikax.errors import InputError, suggest
from luikax.io.meshes.abaqus.keywords import KeywordBlock
from luikax.io.meshes.elements import Indices, Labels
from luikax.io.meshes.parsing import LabelIndex, joined

LONGEST_LABEL = 18  # digits that surely fit a 64-bit integer


class SetTable:
    """Turns labels and names into indices among the nodes or elements of the model.

    Names ignore letter case. An assembly reaches into an instance as INSTANCE.NAME.
    """

    def __init__(
        self, index: LabelIndex, start: int, instances: dict[str, "SetTable"]
    ) -> None:
        self.index = index
        self.start = start  # how many the model held before this part's own
        self.instances = instances  # by name in capitals, as are the next two
        self.sets: dict[str, Indices] = {}
        self.spellings: dict[str, str] = {}

    def add(self, name: str, members: Indices) -> None:
        """Define a set, or add to one that is defined already."""
        key = name.upper()
        self.spellings.setdefault(key, name)
        self.sets[key] = np.union1d(self.sets.get(key, members), members)

    def by_labels(self, labels: Labels, block: KeywordBlock) -> Indices:
        return self.start + self.index.find(labels, block.place)

    def members(self, words: list[str], block: KeywordBlock) -> Indices:
        """The members that labels, and the names of sets defined so far, stand for."""
        own = self._table_for(block)
        labels = np.array([int(word) for word in words if _is_label(word)], int)
        named = [self._named(word, own, block) for word in words if not _is_label(word)]
        return joined([own.by_labels(labels, block), *named])

    def generated(self, block: KeywordBlock) -> Indices:
        """The members in ranges of first, last and step. Some labels may be unused."""
        own = self._table_for(block)
        labels = own.index.labels
        chosen = np.zeros(len(labels), bool)
        for row in block.rows(int):
            if len(row) not in (2, 3) or row[1] < row[0] or row[-1] < 0:
                raise InputError(
                    f"{block.place}: with GENERATE, give the first number, the last "
                    "and the step on each line."
                )
            step = max(row[2], 1) if len(row) == 3 else 1
            in_range = (labels >= row[0]) & (labels <= row[1])
            in_range &= (labels - row[0]) % step == 0
            if not in_range.any():
                raise InputError(
                    f"{block.place}: no {own.index.noun} has a number from {row[0]} to "
                    f"{row[1]}. Correct the range, or name its instance with INSTANCE=."
                )
            chosen |= in_range
        return own.start + np.flatnonzero(chosen)

    def _table_for(self, block: KeywordBlock) -> "SetTable":
        name = block.parameters.get("INSTANCE")
        if name is None:
            return self
        if name.upper() not in self.instances:
            raise InputError(
                f'{block.place}: there is no instance "{name}". '
                f"{suggest(name, self.instances)}"
            )
        return self.instances[name.upper()]

    def _named(self, word: str, own: "SetTable", block: KeywordBlock) -> Indices:
        key = word.upper()
        for table in (own, self):
            if key in table.sets:
                return table.sets[key]
        instance_name, _, rest = key.rpartition(".")
        instance = self.instances.get(instance_name)
        if instance is not None and _is_label(rest):
            return instance.by_labels(np.array([int(rest)]), block)
        if instance is not None and rest in instance.sets:
            return instance.sets[rest]
        raise InputError(
            f'{block.place}: no {self.index.noun} set "{word[:80]}" is defined above '
            f"it. {suggest(word, own.spellings.values())}"
        )


def _is_label(word: str) -> bool:
    return word.isdecimal() and len(word) <= LONGEST_LABEL
