"""Gathers the manual in build/manual, and adds the reference of the Python API."""

import shutil
from pathlib import Path

import luikax

ROOT = Path(__file__).parents[2]
MANUAL = ROOT / "build/manual"
PARTS = (
    "README.md",
    "CHANGELOG.md",
    "CITATION.cff",
    "benchmarks/README.md",
    "docs/*.md",
    "figures/*.png",
    "notebooks/*.md",
    "notebooks/*.ipynb",
)

shutil.rmtree(MANUAL, ignore_errors=True)
for path in (path for pattern in PARTS for path in ROOT.glob(pattern)):
    copy = MANUAL / path.relative_to(ROOT)
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(path, copy)

names = sorted(set(luikax.__all__) - {"__version__"}, key=str.lower)
entries = ["# Python reference", *(f"::: luikax.{name}" for name in names)]
(MANUAL / "docs/reference.md").write_text("\n\n".join(entries) + "\n", encoding="utf-8")
