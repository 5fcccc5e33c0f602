import json
import re

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import luikax
from luikax.inverse import function_model
from luikax.inverse.estimation import Estimation

T = np.linspace(0, 10, 30)
NOISE = np.random.default_rng(0).standard_normal(30)
CLEAN = 2 * np.exp(-0.3 * T)
GUESS = {"a": 1.0, "b": 0.1}


def decay(p):
    return p["a"] * jnp.exp(-p["b"] * T)


def line(p):
    return p["a"] + p["b"] * T


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.fixture(scope="module")
def straight():
    return luikax.estimate(
        line,
        1 + 0.5 * T + 0.1 * NOISE,
        guess=GUESS,
        level=0.9,
        derived={"end": "a + 10 * b"},
    )


def test_a_straight_line_has_the_textbook_intervals_and_bands(straight):
    known, t = stats.linregress(T, 1 + 0.5 * T + 0.1 * NOISE), stats.t.ppf(0.95, 28)
    b = straight.parameters["b"]
    expected = (
        known.slope,
        known.stderr,
        known.slope - t * known.stderr,
        known.slope + t * known.stderr,
    )
    assert (b.value, b.standard_error, b.low, b.high) == pytest.approx(expected)
    assert straight.sum_of_squares == pytest.approx(
        np.sum(straight.residuals["y"] ** 2)
    )
    scatter, leverage = (
        np.sqrt(straight.sum_of_squares / 28),
        1 / 30 + (T - 5) ** 2 / np.sum((T - 5) ** 2),
    )
    band = straight.predict()["y"]
    np.testing.assert_allclose(band.high - band.value, t * scatter * np.sqrt(leverage))
    np.testing.assert_allclose(
        band.prediction_high - band.value, t * scatter * np.sqrt(1 + leverage)
    )
    assert straight.derived["end"].low == pytest.approx(band.low[-1])
    assert straight.predict(lambda p: p["a"] + p["b"] * T[-2:])[
        "y"
    ].low == pytest.approx(band.low[-2:])
    assert straight.warnings == ()


def test_the_joint_region_is_the_f_test_and_not_the_box_of_intervals(straight):
    a, b = straight.parameters.values()
    assert not straight.contains({"a": a.high, "b": b.high})
    for step in np.random.default_rng(0).standard_normal((40, 2)) * [0.04, 0.008]:
        rise = (
            np.sum((straight.residuals["y"] - step[0] - step[1] * T) ** 2)
            / straight.sum_of_squares
            - 1
        )
        assert straight.contains({"a": a.value + step[0], "b": b.value + step[1]}) == (
            14 * rise < stats.f.ppf(0.9, 2, 28)
        )


def test_profile_limits_agree_with_brute_force():
    measured = CLEAN + 0.7 * NOISE
    result = luikax.estimate(
        decay, measured, guess=GUESS, noise=0.7, intervals="profile"
    )
    a, b = np.linspace(0.5, 3.5, 1001), np.linspace(0, 1.5, 1001)
    shapes = np.exp(-np.outer(b, T))
    totals = (
        np.outer(a**2, np.sum(shapes**2, axis=1)) - 2 * np.outer(a, shapes @ measured)
    ) / 0.7**2
    inside = totals - totals.min() < stats.chi2.ppf(0.95, 1)
    for estimate, grid in zip(
        result.parameters.values(),
        (a[inside.any(axis=1)], b[inside.any(axis=0)]),
        strict=True,
    ):
        assert (estimate.low, estimate.high) == pytest.approx(
            (grid[0], grid[-1]), abs=0.004
        )
    assert "nonlinear" in codes(
        luikax.estimate(
            decay, measured, guess=GUESS, noise=0.7, level=0.999, intervals="linear"
        )
    )


def test_a_profile_says_when_a_bound_or_nothing_ends_it():
    bounded = luikax.estimate(
        decay, CLEAN, GUESS, bounds={"b": (0, 0.31)}, noise=0.1, intervals="profile"
    )
    assert bounded.parameters["b"].high == 0.31
    assert any(
        "b is cut off by its upper bound" in warning.message
        for warning in bounded.warnings
    )
    sudden = luikax.estimate(
        lambda p: jnp.exp(-p["b"] * T),
        np.exp(-9 * T),
        {"b": 5.0},
        noise=0.1,
        intervals="profile",
    )
    assert sudden.parameters["b"].high is None and 3 < sudden.parameters["b"].low < 5
    assert "profile_open" in codes(sudden)


@pytest.mark.slow
def test_the_bootstrap_of_a_line_gives_students_limits_and_honours_the_seed(straight):
    def limits(**options):
        result = luikax.estimate(
            line,
            1 + 0.5 * T + 0.1 * NOISE,
            GUESS,
            level=0.9,
            intervals="bootstrap",
            **options,
        )
        return result.parameters["b"].low, result.parameters["b"].high

    b = straight.parameters["b"]
    assert limits(samples=3000) == pytest.approx(
        (b.low, b.high), abs=0.15 * b.standard_error
    )
    assert (
        limits(samples=50, seed=1)
        == limits(samples=50, seed=1)
        != limits(samples=50, seed=2)
    )


def test_a_robust_loss_sets_aside_a_reading_that_lies_far_out():
    measured = CLEAN + 0.02 * NOISE + 1.5 * (np.arange(30) == 4)
    plain, robust = (
        luikax.estimate(decay, measured, GUESS, times=T, loss=loss)
        for loss in ("squares", "cauchy")
    )
    without = optimize.curve_fit(
        lambda t, a, b: a * np.exp(-b * t),
        np.delete(T, 4),
        np.delete(measured, 4),
        (2, 0.3),
    )
    assert abs(plain.values["a"] - without[0][0]) > 0.1
    assert robust.values["a"] == pytest.approx(without[0][0], abs=0.01)
    assert robust.parameters["a"].standard_error == pytest.approx(
        np.sqrt(without[1][0, 0]), rel=0.4
    )
    assert (
        [each.time for each in plain.outliers]
        == [each.time for each in robust.outliers]
        == [T[4]]
    )


def test_each_series_gets_its_own_noise_whatever_its_unit():
    def fitted(unit):
        measured = {
            "fine": CLEAN + 0.002 * NOISE,
            "coarse": unit * (CLEAN + 0.2 * NOISE[::-1]),
        }
        return luikax.estimate(
            lambda p: {"fine": decay(p), "coarse": unit * decay(p)}, measured, GUESS
        )

    one, other = fitted(1.0), fitted(1e6)
    assert one.noise["coarse"] / one.noise["fine"] == pytest.approx(100, rel=0.1)
    assert other.values == pytest.approx(one.values, rel=1e-6)
    assert one.parameters["b"].standard_error < 3e-4


def test_noise_free_readings_with_gaps_draw_no_warning_and_no_error_of_0():
    result = luikax.estimate(
        decay, np.where(np.arange(30) % 7 == 3, np.nan, CLEAN), GUESS, times=T
    )
    assert result.converged and result.readings == 26 and result.warnings == ()
    assert 0 < result.parameters["b"].standard_error < 1e-9


def test_a_wrong_model_draws_warnings_and_widens_only_in_time():
    timed, untimed = (
        luikax.estimate(line, CLEAN, GUESS, noise=0.01, times=times, method="lm")
        for times in (T, None)
    )
    assert {"lack_of_fit", "correlated_residuals", "try_hybrid"} <= codes(
        timed
    ) & codes(untimed)
    assert untimed.parameters["b"].standard_error == pytest.approx(
        0.01 / np.sqrt(np.sum((T - 5) ** 2))
    )
    assert (
        timed.parameters["b"].standard_error
        > 20 * untimed.parameters["b"].standard_error
    )


def test_an_interruption_leaves_the_best_point(monkeypatch):
    linearise, calls = function_model.FunctionModel.linearise, []

    def impatient(self, x):
        calls.append(x)
        if len(calls) > 3:
            raise KeyboardInterrupt
        return linearise(self, x)

    monkeypatch.setattr(function_model.FunctionModel, "linearise", impatient)
    result = luikax.estimate(decay, CLEAN, GUESS)
    assert not result.converged and "interrupted" in codes(result)
    assert result.noise["y"] == pytest.approx(np.sqrt(result.sum_of_squares / 28))
    assert result.sum_of_squares < result.log[0].sum_of_squares

    monkeypatch.undo()
    monkeypatch.setattr(
        Estimation, "analyse", lambda *args, **options: impatient(None, None)
    )
    result = luikax.estimate(decay, CLEAN, GUESS, noise=0.01)
    assert result.parameters["b"].status == "not_assessed" and "Interrupted" in str(
        result
    )
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["parameters"]["b"][
        "value"
    ] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"guess": {"a": 1.0, "bb": 1.0}}, 'asks for "b"'),
        ({"guess": [1, 2]}, "Name the unknowns"),
        ({"bounds": {"b": (1, 2)}}, "between its bounds"),
        ({"bounds": {"B": (0, 2)}}, 'Did you mean "b"'),
        ({"measured": CLEAN[:5]}, "shape"),
        ({"measured": CLEAN * np.inf}, "finite"),
        ({"measured": np.where(T < 0.5, CLEAN, np.nan)}, "2 readings for 2 unknowns"),
        ({"noise": 0}, "above 0"),
        ({"function": lambda p: np.exp(-p["b"] * T)}, "jax.numpy"),
        ({"metod": "lm"}, 'Did you mean "method"'),
    ],
)
def test_mistakes_are_explained(changes, remedy):
    with pytest.raises(luikax.InputError, match=remedy):
        luikax.estimate(
            **{"function": decay, "measured": CLEAN, "guess": GUESS} | changes
        )


ILL_CONDITIONED = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "MGH10": lambda b, x: b[0] * jnp.exp(b[1] / (x + b[2])),
    "Lanczos2": lambda b, x: sum(b[i] * jnp.exp(-b[i + 1] * x) for i in (0, 2, 4)),
}


@pytest.mark.parametrize("name", ILL_CONDITIONED)
def test_ill_conditioned_problems_keep_nists_standard_deviations(name, shared_data):
    text = (shared_data / "nist" / f"{name}.dat").read_text()
    rows = {
        key: np.array(rest.split(), float)
        for key, rest in re.findall(r"^ +(b\d) = (.*)$", text, re.MULTILINE)
    }
    y, x = np.loadtxt(text[text.rindex("Data:") :].splitlines()[1:]).T
    guess = {key: row[0] for key, row in rows.items()}
    result = luikax.estimate(
        lambda p: ILL_CONDITIONED[name]([p[key] for key in rows], x), y, guess
    )
    found = [(each.value, each.standard_error) for each in result.parameters.values()]
    np.testing.assert_allclose(found, [row[2:] for row in rows.values()], rtol=1e-4)
