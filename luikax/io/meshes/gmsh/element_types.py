"""The numbers that Gmsh gives to types of element."""

from dataclasses import dataclass

from luikax.errors import InputError
from luikax.io.meshes.arrays import Connectivity, Indices

# For each shape, the number of nodes of each type, up to the fifth order.
_NODE_COUNTS = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 99: 32, 100: 44},
    "wedge": {6: 6, 13: 18, 18: 15},
    "pyramid": {7: 5, 14: 14, 19: 13},
}
_TYPES = {
    code: (shape, count)
    for shape, counts in _NODE_COUNTS.items()
    for code, count in counts.items()
}
LINEAR_TYPES = {"triangle": 2, "quad": 3, "tetra": 4, "hexahedron": 5}


@dataclass(frozen=True)
class TaggedElements:
    """Elements of one shape, and the physical groups that they are in."""

    shape: str
    # By the file's own numbers.
    nodes: Connectivity
    # The rows of each physical tag.
    groups: dict[int, Indices]


def element_type(code: int, place: str) -> tuple[str, int]:
    """The shape and the number of nodes of a type of element."""
    if code not in _TYPES:
        raise InputError(
            f"{place} has elements of type {code}, which is not read. Use tetrahedra "
            "or hexahedra of the first order."
        )
    return _TYPES[code]
