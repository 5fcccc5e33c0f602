"""Gives the reference each function's docstring as it is once luikax is imported."""

import inspect
from typing import Any

import griffe

import luikax


class AsImported(griffe.Extension):
    def on_module(self, *, mod: griffe.Module, **_: Any) -> None:
        if mod.name == "laws":
            mod.exports = list(luikax.laws.__all__)

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        is_public = func.name in luikax.__all__
        if is_public and func.docstring and "{options}" in func.docstring.value:
            func.docstring.value = inspect.getdoc(getattr(luikax, func.name))
