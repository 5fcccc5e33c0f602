"""What a reader finds in a mesh file, and the checks that make it a `Mesh`."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from luikax.errors import InputError, Notice
from luikax.io.limits import MESH_CELLS
from luikax.io.meshes.boundary import doubtful_faces
from luikax.io.meshes.elements import FACETS, SOLIDS, Connectivity, Indices, Points
from luikax.io.meshes.mesh import Mesh, build_mesh, show_point

# The dimension and the number of corners of each shape, named as meshio names them.
SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}


@dataclass(frozen=True)
class ElementBlock:
    """Elements of one shape and one order."""

    shape: str
    dimension: int
    # Indices of points, with the corners first.
    nodes: Connectivity

    @property
    def corners(self) -> Connectivity:
        return self.nodes[:, : SHAPES[self.shape][1]]


Groups = defaultdict[str, list[np.ndarray]]  # each group in any number of parts


def _no_groups() -> Groups:
    return defaultdict(list)


@dataclass
class MeshContents:
    """A file's nodes, elements and groups. Elements count on from block to block.

    Where groups of several kinds share a name, the surface of that name is the
    group of faces, or else that of plane elements, or else that of nodes.
    """

    # In the file's unit.
    points: Points
    blocks: list[ElementBlock] = field(default_factory=list)
    element_groups: Groups = field(default_factory=_no_groups)
    # The corners of each group's faces.
    face_groups: Groups = field(default_factory=_no_groups)
    node_groups: Groups = field(default_factory=_no_groups)
    # With the reason for each.
    refused_surfaces: dict[str, str] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    @property
    def element_count(self) -> int:
        return sum(len(block.nodes) for block in self.blocks)

    @property
    def cell_count(self) -> int:
        return sum(len(block.nodes) for block in self.blocks if block.dimension == 3)

    def by_block(self, elements: Indices) -> Iterator[tuple[ElementBlock, Indices]]:
        """Each block that holds some of these elements, and their rows in it."""
        elements = np.sort(elements)
        starts = np.cumsum([0, *(len(block.nodes) for block in self.blocks)])
        cuts = np.searchsorted(elements, starts)
        for index in np.flatnonzero(np.diff(cuts)):
            inside = elements[cuts[index] : cuts[index + 1]]
            yield self.blocks[index], inside - starts[index]


def check_cell_count(count: int, path: Path) -> None:
    if count > MESH_CELLS:
        raise InputError(
            f"{path} has {count:,} elements or more, and the limit is {MESH_CELLS:,}. "
            "Use a coarser mesh."
        )


def to_mesh(contents: MeshContents, path: Path, metres_per_unit: float) -> Mesh:
    """The body that the volume elements make, with its regions and surfaces."""
    solids = _solid_blocks(contents, path)
    faces, refused = _face_groups(contents, solids[0].shape)
    node_sets = {
        name: np.concatenate(parts)
        for name, parts in contents.node_groups.items()
        if name not in faces and name not in refused
    }
    mesh = build_mesh(
        points=np.asarray(contents.points, float) * metres_per_unit,
        cells=np.vstack([block.corners for block in solids]),
        regions=_regions(contents),
        surfaces=node_sets | faces,
        source=str(path),
    )
    refused |= mesh.refused_surfaces
    refused = _empty_groups(mesh, faces, node_sets) | refused

    warnings = list(contents.warnings)
    if any(block.nodes.shape != block.corners.shape for block in solids):
        message = (
            f"{path} has elements of higher order. Only their corners are used, so "
            "curved faces become flat."
        )
        warnings.append(Notice("mesh_order", message))
    usable = {name: each for name, each in mesh.surfaces.items() if name not in refused}
    return replace(
        mesh,
        surfaces=usable,
        refused_surfaces=refused,
        doubtful_surfaces=_doubtful_node_sets(mesh, node_sets),
        warnings=tuple(warnings),
    )


def _solid_blocks(contents: MeshContents, path: Path) -> list[ElementBlock]:
    solids = [
        block for block in contents.blocks if block.dimension == 3 and len(block.nodes)
    ]
    if not solids or contents.points.shape[1] != 3:
        raise InputError(
            f"{path} has no volume elements. Mesh the body in three dimensions; in "
            "Gmsh, put each volume in a physical group, since only those are saved."
        )
    shapes = sorted({block.shape for block in solids})
    if shapes not in (["tetra"], ["hexahedron"]):
        raise InputError(
            f"{path} has {' and '.join(shapes)} elements. "
            "Use only tetrahedra, or only hexahedra."
        )
    check_cell_count(contents.cell_count, path)
    return solids


def _regions(contents: MeshContents) -> dict[str, Indices]:
    """The volume elements of each group, numbered among volume elements alone."""
    is_cell = np.repeat(
        [block.dimension == 3 for block in contents.blocks],
        [len(block.nodes) for block in contents.blocks],
    )
    cell_numbers = np.cumsum(is_cell) - 1
    regions = {}
    for name, parts in contents.element_groups.items():
        elements = np.concatenate(parts)
        regions[name] = cell_numbers[elements[is_cell[elements]]]
    return regions


def _face_groups(
    contents: MeshContents, solid_shape: str
) -> tuple[dict[str, Connectivity], dict[str, str]]:
    """The corners of the faces in each group, and why the other groups are refused."""
    groups = _no_groups()
    for name, parts in contents.element_groups.items():
        for block, rows in contents.by_block(np.concatenate(parts)):
            if block.dimension == 2 and block.shape in SHAPES:
                groups[name].append(block.corners[rows])
    groups.update(contents.face_groups)

    corner_count = len(SOLIDS[SHAPES[solid_shape][1]].faces[0])
    faces = {}
    refused = dict(contents.refused_surfaces)
    for name, parts in groups.items():
        if all(part.shape[1] == corner_count for part in parts):
            faces[name] = np.vstack(parts)
        else:
            refused[name] = (
                f"holds elements that are not of the shape {FACETS[corner_count].name},"
                " as the faces of the cells are. Mesh the surface with the volume."
            )
    return faces, refused


def _empty_groups(
    mesh: Mesh, face_groups: Iterable[str], node_sets: Iterable[str]
) -> dict[str, str]:
    """The groups that hold no part of the boundary, with the reason."""
    inside = "lies inside the body. Name a part of its outer surface."
    no_face = (
        "is a set of nodes that holds no whole face of the outer surface. "
        "Add the missing corners to it."
    )
    reasons = dict.fromkeys(face_groups, inside) | dict.fromkeys(node_sets, no_face)
    return {name: why for name, why in reasons.items() if name not in mesh.surfaces}


def _doubtful_node_sets(mesh: Mesh, node_sets: Collection[str]) -> dict[str, Notice]:
    """A warning for each set of nodes that spans faces which it may not mean."""
    warnings = {}
    for name, faces in mesh.surfaces.items():
        if name not in node_sets:
            continue
        spanned = mesh.faces[faces]
        doubtful = spanned[doubtful_faces(mesh.points, spanned)]
        if len(doubtful):
            centre = show_point(mesh.points[doubtful[0]].mean(axis=0))
            warnings[name] = Notice(
                "mesh_node_set",
                f'{mesh.source}: the surface "{name}" is a set of nodes, so it takes '
                f"every face between them. For {len(doubtful)} of its faces, such as "
                f"that at {centre}, this may not be meant: their corners all lie on "
                "other sides of the body too. Define the surface by faces (in Abaqus: "
                "*Surface, type=ELEMENT).",
            )
    return warnings
