"""No file is lost: not one that a command was to write, nor one that it finds."""

import io
import os
import shlex
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import luikax
from luikax.cli.main import main
from luikax.io import output
from luikax.spelling import command_line

pytestmark = pytest.mark.usefixtures("two_thin_layer_models")

MINUTES = np.arange(0, 300, 20)
GRAMS = 10 + 40 * np.exp(-MINUTES / 80)
# With a tare, the case needs its readings in a file of their own.
CURVE = ["curve", "log.csv", "--shape", "slab", "--thickness", "6 mm"]
TARED = [*CURVE, "--tare", "2 g"]
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = (f"{t},{m:.2f}" for t, m in zip(MINUTES, GRAMS, strict=True))
    Path("log.csv").write_text("\n".join(["time (min),mass (g)", *rows]))


def test_a_reader_that_has_gone_costs_no_file():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "luikax", "curve", "log.csv", "-o", "out.csv"]
    run = subprocess.run(command, stdout=writer, stderr=writer)
    os.close(writer)
    assert run.returncode == 0
    assert len(Path("out.csv").read_text().splitlines()) == 1 + MINUTES.size


def test_files_are_saved_before_the_result_is_printed(monkeypatch):
    seen = []

    class Watching(io.StringIO):
        def write(self, text):
            seen.append(Path("out.csv").exists())

    monkeypatch.setattr(sys, "stdout", Watching())
    assert main(["curve", "log.csv", "-o", "out.csv"]) == 0
    assert seen and all(seen)


def test_a_case_lists_its_files_and_replaces_only_its_own(capsys):
    assert main([*TARED, "--write-case", "c.toml"]) == 0
    assert "Wrote c.toml, c.readings.csv" in capsys.readouterr().err
    readings = Path("c.readings.csv")
    first = readings.read_text()
    assert main([*CURVE, "--tare", "3 g", "--write-case", "c.toml"]) == 0
    assert readings.read_text() != first

    readings.write_text(first + "# corrected by hand\n")
    case = Path("c.toml").read_text()
    assert main([*TARED, "--write-case", "c.toml"]) == 2
    printed = capsys.readouterr()
    assert "c.readings.csv" in printed.err and "Lewis" in printed.out
    assert "by hand" in readings.read_text() and Path("c.toml").read_text() == case


def test_a_case_does_not_replace_the_table_of_the_same_command(capsys):
    assert main([*TARED, "-o", "alone.csv"]) == 0
    assert main([*TARED, "-o", "c.readings.csv", "--write-case", "c.toml"]) == 2
    assert Path("c.readings.csv").read_text() == Path("alone.csv").read_text()
    assert not Path("c.toml").exists()


@pytest.mark.parametrize("flags", [[], ["-o", "c.run_2.readings.csv"]])
def test_a_physical_models_clash_is_found_before_its_fit(flags, capsys):
    if not flags:
        Path("c.run_1.readings.csv").write_text("mine")
    physical = ["--material", "food", "--temperature", "50", "--write-case", "c.toml"]
    assert main([*CURVE, *physical, *flags]) == 2
    printed = capsys.readouterr()
    assert "readings.csv" in printed.err and not printed.out


@pytest.mark.parametrize(
    "arguments",
    [
        "curve log.csv --report r.html",
        "fit contact --save r.json",
        "sensitivity contact --plot r.png",
        "optimise gentle-drying -o r.csv",
    ],
)
def test_a_folder_that_cannot_be_written_is_found_first(arguments, monkeypatch, capsys):
    def refuse(**_):  # root, who may run the tests, can write anywhere
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(output.tempfile, "TemporaryFile", refuse)
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert "cannot be written: Permission denied" in printed.err and not printed.out


@on_posix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_replaced_file_keeps_its_permissions_also_as_a_draft(mode):
    path = Path("private.csv")
    path.write_text("old")
    path.chmod(mode)
    with output.replacing(path) as draft:
        assert stat.S_IMODE(draft.stat().st_mode) == mode
        draft.write_text("new")
    assert path.read_text() == "new" and stat.S_IMODE(path.stat().st_mode) == mode


def test_a_read_only_file_is_not_replaced(capsys):
    Path("kept.csv").write_text("old")
    Path("kept.csv").chmod(0o444)
    assert main(["curve", "log.csv", "-o", "kept.csv"]) == 2
    assert "read-only" in capsys.readouterr().err
    assert Path("kept.csv").read_text() == "old"


def test_python_writes_no_text_under_the_name_of_another_format():
    result = luikax.curve("log.csv", shape="slab", thickness="6 mm")
    with pytest.raises(luikax.InputError, match=r"End its name in \.html"):
        result.report("r.odt")
    with pytest.raises(luikax.InputError, match=r"\.toml for a case"):
        result.write_case("c.xlsx")
    assert os.listdir() == ["log.csv"]


@on_posix
def test_a_backslash_in_a_files_name_does_not_spoil_its_case():
    path = Path("log.csv").rename("run\\1.csv")
    luikax.curve(path, shape="slab", thickness="6 mm").write_case("c.toml")
    (experiment,) = luikax.load("c.toml").experiments.values()
    np.testing.assert_array_equal(experiment.readings.times, 60 * MINUTES)


def test_a_written_case_opens_however_unlikely_its_numbers_are_in_si():
    sample = {"shape": "slab", "thickness": "0.6 m", "temperature": "300 °C"}
    luikax.curve("log.csv", **sample).write_case("c.toml")
    assert luikax.load("c.toml").experiments[""].setup.size[0].numbers[0] == 0.6
    with pytest.raises(luikax.InputError, match="has no unit"):
        luikax.load("c.toml").updated({"units": None})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_case_and_a_material_may_begin_with_a_byte_order_mark(encoding, capsys):
    """Notepad writes the first, and PowerShell's > the second."""
    main(["materials", "wood"])
    Path("mine.toml").write_text(capsys.readouterr().out, encoding=encoding)
    assert luikax.materials("mine.toml").laws == luikax.materials("wood").laws
    main(["example", "contact"])
    case = Path("contact.toml")
    case.write_text(case.read_text(encoding="utf-8"), encoding=encoding)
    assert luikax.load(case).values == luikax.load("contact").values


@pytest.mark.parametrize(
    ("word", "spelt"),
    [
        ("--by", "--by"),
        ("runs/a-1.csv", "runs/a-1.csv"),
        ("20 % wb", '"20 % wb"'),
        ("40,50", '"40,50"'),
        ("@run", '"@run"'),
        ("-1.5", '"-1.5"'),
        ("Anna's log.csv", '"Anna\'s log.csv"'),
        (r"C:\data\a.csv", r'"C:\data\a.csv"'),
        ("$HOME `a`", "'$HOME `a`'"),
    ],
)
def test_a_printed_word_means_the_same_in_sh_and_in_powershell(word, spelt):
    assert command_line([word]) == spelt
    assert shlex.split(spelt) == [word]
