"""`luikax sensitivity`."""

import argparse

from luikax.api.case import Case
from luikax.api.design import Design
from luikax.api.sensitivity import Sensitivity, sensitivity
from luikax.cli.outputs import deliver
from luikax.report import sensitivity as report
from luikax.report import strict_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--unknown",
        action="append",
        metavar="NAME",
        help="take these parameters as the unknowns; may be repeated",
    )
    add(
        "--sensor",
        action="append",
        metavar="NAME",
        help="count only these sensors; may be repeated",
    )


def run(args: argparse.Namespace, case: Case) -> int:
    result = sensitivity(case, unknowns=args.unknown, sensors=args.sensor)
    show(result, report.text(result), args)
    return 0


def show(result: Sensitivity | Design, text: str, args: argparse.Namespace) -> None:
    printed = strict_json.dumps(result.to_dict()) if args.json else text
    deliver(args, printed, result.warnings, {"plot": result.plot})
