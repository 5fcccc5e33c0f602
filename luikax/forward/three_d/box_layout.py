"""The layout of a box or a disc: the tensor product of its axes."""

from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import ClassVar

import numpy as np
from jaxtyping import Float

from luikax.case.description import Setup
from luikax.forward.three_d.axes import Axis, Depths, box_axes
from luikax.forward.three_d.box_grid import BoxGrid
from luikax.forward.three_d.grid import DrawnBody
from luikax.io.meshes.elements import HEXAHEDRON
from luikax.physics.equations import Physics
from luikax.physics.values import register

_SECTORS = 36  # in which a disc is drawn


@dataclass(frozen=True)
class BoxLayout:
    """The `Layout` of a box. Its nodes are numbered with the last axis fastest."""

    axes: tuple[Axis, ...]
    # What the axes were chosen for.
    size: Float[np.ndarray, " directions"]
    depths: Depths
    level: int
    use_symmetry: bool

    refinable: ClassVar[bool] = True

    @property
    def nodes(self) -> int:
        return prod(len(axis.lengths) for axis in self.axes)

    @property
    def cell_count(self) -> int:
        return prod(len(axis.edges) - 1 for axis in self.axes)

    @property
    def dimensions(self) -> int:
        return len(self.axes)

    def finer(self, setup: Setup) -> "BoxLayout":
        level = int(self.level) + 1
        return box_layout(
            setup, self.size, self.depths, level, use_symmetry=self.use_symmetry
        )

    def placed(self, physics: Physics) -> BoxGrid:
        return BoxGrid(self.axes, physics)

    def drawing(self, size: Float[np.ndarray, " directions"]) -> DrawnBody:
        """The whole body, as hexahedra between its nodes."""
        # A direction with no axis is one cell wide, with the same values on both faces.
        positions = [np.array([0.0, 1.0])] * len(size)
        offsets = [np.zeros(2, int)] * len(size)
        stride = self.nodes
        for axis in self.axes:
            stride //= len(axis.lengths)
            shares = axis.positions
            nodes = stride * np.arange(len(axis.lengths))
            if axis.mirrored:
                shares = np.append(shares / 2, 1 - shares[-2::-1] / 2)
                nodes = np.append(nodes, nodes[-2::-1])
            positions[axis.direction] = shares
            offsets[axis.direction] = nodes
        positions = [
            length * shares for length, shares in zip(size, positions, strict=True)
        ]
        is_disc = len(size) == 2
        if is_disc:
            positions.insert(1, np.linspace(0, 2 * np.pi, _SECTORS + 1))
            offsets.insert(1, np.zeros(_SECTORS + 1, int))
        x, y, z = np.meshgrid(*positions, indexing="ij")
        if is_disc:
            x, y = x * np.cos(y), x * np.sin(y)
        cells = HEXAHEDRON.lattice([len(along) - 1 for along in positions])
        return DrawnBody(
            points=np.stack([x, y, z], axis=-1).reshape(-1, 3),
            cells=cells,
            cell_regions=np.zeros(len(cells), int),
            sources=reduce(np.add.outer, offsets).ravel(),
        )


register(BoxLayout, "use_symmetry")


def box_layout(
    setup: Setup,
    size: Float[np.ndarray, " directions"],
    depths: Depths,
    level: int,
    *,
    use_symmetry: bool,
) -> BoxLayout:
    """The layout at a level of refinement. Each level, from 0, is finer."""
    axes = box_axes(setup, size, depths, level, use_symmetry=use_symmetry)
    return BoxLayout(axes, size, depths, level, use_symmetry)
