import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.tables import read_table
from tests.io.tables.support import WRITERS, Formatted, Merged, write_xlsx


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
            for cell in sheet[sheet.max_row]:
                cell.number_format = (
                    "0%" if cell.value in (0.8, 0.5) else cell.number_format
                )
    book.save(path)
    return path


@pytest.mark.parametrize(
    "times",
    [
        [
            datetime.datetime(2024, 3, 1, 23),
            datetime.datetime(2024, 3, 2),
            datetime.datetime(2024, 3, 2, 2),
        ],
        [datetime.time(23), datetime.time(0), datetime.time(2)],
        [datetime.timedelta(hours=hours) for hours in (0, 1, 3)],
        ["0 h", "1 h", "180 min"],
    ],
)
def test_typed_cells_under_a_title_on_the_only_sheet_of_readings(tmp_path, times):
    rows = [
        [None, *row]
        for row in zip(times, [1.234, "1.125", "#DIV/0!"], [0.8, 0.5, 20], strict=True)
    ]
    data = [["Run 7"], [], [None, "Time", "Mass (g)", "MC (% wb)"], *rows]
    table = read_table(
        workbook(tmp_path / "a.xlsx", notes=[["Dried on", "Monday"]], data=data)
    )
    np.testing.assert_array_equal(table.times(), [0, 3600, 10800])
    np.testing.assert_allclose(
        table.values("mass", "mass"), [1.234e-3, 1.125e-3, np.nan]
    )
    np.testing.assert_allclose(table.values("MC", "moisture"), [4, 1, 0.25])


def test_a_choice_of_sheet_and_range(tmp_path):
    rows = [
        ["t (s)", "m", None, "t (s)", "m"],
        [0, 5, None, 0, 6],
        [1, 4, None, 2, 3],
        [2, 3, None, 9, 1],
    ]
    path = workbook(tmp_path / "a.xlsx", cool=rows, warm=rows)
    with pytest.raises(InputError, match='sheet="cool"'):
        read_table(path)
    with pytest.raises(InputError, match='Did you mean "warm"'):
        read_table(path, sheet="wram")
    np.testing.assert_array_equal(
        read_table(path, sheet="Warm", cells="D1:E3").times(), [0, 2]
    )


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read_table(workbook(tmp_path / "a.xlsx", data=[["t (s)", "m"], [0, 1]]))


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    """The path of these sheets, in each kind of workbook."""

    def saved(hidden_rows=(), hidden_columns=(), **sheets):
        path = tmp_path / f"run.{request.param}"
        WRITERS[request.param](path, sheets, hidden_rows, hidden_columns)
        return path

    return saved


HOURS = [9, 15, 21, 24, 27, 60]


@pytest.mark.parametrize(
    ("cell", "origin"),
    [
        (lambda hour: Formatted(hour / 24, "hh:mm"), 9),
        (lambda hour: Formatted(hour / 24, "[h]:mm"), 0),
        (
            lambda hour: (
                datetime.datetime(2024, 2, 28) + datetime.timedelta(hours=hour)
            ),
            9,
        ),
    ],
    ids=["clock past midnight", "durations", "dates"],
)
def test_only_a_duration_counts_from_zero(saved, cell, origin):
    rows = [[cell(hour), 100 - hour] for hour in HOURS]
    table = read_table(saved(data=[["Time", "Mass (g)"], *rows]))
    np.testing.assert_allclose(table.times() / 3600, np.array(HOURS) - origin)
    assert not table.warnings


def test_durations_within_a_day_are_not_shifted_either(saved):
    rows = [[Formatted(hour / 24, "[h]:mm"), 9 - hour] for hour in (1, 2, 4)]
    table = read_table(saved(data=[["Time", "Mass (g)"], *rows]))
    np.testing.assert_allclose(table.times(), [3600, 7200, 14400])


def test_each_kind_of_workbook_keeps_percentages_gaps_and_sheets(saved):
    rows = [
        ["Run 7"],
        [],
        [None, "t (min)", "Mass (g)", "MC (wb)"],
        [None, 0, 1.234, Formatted(0.8, "0%")],
        [None, 5, None, Formatted(0.5, "0%")],
        [None, 9, 1.125, Formatted(0.2, "0.0%")],
    ]
    path = saved(notes=[["Dried on", "Monday"]], data=rows)
    table = read_table(path)
    np.testing.assert_array_equal(table.times(), [0, 300, 540])
    masses = table.values("Mass", "mass")
    np.testing.assert_allclose(masses, [1.234e-3, np.nan, 1.125e-3])
    np.testing.assert_allclose(table.values("MC", "moisture"), [4, 1, 0.25])
    later = read_table(path, sheet=2, cells="B5:C6")
    np.testing.assert_array_equal(later.times(), [300, 540])


@pytest.mark.parametrize("corner", ["Time", "Minute no.", None])
@pytest.mark.parametrize("runs", [3, 14])
def test_numbers_can_name_the_runs(saved, corner, runs):
    rows = [[time, *(run + time / 100 for run in range(runs))] for time in range(8)]
    table = read_table(saved(data=[[corner, *range(1, runs + 1)], *rows]))
    np.testing.assert_array_equal(table.times("column 1", "s"), range(8))
    np.testing.assert_allclose(table.values("3", "none"), 2 + np.arange(8) / 100)


def test_a_workbook_that_was_cut_short_is_refused(saved):
    path = saved(data=[["t (s)", "m"], [0, 1]])
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


def test_what_is_hidden_is_not_taken_unasked(saved):
    rows = [["t (s)", "t (min)", "MR", "Mass (g)"]]
    rows += [[7 * row, row, 1 / (1 + row), 9 - row] for row in range(6)]
    table = read_table(saved(data=rows, hidden_rows=[3, 4], hidden_columns=[1, 3]))
    np.testing.assert_array_equal(table.times() / 60, [0, 3, 4, 5])
    assert table.body.lines == [2, 5, 6, 7]
    assert table.unused() == ["Mass (g)"]
    np.testing.assert_allclose(table.values("MR", "none"), [1, 1 / 4, 1 / 5, 1 / 6])
    assert "hidden rows left out: 2" in table.summary(4)


def test_a_merged_time_holds_for_each_of_its_replicates(saved):
    rows = [["t (s)", "Mass (g)"]]
    for time in (0, 5, 9):
        rows += [[Merged(time, 2), 20 - time], [None, 21 - time]]
    table = read_table(saved(data=[*rows, [None, 3]]))
    np.testing.assert_array_equal(table.times(), [0, 0, 5, 5, 9, 9, np.nan])


@pytest.mark.parametrize("plain", [(0.5, 0.2), (50, 20)])
def test_cells_that_lack_their_columns_percent_format_keep_in_step(saved, plain):
    cells = [Formatted(0.8, "0%"), Formatted(0.6, "0%"), *plain]
    table = read_table(saved(data=[["t (s)", "MC (% wb)"], *enumerate(cells)]))
    np.testing.assert_allclose(table.values("MC", "moisture"), [4, 1.5, 1, 0.25])


def test_decimal_commas_in_cells_of_text_are_not_taken_for_thousands(saved):
    def masses(*cells):
        rows = [[time / 2, cell] for time, cell in enumerate(cells)]
        table = read_table(saved(data=[["t (h)", "Mass (kg)"], *rows]))
        return table.values("Mass", "mass")

    np.testing.assert_allclose(masses(9.5, "8,125", "7,250"), [9.5, 8.125, 7.25])
    np.testing.assert_allclose(masses(950.5, "1,125", "1,250"), [950.5, 1125, 1250])
    np.testing.assert_allclose(masses(950, "1,125", "1,250"), [950, 1125, 1250])
    np.testing.assert_allclose(masses(9, "8,125", "7,250"), [9, 8.125, 7.25])
    with pytest.raises(InputError, match="decimal="):
        masses("9,500", "8,125", "7,250")


@pytest.mark.parametrize("stored", ["<v />", "<v>0</v>"])
def test_formulas_that_were_never_calculated_are_refused_if_used(tmp_path, stored):
    rows = [[time, 9 - time, f"=B{time + 2}-1"] for time in range(4)]
    write_xlsx(
        tmp_path / "a.xlsx", {"data": [["t (s)", "Gross (g)", "Net (g)"], *rows]}
    )
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as first,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as second,
    ):
        for name in first.namelist():
            text = re.sub("<v ?/>|<v></v>", stored, first.read(name).decode())
            second.writestr(name, text)
    table = read_table(tmp_path / "b.xlsx")
    np.testing.assert_allclose(table.values("Gross", "mass") * 1e3, [9, 8, 7, 6])
    with pytest.raises(InputError, match="formula in row 2 was never calculated"):
        table.values("Net", "mass")
