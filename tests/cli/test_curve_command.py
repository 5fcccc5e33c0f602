import argparse
import json
import re

import numpy as np
import pytest

import luikax
from luikax.cli import curve
from luikax.cli.main import main
from luikax.errors import InputError
from luikax.spelling import as_flag, spelt_by
from tests.curves.crank import crank

AWKWARD = "=1+1 $x^$ <script>"


def run(*words):
    parser = argparse.ArgumentParser()
    curve.add_arguments(parser)
    with spelt_by(as_flag):
        return curve.run(parser.parse_args(words))


@pytest.fixture
def weighings(tmp_path, monkeypatch):
    """Synthetic, to a milligram: a 6 mm slab with D = 1e-9 m²/s and Bi = 5."""
    monkeypatch.chdir(tmp_path)
    minutes = np.arange(0, 300, 10)
    masses = 11 + 39 * crank("slab", minutes / 150, 5.0)
    rows = (
        f"{time};{mass:.3f}".replace(".", ",")
        for time, mass in zip(minutes, masses, strict=True)
    )
    (tmp_path / "=a.csv").write_text(
        "\n".join([f"Zeit;{AWKWARD} (g)", *rows]), encoding="utf-8"
    )
    return "=a.csv", "--time-unit", "min", "--shape", "slab", "--thickness", "6 mm"


def test_json_goes_to_standard_output_and_files_keep_text_as_text(
    weighings, tmp_path, capsys
):
    assert (
        run(
            *weighings,
            "--json",
            "--plot",
            "a.svg",
            "--report",
            "a.html",
            "-o",
            "out.csv",
            "--dry-mass",
            "10 g",
        )
        == 0
    )
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert "30 rows used, 0 skipped" in printed.err
    assert (result["format"], result["rows"], result["time_unit"]) == (1, 30, "min")
    assert set(result["diffusivity"]) >= {"value", "standard_error", "low", "high"}
    assert result["diffusivity"]["value"] / 1e-9 == pytest.approx(1, rel=2e-3)
    assert {"name", "parameters", "rmse", "aicc"} <= set(result["models"][0])
    assert (
        (tmp_path / "out.csv")
        .read_text()
        .startswith("time (min),X (kg/kg),MR,drying rate (kg/kg/min)\n0,4,1,")
    )
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "=1+1 $x^$ &lt;script&gt;" in page
    assert not re.search(r"<script|https?:", page)
    assert "$x^$ &lt;script&gt;" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_a_table_of_several_files_guards_their_names(weighings, tmp_path, capsys):
    run("=a.csv", "=a.csv", "--time-unit", "min", "-o", "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'=a.csv,0,1,")
    assert "--temperature" in capsys.readouterr().out


@pytest.mark.parametrize("option", ["-o", "--report", "--write-case"])
def test_an_input_is_never_overwritten(weighings, option):
    with pytest.raises(InputError, match="is an input"):
        run(*weighings, option, "=a.csv")


@pytest.mark.slow
def test_the_written_case_fits_to_the_same_diffusivity(weighings, tmp_path, capsys):
    (tmp_path / "cases").mkdir()
    run(*weighings, "--json", "--write-case", "cases/a.toml")
    expected = json.loads(capsys.readouterr().out)["diffusivity"]["value"]
    result = luikax.fit(luikax.load(tmp_path / "cases" / "a.toml"))
    assert result.parameters["D"].value / expected == pytest.approx(1, rel=5e-3)


def test_where_ficks_law_fails_the_next_command_is_printed_and_warnings_stand_once(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    minutes = np.arange(0, 300, 10)
    for name, pace in (("40.csv", 1.0), ("50.csv", 1.3)):
        ratios = np.exp(-((pace * minutes / 120) ** 2))
        rows = (f"{t},{ratio:.4f}" for t, ratio in zip(minutes, ratios, strict=True))
        (tmp_path / name).write_text("\n".join(["time (min),MR", *rows]))
    flags = ["--shape", "slab", "--thickness", "4 mm", "6 mm", "40.csv", "50.csv"]
    assert main(["curve", *flags]) == 0
    printed = capsys.readouterr()
    assert '--thickness "4 mm" "6 mm" 40.csv 50.csv --material food' in printed.out
    assert printed.err.count("Neither diffusion model fits") == 1
