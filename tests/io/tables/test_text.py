"""Small made-up files of each kind that a laboratory saves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.tables import read_table, table_from_columns, write_csv
from tests.support import REFERENCE, reference

CLEAN = "time (min),Mass (g)\n0,1250.5\n30,1100.25\n90,980\n1200,640.5\n"
TIMES, MASSES = [0, 1800, 5400, 72000], [1.2505, 1.10025, 0.98, 0.6405]
BODY = CLEAN.partition("\n")[2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "run.csv").write_bytes(
            text if isinstance(text, bytes) else text.encode()
        )
        return read_table(tmp_path / "run.csv", **options)

    return read


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": (
        EUROPEAN.replace("1250", "1.250")
        .replace("1100", "1.100")
        .replace("1200", "1.200")
    ),
    "thousands spaces": EUROPEAN.replace("1250", "1\u00a0250"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("1200", '"1,200"'),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "spaces within names": "drying time (min)   Mass (g)\n" + BODY.replace(",", "  "),
    "bars": CLEAN.replace(",", " | "),
    "declared separator": "sep=;\n" + EUROPEAN,
    "capitals": CLEAN.upper(),
    "suffixes": "time_min,mass_g\n" + BODY,
    "slashes": "t/min,Mass/g\n" + BODY,
    "row of units": "Time,Mass\n[min],g\n" + BODY,
    "units in cells": (
        "time,mass\n0,1250.5 g\n30 min,1100.25 g\n1.5 h,0.98 kg\n20 h,640.5g\n"
    ),
    "header in a comment": "# by numpy\n# time_min mass_g\n" + BODY.replace(",", " "),
    "preamble": 'Oven 2,\nSample,apple\nTray,5.3\nTime,10:53\n# a 6" fan\n\n' + CLEAN,
    "footer": CLEAN + "\nTotal,3971.25\nend of run,\n,\n",
    "totals under the time": (
        "Mass (g),time (min)\n1250.5,0\n1100.25,30\n980,90\n640.5,1200\nTotal,1320\n"
    ),
    "remarks": (
        CLEAN.replace("\n30", "\ndoor opened\n# stirred\n\n30").replace(
            "980", "980 # moved"
        )
    ),
    "repeated header": CLEAN.replace("\n30", "\ntime (min),Mass (g)\n30"),
    "cut short": CLEAN + "\0\0\0",
    "clock past midnight": (
        "Time,mass_g\n23:00,1250.5\n23:30,1100.25\n0:30,980\n19:00,640.5\n"
    ),
    "a decimal comma that slipped in": CLEAN.replace("\n90,980", '\n90,"980,000"'),
    "twelve-hour clock": (
        "Time,mass_g\n11:00 PM,1250.5\n11:30 PM,1100.25\n12:30 AM,980\n7:00 PM,640.5\n"
    ),
    "stopwatch": (
        "t (mm:ss),mass_g\n0:00,1250.5\n30:00,1100.25\n90:00,980\n1200:00,640.5\n"
    ),
    "offsets": (
        "at,mass_g\n2024-03-01T23:00Z,1250.5\n2024-03-02T05:00+05:30,1100.25\n"
        "2024-03-01 19:30-0500,980\n2024-03-02 19:00,640.5\n"
    ),
    "day first": (
        "Date,mass_g\n13/3/24 23:00,1250.5\n13/3/24 23:30,1100.25\n14/3/24"
        " 0:30,980\n14/3/24 19:00,640.5\n"
    ),
    "named months": (
        'Date,mass_g\n31 Jan 2024 23:00,1250.5\n31-Jan-24 23:30,1100.25\n"Feb 1, 2024'
        ' 0:30",980\n1. Februar 2024 19:00,640.5\n'
    ),
    "names on two rows": "Time,Mass\nelapsed,\nmin,g\n" + BODY,
    "footer under row numbers": (
        "No,time_min,mass_g\n1,0,1250.5\n2,30,1100.25\n3,90,980\n4,1200,640.5\nStd."
        " dev.,5,1\n"
    ),
    "durations": (
        "t,mass_g\n0 days 00:00:00,1250.5\n0 days 00:30:00,1100.25\n01:30:00,980\n0"
        " days 20:00:00,640.5\n"
    ),
    "date beside time": (
        "Date;Time;mass_g\n13.03.2024;23:00;1250,5\n;23:30;1100,25\n"
        ";0:30;980\n14.03.2024;19:00;640,5\n"
    ),
    "stamps among spaces": (
        "stamp mass_g\n2024-03-01 23:00 1250.5\n2024-03-01 23:30 1100.25\n"
        "2024-03-02 00:30 980\n2024-03-02 19:00 640.5\n"
    ),
    "Unix time": "timestamp,mass_g\n1700000000,1250.5\n1700001800,1100.25\n"
    "1700005400,980\n1700072000,640.5\n",
    "time in two units": (
        "time (min),time (h),Mass"
        " (g)\n0,0,1250.5\n30,0.5,1100.25\n90,1.5,980\n1200,20,640.5\n"
    ),
    "Campbell": (
        '"TOA5","oven"\n"TIMESTAMP","Mass"\n"TS","g"\n"","Smp"\n"2024-03-01'
        ' 23:00:00",1250.5\n"2024-03-01 23:30:00",1100.25\n"2024-03-02'
        ' 00:30:00",980\n"2024-03-02 19:00:00",640.5\n'
    ),
    "thermobalance": (
        (
            "#RANGE:30°C/5.0(K/min)\n#MASS /mg:8.9\n\n##Time/min;Mass/g\n"
            + BODY.replace(",", "; ")
        ).encode("cp1252")
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_each_way_of_saving_gives_the_clean_result(read, name):
    table = read(SAME[name])
    times, masses = table.times(), table.values("mass", "mass")
    np.testing.assert_allclose(times[~np.isnan(times)], TIMES)
    np.testing.assert_allclose(masses[~np.isnan(times)], MASSES)


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("t (min);m₁ H₂O (g)", "utf-8"),
        ("Durée (min);Masse séchée (g)", "cp1252"),
        ("Время, мин;Масса, г", "cp1251"),
        ("时间（min）;质量（g）", "gbk"),
    ],
)
def test_headers_in_other_languages_and_code_pages(read, header, encoding):
    data = (header + "\n" + EUROPEAN.partition("\n")[2]).encode(encoding)
    is_known = encoding in ("utf-8", "cp1252")
    if not is_known:
        with pytest.raises(InputError, match="encoding="):
            read(data).times()
    table = read(data, encoding=None if is_known else encoding)
    assert table.names == header.split(";")
    np.testing.assert_allclose(
        [table.times(), table.values(table.names[1], "mass")], [TIMES, MASSES]
    )


AMBIGUOUS = {
    'date_order="mdy"': (
        "Date,mass_g\n7/3/26,5\n7/4/26,4\n",
        {"date_order": "mdy"},
        [0, 86400],
    ),
    "decimal=": ("t (s)\tmass_g\n1,500\t5\n2,500\t4\n", {"decimal": ","}, [1.5, 2.5]),
    'cells="A:B"': (
        "t (s),mass_g,,t (s),mass_g\n0,5,,0,6\n1,4,,2,5\n",
        {"cells": "D:E"},
        [0, 2],
    ),
    'cells="1:4"': (
        "t (s),m\n0,5\n1,4\n2,3\ntime (h),m\n0,5\n1,4\n2,3\n3,2\n",
        {"cells": "1:4"},
        [0, 1, 2],
    ),
}


@pytest.mark.parametrize("option", AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, option):
    text, options, expected = AMBIGUOUS[option]
    with pytest.raises(InputError, match=option):
        read(text).times()
    np.testing.assert_allclose(read(text, **options).times(), expected)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time,mass_g\n0,5\n1,4\n", "time_unit="),
        ("time,mass_g\n0:00,5\n45:30,4\n", "time_unit="),
        ("a,mass_g\n0,5\n1,4\n", 'time="a"'),
        ("time_s,mass\n0,5\n1,4\n", "has no unit"),
        ("time_s,mass (mm)\n0,5\n1,4\n", "not a unit of mass"),
        ("time_s,mas_g\n0,5\n1,4\n", 'Did you mean "mas_g"'),
        ("time_s,mass_g\n0,5,25\n1,4,5\n", "decimal commas"),
        ("time_s T mass_g\n0 20 5\n1 4\n2 21 3\n", "line 3 has 2 cells"),
        ('time_s,mass_g\n0,"5\n1,4\n2,3\n', "line 2: a quotation mark"),
        ("date,mass_g\n2024-02-30,5\n2024-03-01,4\n", "2024/02/30 is not a date"),
        ("time_s,mass_g\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (b"\xd0\xcf\x11\xe0", "xls"),
        (b"PK\x03\x04", "damaged"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, text, said):
    with pytest.raises(InputError, match=said):
        table = read(text)
        table.times(), table.values("mass", "mass")


def test_missing_readings_are_counted_and_the_doubtful_ones_reported(read):
    cells = ["20", "", "NaN", "#N/A", "-9999", "6999", "9.9e37", "about 21", "85", "22"]
    table = read(
        "time_s,T\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells)),
        missing=[85],
    )
    table.times()
    np.testing.assert_array_equal(
        table.values("T", "temperature"), [20, *[np.nan] * 8, 22]
    )
    assert [notice.code for notice in table.warnings] == ["error_codes", "unread_cells"]
    assert table.summary(2).endswith(
        '"time_s" [s], "T" [degC, 8 missing]; 2 rows used, 8 skipped'
    )


def test_a_reading_that_resembles_an_error_code_is_kept(read):
    np.testing.assert_array_equal(
        read("t_s,m_g\n0,9999\n1,9000\n2,7999\n").values("m", "mass"), [9.999, 9, 7.999]
    )


@pytest.mark.parametrize(
    ("header", "cell", "kind", "expected"),
    [
        ("MC (% wb)", 80, "moisture", 4),
        ("X_wb", 0.8, "moisture", 4),
        ("X_db", 4, "moisture", 4),
        ("Moisture wet basis (%)", 80, "moisture", 4),
        ("Moisture % (w.b.)", 80, "moisture", 4),
        ("Xwb", "80 %", "moisture", 4),
        ("T_K", 333.15, "temperature", 60),
        ("Temp °F (S/N: 12)", 140, "temperature", 60),
        ("T_f", 60, "temperature", 60),
        ("T_in", 60, "temperature", 60),
        ("RH_pct", 12, "fraction", 0.12),
    ],
)
def test_units_come_from_the_header(read, header, cell, kind, expected):
    assert read(f"time_s,{header}\n0,{cell}\n").values(header, kind) == pytest.approx(
        [expected]
    )


def test_numbers_that_have_lost_their_unit(read):
    table = read("time_s,RH,X_wb,T\n0,12,80,333.15\n")
    with pytest.raises(InputError, match='unit = "%"'):
        table.values("RH", "fraction")
    with pytest.raises(InputError, match="80 % wb"):
        table.values("X_wb", "moisture")
    with pytest.raises(InputError, match='unit="K"'):
        table.values("T", "temperature")


def test_clock_times_out_of_order(read):
    np.testing.assert_array_equal(
        read("time,m\n10:10,1\n10:00,2\n10:20,3\n").times(), [600, 0, 1200]
    )
    np.testing.assert_array_equal(
        read("time,m\n13:00,1\n11:00,2\n9:00,3\n").times(), [14400, 7200, 0]
    )
    overnight = read("time,m\n9:00,1\n17:00,2\n8:00,3\n")
    np.testing.assert_array_equal(overnight.times(), [0, 8 * 3600, 23 * 3600])
    assert [notice.code for notice in overnight.warnings] == ["next_day_assumed"]


def test_labview_times_follow_from_the_step(read):
    table = read(
        "LabVIEW"
        " Measurement\t\nDecimal_Separator\t,\nY_Unit_Label\tg\nDelta_X\t0,5\n"
        "X_Value\tMass\n\t5,25\n\t4,5\n"
    )
    np.testing.assert_allclose(
        [table.times(), table.values("mass", "mass")], [[0, 0.5], [5.25e-3, 4.5e-3]]
    )


def test_what_luikax_writes_is_read_back(read):
    table = read_table(REFERENCE / "six-groups.csv")
    np.testing.assert_array_equal(
        table.times(dimensionless=True), reference("six-groups")[0]
    )
    names = ["=1+1", "<script>, $x^$", "-a", "T", "t", "40"]
    text = write_csv(
        {"time (s)": [0, 1e-3]}
        | {f"{name} (degC)": [place, -1 / 3] for place, name in enumerate(names)}
    )
    assert text.startswith("time (s),'=1+1 (degC),")
    for place, name in enumerate(names):
        np.testing.assert_allclose(
            read(text).values(name, "temperature"), [place, -1 / 3], rtol=1e-11
        )


def test_columns_given_in_python():
    stamps = np.array(["2024-01-01T00:00", "NaT", "2024-01-02T00:30"], "datetime64[ns]")
    table = table_from_columns(
        {"when": stamps, "X": np.float32([0.1, np.nan, 1.234])}, "the data"
    )
    np.testing.assert_array_equal(
        [table.times(), table.values("X", "moisture")],
        [[0, np.nan, 88200], [0.1, np.nan, 1.234]],
    )
    with pytest.raises(InputError, match="same number of rows"):
        table_from_columns({"t": [1, 2], "X": [1]}, "the data")


@pytest.mark.parametrize(
    ("limit", "size"), [("DATA_FILE_BYTES", 20), ("DATA_ROWS", 3), ("DATA_COLUMNS", 1)]
)
def test_a_file_past_a_limit_is_refused(read, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match=r"larger than|more than"):
        read(CLEAN)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.lists(
        st.floats(-500, 500).map(lambda value: round(value, 4)), min_size=1, max_size=8
    ),
    st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")]
    ),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.sampled_from(["", "Run 7\n\n", "# 1, 2\n"]),
)
def test_any_numbers_are_read_right_in_any_dialect(
    tmp_path_factory, values, marks, encoding, title
):
    rows = [
        f"{row}{marks[0]}{f'{value:.4f}'.replace('.', marks[1])}"
        for row, value in enumerate(values)
    ]
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes(
        "\n".join([f"{title}t (s){marks[0]}rise (°C)", *rows]).encode(encoding)
    )
    table = read_table(path)
    np.testing.assert_array_equal(table.times(), range(len(values)))
    np.testing.assert_array_equal(
        table.values("rise", "temperature_difference"), values
    )


PIECES = [
    "time",
    "mass",
    "(g)",
    "_s",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    '"',
    "#",
    "1",
    "2.5",
    "-",
    "e9",
    ":30",
    "/3/24",
    "%",
    "é",
]


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(
    st.sampled_from(["", "time_s,mass_g\n", CLEAN]),
    st.lists(st.sampled_from(PIECES), max_size=25),
    st.binary(max_size=2),
)
def test_any_bytes_give_a_table_or_a_clean_error(tmp_path_factory, start, pieces, end):
    path = tmp_path_factory.getbasetemp() / "noise.txt"
    path.write_bytes((start + "".join(pieces)).encode() + end)
    try:
        table = read_table(path)
        times, masses = table.times(), table.values("mass", "mass")
    except InputError:
        return
    assert times.shape == masses.shape
    assert not np.isinf(times + masses).any()
