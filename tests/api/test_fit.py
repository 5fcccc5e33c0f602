import json

import numpy as np
import pytest
from scipy.special import erf

import luikax
from tests.api.slab import TIMES, crank
from tests.support import REFERENCE, base

INFORMATION = json.loads((REFERENCE / "information.json").read_text())
WHITE = 0.005 * np.random.default_rng(0).standard_normal(25)


def fit_base(readings=None, times=TIMES, options=None, **changes):
    data = {
        "time (s)": times,
        "X": crank(times) + WHITE if readings is None else readings,
    }
    return luikax.fit(base(**changes), data=data, **options or {})


def codes(result):
    return {warning.code for warning in result.warnings}


def statuses(result):
    return {name: each.status for name, each in result.parameters.items()}


def with_start(**D):
    return {
        "parameters": {"D": {"guess": 3e-10} | D, "X_0": {"guess": 0.9}},
        "sample": {"shape": "slab", "thickness": "10 mm", "moisture": "X_0"},
    }


@pytest.mark.parametrize(
    "name",
    [
        "six-groups",
        "wood-biot",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("contact", "convective", "thin-plate")
        ),
    ],
)
def test_the_papers_cases_are_recovered_from_their_guesses(name):
    case = luikax.load(name, data=REFERENCE / f"{name}.csv")
    result = luikax.fit(case)
    assert result.converged and codes(result) <= {"at_bound"}
    for unknown, error in INFORMATION[name]["standard_errors"].items():
        estimate = result.parameters[unknown]
        assert estimate.value == pytest.approx(case.values[unknown], abs=0.1 * error)
        assert estimate.standard_error == (
            None if unknown == "D_2" else pytest.approx(error, rel=0.02, abs=0)
        )


def test_the_biot_numbers_of_wood_have_the_expected_half_widths():
    result = luikax.fit("wood-biot", data=REFERENCE / "wood-biot.csv", level=0.99)
    assert [
        (each.high - each.low) / 2 for each in result.parameters.values()
    ] == pytest.approx([0.01224, 0.0277], rel=2e-3)


@pytest.mark.slow
def test_four_of_the_five_groups_of_wood_are_weak():
    result = luikax.fit(
        "wood-five",
        data={
            name: REFERENCE / f"wood-five.{name}.csv"
            for name in ("warm", "cool", "thick")
        },
        intervals="linear",
    )
    assert statuses(result) == dict.fromkeys(["Lu", "Pn", "Ko", "Bi_m"], "weak") | {
        "Bi_q": "determined"
    }
    assert all(each.low > 0 for each in result.parameters.values())
    assert {"weak", "nonlinear"} <= codes(result)


def test_an_unknowns_value_is_never_read():
    assert (
        fit_base(parameters={"D": {"guess": 3e-10, "value": 1e-3}}).to_dict()
        == fit_base().to_dict()
    )


def test_a_search_that_is_cut_short_says_so():
    result = fit_base(options={"iterations": 1})
    assert not result.converged and {"not_converged", "try_hybrid"} <= codes(result)
    assert "did NOT converge" in str(result)


@pytest.mark.parametrize("noise", [0, 1])
def test_noise_that_is_not_stated_is_estimated(noise):
    result = fit_base(
        crank(TIMES) + noise * WHITE, sensors={"X": {"measures": "moisture"}}
    )
    assert (
        result.converged and result.warnings == () and result.noise_estimated == ("X",)
    )
    assert result.parameters["D"].standard_error > 0
    if noise:
        assert result.noise["X"] == pytest.approx(np.std(WHITE), rel=0.1)
        assert result.sum_of_squares == pytest.approx(24)


@pytest.mark.parametrize("intervals", ["linear", "profile"])
def test_an_unknown_on_its_bound_has_no_symmetric_interval(intervals):
    result = fit_base(options={"intervals": intervals}, **with_start(max=5e-10))
    D, start = result.parameters.values()
    assert (D.status, D.value, D.high, D.standard_error) == (
        "at_bound",
        5e-10,
        5e-10,
        None,
    )
    assert start.status == "determined" and start.low < start.value < start.high


@pytest.mark.slow
def test_a_group_that_moisture_cannot_feel_is_undetermined():
    case = luikax.load(
        "six-groups", set={"Pn": 0, "Bi_q": 2.5, "Bi_m": 2.5, "epsilon": 0.2}
    )
    case = case.updated(
        {f"sensors.theta_{place}": None for place in ("10", "09", "08")}
    )
    result = luikax.fit(case, data=luikax.simulate(case, noise=True).columns())
    assert statuses(result) == {"Lu": "determined", "Ko": "undetermined"}
    assert result.parameters["Ko"].standard_error is None
    assert result.values["Lu"] == pytest.approx(
        0.4, abs=4 * result.parameters["Lu"].standard_error
    )


@pytest.mark.slow
def test_an_exponent_whose_true_value_is_0_has_the_right_error():
    parameters = {
        "D_0": {"guess": 3e-10, "value": 1e-9},
        "b": {"guess": 0.5, "value": 0, "min": -np.inf},
    }
    changes = {
        "parameters": parameters,
        "material": {"diffusivity": "D_0 * exp(b * X)"},
    }
    result = fit_base(crank(TIMES), **changes)

    def solved(b):
        return luikax.simulate(luikax.load(base(**changes)), {"b": b}).readings["X"]

    jacobian = (
        np.column_stack(
            [
                crank(TIMES, 1.01e-9) - crank(TIMES, 0.99e-9),
                (solved(0.1) - solved(-0.1)) / 10,
            ]
        )
        / 0.02
    )
    expected = 0.005 * np.linalg.norm(np.linalg.pinv(jacobian)[1])
    assert result.parameters["b"].standard_error == pytest.approx(expected, rel=0.02)
    assert result.parameters["b"].low < 0 < result.parameters["b"].high
    (law,) = result.laws()
    assert (law.law, law.variable) == ("diffusivity", "X")
    assert (law.points[0], law.points[-1]) == pytest.approx((0.1, 1), abs=0.01)
    at_the_end = result.derive(f"diffusivity(X={law.points[-1]})")
    assert (at_the_end.low, at_the_end.high) == pytest.approx(
        (law.low[-1], law.high[-1]), abs=0, rel=1e-6
    )
    assert result.derive("diffusivity(X=0)").standard_error == pytest.approx(
        result.parameters["D_0"].standard_error, abs=0, rel=1e-6
    )


def test_only_the_ratio_of_diffusivity_and_thickness_squared_is_known():
    result = fit_base(
        parameters={
            "D": {"guess": 3e-10},
            "thickness": {"guess": 0.008, "min": 0.002, "max": 0.05},
        },
        sample={"shape": "slab", "thickness": "thickness", "moisture": 1.0},
        options={
            "intervals": "profile",
            "derived": {"rate": "D / thickness^2", "other": "D / thickness"},
        },
    )
    assert statuses(result) == {"D": "undetermined", "thickness": "undetermined"}
    assert "only D / thickness² is determined" in str(
        result
    ) and "profile_at_bound" in codes(result)
    alone = fit_base().parameters["D"]
    assert result.derived["rate"].standard_error == pytest.approx(
        alone.standard_error / 1e-4, rel=1e-3
    )
    assert result.derived["other"].status == "undetermined"
    assert np.isfinite(result.predict()["X"].low).all()


@pytest.mark.slow
def test_a_thickness_that_only_the_solver_feels_is_undetermined():
    times = np.linspace(100, 3600, 25)
    result = fit_base(
        0.1 + 0.9 * erf(1e-3 / (2 * np.sqrt(1e-9 * times))),
        times,
        parameters={"D": {"guess": 5e-10}, "L": {"guess": 0.04}},
        sample={"shape": "slab", "thickness": "L", "moisture": 1.0},
        surfaces={"bottom": {"moisture": 0.1}},
        sensors={"X": {"measures": "moisture", "at": "1 mm", "noise": 1e-4}},
        solver={"method": "stepper"},
    )
    assert statuses(result) == {"D": "determined", "L": "undetermined"}
    assert "nonlinear" not in codes(result)


@pytest.mark.slow
def test_a_fast_log_with_correlated_noise_is_widened_about_six_times():
    times, drift = (
        np.arange(0, 36001, 10.0),
        0.005 * np.random.default_rng(0).standard_normal(3601),
    )
    for row in range(1, times.size):
        drift[row] = 0.95 * drift[row - 1] + np.sqrt(1 - 0.95**2) * drift[row]
    wide, naive = (
        fit_base(crank(times) + drift, times, {"widen": widen})
        for widen in (True, False)
    )
    assert codes(wide) == {"correlated_residuals"}
    widths = [
        each.parameters["D"].high - each.parameters["D"].low for each in (wide, naive)
    ]
    assert widths[0] / widths[1] == pytest.approx(6.2, rel=0.25)


def test_a_held_out_experiment_is_predicted_and_not_fitted():
    case = base(
        experiments={"thin": {}, "thick": {"sample": {"thickness": "14 mm"}}},
        fit={"hold_out": "thick"},
    )
    off = 1.1 * crank(TIMES, thickness=0.014)
    result = luikax.fit(
        case,
        data={
            "thin": {"time (s)": TIMES, "X": crank(TIMES)},
            "thick": {"time (s)": TIMES, "X": off},
        },
    )
    assert list(result.rms) == ["thin/X"] and result.values["D"] == pytest.approx(
        1e-9, rel=1e-3, abs=0
    )
    score = result.held_out["thick/X"]
    assert (score.rms, score.mean_relative_error) == pytest.approx(
        (np.sqrt(np.mean(off**2)) / 11, 1 / 11), rel=1e-2
    )
    assert codes(result) == {"poor_prediction"}


@pytest.mark.slow
def test_a_bootstrap_of_six_groups_is_near_the_linear_intervals():
    result = luikax.fit(
        "six-groups",
        data=REFERENCE / "six-groups.csv",
        intervals="bootstrap",
        samples=200,
    )
    assert result.intervals == "bootstrap" and result.warnings == ()
    for each in result.parameters.values():
        assert each.high - each.low == pytest.approx(
            2 * 1.96 * each.standard_error, rel=0.25
        )


@pytest.mark.slow
def test_five_properties_of_contact_drying_are_undetermined_together():
    case = luikax.load("contact", data=REFERENCE / "contact.csv")
    result = luikax.fit(
        case.updated({"parameters.rho": {"guess": 1600}, "material.density": "rho"})
    )
    lost = [
        name for name, status in statuses(result).items() if status == "undetermined"
    ]
    assert lost == [
        "k",
        "h",
        "h_D",
        "q",
        "rho",
    ] and "scaling them all by one factor" in str(result)
    for name in ("D_X", "D_T", "c"):
        expected = INFORMATION["contact"]["standard_errors"][name]
        assert result.parameters[name].standard_error == pytest.approx(
            expected, rel=0.02, abs=0
        )


@pytest.mark.slow
def test_measured_wood_fibre_is_fitted_and_widened(shared_data):
    result, naive = (
        luikax.fit(shared_data.parent / "cases/woodfibre.toml", widen=widen)
        for widen in (True, False)
    )
    expected = {"D": 2.5925e-8, "h_m": 5.509e-7, "slope": 0.10932, "m_dry": 0.13419}
    assert result.values == pytest.approx(expected, rel=0.01, abs=0)
    assert result.sum_of_squares == pytest.approx(282.67, rel=0.01)
    assert "correlated_residuals" in codes(result)
    assert np.all(np.diag(result.covariance) > 4 * np.diag(naive.covariance))


def apple_with_a_thick_slice(shared_data):
    thick = {
        "air": {"temperature": 50, "humidity": "36.5 %"},
        "sample": {"thickness": "8 mm"},
        "data": {"file": "../data/apple/T50_v1p1_t_8mm.csv"},
    }
    case = luikax.load(shared_data.parent / "cases/apple.toml")
    return case.updated({"experiments.thick": thick})


@pytest.mark.slow
def test_the_ovens_air_explains_the_thick_slice_of_apple(shared_data):
    case = apple_with_a_thick_slice(shared_data).updated(
        {
            "parameters.h": 200,
            "parameters.flow": {"guess": 0.1},
            "dryer": {"air_flow": "flow", "dry_load": 1},
        }
    )
    result = luikax.fit(case, hold_out="thick")
    assert result.sum_of_squares < 266
    assert result.held_out["thick/X"].rms < 0.1


@pytest.mark.slow
def test_measured_apple_is_fitted_and_predicts_the_thick_slice(shared_data):
    case = apple_with_a_thick_slice(shared_data)
    result = luikax.fit(case, hold_out="thick", derived={"D_60": "diffusivity(T=60)"})
    assert result.values == pytest.approx(
        {"D_45": 8.669e-10, "E_a": 8.969e4, "h": 24.11}, rel=0.01, abs=0
    )
    assert result.sum_of_squares == pytest.approx(266.2, rel=0.01)
    assert result.held_out["thick/X"].rms == pytest.approx(0.42, abs=0.01)
    assert "extrapolation" in codes(result)
