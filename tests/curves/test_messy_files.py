"""Synthetic curves of a 6 mm slab, in the untidy files that laboratories keep."""

import numpy as np
import pytest

import luikax
from luikax import InputError, curve
from luikax.cli.main import main
from luikax.forward.fick import MeanRatio
from luikax.io.tables import write_csv
from tests.curves.crank import crank
from tests.curves.studies import runs_of

pytestmark = pytest.mark.usefixtures("two_thin_layer_models")

D = 5e-10
MINUTES = np.array([0, 10, 20, 30, 45, 60, 90, 120, 180, 240, 300, 360])
SLAB = {"shape": "slab", "thickness": "6 mm"}
OVENS = (40, 50, 60)


def ratio(celsius=50):
    """D is that at 50 °C, and the activation energy is 30 kJ/mol."""
    factor = np.exp(-30e3 / 8.314462618 * (1 / (celsius + 273.15) - 1 / 323.15))
    return crank("slab", factor * D * 60 * MINUTES / 0.003**2)


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_finds_the_diffusivity(result):
    assert result.diffusivity.value == pytest.approx(D, rel=1e-3)
    assert not result.warnings


@pytest.fixture
def saved(tmp_path):
    def saved(columns):
        (tmp_path / "runs.csv").write_text(write_csv(columns), encoding="utf-8")
        return tmp_path / "runs.csv"

    return saved


def long_table(header, labels, ratios):
    return {
        "Time (min)": np.tile(MINUTES, len(labels)),
        header: np.repeat(labels, MINUTES.size),
        "MR": np.concatenate(ratios),
    }


LONG = long_table("Oven (°C)", OVENS, [ratio(oven) for oven in OVENS])


def test_a_moisture_ratio_beside_another_column_is_the_curve():
    air = 50 + np.cos(MINUTES)
    columns = {"Time (min)": MINUTES, "MR": ratio(), "Air temperature (°C)": air}
    assert_finds_the_diffusivity(curve(columns, **SLAB))


def test_the_runs_of_a_long_table_are_never_pooled():
    with pytest.raises(InputError, match=r'3 runs.*by="Oven \(°C\)"'):
        curve(LONG, **SLAB)
    result = curve(LONG, by="Oven", **SLAB)
    assert result.activation_energy.value == pytest.approx(30e3, rel=1e-3)
    assert_finds_the_diffusivity(curve(LONG, where={"Oven": 50}, **SLAB))


@pytest.mark.parametrize("header", ["Replicate", "Tray"])
def test_replicates_at_the_same_times_are_pooled(header):
    result = curve(long_table(header, [1, 2, 3], [ratio()] * 3), **SLAB)
    assert result.rows == 36
    assert_finds_the_diffusivity(result)


@pytest.mark.parametrize("copies", [1, 3])
def test_a_column_for_each_temperature_is_a_run(saved, copies):
    columns = {f"{oven} C": ratio(oven) for oven in OVENS}
    result = curve(
        [saved({"Time (min)": MINUTES} | columns)] * copies,
        column=list(columns),
        measures="moisture_ratio",
        temperature=list(OVENS),
        **SLAB,
    )
    assert result.activation_energy.value == pytest.approx(30e3, rel=1e-3)


@pytest.mark.parametrize(
    ("heading", "reading"),
    [
        ("MR", lambda ratio: ratio),
        ("Moisture (% wb)", lambda ratio: 400 * ratio / (1 + 4 * ratio)),
    ],
)
def test_temperatures_under_a_merged_heading_need_no_option(tmp_path, heading, reading):
    columns = [MINUTES, *(reading(ratio(oven)) for oven in OVENS)]
    rows = [",".join(map(str, row)) for row in np.column_stack(columns)]
    rows[3] += ",turned over"
    header = [f"Time (min),{heading},,,Remarks", ",40 °C,50 °C,60 °C,"]
    (tmp_path / "runs.csv").write_text("\n".join(header + rows), encoding="utf-8")
    equilibrium = {} if heading == "MR" else {"equilibrium_moisture": 0}
    result = curve(tmp_path / "runs.csv", **equilibrium, **SLAB)
    assert result.activation_energy.value == pytest.approx(30e3, rel=1e-3)


@pytest.mark.parametrize("labels", ["Tray A,Tray B,Tray C", "40,50,60"])
def test_runs_under_a_merged_heading_are_not_passed_over_in_silence(tmp_path, labels):
    columns = [MINUTES, *map(ratio, OVENS), 20 + MINUTES / 100]
    rows = [",".join(map(str, row)) for row in np.column_stack(columns)]
    file = tmp_path / "runs.csv"
    file.write_text("\n".join(["Time (min),MR,,,", f",{labels},", *rows]))
    with pytest.raises(InputError, match=r"give column=\[2, 3, 4\] with"):
        curve(file, **SLAB)

    every = {"column": [2, 3, 4], "measures": "moisture_ratio"}
    result = curve(file, **every, temperature=list(OVENS), **SLAB)
    assert result.activation_energy.value == pytest.approx(30e3, rel=1e-3)
    assert not result.warnings


@pytest.mark.parametrize(
    "other",
    [
        {"Height (cm)": 0.5 + ratio() / 2},
        {"Aw": 0.9 - ratio() / 2},
        {"Page model": ratio() ** 1.1},
        {"MR SD": ratio() / 20},
    ],
)
def test_another_quantity_beside_the_curve_is_no_run(saved, other):
    columns = {"Time (min)": MINUTES, "MR": ratio()} | other
    assert_finds_the_diffusivity(curve(saved(columns), **SLAB))


def test_a_doubtful_decimal_mark_matters_only_in_a_column_that_is_used(tmp_path):
    masses = np.round(1e5 * (1 + 4 * ratio())).astype(int)
    rows = [f"{t}\t{m}\t1,{234 + t}" for t, m in zip(MINUTES, masses, strict=True)]
    file = tmp_path / "run.txt"
    file.write_text("\n".join(["Time (min)\tMass (mg)\tFan", *rows]))
    assert_finds_the_diffusivity(curve(file, dry_mass="100 g", **SLAB))
    with pytest.raises(InputError, match='"1,234" could be'):
        curve(file, column="Fan")


@pytest.mark.parametrize(
    "choice", [{"cells": ["A:B", "C:D"]}, {"time": [1, 3], "column": [2, 4]}]
)
def test_like_tables_side_by_side_get_names_of_their_own(tmp_path, choice):
    columns = np.column_stack([MINUTES, ratio(40), MINUTES, ratio(60)])
    rows = [",".join(map(str, row)) for row in columns]
    file = tmp_path / "runs.csv"
    file.write_text("\n".join(["Time (min),MR,Time (min),MR", *rows]))
    result = curve(file, **choice, temperature=[40, 60], **SLAB)
    assert [each.source[-5:] for each in result.curves] == ["run 1", "run 2"]
    assert result.activation_energy.value == pytest.approx(30e3, rel=1e-3)


def test_unlike_columns_are_not_taken_for_runs_by_their_temperatures(saved):
    columns = {"Time (min)": MINUTES, "MR 40 °C": ratio(40), "Rate 50 °C": ratio()}
    with pytest.raises(InputError, match="give `column` or `sheet` for each"):
        curve(saved(columns), temperature=[40, 50])


@pytest.mark.parametrize("clock", ["restarts", "runs on", "has dates"])
def test_unlike_runs_one_under_another_are_two_runs(saved, tmp_path, clock):
    minutes = np.r_[MINUTES, MINUTES + (0 if clock == "restarts" else 1440)]
    columns = {"Time (min)": minutes}
    if clock == "has dates":
        dates = np.datetime64("2025-05-14T09:00") + minutes.astype("timedelta64[m]")
        columns = {"Date": dates.astype(str)}
    file = saved(columns | {"MR": np.r_[ratio(40), ratio(60)]})
    result = curve(file, temperature=[40, 60], **SLAB)
    assert [each.source[-5:] for each in result.curves] == [" 2:13", "14:25"]
    assert result.activation_energy.value == pytest.approx(30e3, rel=1e-3)

    result.write_case(tmp_path / "case.toml")
    experiments = luikax.load(tmp_path / "case.toml").experiments.values()
    for experiment, oven in zip(experiments, (40, 60), strict=True):
        np.testing.assert_allclose(experiment.readings.times, 60 * MINUTES)
        np.testing.assert_allclose(experiment.readings.values[:, 0], ratio(oven))


@pytest.mark.parametrize(
    "other",
    [
        {"Humidity (%)": 20 + 8 * ratio() + np.cos(MINUTES)},
        {"Feuchte (g/kg)": 12 + 8 * ratio() + np.cos(MINUTES)},
        {"Moisture (% wb)": 80 * (1 - ratio())},
        {"Moisture (%)": 400 * ratio() / (1 + 4 * ratio())},
    ],
    ids=["air", "air by mass", "an analyser's loss", "no basis"],
)
def test_a_column_headed_moisture_does_not_displace_the_masses_wrongly(other):
    columns = {"Time (min)": MINUTES} | other | {"Mass (g)": 10 + 40 * ratio()}
    assert_finds_the_diffusivity(curve(columns, **SLAB))


def test_an_analysers_loss_is_not_taken_for_uptake():
    columns = {"Time (min)": MINUTES, "% Moisture": 20 * (1 - ratio())}
    with pytest.raises(InputError, match='measures="loss"'):
        curve(columns, unit="% wb")
    assert_finds_the_diffusivity(curve(columns, measures="loss", **SLAB))


def test_a_share_of_dry_matter_is_not_taken_for_the_water():
    with pytest.raises(InputError, match="share of dry matter"):
        curve({"Time (min)": MINUTES, "Dry matter (%)": 100 / (1 + 4 * ratio())})


def test_times_across_the_columns_give_a_run_for_each_row():
    ratios = np.array([ratio(oven) for oven in OVENS])
    columns = {f"MR min_{time}": ratios[:, k] for k, time in enumerate(MINUTES)}
    result = curve({"Oven (°C)": OVENS} | columns, by="Oven", **SLAB)
    assert result.activation_energy.value == pytest.approx(30e3, rel=1e-3)


@pytest.mark.slow
def test_the_case_that_is_written_for_several_temperatures_fits_them(saved, tmp_path):
    curve(saved(LONG), by="Oven", **SLAB).write_case(tmp_path / "case.toml")
    case = luikax.load(tmp_path / "case.toml")
    for name, oven in zip(case.experiments, OVENS, strict=True):
        (readings,) = luikax.simulate(case, experiment=name).readings.values()
        np.testing.assert_allclose(readings, ratio(oven), atol=1e-4)


def test_percentages_without_their_sign_are_refused_until_the_unit_is_given():
    columns = {"hour": MINUTES / 60, "MC_dry": 10 + 300 * ratio()}
    with pytest.raises(InputError, match='unit="% db"'):
        curve(columns)
    assert_finds_the_diffusivity(curve(columns, unit="% db", **SLAB))
    with pytest.raises(InputError, match='unit="% wb"'):
        curve({"hour": MINUTES / 60, "MC_wet": 10 + 70 * ratio()})


def test_a_percentage_by_weight_is_a_moisture_whose_basis_is_asked_for():
    moisture = 0.1 + 3 * ratio()
    wet_basis = 100 * moisture / (1 + moisture)
    columns = {"Time (min)": MINUTES, "Moisture content (%wt)": wet_basis}
    with pytest.raises(InputError, match="on which basis"):
        curve(columns)
    assert_finds_the_diffusivity(curve(columns, unit="% wb", **SLAB))


def test_a_mass_in_per_cent_of_the_first_is_read():
    columns = {"Time/min": MINUTES, "Mass/%": 30 + 70 * ratio()}
    result = curve(columns, initial_mass="40 mg", dry_mass="10 mg", **SLAB)
    assert_finds_the_diffusivity(result)


LATE_STEP = {
    "Time (min)": np.r_[0, 50, 100, 150, 200 + MINUTES],
    "Mass (mg)": np.r_[[16] * 4, 10 + 6 * ratio()],
    "RH set (%)": np.r_[[80] * 4, 0 * MINUTES],
}


def test_a_step_that_starts_late_is_noticed_and_cut_out():
    assert_finds_the_diffusivity(curve(LATE_STEP, **SLAB))
    assert_finds_the_diffusivity(curve(LATE_STEP, from_="200 min", **SLAB))


def test_the_flags_select_rows(saved, capsys):
    flags = ["--where", "Oven=50", "--from", "10 min", "--to", "2 h"]
    assert main(["curve", str(saved(LONG)), *flags]) == 0
    assert "7 rows used" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("columns", "options", "code"),
    [
        ({"MR": np.cos(MINUTES) ** 2}, {"keep_outliers": True}, "no_trend"),
        ({"MR": ratio()}, {"to": "20 min"}, "few_rows"),
        ({"MR": [1, *ratio()], "Time (min)": [-10, *MINUTES]}, {}, "before_start"),
        ({"Mass (g)": 1 + ratio()}, {"unit": "mg"}, "unit_overridden"),
        (
            {"MR": ratio(), "Oven (°C)": np.tile([46, 50, 54], 4)},
            {"temperature": "Oven"},
            "temperature_varies",
        ),
    ],
)
def test_a_doubt_about_the_readings_is_said(columns, options, code):
    assert code in codes(curve({"Time (min)": MINUTES} | columns, **options))


def test_air_that_swings_about_one_speed_is_taken_as_steady():
    table = {"Time (min)": MINUTES, "MR": ratio(), "Air (m/s)": np.tile([1, 2, 3], 4)}
    physical = {"material": "food", "temperature": 50, "speed": "Air"}
    (run,) = runs_of([table], SLAB | physical)
    assert codes(run) == ["air_varies"]
    assert run.conditions.steady("speed") == 2


@pytest.mark.slow
def test_a_long_curve_that_is_not_diffusion_takes_bounded_work(monkeypatch):
    calls = []
    evaluate = MeanRatio.__call__

    def counted(*arguments):
        calls.append(None)
        return evaluate(*arguments)

    def evaluations(uptake):
        calls.clear()
        columns = {"Time (min)": minutes, "Mass (mg)": np.round(7 + uptake, 4)}
        curve(columns, dry_mass="7 mg", shape="sphere", radius="50 um")
        return len(calls)

    monkeypatch.setattr(MeanRatio, "__call__", counted)
    minutes = np.linspace(0, 50, 1500)
    ordinary = evaluations(1 - crank("sphere", minutes / 100, 10.0))
    sigmoid = evaluations(1 - np.exp(-((minutes / 25) ** 2)))
    # It takes about 4 times as many, which is small beside the command's start.
    assert 0 < sigmoid <= 6 * ordinary
