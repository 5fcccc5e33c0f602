"""The flags that several commands share, and those that come from a table."""

import argparse
from collections.abc import Iterable
from typing import Any

from luikax.errors import InputError
from luikax.inverse.option_table import OptionTable
from luikax.runs.assumptions import default_in_words
from luikax.runs.conditions import CONDITIONS
from luikax.spelling import as_flag

# A parser, or a group of its flags.
Flags = argparse._ActionsContainer

REPEATED: dict[str, Any] = {"action": "append", "default": []}
FILE_FLAGS = ("sheet", "cells", "date_order", "time_zone", "decimal", "encoding")
# For each flag: what stands for its value, and its help.
_SHARED = {
    "time": ("COLUMN", "the column of times, by name or number"),
    "time_unit": ("UNIT", "s, min, h or d"),
    "sheet": ("NAME", "of a workbook"),
    "cells": ("RANGE", "the part of the file to read, such as B3:F40 or H:M"),
    "date_order": ("ORDER", "dmy, mdy or ymd"),
    "time_zone": ("ZONE", "of the time stamps, such as Europe/Berlin or UTC"),
    "decimal": ("MARK", '"." or ","'),
    "encoding": ("NAME", "such as cp1251"),
    "missing": ("CODE", "a mark for a missing reading"),
    "where": ("COLUMN=VALUE", "only the rows that have this value"),
    "from_": ("TIME", 'only the rows from a time such as "200 min", which becomes 0'),
    "to": ("TIME", "only the rows up to this time"),
    "set": ("NAME=VALUE", "set a parameter's value; a fit then holds it fixed"),
    "until": ("X", 'the moisture to reach, such as "20 %% wb"; or SENSOR=VALUE'),
    "plot": ("FILE", "save a plot as PNG, SVG or PDF"),
    "report": ("FILE.html", "save a self-contained page"),
    "write_case": ("FILE.toml", "save the answer as a case file, to go on from"),
}


def add_shared(flags: Flags, *names: str, **how: Any) -> None:
    """Add some of the shared flags. `how` holds further keywords for argparse."""
    for name in names:
        metavar, text = _SHARED[name]
        flag = as_flag(name, None)
        flags.add_argument(flag, dest=name, metavar=metavar, help=text, **how)


def add_results(
    parser: argparse.ArgumentParser, table: str = "", level_of: str = ""
) -> Flags:
    """Add the group of flags for a result, with any `table` that it can save."""
    group = parser.add_argument_group("the results")
    add = group.add_argument
    if level_of:
        add("--level", type=float, default=0.95, help=f"of {level_of} (default 0.95)")
    add("--json", action="store_true", help="print the result as JSON")
    if table:
        add("-o", "--output", metavar="FILE.csv", help=f"save {table}")
    add_shared(group, "plot")
    return group


def add_seed(flags: Flags, use: str) -> None:
    text = f"for {use} (default 0)"
    flags.add_argument("--seed", type=int, default=0, metavar="N", help=text)


def add_condition_flags(flags: Flags, names: Iterable[str], **how: Any) -> None:
    """Add a flag for each name. With an `action`, it is that of measured runs."""
    for name in names:
        condition = CONDITIONS[name]
        text = f'{condition.help}, such as "{condition.example}"'
        if condition.if_logged == "follow":
            text += "; or a programme"
        if how and (default := default_in_words(name)):
            text += f" (default: {default})"
        flag, text = as_flag(name, None), text.replace("%", "%%")
        flags.add_argument(flag, metavar=condition.kind.upper(), help=text, **how)


def add_option_flags(parser: argparse.ArgumentParser, table: type[OptionTable]) -> None:
    """A flag for each option whose value a flag can hold."""
    advanced = parser.add_argument_group("search controls")
    for name, option in table.declared().items():
        if option.check.flag is None:
            continue
        flag = name.replace("_", "-")
        text = option.help
        if option.default is True:
            flag = f"no-{flag}"
            text = f"do not {text}"
        group = advanced if option.advanced else parser
        group.add_argument(
            f"--{flag}", dest=name, default=None, help=text, **option.check.flag
        )


def flag_values(args: argparse.Namespace, table: type[OptionTable]) -> dict[str, Any]:
    """What those flags hold. One that was not given holds None."""
    return {
        name: getattr(args, name)
        for name, option in table.declared().items()
        if option.check.flag is not None
    }


def pairs(flag: str, entries: Iterable[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for entry in entries:
        name, equals, value = entry.partition("=")
        if not equals or not value:
            raise InputError(
                f'{flag} {entry}: write it as NAME=VALUE, with no spaces round the "=".'
            )
        if name.strip() in values:
            raise InputError(
                f"{flag} is given twice for {name or 'one experiment'}. "
                "Give it once, as NAME=VALUE."
            )
        values[name.strip()] = value
    return values
