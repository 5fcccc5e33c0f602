"""Meshes and cases for the tests in three dimensions."""

import numpy as np

from luikax.io.fields import Fields
from luikax.io.meshes import build_mesh, write_mesh
from luikax.io.meshes.elements import HEXAHEDRON

SIX_TETRAHEDRA = [
    [0, 1, 2, 6],
    [0, 2, 3, 6],
    [0, 3, 7, 6],
    [0, 7, 4, 6],
    [0, 4, 5, 6],
    [0, 5, 1, 6],
]


def lattice(counts, tetrahedra=False):
    """The points and cells of the unit cube."""
    points = np.argwhere(np.ones(np.add(counts, 1))) / np.array(counts)
    cells = HEXAHEDRON.lattice(counts)
    return points, cells[:, SIX_TETRAHEDRA].reshape(-1, 4) if tetrahedra else cells


def bar(counts=(3, 3, 4), tetrahedra=False, size=0.01):
    """Distorted cells, regions "lower" and "upper", surfaces "bottom" and "top"."""
    points, cells = lattice(counts, tetrahedra)
    free = (points > 0) & (points < 1) & ~((points == 0.5) & (np.arange(3) == 2))
    points = points + free * np.random.default_rng(0).uniform(
        -0.2, 0.2, points.shape
    ) / np.array(counts)
    low = points[cells].mean(axis=1)[:, 2] < 0.5
    regions = {"lower": np.flatnonzero(low), "upper": np.flatnonzero(~low)}
    surfaces = {
        "bottom": np.flatnonzero(points[:, 2] == 0),
        "top": np.flatnonzero(points[:, 2] == 1),
    }
    return build_mesh(size * points, cells, regions, surfaces)


def octant(count, radius):
    """An eighth of a ball, with its curved surface "outer"."""
    points, cells = lattice([count] * 3)
    depth = points.max(axis=1, keepdims=True)
    rounded = points * (
        1
        - depth
        + depth**2 / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-9)
    )
    return build_mesh(
        radius * rounded,
        cells,
        surfaces={"outer": np.flatnonzero(points.max(axis=1) == 1)},
    )


def on_mesh(document, mesh, folder):
    """The case with a mesh for its sample."""
    write_mesh(path := folder / "body.msh", mesh)
    start = {
        key: value
        for key, value in document["sample"].items()
        if key in ("temperature", "moisture", "humidity", "interfaces")
    }
    return document | {"sample": start | {"shape": "mesh", "file": str(path)}}


def as_column(document):
    """A slab's case as a box with four sealed sides."""
    sample, surfaces = dict(document["sample"], shape="box"), document["surfaces"]
    sample["size"] = [0.01, 0.02, sample.pop("thickness")]
    sensors = {
        name: sensor | ({"at": [0.003, 0.02, sensor["at"]]} if "at" in sensor else {})
        for name, sensor in document["sensors"].items()
    }
    faces = {
        face: surfaces.get(face, surfaces.get("all", {})) for face in ("bottom", "top")
    }
    return document | {"sample": sample, "sensors": sensors, "surfaces": faces}


def linear_fields(kind):
    """Linear in time and height, on "hexahedra", "tetrahedra" or a "profile"."""
    times, mesh = np.array([0.0, 60.0, 600.0]), bar(tetrahedra=kind == "tetrahedra")
    heights = np.linspace(0, 0.01, 5) if kind == "profile" else mesh.points[:, 2]
    change = np.outer(times, heights)
    body = (
        () if kind == "profile" else (mesh.cells, mesh.cell_regions(mesh.region_names))
    )
    return Fields(
        times,
        heights if kind == "profile" else mesh.points,
        20 + change,
        1 - change / 10,
        *body,
    )
