"""A parameter that is a function, whose shape the readings show. They are synthetic."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.stats import multivariate_normal

import luikax
from luikax.case.arrays import Knots
from luikax.inverse.prior import Priors, Smoothness
from luikax.physics.splines import interpolation
from tests.support import base

HUMP = "1e-9 * (1 + 2 * exp(-((X - 1.5) / 0.5)^2))"
UNKNOWN = {"of": "X", "from": 0, "to": 3.5, "guess": 5e-10, "unit": "m^2/s"}


def slab(law="D", **parameters):
    return base(
        parameters=parameters,
        material={"diffusivity": law, "equilibrium_moisture": 0.1},
        sample={"shape": "slab", "thickness": "6 mm", "moisture": 3.0},
        surfaces={"all": {"moisture_transfer": 3e-6}},
        sensors={
            "mean": {"measures": "moisture", "noise": 0.005},
            "centre": {"measures": "moisture", "at": "3 mm", "noise": 0.01},
        },
        times={"end": "6 h", "count": 121},
    )


def hump(X):
    return 1e-9 * (1 + 2 * np.exp(-(((X - 1.5) / 0.5) ** 2)))


@pytest.fixture(scope="module")
def data():
    return luikax.simulate(slab(HUMP), noise=True).data


@pytest.fixture(scope="module")
def result(data):
    return luikax.fit(slab(D=UNKNOWN), data=data)


def test_the_spline_is_scipys_natural_one_and_levels_off():
    values = np.random.default_rng(0).normal(size=7)
    points = np.linspace(2, 5, 50)
    knots = Knots("X", 2, 5, logarithmic=False)
    expected = CubicSpline(np.linspace(2, 5, 7), values, bc_type="natural")
    assert_allclose(interpolation(knots, 7, points) @ values, expected(points))
    far = interpolation(knots, 7, np.array([50.0, 500.0])) @ values
    assert_allclose(far, expected(5) + 0.5 * expected(5, 1))


@pytest.mark.parametrize("reach", [0.0, 0.2])
def test_the_priors_of_the_knots_are_those_of_correlated_curvature(reach):
    priors = Priors.of(Smoothness(9, None, 3.0, reach).priors())
    x = np.exp(np.random.default_rng(0).normal(size=9))
    kept = np.exp(-1 / 8 / reach) if reach else 0.0
    apart = np.abs(np.subtract.outer(range(7), range(7)))
    covariance = 9 / 8**3 * (1 - kept) / (1 + kept) * kept**apart
    expected = multivariate_normal(cov=covariance).logpdf(np.diff(np.log(x), 2))
    squares = np.sum(priors.residuals(x)[1:] ** 2)
    volume = np.log(np.sqrt(2 * np.pi) * priors.spreads[1:]).sum()
    assert -squares / 2 - volume == pytest.approx(expected)
    step = 1e-7 * np.arange(9)
    change = (priors.residuals(x - step) - priors.residuals(x + step)) / 2
    assert_allclose(priors.weighted_jacobian(x) @ step, change, rtol=1e-5)


def test_a_hump_is_recovered_within_its_band(result):
    D = result.functions["D"]
    assert result.converged and not result.warnings and D.status == "determined"
    assert D.visited == pytest.approx((0.1, 3), abs=0.01)
    is_seen = (D.at >= 0.1) & (D.at <= 3)
    assert np.sqrt(np.mean(np.log(D.value / hump(D.at))[is_seen] ** 2)) < 0.08
    assert np.mean(((D.low < hump(D.at)) & (hump(D.at) < D.high))[is_seen]) > 0.85
    widths = np.log(D.high / D.low)
    assert widths[-1] > 5 * np.median(widths[is_seen])
    peak = result.derive("diffusivity(X=1.5)")
    assert peak.low < 3e-9 < peak.high


def test_the_function_is_shown_saved_and_used_again(result, data, tmp_path):
    assert "D at X (kg/kg)" in repr(result) and "D[3]" not in repr(result)
    published = json.loads(json.dumps(result.to_dict()))["functions"]["D"]
    assert {"at", "value", "low", "high"} <= published.keys()
    axes = result.plot(kind="functions").axes[0]
    assert "never visited" in [each.get_text() for each in axes.get_legend().texts]
    assert result.to_frame().loc["D[23]", "at"] == 3.5

    result.save(tmp_path / "fit.json")
    saved = luikax.load_result(tmp_path / "fit.json")
    assert saved.to_dict() == result.to_dict()
    band = saved.predict(times=["1 h"])["mean"]
    true = luikax.simulate(slab(HUMP), times=["1 h"]).readings["mean"]
    assert abs(band.value - true) < 3 * band.standard_error < 0.01
    again = luikax.simulate(slab(D=UNKNOWN), saved.values)
    assert_allclose(again.readings["mean"], result.predictions["mean"], atol=1e-3)
    assert not again.case.unknowns


@pytest.mark.slow
def test_a_report_and_a_prediction_follow_from_it(result, tmp_path):
    result.report(tmp_path / "report.html")
    assert "Unknown functions" in (tmp_path / "report.html").read_text("utf-8")
    time = luikax.predict(result, thickness="8 mm", until=0.5).time_to_target
    thick = slab(HUMP)
    thick["sample"]["thickness"] = "8 mm"
    then = luikax.simulate(thick, times=[time.value]).readings["mean"]
    assert then == pytest.approx([0.5], abs=0.01)

    wetter = luikax.predict(result, initial_moisture=5, end="1 h", set={"D": 1e-9})
    assert "beyond_function" in [each.code for each in wetter.warnings]
    constant = luikax.load(slab("1e-9")).updated({"sample.moisture": 5})
    expected = luikax.simulate(constant, times=["1 h"]).readings["mean"]
    assert wetter.readings["mean"].value[-1:] == pytest.approx(expected, rel=1e-3)


def test_a_range_that_the_sample_left_is_said(data):
    short = luikax.fit(slab(D=UNKNOWN | {"to": 2.5, "roughness": 10}), data=data)
    assert "beyond_function" in [each.code for each in short.warnings]
    assert short.functions["D"].roughness == 10


@pytest.mark.slow
def test_a_straight_law_gets_a_straight_function():
    data = luikax.simulate(slab("5e-10 * exp(0.6 * X)"), noise=True).data
    D = luikax.fit(slab(D=UNKNOWN), data=data).functions["D"]
    assert D.roughness < 1
    assert_allclose(np.log(D.value / 5e-10), 0.6 * D.at, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "end", "formula", "changes"),
    [
        (
            "t",
            "6 h",
            "1 + t / 9000",
            lambda law: {"surfaces.all.moisture_transfer": f"1e-6 * ({law})"},
        ),
        (
            "aw",
            1,
            "1 + aw^2",
            lambda law: {
                "material.diffusivity": f"1e-9 * ({law})",
                "material.water_activity": "X / (X + 0.5)",
                "air.humidity": 0.2,
            },
        ),
    ],
)
def test_a_function_of_another_variable(variable, end, formula, changes):
    plain = luikax.load(slab("1e-9"))
    function = {"of": variable, "from": 0, "to": end, "value": formula}
    case = plain.updated({"parameters.f": function | {"guess": 1}, **changes("f")})
    expected = luikax.simulate(plain.updated(changes(formula))).readings["mean"]
    assert_allclose(luikax.simulate(case).readings["mean"], expected, atol=6e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"of": "x"}, 'D.of: there can be no function of "x"'),
        ({"to": 0}, "must be above `from`"),
        ({"to": None}, "D.to: this is missing"),
        ({"of": "t"}, "cannot depend on t. Make D a function of X or T or aw"),
        ({"knots": 2}, "from 4 to 200"),
        ({"guess": [1, 2, 3, 4], "knots": 5}, "4 values, for 5 knots"),
        ({"guess": "log(X)"}, "not finite at every knot"),
        ({"factor": 3}, "this key is unknown"),
        ({"roughness": 0}, "must be above 0"),
    ],
)
def test_a_wrong_function_is_refused(changes, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.load(slab(D=UNKNOWN | changes))
