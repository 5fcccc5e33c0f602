import html
import json
import re
import subprocess
import sys

import numpy as np
import pytest

import luikax
from luikax.cli.main import main
from tests.api.slab import TIMES, crank

TITLE, SENSOR = "<script>alert(1)</script> $x^$ =1+1", "<b>$x^$"
CASE = f"""
title = "{TITLE}"
model = "isothermal"
parameters = {{ D = {{ guess = 3e-10, unit = "<i>m^2/s" }}, X_0 = {{ guess = 0.9 }} }}
material = {{ diffusivity = "D" }}
sample = {{ shape = "slab", thickness = "10 mm", moisture = "X_0" }}
surfaces = {{ all = {{ moisture = 0.1 }} }}
sensors = {{ "{SENSOR}" = {{ measures = "moisture", noise = 0.005 }} }}
data = {{ file = "data.csv" }}
fit = {{ level = 0.9 }}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(CASE)
    np.savetxt(
        "data.csv",
        np.column_stack([TIMES, crank(TIMES)]),
        delimiter=",",
        header=f"time (s),{SENSOR}",
        comments="",
    )
    return tmp_path


def test_json_is_strict_and_flags_override_the_case(capsys):
    assert (
        main(
            [
                "fit",
                "case.toml",
                "--json",
                "--level",
                "0.99",
                "--derived",
                "twice=2*D",
                "--derived",
                "diffusivity()",
            ]
        )
        == 0
    )
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    D = result["parameters"]["D"]
    assert (result["format"], result["converged"], result["warnings"]) == (1, True, [])
    assert D["value"] / 1e-9 == pytest.approx(1, rel=1e-3)
    assert (D["high"] - D["value"]) / D["standard_error"] == pytest.approx(
        2.576, rel=1e-3
    )
    assert [
        each["low"] / D["low"] for each in result["derived"].values()
    ] == pytest.approx([2, 1])
    assert list(result["rms"]) == [SENSOR]


def test_a_fit_that_does_not_converge_is_printed_and_exits_with_1(capsys):
    assert main(["fit", "case.toml", "--iterations", "1", "--log"]) == 1
    out, err = capsys.readouterr()
    assert (
        "did NOT converge" in out
        and "90 % interval" in out
        and out.startswith("iteration")
    )
    assert "hybrid" in err


@pytest.mark.filterwarnings("error")
def test_the_report_stands_alone_and_keeps_users_text_as_text(folder):
    assert (
        main(
            [
                "fit",
                "case.toml",
                "--report",
                "r.html",
                "--plot",
                "p.svg",
                "--save",
                "s.json",
            ]
        )
        == 0
    )
    page = (folder / "r.html").read_text(encoding="utf-8")
    for text in (page, luikax.load_result("s.json")._repr_html_()):
        assert html.escape(TITLE) in text and html.escape(SENSOR) in text
        assert not re.search("<script|<b>|<i>", text)
    assert (
        page.count("<img") == page.count('src="data:image/png') == 4
        and "href" not in page
    )
    assert "luikax fit case.toml --report r.html" in page and "checksum" in page
    assert "<script" not in (folder / "p.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--report", "data.csv"], "an input"),
        (["--save", "nowhere/s.json"], "does not exist"),
        (["--plot", "p.doc"], "PNG, SVG or PDF"),
        (["--report", "a", "--save", "a"], "same file"),
        (["--level", "95"], "Write 0.95"),
        (["--derived", "x=2*E"], '"E" is not a name'),
        (["--derived", "x=water_activity(X=0.2)"], "no isotherm"),
        (["--hold-out", "cool"], 'no experiment "cool"'),
        (["--set", "D=1e-9", "--set", "X_0=1"], "no unknown"),
    ],
)
def test_mistakes_are_refused_before_the_search(flags, remedy, capsys, monkeypatch):
    monkeypatch.setattr("luikax.study.fitting.remedies.minimise", pytest.fail)
    assert main(["fit", "case.toml", *flags]) == 2
    assert remedy in capsys.readouterr().err


@pytest.mark.slow
def test_a_repeat_fit_imports_no_heavy_library():
    program = (
        "import sys; from luikax.cli.main import main; main(['fit', 'case.toml']);"
        " print(*sys.modules)"
    )
    runs = [
        subprocess.run(
            [sys.executable, "-c", program],
            capture_output=True,
            encoding="utf-8",
            check=True,
        )
        for _ in range(2)
    ]
    assert not {"scipy.special", "scipy.stats", "matplotlib", "optimistix"} & set(
        runs[1].stdout.split()
    )
