"""Known readings, laid out as laboratories and their instruments lay them out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from luikax.errors import InputError
from luikax.io.tables import read_table
from luikax.io.tables.headers import names_time
from tests.io.tables.support import WRITERS

MINUTES = [0, 10, 20, 45, 90]
MILLIGRAMS = [12.0, 10.34, 9.65, 8.51, 7.11]
READINGS = list(zip(MINUTES, MILLIGRAMS, strict=True))


def lines(row):
    return "".join(row.format(time, mass) + "\n" for time, mass in READINGS)


def across(values, separator=","):
    return separator.join(map(str, values))


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "run.txt").write_bytes(text.encode(saved_as))
        return read_table(tmp_path / "run.txt", **options)

    return read


# Each layout, and the name of its masses.
LAYOUTS = {
    "units aligned right": (
        "  Index        t       Ts    Value\n"
        "           [min]     [°C]     [mg]\n" + lines("      7 {:8}     29.6 {:8}"),
        "Value",
    ),
    "units aligned left": (
        "No       Time     Mass     Note\n"
        "         min      mg\n" + lines("7        {:<8} {:<8} ok"),
        "Mass",
    ),
    "units in order": ("time mass note\nmin mg\n" + lines("{} {} ok"), "mass"),
    "a list of signals": (
        "Version\t2.0\nNsig\t3\nSig1\tTime (min)\nSig2\tTemperature (°C)\n"
        "Sig3\tWeight (mg)\nTime\t09:30:00\nStartOfData\n-3.0\t1.0\t1.0\n"
        + lines("{}\t50.0\t{}"),
        "Weight",
    ),
    "names on two lines, and no units": (
        "Sample ID:\tslice\nSample Weight:\t12.000 mg\n1) Hold\n"
        "\tTime\tUnsubtracted\tSample\n\t\tWeight\tTemperature\n"
        + lines("\t{}\t{}\t49.9"),
        "Unsubtracted Weight",
    ),
    "names on two lines, with units": (
        "Time,Net,Oven\n,mass,temperature\nmin,mg,°C\n" + lines("{},{},50"),
        "Net mass",
    ),
    "uncertainties": ("t (min),m (mg)\n" + lines("{},{} ± 0.05ab"), "m"),
    "uncertainties before the unit": ("t (min),m\n" + lines("{},({}+/-1) mg"), "m"),
    "uncertainties in brackets": ("t (min),m (mg)\n" + lines("{},{} (0.05)"), "m"),
    "a web page": (
        "<table><tr><th rowspan=2>Tray<th>t<th>m<tr><th>(min)<th>(mg)\n"
        + lines("<tr><td>A</td><td>{}</td><td><b>{}</b>&nbsp;</td></tr>"),
        "m",
    ),
    "a balance's status": ("t (min),m\n" + lines('{},"S D   {} mg"'), "m"),
    "a sign and spaces": ("t (min),m\n" + lines("{},+    {} mg"), "m"),
    "a stable mark": ("t (min);m\n" + lines("{};ST,+00{} mg"), "m"),
    "times in the headers": (
        f"Tray,{across(f'mass_min_{time} (mg)' for time in MINUTES)}\n"
        f"A,{across(MILLIGRAMS)}\n",
        "mass",
    ),
    "times with units as headers": (
        f"Tray,{across(f'{time} min' for time in MINUTES)}\n"
        f"A,{across(f'{mass} mg' for mass in MILLIGRAMS)}\n",
        "Reading",
    ),
    "a row for each quantity": (
        f"Run 7\nTime (min),{across(MINUTES)}\nMass (mg),{across(MILLIGRAMS)}\n",
        "Mass",
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_readings(read, name):
    text, column = LAYOUTS[name]
    table = read(text)
    np.testing.assert_allclose(table.times() / 60, MINUTES)
    np.testing.assert_allclose(table.values(column, "mass") * 1e6, MILLIGRAMS)
    assert not table.warnings


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ("45 °C,55 °C", ["m (mg) 45 °C", "m (mg) 55 °C"]),
        ("4 mm,8 mm", ["m (mg) 4 mm", "m (mg) 8 mm"]),
    ],
)
def test_a_merged_heading_names_each_column_with_its_label(read, labels, names):
    table = read(f"Apple\nt (min),m (mg),,Remarks\n,{labels},\n" + lines("{},1,{},"))
    assert table.names == ["t (min)", *names, "Remarks"]
    np.testing.assert_allclose(table.times() / 60, MINUTES)
    np.testing.assert_allclose(table.values(names[1], "mass") * 1e6, MILLIGRAMS)
    assert not table.warnings


def test_a_heading_may_stand_over_the_middle_of_its_columns(read):
    text = "t (min),,m (mg),,Batch\n,40 °C,50 °C,60 °C,1\n" + lines("{},{},2,3,1")
    assert read(text).names[1:] == [*(f"m (mg) {T} °C" for T in (40, 50, 60)), "Batch"]


def test_a_first_reading_that_lacks_its_time_is_no_row_of_labels(read):
    table = read("t (min),T,\n,20 °C,21 °C\n" + lines("{},{} °C,30 °C"))
    assert table.names == ["t (min)", "T", "column 3"]


def test_units_that_cannot_be_placed_are_refused(read):
    with pytest.raises(InputError, match="line 2 has 3 units under 4 names"):
        read("Index t Ts Value\n[min] [°C] [mg]\n" + lines("7 {} 29.6 {}"))


def test_each_row_of_a_wide_table_is_a_run(read):
    table = read("Oven,hr_0,hr_4,hr_8\n40,9,7,6\n60,9,5,3\n")
    hotter = table.by("Oven")["60"]
    np.testing.assert_array_equal(hotter.times(), [0, 14400, 28800])
    np.testing.assert_array_equal(hotter.values("Reading", "none"), [9, 5, 3])


@pytest.mark.parametrize("header", ["t (s),S1,S2,S3", "t (s),day 1,day 2,day 3"])
def test_numbered_columns_beside_a_time_stay_columns(read, header):
    table = read(header + "\n" + lines("{},{},2,3"))
    np.testing.assert_array_equal(table.times(), MINUTES)


STACKED = (
    "Apple,\nTime (min),Mass (g)\n" + lines("{},1{}") + ",\n"
    "Pear,\nTime,Mass\nmin,mg\n" + lines("{},{}") + "end,\n"
)


def test_stacked_tables_are_listed_whole(read):
    with pytest.raises(InputError, match=r'rows 2:7, 10:16\. .*cells="2:7"'):
        read(STACKED)


@pytest.mark.parametrize(("cells", "first"), [("10:16", 0), ("13:16", 1), ("A14:B", 2)])
def test_a_range_of_later_rows_keeps_its_own_header(read, cells, first):
    table = read(STACKED, cells=cells)
    masses = table.values("Mass", "mass")[np.isfinite(table.times())]
    np.testing.assert_allclose(masses * 1e6, MILLIGRAMS[first:])


@pytest.mark.parametrize("encoding", ["mac_roman", "cp437"])
def test_a_garbled_degree_sign_never_makes_fahrenheit_celsius(read, encoding):
    text = "Time (min),Temp (°F)\n0,100\n10,212\n"
    with pytest.raises(InputError, match="not a known unit"):
        read(text, encoding).values("column 2", "temperature")
    table = read(text, encoding, encoding=encoding)
    np.testing.assert_allclose(table.values("column 2", "temperature"), [340 / 9, 100])


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("Temp (?F)", "temperature"),
        ("Temp (Ã‚°F)", "temperature"),
        ("Temp \ufffdF", "temperature"),
        ("Temp [mV]", "temperature"),
        ("Temp (°Ré)", "temperature"),
        ("X (g/slice)", "moisture"),
    ],
)
def test_a_unit_that_cannot_be_read_is_never_defaulted(read, header, kind):
    with pytest.raises(InputError, match=r"not a known unit.*unit="):
        read(f"t (s),{header}\n0,2\n9,1\n").values("column 2", kind)


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("T (centre)", "temperature"),
        ("T (S/N: 12)", "temperature"),
        ("T (TC)", "temperature"),
        ("T (oven at 60 °C)", "temperature"),
        ("X (kg agua/kg ss)", "moisture"),
    ],
)
def test_a_remark_in_brackets_is_no_unit(read, header, kind):
    table = read(f"t (s),{header}\n0,2\n9,1\n")
    np.testing.assert_array_equal(table.values("column 2", kind), [2, 1])


@pytest.mark.parametrize(
    ("morning", "afternoon"), [("dop.", "odp."), ("vorm.", "nachm."), ("AM", "PM")]
)
def test_local_marks_for_the_afternoon_count(read, morning, afternoon):
    table = read(
        f"Date,Time,m (g)\n2024-05-13,09:00:00 {morning},9\n"
        f"2024-05-13,03:00:00 {afternoon},8\n2024-05-14,03:00:00 {morning},7\n"
    )
    np.testing.assert_array_equal(table.times() / 3600, [0, 6, 18])


def test_a_time_of_day_that_cannot_be_read_is_not_dropped(read):
    table = read(
        "Date,Time,m (g)\n2024-05-13,9:00 xx,9\n2024-05-13,3:00 yy,8\n"
        "2024-05-14,3:00 xx,7\n"
    )
    with pytest.raises(InputError, match=r'"Time" looks like the time of day'):
        table.times()


def test_the_fuller_of_two_columns_of_dates_is_the_time(read):
    table = read(
        "Start_datetime,Stop_datetime,m (g)\n,2024-05-13 08:00,9\n"
        "2024-05-13 08:05,2024-05-13 08:10,8\n,2024-05-13 08:20,7\n"
    )
    np.testing.assert_array_equal(table.times(), [0, 600, 1200])


def test_a_labview_step_is_trusted_only_for_a_block_of_samples(read):
    text = (
        "LabVIEW Measurement\t\nSamples\t{}\nY_Unit_Label\tg\nDelta_X\t2.0\n"
        "X_Value\tMass\n\t9\n\t8\n\t7\n"
    )
    np.testing.assert_array_equal(read(text.format(3)).times(), [0, 2, 4])
    with pytest.raises(InputError, match=r'Delta_X.*time_unit="s"'):
        read(text.format(1)).times()
    np.testing.assert_array_equal(read(text.format(1)).times(unit="s"), [0, 2, 4])


def checked(table):
    table.check_single_run(table.times(), table.values("X", "moisture"))
    return [notice.code for notice in table.warnings]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0,5\n1,4\n2,3\nt (s),X\n3,2\n4,1.5\n5,1\n6,0.5\n", 'above .*cells="4:8"'),
        ("t (s),X\n0,3\n1,2\n2,1\n0,3\n1,1\n2,0.2\n", 'starts again.*cells="2:4"'),
        ("t (s),X\n0,310\n1,200\n2,90\n", 'unit="% db"'),
        ("t (s),X\n0,1\n1,0\n2,-0.6\n", "line 4, but no moisture is below 0"),
        ("Start,Stop,X\n8:00,9:00,3\n8:10,9:30,2\n8:20,11:00,1\n", 'time="Start"'),
        ("Time,X\n,3\n8:10,2.5\n8:20,2\n8:30,1.7\n", "line 2 has no time"),
        ("Time,X\n9:00,3\n14:00,1.5\n11:00,2\n16:00,1\n", "line 4.*Sort the rows"),
        (
            "t (s),X\n0,3\n9,2.9\n20,2.8\nnoon,2\nlater,1.5\ndusk,1.2\n9000,1\n",
            '"noon" in line 5 is not a time',
        ),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(read, text, said):
    with pytest.raises(InputError, match=said):
        checked(read(text))


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("t (s),X\n0,3\n,2.5\n,2\n,1.5\n40,1\n", "rows_skipped"),
        ("V,g\n0,5\n1,4\n2,3\nt (s),X\n3,2\n4,1.5\n5,1\n6,0.5\n", "rows_skipped"),
        ("t (s),X\n0,7\n1,0.1\n2,-0.15\n", "impossible_moisture"),
        ("Time,X\n9:00,3\n17:00,2\n8:00,1\n", "next_day_assumed"),
    ],
)
def test_a_doubt_that_changes_no_number_is_a_warning(read, text, code):
    assert checked(read(text)) == [code]


@pytest.mark.parametrize(
    "line", ["Channel {0} gain 1.5", "Setting {0},3.4", "P{0} = 3.45", "Gain|{0}|1.5"]
)
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_a_table_is_found_below_a_long_preamble(read, line, separator):
    preamble = "".join(line.format(number) + "\n" for number in range(900)).replace(
        "|", separator
    )
    table = read(preamble + ("t(min),m(mg)\n" + lines("{},{}")).replace(",", separator))
    np.testing.assert_allclose(table.times() / 60, MINUTES)
    np.testing.assert_allclose(table.values("m", "mass") * 1e6, MILLIGRAMS)
    assert table.body.lines[0] == 902


@st.composite
def layouts(draw):
    """Rows of cells that hold MINUTES and a run of masses, and those masses in g."""
    masses = sorted(
        draw(st.lists(st.integers(1, 99_999), min_size=5, max_size=5)), reverse=True
    )
    masses = [mass / 100 for mass in masses]
    time_unit, per_minute = draw(st.sampled_from([("min", 1), ("s", 60)]))
    columns = [
        (draw(st.sampled_from(["Time", "t", "Zeit"])), time_unit, MINUTES),
        ("Mass", "g", masses),
    ]
    columns[0] = (*columns[0][:2], [time * per_minute for time in MINUTES])
    others = [
        ("No", "", [1, 2, 3, 4, 5]),
        ("Oven", "°C", [50.1, 49.8, 50.0, 50.3, 49.9]),
        ("Note", "", ["ok"] * 5),
    ]
    columns += [column for column in others if draw(st.booleans())]
    names, units, values = zip(*draw(st.permutations(columns)), strict=True)
    form = draw(st.sampled_from(["{} ({})", "{} [{}]", "{}/{}", "row"]))
    if form == "row":
        heading = [list(names), [f"[{unit}]" if unit else None for unit in units]]
    else:
        pairs = zip(names, units, strict=True)
        heading = [[form.format(*pair) if pair[1] else pair[0] for pair in pairs]]
    above = draw(st.sampled_from([[], [["Apple"], []], [["Tray", 5.3], ["By", "lab"]]]))
    below = draw(st.sampled_from([[], [[], ["end of run"]]]))
    return [*above, *heading, *map(list, zip(*values, strict=True)), *below], masses


def as_text(rows, dialect):
    separator, decimal = dialect
    cells = [
        [str(cell).replace(".", decimal) if cell is not None else "" for cell in row]
        for row in rows
    ]
    if separator in "<>":
        cells = [[f"{cell:{separator}14}" for cell in row] for row in cells]
        separator = ""
    return "\n".join(separator.join(row) for row in cells)


DIALECTS = [(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("<", "."), (">", ",")]


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(layouts(), st.sampled_from([*DIALECTS, *WRITERS]))
def test_any_ordinary_layout_gives_the_readings_back(tmp_path_factory, layout, kind):
    rows, masses = layout
    if kind in WRITERS:
        path = tmp_path_factory.getbasetemp() / f"layout.{kind}"
        WRITERS[kind](path, {"data": rows})
    else:
        path = tmp_path_factory.getbasetemp() / "layout.txt"
        path.write_text(as_text(rows, kind), encoding="utf-8")
    table = read_table(path)
    times = table.times()
    timed = np.isfinite(times)
    np.testing.assert_allclose(times[timed] / 60, MINUTES)
    np.testing.assert_allclose(table.values("Mass", "mass")[timed] * 1e3, masses)


def test_an_empty_header_does_not_name_the_time():
    assert not names_time("")
