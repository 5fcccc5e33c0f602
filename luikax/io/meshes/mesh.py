"""A mesh, with its boundary and its named groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from luikax.errors import InputError, Notice
from luikax.io.meshes.boundary import components, neighbours, row_labels
from luikax.io.meshes.elements import (
    SOLIDS,
    Connectivity,
    Element,
    Indices,
    Mask,
    Point,
    Points,
    determinants,
)
from luikax.io.meshes.parsing import EXPORT_AGAIN

# A cell is flat if its Jacobian is lost in the rounding of its longest side cubed.
FLAT = 1e-13


@dataclass(frozen=True, eq=False)
class Mesh:
    """A checked mesh, from `read_mesh` or `build_mesh`. Its groups may overlap."""

    # How messages name it.
    source: str
    # In metres.
    points: Points
    cells: Connectivity
    # The faces of the boundary, and the cell behind each of them.
    faces: Connectivity
    face_cells: Indices
    # From 0 up, and equal for cells that faces connect.
    cell_pieces: Indices
    # The cells of each region, and the boundary faces of each surface.
    regions: Mapping[str, Indices]
    surfaces: Mapping[str, Indices]
    # Why each other group cannot be a surface. It is an error only to use one.
    refused_surfaces: Mapping[str, str] = field(default_factory=dict)
    # The warning for a case that uses a surface whose faces the file leaves in doubt.
    doubtful_surfaces: Mapping[str, Notice] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()

    @property
    def element(self) -> Element:
        return SOLIDS[self.cells.shape[1]]

    @property
    def region_names(self) -> tuple[str, ...]:
        return tuple(self.regions)

    @property
    def surface_names(self) -> tuple[str, ...]:
        return tuple(self.surfaces)

    def cell_regions(self, names: Sequence[str]) -> Indices:
        """For each cell, the index of the last name that holds it.

        A cell in none of the groups has the index of "", or else -1.
        """
        return _owners(len(self.cells), self.regions, names, default="")

    def face_surfaces(self, names: Sequence[str]) -> Indices:
        """For each boundary face, the index of the last name that holds it.

        A face in none of the groups has the index of "all", or else -1.
        """
        return _owners(len(self.faces), self.surfaces, names, default="all")


def _owners(
    count: int, groups: Mapping[str, Indices], names: Sequence[str], default: str
) -> Indices:
    owners = np.full(count, names.index(default) if default in names else -1)
    for index, name in enumerate(names):
        if name != default:
            owners[groups[name]] = index
    return owners


def build_mesh(
    points: Points,
    cells: Connectivity,
    regions: Mapping[str, Indices] | None = None,
    surfaces: Mapping[str, Connectivity | Indices] | None = None,
    source: str = "the mesh",
) -> Mesh:
    """Check the cells and find their boundary.

    A region is a list of cells. A surface is (faces, corners) of node numbers, or a
    flat list of nodes that stands for the faces between them. Nodes that no cell
    uses, repeated cells, faces inside the body and empty groups are dropped.
    """
    _check_nodes(points, cells, source)
    cells, renumbered = _without_repeats(_right_way_out(points, cells, source))
    cell_groups = {
        name: np.unique(renumbered[group]) for name, group in (regions or {}).items()
    }

    sides = np.array(SOLIDS[cells.shape[1]].faces)
    faces = cells[:, sides].reshape(-1, sides.shape[1])
    labels = row_labels(faces)
    sharing = np.bincount(labels)[labels]
    if sharing.max() > 2:
        centre = points[faces[sharing.argmax()]].mean(axis=0)
        raise InputError(
            f"{source}: {sharing.max()} elements share the face at "
            f"{show_point(centre)}, so they overlap. Mesh the body again."
        )
    outer = np.flatnonzero(sharing == 1)
    face_groups, refused = _find_surfaces(faces[outer], faces, surfaces or {})

    used = np.unique(cells)
    return Mesh(
        source=source,
        points=np.asarray(points[used], float),
        cells=np.searchsorted(used, cells),
        faces=np.searchsorted(used, faces[outer]),
        face_cells=outer // len(sides),
        cell_pieces=components(len(cells), *neighbours(labels, len(sides))),
        regions={name: group for name, group in cell_groups.items() if group.size},
        surfaces={name: group for name, group in face_groups.items() if group.size},
        refused_surfaces=refused,
    )


def _check_nodes(points: Points, cells: Connectivity, source: str) -> None:
    if cells.min() < 0 or cells.max() >= len(points):
        raise InputError(
            f"{source}: an element refers to a node that is not in the file. "
            f"{EXPORT_AGAIN}"
        )
    if not np.isfinite(points).all(axis=1)[cells].all():
        raise InputError(
            f"{source}: a node's coordinates are not finite numbers. {EXPORT_AGAIN}"
        )


def _right_way_out(points: Points, cells: Connectivity, source: str) -> Connectivity:
    corners = points[cells]
    volumes = determinants(corners)
    if (volumes < 0).all():
        # The whole mesh is numbered the other way round, which does no harm.
        return cells[:, SOLIDS[cells.shape[1]].mirrored]
    longest = np.ptp(corners, axis=1).max(axis=1)
    bad = np.flatnonzero(volumes.min(axis=0) <= FLAT * longest**3)
    if bad.size:
        centre = show_point(corners[bad[0]].mean(axis=0))
        others = f", and so are {bad.size - 1} more" if bad.size > 1 else ""
        raise InputError(
            f"{source}: element {bad[0] + 1} (counting volume elements from 1), near "
            f"{centre}, is inverted or flat{others}. "
            "Correct the order of its nodes, or mesh the body again."
        )
    return cells


def _without_repeats(cells: Connectivity) -> tuple[Connectivity, Indices]:
    """The distinct cells in their order, and the index among them of each given one.

    Gmsh 2.2 repeats a cell for each group that it is in.
    """
    labels = row_labels(cells)
    first = np.unique(labels, return_index=True)[1]
    kept = np.sort(first)
    return cells[kept], np.searchsorted(kept, first[labels])


def _find_surfaces(
    boundary: Connectivity,
    all_faces: Connectivity,
    groups: Mapping[str, Connectivity | Indices],
) -> tuple[dict[str, Indices], dict[str, str]]:
    """The boundary faces of each group, and the groups that do not fit the cells."""
    surfaces = {}
    refused = {}
    for name, group in groups.items():
        if group.ndim == 1:
            surfaces[name] = np.flatnonzero(np.isin(boundary, group).all(axis=1))
            continue
        others = group[~_is_among(group, boundary)]
        strays = np.count_nonzero(~_is_among(others, all_faces))
        if strays:
            refused[name] = (
                f"has {strays} of its {len(group)} faces on no cell of the body. Mesh "
                "the surface with the volume, so that they share their nodes."
            )
        else:
            surfaces[name] = np.flatnonzero(_is_among(boundary, group))
    return surfaces, refused


def _is_among(faces: Connectivity, others: Connectivity) -> Mask:
    """For each face, whether one of the others has the same corners."""
    if not len(faces):
        return np.zeros(0, bool)
    # Few faces even start at one of the right nodes, and only those need sorting.
    others = others[np.isin(others[:, 0], faces)]
    labels = row_labels(np.vstack([faces, others]))
    return np.isin(labels[: len(faces)], labels[len(faces) :])


def show_point(point: Point) -> str:
    return "[" + ", ".join(f"{coordinate:.4g}" for coordinate in point) + "] m"
