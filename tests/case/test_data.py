"""The [data] table: which rows of a file a case takes."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import luikax
from luikax.cli.cases import load_case
from luikax.cli.main import parser

CASE = """
model = "isothermal"
[parameters]
D = { guess = 1e-9 }
[sample]
shape = "slab"
thickness = "6 mm"
moisture = 3
[material]
diffusivity = "D"
[surfaces]
all = { moisture = 0 }
[sensors]
X = { measures = "moisture" }
[data]
file = "runs.csv"
"""
MINUTES = np.array([0, 10, 20, 40, 80])


def moisture(oven):
    return (3 * np.exp(-MINUTES * oven / 4000)).round(4)


@pytest.fixture
def case(tmp_path):
    lines = ["Oven (°C),Time (min),X"]
    for oven in (40, 60):
        rows = zip(MINUTES, moisture(oven), strict=True)
        lines += [f"{oven},{minute},{X}" for minute, X in rows]
    (tmp_path / "runs.csv").write_text("\n".join(lines), encoding="utf-8")
    path = tmp_path / "case.toml"
    path.write_text(CASE)
    return path


def assert_is_the_window_of_the_second_run(case):
    (experiment,) = case.experiments.values()
    assert experiment.data_error is None
    assert_allclose(experiment.readings.times, [0, 600, 1800])
    assert_allclose(experiment.readings.values[:, 0], moisture(60)[1:4])


def test_the_keys_select_rows(case):
    case.write_text(CASE + 'where = { Oven = 60 }\nfrom = "10 min"\nto = "40 min"\n')
    assert_is_the_window_of_the_second_run(luikax.load(case))


def test_the_flags_replace_the_keys(case):
    case.write_text(CASE + 'where = { "Oven (°C)" = 40 }\nfrom = "20 min"\n')
    flags = ["--where", "oven=60", "--from", "10 min", "--to", "40 min"]
    args = parser().parse_args(["fit", str(case), *flags])
    assert_is_the_window_of_the_second_run(load_case(args))


@pytest.mark.parametrize("loaded", [False, True])
def test_the_python_arguments_select_rows(case, loaded):
    selected = luikax.load(
        luikax.load(case) if loaded else case,
        where={"Oven": np.float64(60)},
        from_=datetime.timedelta(minutes=10),
        to=2400,
    )
    assert_is_the_window_of_the_second_run(selected)


def test_a_fit_does_not_pool_runs(case):
    with pytest.raises(luikax.InputError, match=r"2 runs.*where = .* in .data"):
        luikax.fit(case)


def readings_of(case, text, keys=""):
    (case.parent / "runs.csv").write_text(text)
    case.write_text(CASE + keys)
    (experiment,) = luikax.load(case).experiments.values()
    if experiment.data_error:
        raise luikax.InputError(experiment.data_error)
    return experiment.readings


def test_unlabelled_runs_are_refused_until_one_is_chosen(case):
    text = "t (s),X\n0,3\n10,2.5\n20,2\n0,3\n10,1.5\n20,1\n"
    with pytest.raises(luikax.InputError, match='cells = "2:4"'):
        readings_of(case, text)
    assert_allclose(readings_of(case, text, 'cells = "5:7"').values[:, 0], [3, 1.5, 1])


def test_a_time_zone_takes_out_the_hour_of_summer_time(case):
    text = "Date,X\n2025-03-29 18:00,3\n2025-03-29 19:00,2\n2025-03-30 09:00,1\n"
    with pytest.raises(luikax.InputError, match="time_zone"):
        readings_of(case, text)
    readings = readings_of(case, text, 'time_zone = "Europe/Rome"')
    assert_allclose(readings.times / 3600, [0, 1, 14])


def test_a_simulated_table_is_not_cut_at_the_start_of_the_cases_own_log(case):
    case.write_text(CASE + 'where = { Oven = 60 }\nfrom = "10 min"\n')
    simulated = {"time (s)": 60 * MINUTES, "X (kg/kg)": moisture(60)}
    with pytest.raises(luikax.InputError, match="from = 0 in"):
        luikax.fit(case, data=simulated)
    (experiment,) = luikax.load(case, data=simulated, from_=0).experiments.values()
    assert_allclose(experiment.readings.times, 60 * MINUTES)
