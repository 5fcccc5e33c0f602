"""The examples in the README and the docs run.

A block after <!-- fragment --> is not whole, and is left alone.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import luikax
from luikax.cli.main import main, parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
_BLOCK = re.compile(r"(?:<!-- (.*?) -->\n)?```(\w*)\n((?s:.*?))```")


def blocks(page):
    return [
        found
        for found in _BLOCK.findall(page.read_text(encoding="utf-8"))
        if found[0] != "fragment"
    ]


def commands(text):
    return [
        shlex.split(line.partition(" > ")[0], comments=True)[1:]
        for line in text.replace("\\\n", " ").splitlines()
        if line.startswith("luikax ")
    ]


@pytest.mark.slow
@every_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    """<!-- save as NAME --> writes a block to a file, and <!-- run --> runs it."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for mark, language, text in blocks(page):
        if mark.startswith("save as "):
            Path(mark.removeprefix("save as ")).write_text(text, encoding="utf-8")
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        if language == "toml":
            assert luikax.load(tomllib.loads(text)).experiments
        for arguments in commands(text) if mark == "run" else ():
            assert main(arguments) == 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@every_page
def test_links_lead_somewhere_and_commands_parse(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), anchor
    fenced = [block for _, _, block in blocks(page)]
    indented = re.findall(r"^    (luikax (?:.*\\\n)*.*)", text, re.MULTILINE)
    for arguments in commands("\n".join(fenced + indented)):
        assert parser().parse_args(arguments).command


def test_every_warning_is_documented():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("luikax/**/*.py"))
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    codes = set(re.findall(r'(?:Notice|\.warn)\(\s*"(\w+)"', source))
    assert len(codes) > 40
    assert not {code for code in codes if f"`{code}`" not in manual}


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in luikax.__all__:
        assert getattr(luikax, name) and f"`{name}" in page, name
