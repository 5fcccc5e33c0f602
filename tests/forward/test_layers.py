"""Continuous activity, vapour and liquid, a surface's own air, and uneven starts."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import luikax
from luikax.physics.equations import Physics
from luikax.physics.interfaces import divided_water
from tests.forward.finite_volumes import saturation_pressure
from tests.forward.three_d.bodies import as_column, bar, on_mesh
from tests.support import assert_alike, base, solved

pytestmark = pytest.mark.usefixtures("compiled_lightly")

slow = pytest.mark.slow
# One isotherm is given in each direction.
REGIONS = {
    "lower": {
        "density": 900,
        "equilibrium_moisture": "0.2 * aw / (1.2 - aw)",
        "humidity": 0.8,
    },
    "upper": {"density": 300, "water_activity": "1 - exp(-9 * X)", "moisture": 0.02},
}


def lower(activity):
    return 0.2 * activity / (1.2 - activity)


def upper(activity):
    return -np.log(1 - activity) / 9


def in_layers(document):
    regions = document["regions"]
    return document | {
        "regions": {
            "lower": regions["lower"] | {"to": 0.005},
            "upper": regions["upper"] | {"from": 0.005},
        }
    }


SANDWICH = base(
    regions=REGIONS,
    sample={"shape": "slab", "thickness": 0.01, "interfaces": "activity"},
    surfaces={"all": {}},
    sensors={each: {"measures": each} for each in ("moisture", "humidity", "spread")},
    times={"at": [0, 1e4, 3e4, 1e6]},
)


@slow
@pytest.mark.parametrize("body", ["slab", pytest.param("mesh")])
def test_sealed_layers_keep_their_water_and_come_to_one_activity(body, tmp_path):
    case = in_layers(SANDWICH) if body == "slab" else on_mesh(SANDWICH, bar(), tmp_path)
    simulation = luikax.simulate(case)
    readings = simulation.readings
    mean = 0.75 * lower(0.8) + 0.25 * 0.02
    activity = brentq(lambda a: 0.75 * lower(a) + 0.25 * upper(a) - mean, 0, 0.9)
    np.testing.assert_allclose(readings["moisture"], mean, rtol=1e-11)
    assert readings["humidity"][-1] == pytest.approx(activity, abs=1e-5)
    assert readings["spread"][[0, -1]] == pytest.approx(
        [lower(0.8) - 0.02, lower(activity) - upper(activity)], abs=1e-5
    )

    fields = simulation.fields()
    heights = fields.points if body == "slab" else fields.points[:, 2]
    on_the_joint = fields.moisture[-1, np.abs(heights - 0.005) < 1e-9]
    assert [on_the_joint.min(), on_the_joint.max()] == pytest.approx(
        [upper(activity), lower(activity)], abs=1e-3
    )


@pytest.mark.thorough
def test_layers_in_a_mesh_dry_as_those_of_a_slab(tmp_path):
    case = SANDWICH | {
        "model": "coupled",
        "material": {"diffusivity": 2e-9, "specific_heat": 2000, "conductivity": 0.1},
        "regions": {
            "lower": REGIONS["lower"] | {"phase_change": 0.8},
            "upper": {"density": 300, "water_activity": "1 - exp(-X * (7 + T / 10))"},
        },
        "sample": SANDWICH["sample"] | {"temperature": 20, "humidity": 0.8},
        "air": {"temperature": 40},
        "surfaces": {"top": {"humidity": 0.1, "heat_transfer": 10}},
        "sensors": {
            each: {"measures": each}
            for each in ("moisture", "temperature", "energy", "moisture_ratio")
        },
        "times": {"end": 4e4, "count": 9},
    }
    in_mesh = solved(on_mesh(case, bar((1, 1, 80)), tmp_path))
    assert_alike(in_mesh, solved(in_layers(case)), 2e-3)


@slow
@pytest.mark.parametrize("body", ["slab", "mesh"])
def test_a_hot_layer_shares_its_heat_with_a_cold_one(body, tmp_path):
    case = {
        "material": {
            "density": 500,
            "specific_heat": 1000,
            "conductivity": 0.1,
            "diffusivity": 1e-9,
        },
        "regions": {"lower": {"temperature": 80, "specific_heat": 3000}, "upper": {}},
        "sample": {
            "shape": "slab",
            "thickness": 0.01,
            "temperature": 20,
            "moisture": 0.1,
        },
        "surfaces": {"all": {}},
        "sensors": {"T": {"measures": "temperature"}},
        "times": {"at": [0, 1e4]},
    }
    case = in_layers(case) if body == "slab" else on_mesh(case, bar(), tmp_path)
    assert solved(case)["T"] == pytest.approx([50, 65], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("W", [1e-9, 0.01, 0.3, 3.0, 40.0])
def test_three_regions_divide_their_water_at_one_activity(W):
    regions = {
        "a": {"to": 0.003, "equilibrium_moisture": "gab_moisture(aw, 0.06, 10, 1.05)"},
        "b": {"from": 0.003, "to": 0.006, "water_activity": "1 - exp(-0.2 * X)"},
        "c": {"from": 0.006, "water_activity": "X / (0.1 + X)"},
    }
    setup = luikax.load(base(regions=regions)).experiments[""].setup
    materials = Physics(setup, {}).materials
    shares = np.array([[0.2], [0.3], [0.5]])

    def divided(W):
        return divided_water(materials, shares, np.full(1, 20.0), W[None], 3)[:, 0]

    X, slopes = jax.jit(lambda W: jax.jvp(divided, (W,), (1.0,)))(W)
    activity = -np.expm1(-0.2 * X[1])
    assert float(X @ shares[:, 0]) == pytest.approx(W, rel=1e-14)
    assert float(X[2] / (0.1 + X[2])) == pytest.approx(float(activity), abs=1e-8)
    assert float(materials[0].equilibrium_moisture(20.0, activity)) == pytest.approx(
        float(X[0]), rel=1e-4, abs=1e-9
    )
    if W > 1e-6:
        above, below = map(jax.jit(divided), W * np.array([1.0001, 0.9999]))
        np.testing.assert_allclose(slopes, (above - below) / (2e-4 * W), rtol=1e-5)


@slow
def test_a_cup_test_comes_to_the_flux_of_its_three_resistances():
    readings = solved(
        base(
            material={
                "density": 400,
                "equilibrium_moisture": "0.1 * aw^2",
                "vapour_permeability": 2e-11,
            },
            parameters={},
            sample={
                "shape": "slab",
                "thickness": 0.01,
                "humidity": 0.5,
                "temperature": 23,
            },
            surfaces={
                "bottom": {"vapour_conductance": 1e-8, "air": {"humidity": 0.9}},
                "top": {
                    "vapour_conductance": 2e-8,
                    "air": {"dew_point": 5, "temperature": 30},
                },
            },
            sensors={
                "bottom": {"measures": "humidity", "at": 0},
                "top": {"measures": "humidity", "at": 0.01},
            },
            times={"at": [0, "100 d"]},
        )
    )
    outside = saturation_pressure(5) / saturation_pressure(23)
    flux = (0.9 - outside) / (1 / 1e-8 + 0.01 / 2e-11 + 1 / 2e-8)
    assert readings["bottom"] == pytest.approx([0.5, 0.9 - flux / 1e-8], abs=1e-6)
    assert readings["top"] == pytest.approx([0.5, outside + flux / 2e-8], abs=1e-6)


@slow
def test_vapour_carries_its_latent_heat():
    """With a linear isotherm and one temperature, it is Luikov's model with ε = 1."""
    case = {
        "material": {
            "density": 200,
            "specific_heat": 1500,
            "conductivity": 0.05,
            # The vapour pressure is then 20,000 X, whatever the temperature.
            "water_activity": "2e4 * X / saturation_pressure(T)",
        },
        "sample": {
            "shape": "sphere",
            "radius": 0.01,
            "temperature": 40,
            "moisture": 0.2,
        },
        "air": {"temperature": 50, "humidity": 0.1},
        "surfaces": {"outer": {"heat_transfer": 10, "vapour_conductance": 5e-8}},
        "sensors": {
            "T": {"measures": "temperature", "at": 0},
            "X": {"measures": "moisture"},
        },
        "times": {"end": "5 h", "count": 21},
    }
    by_vapour = case["material"] | {"vapour_permeability": 5e-11}
    by_luikov = case["material"] | {"diffusivity": 5e-11 * 2e4 / 200, "phase_change": 1}
    assert_alike(
        solved(case, material=by_vapour), solved(case, material=by_luikov), 1e-4
    )


@slow
@pytest.mark.parametrize("shape", [dict, as_column], ids=["slab", "box"])
def test_a_start_that_is_a_cosine_decays_as_one(shape):
    position = "x" if shape is dict else "z"
    case = base(
        # A parameter wins over a coordinate of its name.
        parameters={"D": 1e-9, "y": 0.5},
        sample={
            "shape": "slab",
            "thickness": 0.01,
            "moisture": f"1 + y * cos(100 * pi * {position})",
        },
        surfaces={"all": {}},
        sensors={
            "X": {"measures": "moisture", "at": 0.002},
            "spread": {"measures": "spread"},
        },
    )
    simulation = luikax.simulate(shape(case))
    decay = np.exp(-1e-9 * (100 * np.pi) ** 2 * simulation.times["X"])
    expected = {"X": 1 + 0.5 * np.cos(0.2 * np.pi) * decay, "spread": decay}
    assert_alike(simulation.readings, expected, 1e-4 if shape is dict else 2e-3)


@slow
@pytest.mark.parametrize("size", [{"thickness": 0.01}, {"size": [0.01] * 3}])
def test_a_start_that_is_negative_somewhere_is_named(size):
    shape = "box" if "size" in size else "slab"
    sample = {"shape": shape, "moisture": "1 - 200 * x", **size}
    with pytest.raises(luikax.SolveError, match="moisture at the start is impossible"):
        luikax.simulate(base(sample=sample))
