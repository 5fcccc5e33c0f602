"""The nodes and elements of MSH 2, in which each element carries its own tags.

The tags are the physical group, the geometrical entity, the number of partitions,
and those partitions. An element in several groups is written once for each.
"""

import re

import numpy as np

from luikax.errors import InputError
from luikax.io.meshes.elements import Counts, Indices, Labels, Points
from luikax.io.meshes.gmsh.sections import (
    GmshFile,
    SectionNumbers,
    TaggedElements,
    element_type,
    miscounted,
)
from luikax.io.meshes.parsing import parse_numbers, starts_of

# All the numbers; then each element's type, its first tag's index and its tags' count.
_SplitElements = tuple[Labels, Labels, Indices, Counts]


def read_nodes(file: GmshFile) -> tuple[Labels, Points]:
    """The labels and the points of $Nodes or $ParametricNodes."""
    count = file.count_line()
    is_parametric = file.section == "ParametricNodes"
    if file.is_binary:
        if is_parametric:
            raise InputError(
                f"{file.place} is not read in binary. Export the mesh as version 4.1, "
                "or without parametric coordinates."
            )
        numbers = SectionNumbers(file)
        labels, points = numbers.labelled_rows(count, 3)
        numbers.finish()
        return labels, points

    values, lengths = parse_numbers(file.rest_of_section(), float, file.place)
    complete = lengths >= 4 if is_parametric else lengths == 4
    if len(lengths) != count or not complete.all():
        raise miscounted(file.place)
    rows = values[starts_of(lengths)[:, None] + np.arange(4)]
    return rows[:, 0], rows[:, 1:]


def read_elements(file: GmshFile) -> list[TaggedElements]:
    """Read $Elements as one block for each type, in the order of the file."""
    count = file.count_line()
    split = _split_binary if file.is_binary else _split_text
    values, codes, tag_starts, tag_counts = split(file, count)

    blocks = []
    for code in dict.fromkeys(codes.tolist()):
        shape, node_count = element_type(code, file.place)
        starts = tag_starts[codes == code]
        counts = tag_counts[codes == code]
        nodes = values[(starts + counts)[:, None] + np.arange(node_count)]
        # The sign of a physical tag is an orientation, and 0 is no group.
        tags = np.where(counts > 0, np.abs(values[starts]), 0)
        groups = {
            tag: np.flatnonzero(tags == tag) for tag in np.unique(tags).tolist() if tag
        }
        blocks.append(TaggedElements(shape, nodes, groups))

    partitioned = tag_starts[tag_counts >= 4]
    partitioned = partitioned[values[partitioned + 2] > 0]
    _check_partitions(np.unique(values[partitioned + 3]), file)
    return blocks


def _split_text(file: GmshFile, count: int) -> _SplitElements:
    """Split lines of a label, a type, a count of tags, the tags and the nodes."""
    values, lengths = parse_numbers(file.rest_of_section(), int, file.place)
    if len(lengths) != count or (lengths < 4).any():
        raise miscounted(file.place)
    starts = starts_of(lengths)
    codes = values[starts + 1]
    tag_counts = values[starts + 2]
    distinct, which = np.unique(codes, return_inverse=True)
    node_counts = [element_type(code, file.place)[1] for code in distinct.tolist()]
    expected = 3 + tag_counts + np.array(node_counts, int)[which]
    wrong = (lengths != expected) | (tag_counts < 0)
    if wrong.any():
        raise InputError(
            f"{file.place} gives element {values[starts[wrong][0]]} the wrong number "
            "of nodes. Correct it, or export the mesh again."
        )
    return values, codes, starts + 3, tag_counts


def _split_binary(file: GmshFile, count: int) -> _SplitElements:
    """Split runs of elements, each after its type, length and count of tags.

    Each element is its label, its tags and its nodes.
    """
    dtype = file.dtypes["int"]
    available = (len(file.data) - file.position) // dtype.itemsize
    values = np.frombuffer(file.data, dtype, available, file.position).astype(int)
    place = file.place
    runs = []
    position = 0
    # Gmsh starts a run for each element, so this loop does as little as it can.
    while count > 0:
        if position + 3 > available:
            raise miscounted(place)
        code, length, tag_count = values[position : position + 3].tolist()
        if not 0 < length <= count or tag_count < 0:
            raise miscounted(place)
        width = 1 + tag_count + element_type(code, place)[1]
        runs.append((code, length, tag_count, width, position + 4))
        position += 3 + length * width
        count -= length
    file.binary(dtype, position)
    SectionNumbers(file).finish()

    table = np.array(runs, int).reshape(-1, 5)
    lengths = table[:, 1]
    codes, _, tag_counts, widths, firsts = np.repeat(table, lengths, axis=0).T
    within_run = np.arange(len(codes)) - np.repeat(starts_of(lengths), lengths)
    return values, codes, firsts + within_run * widths, tag_counts


def _check_partitions(partitions: Labels, file: GmshFile) -> None:
    """Refuse one of the files NAME_1.msh, NAME_2.msh, ... of a split mesh."""
    if len(partitions) != 1:
        return
    if partitions[0] > 1 or re.search(r"_0*1$", file.path.stem):
        raise InputError(
            f"{file.path} holds only partition {partitions[0]} of a mesh. "
            "Save the whole mesh in one file."
        )
