"""What luikax raises, and the warnings that its results carry."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

# The share of letters that a name must have in common with a word, to be suggested.
_LEAST_LIKENESS = 0.5


class LuikaxError(Exception):
    """Any failure that luikax can explain.

    Examples:
        >>> issubclass(luikax.SolveError, luikax.LuikaxError)
        True
    """


class InputError(LuikaxError, ValueError):
    """Bad input, and exit status 2. The message names the file, place and remedy.

    Examples:
        >>> try:
        ...     luikax.predict("model.json", thickness=5)
        ... except luikax.InputError as error:
        ...     print(str(error).split(". ")[0])
        `thickness` 5 has no unit, and 5 m is unlikely
    """


class UnknownKeyError(InputError):
    """A table of a case holds a key that no such table has."""


class SeveralRunsError(InputError):
    """A table holds several runs, which the column with this header tells apart."""

    header = ""


class SolveError(LuikaxError, RuntimeError):
    """A solve or a fit that failed, and exit status 1.

    Examples:
        >>> case = luikax.load("contact")
        >>> try:
        ...     luikax.simulate(case.updated({"material.conductivity": "2 - T / 20"}))
        ... except luikax.SolveError as error:
        ...     print("conductivity" in str(error))
        True
    """


@dataclass(frozen=True)
class Notice:
    """A warning: a stable `code` for programs, and a `message` for people."""

    code: str
    message: str


def listing(words: Sequence[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def check_known(name: object, valid: Iterable[object], refusal: str) -> None:
    """Refuse a name that is not valid, in these words and with the nearest that is."""
    names = list(valid)
    if name not in names:
        remedy = suggest(str(name), filter(None, map(str, names)))
        raise InputError(f"{refusal} {remedy}")


def suggest(word: str, valid: Iterable[str]) -> str:
    """A remedy for a mistyped name: the nearest valid one, then all of them."""
    names = list(dict.fromkeys(valid))
    if not names:
        return "There is none to choose from."
    listed = f"Valid names: {', '.join(names)}."
    by_lower_case = {name.lower(): name for name in names}
    nearest = get_close_matches(word.lower(), by_lower_case, 1, _LEAST_LIKENESS)
    if not nearest:
        return listed
    return f'Did you mean "{by_lower_case[nearest[0]]}"? {listed}'
