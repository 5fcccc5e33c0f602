"""Every front end offers the table's conditions, and names them in its own way."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import luikax
from luikax.app import fields
from luikax.case.fit import FitOptions
from luikax.cli.main import main, parser
from luikax.runs.amounts import AmountReader
from luikax.runs.conditions import IN_CURVE, IN_PREDICT
from luikax.runs.reading.options import CurveOptions
from luikax.spelling import as_flag, as_keyword, option, spelt_by

ROOT = Path(__file__).parents[2]
TABLE = {"time (min)": [0, 10, 20, 40, 80], "mass (g)": [50, 41, 36, 29, 21]}
BOX = {"shape": "box", "thickness": "5 mm", "length": "4 cm", "width": "2 cm"}


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}


def test_the_keywords_of_curve_are_its_options():
    assert keywords(luikax.curve) == set(CurveOptions.names())


@pytest.mark.parametrize("name", IN_CURVE)
def test_curve_reads_each_condition_and_the_manual_lists_it(name):
    sample = {"shape": "sphere"} if name == "radius" else BOX
    given = sample | {"material": "food", "temperature": 60, name: "much"}
    with pytest.raises(luikax.InputError, match=f"^`{name}` needs a number"):
        luikax.curve(TABLE, **given)
    assert AmountReader().value(name, IN_CURVE[name].example) > 0
    assert name in luikax.curve.__doc__
    pages = (ROOT / "docs" / page for page in ("curve.md", "predict.md"))
    assert any(as_flag(name, None) in page.read_text("utf-8") for page in pages)


@pytest.mark.parametrize("name", IN_PREDICT)
@pytest.mark.parametrize("function", ["predict", "optimise"])
def test_a_new_run_takes_each_condition_by_keyword_and_by_flag(function, name, capsys):
    call = getattr(luikax, function)
    assert name in keywords(call) and name in call.__doc__
    with pytest.raises(luikax.InputError, match=f"^`{name}` needs a number"):
        call("model.json", **{name: "much"})
    flag = as_flag(name, None)
    assert main([function, "model.json", flag, "much"]) == 2
    assert f"error: {flag} needs a number" in capsys.readouterr().err


A_NEW_ROW = (
    "\nimport json\nfrom luikax.runs import conditions as table\n\nrow = "
    'table.Condition("Room", "temperature", "20 °C", "of the room", (1.0, '
    '"°C"),\n                      key=("air", "ambient"), needs_material=True)\nfor '
    'each in (table.CONDITIONS, table.IN_CURVE, table.IN_PREDICT):\n    each["room"] = '
    'row\ntable.CASE_KEYS["room"] = row.key\n\nfrom luikax.app import fields\nfrom '
    "luikax.cli.main import parser\nfrom luikax.curves.start import started_runs\nfrom "
    "luikax.results.model_file import read_run, _saved_run\nfrom "
    "luikax.report.strict_json import dumps\nfrom luikax.runs.reading.options import "
    "CurveOptions\nfrom luikax.runs.reading.selection import select_runs\nfrom "
    "luikax.runs.reading.weighed import weighed_runs\nfrom luikax.runs.words import "
    "in_words\nfrom luikax.study.weighings.cases import new_run_document\n\nfor "
    'command in ("curve", "predict", "optimise"):\n    assert '
    'parser().parse_args([command, "file", "--room", "5"]).room\nassert '
    'fields.FIELDS["room"].label == "Room"\noptions = '
    'CurveOptions.of(\n    shape="sphere", radius="3 mm", material="food", '
    'temperature=60, room="278.15 K"\n)\n(run,) = '
    "weighed_runs(started_runs(select_runs([TABLE], options), options))\nrun = "
    "read_run(json.loads(dumps(_saved_run(run))))\ncase = "
    'new_run_document({"parameters": {}, "sample": {"shape": "sphere"}}, '
    'run.conditions, [], [])\nprint(in_words("room", case["air"]["ambient"]))\n'
)


def test_a_new_row_reaches_the_flags_the_page_a_stored_run_and_its_case():
    script = f"TABLE = {TABLE}\n{A_NEW_ROW}"
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", script], capture_output=True, check=False
    )
    assert done.stdout.decode().strip() == "5 °C", done.stderr.decode()


@pytest.mark.parametrize(
    ("name", "value", "keyword", "flag", "field"),
    [
        ("dry_mass", None, "`dry_mass`", "--dry-mass", "“Dry mass”"),
        ("from", "-5 min", 'from_="-5 min"', '--from "-5 min"', "“From” = -5 min"),
        (
            "column",
            [2, 3],
            "column=[2, 3]",
            "--column 2 --column 3",
            "“Readings” = 2, 3",
        ),
        ("where", {"T": "4"}, 'where={"T": "4"}', "--where T=4", "“Run label”"),
        ("one_face", True, "one_face=True", "--one-face", "“A tray seals the bottom”"),
    ],
)
def test_each_front_end_spells_an_option_in_its_own_way(
    name, value, keyword, flag, field
):
    with spelt_by(as_flag):
        assert option(name, value) == flag
        with spelt_by(fields.as_field):
            assert option(name, value) == field
    assert option(name, value) == as_keyword(name, value) == keyword


def test_a_users_text_is_never_taken_for_an_option():
    table = {"time (min)": [0, 1, 2], "--sheet": np.ones(3)}
    with spelt_by(fields.as_field), pytest.raises(luikax.InputError) as caught:
        luikax.curve(table, column="--sheet", measures="mass", unit="g")
    problem = fields.problem(caught.value)
    assert '"--sheet"' in problem["message"] and problem["field"] == "column"


def nodes_below_the_front_ends():
    for path in (ROOT / "luikax").rglob("*.py"):
        if path.parent.name not in ("cli", "app") and path.name != "spelling.py":
            yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def test_only_a_front_end_spells_a_flag_and_every_named_option_exists():
    commands = parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for each in commands for flag in each._option_string_actions}
    functions = [getattr(luikax, name) for name in luikax.__all__]
    known = set(FitOptions.declared()).union(
        *(keywords(each) for each in functions if inspect.isfunction(each))
    )
    nodes = list(nodes_below_the_front_ends())
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    named = set()
    for node in nodes:
        if isinstance(node, ast.Constant) and id(node) not in docstrings:
            assert not flags & set(str(node.value).replace(".", " ").split()), (
                node.value
            )
        called = getattr(getattr(node, "func", None), "id", "")
        assert called != "locals"
        names_one = called == "option" and len(node.args) < 3
        if names_one and isinstance(node.args[0], ast.Constant):
            named.add(node.args[0].value)
    assert len(named) > 30
    for name in named:
        assert as_flag(name, None) in flags, name
        assert as_keyword(name, None).strip("`") in known, name
