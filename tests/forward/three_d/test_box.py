import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import luikax
from luikax.forward.three_d import solver
from tests.forward.three_d.bodies import as_column
from tests.support import base, error_in_range, example, reference, table

TOLERANCE = 2e-3
TIMES = np.linspace(0, 20_000, 41)
VALUES = {"D": 1e-9, "h_m": 1e-6, "length": 0.012, "x": 0.002}
BRICK = base(
    parameters=VALUES,
    sample={"shape": "box", "size": ["length", 0.02, 0.008], "moisture": 1.0},
    material={"diffusivity": "D", "equilibrium_moisture": 0.1},
    air={"temperature": 20, "humidity": 0.5},
    surfaces={"all": {"moisture_transfer": "h_m"}, "bottom": {}},
    sensors={
        "mean": {"measures": "moisture"},
        "point": {"measures": "moisture", "at": ["x", 0.013, 0.005]},
    },
    times={"end": TIMES[-1], "count": len(TIMES)},
)


def slab_series(D, h_m, half, from_middle):
    """The share of the water that is left: in the mean, and at a point."""
    biot = h_m * half / D
    roots = np.array(
        [
            brentq(
                lambda r: r * np.sin(r) - biot * np.cos(r), n * np.pi, (n + 0.5) * np.pi
            )
            for n in range(60)
        ]
    )
    terms = (
        2
        * np.sin(roots)
        / (roots + np.sin(roots) * np.cos(roots))
        * np.exp(-np.outer(TIMES, roots**2) * D / half**2)
    )
    left = terms @ np.stack(
        [np.sin(roots) / roots, np.cos(roots * from_middle / half)], axis=1
    )
    return np.where(TIMES[:, None] > 0, left, 1.0)


def brick_series(D, h_m, length, x):
    slabs = [(length / 2, x - length / 2), (0.01, 0.003), (0.008, 0.005)]
    return 0.1 + 0.9 * np.prod([slab_series(D, h_m, *slab) for slab in slabs], axis=0)


@pytest.mark.slow
def test_convective_box_is_the_product_of_three_slabs():
    assert (
        error_in_range(table(luikax.simulate(BRICK)), brick_series(**VALUES))
        < TOLERANCE
    )


@pytest.mark.slow
def test_derivatives_in_the_properties_the_size_and_a_sensors_position():
    found = jax.jacfwd(luikax.load(BRICK).predict)(VALUES)
    for name, value in VALUES.items():
        up, down = (
            brick_series(**VALUES | {name: value * factor}) for factor in (1.001, 0.999)
        )
        scaled = value * np.column_stack([found["mean"][name], found["point"][name]])
        # A sensor that moves among the nodes feels the gradient's error, which is of
        # one order lower.
        allowed = 5 * TOLERANCE if name in ("length", "x") else TOLERANCE
        np.testing.assert_allclose(
            scaled, (up - down) / 0.002, atol=allowed, err_msg=name
        )


@pytest.mark.slow
def test_box_with_sealed_sides_reproduces_contact_drying():
    simulation = luikax.simulate(as_column(example("contact")))
    assert error_in_range(table(simulation), reference("contact")[1]) < TOLERANCE
    assert not simulation.warnings


@pytest.mark.slow
def test_held_cube_read_very_early():
    times = np.array([0, 0.025])
    cube = base(
        sample={"shape": "box", "size": [0.01] * 3, "moisture": 1.0},
        times={"at": times.tolist()},
    )
    slab = 1 - 2 * np.sqrt(1e-9 * times[1] / np.pi) / 0.005
    assert 1 - luikax.simulate(cube).readings["X"][1] == pytest.approx(
        0.9 * (1 - slab**3), rel=TOLERANCE
    )


@pytest.mark.thorough
def test_held_moisture_costs_its_latent_heat_through_a_hot_blast():
    slab = base(
        model="coupled",
        material=example("coated-pellet")["material"],
        parameters={},
        sample={
            "shape": "slab",
            "thickness": 0.004,
            "temperature": 40,
            "moisture": 0.25,
        },
        air={
            "temperature": {
                "time": [0, 1830, 1860],
                "value": [50, 95, 50],
                "between": "steps",
            },
            "humidity": 0.3,
        },
        surfaces={
            "top": {"moisture": "X_e", "heat_transfer": 40},
            "bottom": {"temperature": 40},
        },
        sensors={
            "T": {"measures": "temperature", "at": 0.003},
            "aw": {"measures": "humidity", "at": 0.002},
            "ratio": {"measures": "moisture_ratio"},
        },
        times={"end": 3800, "count": 39},
    )
    assert (
        error_in_range(
            table(luikax.simulate(as_column(slab))), table(luikax.simulate(slab))
        )
        < TOLERANCE
    )


@pytest.mark.slow
def test_scaling_every_transport_together_changes_nothing():
    document = as_column(example("contact"))
    document["parameters"] = document["parameters"] | {"rho": 1738}
    document["material"] = document["material"] | {"density": "rho"}
    case = luikax.load(document)
    values = {name: case.values[name] for name in ("rho", "k", "h", "h_D", "q")}
    found = jax.jacfwd(case.predict)(values)["T_bottom"]
    scaled = np.array([value * found[name] for name, value in values.items()])
    assert np.linalg.norm(scaled.sum(axis=0)) < 1e-5 * np.linalg.norm(scaled)


@pytest.mark.slow
def test_an_error_that_is_inferred_and_not_checked_is_no_understatement(monkeypatch):
    monkeypatch.setattr(solver, "_COSTLY_NODES", 0)
    inferred = []
    infer = solver.SolidSolver.inferred_error

    def recorded(*arguments):
        inferred.append(infer(*arguments))
        return inferred[-1]

    monkeypatch.setattr(solver.SolidSolver, "inferred_error", recorded)
    times = np.linspace(0, 36_000, 25)
    slab = base(material={"diffusivity": "1e-11 * exp(5 * X)"}, times={"at": times})
    exact = luikax.simulate(slab | {"solver": {"tolerance": 1e-6}}).readings["X"]
    box = luikax.load(as_column(slab) | {"solver": {"tolerance": 2e-3}})
    experiment = box.experiments[""]
    found = solver.solid_solver(experiment, box.values, times).resolve(
        box.values, times
    )
    assert found.error == inferred[-1] <= 2e-3
    readings = found.solver.solve(box.values, times).readings[:, 0]
    assert error_in_range(readings, exact) < 2e-3
