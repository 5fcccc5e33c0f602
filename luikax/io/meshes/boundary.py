"""Which cells share a face, and which faces a set of nodes stands for."""

import numpy as np

from luikax.io.meshes.elements import Connectivity, Indices, Mask, Points

# Faces that meet at a sharper angle are on different sides of the body. The value is
# a choice: it takes an octagon for a curve and a right angle for an edge.
SHARP_ANGLE = np.radians(50)


def row_labels(rows: Connectivity) -> Indices:
    """Labels from 0 up, equal for rows that hold the same nodes in any order."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    ordered = rows[order]
    labels = np.zeros(len(rows), int)
    labels[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return labels


def neighbours(labels: Indices, per_item: int) -> tuple[Indices, Indices]:
    """The pairs of items that share a label, when each has `per_item` in a row."""
    order = np.argsort(labels, kind="stable")
    shared = np.flatnonzero(np.diff(labels[order]) == 0)
    return order[shared] // per_item, order[shared + 1] // per_item


def components(count: int, first: Indices, second: Indices) -> Indices:
    """The connected component of each item, when `first[i]` touches `second[i]`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(links, directed=False)[1]


def doubtful_faces(points: Points, faces: Connectivity) -> Mask:
    """Mark the faces between a set's nodes that the set may not be meant to hold.

    The nodes of the top and the bottom of a plate one cell thick also span its rim.
    So the faces are divided into smooth patches, and a patch is in doubt if the set
    would have the same nodes without it.
    """
    patches = _smooth_patches(points, faces)
    patch_of_corner = np.broadcast_to(patches[:, None], faces.shape)
    lowest = np.full(len(points), len(faces))
    highest = np.full(len(points), -1)
    np.minimum.at(lowest, faces, patch_of_corner)
    np.maximum.at(highest, faces, patch_of_corner)
    has_own_node = lowest[lowest == highest]
    return ~np.isin(patches, has_own_node)


def _smooth_patches(points: Points, faces: Connectivity) -> Indices:
    corners = points[faces]
    # These are the diagonals of a quadrilateral, and two sides of a triangle.
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1])
    lengths = np.linalg.norm(normals, axis=1)
    edges = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)
    first, second = neighbours(row_labels(edges), faces.shape[1])
    alignment = (normals[first] * normals[second]).sum(axis=1)
    smooth = alignment >= np.cos(SHARP_ANGLE) * lengths[first] * lengths[second]
    return components(len(faces), first[smooth], second[smooth])
