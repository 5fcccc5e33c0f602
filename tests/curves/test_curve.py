"""On synthetic curves, unless a test takes `shared_data`."""

import json

import numpy as np
import pytest
from scipy.optimize import curve_fit

import luikax
from luikax import curve
from luikax.errors import InputError
from luikax.forward.fick import MeanRatio
from luikax.io.tables import read_table, write_csv
from luikax.physics.thin_layer import THIN_LAYER_MODELS
from luikax.runs.amounts import AmountReader
from tests.curves.crank import SHAPES, crank

D, DEPTH = 1e-9, 0.003
MINUTES = np.array([0, 2, 4, 7, *range(10, 270, 10)], dtype=float)
FOURIER = D * 60 * MINUTES / DEPTH**2
SLAB = {"shape": "slab", "thickness": "6 mm"}
X = 0.1 + 3.9 * crank("slab", FOURIER)


def noise(size, count=MINUTES.size):
    return size * np.random.default_rng(0).standard_normal(count)


def saved(path, columns):
    path.write_text(write_csv(columns), encoding="utf-8")
    return path


@pytest.mark.parametrize("shape", SHAPES)
def test_the_solution_and_its_slopes_match_cranks_series(shape):
    times, power = np.geomspace(1e-4, 30, 40), SHAPES.index(shape)
    for biot in (0.01, 2.0, np.inf):
        ratio, slopes = MeanRatio(power, times)([1, 1 / biot])
        np.testing.assert_allclose(ratio, crank(shape, times, biot), atol=1e-9)
        step = 1e-5
        moved = [
            crank(shape, times / inside, inside * biot)
            for inside in (1 + step, 1 - step)
        ]
        np.testing.assert_allclose(
            slopes[:, 0], (moved[0] - moved[1]) / (2 * step), atol=1e-6
        )
    np.testing.assert_allclose(
        MeanRatio(power, times)([0, 1])[0],
        np.exp(-(power + 1) * times),
        atol=1e-9,
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_diffusivity_and_biot_number_are_recovered_from_bare_weighings(shape):
    size = {"thickness": 2 * DEPTH} if shape == "slab" else {"radius": DEPTH}
    result = curve(
        {"t (min)": MINUTES, "mass (g)": 11 + 39 * crank(shape, FOURIER, 4.0)},
        shape=shape,
        **size,
    )
    assert (result.diffusivity.value / D, result.biot.value) == pytest.approx(
        (1, 4), rel=1e-4
    )
    assert [surface.supported for surface in result.surfaces.values()] == [False, True]


def test_the_standard_error_is_that_of_an_independent_fit():
    measured = X + noise(0.01)
    result = curve({"t (min)": MINUTES, "X": measured}, **SLAB)
    expected, covariance = curve_fit(
        lambda f, d, a, b: b + (a - b) * crank("slab", d * f),
        FOURIER,
        measured,
        [1, 4, 0.1],
    )
    found = result.surfaces["held"]
    assert (found.diffusivity.value / D, found.equilibrium_moisture) == pytest.approx(
        expected[::2], rel=1e-4
    )
    assert found.diffusivity.standard_error / D == pytest.approx(
        covariance[0, 0] ** 0.5, rel=1e-3
    )
    assert found.supported
    assert result.diffusivity.low < D < result.diffusivity.high


def test_a_curve_that_the_surface_controls_gives_no_upper_limit():
    result = curve({"t (min)": MINUTES, "MR": np.exp(-MINUTES / 80)}, **SLAB)
    assert result.surface == "resistance"
    assert result.to_dict()["diffusivity"]["high"] is None
    assert {"undetermined", "weak"} & {notice.code for notice in result.warnings}


def test_a_curve_that_is_not_diffusion_is_called_so():
    result = curve(
        {"t (min)": MINUTES, "MR": np.exp(-((MINUTES / 80) ** 1.5)) + noise(0.002)},
        **SLAB,
    )
    assert not any(surface.supported for surface in result.surfaces.values())
    assert "lack_of_fit" in [notice.code for notice in result.warnings]


SAME = {
    "hours and wet basis": (
        {"t (h)": MINUTES / 60, "MC (% wb)": 100 * X / (1 + X)},
        {},
    ),
    "dates": (
        {
            "at": np.datetime64("2024-01-01T23:00") + MINUTES.astype("timedelta64[m]"),
            "X_wb": X / (1 + X),
        },
        {},
    ),
    "tray": (
        {"t (s)": 60 * MINUTES, "m (g)": 5 + 2 * (1 + X)},
        {"tare": "5 g", "initial_moisture": "80 % wb"},
    ),
    "shuffled, late and with a gap": (
        {"time_min": MINUTES[:1:-1], "X": [np.nan, *X[-2:1:-1]]},
        {},
    ),
    "replicates": (
        {"time_min": MINUTES, "a": 1 + X, "b": 2 + 2 * X},
        {"column": ["a", "b"], "unit": "g"},
    ),
    "loss": (
        {"time_min": MINUTES[1:], "weight loss (%)": 20 * (4 - X[1:])},
        {"initial_moisture": 4},
    ),
    "wetting": ({"time_min": MINUTES, "moisture": 4.1 - X}, {}),
}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.usefixtures("two_thin_layer_models")
def test_each_way_of_stating_a_curve_gives_the_same_diffusivity_and_a_case_that_fits(
    name, tmp_path
):
    columns, options = SAME[name]
    result = curve(columns, **SLAB, **options)
    assert result.diffusivity.value / D == pytest.approx(1, rel=1e-5)
    result.write_case(tmp_path / "case.toml")
    measured = read_table(tmp_path / "case.readings.csv")
    order = np.argsort(measured.times(), kind="stable")
    (predicted,) = luikax.simulate(
        luikax.load(tmp_path / "case.toml")
    ).readings.values()
    np.testing.assert_allclose(
        predicted, measured.values("column 2", "none")[order], atol=2e-3
    )


def test_moisture_ratio_and_rate_come_from_the_masses():
    moisture = 0.5 + 3.5 * np.exp(-MINUTES / 100)
    columns = {
        "t (min)": MINUTES,
        "tray (g)": 0 * MINUTES + 5,
        "T": 60 + noise(1),
        "gross (g)": 5 + 2 * (1 + moisture),
    }
    result = curve(columns, tare="5 g", dry_mass="2 g", equilibrium_moisture=0.5)
    np.testing.assert_allclose(
        [result.moisture, result.moisture_ratio], [moisture, np.exp(-MINUTES / 100)]
    )
    np.testing.assert_allclose(
        result.drying_rate[1:-1], (moisture[1:-1] - 0.5) / 100, rtol=3e-3
    )
    assert (
        result.models[0].name,
        result.time_unit,
        result.rows,
        result.diffusivity,
    ) == ("Lewis", "min", 30, None)
    assert "shape=" in result.verdict


def test_every_thin_layer_model_agrees_with_scipy_on_its_printed_formula():
    measured = crank("slab", FOURIER, 20.0) + noise(0.003)
    result = curve({"t (h)": MINUTES / 60, "MR": measured})
    assert len(result.models) == len(THIN_LAYER_MODELS)
    assert np.diff([model.aicc for model in result.models if model.rank]).min() > -1e-3
    for model in result.models:
        formula = model.formula.split(",")[0].replace("^", "**")
        for sign in "+-/":
            formula = formula.replace(f" {sign} ", sign)
        function = eval(
            f"lambda t, {', '.join(model.parameters)}: {formula.replace(' ', '*')}",
            vars(np).copy(),
        )
        values, errors = np.array(
            [(each.value, each.standard_error) for each in model.parameters.values()]
        ).T
        expected, covariance = curve_fit(
            function, MINUTES / 60, measured, 1.05 * values
        )
        np.testing.assert_allclose(
            [values, errors],
            [expected, np.sqrt(np.diag(covariance))],
            rtol=5e-3,
            err_msg=model.name,
        )
        squares, count = (
            np.sum((measured - function(MINUTES / 60, *values)) ** 2),
            len(values) + 1,
        )
        aicc = 30 * np.log(squares / 30) + 2 * count * 30 / (29 - count)
        assert model.aicc == pytest.approx(aicc if model.rank else np.nan, nan_ok=True)
        assert model.reduced_chi_squared == pytest.approx(squares / (31 - count))
        assert model.r_squared == pytest.approx(1 - squares / (30 * measured.var()))


def test_only_converged_fits_are_ranked_and_equal_models_once():
    # On an S-shaped curve the two terms of these models merge, and have no best fit.
    measured = np.exp(-((MINUTES / 100) ** 2))
    result = curve({"t (min)": MINUTES, "MR": measured + noise(0.002)})
    models = {model["name"]: model for model in result.to_dict()["models"]}
    ranked = [name for name, model in models.items() if model["rank"]]
    failed = {name for name, model in models.items() if not model["converged"]}
    assert failed and not failed & set(ranked)
    assert [models[name]["rank"] for name in ranked] == list(range(1, len(ranked) + 1))
    assert list(models)[: len(ranked)] == ranked
    assert len({round(models[name]["rmse"], 8) for name in ranked}) == len(ranked)
    assert (models["Weibull"]["rank"], models["Weibull"]["same_as"]) == (None, "Page")
    table = str(result).split("reduced χ²")[1].split("\n\n")[0]
    assert len(table.strip().splitlines()) == 1 + len(ranked)
    assert f"best thin-layer model is {ranked[0]}," in result.verdict


@pytest.mark.parametrize(
    ("name", "bare", "meant", "value"),
    [
        ("thickness", 5, "5 m", 5.0),
        ("thickness", "0.5", "0.5 m", 0.5),
        ("radius", "3", "3 m", 3.0),
        ("length", 40, "40 m", 40.0),
        ("width", 2.0, "2 m", 2.0),
        ("temperature", 333, "333 °C", 333.0),
        ("load", 250, "250 kg", 250.0),
        ("initial_mass", 12.4, "12.4 kg", 12.4),
        ("pressure", 1013, "1013 Pa", 1013.0),
        ("speed", 200, "200 m/s", 200.0),
        ("initial_moisture", 80, "80 db", 80.0),
        ("initial_moisture", "80 %", "80 % wb", 4.0),
        ("until", 12, "12 db", 12.0),
    ],
)
def test_a_number_that_has_lost_its_unit_is_refused(name, bare, meant, value):
    with pytest.raises(InputError, match=f'`{name}` .*"{meant}"'):
        AmountReader().value(name, bare)
    assert AmountReader().value(name, meant) == pytest.approx(value)


def test_a_furnace_in_a_header_needs_no_other_unit():
    columns = {
        f"MR {oven} °C": crank("slab", oven / 300 * FOURIER) for oven in (280, 320)
    }
    result = curve({"t (min)": MINUTES} | columns)
    assert [each.temperature for each in result.curves] == [280, 320]


@pytest.mark.parametrize("biots", [(np.inf,) * 3, (8.0, 5.0, 3.2)])
@pytest.mark.usefixtures("two_thin_layer_models")
def test_runs_at_several_temperatures_give_the_activation_energy(biots, tmp_path):
    celsius, thicknesses = np.array([40, 55, 70]), [0.006, 0.006, 0.008]
    factors = np.exp(-35e3 / 8.314462618 * (1 / (celsius + 273.15) - 1 / 328.15))
    files = [
        saved(
            tmp_path / f"{index}.csv",
            {
                "t (min)": MINUTES,
                "X": 0.1 + crank("slab", FOURIER * f * (0.006 / size) ** 2, biot),
            },
        )
        for index, (f, size, biot) in enumerate(
            zip(
                factors,
                thicknesses,
                np.multiply(biots, thicknesses) / 0.006,
                strict=True,
            )
        )
    ]
    result = curve(
        files,
        shape="slab",
        thickness=thicknesses,
        temperature=[40, "328.15 K", "158 °F"],
    )
    assert (
        result.activation_energy.value,
        result.diffusivity.value / D,
    ) == pytest.approx((35e3, 1), rel=5e-3)
    assert [part.diffusivity.value / D for part in result.curves] == pytest.approx(
        factors, rel=1e-4
    )
    assert (result.rows, result.temperature) == (90, pytest.approx(55))
    result.write_case(tmp_path / "case.toml")
    assert len(luikax.load(tmp_path / "case.toml").experiments) == 3


def test_a_long_log_is_fitted_on_every_row():
    minutes = np.linspace(0, 260, 6000)
    measured = crank("slab", D * 60 * minutes / DEPTH**2) + noise(0.002, 6000)
    result = curve({"t (min)": minutes, "MR": measured}, **SLAB)
    expected, covariance = curve_fit(
        lambda t, k: np.exp(-k * t), minutes, measured, [0.02]
    )
    lewis = next(model for model in result.models if model.name == "Lewis").parameters[
        "k"
    ]
    assert (lewis.value, lewis.standard_error) == pytest.approx(
        (expected[0], covariance[0, 0] ** 0.5), rel=1e-4
    )
    assert (
        abs(result.diffusivity.value - D)
        < 3 * result.diffusivity.standard_error
        < 0.01 * D
    )


def test_three_rows_give_what_they_can():
    result = curve({"t (h)": [0, 1, 2], "mass (g)": [5, 4, 3.5]}, **SLAB)
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert (result.diffusivity, result.warnings[-1].code) == (None, "too_few_rows")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"shape": "slab"}, "`thickness`"),
        ({"shape": "sphere", "thickness": "1 mm"}, "`radius`"),
        ({"shape": "slap"}, 'Did you mean "slab"'),
        ({"shape": "slab", "thickness": "-6 mm"}, "above 0"),
        ({"initial_moisture": "80 wb"}, "80 % wb"),
        ({"dry_mass": 1.5}, "below a dry mass"),
        ({"tare": 0.5}, "outweighs"),
        ({"equilibrium_moisture": 0.1}, "`dry_mass`"),
        ({"dry_mass": "1 g", "equilibrium_moisture": "8 db"}, "toward equilibrium"),
        ({"temperature": [40, 50]}, "2 values for 1 file"),
        ({"level": 95}, "between 0 and 1"),
    ],
)
def test_a_wrong_option_is_refused_with_its_remedy(options, said):
    with pytest.raises(InputError, match=said):
        curve({"t (min)": MINUTES, "mass (g)": 1 + X}, **options)


def test_columns_that_could_each_be_the_curve_are_not_guessed_among():
    with pytest.raises(InputError, match="`column`"):
        curve({"t (min)": MINUTES, "a (g)": 1 + X, "b (g)": 2 + X})


@pytest.mark.parametrize(
    ("file", "name", "k", "n"),
    [
        ("apple/T_40_v1p1.csv", "Page", 0.001743, 1.1371),
        ("curves/secagem_bagre_80c_fonte.csv", "Weibull", 0.002416, 1.421),
    ],
)
def test_known_results_on_measured_curves(shared_data, file, name, k, n):
    found = next(
        model for model in curve(shared_data / file).models if model.name == name
    ).parameters
    assert (found["k"].value, found["n"].value) == pytest.approx((k, n), rel=3e-4)
