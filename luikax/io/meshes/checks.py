"""Whether a mesh suits the case that uses it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from luikax.errors import InputError, Notice, suggest
from luikax.io.meshes.elements import locate
from luikax.io.meshes.mesh import Mesh, show_point

SAME_POINT_DIGITS = 9  # nodes coincide if they agree to so many digits of the size

_JOIN_THE_PARTS = (
    "Merge the nodes (in Gmsh: Coherence, or BooleanFragments; in Abaqus: merge the "
    "instances)."
)


def check_mesh(
    mesh: Mesh,
    region_names: Sequence[str],
    sensor_points: Mapping[str, Sequence[float]],
    surface_names: Sequence[str] = (),
) -> list[Notice]:
    """Refuse cells with no material and sensors outside the body, and warn of doubts.

    The names are those that the case lists. The region "" takes the cells that are
    left.
    """
    _check_materials(mesh, region_names)
    _check_sensors(mesh, sensor_points)
    doubts = mesh.doubtful_surfaces
    return [
        *mesh.warnings,
        *_joint_warnings(mesh),
        *(doubts[name] for name in surface_names if name in doubts),
    ]


def _check_materials(mesh: Mesh, region_names: Sequence[str]) -> None:
    for name in region_names:
        if name and name not in mesh.regions:
            raise InputError(
                f'{mesh.source} has no cell group "{name}". '
                f"{suggest(name, mesh.regions)}"
            )
    bare = mesh.cell_regions(region_names) < 0
    if bare.any():
        groups = [name for name, cells in mesh.regions.items() if bare[cells].any()]
        where = ", ".join(groups) or "no group"
        raise InputError(
            f"{mesh.source}: {bare.sum()} cells have no material (in {where}). "
            "Complete [material], or give each group an entry in [regions]."
        )


def _check_sensors(mesh: Mesh, sensor_points: Mapping[str, Sequence[float]]) -> None:
    for name, coordinates in sensor_points.items():
        point = np.asarray(coordinates, float)
        _, _, inside = locate(mesh.points[mesh.cells], point)
        if inside:
            continue
        low = show_point(mesh.points.min(axis=0))
        high = show_point(mesh.points.max(axis=0))
        raise InputError(
            f'The sensor "{name}", at {show_point(point)}, is outside the body. '
            f"{mesh.source} spans {low} to {high}. "
            "Move the sensor inside, or check its unit and the mesh's [sample] unit."
        )


def _joint_warnings(mesh: Mesh) -> Iterator[Notice]:
    """Warn of a body in several pieces, or with a seam that is not joined."""
    piece_sizes = np.bincount(mesh.cell_pieces)
    if len(piece_sizes) > 1:
        smallest = mesh.cells[mesh.cell_pieces == piece_sizes.argmin()]
        centre = show_point(mesh.points[smallest].mean(axis=(0, 1)))
        yield Notice(
            "mesh_not_joined",
            f"{mesh.source} is in {len(piece_sizes)} pieces that share no face; the "
            f"one with the fewest cells is around {centre}. Where they touch they are "
            f"not joined, and their faces count as surfaces. {_JOIN_THE_PARTS}",
        )
    elif doubled := _count_doubled_nodes(mesh):
        yield Notice(
            "mesh_not_joined",
            f"{mesh.source} has {doubled} nodes that lie on others. Parts that touch "
            "there are not joined, and their faces count as surfaces. "
            f"{_JOIN_THE_PARTS}",
        )


def _count_doubled_nodes(mesh: Mesh) -> int:
    offsets = mesh.points[np.unique(mesh.faces)] - mesh.points.min(axis=0)
    rounded = np.round(offsets / offsets.max(), SAME_POINT_DIGITS)
    return len(rounded) - len(np.unique(rounded, axis=0))
