"""The examples in the README and the docs run.

A comment above a block may say what to do with it:

    <!-- save as NAME -->    write it to a file
    <!-- add to EXAMPLE -->  lay these tables over an example
    <!-- output -->          the commands above must have printed this
"""

import doctest
import inspect
import re
import shlex
import tomllib
from pathlib import Path

import jax
import pytest

import luikax
from luikax.cli.main import main, parser

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "benchmarks/README.md",
    ROOT / "notebooks/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
every_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: str(page.relative_to(ROOT))
)
PUBLIC = [name for name in luikax.__all__ if name != "__version__"]
_BLOCK = re.compile(r"(?:<!-- (.*?) -->\n)?```(\w*)\n((?s:.*?))```")
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e-?\d+)?")


def blocks(page):
    return _BLOCK.findall(page.read_text(encoding="utf-8"))


def commands(text):
    return [
        shlex.split(line.partition(" > ")[0], comments=True)[1:]
        for line in text.splitlines()
        if line.startswith("luikax ")
    ]


def assert_is_shown(shown, printed):
    """Each part between two "…" has the same words, and numbers within 3 %."""
    for part in shown.split("…"):
        pieces = _NUMBER.split(" ".join(part.split()))
        pattern = f"({_NUMBER.pattern})".join(map(re.escape, pieces))
        found = re.search(pattern, " ".join(printed.split()))
        assert found, part
        expected = list(map(float, _NUMBER.findall(part)))
        assert list(map(float, found.groups())) == pytest.approx(expected, rel=0.03)


@pytest.mark.slow
@every_page
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    printed = ""
    for mark, language, text in blocks(page):
        if mark.startswith("save as "):
            Path(mark.removeprefix("save as ")).write_text(text, encoding="utf-8")
        if mark == "output":
            assert_is_shown(text, printed)
        elif mark.startswith("add to "):
            example = luikax.load(mark.removeprefix("add to "))
            assert example.updated(tomllib.loads(text)).experiments
        elif language == "toml":
            assert luikax.load(tomllib.loads(text)).experiments
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for arguments in commands(text):
                assert main(arguments) == 0
            printed = " ".join(capsys.readouterr())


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
    assert "\n    luikax " not in text, "only a fenced command is run"
    assert "\\\n" not in text, "PowerShell does not join lines at a backslash"
    for arguments in commands("\n".join(block for _, _, block in blocks(page))):
        assert parser().parse_args(arguments).command


def test_every_picture_is_shown():
    notebooks = ROOT.glob("notebooks/*.ipynb")
    text = "".join(path.read_text("utf-8") for path in (*PAGES, *notebooks))
    shown = set(re.findall(r"!\[[^\]]+\]\([./]*figures/([^)]+)\)", text))
    assert shown == {path.name for path in ROOT.glob("figures/*.png")}


def test_every_warning_is_in_the_index_and_in_a_test():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("luikax/**/*.py"))
    tests = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/*.py"))
    manual = (ROOT / "docs/warnings.md").read_text(encoding="utf-8")
    codes = set(re.findall(r'(?:Notice|\.warn)\(\s*"(\w+)"', source))
    assert len(codes) > 40
    listed = set(re.findall(r"`(\w+)`", "".join(re.findall(r"\n\| `[^|]*", manual))))
    assert not codes - listed
    assert not {code for code in listed if f'"{code}"' not in source}
    assert not {code for code in listed if f'"{code}"' not in tests}


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in luikax.__all__:
        assert getattr(luikax, name) and f"`{name}" in page, name


def documented_under(name):
    """A public object, and then its methods or functions, which go on from it."""
    public = getattr(luikax, name)
    names = getattr(public, "__all__", None) or [*vars(public)]
    if public is luikax.Design:  # these are those of every result
        names += ["plot", "to_dict", "to_frame"]
    members = [getattr(public, each) for each in names if not each.startswith("_")]
    own = [] if inspect.ismodule(public) else [public]
    return own + list(filter(inspect.isfunction, members))


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_docstring_has_an_example(name):
    for each in documented_under(name):
        assert ">>> " in each.__doc__, each.__qualname__


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_in_the_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jax.devices()  # so that no example can change them for the tests that follow
    text = "\n\n".join(map(inspect.getdoc, documented_under(name)))
    examples = doctest.DocTestParser().get_doctest(
        text, {"luikax": luikax}, name, "", 0
    )
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed
