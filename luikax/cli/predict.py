"""`luikax predict`."""

import argparse

from luikax.api.predict import predict
from luikax.cli.cases import pairs
from luikax.cli.conditions import add_condition_flags
from luikax.cli.outputs import (
    Writer,
    check_outputs,
    deliver,
)
from luikax.io.output import write_text
from luikax.report import strict_json
from luikax.report.prediction import summary
from luikax.runs.conditions import IN_PREDICT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result",
        metavar="RESULT.json",
        help="what `curve --save` or `fit --save` wrote",
    )
    advice = "What is not given is as in the first measured run."
    add = parser.add_argument_group("the new run", advice).add_argument
    add_condition_flags(add, IN_PREDICT)
    add("--like", metavar="NAME", help="another measured run to start from")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set a parameter's value",
    )
    add = parser.add_argument_group("the results").add_argument
    add(
        "--until",
        metavar="X",
        help='the moisture to reach, such as "20 %% wb"; or SENSOR=VALUE',
    )
    add("--end", metavar="TIME", help='the last time of the curve, such as "8 h"')
    add("--level", type=float, default=0.95, help="of the bands (default 0.95)")
    add("--json", action="store_true", help="print the result as JSON")
    add("-o", "--output", metavar="FILE.csv", help="save the curve and its band")
    add("--plot", metavar="FILE", help="save a plot as PNG, SVG or PDF")


def run(args: argparse.Namespace) -> int:
    inputs = [args.result]
    check_outputs(args, inputs)
    names = (*IN_PREDICT, "like", "until", "end", "level")
    options = {name: getattr(args, name) for name in names}
    result = predict(args.result, set=pairs("--set", args.set), **options)
    writers: dict[str, Writer] = {
        "output": lambda path: write_text(path, result.to_csv(), inputs),
        "plot": result.plot,
    }
    text = strict_json.dumps(result.to_dict()) if args.json else summary(result)
    deliver(args, text, result.warnings, writers)
    return 0
