"""`luikax predict`."""

import argparse
from functools import partial

from luikax.api.predict import predict
from luikax.cli.flags import (
    REPEATED,
    add_condition_flags,
    add_results,
    add_shared,
    pairs,
)
from luikax.cli.outputs import check_outputs, show
from luikax.io.output import write_text
from luikax.report.prediction import summary
from luikax.runs.conditions import IN_PREDICT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result",
        metavar="RESULT.json",
        help="what `curve --save` or `fit --save` wrote",
    )
    advice = "What is not given is as in the first measured run."
    group = parser.add_argument_group("the new run", advice)
    add_condition_flags(group, IN_PREDICT)
    add = group.add_argument
    add("--like", metavar="NAME", help="another measured run to start from")
    add("--end", metavar="TIME", help='the last time of the curve, such as "8 h"')
    add_shared(group, "until")
    add_shared(group, "set", **REPEATED)
    add_results(parser, table="the curve and its band", level_of="the bands")


def run(args: argparse.Namespace) -> int:
    inputs = [args.result]
    check_outputs(args, inputs)
    names = (*IN_PREDICT, "like", "until", "end", "level")
    options = {name: getattr(args, name) for name in names}
    result = predict(args.result, set=pairs("--set", args.set), **options)
    write_table = partial(write_text, text=result.to_csv(), inputs=inputs)
    show(args, result, summary(result), output=write_table)
    return 0
