"""Synthetic weighings of a 6 mm slab that start oddly, or hold a wrong reading."""

import numpy as np
import pytest

import luikax
from luikax import InputError, curve
from luikax.runs.reading.outliers import far_off_rows
from luikax.runs.reading.weighed import weighed_runs
from tests.curves.crank import crank
from tests.curves.studies import runs_of

pytestmark = pytest.mark.usefixtures("two_thin_layer_models")

D = 5e-10
MINUTES = np.array([0, 10, 20, 30, 45, 60, 90, 120, 150, 180, 240, 300, 360, 420, 480])
SLAB = {"shape": "slab", "thickness": "6 mm"}
PHYSICAL = SLAB | {"material": "food", "temperature": 50}


def grams(minutes, biot=np.inf):
    """10 g of solids dry from 4 to 0.1 kg/kg, and are weighed to 0.01 g."""
    ratio = crank("slab", D * 60 * np.maximum(minutes, 0) / 0.003**2, biot)
    return np.round(11 + 39 * ratio, 2)


def table(minutes, masses):
    return {"Time (min)": minutes, "Mass (g)": masses}


def saved(folder, rows):
    (folder / "run.csv").write_text("\n".join(rows), encoding="utf-8")
    return folder / "run.csv"


@pytest.mark.parametrize("row", range(MINUTES.size))
@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_slipped_decimal_point_is_found_in_any_row(row, factor):
    masses = grams(MINUTES, 5.0)
    masses[row] *= factor
    assert far_off_rows(60.0 * MINUTES, masses).tolist() == [row]


@pytest.mark.parametrize(
    "typed",
    [{6: 62.2}, {5: 34.05}, {7: 21.93}, {3: 3.614, 9: 81.36}, {5: 3.04, 6: 2.62}],
)
def test_mistyped_readings_are_found_even_where_the_curve_still_falls(typed):
    masses = grams(MINUTES)
    masses[list(typed)] = list(typed.values())
    assert far_off_rows(60.0 * MINUTES, masses).tolist() == list(typed)


@pytest.mark.parametrize(
    "ratio",
    [
        lambda t: crank("sphere", t / 300),
        lambda t: np.exp(-((t / 200) ** 3)),
        lambda t: np.maximum(1 - t / 170, 0),
        lambda t: 0.3 * np.exp(-t / 8) + 0.7 * np.exp(-t / 200),
        lambda t: np.exp(-np.minimum(t, 100) / 100 - np.maximum(t - 100, 0) / 500),
    ],
)
def test_bends_and_noise_are_no_outliers(ratio):
    generator = np.random.default_rng(0)
    alarms = 0
    for minutes in (MINUTES, np.arange(0, 481, 20), np.arange(0, 481, 2)):
        for noise in np.repeat([0, 0.001, 0.003, 0.01], 5):
            readings = ratio(minutes) + noise * generator.standard_normal(minutes.size)
            alarms += far_off_rows(60.0 * minutes, readings).size
    assert alarms <= 1  # in 60 curves


def test_a_reading_that_is_left_out_is_named_and_can_be_kept(tmp_path):
    masses = grams(MINUTES)
    masses[5] = 3.045
    rows = [f"{t},{m}" for t, m in zip(MINUTES, masses, strict=True)]
    file = saved(tmp_path, ["Time (min),Mass (g)", *rows])
    result = curve(file, dry_mass="10 g", **SLAB)
    assert result.diffusivity.value == pytest.approx(D, rel=0.005)
    (warning,) = result.warnings
    assert (warning.code, result.rows) == ("outliers", 14)
    assert "3.045 in line 7" in warning.message
    result.write_case(tmp_path / "case.toml")
    (experiment,) = luikax.load(tmp_path / "case.toml").description.experiments.values()
    assert "14 rows used" in experiment.readings.summary
    assert curve(file, keep_outliers=True).rows == 15
    (run,) = weighed_runs(runs_of([file], PHYSICAL))
    assert run.times.size == 14


WAITING = np.r_[0:60:10, 60 + MINUTES]
ODD_STARTS = {
    "level for an hour": table(WAITING, grams(WAITING - 60)),
    "two level rows": table(np.r_[0, 60 + MINUTES], grams(np.r_[0, MINUTES])),
    "a clock at 25 min": table(25 + MINUTES, grams(MINUTES)),
    "a clock at 25 min, with a resistance": table(25 + MINUTES, grams(MINUTES, 5.0)),
    "a running counter": table(1440 + MINUTES, grams(MINUTES)),
    "no weighing for 20 min, with a resistance": table(
        MINUTES[2:], grams(MINUTES[2:], 5.0)
    ),
    "a blank first weighing": table(MINUTES, [np.nan, *grams(MINUTES[1:])]),
    "a mistyped first weighing": table(MINUTES, [5.0, *grams(MINUTES[1:])]),
}


@pytest.mark.parametrize("name", ODD_STARTS)
def test_the_start_is_found(name):
    result = curve(ODD_STARTS[name], initial_moisture="80 % wb", **SLAB)
    assert result.diffusivity.value == pytest.approx(D, rel=0.01)
    last = ODD_STARTS[name]["Mass (g)"][-1]
    assert result.moisture[-1] == pytest.approx(last / 10 - 1, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("name", ODD_STARTS)
@pytest.mark.parametrize("stated", [{}, {"initial_moisture": 4}, {"dry_mass": "10 g"}])
def test_a_physical_model_gets_the_same_start(name, stated):
    (run,) = weighed_runs(runs_of([ODD_STARTS[name]], PHYSICAL | stated))
    masses = grams(run.times / 60, 5.0 if "resistance" in name else np.inf)
    expected = masses / 10 - 1 if stated else masses / 50
    np.testing.assert_allclose(run.readings, expected, atol=0.015 if stated else 0.003)
    assert run.conditions.steady("load") == pytest.approx(0.05, rel=0.003)


def test_a_long_wait_for_the_first_weighing_leaves_only_the_first_mass_open():
    late = table(25 + MINUTES, grams(25 + MINUTES))
    assert curve(late, **SLAB).diffusivity.value == pytest.approx(D, rel=0.01)
    with pytest.raises(InputError, match="`initial_mass`"):
        curve(late, initial_moisture=4, **SLAB)
    (run,) = runs_of([late], SLAB | {"initial_moisture": 4, "initial_mass": "50 g"})
    np.testing.assert_allclose(run.moisture, late["Mass (g)"] / 10 - 1)


@pytest.mark.slow
def test_a_first_mass_that_noise_leaves_open_is_never_guessed_wrongly():
    generator = np.random.default_rng(0)
    for _ in range(10):
        masses = grams(MINUTES, 10.0) + 0.15 * generator.standard_normal(MINUTES.size)
        masses[0] = np.nan
        try:
            (run,) = runs_of([table(MINUTES, masses)], SLAB | {"initial_moisture": 4})
        except InputError as error:
            assert "`initial_mass`" in str(error)
        else:
            assert run.curves[0].dry_mass == pytest.approx(0.01, rel=0.03)


def food(minutes):
    """It warms up at first, as no solution of Fick's law does."""
    return np.round(11 + 39 * np.exp(-((minutes / 150) ** 1.3)), 2)


@pytest.mark.parametrize(
    ("columns", "options", "said", "remedy"),
    [
        (table(WAITING, grams(WAITING - 55)), {}, "level until about 50", "55 min"),
        (table(MINUTES - 10, grams(MINUTES)), {}, "changes before time 0", "-10 min"),
        (
            {"Time (min)": MINUTES, "X": grams(30 + MINUTES) / 10 - 1},
            {"initial_moisture": 4},
            "should start at 4",
            "-30 min",
        ),
    ],
)
def test_a_start_that_is_open_is_asked_for(columns, options, said, remedy):
    with pytest.raises(InputError, match=f"{said}.*from_"):
        curve(columns, **options, **SLAB)
    result = curve(columns, from_=remedy, **options, **SLAB)
    assert result.diffusivity.value == pytest.approx(D, rel=0.01)


def test_readings_that_are_not_diffusion_do_not_settle_a_start():
    with pytest.raises(InputError, match='from_="25 min" if it began then'):
        runs_of([table(25 + MINUTES, food(MINUTES))], PHYSICAL)
    hourly = np.arange(0, 481, 60)
    with pytest.raises(InputError, match='from_="25 min" if it began then'):
        runs_of([table(25 + hourly, food(hourly))], PHYSICAL)
    late = table(MINUTES[5:], food(MINUTES[5:]))
    options = PHYSICAL | {"from_": 0, "initial_moisture": 4}
    with pytest.raises(InputError, match=r"no weighing at time 0.*`initial_mass`"):
        runs_of([late], options)
    (run,) = runs_of([late], options | {"initial_mass": "50 g"})
    np.testing.assert_allclose(run.moisture, food(MINUTES[5:]) / 10 - 1)
    (run,) = runs_of([table(MINUTES, food(MINUTES))], PHYSICAL)
    assert run.times.size == MINUTES.size


def stamped(folder, title, day="2025-05-14 "):
    minutes = np.arange(30, 480, 15)
    rows = [f"{day}{9 + t // 60}:{t % 60:02},{grams(t)}" for t in minutes]
    return saved(folder, [title, "Timestamp,Mass (g)", *rows])


@pytest.mark.parametrize(
    ("title", "day"),
    [
        ("Drying started 2025-05-14 09:00", "2025-05-14 "),
        ("# Start time: 9:00", "2025-05-14 "),
        ("Início da secagem: 14/05/2025 às 09:00", ""),
    ],
)
def test_a_start_in_the_title_is_believed(tmp_path, title, day):
    result = curve(stamped(tmp_path, title, day), **SLAB)
    assert result.diffusivity.value == pytest.approx(D, rel=0.01)
    result.write_case(tmp_path / "case.toml")
    (experiment,) = luikax.load(tmp_path / "case.toml").description.experiments.values()
    assert experiment.readings.times.min() == pytest.approx(1800)


def test_another_time_in_the_title_is_asked_about_if_it_could_be_the_start(tmp_path):
    with pytest.raises(InputError, match='give from_="09:00"'):
        runs_of([stamped(tmp_path, "In the oven at 09:00")], SLAB)
    (run,) = runs_of([stamped(tmp_path, "Exported 2025-05-15 08:00")], SLAB)
    assert run.times[0] == 0


@pytest.mark.parametrize(
    ("columns", "options", "said"),
    [
        ({"Set (°C)": np.where(MINUTES < 100, 70, 50)}, {}, "in steps.*from_"),
        ({"Oven (°C)": 30 + MINUTES / 10}, {"temperature": "Oven"}, "steady.*from_"),
        ({"Fan (m/s)": 3 - MINUTES / 200}, PHYSICAL | {"speed": "Fan"}, "steady"),
        ({"Mass (g)": 40 + grams(3 * MINUTES)}, {"dry_mass": "10 g"}, "tare=0"),
        ({"Mass (g)": 20 + np.cos(MINUTES / 40)}, {}, "too many.*keep_outliers="),
        (
            table(np.arange(50), 20 + np.cos(np.arange(50) / 3)),
            {},
            "No model explains.*`column`",
        ),
    ],
)
def test_readings_that_would_give_a_wrong_number_are_refused(columns, options, said):
    with pytest.raises(InputError, match=said):
        curve(table(MINUTES, grams(MINUTES)) | columns, **options)
