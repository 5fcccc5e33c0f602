"""The stepper in one dimension, against references, closed forms and conservation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special

import luikax
from luikax.forward.one_d import line_solver
from luikax.forward.one_d.grid import Element, build_grid
from tests.support import base, error_in_range, reference, table

STEPPER = {"method": "stepper"}
slow = pytest.mark.slow


def crank(shape, fourier):
    """The moisture ratio of a body with held faces, by Crank's series.

    The length is the half-thickness or radius.
    """
    n = np.arange(1, 4001)
    roots = {
        "slab": (n - 0.5) * np.pi,
        "cylinder": special.jn_zeros(0, n.size),
        "sphere": n * np.pi,
    }[shape]
    weight = {"slab": 2, "cylinder": 4, "sphere": 6}[shape]
    return np.exp(-np.outer(fourier, roots**2)) @ (weight / roots**2)


@pytest.mark.parametrize(
    ("tolerance", "limit"), [(1e-4, 2e-5), pytest.param(1e-6, 1e-6, marks=slow)]
)
@pytest.mark.parametrize(
    "name",
    [
        "contact",
        "coated-pellet",
        *(
            pytest.param(n, marks=slow)
            for n in ("convective", "thin-plate", "six-groups")
        ),
    ],
)
def test_it_matches_the_references(name, tolerance, limit):
    simulation = luikax.simulate(
        luikax.load(name).updated({"solver": {**STEPPER, "tolerance": tolerance}})
    )
    assert error_in_range(table(simulation), reference(name)[1]) < limit
    assert not simulation.warnings


@pytest.mark.parametrize("shape", ["slab", "cylinder", "sphere"])
def test_it_matches_cranks_series_from_very_early_to_very_late(shape):
    fourier = np.logspace(-4, 4, 33)
    size = {"thickness": "10 mm"} if shape == "slab" else {"radius": "5 mm"}
    case = base(
        sample={"shape": shape, "moisture": 1, **size},
        times={"at": fourier * 25_000},
        solver=STEPPER,
    )
    assert (
        np.abs(
            luikax.simulate(case).readings["X"] - (0.1 + 0.9 * crank(shape, fourier))
        ).max()
        < 0.9e-4
    )


@slow
def test_halving_the_elements_gains_at_least_their_order():
    case = luikax.load(base(sensors={"X": {"measures": "moisture", "at": "3.3 mm"}}))
    times, roots = np.array([2500.0]), (np.arange(50) + 0.5) * np.pi
    exact = 0.1 + 0.9 * np.sum(
        2 * np.sin(roots) / roots * np.cos(roots * 0.34) * np.exp(-0.1 * roots**2)
    )
    solver = replace(
        line_solver(case.experiments[""], case.values, times), step_tolerance=1e-12
    )

    def errors(count, degree):
        grid = build_grid(
            tuple(Element(0, k / count, (k + 1) / count, degree) for k in range(count)),
            0,
        )
        fields = replace(solver, grid=grid).fields(case.values, times)
        x = np.abs(fields.points / 0.005 - 1)
        series = np.cos(np.outer(x, roots)) @ (
            2 * np.sin(roots) / roots * np.exp(-0.1 * roots**2)
        )
        return np.abs(fields.moisture[0] - 0.1 - 0.9 * series).max()

    assert np.log2(errors(8, 1) / errors(16, 1)) == pytest.approx(2, abs=0.1)
    assert np.log2(errors(4, 3) / errors(8, 3)) > 4
    assert solver.solve(case.values, times).readings[0, 0] == pytest.approx(
        exact, abs=1e-9
    )


def test_water_and_energy_are_conserved_across_layers():
    """What the body loses and stores is what crosses its faces.

    One face is held, and its water costs heat too.
    """
    case = {
        "material": {
            "density": 600,
            "specific_heat": 2000,
            "conductivity": "0.2 + X",
            "diffusivity": "3e-8 * exp(X + 0.02 * T)",
            "thermogradient": 0.002,
            "phase_change": 0.4,
        },
        "regions": {
            "dense": {
                "from": "4 mm",
                "to": "10 mm",
                "density": 1200,
                "specific_heat": 1000,
            }
        },
        "sample": {
            "shape": "slab",
            "thickness": "10 mm",
            "temperature": 40,
            "moisture": 0.2,
        },
        "air": {"temperature": 50},
        "surfaces": {
            "bottom": {"heat_flux": 2500},
            "top": {"heat_flux": 1500, "moisture": 0.15},
        },
        "sensors": {"T": {"measures": "temperature"}, "X": {"measures": "moisture"}},
        "times": {"end": 300, "count": 11},
    }
    simulation = luikax.simulate(case)
    stored = 1.2e6 * 0.01 * (simulation.readings["T"] - 40)
    evaporated = 2.4e6 * (600 * 0.004 + 1200 * 0.006) * (0.2 - simulation.readings["X"])
    assert evaporated[-1] > 0.5 * 4000 * 300
    np.testing.assert_allclose(
        stored + evaporated, 4000 * simulation.times["T"], rtol=1e-8, atol=1e-3
    )


@slow
def test_the_water_lost_is_the_water_that_crosses_the_surface():
    case = base(
        material={
            "diffusivity": "D * exp(X)",
            "equilibrium_moisture": 0.1,
            "density": 500,
        },
        regions={"skin": {"from": "4 mm", "to": "5 mm", "density": 900}},
        sample={"shape": "sphere", "radius": "5 mm", "moisture": 1.0},
        surfaces={"outer": {"moisture_transfer": 2e-7}},
        sensors={
            "mass": {"measures": "mass"},
            "surface": {"measures": "moisture", "at": "5 mm"},
        },
        times={"at": np.linspace(0, 150, 101) ** 2},
    )
    simulation = luikax.simulate(case)
    mass, root = simulation.readings["mass"], np.sqrt(simulation.times["mass"])
    flow = 4 * np.pi * 0.005**2 * 900 * 2e-7 * (simulation.readings["surface"] - 0.1)
    assert mass[0] == pytest.approx(
        2 * 4 / 3 * np.pi * (500 * 0.004**3 + 900 * (0.005**3 - 0.004**3)), rel=1e-12
    )
    assert mass[0] - mass[-1] == pytest.approx(
        integrate.simpson(flow * 2 * root, x=root), rel=1e-4
    )


@pytest.mark.parametrize("method", ["auto", "stepper"])
@slow
def test_a_very_early_reading_is_right_and_stays_in_bounds(method):
    sensors = {
        "MR": {"measures": "moisture_ratio"},
        "X": {"measures": "moisture", "at": "0.02 mm"},
    }
    simulation = luikax.simulate(
        base(sensors=sensors, times={"at": [0.025]}, solver={"method": method})
    )
    assert simulation.readings["MR"][0] == pytest.approx(0.998872, abs=1e-6)
    assert simulation.readings["X"][0] == pytest.approx(
        0.1 + 0.9 * special.erf(2), abs=1e-4
    )


@slow
@pytest.mark.parametrize("times", [[0.3, 0.1 + 0.2], [0, 5e-4, 1e-3], [0, 1e4, 1e8]])
def test_awkward_times_are_solved(times):
    readings = luikax.simulate(base(times={"at": times}, solver=STEPPER)).readings["X"]
    fourier = np.sort(times) / 25_000
    ratio = np.where(
        fourier < 0.01, 1 - 2 * np.sqrt(fourier / np.pi), crank("slab", fourier)
    )
    np.testing.assert_allclose(1 - readings, 0.9 * (1 - ratio), rtol=3e-4, atol=1e-12)


@slow
@pytest.mark.parametrize(
    "pulse",
    [
        {"time": [0, 20_000, 20_030], "value": [1, 0.1, 1], "between": "steps"},
        "1 - 0.45 * (tanh(t - 20000) - tanh(t - 20030))",
    ],
    ids=["signal", "formula"],
)
def test_a_short_pulse_between_readings_is_felt(pulse):
    simulation = luikax.simulate(base(surfaces={"all": {"moisture": pulse}}))
    since = np.maximum(simulation.times["X"][:, None] - [20_000, 20_030], 0) / 25_000
    lost = 0.9 * (crank("slab", since[:, 1]) - crank("slab", since[:, 0]))
    assert np.abs(1 - simulation.readings["X"] - lost).max() < 2e-4 * lost.max()


@pytest.mark.parametrize(
    ("held", "X"), [("1 - 1 * t / 2e4", r"0\.(5|49)"), ("0.1 - 0 * t / 2e4", r"0\.1 ")]
)
@slow
def test_a_law_that_turns_negative_is_named_with_its_state(held, X):
    case = luikax.load(
        base(
            material={"diffusivity": "D * (X - 0.5)"},
            surfaces={"all": {"moisture": held}},
        )
    )
    with pytest.raises(
        luikax.SolveError, match=rf"diffusivity turns negative .* T = 20 °C and X = {X}"
    ):
        luikax.simulate(case)


@slow
def test_a_tolerance_that_cannot_be_met_is_said():
    simulation = luikax.simulate(
        base(solver={**STEPPER, "tolerance": 1e-15}, times={"end": 100, "count": 3})
    )
    assert [warning.code for warning in simulation.warnings] == ["tolerance_not_met"]


@slow
def test_a_signal_may_step_to_the_equilibrium_moisture():
    material = {"diffusivity": "D", "equilibrium_moisture": 0.1}
    held = {"time": [0, 3000], "value": [1.0, "X_e"], "between": "steps"}
    simulation = luikax.simulate(
        base(material=material, surfaces={"all": {"moisture": held}})
    )
    expected = 0.1 + 0.9 * crank("slab", (simulation.times["X"][3:] - 3000) / 25_000)
    assert np.abs(simulation.readings["X"][3:] - expected).max() < 1e-4


def test_a_body_that_cannot_boil_draws_a_warning_above_the_boiling_point():
    case = luikax.load("contact").updated({"sample.boiling": False})
    simulation = luikax.simulate(case, {"q": 9000})
    assert "boiling" in [warning.code for warning in simulation.warnings]
