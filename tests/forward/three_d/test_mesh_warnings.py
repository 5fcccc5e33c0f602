"""What a solve on a mesh says of its error in space. No solver is compiled."""

from types import SimpleNamespace

import numpy as np
import pytest

from luikax.forward.solver import Solution, Status
from luikax.forward.stepper import Attempt
from luikax.forward.three_d.solver import SolidSolver

TIMES = np.array([0.0, 1.0])


def mesh(cells, last_reading):
    """A stand-in for a layout, on which a sensor goes from 0 to this reading."""
    layout = SimpleNamespace(
        refinable=False, nodes=cells, cell_count=cells, last_reading=last_reading
    )
    layout.finer = lambda setup: layout
    return layout


def attempt(solver, parameters, times):
    readings = np.array([[0.0], [solver.layout.last_reading]])
    solution = Solution(readings, Status.SOLVED, last=None, visited=None)
    return Attempt(solution, sensor_spans=np.ones(1), steps=10, detail=None)


@pytest.mark.parametrize(
    ("coarsest", "first_move"), [(0.891, "10 %"), (np.nan, "an unknown share")]
)
def test_a_refined_mesh_reports_each_move(monkeypatch, coarsest, first_move):
    monkeypatch.setattr(SolidSolver, "attempt", attempt)
    solver = SolidSolver(
        setup=SimpleNamespace(is_coupled=False, layers=1, boils=False),
        layout=mesh(6400, 1.0),
        coarser=(mesh(100, coarsest), mesh(800, 0.99)),
        idle=(),
        accuracy=1e-3,
        step_tolerance=1e-4,
        most_steps=100.0,
    )
    (notice,) = solver.resolve({}, TIMES).warnings
    assert notice.code == "mesh_refinement"
    assert "to 6,400 cells" in notice.message
    assert f"by {first_move}, then by 1 % of their range" in notice.message
    assert "the tolerance is 0.1 %" in notice.message
