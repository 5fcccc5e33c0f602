import io
import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import luikax
from luikax.cli.main import main
from luikax.runtime import progress
from tests.support import error_in_range, reference

WEIGHED = """
model = "isothermal"
parameters.D = { value = 1e-9, guess = 3e-10 }
material.diffusivity = "D"
sample = { shape = "slab", thickness = "10 mm", moisture = 1.0, dry_mass = "5 g" }
surfaces.all.moisture = 0.1
sensors.m = { measures = "mass", column = "Gewicht", unit = "g", noise = "10 mg" }
times = { end = "10 h", count = 25 }
data = { time = "Zeit", time_unit = "min" }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "weighed.toml").write_text(WEIGHED)
    return tmp_path


def test_simulate_prints_a_table_like_the_reference(capsys):
    assert (
        main(
            [
                "simulate",
                "wood-five",
                "--experiment",
                "thick",
                "--plot",
                "p.png",
                "--fields",
                "f.csv",
            ]
        )
        == 0
    )
    header, *rows = capsys.readouterr().out.splitlines()
    assert header == "time,theta"
    assert (
        error_in_range(
            np.loadtxt(rows, delimiter=",")[:, 1:], reference("wood-five.thick")[1]
        )
        < 1e-7
    )


def test_fit_reads_back_what_simulate_wrote_whatever_the_cases_columns(capsys):
    assert main(["simulate", "weighed.toml", "--set", "D=2e-9", "-o", "out.csv"]) == 0
    assert main(["fit", "weighed.toml", "--data", "out.csv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"]["D"][
        "value"
    ] == pytest.approx(2e-9, rel=1e-4)


def test_noise_follows_the_seed(capsys):
    outputs = []
    for seed in "112":
        main(["simulate", "weighed.toml", "--noise", "--seed", seed])
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1] != outputs[2]


def test_an_example_is_copied_but_never_over_a_users_edits(folder, capsys):
    assert main(["example"]) == 0
    assert "six-groups" in capsys.readouterr().out
    assert main(["example", "contact", "mine"]) == 0
    assert {path.name for path in (folder / "mine").iterdir()} == {
        "contact.toml",
        "contact.synthetic.csv",
    }
    (folder / "mine/contact.toml").write_text("edited")
    assert main(["example", "contact", "mine"]) == 2
    assert (folder / "mine/contact.toml").read_text() == "edited"


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("simulate contakt", 'Did you mean "contact"'),
        ("simulate wood-five", "--experiment"),
        ("simulate weighed.toml -o weighed.toml", "will not be overwritten"),
        ("simulate contact -o out.xlsx", "written as CSV"),
        ("fit contact --time-unit kg", "not a unit of time"),
        ("simulate contact --set q", "NAME=VALUE"),
        ("simulate contact --set Q=1", 'Did you mean "q"'),
        ("fit wood-five --data a.csv", "EXPERIMENT=FILE"),
        ("fit six-groups --guess Q=1", "use --set"),
        ("fit weighed.toml", "--data"),
    ],
)
def test_bad_input_exits_with_2_and_gives_the_remedy(arguments, remedy, capsys):
    assert main(arguments.split()) == 2
    assert remedy in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments",
    ["--help", "--version", "fit weighed.toml", "simulate contact --set q=x"],
)
def test_help_and_mistakes_do_not_wait_for_jax(arguments):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "luikax", *arguments.split()],
        capture_output=True,
        text=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == (0 if arguments.startswith("--") else 2)
    assert "luikax.cli.main" in imported
    assert not imported & {"jax", "scipy", "matplotlib"}


@pytest.mark.slow
def test_the_answer_is_in_64_bits_though_jax_was_imported_first_without():
    code = "import jax.numpy as jnp; x = jnp.float32(0.5); import luikax;"
    code += "print(luikax.load('wood-biot').predict({'Bi_q': x})['theta'][-1].item())"
    run = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        check=True,
        env=dict(os.environ, JAX_ENABLE_X64="0"),
    )
    assert float(run.stdout) == pytest.approx(
        luikax.simulate("wood-biot", {"Bi_q": 0.5}).readings["theta"][-1], rel=1e-9
    )


def test_progress_shows_on_a_terminal(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "PATIENCE", 0)
    with progress.task("fitting"), progress.task("compiling"):
        for _ in range(1000):
            if "fitting: compiling" in terminal.getvalue():
                break
            time.sleep(0.01)
    assert "fitting: compiling" in terminal.getvalue()
