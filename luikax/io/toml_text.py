"""A case as TOML. The standard library only reads TOML."""

import json
from collections.abc import Callable, Mapping
from typing import Any


def document(case: Mapping[str, Any]) -> str:
    tables = {key: each for key, each in case.items() if isinstance(each, Mapping)}
    lines = [_entry(key, value) for key, value in case.items() if key not in tables]
    headed = {_key(name): table for name, table in tables.items()}
    for name, table in headed.pop("experiments", {}).items():
        headed[f"experiments.{_key(name)}"] = table
    for name, table in headed.items():
        lines += ["", f"[{name}]"]
        lines += [_entry(key, value) for key, value in table.items()]
    return "\n".join(lines)


def inline(value: Any, spell: Callable[[float], str] = repr) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        pairs = (f"{_key(key)} = {inline(each, spell)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, int | float):
        return spell(value) if isinstance(value, float) else repr(value).lower()
    text = "a Python function" if callable(value) else str(value)
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _entry(key: Any, value: Any) -> str:
    return f"{_key(key)} = {inline(value)}"


def _key(key: Any) -> str:
    text = str(key)
    return text if text.isascii() and text.isidentifier() else inline(text)
