from dataclasses import dataclass

import numpy as np
import pytest

from luikax.inverse.problem import Problem, Series
from luikax.inverse.uncertainty.analysis import analyse
from luikax.inverse.uncertainty.noise_model import NoiseModel
from luikax.inverse.unknown import Unknown


@dataclass
class Exact:
    accuracy: float = 1e-14


def analysed(times, noise, stated=True):
    """A cubic fitted to pure noise of size 1, so that the true coefficients are 0."""
    jacobian = np.vander(times / times[-1], 4)
    x = np.linalg.lstsq(jacobian, noise)[0]
    sizes = np.full(times.size, 1.0 if stated else np.std(noise - jacobian @ x, ddof=4))
    unknowns = tuple(Unknown(name, 1.0) for name in "abcd")
    problem = Problem(
        Exact(),
        unknowns,
        noise,
        sizes,
        (Series("y", slice(0, times.size), times, stated),),
    )
    return analyse(problem, x, jacobian @ x, jacobian)


def coverage(times, covariance, stated=True, repeats=150):
    draws = (
        np.random.default_rng(0).standard_normal((repeats, times.size))
        @ np.linalg.cholesky(covariance).T
    )
    fits = [analysed(times, draw, stated) for draw in draws]
    low, high = np.array([fit.linear_limits(0.95) for fit in fits]).transpose(1, 0, 2)
    return np.mean((low < 0) & (high > 0), axis=0), [
        {each.code for each in fit.warnings} for fit in fits
    ]


def decaying(times, memory):
    return np.exp(-np.abs(times[:, None] - times[None, :]) / memory)


@pytest.mark.parametrize("count", [1, 2, 37, 64])
def test_the_fast_product_equals_the_dense_one_at_uneven_times(count):
    generator = np.random.default_rng(0)
    times, columns = (
        np.sort(generator.uniform(0, 50, count)),
        generator.standard_normal((count, 3)),
    )
    fast = NoiseModel(slice(0, count), times, 0.3, 2.0, 4.0).times_covariance(columns)
    np.testing.assert_allclose(
        fast, (0.3 * np.eye(count) + 2 * decaying(times, 4.0)) @ columns, atol=1e-12
    )


def test_drawn_noise_has_the_covariance_of_its_pattern():
    times, generator = np.array([0.0, 1, 2, 6, 7]), np.random.default_rng(0)
    draws = [
        NoiseModel(slice(0, 5), times, 0.3, 0.7, 3.0).draw(generator)
        for _ in range(4000)
    ]
    np.testing.assert_allclose(
        np.cov(np.transpose(draws)),
        0.3 * np.eye(5) + 0.7 * decaying(times, 3.0),
        atol=0.08,
    )


@pytest.mark.parametrize(("count", "stated"), [(200, True), (9, False)])
def test_white_noise_is_covered_and_seldom_draws_a_warning(count, stated):
    covered, codes = coverage(
        np.arange(1.0, count + 1), np.eye(count), stated, repeats=600
    )
    assert covered.min() > 0.92 and covered.max() < 0.98
    assert np.mean([bool(each) for each in codes]) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spacing", "white", "stated", "least"),
    [("even", 0, True, 0.93), ("uneven", 0, False, 0.92), ("even", 0.6, True, 0.93)],
)
def test_correlated_noise_is_noticed_and_covered(spacing, white, stated, least):
    times = (
        np.arange(1.0, 401)
        if spacing == "even"
        else np.cumsum(np.random.default_rng(1).exponential(size=400))
    )
    covariance = white * np.eye(400) + (1 - white) * decaying(times, 9.5)
    covered, codes = coverage(times, covariance, stated, repeats=1000)
    assert least <= covered.min() <= covered.max() < 0.98
    assert np.mean(["correlated_residuals" in each for each in codes]) > 0.95
    assert np.mean(["lack_of_fit" in each for each in codes]) < 0.05


def test_half_a_million_rows_are_widened_as_theory_says():
    times = np.arange(1.0, 500_001)
    fit = analysed(
        times,
        NoiseModel(slice(None), times, 0.0, 1.0, -1 / np.log(0.95)).draw(
            np.random.default_rng(0)
        ),
    )
    widening = fit.uncertainty.information.standard_errors / fit.naive.standard_errors
    np.testing.assert_allclose(widening, np.sqrt(1.95 / 0.05), rtol=0.03)


@pytest.mark.parametrize(("bias", "warned"), [(0.001, False), (0.1, True)])
def test_solver_error_that_moves_the_estimates_draws_a_warning(bias, warned):
    fit = analysed(np.arange(1.0, 2001), np.random.default_rng(0).standard_normal(2000))
    again = analyse(
        fit.problem, fit.x, fit.predictions, fit.jacobian, better=fit.predictions + bias
    )
    assert ("solver_error" in {each.code for each in again.warnings}) == warned
