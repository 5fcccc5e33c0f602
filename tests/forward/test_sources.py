"""A source in `Physics.sources` reaches both steppers, a dryer and the energy."""

import jax.numpy as jnp
import numpy as np
import pytest

import luikax
from luikax.physics.equations import Exchange, Physics
from tests.forward.three_d.bodies import as_column
from tests.support import assert_alike

pytestmark = pytest.mark.usefixtures("compiled_lightly")

THICKNESS, DENSITY, SPECIFIC_HEAT, CONDUCTIVITY = 0.01, 600.0, 2000.0, 0.2
RAMP = 20.0  # W/(m³ s)
BOILING = 2e-3  # kg/(m³ s)
LATENT_HEAT = 2.4e6
TIMES = np.linspace(0, 1000, 6)


@pytest.fixture
def sealed(monkeypatch):
    """A slab whose heating grows with time, and is strongest at its bottom."""

    def sources(self, region, air, state, position):
        shape = 1 + jnp.cos(np.pi * position[-1] / THICKNESS)
        latent_heat = self.surface_latent_heat(region, state)
        return Exchange(RAMP * air.time * shape, BOILING + 0 * shape, latent_heat, {})

    monkeypatch.setattr(Physics, "sources", sources)
    return {
        "material": {
            "density": DENSITY,
            "specific_heat": SPECIFIC_HEAT,
            "conductivity": CONDUCTIVITY,
            # A function of its own keeps the case from any program without the source.
            "diffusivity": lambda X: 2e-9 + 0 * X,
            "phase_change": 0.4,
            "equilibrium_moisture": 0.05,
        },
        "sample": {
            "shape": "slab",
            "thickness": THICKNESS,
            "temperature": 20,
            "moisture": 0.2,
        },
        "air": {"temperature": 20},
        "surfaces": {"top": {"heat_flux": 0}},
        "sensors": {
            "moisture": {"measures": "moisture"},
            "energy": {"measures": "energy"},
            "bottom": {"measures": "temperature", "at": 0},
        },
        "times": {"at": TIMES.tolist()},
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "tolerance"),
    [(dict, 1e-4), pytest.param(as_column, 3e-3)],
)
def test_a_source_of_time_and_position_gives_its_closed_form(sealed, shape, tolerance):
    capacity = DENSITY * SPECIFIC_HEAT
    decay = CONDUCTIVITY / capacity * (np.pi / THICKNESS) ** 2
    mean = (RAMP * TIMES**2 / 2 - LATENT_HEAT * BOILING * TIMES) / capacity
    mode = RAMP / capacity * (decay * TIMES + np.expm1(-decay * TIMES)) / decay**2
    expected = {
        "moisture": 0.2 - BOILING * TIMES / DENSITY,
        "energy": RAMP * TIMES**2 / 2 / DENSITY,
        "bottom": 20 + mean + mode,
    }
    assert_alike(luikax.simulate(shape(sealed)).readings, expected, tolerance)


@pytest.mark.slow
def test_a_dryer_takes_the_water_and_counts_the_heat_of_a_source(sealed):
    flow, load = 1e-3, 2.0
    sealed |= {
        "air": {"temperature": 20, "humidity": 0},
        "surfaces": {"top": {"heat_transfer": 0, "vapour_transfer": 0}},
        "dryer": {"air_flow": flow, "dry_load": load},
    }
    sealed["material"] |= {"equilibrium_moisture": "0.2 * aw"}
    sealed["sensors"]["outlet"] = {"measures": "air_humidity"}
    readings = luikax.simulate(sealed).readings
    assert_alike(readings, {"energy": RAMP * TIMES**2 / 2 / DENSITY}, 1e-4)
    Y = BOILING / DENSITY * load / flow
    vapour_pressure = 101_325 * Y / (0.622 + Y)
    np.testing.assert_allclose(readings["outlet"], vapour_pressure / 2339, rtol=5e-3)
