"""The rarer warnings are given when they are due."""

import jax.numpy as jnp
import numpy as np
import pytest

import luikax
from luikax.inverse.uncertainty import bootstrap
from luikax.study.fitting import remedies
from tests.api.slab import TIMES, crank
from tests.support import base

T = np.linspace(0, 10, 30)
NOISE = np.random.default_rng(0).standard_normal(30)
DATA = {"time (s)": TIMES, "X": crank(TIMES)}


def codes(result):
    return {warning.code for warning in result.warnings}


def fit_line(**options):
    return luikax.estimate(lambda p: p["a"] * T, 2 * T + NOISE, {"a": 1.0}, **options)


@pytest.mark.parametrize("iterations", [None, 100])
def test_a_profile_that_passes_a_lower_valley_goes_there_if_it_may(iterations):
    def two_valleys(p):
        # The sum of squares has a ridge of about 1 between its minima at -1 and 1.
        return jnp.stack([p["a"] ** 2 - 1, 0.3 * (p["a"] - 1), 0 * p["a"]])

    result = luikax.estimate(
        two_valleys,
        np.zeros(3),
        {"a": -1.0},
        bounds={"a": (-5, 5)},
        noise=1.0,
        intervals="profile",
        iterations=iterations,
    )
    if iterations:
        assert result.values["a"] < 0 and "better_minimum" in codes(result)
    else:
        assert result.values["a"] == pytest.approx(1)
        assert "better_minimum" not in codes(result)


def fit_wave(**options):
    return luikax.estimate(
        lambda p: jnp.sin(p["w"] * T),
        np.sin(2.3 * T) + 0.01 * NOISE,
        {"w": 0.6},
        bounds={"w": (0.5, 4)},
        noise=0.01,
        **options,
    )


def test_a_poor_fit_is_searched_again_unless_the_method_was_chosen():
    result = fit_wave()
    assert (result.method, result.warnings) == ("hybrid", ())
    assert result.values["w"] == pytest.approx(2.3, abs=0.002)
    local = fit_wave(method="lm")
    assert local.values["w"] < 2 and "try_hybrid" in codes(local)


def fit_weak_rate(**options):
    return luikax.estimate(
        lambda p: jnp.exp(-p["k"] * T), np.exp(-T), {"k": 1.5}, noise=0.3, **options
    )


def test_linear_limits_that_mislead_give_way_to_the_profile_unless_chosen():
    rates = np.linspace(0.2, 5, 4801)
    totals = np.sum((np.exp(-np.outer(rates, T)) - np.exp(-T)) ** 2, axis=1) / 0.3**2
    inside = rates[totals < 1.96**2]
    result = fit_weak_rate()
    found = result.parameters["k"]
    assert (result.intervals, result.warnings) == ("profile", ())
    assert (found.low, found.high) == pytest.approx(inside[[0, -1]], rel=0.005)
    assert "nonlinear" in codes(fit_weak_rate(intervals="linear"))


def test_a_remedy_that_costs_too_much_stays_a_warning(monkeypatch):
    monkeypatch.setattr(remedies, "BUDGET", 0.01)
    assert "try_hybrid" in codes(fit_wave())
    monkeypatch.setattr(remedies, "OF_A_PROFILE", 1)  # so that it starts, and gives up
    result = fit_weak_rate()
    assert result.intervals == "linear" and "nonlinear" in codes(result)


@pytest.mark.slow
def test_a_solver_that_is_too_coarse_for_the_readings_is_refined():
    sensors = {"X": {"measures": "moisture", "noise": 2e-7}}
    case = base(sensors=sensors, solver={"method": "stepper"})
    coarse = luikax.fit(case, data=DATA, iterations=100)
    assert "solver_error" in codes(coarse)
    result = luikax.fit(case, data=DATA)
    found = result.parameters["D"]
    assert "solver_error" not in codes(result)
    assert abs(found.value - 1e-9) < found.standard_error
    assert abs(coarse.values["D"] - 1e-9) > found.standard_error


@pytest.mark.parametrize(("samples", "is_too_few"), [(20, True), (200, False)])
def test_a_bootstrap_needs_samples_in_its_tails(samples, is_too_few):
    result = fit_line(intervals="bootstrap", samples=samples)
    assert ("few_samples" in codes(result)) == is_too_few


def test_bootstrap_fits_that_fail_are_counted(monkeypatch):
    fitted = bootstrap._fitted_repeats

    def every_fifth_fails(*arguments):
        points = np.array(fitted(*arguments))
        points[::5] = np.nan
        return points

    monkeypatch.setattr(bootstrap, "_fitted_repeats", every_fifth_fails)
    (warning,) = fit_line(intervals="bootstrap", samples=200).warnings
    assert warning.code == "bootstrap_failures"
    assert warning.message.startswith("40 of the 200")


def test_a_noise_cannot_be_told_from_one_spare_reading():
    result = luikax.estimate(lambda p: p["a"] * T[1:3], [0.7, 1.3], {"a": 1.0})
    assert "noise_uncertain" in codes(result)
    assert "noise_uncertain" not in codes(fit_line())


def test_an_option_that_had_no_effect_is_named():
    (warning,) = fit_line(population=8).warnings
    assert warning.code == "unused_option"
    assert "population" in warning.message


@pytest.mark.slow
def test_a_held_out_experiment_that_cannot_be_solved_leaves_the_fit():
    broken = {"material": {"diffusivity": "D * (X - 0.5)"}}
    case = base(experiments={"sound": {}, "broken": broken}, fit={"hold_out": "broken"})
    result = luikax.fit(case, data={"sound": DATA, "broken": DATA})
    assert codes(result) == {"held_out_failed"}
    assert result.values["D"] == pytest.approx(1e-9)


def test_an_unknown_that_no_formula_uses_is_named():
    case = base(parameters={"D": 1e-9, "h": {"guess": 10}})
    assert "unused_parameter" in codes(luikax.load(case).description)


def test_a_sensor_without_noise_gets_none():
    sensors = {
        "X": {"measures": "moisture", "noise": 0.1},
        "Y": {"measures": "moisture"},
    }
    run = luikax.simulate(base(sensors=sensors), noise=True)
    assert codes(run) == {"no_noise"}
    np.testing.assert_allclose(run.readings["Y"], crank(TIMES), atol=1e-6)
