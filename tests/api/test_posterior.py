"""The posterior, against quadrature and closed forms."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import luikax
from luikax.inverse.posterior.likelihood import log_likelihood
from luikax.study.fitting import run_errors
from tests.api.slab import crank, with_surface
from tests.support import base

TIMES = np.linspace(1800, 30000, 8)
NOISE = 0.02
BOUNDS = {"D": (1e-10, 1e-7), "h_m": (1e-8, 1e-4)}
CELLS = 500
X = np.linspace(0, 1, 12)


def slab(noise=NOISE):
    parameters = {
        name: {"guess": guess, "min": low, "max": high}
        for (name, (low, high)), guess in zip(BOUNDS.items(), (1e-9, 5e-7), strict=True)
    }
    changes = {
        "surfaces": {"all": {"moisture_transfer": "h_m"}},
        "material.equilibrium_moisture": 0.1,
        "sensors.X.noise": noise,
    }
    case = base(parameters=parameters)
    return luikax.load(case).updated({"surfaces": None}).updated(changes)


def readings(seed, h_m=5e-7):
    noise = np.random.default_rng(seed).normal(0, NOISE, TIMES.size)
    return with_surface(TIMES, 1e-9, h_m) + noise


def fitted(measured, noise=NOISE):
    data = {"time (s)": TIMES, "X (kg/kg)": measured}
    return luikax.fit(slab(noise), data=data, intervals="posterior")


def quadrature(measured, noise=NOISE):
    """D and h_m at the middles of a grid's cells, the curves, and the probabilities."""
    edges = [np.geomspace(*each, CELLS + 1) for each in BOUNDS.values()]
    D, h_m = np.meshgrid(*(np.sqrt(e[1:] * e[:-1]) for e in edges), indexing="ij")
    curves = with_surface(TIMES, D, h_m)
    sums = np.sum((curves - measured) ** 2, axis=-1)
    weights = np.exp(-sums / (2 * noise**2)) if noise else sums ** (-TIMES.size / 2)
    return D, h_m, curves, weights / weights.sum()


def shares_below(limits, values, weights):
    order = np.argsort(values, axis=None)
    return np.interp(limits, values.ravel()[order], np.cumsum(weights.ravel()[order]))


def assert_limits_match(result, weights):
    for axis, (name, bounds) in enumerate(BOUNDS.items()):
        below = np.cumsum([0, *weights.sum(axis=1 - axis)])
        found = result.parameters[name]
        shares = np.interp(
            [found.low, found.high], np.geomspace(*bounds, CELLS + 1), below
        )
        assert shares == pytest.approx([0.025, 0.975], abs=0.01)


def codes(result):
    return {each.code for each in result.warnings}


@pytest.fixture(scope="module")
def curved():
    return fitted(readings(0)), quadrature(readings(0))


@pytest.mark.slow
def test_a_curved_posterior_agrees_with_quadrature(curved):
    result, (*_, weights) = curved
    assert_limits_match(result, weights)
    assert "not_mixed" not in codes(result)
    assert result.parameters["D"].status == "weak"
    assert max(result.posterior.r_hat.values()) < 1.01


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("noise", [NOISE, None])
def test_other_readings_agree_with_quadrature(seed, noise):
    result = fitted(readings(seed), noise)
    assert_limits_match(result, quadrature(readings(seed), noise)[-1])


@pytest.mark.slow
def test_bands_and_derived_quantities_use_the_draws(curved):
    result, (D, h_m, curves, weights) = curved
    ratio = result.derive("h_m / D")
    shares = shares_below([ratio.low, ratio.high], h_m / D, weights)
    assert shares == pytest.approx([0.025, 0.975], abs=0.015)
    for band in (result.predict()["X"], result.predict(times=TIMES)["X"]):
        shares = shares_below([band.low[0], band.high[0]], curves[..., 0], weights)
        assert shares == pytest.approx([0.025, 0.975], abs=0.02)


@pytest.mark.slow
def test_a_new_run_uses_the_draws(curved, monkeypatch):
    """At twice the thickness, the time hangs on how D and h_m share the resistance."""
    result, (D, h_m, _, weights) = curved
    # The quadrature has none of the errors of a new run.
    monkeypatch.setattr(run_errors, "scatters_of", lambda errors: np.zeros(1))
    monkeypatch.setattr(run_errors, "learnt_trends", lambda *_, **__: ())
    found = luikax.predict(result, thickness="20 mm", until=0.4).to_dict()[
        "time_to_target"
    ]
    limits = np.array([found["low"], found["high"]])
    curves = with_surface(limits, D, h_m, half_thickness=0.01)
    early, late = (weights[curves[..., index] < 0.4].sum() for index in (0, 1))
    assert 0.01 < early < 0.04 and 0.96 < late < 0.99


@pytest.mark.slow
def test_the_draws_are_saved_drawn_and_handed_on(curved, tmp_path):
    result, _ = curved
    result.save(tmp_path / "fit.json")
    again = luikax.load_result(tmp_path / "fit.json")
    np.testing.assert_array_equal(again.draws["D"], result.draws["D"])
    np.testing.assert_array_equal(again.predict()["X"].low, result.predict()["X"].low)
    assert again.to_dict() == result.to_dict()
    assert json.dumps(again.to_dict()["posterior"]["median"])
    assert len(again.plot(kind="corner").axes) == 3
    again.report(tmp_path / "fit.html")
    assert "The posterior" in (tmp_path / "fit.html").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_arviz_finds_the_same_diagnostics(curved):
    import arviz

    result, _ = curved
    handed = result.to_arviz(log_likelihood=False)
    found = result.posterior
    assert float(arviz.rhat(handed)["D"]) == pytest.approx(found.r_hat["D"], abs=1e-3)
    assert float(arviz.ess(handed)["D"]) == pytest.approx(
        found.effective_samples["D"], rel=0.05
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_the_log_likelihood_of_a_saved_case_is_that_of_its_series(curved, tmp_path):
    curved[0].save(tmp_path / "fit.json")
    result = luikax.load_result(tmp_path / "fit.json")
    curves = with_surface(TIMES, result.draws["D"], result.draws["h_m"])
    expected = stats.norm(curves, NOISE).logpdf(readings(0))
    found = result.to_arviz().log_likelihood["X"]
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("loss", ["squares", "huber", "cauchy"])
@pytest.mark.parametrize("is_sampled", [False, True])
def test_a_readings_likelihood_is_its_density_given_the_others(loss, is_sampled):
    times = np.array([0.0, 1, 2.5, 3, 5])
    residuals = np.tile([0.1, -0.2, 0, 0.3, 0.1], (4001, 1))
    residuals[:, 2] = grid = 0.1 * np.sinh(np.linspace(-8, 8, 4001))
    correlation = {"share": 0.7, "time": 2.0}
    found = log_likelihood(
        residuals, np.full(5, 0.2), times, correlation, is_sampled, loss
    )[:, 2]
    assert np.trapezoid(np.exp(found), grid) == pytest.approx(1, abs=1e-3)
    if loss == "squares":
        lags = np.abs(np.subtract.outer(times, times))
        covariance = 0.2**2 * (0.3 * np.eye(5) + 0.7 * np.exp(-lags / 2))
        sums = np.sum(residuals @ np.linalg.inv(covariance) * residuals, axis=1)
        joint = sums ** (-5 / 2) if is_sampled else np.exp(-sums / 2)
        expected = joint / np.trapezoid(joint, grid)
        np.testing.assert_allclose(np.exp(found), expected, rtol=1e-3, atol=1e-9)


def line(values):
    return values["a"] + values["b"] * X


def line_readings():
    return 1 + 2 * X + np.random.default_rng(0).normal(0, 0.1, X.size)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
def test_a_line_with_unknown_noise_has_students_posterior():
    y = line_readings()
    free = (-np.inf, np.inf)
    result = luikax.estimate(
        line, y, {"a": 1, "b": 1}, bounds={"a": free, "b": free}, intervals="posterior"
    )
    exact = stats.linregress(X, y)
    slope = stats.t(X.size - 2, exact.slope, exact.stderr)
    found = result.parameters["b"]
    assert slope.cdf([found.low, found.high]) == pytest.approx([0.025, 0.975], abs=0.01)
    noise = result.posterior.noise["y"]
    total = np.sum((y - exact.intercept - exact.slope * X) ** 2)
    shares = stats.chi2(X.size - 2).sf(
        total / np.array([noise["low"], noise["high"]]) ** 2
    )
    assert shares == pytest.approx([0.025, 0.975], abs=0.01)
    assert not codes(result) & {"not_mixed", "leans_on_bound", "posterior_open"}

    import arviz

    def density_without(row):
        """Student's, about the line through the other readings."""
        x, others = np.delete(X, row), np.delete(y, row)
        through = stats.linregress(x, others)
        spread = np.sum((x - x.mean()) ** 2)
        scale = through.stderr * np.sqrt(
            spread * (1 + 1 / x.size) + (X[row] - x.mean()) ** 2
        )
        centre = through.intercept + through.slope * X[row]
        return stats.t(x.size - 2, centre, scale).logpdf(y[row])

    left_out = arviz.loo(result.to_arviz(), pointwise=True)
    by_reading = getattr(left_out, "elpd_i", None)  # ArviZ 1
    by_reading = left_out.loo_i if by_reading is None else by_reading
    expected = list(map(density_without, range(X.size)))
    np.testing.assert_allclose(by_reading, expected, atol=0.1)


@pytest.mark.slow
def test_an_unknown_with_no_effect_keeps_its_prior():
    parameters = {
        "D": {"guess": 1e-9},
        "normal": {"value": 1.0, "error": 0.3},
        "lognormal": {"value": 2.0, "factor": 5},
    }
    case = base(
        parameters=parameters, material={"diffusivity": "D + 0 * normal * lognormal"}
    )
    data = {"time (s)": TIMES, "X (kg/kg)": crank(TIMES)}
    case = luikax.load(case).updated({"sensors.X.noise": NOISE})
    result = luikax.fit(case, data=data, intervals="posterior")
    priors = {
        "normal": stats.norm(1, 0.3),
        "lognormal": stats.lognorm(np.log(5) / 1.96, scale=2),
    }
    for name, prior in priors.items():
        found = result.parameters[name]
        assert prior.cdf([found.low, found.high]) == pytest.approx(
            [0.025, 0.975], abs=0.01
        )


@pytest.mark.slow
def test_correlated_residuals_widen_the_posterior():
    shocks = np.random.default_rng(0).normal(0, 0.1, 600)
    y = 5 + np.convolve(shocks, 0.8 ** np.arange(60), "valid")
    result = luikax.estimate(
        lambda values: values["a"] * jnp.ones(y.size),
        y,
        {"a": 1.0},
        times=np.arange(y.size),
        intervals="posterior",
    )
    # The mean of AR(1) noise is known to σ / ((1 − φ) √n), for shocks of size σ.
    assert result.draws["a"].std() == pytest.approx(0.5 / np.sqrt(y.size), rel=0.3)
    time = result.posterior.correlation["y"]["time"]
    assert time == pytest.approx(-1 / np.log(0.8), rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "b", "code"),
    [
        (line, (0.1, 2.0), "leans_on_bound"),
        (
            lambda v: line(v | {"b": 2 * jnp.tanh(v["b"])}),
            (0.1, None),
            "posterior_open",
        ),
        (
            lambda v: line(v) + 0 * jnp.sqrt(2.1 - v["b"]),
            (0.1, None),
            "posterior_cut",
        ),
    ],
)
def test_what_shapes_the_posterior_is_said(function, b, code):
    y = 1 + 1.95 * X + 0.1 * np.resize([1, -1, -1, 1], X.size)
    result = luikax.estimate(
        function, y, {"a": 1, "b": 1}, bounds={"b": b}, intervals="posterior"
    )
    assert code in codes(result)
    assert (result.parameters["b"].high is None) == (code == "posterior_open")


@pytest.mark.slow
def test_too_few_draws_have_not_mixed():
    guess = {"a": 1.0, "b": 1.0}
    result = luikax.estimate(
        line, line_readings(), guess, intervals="posterior", samples=20
    )
    assert "not_mixed" in codes(result)
