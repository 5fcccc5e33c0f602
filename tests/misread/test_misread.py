"""Synthetic files that are easy to misread, each with its right result.

A row of expected.json gives a command; the `key` in its JSON, the `right` value and the
`share` by which it may be missed; and the words of which a right refusal holds one.
"""

import json
from pathlib import Path

import pytest

from luikax.cli.main import main

FOLDER = Path(__file__).parent
ROWS = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
# Of the files that have a right value, only these are ambiguous enough to be refused.
MAY_BE_REFUSED = {
    "never-calculated.xlsx",
    "first-row-missed.csv",
    "running-counter.csv",
    "slipped-point.csv",
    "swapped-digits.csv",
}


@pytest.mark.usefixtures("two_thin_layer_models")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_a_file_gives_the_right_result_or_is_refused_with_its_cause(
    row, capsys, monkeypatch
):
    monkeypatch.chdir(FOLDER)
    command = row["command"]
    status = main(command if command[0] == "simulate" else [*command, "--json"])
    printed = capsys.readouterr()
    if row["key"] is None or (status == 2 and row["file"] in MAY_BE_REFUSED):
        assert status == 2
        said = printed.err.replace(row["file"], "").lower()
        assert any(word in said for word in row["or_refused_naming"])
        return
    assert status == 0, printed.err
    found = json.loads(printed.out)
    for part in row["key"].split("."):
        found = found[int(part)] if isinstance(found, list) else found[part]
    assert found == pytest.approx(row["right"], rel=row["share"])
