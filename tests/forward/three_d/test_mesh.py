import subprocess
import sys
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import luikax
from luikax.errors import SolveError
from luikax.forward.three_d.equations import Equations, ImplicitStep
from luikax.forward.three_d.krylov import bicgstab
from luikax.forward.three_d.mesh_layout import mesh_layout
from luikax.forward.three_d.newton import Newton
from luikax.io.meshes import build_mesh, refine_mesh
from luikax.physics.equations import Physics
from luikax.runtime.programs import program
from tests.forward.three_d.bodies import SIX_TETRAHEDRA, bar, octant, on_mesh
from tests.support import base, error_in_range, table


def manufactured(point):
    return 1 + 0.5 * jnp.cos(np.pi * point[0]) * jnp.cos(np.pi * point[1]) * jnp.cos(
        np.pi * point[2]
    )


@program()
def manufactured_error(setup, layout):
    """Solves 10 X − ∇·((1 + X) ∇X) = f in the sealed unit cube.

    The source enters as part of a step's rate.
    """

    def divergence(point):
        return jnp.trace(
            jax.jacfwd(lambda at: (1 + manufactured(at)) * jax.grad(manufactured)(at))(
                point
            )
        )

    physics = Physics(setup, {})
    equations = Equations(physics, layout.placed(physics), idle=())
    exact, rate = (
        jax.vmap(manufactured)(layout.points),
        jax.vmap(divergence)(layout.points),
    )
    stage = ImplicitStep(
        equations.air_at(jnp.zeros(())),
        jnp.ones_like(exact)[None],
        (rate + 10 * (1 - exact))[None],
        10.0,
    )
    found = Newton(equations, equations, 1e-6).solve(
        stage, jnp.ones(1), jnp.full((), jnp.inf, float)
    )
    return jnp.sqrt(equations.grid.volumes[0] @ (1 + found.change[0] - exact) ** 2)


@pytest.mark.parametrize("tetrahedra", [False, True])
def test_manufactured_solution_converges_at_second_order(tetrahedra):
    case = luikax.load(base(material={"diffusivity": "1 + X"}, parameters={}))
    setup = replace(case.experiments[""].setup, surfaces=())
    meshes = [refine_mesh(bar((3, 3, 3), size=1.0), times) for times in (2, 3)]
    if tetrahedra:
        meshes = [
            build_mesh(mesh.points, mesh.cells[:, SIX_TETRAHEDRA].reshape(-1, 4))
            for mesh in meshes
        ]
    coarse, fine = (
        float(manufactured_error(setup, mesh_layout(mesh, setup, [None])))
        for mesh in meshes
    )
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert fine < 2e-3


@pytest.fixture
def layered(tmp_path):
    """Heat drives water from a light layer to a heavy one, in a sealed body."""
    document = base(
        model="coupled",
        parameters={"dry": 0.0},
        material={
            "specific_heat": 2000,
            "conductivity": 0.3,
            "thermogradient": 0.004,
            "phase_change": 0.2,
        },
        regions={
            "lower": {"density": 400, "diffusivity": "1e-8 * (X - dry)"},
            "upper": {"density": 1200, "diffusivity": 3e-9},
        },
        sample={"temperature": 20, "moisture": 0.5},
        surfaces={"bottom": {"temperature": 60}, "top": {"temperature": 20}},
        sensors={
            "mean": {"measures": "moisture"},
            "X": {"measures": "moisture", "at": [0.004, 0.003, 0.0]},
            "T": {"measures": "temperature", "at": [0.004, 0.003, 0.0065]},
        },
        times={"end": 3e5, "count": 21},
    )
    return on_mesh(document, bar(tetrahedra=True), tmp_path)


@pytest.mark.slow
def test_water_is_conserved_across_regions_of_different_density(layered):
    simulation = luikax.simulate(layered)
    np.testing.assert_allclose(simulation.readings["mean"], 0.5, atol=1e-11)
    # At rest T is linear and X + δT is uniform, and the mean of T by mass is 35 °C.
    assert simulation.readings["T"][-1] == pytest.approx(34, abs=1e-3)
    assert simulation.readings["X"][-1] == pytest.approx(0.5 - 0.004 * 25, abs=1e-3)
    assert [notice.code for notice in simulation.warnings] == ["mesh_unchecked"]


@pytest.mark.slow
def test_a_law_that_turns_negative_is_named(layered):
    with pytest.raises(
        SolveError, match=r"diffusivity of region lower turns negative.* X = 0\.4[78]"
    ):
        luikax.simulate(layered, {"dry": 0.48})


def test_a_linear_solve_says_whether_it_converged():
    matrix = np.eye(30) + 0.1 * np.random.default_rng(0).standard_normal((30, 30))
    solve = jax.jit(lambda matrix: bicgstab(lambda x: matrix @ x, jnp.ones(30), 1e-10))
    x, converged = solve(matrix)
    assert converged
    np.testing.assert_allclose(x, np.linalg.solve(matrix, np.ones(30)), atol=1e-8)
    assert not solve(matrix * (np.arange(30) > 0)[:, None])[1]


@pytest.mark.slow
def test_meshed_sphere_converges_to_the_sphere(tmp_path):
    sphere = base(
        material={"diffusivity": "D * (0.5 + X)", "equilibrium_moisture": 0.1},
        sample={"shape": "sphere", "radius": 0.01, "moisture": 1.0},
        air={"temperature": 20, "humidity": 0.5},
        surfaces={"outer": {"moisture_transfer": 3e-7}},
        solver={"tolerance": 1e-5},
    )
    expected = table(luikax.simulate(sphere))
    coarse, fine = (
        error_in_range(
            table(luikax.simulate(on_mesh(sphere, octant(count, 0.01), tmp_path))),
            expected,
        )
        for count in (8, 16)
    )
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert fine < 2e-3


@pytest.mark.slow
def test_a_sensor_in_a_mesh_can_move(tmp_path):
    document = base(
        parameters={"z": 0.004},
        material={"diffusivity": 1e-9},
        surfaces={"bottom": {"moisture": 0.2}, "top": {"moisture": 0.7}},
        sensors={"X": {"measures": "moisture", "at": [0.003, 0.006, "z"]}},
        times={"at": [1e6]},
    )
    case = luikax.load(on_mesh(document, bar(), tmp_path))
    at = jax.vmap(jax.value_and_grad(lambda z: case.predict({"z": z})["X"][0]))
    values, slopes = at(np.array([0.002, 0.005, 0.02]))
    np.testing.assert_allclose(values, [0.3, 0.45, np.nan], atol=2e-4)
    np.testing.assert_allclose(slopes, [50, 50, np.nan], rtol=2e-3)


@pytest.mark.slow
def test_gmsh_tetrahedra_run_from_the_command_line(tmp_path):
    try:
        import gmsh
    except (ImportError, OSError) as error:
        pytest.skip(f"gmsh cannot be imported: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        model = gmsh.model
        model.occ.fragment(
            [(3, model.occ.addBox(0, 0, 0, 4, 4, 3))],
            [(3, model.occ.addBox(0, 0, 3, 4, 4, 2))],
        )
        model.occ.synchronize()
        for name, dimension, low, high in (
            ("crumb", 3, 0, 3),
            ("crust", 3, 3, 5),
            ("tray", 2, 0, 0),
            ("open", 2, 5, 5),
        ):
            inside = model.getEntitiesInBoundingBox(
                -1, -1, low - 0.1, 5, 5, high + 0.1, dimension
            )
            model.addPhysicalGroup(dimension, [tag for _, tag in inside], name=name)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1.2)
        model.mesh.generate(3)
        gmsh.write(str(tmp_path / "loaf.msh"))
    finally:
        gmsh.finalize()
    (tmp_path / "loaf.toml").write_text("""
        format = 1
        model = "isothermal"
        sample = { shape = "mesh", file = "loaf.msh", unit = "mm", moisture = 0.5 }
        regions.crumb = { density = 500, diffusivity = 3e-9 }
        regions.crust = { density = 1000, diffusivity = 2e-9 }
        surfaces = { tray = { moisture = 0.5 }, open = { moisture = 0.2 } }
        sensors = { X = { measures = "moisture", at = ["1 mm", "2 mm", "3 mm"] } }
        times = { end = "30 h", count = 7 }
        solver = { refine = 1 }
    """)
    command = [sys.executable, "-m", "luikax", "simulate", "loaf.toml"]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True
    )
    # At rest the layers are resistances in series, 2 to 1.
    assert float(done.stdout.split(",")[-1]) == pytest.approx(0.3, abs=2e-4)
    assert "moved the readings by" in done.stderr
