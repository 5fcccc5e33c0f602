"""A new term reaches every stepper, and a new key switches every short cut off."""

from collections import OrderedDict
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import pytest

import luikax
from luikax.case import description
from luikax.forward.exact import obstacle
from luikax.forward.symmetry import is_mirrored
from luikax.physics.equations import HEAT, Physics
from luikax.runtime import programs
from tests.forward.three_d.bodies import as_column
from tests.support import base

# W/m³
HEATING = 2e5


@pytest.fixture
def heated_inside(monkeypatch, tmp_path):
    """Compiled programs are known by luikax's source, so these are kept apart."""
    coefficients = Physics.coefficients

    def with_source(*arguments, **options):
        source = {HEAT: jnp.asarray(HEATING)}
        return coefficients(*arguments, **options)._replace(source=source)

    monkeypatch.setattr(Physics, "coefficients", with_source)
    monkeypatch.setattr(programs, "_loaded", OrderedDict())
    monkeypatch.setenv("LUIKAX_CACHE", str(tmp_path))
    jax.clear_caches()
    yield
    jax.clear_caches()


@pytest.mark.slow
@pytest.mark.parametrize("shape", [dict, as_column], ids=["slab", "box"])
def test_a_source_in_the_physics_gives_the_steady_parabola(heated_inside, shape):
    case = base(
        model="coupled",
        material={
            "density": 500,
            "specific_heat": 2000,
            "conductivity": 0.25,
            "diffusivity": "D",
        },
        sample={"shape": "slab", "thickness": 0.01, "moisture": 0.1, "temperature": 20},
        surfaces={"all": {"temperature": 20}},
        sensors={"T": {"measures": "temperature", "at": 0.005}},
        solver={"method": "stepper"},
    )
    rise = luikax.simulate(shape(case)).readings["T"][-1] - 20
    assert rise == pytest.approx(HEATING * 0.005**2 / (2 * 0.25), rel=1e-3)


def test_a_key_that_no_list_allows_switches_the_short_cuts_off():
    @dataclass(frozen=True, eq=False)
    class Surface(description.Surface):
        emissivity: object = None

    def with_emissivity(value):
        surfaces = [Surface(**vars(each), emissivity=value) for each in setup.surfaces]
        return replace(setup, surfaces=tuple(surfaces))

    setup = luikax.load(base()).experiments[""].setup
    assert obstacle(with_emissivity(None), ["D"]) is None
    assert is_mirrored(with_emissivity(None), ["D"])
    radiating = with_emissivity(setup.moisture)
    assert obstacle(radiating, ["D"]) == "a surface has emissivity"
    assert not is_mirrored(radiating, ["D"])
