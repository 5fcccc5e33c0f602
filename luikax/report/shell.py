"""Commands for people to paste, which mean the same in sh and in PowerShell."""

import os
import re
import shlex
from collections.abc import Iterable

# Beyond what sh does, PowerShell gives a meaning to "," and "@".
_BARE = re.compile(r"[\w./:=+][\w./:=+-]*|--?[\w-]+")
_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r'[$`"“”„!]|\\\\|\\$')


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if _BARE.fullmatch(word):
        return word
    if not _SPECIAL_IN_DOUBLE_QUOTES.search(word):
        return f'"{word}"'
    if os.name == "nt":  # the two differ only on a quote inside single quotes
        return "'" + re.sub("['‘’]", r"\g<0>\g<0>", word) + "'"
    return shlex.quote(word)
