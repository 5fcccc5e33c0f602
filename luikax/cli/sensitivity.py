"""`luikax sensitivity`."""

import argparse
from functools import partial

from luikax.api.case import Case
from luikax.api.sensitivity import sensitivity
from luikax.cli.outputs import show
from luikax.report import sensitivity as report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = partial(parser.add_argument, action="append", metavar="NAME")
    add("--unknown", help="take these parameters as the unknowns; may be repeated")
    add("--sensor", help="count only these sensors; may be repeated")


def run(args: argparse.Namespace, case: Case) -> int:
    result = sensitivity(case, unknowns=args.unknown, sensors=args.sensor)
    show(args, result, report.summary(result))
    return 0
