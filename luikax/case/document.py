"""Finds a case, reads its TOML, and lays one set of keys over another."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from luikax.errors import InputError, suggest
from luikax.io.decoding import decode
from luikax.io.limits import CASE_FILE_BYTES
from luikax.spelling import option

EXAMPLES = Path(__file__).parents[1] / "examples"
QUOTED_LENGTH = 100  # characters of a faulty line that a message shows

# Ways to say one thing. When the keys of one way are laid over a table, the others go.
_ALTERNATIVES = (
    (
        {"vapour_transfer"},
        {"vapour_conductance"},
        {"psychrometric_ratio"},
        {"moisture_transfer"},
        {"moisture"},
        {"humidity"},
    ),
    ({"water_activity"}, {"equilibrium_moisture"}),
    ({"humidity"}, {"wet_bulb"}, {"dew_point"}),
    ({"at"}, {"start", "end", "count"}),
    ({"thickness"}, {"radius"}, {"size"}, {"file"}),
    ({"column"}, {"time", "value"}),
)
# Here such a word means something else, such as a sensor that is called "humidity".
_WITHOUT_ALTERNATIVES = (
    "parameters",
    "sensors",
    "regions",
    "surfaces",
    "experiments",
    "data",
    "where",
    "vary",
    "limit",
    "until",
    "candidates",
    "derived",
)


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def find_case(source: str | Path) -> Path:
    """The path of a case file, or of the shipped example of that name."""
    path = Path(source)
    if str(source) in example_names() and not path.is_file():
        return EXAMPLES / f"{source}.toml"
    try:
        if path.is_dir():
            raise InputError(
                f"{path} is a folder. Give the case file (.toml) inside it."
            )
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    remedy = suggest(path.stem, example_names())
    raise InputError(f"{path} is neither a file nor an example. {remedy}")


def read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(CASE_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(content) > CASE_FILE_BYTES:
        raise InputError(
            f"{path} is over the {CASE_FILE_BYTES:,} bytes allowed for a case. "
            "Put readings in a data file."
        )
    try:
        text = re.sub(r"\r\n?", "\n", decode(content, str(path)))
    except InputError:
        raise InputError(
            f"{path} is not text in UTF-8. A case file is TOML: save it with that "
            "encoding."
        ) from None
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(path, text, str(error)) from None


def _syntax_error(path: Path, text: str, reason: str) -> InputError:
    message = f"{path} is not valid TOML: {reason}."
    line = ""
    if where := re.search(r"line (\d+)", reason):
        line = text.split("\n")[int(where[1]) - 1].strip()[:QUOTED_LENGTH]
    if line:
        message += f" The line is: {line}"
    return InputError(f"{message}\n{_remedy(path, line)}")


def _remedy(path: Path, line: str) -> str:
    if path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat"):
        return (
            "If this is a table of readings, use `luikax curve` on it, or name it with "
            f"{option('data')}."
        )
    if re.search("[“”‘’„\u00a0]", line):
        return "Replace the curly quotes or no-break spaces with plain ones."
    if "\\" in line:
        return "Write a path with / between its folders, or in 'single quotes'."
    return (
        'Quantities and formulas go in quotes, as in thickness = "3 mm". Decimals take '
        "a point. Each key stands once."
    )


def overlay(
    document: Mapping[str, Any], changes: Mapping[str, Any], table_name: str = ""
) -> dict[str, Any]:
    """A copy with the changes laid over it, table by table. None removes a key."""
    replaced = set()
    if table_name not in _WITHOUT_ALTERNATIVES:
        replaced = _replaced_keys(changes)
        if str(changes.get("shape", document.get("shape"))).strip().lower() == "disc":
            replaced -= {"thickness", "radius"}  # it has both
    merged = {key: value for key, value in document.items() if key not in replaced}
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            below = merged.get(key)
            if not isinstance(below, Mapping) or _is_of_another_kind(below, value):
                below = {}
            merged[str(key)] = overlay(below, value, table_name=key)
        else:
            merged[str(key)] = value
    return merged


def _is_of_another_kind(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether a signal replaces a schedule by moisture, or a schedule a signal."""

    def is_schedule(table: Mapping[str, Any]) -> bool:
        return "moisture" in table and _is_listed(table.get("value"))

    def is_signal(table: Mapping[str, Any]) -> bool:
        return _is_listed(table.get("time")) or isinstance(table.get("column"), str)

    return (is_schedule(old) and is_signal(new)) or (
        is_signal(old) and is_schedule(new)
    )


def _is_listed(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping)


def _replaced_keys(changes: Mapping[str, Any]) -> set[str]:
    """The keys of the other ways to say what the changes say."""
    given = {key for key, value in changes.items() if value is not None}
    replaced: set[str] = set()
    for ways in _ALTERNATIVES:
        if any(way & given for way in ways):
            replaced.update(*(way for way in ways if way.isdisjoint(changes)))
    return replaced


def with_dotted_keys(
    document: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """Lay changes over a case, where "air.temperature" is that key of that table."""
    merged = dict(document)
    for dotted, value in changes.items():
        nested = value
        for key in reversed(dotted.split(".")):
            nested = {key: nested}
        merged = overlay(merged, nested)
    return merged
