"""Bodies that shrink and swell."""

from dataclasses import replace

import numpy as np
import pytest

import luikax
from luikax.forward.one_d import line_solver
from luikax.forward.one_d.grid import Element, build_grid
from tests.forward.test_one_d import crank
from tests.forward.three_d.bodies import bar, on_mesh
from tests.support import assert_alike, base, example, solved

pytestmark = pytest.mark.usefixtures("compiled_lightly")

slow = pytest.mark.slow
SIZES = {
    "slab": {"thickness": 0.01},
    "cylinder": {"radius": 0.01},
    "sphere": {"radius": 0.01},
    "disc": {"radius": 0.01, "thickness": 0.01},
}


@slow
def test_a_stuck_film_with_d_as_its_volume_squared_dries_as_a_rigid_one():
    simulation = luikax.simulate(
        base(
            material={"diffusivity": "D * ((0.5 + X) / 1.5)^2", "volume": "0.5 + X"},
            sample={
                "shape": "slab",
                "thickness": 0.01,
                "moisture": 1,
                "lateral_share": 0,
            },
            sensors={"X": {"measures": "moisture"}, "size": {"measures": "size"}},
        )
    )
    X = 0.1 + 0.9 * crank("slab", simulation.times["X"][1:] / 25_000)
    np.testing.assert_allclose(simulation.readings["X"][1:], X, atol=9e-5)
    np.testing.assert_allclose(
        simulation.readings["size"][1:], (0.5 + X) / 150, atol=6e-7
    )

    fields = simulation.fields()
    assert fields.points[[0, -1]] == pytest.approx([0, 0.01])
    np.testing.assert_allclose(
        fields.moved_points[:, -1], simulation.readings["size"], rtol=1e-4
    )
    # Each layer is as thick as its water makes it.
    J = (0.5 + fields.moisture[5]) / 1.5
    stretch = np.diff(fields.moved_points[5]) / np.diff(fields.points)
    np.testing.assert_allclose(stretch, (J[1:] + J[:-1]) / 2, rtol=1e-3)


@slow
@pytest.mark.parametrize("shape", SIZES)
def test_a_sealed_body_keeps_its_water_as_it_changes_shape(shape):
    position = "r" if shape == "disc" else "x"
    readings = solved(
        base(
            material={"diffusivity": "D * exp(X)", "volume": "0.3 + X^2"},
            sample={
                "shape": shape,
                "moisture": f"2 - 1.8e4 * {position}^2",
                **SIZES[shape],
            },
            surfaces={"all": {}},
            sensors={
                each: {"measures": each} for each in ("moisture", "spread", "volume")
            },
            times={"end": "30 h", "count": 11},
        )
    )
    assert readings["spread"][[0, -1]] == pytest.approx([1.8, 0], abs=1e-3)
    assert abs(readings["volume"][-1] - 1) > 0.1
    assert np.ptp(readings["moisture"]) < 1e-11


@slow
def test_a_mesh_keeps_its_shape_as_a_box_does(tmp_path):
    case = base(
        material={"diffusivity": "D", "volume": "0.3 + X", "equilibrium_moisture": 0.1},
        sample={"shape": "box", "size": [0.01] * 3, "moisture": 1},
        surfaces={"top": {"moisture_transfer": 1e-7}},
        sensors={each: {"measures": each} for each in ("moisture", "volume")},
    )
    on_cells = luikax.simulate(on_mesh(case, bar((2, 2, 24)), tmp_path))
    assert_alike(on_cells.readings, solved(case), 2e-3)
    heights = on_cells.fields().moved_points[:, :, 2].max(axis=1)
    np.testing.assert_allclose(
        heights, 0.01 * np.cbrt(on_cells.readings["volume"]), rtol=1e-3
    )


@slow
@pytest.mark.parametrize("name", ["soaking-bean", "tray-load"])
def test_a_banded_grid_takes_the_steps_of_a_dense_one(name):
    """Rodas4 needs the exact Jacobian, so any coupling left out would change them.

    The lengths of the steps differ by the rounding errors of their estimates.
    """
    changes = {
        "material.volume": "0.8 + X",
        "sensors.dose": {"measures": "integral", "of": "X"},
    }
    case = luikax.load(name).updated(changes)
    times = np.linspace(0, 20_000, 9)
    solver = line_solver(case.experiments[""], case.values, times)
    elements = tuple(Element(0, k / 8, (k + 1) / 8, 4) for k in range(8))
    power = solver.setup.shape.radial_power
    dense, banded = (
        replace(solver, grid=build_grid(elements, power, is_banded)).attempt(
            case.values, times
        )
        for is_banded in (False, True)
    )
    assert banded.steps == dense.steps
    np.testing.assert_allclose(
        banded.solution.readings, dense.solution.readings, rtol=1e-7
    )


@slow
@pytest.mark.parametrize("name", ["carrot-slice", "potato-disc"])
def test_a_volume_that_reaches_nothing_is_named(name):
    case = example(name)
    case["material"]["volume"] = "-1 + X"
    with pytest.raises(luikax.SolveError, match="volume reaches 0"):
        luikax.simulate(case)
