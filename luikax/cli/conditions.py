"""The flags for the conditions of a run."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any

from luikax.runs.assumptions import default_in_words
from luikax.runs.conditions import CONDITIONS
from luikax.spelling import as_flag


def add_condition_flags(
    add: Callable[..., argparse.Action], names: Iterable[str], **how: Any
) -> None:
    """Add a flag for each name. With an `action`, it is that of measured runs."""
    for name in names:
        condition = CONDITIONS[name]
        text = f'{condition.help}, such as "{condition.example}"'
        if condition.if_logged == "follow":
            text += "; or a programme"
        if how and (default := default_in_words(name)):
            text += f" (default: {default})"
        metavar = condition.kind.upper()
        add(as_flag(name, None), metavar=metavar, help=text.replace("%", "%%"), **how)
