"""Heat inside the body, radiation and boiling, against closed forms and balances."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.optimize import brentq

import luikax
from luikax.study.model import CaseModel
from tests.forward.finite_volumes import saturation_pressure
from tests.forward.test_adjoint import both_modes
from tests.forward.three_d.bodies import as_column
from tests.support import (
    assert_alike,
    error_in_range,
    example,
    reference,
    solved,
    table,
)

pytestmark = pytest.mark.usefixtures("compiled_lightly")
slow = pytest.mark.slow
in_one_and_three_dimensions = pytest.mark.parametrize(
    ("shape", "tolerance"), [(dict, 1e-4), (as_column, 3e-3)], ids=["slab", "box"]
)

THICKNESS, DENSITY, SPECIFIC_HEAT, CONDUCTIVITY = 0.01, 600.0, 2000.0, 0.2
LATENT_HEAT = 2.4e6
SIGMA = 5.670374e-8


def plate(**changes):
    """A sealed slab with constant properties."""
    return {
        "material": {
            "density": DENSITY,
            "specific_heat": SPECIFIC_HEAT,
            "conductivity": CONDUCTIVITY,
            "diffusivity": 2e-9,
            "phase_change": 0.4,
            "water_activity": "1 - exp(-30 * X)",
        },
        "sample": {
            "shape": "slab",
            "thickness": THICKNESS,
            "temperature": 20,
            "moisture": 2,
        },
        "air": {"temperature": 20},
        "surfaces": {"top": {"heat_flux": 0}},
        "sensors": {
            "X": {"measures": "moisture"},
            "T": {"measures": "temperature"},
            "energy": {"measures": "energy"},
            "rate": {"measures": "drying_rate"},
        },
        "times": {"end": 1000, "count": 11},
    } | changes


@slow
@pytest.mark.parametrize(
    "name", ["microwave-slice", "infrared-slice", "vacuum-shelf", "kiln-schedule"]
)
def test_it_matches_its_reference(name):
    simulation = luikax.simulate(name)
    assert error_in_range(table(simulation), reference(name)[1]) < 2e-4
    assert not simulation.warnings


@slow
@in_one_and_three_dimensions
def test_a_sealed_body_boils_at_the_power_over_the_latent_heat(shape, tolerance):
    power, pressure = 2000.0, 8000.0
    case = plate(
        heating={"power": "40 W", "absorbed": 0.5},
        air={"temperature": 20, "pressure": pressure},
    )
    case["sample"]["dry_mass"] = "10 g"
    readings = solved(shape(case))
    times = np.linspace(0, 1000, 11)
    boiling_point = brentq(lambda T: saturation_pressure(T) - pressure, 0, 100)
    onset = SPECIFIC_HEAT * (boiling_point - 20) / power
    expected = {
        "X": 2 - power / LATENT_HEAT * np.maximum(times - onset, 0),
        "T": np.minimum(20 + power / SPECIFIC_HEAT * times, boiling_point),
        "energy": power * times,
        "rate": power / LATENT_HEAT * (times > onset),
    }
    assert_alike(readings, expected, tolerance)


@slow
def test_a_dry_plate_comes_to_its_radiative_equilibrium():
    emissivity, sun, sky = 0.8, 600.0, -10.0
    case = plate(times={"at": [0, 1e5]})
    case["sample"]["moisture"] = 0
    case["material"]["conductivity"] = 1e4
    case["surfaces"] = {
        "top": {"heat_flux": 1000, "absorptance": 0.6}
        | {"emissivity": emissivity, "wall_temperature": sky},
        "bottom": {"emissivity": emissivity},
    }
    walls = ((sky + 273.15) ** 4 + 293.15**4) / 2
    expected = (sun / (2 * emissivity * SIGMA) + walls) ** 0.25 - 273.15
    readings = solved(case, sensors={"T": {"measures": "temperature"}})
    assert readings["T"][-1] == pytest.approx(expected, abs=0.005)


@slow
@in_one_and_three_dimensions
def test_a_source_of_time_and_place_and_what_it_leaves_of_a_vitamin(shape, tolerance):
    ramp, times = 0.03, np.linspace(0, 1000, 6)
    height = "x" if shape is dict else "z"
    absorbed = f"1 + cos(pi * {height} / {THICKNESS})"
    rate = "2e-4 * (T - 20)"
    sensors = {
        "bottom": {"measures": "temperature", "at": 0},
        "kept": {"measures": "retention", "rate": rate},
        "kept_below": {"measures": "retention", "rate": rate, "at": 0},
    }
    power = {"time": [0, 1000], "value": [0, 1000 * ramp]}
    case = plate(heating={"power": power, "absorbed": absorbed}, sensors=sensors)
    case["sample"]["boiling"] = False
    readings = solved(shape(case), times={"at": times.tolist()})

    decay = CONDUCTIVITY / (DENSITY * SPECIFIC_HEAT) * (np.pi / THICKNESS) ** 2
    u, gain = decay * times, ramp / SPECIFIC_HEAT
    mean, mode = gain * times**2 / 2, gain * (u + np.expm1(-u)) / decay**2
    dose = 2e-4 * gain * times**3 / 6
    dose_of_mode = 2e-4 * gain * (u**2 / 2 - u - np.expm1(-u)) / decay**3
    expected = {
        "bottom": 20 + mean + mode,
        "kept": np.exp(-dose) * np.i0(dose_of_mode),
        "kept_below": np.exp(-dose - dose_of_mode),
    }
    assert_alike(readings, expected, tolerance)


@pytest.mark.thorough
def test_a_boiling_bed_keeps_the_balances_of_water_and_energy():
    flow, load, watts = 2e-3, 0.05, 150.0
    times = np.linspace(0, 900, 121)
    case = plate(
        heating={"power": f"{watts} W"},
        air={"temperature": 60, "humidity": 0, "ambient": 25},
        dryer={"air_flow": flow, "dry_load": load},
        surfaces={"all": {"heat_transfer": 10, "vapour_transfer": 0.002}},
        times={"at": times.tolist()},
        solver={"tolerance": 1e-3},
    )
    case["surfaces"]["all"] |= {"emissivity": 0.9, "wall_temperature": 150}
    case["sensors"] |= {
        "T_out": {"measures": "air_temperature"},
        "humidity": {"measures": "air_humidity"},
    }
    readings = solved(case)
    assert readings["T"][-1] > 99.5
    lost = 2 - readings["X"][-1]
    vapour = readings["humidity"] * saturation_pressure(readings["T_out"])
    carried = flow * 0.622 * vapour / (101_325 - vapour) / load
    assert simpson(carried, x=times) == pytest.approx(lost, rel=2e-3)
    assert simpson(readings["rate"], x=times) == pytest.approx(lost, rel=2e-3)

    in_exhaust = simpson(flow * 1006 * (readings["T_out"] - 25) / load, x=times)
    in_load = SPECIFIC_HEAT * (readings["T"][-1] - 20) + LATENT_HEAT * lost
    assert readings["energy"][-1] == pytest.approx(in_load + in_exhaust, rel=1e-3)


@slow
def test_derivatives_through_the_onset_of_boiling_agree_with_differences():
    document = example("microwave-slice") | {"solver": {"tolerance": 1e-3}}
    document["parameters"] |= {"steepness": 6.0, "pressure": 6e4}
    document["air"]["pressure"] = "pressure"
    document["material"]["water_activity"] = "1 - exp(-steepness * X)"
    document["sensors"].pop("T_surface")
    forward, backward, differences = both_modes(document, 3e-3, step_tolerance=1e-7)
    assert_allclose(backward, forward, rtol=1e-6)
    assert_allclose(forward, differences, rtol=1e-2)


@slow
@pytest.mark.parametrize("name", ["microwave-slice", "infrared-slice"])
def test_the_unknowns_are_recovered_from_the_reference(name):
    times, readings = reference(name)
    document = example(name)
    data = {"time (s)": times} | dict(zip(document["sensors"], readings.T, strict=True))
    if "vitamin" in data:  # a few assays, beside many weighings
        data["vitamin"] = np.where(times % 2700 == 0, data["vitamin"], np.nan)
    case = luikax.load(document, data=data)
    result = luikax.fit(case)
    assert result.converged
    for unknown, estimate in result.parameters.items():
        assert estimate.value == pytest.approx(case.values[unknown], rel=2e-3)


def solver_of(case):
    return CaseModel.build(luikax.load(case).description, (), {}).trials[0].solver


def test_a_case_far_from_boiling_has_no_term_for_it():
    assert solver_of("carrot-slice").leaves_out_boiling
    assert not solver_of("vacuum-shelf").leaves_out_boiling


def test_boiling_that_is_put_in_late_gets_shorter_steps():
    solver = solver_of("carrot-slice")
    assert solver.with_boiling().step_tolerance < solver.step_tolerance


@slow
def test_boiling_is_put_in_when_a_linear_case_comes_to_need_it():
    case = plate(
        parameters={"q": 100.0},
        surfaces={"top": {"heat_flux": "q"}},
        sensors={"top": {"measures": "temperature", "at": THICKNESS}},
        solver={"tolerance": 2e-3},
    )
    assert solver_of(case).method == "exact"
    hot = luikax.simulate(case, {"q": 3000})
    assert 99.9 < hot.readings["top"][-1] < 101 and not hot.warnings
    # Inside `jit` no stepper can take over, and the linear answer would be wrong.
    assert np.isnan(jax.jit(luikax.load(case).predict)({"q": 3000.0})["top"]).all()
    linear = luikax.simulate(case | {"solver": {"method": "exact"}}, {"q": 3000})
    assert [each.code for each in linear.warnings] == ["boiling"]
    assert linear.readings["top"][-1] > 110
