"""Names an option in a message, as the front end that is in use spells it.

The same option is a keyword in Python, a flag on the command line, a key in a case and
a field on the page. Code below the front ends calls `option`, and spells none of them.
"""

import json
import keyword
import os
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

# From an option's name, and its value or None, to the words for them.
Spelling: TypeAlias = Callable[[str, Any], str]

# A flag is repeated for each value, and so is named in the singular.
_SINGULAR = {"unknowns": "unknown", "sensors": "sensor"}
# A condition that is given by the option of another, in another unit.
_GIVEN_AS = {"specific_power": "power"}
# Beyond what sh does, PowerShell gives a meaning to "," and "@".
_BARE = re.compile(r"[\w./:=+][\w./:=+-]*|--?[\w-]+(=[\w-]+)?")
_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r'[$`"“”„!]|\\\\|\\$')


def as_keyword(name: str, value: Any) -> str:
    """Spell an option for Python, as in thickness="6 mm"."""
    name += "_" * keyword.iskeyword(name)
    if value is None:
        return f"`{name}`"
    return f"{name}={True if value is True else json.dumps(value, ensure_ascii=False)}"


def as_flag(name: str, value: Any) -> str:
    """Spell an option for the command line, as in --thickness "6 mm"."""
    return command_line(flag_words(name, True if value is None else value))


_in_use: ContextVar[Spelling] = ContextVar("spelling", default=as_keyword)


def option(name: str, value: Any = None) -> str:
    """The words for an option, with an example of its value if one is given."""
    name = _GIVEN_AS.get(name, name)
    return _in_use.get()(name.rstrip("_"), value)


def spelling_in_use() -> Spelling:
    return _in_use.get()


@contextmanager
def spelt_by(spelling: Spelling) -> Iterator[None]:
    """Use this spelling in the errors, warnings and reports that are made inside."""
    token = _in_use.set(spelling)
    try:
        yield
    finally:
        _in_use.reset(token)


def flag_words(name: str, value: Any) -> list[str]:
    """The words of a command that give an option this value, or each of a list."""
    flag = "--" + _SINGULAR.get(name, name).rstrip("_").replace("_", "-")
    if isinstance(value, Mapping):
        value = [f"{key}={_as_range(each)}" for key, each in value.items()]
    if isinstance(value, list | tuple):
        return [word for each in value for word in flag_words(name, each)]
    if value is True:
        return [flag]
    # Alone, a word such as -5 would be taken for a flag. One with a space is not.
    is_like_a_flag = str(value).startswith("-") and " " not in str(value)
    return [f"{flag}={value}"] if is_like_a_flag else [flag, str(value)]


def command_line(words: Iterable[str]) -> str:
    """A command for people to paste, which means the same in sh and in PowerShell."""
    return " ".join(map(_quoted, words))


def _as_range(value: Any) -> str:
    return ":".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _quoted(word: str) -> str:
    if _BARE.fullmatch(word):
        return word
    if not _SPECIAL_IN_DOUBLE_QUOTES.search(word):
        return f'"{word}"'
    if os.name == "nt":  # the two differ only on a quote inside single quotes
        return "'" + re.sub("['‘’]", r"\g<0>\g<0>", word) + "'"
    return shlex.quote(word)
