"""The layout of a mesh: its assembled arrays, and the cells of its sensors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Integer

from luikax.case.description import Setup
from luikax.forward.three_d.assembly import Assembly, assemble
from luikax.forward.three_d.grid import DrawnBody, Flag
from luikax.forward.three_d.mesh_grid import MeshGrid
from luikax.io.meshes import Mesh
from luikax.io.meshes.elements import locate
from luikax.physics.equations import Physics
from luikax.physics.values import register

# A point's cell, that cell's shape functions there, and whether it is in the body.
Location = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class MeshLayout:
    """The `Layout` of a mesh."""

    assembly: Assembly
    points: Float[np.ndarray, "nodes 3"]
    cells: Integer[np.ndarray, "cells corners"]
    cell_regions: Integer[np.ndarray, " cells"]
    # Of each sensor that stands at a point which no parameter moves.
    locations: tuple[Location | None, ...]

    dimensions: ClassVar[int] = 3
    refinable: ClassVar[bool] = False  # only the user refines a mesh

    @property
    def nodes(self) -> int:
        return len(self.points)

    @property
    def cell_count(self) -> int:
        return len(self.cells)

    def finer(self, setup: Setup) -> "MeshLayout":
        return self

    def placed(self, physics: Physics) -> MeshGrid:
        layout = jax.tree.map(jnp.asarray, self)
        places, all_inside = _sensor_weights(layout, physics)
        return MeshGrid(layout.assembly, layout.points, places, all_inside)

    def drawing(self, size: Float[np.ndarray, " directions"]) -> DrawnBody:
        """The mesh as cells. `size` is ignored, as a mesh has its own."""
        return DrawnBody(
            points=self.points,
            cells=self.cells,
            cell_regions=self.cell_regions,
            sources=np.arange(self.nodes),
        )


register(MeshLayout)


def mesh_layout(
    mesh: Mesh, setup: Setup, positions: Sequence[Float[np.ndarray, " coordinates"]]
) -> MeshLayout:
    """The layout of a mesh, with its sensors at these `positions`."""
    corners = mesh.points[mesh.cells]
    locations: list[Location | None] = []
    for probe, position in zip(setup.probes, positions, strict=True):
        moves = any(law.names for law in probe.at)
        if probe.at and not moves:
            locations.append(tuple(map(np.asarray, locate(corners, position))))
        else:
            locations.append(None)
    return MeshLayout(
        assembly=assemble(mesh, setup),
        points=mesh.points,
        cells=mesh.cells,
        cell_regions=mesh.cell_regions([region.name for region in setup.regions]),
        locations=tuple(locations),
    )


def _sensor_weights(
    layout: MeshLayout, physics: Physics
) -> tuple[list[Float[Array, "regions nodes"] | None], Flag]:
    """The weight of each node in each reading, and whether all sensors are inside."""
    places: list[Array | None] = []
    all_inside = jnp.array(True)
    for probe, location in zip(physics.setup.probes, layout.locations, strict=True):
        if not probe.at:
            places.append(None)
            continue
        if location is None:
            point = jnp.stack([physics.constant(law) for law in probe.at])
            location = locate(layout.points[layout.cells], point, jnp)
        cell, shapes, inside = location
        corners = (layout.cell_regions[cell], layout.cells[cell])
        places.append(jnp.zeros_like(layout.assembly.volumes).at[corners].add(shapes))
        all_inside &= inside
    return places, all_inside
