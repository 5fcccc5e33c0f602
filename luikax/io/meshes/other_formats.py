"""VTU and the other formats that meshio reads, checked against what they declare."""

import io
import re
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from luikax.errors import InputError, Notice
from luikax.io.meshes.contents import SHAPES, ElementBlock, MeshContents
from luikax.io.meshes.elements import Indices

# Integer cell data under a name that holds one of these words number the groups. The
# first word found wins. A format with no sets has them as one array, named "a-b-c".
GROUP_WORDS = (
    "physical",
    "region",
    "material",
    "group",
    "ref",
    "tag",
    "entity",
    "-",
    "",
)

# Where a format states its numbers of nodes and of elements, perhaps in several parts.
_DECLARED_COUNTS = {
    ".vtu": (
        rb"<Piece\s[^>]*?NumberOfPoints\s*=\s*[\"']\s*(\d+)",
        rb"<Piece\s[^>]*?NumberOfCells\s*=\s*[\"']\s*(\d+)",
    ),
    ".vtk": (rb"\nPOINTS +(\d+)", rb"\nCELL_TYPES +(\d+)"),
}
_NASTRAN_SUFFIXES = (".bdf", ".fem", ".nas")
_NASTRAN_SOLID = rb"(?im)^ *(?:CTETRA|CHEXA|CPENTA|CPYRA)"
# These cards place nodes in other coordinates or in other files; meshio skips them.
_NASTRAN_UNREAD = rb"(?im)^ *(INCLUDE|CORD[12][RCS])"

_EXPORT_AS = "Export it again as Gmsh (.msh), Abaqus (.inp) or VTU (.vtu)."


def read_with_meshio(path: Path) -> MeshContents:
    raw, complaints = _parse(path)
    contents = MeshContents(np.asarray(raw.points, float))
    contents.blocks = [_block(cells, path) for cells in raw.cells]
    _check_counts(contents, path)
    if path.suffix.lower() in _NASTRAN_SUFFIXES:
        _check_nastran(contents, raw, path)

    starts = np.cumsum([0, *map(len, raw.cells)])
    for name, index, members in (*_sets(raw), *_numbered_groups(raw)):
        if members.min() < 0 or members.max() >= len(raw.cells[index]):
            raise InputError(
                f'{path}: the group "{name}" refers to an element that is not in the '
                f"file. {_EXPORT_AS}"
            )
        contents.element_groups[name].append(starts[index] + members)
    for name, nodes in raw.point_sets.items():
        contents.node_groups[name].append(np.asarray(nodes, int).ravel())
    if complaints:
        message = f'{path} was not read in full. meshio says: "{complaints}"'
        contents.warnings.append(Notice("mesh_incomplete", message))
    return contents


def _parse(path: Path) -> tuple[Any, str]:
    """meshio's mesh, and the warnings that it printed."""
    import meshio

    # A .msh file that is not Gmsh's is from Ansys.
    kind = "ansys" if path.suffix.lower() == ".msh" else None
    printed = io.StringIO()
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(printed):
            raw = meshio.read(path, kind)
    except ImportError as error:
        raise InputError(
            f"{path}: this format needs the package {error.name}. Install it."
        ) from None
    except (Exception, SystemExit):
        # meshio exits, or raises whatever a damaged file leads its parser to.
        raise InputError(f"{path} cannot be read as a mesh. {_EXPORT_AS}") from None
    return raw, " ".join(printed.getvalue().split())


def _block(cells: Any, path: Path) -> ElementBlock:
    shape = cells.type.rstrip("0123456789")
    if shape not in SHAPES:
        # Only its dimension matters: it is either refused or no part of the body.
        return ElementBlock(shape, cells.dim, np.zeros((len(cells), 0), int))
    nodes = np.asarray(cells.data)
    if nodes.ndim != 2 or nodes.shape[1] < SHAPES[shape][1]:
        raise InputError(f"{path}: its {shape} elements lack nodes. {_EXPORT_AS}")
    return ElementBlock(shape, cells.dim, nodes.astype(int))


def _check_counts(contents: MeshContents, path: Path) -> None:
    patterns = _DECLARED_COUNTS.get(path.suffix.lower())
    if patterns is None:
        return
    data = path.read_bytes()
    read = {"nodes": len(contents.points), "elements": contents.element_count}
    for pattern, (noun, count) in zip(patterns, read.items(), strict=True):
        declared = [int(number) for number in re.findall(pattern, data)]
        if declared and sum(declared) != count:
            raise InputError(
                f"{path} declares {sum(declared):,} {noun}, but {count:,} could be "
                "read. Export it again in one piece, with only tetrahedra or only "
                "hexahedra."
            )


def _check_nastran(contents: MeshContents, raw: Any, path: Path) -> None:
    data = path.read_bytes()
    has_local_nodes = np.any(raw.point_data.get("nastran:ref", 0))
    for card in re.findall(_NASTRAN_UNREAD, data):
        if card.upper() == b"INCLUDE" or has_local_nodes:
            raise InputError(f"{path}: {card.decode()} is not read. {_EXPORT_AS}")
    declared = len(re.findall(_NASTRAN_SOLID, data))
    if declared != contents.cell_count:
        raise InputError(
            f"{path} has {declared:,} volume elements, but {contents.cell_count:,} "
            f"could be read. {_EXPORT_AS}"
        )


def _sets(raw: Any) -> Iterator[tuple[str, int, Indices]]:
    """The name, a block of cells, and the members in that block, of each named set."""
    for name, blocks in raw.cell_sets.items():
        if name.startswith("gmsh:"):
            continue
        for index, members in enumerate(blocks[: len(raw.cells)]):
            if members is not None and len(members):
                yield name, index, np.asarray(members, int)


def _numbered_groups(raw: Any) -> Iterator[tuple[str, int, Indices]]:
    """The name, block and members of each group that integer cell data mark."""
    key = _group_array(raw)
    if key is None:
        return
    names = {
        tuple(np.ravel(tag_and_dimension).tolist()): name
        for name, tag_and_dimension in raw.field_data.items()
        if np.size(tag_and_dimension) == 2
    }
    set_names = dict(enumerate(key.split("-"))) if "-" in key else {}
    for index, values in enumerate(raw.cell_data[key][: len(raw.cells)]):
        tags = np.ravel(values)
        if key == "gmsh:physical":
            tags = np.abs(tags)  # the sign is an orientation
        elif key == "CellEntityIds":
            # So it is in Gmsh's VTK files, where -1 marks the cells in no group.
            tags = np.where(tags == -1, tags, np.abs(tags))
        for tag in np.unique(tags).tolist():
            if (key == "gmsh:physical" and tag == 0) or (set_names and tag < 0):
                continue  # the mark of cells in no group
            name = names.get((tag, raw.cells[index].dim), set_names.get(tag, str(tag)))
            yield name, index, np.flatnonzero(tags == tag)


def _group_array(raw: Any) -> str | None:
    candidates = [
        key
        for key, blocks in raw.cell_data.items()
        if key != "gmsh:geometrical" and all(map(_is_one_integer_each, blocks))
    ]
    found = (key for word in GROUP_WORDS for key in candidates if word in key.lower())
    return next(found, None)


def _is_one_integer_each(values: Any) -> bool:
    return np.size(values) == len(values) and np.asarray(values).dtype.kind in "iu"
