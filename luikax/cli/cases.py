"""What the commands that take a CASE share."""

import argparse
import os
from collections.abc import Iterable
from typing import Any

from luikax.api.case import Case
from luikax.case.data import selection_keys, with_data_keys
from luikax.case.describe import describe
from luikax.case.document import find_case, overlay, read_document
from luikax.case.parameters import with_settings
from luikax.cli.outputs import check_outputs, remark
from luikax.errors import InputError
from luikax.inverse.option_table import OptionTable

# For each flag: what stands for its value, and its help.
READER_FLAGS = {
    "time": ("COLUMN", "the column of times, by name or number"),
    "time-unit": ("UNIT", "s, min, h or d"),
    "sheet": ("NAME", "of a workbook"),
    "cells": ("RANGE", "the part of the file to read, such as B3:F40 or H:M"),
    "date-order": ("ORDER", "dmy, mdy or ymd"),
    "time-zone": ("ZONE", "of the time stamps, such as Europe/Berlin or UTC"),
    "decimal": ("MARK", '"." or ","'),
    "encoding": ("NAME", "such as cp1251"),
    "missing": ("CODE", "a mark for a missing reading"),
}


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    parser.add_argument(
        "case", metavar="CASE", help="a case file, or the name of a shipped example"
    )
    parser.set_defaults(data=[], guess=[], where=[], from_=None, to=None)
    setting = "set a parameter's value"
    if command == "fit":
        _add_data_arguments(parser)
        setting += " and hold it fixed"
    _add_repeated(parser, "--set", "NAME=VALUE", setting)
    parser.add_argument(
        "--plot", metavar="FILE", help="save a plot, as .png, .svg or .pdf"
    )
    if command != "simulate":
        parser.add_argument(
            "--json", action="store_true", help="print the result as JSON"
        )


def load_case(args: argparse.Namespace) -> Case:
    """The case with the flags applied.

    JAX is not yet loaded, so a mistake is reported at once.
    """
    is_fit = args.command == "fit"
    path = find_case(args.case)
    values = pairs("--set", args.set)
    guesses = pairs("--guess", args.guess)
    document = with_settings(
        read_document(path), args.case, values, guesses, hold=is_fit
    )
    if reading := _reader_keys(args):
        document = overlay(document, {"data": reading})
    selection = selection_keys(pairs("--where", args.where), args.from_, args.to)
    selected = with_data_keys(document, selection)
    data = _data_files(args.data)
    case = Case(describe(selected, args.case, path.parent, data, path), data)
    check_outputs(args, case.description.inputs)
    if is_fit:
        _report_readings(case)
    return case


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


def _add_data_arguments(parser: argparse.ArgumentParser) -> None:
    _add_repeated(
        parser, "--data", "[EXPERIMENT=]FILE", "readings, in place of the case's own"
    )
    _add_repeated(parser, "--guess", "NAME=VALUE", "start an unknown from here")
    reading = parser.add_argument_group(
        "reading the data", "These replace the keys of [data]."
    )
    for flag, (metavar, text) in READER_FLAGS.items():
        reading.add_argument(f"--{flag}", metavar=metavar, help=text)
    reading.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="only the rows that have this value",
    )
    reading.add_argument(
        "--from",
        dest="from_",
        metavar="TIME",
        help='only the rows from this time, such as "200 min"; time counts from it',
    )
    reading.add_argument("--to", metavar="TIME", help="only the rows up to this time")


def _add_repeated(
    parser: argparse.ArgumentParser, flag: str, metavar: str, text: str
) -> None:
    parser.add_argument(flag, action="append", default=[], metavar=metavar, help=text)


def _reader_keys(args: argparse.Namespace) -> dict[str, str]:
    keys = (flag.replace("-", "_") for flag in READER_FLAGS)
    given = {key: getattr(args, key, None) for key in keys}
    return {key: value for key, value in given.items() if value}


def _data_files(entries: Iterable[str]) -> dict[str, str] | None:
    """The files by experiment, where "" stands for the only one."""
    named = []
    for entry in entries:
        names_experiment = "=" in entry and not os.path.exists(entry)
        named.append(entry if names_experiment else f"={entry}")
    return pairs("--data", named) or None


def _report_readings(case: Case) -> None:
    for experiment in case.experiments.values():
        if experiment.data_error:
            raise InputError(experiment.data_error)
        if experiment.readings is not None:
            remark(f"Read {experiment.readings.summary}")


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
