"""An illustrative corn kernel of hexahedra.

Its size and its tissues are typical. Its shape is made up, and so the coefficients
that draw it were chosen by eye.
"""

import numpy as np
from jaxtyping import Float

from luikax.io.meshes import Mesh, build_mesh, write_mesh
from luikax.io.meshes.elements import HEXAHEDRON, Indices, Points, determinants

__all__ = ["CELLS", "kernel_mesh", "write_mesh"]

# In metres: from the tip to the crown, across, and from the back to the germ's face.
SIZE = np.array([12e-3, 8e-3, 4.5e-3])
VOLUME = 0.26e-6  # m³
SKIN = 0.028  # the pericarp's share of each distance from the centre
CELLS = (10, 8, 6)  # along each axis at fineness 1, the pericarp's included
GERM = ((1, 6), (3, 5), (3, 5))  # the cells that it spans there


def kernel_mesh(fineness: int = 1, *, tissues: bool = True) -> Mesh:
    """A kernel of 480 × fineness³ cells, in metres, centred on the origin.

    Its regions are "endosperm", "germ" and "pericarp" (none without `tissues`), and its
    whole surface is "skin". Every fineness follows the same smooth shape, scaled to
    the same volume. `write_mesh` saves it for a case to use.
    """
    counts = [count * fineness for count in CELLS]
    axes = [_graded(np.arange(count + 1) / fineness) for count in counts]
    cube = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    points = _kernel_shape(cube)
    cells = HEXAHEDRON.lattice(counts)
    volume = determinants(points[cells]).mean(axis=0).sum()
    return build_mesh(
        points=points * np.cbrt(VOLUME / volume),
        cells=cells,
        regions=_tissues(counts, fineness) if tissues else {},
        surfaces={"skin": np.arange(len(points))},
        source="the corn kernel",
    )


def _tissues(counts: list[int], fineness: int) -> dict[str, Indices]:
    # Where each cell lies in the kernel of fineness 1.
    coarse = np.argwhere(np.ones(counts, bool)) // fineness
    pericarp = ((coarse == 0) | (coarse == np.array(CELLS) - 1)).any(axis=1)
    germ_start, germ_end = np.transpose(GERM)
    germ = ((coarse >= germ_start) & (coarse < germ_end)).all(axis=1)
    return {
        "endosperm": np.flatnonzero(~pericarp & ~germ),
        "germ": np.flatnonzero(germ),
        "pericarp": np.flatnonzero(pericarp),
    }


def _graded(places: Float[np.ndarray, " nodes"]) -> Float[np.ndarray, " nodes"]:
    """From -1 to 1: a thin layer at each end, and cells that grow toward the middle."""
    inner = np.clip(2 * (places - 1) / (places[-1] - 2) - 1, -1, 1)
    skin = np.minimum(places - 1, 0) + np.maximum(places - places[-1] + 1, 0)
    return (1 - SKIN) * (0.65 * inner + 0.35 * np.sin(np.pi / 2 * inner)) + SKIN * skin


def _kernel_shape(cube: Points) -> Points:
    """Round the cube, narrow it toward the tip, dent it twice, and curve it a bit."""
    second = np.roll(cube**2, 1, axis=1)
    third = np.roll(cube**2, 2, axis=1)
    to_ball = np.sqrt(1 - second / 2 - third / 2 + second * third / 3)
    x, y, z = (cube * (0.4 + 0.6 * to_ball)).T

    crown_dent = 0.08 * np.exp(-4 * y**2) * ((1 + x) / 2) ** 4
    germ_hollow = 0.10 * np.exp(-5 * y**2 - 3 * (x + 0.2) ** 2) * (1 + z) / 2
    length = x - crown_dent
    width = y * (0.92 + 0.30 * x - 0.10 * x**2) + 0.06 * x**2
    height = z * (1 + 0.12 * x - 0.08 * x**2) - germ_hollow + 0.08 * x * y
    return np.stack([length, width, height], axis=1) * SIZE / 2
