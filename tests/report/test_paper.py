"""The tables, the figures and the files of a paper."""

import json
import zipfile

import docx
import numpy as np
import openpyxl
import pytest
from PIL import Image
from scipy.stats import f_oneway

import luikax
from luikax.cli.main import main
from luikax.report.paper.figures import caption

MINUTES = np.arange(0.0, 601, 30)
OVENS = (40, 50, 60, 70)
SLAB = {"shape": "slab", "thickness": "6 mm"}
NAMES = ["=1+1", "$a_b$ & <i>", "[50 %]\x01"]


def curve_at(rate):
    return 4 * np.exp(-rate * MINUTES)


@pytest.fixture(scope="module")
def rates():
    """Three replicates in each of four ovens, in 1/min."""
    scatter = 0.05 * np.random.default_rng(0).standard_normal((4, 3))
    return 0.005 * np.exp(0.03 * (np.array(OVENS)[:, None] - 40) + scatter)


@pytest.fixture(scope="module")
def twelve(rates):
    table = {
        "Oven (°C)": np.repeat(OVENS, 3 * MINUTES.size),
        "Replicate": np.tile(np.repeat([1, 2, 3], MINUTES.size), 4),
        "time (min)": np.tile(MINUTES, 12),
        "X (kg/kg)": np.concatenate(list(map(curve_at, rates.ravel()))),
    }
    return luikax.curve(table, by=["Oven", "Replicate"], until=1.0, **SLAB)


def runs_of(rates, **columns):
    return [
        {"time (min)": MINUTES, "X (kg/kg)": curve_at(rate)}
        | {name: 0 * MINUTES + each[index] for name, each in columns.items()}
        for index, rate in enumerate(rates)
    ]


@pytest.fixture(scope="module")
def oddly_named():
    runs = runs_of([0.005, 0.007, 0.009])
    return luikax.curve(runs, name=NAMES, temperature=[40, 50, 60], **SLAB)


def test_times_means_and_the_analysis_of_variance(twelve, rates):
    found = twelve.comparison
    times = np.reshape([e.values["time_to_target"] for e in found.curves], (4, 3))
    np.testing.assert_allclose(times, 60 * np.log(4) / rates, rtol=0.015)
    assert [each.condition for each in found.conditions] == [f"{t} °C" for t in OVENS]
    for each, own in zip(found.conditions, times, strict=True):
        assert each.mean["time_to_target"] == pytest.approx(own.mean())
        deviation = each.standard_deviation["time_to_target"]
        assert deviation == pytest.approx(own.std(ddof=1))
    anova, expected = found.anova["time_to_target"], f_oneway(*times)
    assert (anova.f, anova.p) == pytest.approx(tuple(expected))
    assert (anova.freedom_between, anova.freedom_within) == (3, 8)


def test_the_pre_exponential_is_that_of_the_law_behind_the_runs():
    odd = np.arange(1, 2000, 2)[:, None] * np.pi
    runs = []
    for oven in OVENS:
        D = 1e-5 * np.exp(-28e3 / (8.314462 * (oven + 273.15)))
        terms = 8 / odd**2 * np.exp(-(odd**2) * D * 60 * MINUTES / 0.006**2)
        runs.append({"time (min)": MINUTES, "MR": terms.sum(axis=0).round(3)})
    found = luikax.curve(runs, temperature=list(OVENS), **SLAB).to_dict()
    assert found["pre_exponential"]["value"] == pytest.approx(1e-5, rel=0.02)


def test_a_diffusivity_that_is_not_determined_has_no_pre_exponential(twelve):
    assert twelve.to_dict()["pre_exponential"]["value"] is None


def test_a_target_that_a_replicate_missed_has_no_mean():
    result = luikax.curve(runs_of([0.002, 0.005]), temperature=50, until=0.5)
    (condition,) = result.comparison.conditions
    assert np.isnan(condition.mean["time_to_target"])
    assert condition.mean["time_to_half"] > 0


def test_runs_that_differ_in_another_column_are_no_replicates():
    columns = {"v_ms": [1, 1, 1, 0.5], "Dry (g)": [10, 11, 12, 13]}
    runs = runs_of([0.005, 0.007, 0.0072, 0.004], **columns)
    result = luikax.curve(runs, temperature=[40, 50, 50, 50], **SLAB)
    assert [each.count for each in result.comparison.conditions] == [1, 2, 1]
    assert len(result.conventional.arrhenius["slope"].runs) == 3
    assert "differ in more than their temperature" in result.verdict
    assert "v_ms" in result.tables()["conditions"].header


def test_the_workbook_has_numbers_as_numbers_and_names_as_text(oddly_named, tmp_path):
    oddly_named.write_tables(tmp_path / "results.xlsx")
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert [name.lower() for name in book.sheetnames] == list(oddly_named.tables())
    name, _, slope, _ = book["Diffusivity"][2]
    assert (name.value, name.data_type) == ("=1+1", "s")
    assert slope.value == pytest.approx(0.005 / 60 * 0.006**2 / np.pi**2)


def test_the_word_report_has_editable_tables_and_the_figures(oddly_named, tmp_path):
    oddly_named.report(tmp_path / "report.docx")
    document = docx.Document(tmp_path / "report.docx")
    assert [each.text for each in document.tables[0].columns[0].cells][1:3] == NAMES[:2]
    assert len(document.inline_shapes) == 4
    text = "\n".join(each.text for each in document.paragraphs)
    assert "Crank" in text and "D = D₀ exp(" in text
    page = document.sections[0]
    across = page.page_width - page.left_margin - page.right_margin
    for table in document.tables:
        assert sum(each.width for each in table.columns) < 1.01 * across
    assert b"python-docx" not in zipfile.ZipFile(tmp_path / "report.docx").read(
        "docProps/core.xml"
    )


def test_latex_keeps_names_as_text(oddly_named):
    text = oddly_named.tables()["diffusivity"].to_latex()
    assert r"\$a\_\allowbreak{}b\$ \&" in text and r"{[50 \%]" in text
    assert "10$^{-10}$" in text and text.isascii()


def test_twelve_runs_differ_in_grey_at_the_width_of_a_column(twelve, tmp_path):
    figure = twelve.plot(tmp_path / "ratio.png", kind="moisture_ratio")
    (legend,) = figure.legends
    looks = {(e.get_marker(), e.get_markerfacecolor()) for e in legend.legend_handles}
    assert len(looks) == 12
    assert figure.bbox.containsx(legend.get_window_extent().x0)
    picture = Image.open(tmp_path / "ratio.png")
    assert picture.width == 3.5 * 300
    assert not np.ptp(np.array(picture.convert("RGB")), axis=2).any()


def test_one_command_writes_all_and_replaces_only_its_own(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{oven},{time},{X}"
        for oven, rate in ((40, 0.005), (60, 0.009))
        for time, X in zip(MINUTES, curve_at(rate), strict=True)
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["Oven (C),t (min),X (kg/kg)", *rows]))
    command = ["curve", "runs.csv", "--by", "Oven", "--shape", "slab", "--figures", "f"]
    command += ["--thickness", "6 mm"]
    files = ["-o", "r.xlsx", "--report", "r.docx", "--latex", "r.tex"]
    assert main([*command, *files]) == 0
    assert all((tmp_path / name).stat().st_size for name in files[1::2])
    assert len(list(tmp_path.glob("f/*"))) == 12
    assert main(command) == 0
    (tmp_path / "f/arrhenius.svg").write_text("mine")
    assert main(command) != 0 and "not written by luikax" in capsys.readouterr().err
    assert (tmp_path / "f/arrhenius.svg").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": ["a", "a"]}, "no two alike"),
        ({"name": "a"}, "needs 2 names"),
        ({"measures": "moisture_ratio", "until": 0.2}, "do not tell"),
    ],
)
def test_what_cannot_be_compared_is_named(options, message):
    table = {"time (min)": MINUTES, "MR": curve_at(0.005) / 4}
    with pytest.raises(luikax.InputError, match=message):
        luikax.curve([table, table | {"MR": table["MR"] ** 2}], **options)


def test_each_table_may_have_its_own_flags(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = [f"{hours},{10 + 40 * 0.6**hours},1" for hours in range(8)]
    for name, header in (("a", "t,Net,Other"), ("b", "t,Gross,Other")):
        (tmp_path / f"{name}.csv").write_text("\n".join([header, *rows]))
    first = ["--table", "a.csv", "--column", "Net"]
    second = ["--table", "b.csv", "--column", "Gross", "--time-unit", "min"]
    shared = ["curve", "--time", "t", "--time-unit", "h", "--unit", "g"]
    assert main([*shared, *first, *second, "--json"]) == 0
    ends = [each["time"][-1] for each in json.loads(capsys.readouterr().out)["curves"]]
    assert ends == pytest.approx([7, 7 / 60])


def test_a_caption_says_when_readings_were_thinned(twelve):
    assert "each marker is the mean" in caption(twelve, "drying_rate")
    assert "clarity" not in caption(twelve, "arrhenius")


@pytest.mark.usefixtures("two_thin_layer_models")
def test_ovens_off_the_line_widen_the_interval_that_is_to_be_quoted():
    rates = [0.005, 0.00501, 0.008, 0.00801, 0.009, 0.00901]
    result = luikax.curve(runs_of(rates), temperature=[40, 40, 50, 50, 60, 60], **SLAB)
    assert "Quote this one" in result.verdict
    assert "clarity" not in caption(luikax.curve(runs_of(rates[:1])), "drying_rate")


def test_celsius_that_is_marked_as_kelvins_is_refused():
    with pytest.raises(luikax.InputError, match="must be above -100"):
        luikax.curve(runs_of([0.005]), temperature="50 K")
