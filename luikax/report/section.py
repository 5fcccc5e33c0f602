"""A plane cut through a meshed body, as triangles to draw on."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from jaxtyping import Float, Int

from luikax.io.meshes.elements import Connectivity, Points

# Six tetrahedra round a hexahedron's long diagonal.
_TETRAHEDRA = [
    [0, 6, 1, 2],
    [0, 6, 2, 3],
    [0, 6, 3, 7],
    [0, 6, 7, 4],
    [0, 6, 4, 5],
    [0, 6, 5, 1],
]
# The plane lies this share of the body's height off its middle, where nodes often are.
_OFF_THE_MIDDLE = 1e-5


@dataclass(frozen=True)
class CrossSection:
    """A plane cut, whose corners are the points at which the mesh's edges cross it."""

    # The axis that the plane is normal to, and where on it the plane lies.
    normal: int
    level: float
    # The two nodes of each corner's edge, and how far along that edge it lies.
    edges: Int[np.ndarray, "corners 2"]
    shares: Float[np.ndarray, " corners"]
    triangles: Int[np.ndarray, "triangles 3"]

    @property
    def in_plane(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.normal]

    def interpolate(
        self, values: Float[np.ndarray, " nodes"]
    ) -> Float[np.ndarray, " corners"]:
        below, above = values[self.edges.T]
        return below * (1 - self.shares) + above * self.shares


def through_middle(
    points: Points, cells: Connectivity, fields: Float[np.ndarray, "fields nodes"]
) -> CrossSection:
    """The cut that shows these fields best."""
    is_tetrahedral = cells.shape[1] == 4
    tetrahedra = cells if is_tetrahedral else cells[:, _TETRAHEDRA].reshape(-1, 4)
    normal = _best_normal(points, fields)
    heights = points[:, normal]
    middle = (heights.min() + heights.max()) / 2 + _OFF_THE_MIDDLE * np.ptp(heights)
    section = _cut(points, tetrahedra, normal, middle)
    if section.edges.size == 0:  # the middle lies between separate parts
        section = _cut(points, tetrahedra, normal, heights[tetrahedra[0]].mean())
    return section


def _best_normal(points: Points, fields: Float[np.ndarray, "fields nodes"]) -> int:
    """The axis to cut across: one along which nothing varies, or the second longest."""
    for axis in range(3):
        projected = np.delete(points, axis, axis=1)
        _, first, line = np.unique(
            projected, axis=0, return_index=True, return_inverse=True
        )
        is_one_cell_thick = 2 * len(first) == len(points)
        if is_one_cell_thick and np.array_equal(fields, fields[:, first[line.ravel()]]):
            return axis
    return int(np.argsort(np.ptp(points, axis=0), kind="stable")[1])


def _cut(
    points: Points, tetrahedra: Connectivity, normal: int, level: float
) -> CrossSection:
    heights = points[:, normal] - level
    upwards = np.argsort(heights[tetrahedra], axis=1)
    tetrahedra = np.take_along_axis(tetrahedra, upwards, axis=1)
    nodes_below = (heights[tetrahedra] < 0).sum(axis=1)
    # The plane crosses three edges of a tetrahedron, or four, which make two triangles.
    triangles = []
    for count in (1, 2, 3):
        pairs = combinations(range(4), 2)
        crossed = [[low, high] for low, high in pairs if low < count <= high]
        for start in range(len(crossed) - 2):
            three = crossed[start : start + 3]
            triangles.append(tetrahedra[nodes_below == count][:, three])
    all_edges = np.concatenate(triangles).reshape(-1, 2)
    edges, corners = np.unique(all_edges, axis=0, return_inverse=True)
    below, above = heights[edges.T]
    return CrossSection(
        normal=normal,
        level=level,
        edges=edges,
        shares=below / (below - above),
        triangles=corners.reshape(-1, 3),
    )
