"""`luikax design`."""

import argparse

from luikax.api.case import Case
from luikax.api.design import design
from luikax.case.design import DesignOptions
from luikax.cli import sensitivity
from luikax.cli.flags import add_option_flags, add_seed, flag_values
from luikax.cli.outputs import show
from luikax.report import design as report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option_flags(parser, DesignOptions)
    add = parser.add_argument
    add("--rank", action="store_true", default=None, help="rank extra sensors too")
    add("--starts", type=int, metavar="N", help="how many starting points")
    add_seed(parser, "the starting points")
    sensitivity.add_arguments(parser)


def run(args: argparse.Namespace, case: Case) -> int:
    result = design(
        case,
        rank=args.rank,
        unknowns=args.unknown,
        sensors=args.sensor,
        starts=args.starts,
        seed=args.seed,
        **flag_values(args, DesignOptions),
    )
    show(args, result, report.summary(result))
    return 0
