"""The errors of runs, against dense linear algebra and synthetic repeats."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from luikax.inverse.error_model.linearised import Linearised
from luikax.inverse.error_model.sizes import Errors, learn_errors
from luikax.inverse.error_model.sources import RUN, Relations, misfit_name, sources_of
from luikax.inverse.error_model.whitening import whitened
from luikax.inverse.prior import Prior
from luikax.inverse.problem import Problem, Series
from luikax.inverse.uncertainty.analysis import analyse
from luikax.inverse.unknown import Unknown

NOISE = 0.003


@dataclass
class Decay:
    """exp(−k t) in each of several runs, with the unknown ln k."""

    times: np.ndarray
    accuracy: float = 1e-9

    def linearise(self, x):
        values = np.exp(-np.exp(x[0]) * self.times)
        return values, (-np.exp(x[0]) * self.times * values)[:, None]


def runs_of(paces, generator, count=25, stated=True, prior=None):
    """A problem whose true ln k is 0, and its least-squares estimate."""
    times = np.linspace(0, 4, count)
    measured = np.concatenate([np.exp(-np.exp(pace) * times) for pace in paces])
    measured += NOISE * generator.standard_normal(measured.size)
    series = tuple(
        Series(str(n), slice(n * count, (n + 1) * count), times, stated, str(n), "mass")
        for n in range(len(paces))
    )
    model = Decay(np.tile(times, len(paces)))
    unknowns = (Unknown("ln_k", 0.1, prior=prior),)
    problem = Problem(model, unknowns, measured, np.full(measured.size, NOISE), series)
    x = np.zeros(1)
    for _ in range(6):
        values, jacobian = model.linearise(x)
        x = x + np.linalg.lstsq(jacobian, measured - values)[0]
    return problem, x


def errors_of(problem, x):
    replicates = Relations({each.experiment: 0 for each in problem.series}, {})
    sources = sources_of(problem.series, problem.measured, replicates)
    return learn_errors(Linearised.of(problem, x, *problem.linearise(x)), sources)


def dense_covariance(errors):
    return np.diag(errors.noise**2) + errors.columns @ errors.columns.T


def test_whitened_squares_are_those_of_generalised_least_squares():
    problem, x = runs_of([0.05, -0.02, 0.0], np.random.default_rng(0))
    errors = errors_of(problem, x)
    weighed = whitened(problem, errors)
    values, jacobian = problem.linearise(x + 0.1)
    found, slopes = weighed.linearise(x + 0.1)
    inverse = np.linalg.inv(dense_covariance(errors))
    misses = problem.measured - values
    expected = misses @ inverse @ misses
    assert weighed.sum_of_squares(x, found) == pytest.approx(expected, rel=1e-7)
    information = np.sum((slopes[:, 0] / weighed.noise) ** 2)
    assert information == pytest.approx((jacobian.T @ inverse @ jacobian).item())


def test_the_evidence_is_the_normal_density_of_the_readings():
    """As a ratio between two noises, at the best unknown for each."""
    generator = np.random.default_rng(0)
    problem, x = runs_of([0.05, -0.02], generator, count=10, prior=Prior(0.0, 0.5))
    learnt = errors_of(problem, x)
    values, jacobian = problem.linearise(x)
    differences = []
    for noise in (0.002, 0.02):
        errors = replace(learnt, white=np.full(values.size, noise))
        total = dense_covariance(errors) + 0.25 * jacobian @ jacobian.T
        misses = problem.measured - values + jacobian @ x
        best = 0.25 * jacobian.T @ np.linalg.solve(total, misses)
        at = Linearised.of(problem, best, values + jacobian @ (best - x), jacobian)
        found = Errors(at, errors.sources, errors.sizes, errors.white).log_evidence
        differences.append(found - multivariate_normal(cov=total).logpdf(misses))
    assert differences[0] == pytest.approx(differences[1], abs=1e-4)


def test_a_run_that_is_left_out_moves_the_estimate_as_a_new_fit_does():
    problem, x = runs_of([0.08, -0.02, 0.0], np.random.default_rng(0))
    errors = errors_of(problem, x)
    values, jacobian = problem.linearise(x)

    def step(rows):
        inverse = np.linalg.inv(dense_covariance(errors)[rows, rows])
        own = jacobian[rows, 0]
        return own @ inverse @ (problem.measured - values)[rows] / (own @ inverse @ own)

    whole = step(slice(None))
    at = Linearised.of(problem, x + whole, values + whole * jacobian[:, 0], jacobian)
    moved = replace(errors, at=at).without(np.arange(25))[0]
    assert moved == pytest.approx(step(slice(25, None)) - whole, rel=1e-4)


@pytest.mark.parametrize("scatter", [0.02, 0.1])
def test_the_scatter_and_the_noise_are_learnt(scatter):
    generator = np.random.default_rng(0)
    paces = scatter * generator.standard_normal(20)
    problem, x = runs_of(paces, generator, stated=False)
    errors = errors_of(replace(problem, noise=10 * problem.noise), x)
    assert errors.size(RUN) == pytest.approx(np.std(paces, ddof=1), rel=0.2)
    assert errors.white.mean() == pytest.approx(NOISE, rel=0.15)
    assert errors.size(misfit_name("mass")) < 0.005


@pytest.mark.parametrize("scatter", [0.0, 0.05])
def test_a_plain_fit_of_several_runs_covers_their_scatter(scatter):
    generator = np.random.default_rng(0)
    held, warned, repeats = 0, 0, 200
    for _ in range(repeats):
        problem, x = runs_of(scatter * generator.standard_normal(4), generator)
        found = analyse(problem, x, *problem.linearise(x))
        (low,), (high,) = found.linear_limits(0.95)
        held += low < 0 < high
        warned += "runs_differ" in {each.code for each in found.warnings}
    assert 0.9 <= held / repeats <= 0.99
    assert warned / repeats > 0.9 if scatter else warned / repeats < 0.02
