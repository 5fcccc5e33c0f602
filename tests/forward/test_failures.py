"""Awkward cases are solved, and a solve that fails names its true cause."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import luikax
from luikax.forward import stepper
from luikax.forward.choice import resolve
from luikax.runtime import progress
from tests.api.slab import crank
from tests.forward.three_d.bodies import as_column
from tests.support import base

THIN = {"shape": "slab", "thickness": "6 mm", "moisture": 1.0}


def last(case):
    return luikax.simulate(case).readings["X"][-1]


def held_at(moisture, **changes):
    return base(surfaces={"all": {"moisture": moisture}}, **changes)


@pytest.mark.slow
def test_a_jump_inside_a_function_is_followed():
    case = held_at(
        lambda t: jnp.where(t < 5000, 1.0, 0.1), sample=THIN, times={"at": [0, 7000]}
    )
    (expected,) = crank(np.array([2000.0]), thickness=0.006)
    assert last(case) == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_the_time_of_a_jump_inside_a_function_has_its_slope():
    case = luikax.load(
        held_at(
            lambda t, start: jnp.where(t < start, 1.0, 0.1),
            parameters={"D": 1e-9, "start": 5000.0},
        )
    )
    slope = jax.jacfwd(lambda start: case.predict({"start": start})["X"][-1])(5000.0)
    # A later jump leaves as much less time to dry.
    later, earlier = crank(np.array([30_990.0, 31_010.0]))
    assert slope == pytest.approx((later - earlier) / 20, rel=1e-3)


@pytest.mark.slow
def test_a_jump_in_a_law_that_a_parameter_moves_draws_a_warning():
    case = base(
        parameters={"edge": {"value": 0.5, "guess": 0.5}},
        material={"diffusivity": lambda X, edge: jnp.where(edge < X, 1.1e-9, 1e-9)},
        solver={"tolerance": 1e-2},
    )
    assert "no_slope" in [each.code for each in luikax.sensitivity(case).warnings]


@pytest.mark.slow
def test_sixty_days_of_hourly_cycles_end_on_the_periodic_solution():
    case = held_at(
        "1 + 0.3 * sin(2 * pi * t / 3600)",
        sample=THIN,
        times={"at": [0, "10 d", "60 d"]},
    )
    depth = 0.003 * np.sqrt(2j * np.pi / 3600 / 1e-9)
    assert last(case) == pytest.approx(
        1 + 0.3 * (np.tanh(depth) / depth).imag, abs=1e-5
    )


@pytest.mark.slow
def test_a_whole_power_of_a_negative_number_may_be_a_parameter():
    def with_power(power):
        law = f"1e-9 * (1 + (X - 0.5)^{power})"
        return last(base(parameters={"n": 2}, material={"diffusivity": law}))

    assert with_power("n") == pytest.approx(with_power(2), rel=1e-6)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (
            held_at("0.5 + 0.3 * sin(2 * pi * t)", times={"at": [0, "1000 d"]}),
            "too many steps.*change too often",
        ),
        (held_at("sqrt(1 - t / 5000)"), "surface all is impossible.*t = 5000 s"),
        (
            base(material={"diffusivity": "1e-9 / abs(X - 0.5)^8"}),
            "jump or be very steep|not a number",
        ),
    ],
    ids=["a fast cycle", "a surface that fails", "a singular law"],
)
@pytest.mark.slow
def test_a_failed_solve_names_its_cause(case, cause):
    with pytest.raises(luikax.SolveError, match=cause) as failure:
        luikax.simulate(case)
    assert "without limit" not in str(failure.value)


@pytest.mark.slow
def test_a_solve_gives_up_at_the_limit_of_work(monkeypatch):
    """Each try is shown as it starts, with the share of the limit that is spent."""
    case = held_at("0.5 + 0.3 * sin(2 * pi * t)", times={"at": [0, 1000]})
    assert np.isfinite(last(case))
    notes = []
    monkeypatch.setattr(progress, "note", notes.append)
    monkeypatch.setattr(stepper, "_LEAST_SOLVES", 0)
    monkeypatch.setattr(stepper, "MOST_WORK", 1e-3)
    with pytest.raises(luikax.SolveError, match="the limit of work"):
        luikax.simulate(case)
    assert "0 % of the limit of work" in notes[0]
    assert len(notes) == 2


@pytest.mark.slow
def test_an_emissivity_that_grows_past_one_is_named():
    surface = {"moisture": 0.1, "emissivity": "t / 5000", "wall_temperature": 60}
    with pytest.raises(luikax.SolveError, match=r"surface all is impossible.*t = 5000"):
        luikax.simulate(WET_SLAB | {"surfaces": {"all": surface}})


@pytest.mark.slow
def test_an_impossible_later_stage_of_a_schedule_is_named():
    stages = {"moisture": [0.5], "value": [60, 20]}
    air = {"temperature": stages, "wet_bulb": lambda t: 40 + 0 * t}
    case = WET_SLAB | {"air": air, "surfaces": {"all": {"moisture_transfer": 1e-5}}}
    case["material"] = case["material"] | {"equilibrium_moisture": "0.2 * aw"}
    with pytest.raises(luikax.SolveError, match="the air's humidity is impossible"):
        luikax.simulate(case)


def test_a_simulation_that_is_far_from_its_tolerance_is_no_answer(monkeypatch):
    def far_off(*arguments):
        return resolve(*arguments)._replace(error=0.1)

    monkeypatch.setattr("luikax.study.model.resolve", far_off)
    with pytest.raises(luikax.SolveError, match="10 % of a sensor's range"):
        luikax.simulate(base())


WET_SLAB = base(
    model="coupled",
    material={
        "density": 500,
        "specific_heat": 2000,
        "conductivity": 0.3,
        "diffusivity": "D",
    },
    sample=THIN | {"temperature": 20},
)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"surfaces.all": {"moisture": 1.0, "temperature": -10}}, "freezing"),
        (
            {
                "material.thermogradient": 0.1,
                "sample.moisture": 0.05,
                "surfaces": None,
                "surfaces.top": {"temperature": 80},
                "surfaces.bottom": {"temperature": 20},
            },
            "negative_moisture",
        ),
    ],
)
def test_a_state_beyond_the_model_draws_a_warning(changes, code):
    warnings = luikax.simulate(luikax.load(WET_SLAB).updated(changes)).warnings
    assert code in [each.code for each in warnings]


@pytest.mark.slow
def test_a_box_follows_a_jump_inside_a_function_too():
    case = held_at(
        lambda t: jnp.where(t < 5000, 1.0, 0.1), sample=THIN, times={"at": [0, 7000]}
    )
    (expected,) = crank(np.array([2000.0]), thickness=0.006)
    assert last(as_column(case)) == pytest.approx(expected, abs=1e-3)
