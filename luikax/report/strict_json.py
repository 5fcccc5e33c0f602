"""JSON that any parser accepts: what is not finite is null."""

import dataclasses
import json
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from luikax.results import SUPPORTING


def plain(value: Any) -> Any:
    """Records, mappings and arrays as the dicts, lists and numbers of JSON."""
    if value is None or isinstance(value, str | bool | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        return attributes(value)
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if hasattr(value, "__array__"):
        return plain(np.asarray(value).tolist())
    raise TypeError(f"{type(value).__name__} has no form in JSON")


def attributes(record: Any, but: Collection[str] = ()) -> dict[str, Any]:
    """The fields of a dataclass, but for those named and those marked SUPPORTING."""
    names = (
        each.name for each in dataclasses.fields(record) if each.metadata != SUPPORTING
    )
    return {name: plain(getattr(record, name)) for name in names if name not in but}


def dumps(value: Any, indent: int | None = 1) -> str:
    return json.dumps(plain(value), indent=indent, allow_nan=False)
