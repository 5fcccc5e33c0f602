"""Isoparametric elements with nodes at their corners, numbered as in VTK and Gmsh.

A function with an argument `xp` works with NumPy or with `jax.numpy`. This layer does
not import JAX, so such a function's arrays are typed as `Any`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

Point = Float[np.ndarray, "3"]
Points = Float[np.ndarray, "nodes 3"]
# A row of nodes for each cell or face.
Connectivity = Int[np.ndarray, "elements nodes_of_each"]
# Positions in another array, from 0.
Indices = Int[np.ndarray, " items"]
# The numbers by which a file refers to its nodes or elements.
Labels = Int[np.ndarray, " items"]
Counts = Int[np.ndarray, " items"]
Mask = Bool[np.ndarray, " items"]
# A point is sought in so many of the nearest cells, more than meet at any usual node.
CANDIDATE_CELLS = 64
NEWTON_STEPS = 5  # enough to invert the mapping of a distorted hexahedron
# A point on a face between cells may lie this far outside either, in local
# coordinates and in shape functions. Clipping it exactly would halve its derivative.
LOCAL_MARGIN = 1e-9
SHAPE_MARGIN = 1e-8
# How far outside the body a point may be, as shares of its cell and of the body.
GAP_IN_CELLS = 0.1
GAP_IN_BODIES = 0.01


@dataclass(frozen=True, eq=False)
class Element:
    """A reference element, with local coordinates between 0 and 1."""

    # As meshio spells it.
    name: str
    corners: Float[np.ndarray, "corners dimensions"]
    # Each is anticlockwise from outside. Their order is Abaqus's: S1, S2 and so on.
    faces: tuple[tuple[int, ...], ...] = ()
    # The numbering that turns it inside out.
    mirrored: tuple[int, ...] = ()

    @property
    def simplex(self) -> bool:
        return len(self.corners) == self.corners.shape[1] + 1

    def quadrature(self) -> tuple[Float[np.ndarray, "points dimensions"], float]:
        """The Gauss points, and the weight that each of them has."""
        if self.simplex:
            size = 1 / math.factorial(self.corners.shape[1])
            return self.corners.mean(axis=0, keepdims=True), size
        return 0.5 + (self.corners - 0.5) / np.sqrt(3), 1 / len(self.corners)

    def shapes(
        self, local: Float[Any, "points dimensions"], xp: ModuleType = np
    ) -> Float[Any, "points corners"]:
        """The shape functions."""
        if self.simplex:
            first = 1 - local.sum(axis=1, keepdims=True)
            return xp.concatenate([first, local], axis=1)
        return self._factors(local, xp).prod(axis=2)

    def slopes(
        self, local: Float[Any, "points dimensions"], xp: ModuleType = np
    ) -> Float[Any, "points corners dimensions"]:
        """The shape functions' derivatives in the local coordinates."""
        identity = np.eye(self.corners.shape[1])
        if self.simplex:
            constant = np.vstack([-identity.sum(axis=0), identity])
            return xp.broadcast_to(constant, (len(local), *self.corners.shape))
        # The product rule: along each axis, that axis's factor becomes its sign.
        signs = (2 * self.corners - 1)[None, :, None]
        factors = self._factors(local, xp)[:, :, None]
        return xp.where(identity[None, None] == 1, signs, factors).prod(axis=3)

    def lattice(self, counts: Sequence[int]) -> Connectivity:
        """A block of hexahedra, `counts` along each axis. The last counts fastest."""
        origins = np.argwhere(np.ones(counts, bool))
        corners = origins[:, None] + self.corners.astype(int)[None]
        node_counts = [count + 1 for count in counts]
        return np.ravel_multi_index(tuple(corners.transpose(2, 0, 1)), node_counts)

    def _factors(
        self, local: Float[Any, "points dimensions"], xp: ModuleType
    ) -> Float[Any, "points corners dimensions"]:
        """ξ or 1 − ξ on each axis, whose product is a corner's shape function."""
        return xp.where(self.corners[None] == 1, local[:, None], 1 - local[:, None])


_SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
TRIANGLE = Element(name="triangle", corners=np.eye(3)[:, 1:])
QUADRILATERAL = Element(name="quad", corners=_SQUARE)
TETRAHEDRON = Element(
    name="tetra",
    corners=np.eye(4)[:, 1:],
    faces=((0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)),
    mirrored=(0, 2, 1, 3),
)
HEXAHEDRON = Element(
    name="hexahedron",
    corners=np.array([[*corner, height] for height in (0, 1) for corner in _SQUARE]),
    faces=(
        (0, 3, 2, 1),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ),
    mirrored=(4, 5, 6, 7, 0, 1, 2, 3),
)
# By their number of corners.
SOLIDS = {4: TETRAHEDRON, 8: HEXAHEDRON}
FACETS = {3: TRIANGLE, 4: QUADRILATERAL}


def cofactors(
    tangents: Float[Any, "*cells 3 3"], xp: ModuleType = np
) -> tuple[Float[Any, "*cells 3 3"], Float[Any, "*cells"]]:
    """det(J) J⁻ᵀ and det(J), for Jacobians J whose rows are the tangents."""
    crossed = xp.cross(xp.roll(tangents, -1, axis=-2), xp.roll(tangents, -2, axis=-2))
    return crossed, (crossed[..., 0, :] * tangents[..., 0, :]).sum(axis=-1)


def determinants(
    corners: Float[np.ndarray, "cells corners 3"],
) -> Float[np.ndarray, "gauss_points cells"]:
    """The determinants of the cells' Jacobians."""
    element = SOLIDS[corners.shape[1]]
    gauss_points, _ = element.quadrature()
    slopes = element.slopes(gauss_points)
    return np.array([cofactors(slope.T @ corners)[1] for slope in slopes])


def locate(
    corners: Float[Any, "cells corners 3"], point: Float[Any, "3"], xp: ModuleType = np
) -> tuple[Any, Float[Any, " corners"], Any]:
    """The cell that holds a point, its shape functions there, and whether any does.

    A point on a curved surface lies just outside the flat faces that stand for it,
    and is moved on to them.
    """
    element = SOLIDS[corners.shape[1]]
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    distances = (xp.abs(2 * point[None] - low - high) / (high - low)).max(axis=1)
    candidates = xp.argsort(distances)[:CANDIDATE_CELLS]
    offsets = corners[candidates] - point[None, None]

    local = _local_origin(element, offsets, xp)
    if not element.simplex:
        local = xp.clip(local, -LOCAL_MARGIN, 1 + LOCAL_MARGIN)
    shapes = xp.maximum(element.shapes(local, xp), -SHAPE_MARGIN)
    shapes = shapes / shapes.sum(axis=1, keepdims=True)

    squared_gaps = (xp.einsum("ca,cax->cx", shapes, offsets) ** 2).sum(axis=1)
    best = xp.argmin(squared_gaps)
    cell = candidates[best]
    allowed_gap = xp.minimum(
        GAP_IN_CELLS * (high - low)[cell].max(),
        GAP_IN_BODIES * (high.max(axis=0) - low.min(axis=0)).max(),
    )
    return cell, shapes[best], squared_gaps[best] <= allowed_gap**2


def _local_origin(
    element: Element, corners: Float[Any, "cells corners 3"], xp: ModuleType
) -> Float[Any, "cells 3"]:
    """The local coordinates of x = 0 in each cell, by Newton's method: ξ ← ξ − J⁻ᵀx."""
    local = xp.tile(element.corners.mean(axis=0), (len(corners), 1))
    for _ in range(1 if element.simplex else NEWTON_STEPS):
        tangents = xp.einsum("cad,cax->cdx", element.slopes(local, xp), corners)
        crossed, determinant = cofactors(tangents, xp)
        position = xp.einsum("ca,cax->cx", element.shapes(local, xp), corners)
        scaled_step = xp.einsum("cdx,cx->cd", crossed, position)
        divisor = xp.where(determinant == 0, 1.0, determinant)
        # Far outside a cell its mapping folds, so stay within half a cell of it.
        local = xp.clip(local - scaled_step / divisor[:, None], -0.5, 1.5)
    return local
