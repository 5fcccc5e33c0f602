"""What the commands that take a CASE share."""

import argparse
import os
from collections.abc import Iterable
from functools import partial

from luikax.api.case import Case
from luikax.case.data import selection_keys, with_data_keys
from luikax.case.describe import describe
from luikax.case.document import find_case, overlay, read_document
from luikax.case.parameters import with_settings
from luikax.cli.flags import FILE_FLAGS, REPEATED, add_results, add_shared, pairs
from luikax.cli.outputs import check_outputs, remark
from luikax.errors import InputError

_READER_FLAGS = ("time", "time_unit", *FILE_FLAGS, "missing")


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    parser.add_argument(
        "case", metavar="CASE", help="a case file, or the name of a shipped example"
    )
    parser.set_defaults(data=[], guess=[], where=[], from_=None, to=None)
    if command == "fit":
        _add_data_arguments(parser)
    add_shared(parser, "set", **REPEATED)
    if command == "simulate":
        add_shared(parser, "plot")
    else:
        add_results(parser)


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
    given = {key: getattr(args, key, None) for key in _READER_FLAGS}
    if reading := {key: value for key, value in given.items() if value}:
        document = overlay(document, {"data": reading})
    selection = selection_keys(pairs("--where", args.where), args.from_, args.to)
    selected = with_data_keys(document, selection)
    data = _data_files(args.data)
    case = Case(describe(selected, args.case, path.parent, data, path), data)
    check_outputs(args, case.description.inputs)
    if is_fit:
        _report_readings(case)
    return case


def _add_data_arguments(parser: argparse.ArgumentParser) -> None:
    add = partial(parser.add_argument, **REPEATED)
    add("--data", metavar="[EXPERIMENT=]FILE", help="readings, in place of the case's")
    add("--guess", metavar="NAME=VALUE", help="start an unknown from here")
    group = parser.add_argument_group(
        "reading the data", "These replace [data]'s keys."
    )
    add_shared(group, *_READER_FLAGS, "from_", "to")
    add_shared(group, "where", **REPEATED)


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
