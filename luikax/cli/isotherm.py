"""`luikax isotherm`."""

import argparse

from luikax.cli.cases import READER_FLAGS, pairs
from luikax.cli.outputs import check_outputs, deliver, remark
from luikax.report import strict_json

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

    add = parser.add_argument_group("the file").add_argument
    for flag in _FILE_FLAGS:
        metavar, text = READER_FLAGS[flag]
        add(f"--{flag}", metavar=metavar, help=text)
    metavar, text = READER_FLAGS["missing"]
    add("--missing", action="append", default=[], metavar=metavar, help=text)
    add(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="only the rows that have this value",
    )

    add = parser.add_argument_group("the results").add_argument
    add("--level", type=float, default=0.95, help="of the intervals (default 0.95)")
    add("--json", action="store_true", help="print the results as JSON")
    add("--plot", metavar="FILE", help="save a plot as PNG, SVG or PDF")


def run(args: argparse.Namespace) -> int:
    from luikax.api.isotherm import isotherm
    from luikax.report.isotherm import summary

    check_outputs(args, [args.file])
    names = (
        "activity",
        "moisture",
        "temperature",
        "unit",
        "level",
        "missing",
        *_FILE_FLAGS,
    )
    options = {name: getattr(args, name) for name in names}
    result = isotherm(args.file, where=pairs("--where", args.where), **options)
    remark(f"Read {result.source}")
    text = strict_json.dumps(result.to_dict()) if args.json else summary(result)
    deliver(args, text, result.warnings, {"plot": result.plot})
    return 0
