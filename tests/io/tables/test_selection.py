"""Choosing rows: by a column's value, run by run, and in a window of time."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from luikax.errors import InputError
from luikax.io.tables import read_table, table_from_columns

MINUTES = [0, 10, 20, 40, 80, 160]
RATES = {40: 0.010, 50: 0.015, 60: 0.022}


def ratios(rate):
    return np.exp(-rate * np.array(MINUTES)).round(4)


def long_table(tmp_path, header="Oven (°C)", once=False, rates=RATES):
    lines = [f"{header},Time (min),MR"]
    for label, rate in rates.items():
        for minute, ratio in zip(MINUTES, ratios(rate), strict=True):
            written = "" if once and minute else label
            lines.append(f"{written},{minute},{ratio}")
    path = tmp_path / "runs.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return read_table(path)


def checked(table):
    table.check_single_run(table.times(), table.values("MR", "none"))
    return [warning.code for warning in table.warnings]


@pytest.mark.parametrize("once", [False, True])
@pytest.mark.parametrize("value", [50, 50.0, "50.0", "5e1", "50 °C"])
def test_where_compares_numbers_by_value(tmp_path, value, once):
    table = long_table(tmp_path, once=once).where({"oven": value})
    assert_array_equal(table.values("MR", "none"), ratios(0.015))
    assert checked(table) == []


@pytest.mark.parametrize("once", [False, True])
def test_by_gives_the_runs_in_the_order_of_the_file(tmp_path, once):
    rates = {"pear": 0.02, "None": 0.01, "apple": 0.03}
    runs = long_table(tmp_path, "Fruit", once, rates).by("Fruit")
    assert list(runs) == list(rates)
    for label, run in runs.items():
        assert_array_equal(run.times(), 60 * np.array(MINUTES))
        assert_array_equal(run.values("MR", "none"), ratios(rates[label]))


def test_a_value_that_no_row_has_is_refused_with_those_that_exist(tmp_path):
    with pytest.raises(InputError, match=r'no row has "45".*40, 50, 60'):
        long_table(tmp_path).where({"Oven": 45})


@pytest.mark.parametrize(
    "start", ["20 min", 1200, datetime.timedelta(minutes=20), np.timedelta64(20, "m")]
)
def test_time_counts_from_the_start_of_a_window(start):
    table = table_from_columns({"t (min)": MINUTES, "MR": ratios(0.01)}, "run")
    window = table.window(start, "80 min")
    assert_allclose(window.times(), [0, 1200, 3600])
    assert_array_equal(window.values("MR", "none"), ratios(0.01)[2:5])


@pytest.mark.parametrize("once", [False, True])
def test_labelled_runs_are_not_pooled(tmp_path, once):
    with pytest.raises(InputError, match=r'3 runs.*by="Oven \(°C\)".*where='):
        checked(long_table(tmp_path, once=once))


def test_replicates_are_pooled(tmp_path):
    rates = {1: 0.010, 2: 0.012, 3: 0.009}
    assert checked(long_table(tmp_path, "Replicate", rates=rates)) == []


def test_a_bare_bound_is_refused_where_the_times_are_not_in_seconds():
    table = table_from_columns({"t (min)": MINUTES, "MR": ratios(0.01)}, "run")
    with pytest.raises(InputError, match='from_="20 min"'):
        table.window("20", None)


def test_a_label_written_once_holds_though_others_are_repeated():
    columns = {"Oven": [40, 40, 40, 60, None, None], "t (s)": [0, 1, 2] * 2}
    runs = table_from_columns(columns, "runs").by("Oven")
    assert [len(run.times()) for run in runs.values()] == [3, 3]


def test_runs_that_words_label_are_no_footer_under_those_that_numbers_label(tmp_path):
    rows = [f"{run},{t},{9 - t}" for run in (40, 60, "ramp") for t in range(4)]
    path = tmp_path / "runs.csv"
    path.write_text("\n".join(["Run,Time (h),Mass (g)", *rows, "Checked,1,2"]))
    assert list(read_table(path).by("Run")) == ["40", "60", "ramp"]
