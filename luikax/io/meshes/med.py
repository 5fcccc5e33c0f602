"""MED files, as Salome and Gmsh write them. They are HDF5, and need h5py.

Each node and each element has the number of one family, and each family lists the
groups that its members are in.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from luikax.errors import InputError, Notice
from luikax.io.decoding import decode_mesh
from luikax.io.meshes.contents import SHAPES, ElementBlock, Groups, MeshContents
from luikax.io.meshes.elements import Labels
from luikax.io.meshes.parsing import EXPORT_AGAIN, check_size

_TYPES_OF_SHAPE = {
    "vertex": ("PO1",),
    "line": ("SE2", "SE3", "SE4"),
    "triangle": ("TR3", "TR6", "TR7"),
    "quad": ("QU4", "QU8", "QU9"),
    "tetra": ("TE4", "T10"),
    "pyramid": ("PY5", "P13"),
    "wedge": ("PE6", "P15", "P18"),
    "hexahedron": ("HE8", "H20", "H27"),
}
_SHAPE_OF_TYPE = {
    kind: shape for shape, kinds in _TYPES_OF_SHAPE.items() for kind in kinds
}
NAME_LENGTH = 80  # bytes in the name of a group


def read_med(path: Path) -> MeshContents:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path}: a MED file and its groups need the package h5py. Install it "
            "(pip install h5py), or export the mesh as Gmsh (.msh)."
        ) from None
    try:
        with h5py.File(path, "r") as file:
            return _read(file, path)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"{path} cannot be read as an unstructured MED mesh. {EXPORT_AGAIN}"
        ) from None


def _read(file: Any, path: Path) -> MeshContents:
    name = _only_member(file["ENS_MAA"], "meshes", path)
    mesh = file["ENS_MAA"][name]
    if mesh.attrs.get("REP", 0) != 0:
        raise InputError(f"{path} is not in Cartesian coordinates. {EXPORT_AGAIN}")
    step = mesh if "NOE" in mesh else mesh[_only_member(mesh, "time steps", path)]
    families = step["FAS"] if "FAS" in step else file.get(f"FAS/{name}", {})

    contents = MeshContents(_table(step["NOE/COO"], path).astype(float))
    if "FAM" in step["NOE"]:
        numbers = _values(step["NOE/FAM"], path).reshape(len(contents.points))
        names = _group_names(families.get("NOEUD", {}))
        _add_groups(contents.node_groups, numbers, names, start=0)

    names = _group_names(families.get("ELEME", {}))
    for kind, elements in step["MAI"].items():
        if kind not in _SHAPE_OF_TYPE:
            raise InputError(
                f"{path} has elements of the type {kind}. "
                "Use only tetrahedra, or only hexahedra."
            )
        shape = _SHAPE_OF_TYPE[kind]
        dimension, corner_count = SHAPES[shape]
        nodes = _table(elements["NOD"], path).astype(int) - 1
        if nodes.shape[1] < corner_count:
            raise InputError(f"{path}: its {kind} elements lack nodes. {EXPORT_AGAIN}")
        if "FAM" in elements:
            numbers = _values(elements["FAM"], path).reshape(len(nodes))
            _add_groups(contents.element_groups, numbers, names, contents.element_count)
        contents.blocks.append(ElementBlock(shape, dimension, nodes))
    contents.warnings += _split_group_warnings(contents.element_groups, path)
    return contents


def _split_group_warnings(groups: Groups, path: Path) -> list[Notice]:
    """Warn of groups such as G_2D_-7, which Gmsh splits off for a minus sign."""
    return [
        Notice(
            "mesh_incomplete",
            f'{path}: Gmsh has split "{name}" from the rest of its physical group. '
            "List it in the case too, or export the mesh as .msh.",
        )
        for name in groups
        if re.fullmatch(r"G_[23]D_-\d+", name)
    ]


def _only_member(group: Any, noun: str, path: Path) -> str:
    names = list(group)
    if len(names) != 1:
        raise InputError(f"{path} holds {len(names)} {noun}. Export only one.")
    return names[0]


def _values(dataset: Any, path: Path) -> np.ndarray:
    check_size(dataset.nbytes, f"{path} unpacks to more than")
    return dataset[()]


def _table(dataset: Any, path: Path) -> np.ndarray:
    """A dataset with a row for each item. MED stores it column by column."""
    return _values(dataset, path).reshape(dataset.attrs["NBR"], -1, order="F")


def _group_names(families: Any) -> dict[int, list[str]]:
    """The groups of each family, by its number."""
    names = {}
    for family in families.values():
        text = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
        padded = [
            text[at : at + NAME_LENGTH] for at in range(0, len(text), NAME_LENGTH)
        ]
        names[int(family.attrs["NUM"])] = [
            decode_mesh(name.split(b"\0")[0]).strip() for name in padded
        ]
    return names


def _add_groups(
    groups: Groups, numbers: Labels, names: dict[int, list[str]], start: int
) -> None:
    """Add each family but 0 to its groups. One with no names goes by its number."""
    for number in np.unique(numbers[numbers != 0]).tolist():
        for name in names.get(number, [str(number)]):
            groups[name].append(start + np.flatnonzero(numbers == number))
