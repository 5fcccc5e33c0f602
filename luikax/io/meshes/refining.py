"""Splits every cell into eight. The shape of the body stays as it is."""

from dataclasses import replace
from itertools import product

import numpy as np
from jaxtyping import Float, Int

from luikax.errors import InputError
from luikax.io.limits import MESH_CELLS
from luikax.io.meshes.elements import FACETS, TETRAHEDRON, Connectivity, Element
from luikax.io.meshes.mesh import Mesh, build_mesh

CHILDREN = 8
MOST_SPLITS = 7  # with more, even one cell would pass the limit on cells

# Each corner of each child, as the two corners of the parent that it lies between.
_TRIANGLE_CHILDREN = "00 01 02, 01 11 12, 02 12 22, 01 12 02"
_TETRAHEDRON_CHILDREN = (
    "00 01 02 03, 01 11 12 13, 02 12 22 23, 03 13 23 33, "
    "02 13 01 12, 02 13 12 23, 02 13 23 03, 02 13 03 01"
)


def refine_mesh(mesh: Mesh, times: int = 1) -> Mesh:
    if times > MOST_SPLITS or len(mesh.cells) * CHILDREN**times > MESH_CELLS:
        raise InputError(
            f"{mesh.source}: refine = {times} would split its {len(mesh.cells):,} "
            f"cells into more than {MESH_CELLS:,}. Each step multiplies them by "
            f"{CHILDREN}, so choose a smaller number."
        )
    for _ in range(times):
        mesh = _split(mesh)
    return mesh


def _split(mesh: Mesh) -> Mesh:
    cells = _shortest_cut(mesh) if mesh.element is TETRAHEDRON else mesh.cells
    keys = _child_keys(mesh.element, cells, len(mesh.points))
    distinct_keys, nodes = np.unique(keys, return_inverse=True)
    weights = mesh.element.shapes(_child_corners(mesh.element))
    points = np.zeros((len(distinct_keys), 3))
    points[nodes.ravel()] = (weights @ mesh.points[cells]).reshape(-1, 3)

    facet = FACETS[mesh.faces.shape[1]]
    surfaces = {}
    for name, faces in mesh.surfaces.items():
        face_keys = _child_keys(facet, mesh.faces[faces], len(mesh.points))
        surfaces[name] = np.searchsorted(distinct_keys, face_keys)
    regions = {
        name: (CHILDREN * group[:, None] + np.arange(CHILDREN)).ravel()
        for name, group in mesh.regions.items()
    }
    finer = build_mesh(
        points, nodes.reshape(keys.shape), regions, surfaces, mesh.source
    )
    return replace(finer, warnings=mesh.warnings)


def _child_corners(element: Element) -> Float[np.ndarray, "child_corners dimensions"]:
    """The local coordinates, in the parent, of each corner of each child in turn."""
    count = len(element.corners)
    if element.simplex:
        text = _TETRAHEDRON_CHILDREN if element is TETRAHEDRON else _TRIANGLE_CHILDREN
        pairs = [(int(pair[0]), int(pair[1])) for pair in text.replace(",", "").split()]
    else:
        pairs = list(product(range(count), range(count)))
    return element.corners[np.array(pairs)].mean(axis=1)


def _child_keys(
    element: Element, cells: Connectivity, node_count: int
) -> Int[np.ndarray, "children corners"]:
    """A key for each corner of each child, the same from every cell that shares it.

    It numbers the pair of the parent's nodes that the corner lies midway between.
    """
    midpoints = (element.corners[:, None] + element.corners[None]) / 2
    keys = []
    for corner in _child_corners(element):
        pairs = cells[:, np.argwhere((midpoints == corner).all(axis=2))]
        # The middle of a face lies on two diagonals, so take the lower of their keys.
        keys.append((pairs[..., 0] * node_count + pairs[..., 1]).min(axis=1))
    return np.stack(keys, axis=1).reshape(-1, len(element.corners))


def _shortest_cut(mesh: Mesh) -> Connectivity:
    """Tetrahedra renumbered so that the cut from edge 02 to edge 13 is the shortest.

    That keeps their children from growing thin.
    """
    turns = mesh.cells[:, [[0, 1, 2, 3], [1, 2, 0, 3], [2, 0, 1, 3]]]
    lengths = np.linalg.norm(np.array([1, -1, 1, -1]) @ mesh.points[turns], axis=2)
    return turns[np.arange(len(turns)), lengths.argmin(axis=1)]
