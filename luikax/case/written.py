"""Keeps a case that luikax writes from being refused for its bare numbers."""

import tomllib
from pathlib import Path

from luikax.case.describe import describe
from luikax.errors import InputError


def with_units_stated(text: str) -> str:
    """A case's text, with `units = "SI"` if it has a number that is unlikely in SI."""
    stated = f'units = "SI"  # however unlikely a bare number may look\n{text}'
    return stated if not _opens(text) and _opens(stated) else text


def _opens(text: str) -> bool:
    try:
        describe(tomllib.loads(text), "the case", Path(), data=False)
    except InputError:
        return False
    return True
