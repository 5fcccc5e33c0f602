"""`luikax isotherm`."""

import argparse

from luikax.cli.flags import REPEATED, add_results, add_shared, pairs
from luikax.cli.outputs import check_outputs, remark, show

_FILE_FLAGS = ("sheet", "cells", "decimal", "encoding")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, text, xlsx, xlsb, xls or ods"
    )
    advice = "They are found by their headers unless you give a name or a number."
    add = parser.add_argument_group("the columns", advice).add_argument
    add("--activity", metavar="COLUMN", help="the water activity or relative humidity")
    add(
        "--moisture",
        action="append",
        metavar="COLUMN",
        help="the moisture content; repeat it for a column at each temperature",
    )
    add(
        "--temperature",
        action="extend",
        nargs="+",
        metavar="T",
        help="a column's name; or a value, or one for each --moisture",
    )
    add("--unit", help='of the moisture content, such as "%% wb"')

    group = parser.add_argument_group("the file")
    add_shared(group, *_FILE_FLAGS)
    add_shared(group, "missing", "where", **REPEATED)
    add_results(parser, level_of="the intervals")


def run(args: argparse.Namespace) -> int:
    from luikax.api.isotherm import isotherm
    from luikax.report.isotherm import summary

    check_outputs(args, [args.file])
    names = ("activity", "moisture", "temperature", "unit", "level", "missing")
    options = {name: getattr(args, name) for name in (*names, *_FILE_FLAGS)}
    result = isotherm(args.file, where=pairs("--where", args.where), **options)
    remark(f"Read {result.source}")
    show(args, result, summary(result))
    return 0
