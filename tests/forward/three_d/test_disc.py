"""Discs, and properties that differ by direction."""

import numpy as np
import pytest
from scipy import special

import luikax
from luikax.forward.three_d import solid_solver
from luikax.runtime import programs
from tests.forward.test_one_d import crank
from tests.forward.three_d.bodies import bar, on_mesh
from tests.support import assert_alike, base, example, solved

slow = pytest.mark.slow


@slow
def test_a_disc_is_the_product_of_a_cylinder_and_a_slab(tmp_path):
    simulation = luikax.simulate(
        base(
            material={"diffusivity": ["D", "D / 4"], "density": 500},
            sample={
                "shape": "disc",
                "radius": 0.012,
                "thickness": 0.004,
                "moisture": 1,
            },
            surfaces={"all": {"moisture": 0}, "bottom": {}},
            sensors={
                "mass": {"measures": "mass"},
                "volume": {"measures": "volume"},
                "point": {"measures": "moisture", "at": [0.002, 0.001]},
            },
        )
    )
    t = simulation.times["mass"][1:]
    across, along = 1e-9 * t / 0.012**2, 0.25e-9 * t / 0.004**2
    j = special.jn_zeros(0, 60)
    n = (np.arange(60) + 0.5) * np.pi
    in_r = np.exp(-np.outer(across, j**2)) @ (
        2 * special.j0(j / 6) / (j * special.j1(j))
    )
    in_z = np.exp(-np.outer(along, n**2)) @ (2 * np.sin(n) * np.cos(n / 4) / n)
    mean = np.r_[1, crank("cylinder", across) * crank("slab", along)]
    expected = {
        "mass": 500 * np.pi * 0.012**2 * 0.004 * (1 + mean),
        "point": np.r_[1, in_r * in_z],
    }
    assert_alike(simulation.readings, expected, 5e-4)
    assert simulation.readings["volume"] == pytest.approx(1, rel=1e-12)

    fields = simulation.fields()
    radii = np.hypot(*fields.points[:, :2].T)
    assert [radii.max(), fields.points[:, 2].max()] == pytest.approx([0.012, 0.004])
    assert np.abs(fields.moisture[1:, radii > 0.012 - 1e-9]).max() < 1e-9
    simulation.plot(tmp_path / "disc.png", fields=True)


@pytest.mark.thorough
def test_a_disc_with_sealed_ends_is_a_cylinder():
    case = example("tray-load")
    start = {"temperature": 20, "moisture": 6, "radius": 0.004}
    sensors = case["sensors"]
    cylinder = solved(case, sample=start | {"shape": "cylinder"})
    disc = solved(
        case,
        material=case["material"] | {"conductivity": [0.45, 100]},
        sample=start | {"shape": "disc", "thickness": 0.01},
        surfaces={"side": case["surfaces"]["all"]},
        sensors=sensors | {"T_core": {"measures": "temperature", "at": [0.002, 0.01]}},
    )
    assert_alike(disc, cylinder, 2e-3)


@slow
@pytest.mark.parametrize("tetrahedra", [False, True])
def test_a_mesh_with_directions_dries_as_the_box(tetrahedra, tmp_path):
    case = example("wood-block")
    case["material"]["diffusivity"] = [6e-9, "5e-10 * (1 + X)", 2e-10]
    case["sample"] |= {"size": [0.01] * 3}
    case["surfaces"] = {"all": {"moisture_transfer": 5e-8}}
    in_mesh = solved(on_mesh(case, bar((6, 10, 16), tetrahedra), tmp_path))
    assert_alike(in_mesh, solved(case), 3e-3)


def test_an_experiment_may_change_one_size_of_a_disc():
    experiments = {"thin": {"sample": {"thickness": 0.002}}}
    case = luikax.load(example("potato-disc") | {"experiments": experiments})
    sizes = [law.numbers[0] for law in case.experiments["thin"].setup.size]
    assert sizes == [0.012, 0.002]


def test_a_disc_is_compiled_without_the_wide_vectors_that_can_hang_the_compiler(
    monkeypatch,
):
    class Compiling(Exception):
        pass

    def record(function, leaves, shortcut, wide_vectors, when_traced):
        raise Compiling(wide_vectors)

    case = luikax.load("potato-disc")
    times = np.linspace(0, 600, 3)
    solver = solid_solver(case.experiments[""], {}, times)
    monkeypatch.setattr(programs, "executable", record)
    with pytest.raises(Compiling, match="False"):
        solver.attempt({}, times)
