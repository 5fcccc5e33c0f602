"""A small bar with known groups, and a way to compare meshes whatever their order."""

from dataclasses import dataclass

import numpy as np
import pytest

import luikax
from tests.forward.three_d.bodies import lattice

# The corners of the faces S1, S2, ... of a solid, from 1, as Abaqus's manual has them.
SIDES = {
    4: ["123", "142", "243", "341"],
    8: ["1234", "5876", "1562", "2673", "3784", "4851"],
}


@dataclass
class Bar:
    """4 × 4 × 8 mm. The regions overlap, and so do the surfaces."""

    points: np.ndarray
    cells: np.ndarray
    regions: dict
    # A cell and the number of its side, for each face.
    sides: dict

    def faces(self, name):
        order = SIDES[self.cells.shape[1]]
        return [
            [self.cells[cell, int(corner) - 1] for corner in order[side - 1]]
            for cell, side in self.sides[name]
        ]

    def geometry(self):
        return {
            "cells": _places(self.points, self.cells),
            "regions": {
                name: _places(self.points, self.cells[cells])
                for name, cells in self.regions.items()
            },
            "surfaces": {
                name: _places(self.points, self.faces(name)) for name in self.sides
            },
        }


def known_bar(counts=(1, 1, 4), tetrahedra=False):
    points, cells = lattice(counts, tetrahedra)
    points = points * [4, 4, 8]
    heights = points[cells, 2].mean(axis=1)

    def sides_at(height):
        return [
            (cell, number)
            for cell, nodes in enumerate(cells)
            for number, corners in enumerate(SIDES[len(nodes)], 1)
            if all(points[nodes[int(each) - 1], 2] == height for each in corners)
        ]

    regions = {
        "skin": np.flatnonzero(heights > 6),
        "upper": np.flatnonzero(heights > 4),
    }
    sides = {"top": sides_at(8), "ends": sides_at(0) + sides_at(8)}
    return Bar(points, cells, regions, sides)


def geometry(mesh, regions=None, surfaces=None):
    """As `Bar.geometry`, of a mesh that was read with its millimetres as metres."""
    return {
        "cells": _places(mesh.points, mesh.cells),
        "regions": {
            name: _places(mesh.points, mesh.cells[mesh.regions[name]])
            for name in regions or mesh.regions
        },
        "surfaces": {
            name: _places(mesh.points, mesh.faces[mesh.surfaces[name]])
            for name in surfaces or mesh.surfaces
        },
    }


def _places(points, elements):
    return sorted(sorted(points[nodes].round(6).tolist()) for nodes in elements)


def case_on(path, surface="top", as_drawn=False, **tables):
    """An isothermal case that holds one surface of a mesh dry."""
    sample = {"shape": "mesh", "file": str(path), "unit": "mm", "moisture": 1.0}
    document = {
        "model": "isothermal",
        "material": {"density": 1000, "diffusivity": 1e-9},
        "sample": sample | {"as_drawn": as_drawn},
        "surfaces": {surface: {"moisture": 0}},
        "sensors": {"mass": {"measures": "mass"}, "X": {"measures": "moisture"}},
        "times": {"at": [0, "2 h"]},
    }
    return luikax.load(document | tables)


def warning_codes(path, surface="top"):
    """Those of a mesh taken as drawn. Without that, any but mesh_order is refused."""
    case = case_on(path, surface, as_drawn=True)
    codes = [each.code for each in case.description.warnings]
    if set(codes) - {"mesh_order"}:
        with pytest.raises(luikax.InputError, match=r"\[sample\] file: .* as_drawn"):
            case_on(path, surface)
    return codes
