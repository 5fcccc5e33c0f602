"""`luikax isotherm`, on synthetic points unless a test says otherwise."""

import json

import numpy as np
import pytest
from scipy.optimize import curve_fit

import luikax
from luikax.cli.main import main
from luikax.curves.isotherm.points import read_points
from luikax.io.tables import table_from_columns
from luikax.runs.reading.temperatures import temperature_in
from tests.support import base

ACTIVITY = np.linspace(0.1, 0.9, 9)


def gab(aw, X_m=0.07, C=12.0, K=0.85):
    return X_m * C * K * aw / ((1 - K * aw) * (1 - K * aw + C * K * aw))


def corn(T, aw):
    """Henderson's equation, with the constants of ASAE D245."""
    return (-np.log(1 - aw) / (8.6541e-5 * (T + 49.81))) ** (1 / 1.8634) / 100


def named(result, name):
    return next(model for model in result.models if model.name == name)


def codes(result):
    return [warning.code for warning in result.warnings]


def test_estimates_and_errors_agree_with_scipy():
    X = gab(ACTIVITY) + np.random.default_rng(0).normal(0, 1e-3, 9)
    expected, covariance = curve_fit(gab, ACTIVITY, X, p0=[0.07, 12, 0.85])
    estimates = named(luikax.isotherm({"aw": ACTIVITY, "X": X}), "gab").parameters
    values, errors = np.transpose(
        [(each.value, each.standard_error) for each in estimates.values()]
    )
    np.testing.assert_allclose(values, expected, rtol=1e-4)
    np.testing.assert_allclose(errors, np.sqrt(np.diag(covariance)), rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "X"),
    [
        ("gab", gab(ACTIVITY)),
        ("gab", gab(ACTIVITY, X_m=0.2, C=0.8, K=0.97)),
        ("henderson", corn(25, ACTIVITY)),
        ("oswin", 0.4 * (ACTIVITY / (1 - ACTIVITY)) ** 0.8),
        ("halsey", 0.02 * (-np.log(ACTIVITY)) ** -0.6),
        ("chung_pfost", 0.1 - 0.05 * np.log(-np.log(ACTIVITY))),
    ],
)
def test_the_true_isotherm_ranks_first(name, X):
    result = luikax.isotherm({"aw": ACTIVITY, "X": X})
    assert result.models[0].name == name
    assert result.models[0].rmse < 1e-7
    assert not result.warnings


def test_a_column_for_each_temperature_gives_a_line_that_a_case_takes(tmp_path, capsys):
    temperatures = (10, 30, 50)
    X = np.array([corn(T, ACTIVITY) for T in temperatures])
    header = ",".join(["RH", *(f"EMC at {T} °C (% wb)" for T in temperatures)])
    path = tmp_path / "corn.csv"
    rows = 100 * np.column_stack([ACTIVITY, *(X / (1 + X))])
    np.savetxt(path, rows, delimiter=",", header=header, comments="", encoding="utf-8")
    assert (
        main(["isotherm", str(path), "--json", "--plot", str(tmp_path / "a.png")]) == 0
    )
    found = json.loads(capsys.readouterr().out)
    best = found["models"][0]
    assert best["name"] == "henderson"
    values = [best["parameters"][name]["value"] for name in "ABC"]
    assert values == pytest.approx([8.6541e-5, 1.8634, 49.81], rel=1e-4)
    assert [each["temperature"] for each in found["by_temperature"]] == [10, 30, 50]

    case = base(
        material={"diffusivity": "D", "equilibrium_moisture": best["formula"]},
        air={"temperature": 40, "humidity": 0.35},
        surfaces={"all": {"moisture": "X_e"}},
        times={"at": [1e7]},
    )
    assert luikax.simulate(case).readings["X"][0] == pytest.approx(
        corn(40, 0.35), rel=1e-4
    )


@pytest.mark.parametrize(
    "headers",
    [
        ("Water activity", "Moisture content (kg/kg)", "Temperature"),
        ("a_w", "Xe", "t (°c)"),
        ("Relative humidity", "MC_db", "Temp"),
        ("Umidade relativa", "Umidade (b.s.)", "Temperatura"),
    ],
)
def test_columns_are_found_by_their_headers(headers):
    columns = dict(zip(headers, (ACTIVITY, gab(ACTIVITY), np.full(9, 25)), strict=True))
    result = luikax.isotherm(dict(reversed(columns.items())))
    assert result.models[0].parameters["X_m"].value == pytest.approx(0.07)
    assert "at 25 °C" in str(result)


@pytest.mark.parametrize(
    ("activity", "X", "code"),
    [
        (np.r_[0, ACTIVITY, 1], np.r_[0, gab(ACTIVITY), 0.5], "saturated_points"),
        (ACTIVITY, gab(ACTIVITY, K=1.05), "isotherm_pole"),
        (
            np.repeat(ACTIVITY, 2),
            np.outer(gab(ACTIVITY), [1, 2]).ravel(),
            "poor_isotherm",
        ),
    ],
)
def test_doubts_are_said(activity, X, code):
    assert code in codes(luikax.isotherm({"aw": activity, "X": X}))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"p": ACTIVITY, "X": gab(ACTIVITY)},
            "no column of water activity. Give `activity`",
        ),
        ({"aw": ACTIVITY, "X": gab(ACTIVITY), "MC": gab(ACTIVITY)}, "several .* X, MC"),
        ({"aw": ACTIVITY[:4], "X": gab(ACTIVITY[:4])}, "4 usable points"),
        ({"aw": ACTIVITY, "X": gab(ACTIVITY) - 0.05}, "below 0"),
        ({"aw": ACTIVITY, "EMC": 60 * gab(ACTIVITY)}, 'unit="% db"'),
        ({"aw": ACTIVITY, "EMC (%)": 100 * gab(ACTIVITY)}, "on which basis"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(columns, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.isotherm(columns)


@pytest.mark.parametrize(
    ("T", "expected"), [(40, [0.0636, 35.5, 0.858]), (60, [0.0531, 8.33, 0.897])]
)
def test_measured_pasta_gives_the_independent_gab_fits(shared_data, T, expected):
    result = luikax.isotherm(
        shared_data / "isotherms/pasta_andrieu.csv", where={"T": T}
    )
    values = [each.value for each in named(result, "gab").parameters.values()]
    assert values == pytest.approx(expected, rel=1e-3)


def points_of(columns):
    return read_points(table_from_columns(columns, "points"), None, [], [], None)


TWICE = np.tile(ACTIVITY, 2)
UP_AND_DOWN = np.r_[ACTIVITY, ACTIVITY[::-1]]
OF_SECOND = np.repeat([0, 1], 9)


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        (
            {"Flour": np.repeat(["rye", "oat"], 9), "aw": TWICE}
            | {"X": gab(TWICE, 0.07 + 0.003 * OF_SECOND)},
            'where={"Flour": "rye"}',
        ),
        (
            {"Way": ["ads", "des"] * 9, "aw": np.repeat(ACTIVITY, 2)}
            | {"X": np.outer(gab(ACTIVITY), [1, 1.1]).ravel()},
            'where={"Way": "ads"}',
        ),
        (
            {"Sample": OF_SECOND, "aw": TWICE}
            | {"X": np.r_[gab(ACTIVITY), gab(ACTIVITY, 0.07, 5, 0.95)]},
            'where={"Sample": "0"}',
        ),
        (
            {"aw": UP_AND_DOWN, "X": gab(UP_AND_DOWN, 0.07 + 0.003 * OF_SECOND)},
            'cells="1:9"',
        ),
        ({"aw": TWICE, "X": gab(TWICE, 0.07 + 0.01 * OF_SECOND)}, 'cells="1:9"'),
        (
            {"aw": ACTIVITY, "Ads 25 °C": gab(ACTIVITY)}
            | {"Des 25 °C": gab(ACTIVITY, 0.08)},
            "with `moisture`",
        ),
    ],
    ids=["materials", "interleaved", "crossing", "loop", "stacked", "side by side"],
)
def test_unlike_isotherms_are_never_pooled(columns, said):
    with pytest.raises(luikax.InputError, match=said):
        points_of(columns)


@pytest.mark.parametrize("labels", [{}, {"Sample": OF_SECOND}, {"Salt": TWICE * 7}])
def test_replicates_with_ordinary_scatter_are_pooled(labels):
    noise = np.random.default_rng(0).normal(1, 0.02, (100, 18))
    for each in noise:
        assert points_of({"aw": TWICE, "X": gab(TWICE) * each} | labels).activity.size


@pytest.mark.parametrize(
    "column",
    [
        {"Chamber": np.repeat(["cold, 5C", "warm, 35C"], 9)},
        {"T (°C)": [5, *[None] * 8, 35, *[None] * 8]},
        {"Condition": np.repeat(["278.15 K", "308.15 K"], 9)},
    ],
)
def test_temperatures_are_taken_from_labels(column):
    temperatures = np.repeat([5, 35], 9)
    points = points_of(column | {"P/Po": TWICE, "X": corn(temperatures, TWICE)})
    np.testing.assert_allclose(points.temperature, temperatures)


@pytest.mark.parametrize(
    ("header", "celsius"),
    [
        ("EMC (25 ± 1) °C", 25),
        ("EMC 25 °C ± 1 °C", 25),
        ("25+/-0,5°C", 25),
        ("X (db)-25 °C", 25),
        ("X 24–26 °C", 25),
        ("Run 1-40 °C", 40),
        ("X at −5 °C", -5),
        ("X_-5°C", -5),
        ("X 22,5 deg C", 22.5),
        ("X 298.15K", 25),
        ("Tray 2C", None),
    ],
)
def test_a_temperature_is_read_from_a_header(header, celsius):
    assert temperature_in(header) == (celsius and pytest.approx(celsius))
