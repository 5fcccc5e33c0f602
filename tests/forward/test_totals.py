"""Sensors that add up through time, and the spread of moisture."""

import numpy as np
import pytest

import luikax
from tests.forward.three_d.bodies import as_column
from tests.support import assert_alike, base, solved

pytestmark = pytest.mark.usefixtures("compiled_lightly")

slow = pytest.mark.slow
SHAPES = [
    pytest.param(dict, 1e-4, id="slab"),
    pytest.param(as_column, 2e-3, id="box", marks=slow),
]


@slow
@pytest.mark.parametrize(("shape", "tolerance"), SHAPES)
def test_a_dose_is_followed_though_the_body_does_not_change(shape, tolerance):
    """Nothing but the dose itself can then ask for short steps."""
    case = base(
        air={"temperature": {"time": [0, "10 h"], "value": [20, 92]}},
        surfaces={"all": {"moisture": 1.0}},
        sensors={
            "dose": {"measures": "integral", "of": "X * exp((T - 20) / 5)"},
            "excess": {"measures": "integral", "of": "max(T - 50, 0)", "at": 0.005},
        },
    )
    simulation = luikax.simulate(shape(case))
    t = simulation.times["dose"]
    expected = {
        "dose": 2500 * np.expm1(t / 2500),
        "excess": np.maximum(t - 15_000, 0) ** 2 / 1000,
    }
    assert_alike(simulation.readings, expected, tolerance)


@slow
@pytest.mark.parametrize(("shape", "tolerance"), SHAPES)
def test_the_energy_that_enters_warms_the_body_and_evaporates_its_water(
    shape, tolerance
):
    case = {
        "material": {
            "density": 600,
            "specific_heat": 2000,
            "conductivity": 0.2,
            "diffusivity": 2e-9,
            "phase_change": 0.4,
            "equilibrium_moisture": 0.05,
        },
        "sample": {
            "shape": "slab",
            "thickness": 0.01,
            "temperature": 20,
            "moisture": 0.2,
        },
        "air": {"temperature": 50},
        "surfaces": {
            "bottom": {"temperature": 60, "moisture": 0.1},
            "top": {"heat_transfer": 20, "heat_flux": 300, "moisture_transfer": 1e-7},
        },
        "sensors": {
            each: {"measures": each} for each in ("temperature", "moisture", "energy")
        },
        "times": {"end": "2 h", "count": 13},
    }
    readings = solved(shape(case))
    spent = 2000 * (readings["temperature"] - 20) + 2.4e6 * (0.2 - readings["moisture"])
    assert_alike(readings, {"energy": spent}, tolerance / 100)


@slow
def test_the_spread_finds_a_peak_between_the_nodes():
    case = base(
        surfaces={"bottom": {"moisture": 0.1}, "top": {"moisture": 0.4}},
        sensors={"spread": {"measures": "spread"}},
    )
    simulation = luikax.simulate(case)
    n = np.arange(1, 200)
    x = np.linspace(0, 1, 4001)
    amplitudes = 2 / (n * np.pi) * (0.9 - 0.6 * (-1.0) ** n)
    decay = np.exp(-np.outer(simulation.times["spread"][1:], 1e-5 * (n * np.pi) ** 2))
    X = 0.1 + 0.3 * x + (amplitudes * decay) @ np.sin(np.outer(n * np.pi, x))
    assert_alike(simulation.readings, {"spread": np.r_[0, np.ptp(X, axis=1)]}, 1e-5)
