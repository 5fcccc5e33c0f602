"""What the readers share: blocks of numbers in text, and a file's own numbering."""

import warnings

import numpy as np

from luikax.errors import InputError
from luikax.io.decoding import decode_mesh
from luikax.io.limits import MEGABYTE, MESH_BYTES
from luikax.io.meshes.elements import Counts, Indices, Labels, Points

EXPORT_AGAIN = "Export the mesh again."
QUOTED_LENGTH = 60  # characters of a faulty line that a message shows


def check_size(size: int, problem: str) -> None:
    """Refuse more bytes than a mesh may have. The limit completes the `problem`."""
    if size > MESH_BYTES:
        raise InputError(f"{problem} {MESH_BYTES // MEGABYTE} MB. Use a coarser mesh.")


def parse_numbers(text: bytes, kind: type, place: str) -> tuple[np.ndarray, Counts]:
    """The numbers between the spaces, and how many are on each line that has any."""
    characters = np.frombuffer(b"\n" + text + b"\n", np.uint8)
    blank = characters <= ord(" ")
    word_starts = np.flatnonzero(blank[:-1] & ~blank[1:])
    line_starts = np.flatnonzero(characters == ord("\n"))
    counts = np.diff(np.searchsorted(word_starts, line_starts))
    counts = counts[counts > 0]
    if not counts.size:
        return np.zeros(0, kind), counts
    values = _convert(text, kind)
    if values is None or len(values) != len(word_starts):
        wanted = "whole numbers" if kind is int else "numbers"
        raise InputError(
            f'{place}: expected {wanted}, but found "{_first_fault(text, kind)}". '
            "Correct that line, or export the mesh again."
        )
    return values, counts


def _convert(text: bytes, kind: type) -> np.ndarray | None:
    with warnings.catch_warnings():
        # Some versions of NumPy only warn when they stop at a word.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.fromstring(text, dtype=kind, sep=" ")
        except (ValueError, DeprecationWarning):
            return None


def _first_fault(text: bytes, kind: type) -> str:
    for line in text.splitlines():
        words = line.split()
        try:
            for word in words:
                kind(word)
        except ValueError:
            return decode_mesh(b" ".join(words))[:QUOTED_LENGTH]
    return "other text"


def starts_of(counts: Counts) -> Indices:
    """Where each run begins, when runs of these lengths follow one another."""
    return np.cumsum(counts) - counts


def joined(parts: list[Indices]) -> Indices:
    """Arrays of whole numbers end to end. There may be none."""
    return np.concatenate([np.zeros(0, int), *parts])


class LabelIndex:
    """Finds nodes or elements by the numbers that a file gives them.

    Those numbers may have gaps and come in any order.
    """

    def __init__(self, labels: Labels, noun: str, place: str) -> None:
        self.noun = noun
        self.labels = labels
        self._order = np.argsort(labels, kind="stable")
        self._sorted = labels[self._order]
        repeated = self._sorted[1:][np.diff(self._sorted) == 0]
        if repeated.size:
            raise InputError(
                f"{place}: {noun} {repeated[0]} is defined twice. "
                f"Give each {noun} a number of its own."
            )

    def find(self, labels: Labels, place: str) -> Indices:
        """The position of each label in the order of definition."""
        positions = np.searchsorted(self._sorted, labels)
        known = positions < len(self._sorted)
        known[known] = self._sorted[positions[known]] == labels[known]
        if not known.all():
            raise InputError(
                f"{place} refers to {self.noun} {labels[~known][0]}, which is not "
                "defined. Correct the number, or export the mesh again."
            )
        return self._order[positions]


def index_nodes(
    labels: Labels, points: Points, place: str
) -> tuple[LabelIndex, Points]:
    """The nodes' index and points. A node may be repeated at the same point."""
    whole = np.isfinite(labels) & (np.abs(labels) < 2**53) & (labels == labels.round())
    if not whole.all():
        raise InputError(
            f"{place}: {labels[~whole][0]} is not the number of a node. {EXPORT_AGAIN}"
        )
    _, first, which = np.unique(labels, return_index=True, return_inverse=True)
    kept = (points != points[first[which]]).any(axis=1)
    kept[first] = True
    return LabelIndex(labels[kept].astype(int), "node", place), points[kept]
