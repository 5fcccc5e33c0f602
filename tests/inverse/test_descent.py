"""Levenberg–Marquardt and quasi-Newton, each on every problem."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares

from luikax.errors import SolveError
from luikax.inverse.function_model import FunctionModel
from luikax.inverse.losses import LOSS_SCALE, LOSSES
from luikax.inverse.optimisers.levenberg_marquardt import levenberg_marquardt
from luikax.inverse.optimisers.quasi_newton import quasi_newton
from luikax.inverse.unknown import Unknown
from tests.inverse.problems import DECAY, TIMES, Watched, decay, problem_of

PRODUCT = FunctionModel(lambda p: jnp.exp(-p["a"] * p["b"] * TIMES), "ab")
TWO_RATES = FunctionModel(
    lambda p: jnp.exp(-p["a"] * TIMES) + jnp.exp(-p["b"] * TIMES), "ab"
)


@pytest.fixture(params=[levenberg_marquardt, quasi_newton])
def descend(request):
    return request.param


def by_scipy(problem, start):
    def residuals(x):
        return (problem.measured - problem.model.predict(x)) / problem.noise

    loss = problem.loss.replace("squares", "linear")
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
    return least_squares(
        residuals,
        start,
        "3-point",
        problem.bounds,
        loss=loss,
        f_scale=LOSS_SCALE,
        **tight,
    )


@pytest.mark.parametrize("loss", LOSSES)
def test_agrees_with_scipy_under_each_loss(descend, loss):
    problem = decay(seed=1)
    problem = replace(
        problem, loss=loss, measured=problem.measured + 0.5 * (np.arange(40) == 7)
    )
    result, expected = descend(problem), by_scipy(problem, [2, 0.7, 0.3])
    assert result.converged
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-6)
    assert result.sum_of_squares == pytest.approx(2 * expected.cost)


def test_the_log_falls_from_the_guess_to_the_result(descend):
    problem = decay(seed=1)
    result = descend(problem)
    totals = [entry.sum_of_squares for entry in result.log]
    assert np.all(np.diff(totals) < 0) and totals[-1] == result.sum_of_squares
    np.testing.assert_array_equal(result.log[0].x, problem.guess)
    np.testing.assert_array_equal(result.jacobian, DECAY.linearise(result.x)[1])
    assert result.evaluations < 25


@pytest.mark.parametrize(
    "changes",
    [{"c": {"low": 0.5}}, {"k": {"guess": 0.1, "high": 0.5}}, {"a": {"high": 1.0}}],
)
def test_a_bound_is_reached_exactly(descend, changes):
    problem = decay(seed=2, **changes)
    result = descend(problem)
    assert result.converged and np.isin(result.x, problem.bounds).sum() == 1
    np.testing.assert_allclose(result.x, by_scipy(problem, problem.guess).x, rtol=1e-5)


def test_a_positive_unknown_nears_zero_without_reaching_it(descend):
    result = descend(decay((2, 0.7, -0.1), c={"low": 0.0, "positive": True}))
    assert result.converged and 0 < result.x[2] < 1e-8


@pytest.mark.parametrize("guess", [0.0, 1e-11, 0.1])
@pytest.mark.parametrize("low", [0.0, -np.inf])
def test_a_guess_near_zero_gives_the_same_answer(descend, guess, low):
    result = descend(
        decay(c={"guess": guess, "low": low}, a={"guess": guess, "low": low})
    )
    np.testing.assert_allclose(result.x, (2, 0.7, 0.3), rtol=1e-9)


@pytest.mark.parametrize("size", [1e-12, 1e9])
def test_no_tolerance_is_absolute(descend, size):
    result = descend(
        decay((2 * size, 0.7, 0.3 * size), a={"guess": size}, c={"guess": 0.0})
    )
    assert result.converged
    np.testing.assert_allclose(result.x, (2 * size, 0.7, 0.3 * size), rtol=1e-9)


def test_a_plateau_is_not_taken_for_a_minimum(descend):
    result = descend(decay(seed=3, k={"guess": 1e4}))
    assert result.x[1] == pytest.approx(0.7, rel=0.05)


def test_a_saddle_is_not_taken_for_a_minimum(descend):
    result = descend(
        problem_of(TWO_RATES, (0.3, 3), Unknown("a", 1.0), Unknown("b", 1.0))
    )
    np.testing.assert_allclose(np.sort(result.x), (0.3, 3), rtol=1e-8)


def test_unknowns_without_effect_do_not_converge(descend):
    result = descend(problem_of(PRODUCT, (1, 1), Unknown("a", 0.0), Unknown("b", 0.0)))
    assert not result.converged and "do not respond" in result.message


def test_an_undetermined_direction_is_left_alone(descend):
    unknowns = (
        Unknown("a", 1.0, 0.0, positive=True),
        Unknown("b", 4.0, 0.0, positive=True),
    )
    result = descend(problem_of(PRODUCT, (1, 0.5), *unknowns, seed=4))
    assert result.converged and np.prod(result.x) == pytest.approx(0.5, rel=0.02)
    assert result.x[1] / result.x[0] == pytest.approx(4)


def test_failed_trials_are_counted_and_passed_over(descend):
    model = Watched(
        DECAY,
        lambda count, x, predictions: predictions * (np.nan if count in (2, 3) else 1),
    )
    result = descend(replace(decay(), model=model))
    assert result.converged and (result.evaluations, result.failed_evaluations) == (
        model.calls,
        2,
    )


def test_a_wall_of_failures_is_not_a_minimum(descend):
    model = Watched(
        DECAY, lambda count, x, predictions: predictions * (np.nan if x[1] < 1.5 else 1)
    )
    result = descend(replace(decay(), model=model))
    assert not result.converged and result.x[1] >= 1.5
    with pytest.raises(SolveError, match=r"k = 1\b.*hybrid"):
        descend(replace(decay(k={"guess": 1.0}), model=model))


@pytest.mark.parametrize("seed", [None, 5])
@pytest.mark.parametrize("accuracy", [1e-4, None])
def test_converges_on_a_rough_model(descend, seed, accuracy):
    """Whether or not the model admits to it."""
    jitter, size = np.random.default_rng(0), accuracy or 1e-7
    model = Watched(
        DECAY,
        lambda count, x, predictions: predictions + jitter.normal(0, size / 2, 40),
        accuracy,
    )
    smooth = decay(seed=seed)
    result = descend(replace(smooth, model=model))
    assert result.converged
    assert (
        smooth.sum_of_squares(result.x, DECAY.predict(result.x))
        - descend(smooth).sum_of_squares
        < 0.1**2
    )


def test_the_iteration_limit_is_kept(descend):
    result = descend(decay(), iterations=2)
    assert (
        not result.converged and len(result.log) == 3 and "limit of 2" in result.message
    )


def test_a_slope_of_zero_times_infinity_is_zero():
    model = FunctionModel(lambda p: jnp.exp(-((p["k"] * TIMES) ** p["n"])), "kn")
    result = levenberg_marquardt(
        problem_of(model, (0.5, 0.7), Unknown("k", 1.0), Unknown("n", 0.9))
    )
    np.testing.assert_allclose(result.x, (0.5, 0.7), rtol=1e-9)


def test_a_function_is_traced_again_for_each_model():
    factor = [1.0]

    def function(p):
        return factor[0] * p["a"]

    assert FunctionModel(function, "a").predict(np.ones(1)) == 1
    factor[0] = 2.0
    assert FunctionModel(function, "a").predict(np.ones(1)) == 2
