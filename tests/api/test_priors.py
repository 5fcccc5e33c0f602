"""Priors, against what is known in closed form."""

import numpy as np
import pytest

import luikax
from tests.support import base

THICKNESS = {"value": "10 mm", "error": "5 %"}


def slab(noise=0.005, **parameters):
    """Its readings determine D / L², and nothing else of D and L."""
    document = base(
        parameters={"D": {"value": 1e-9, "guess": 3e-10}, "L": THICKNESS, "X_0": 1}
        | parameters,
        sample={"shape": "slab", "thickness": "L", "moisture": "X_0"},
        sensors={"X": {"measures": "moisture", "noise": noise}},
    )
    truth = luikax.simulate(document, {"D": 1e-9, "L": 0.01, "X_0": 1})
    return luikax.load(document, data=truth.data)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("method", ["lm", "quasi-newton", "hybrid", "anneal"])
def test_a_thickness_good_to_5_percent_leaves_d_good_to_10(method):
    result = luikax.fit(slab(noise=1e-3), method=method)
    D = result.parameters["D"]
    assert D.value == pytest.approx(1e-9, rel=0.01)
    assert D.standard_error / D.value == pytest.approx(0.1, rel=0.01)
    assert result.priors["L"].from_readings == pytest.approx(0, abs=1e-6)
    assert not codes(result) & {"undetermined", "prior_conflict"}


@pytest.mark.parametrize(
    "method", ["auto", pytest.param("stepper", marks=pytest.mark.slow)]
)
def test_that_holds_on_nearly_exact_readings(method):
    case = slab(noise=1e-6).updated({"solver.method": method})
    D = luikax.fit(case).parameters["D"]
    assert D.standard_error / D.value == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize(
    ("intervals", "share"), [("profile", 0.002), ("bootstrap", 0.02)]
)
@pytest.mark.slow
def test_the_limits_of_d_are_those_of_the_thickness_squared(intervals, share):
    result = luikax.fit(slab(noise=1e-4), intervals=intervals, samples=2000)
    D = result.parameters["D"]
    expected = 1e-9 * (1 + np.array([-1.96, 1.96]) * 0.05) ** 2
    assert [D.low, D.high] == pytest.approx(expected, rel=share)


def test_a_prior_and_the_readings_combine_as_two_measurements():
    """The readings are linear in X_0."""
    known = {"D": 1e-9, "L": 0.01}
    alone = luikax.fit(slab(**known, X_0={"guess": 0.9})).parameters["X_0"]
    error = 2 * alone.standard_error
    centre = 1 + 2 * error
    # With no noise, the prior's pull is all that the residuals show, and it is smooth.
    result = luikax.fit(
        slab(**known, X_0={"value": centre, "error": error}), widen=False
    )
    estimate = result.parameters["X_0"]
    assert estimate.value - 1 == pytest.approx((centre - 1) / 5, rel=1e-3)
    assert estimate.standard_error == pytest.approx(error / np.sqrt(5), rel=1e-6)
    assert result.priors["X_0"].from_readings == pytest.approx(0.8, rel=1e-6)
    assert result.priors["X_0"].disagreement == pytest.approx(-4 / np.sqrt(5), rel=1e-3)
    assert result.sum_of_squares == pytest.approx(16 / 5, rel=1e-3)


def test_readings_far_from_a_prior_draw_a_warning(tmp_path):
    result = luikax.fit(slab(L=0.01, D={"value": 1e-10, "factor": 2}))
    assert result.priors["D"].disagreement == pytest.approx(
        1.96 * np.log2(10), rel=0.01
    )
    assert [result.priors["D"].low, result.priors["D"].high] == pytest.approx(
        [5e-11, 2e-10]
    )
    assert "prior_conflict" in codes(result)
    assert "variance removed" in str(result)
    result.save(tmp_path / "result.json")
    assert luikax.load_result(tmp_path / "result.json").priors == result.priors


@pytest.mark.slow
def test_a_forecast_and_a_design_count_the_priors():
    case = slab(end=36_000).updated({"times.end": "end"})
    planned = luikax.sensitivity(case)
    fitted = luikax.fit(case).parameters["D"]
    assert planned.standard_errors["D"] == pytest.approx(
        fitted.standard_error, rel=1e-3
    )

    # The prior adds the same to every design, so the best is that for D alone.
    vary = {"end": [2000, 100_000]}
    alone = luikax.design(case.updated({"parameters.L": 0.01}), vary=vary)
    with_prior = luikax.design(case, vary=vary)
    assert with_prior.log10_det - alone.log10_det == pytest.approx(
        np.log10(400), abs=1e-3
    )


@pytest.mark.slow
def test_intervals_hold_truths_that_are_drawn_from_the_priors():
    """The noise is estimated here, and so must be weighed against the priors."""
    document = base(
        parameters={"D": {"value": 1e-9, "factor": 1.3}, "L": THICKNESS},
        sample={"shape": "slab", "thickness": "L", "moisture": 1},
        sensors={"X": {"measures": "moisture"}},
    )
    generator = np.random.default_rng(0)
    shifts = []
    for _ in range(150):
        z = generator.standard_normal(2)
        truth = {"D": 1e-9 * 1.3 ** (z[0] / 1.96), "L": 0.01 * (1 + 0.05 * z[1])}
        columns = luikax.simulate(document, truth).columns()
        columns["X (kg/kg)"] = columns["X (kg/kg)"] + generator.normal(0, 0.05, 25)
        found = luikax.fit(document, data=columns).parameters
        shifts.append(
            [
                (found[name].value - truth[name]) / found[name].standard_error
                for name in truth
            ]
        )
    # 150 draws give a standard deviation to 6 %.
    np.testing.assert_allclose(np.std(shifts, axis=0), 1, atol=0.2)


@pytest.mark.parametrize(
    ("entry", "spread"),
    [
        ({"value": "6 mm", "error": "0.3 mm"}, 3e-4),
        ({"value": "6 mm", "error": "5 %"}, 3e-4),
        ({"value": "40 %", "error": "5 %"}, 0.05),
        ({"value": "60 °C", "error": "2 K"}, 2),
        ({"value": "140 °F", "error": "9 °F"}, 5),
    ],
)
def test_an_error_is_read_as_a_difference(entry, spread):
    case = luikax.load(base(parameters={"D": 1e-9, "p": entry}))
    assert case.parameters["p"].prior.spread == pytest.approx(spread)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"guess": 1e-9, "factor": 5}, "D.value: this is missing"),
        ({"value": 1e-9, "factor": 1}, "D.factor: 1 is impossible"),
        ({"value": 0, "factor": 2}, "D.factor: this needs a value above 0"),
        ({"value": 1e-9, "error": 0}, "D.error: this must be above 0"),
        ({"value": 1e-9, "error": 1, "factor": 2}, "cannot stand with error"),
        ({"value": "80 % wb", "error": "2 %"}, "D.error: .* wet basis"),
    ],
)
def test_an_impossible_prior_is_refused(entry, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.load(base(parameters={"D": entry}))
