"""`luikax predict`."""

import argparse
from collections.abc import Callable

from luikax.api.predict import CONDITIONS, predict
from luikax.cli.cases import pairs
from luikax.cli.outputs import (
    Writer,
    check_outputs,
    deliver,
)
from luikax.io.output import write_text
from luikax.report import strict_json
from luikax.report.prediction import summary

# For each flag: what stands for its value, and its help.
_CONDITION_FLAGS = {
    "temperature": ("T", 'of the air; or a programme, such as "80, 65 from 32 min"'),
    "humidity": ("RH", 'of the air, such as "30 %%"; or a programme'),
    "speed": ("SPEED", "of the air, in m/s"),
    "load": ("MASS", "the wet mass in the dryer at the start"),
    "pressure": ("P", 'such as "95 kPa"'),
    "thickness": ("LENGTH", 'such as "8 mm"'),
    "radius": ("LENGTH", "of a cylinder, a sphere or a disc"),
    "length": ("LENGTH", "of a box"),
    "width": ("LENGTH", "of a box"),
    "initial-moisture": ("X", 'such as "80 %% wb" or "4 db"'),
}


def add_condition_flags(add: Callable[..., argparse.Action]) -> None:
    for flag, (metavar, text) in _CONDITION_FLAGS.items():
        add(f"--{flag}", metavar=metavar, help=text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result",
        metavar="RESULT.json",
        help="what `curve --save` or `fit --save` wrote",
    )
    advice = "What is not given is as in the first measured run."
    add = parser.add_argument_group("the new run", advice).add_argument
    add_condition_flags(add)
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
    names = (*CONDITIONS, "like", "until", "end", "level")
    options = {name: getattr(args, name) for name in names}
    result = predict(args.result, set=pairs("--set", args.set), **options)
    writers: dict[str, Writer] = {
        "output": lambda path: write_text(path, result.to_csv(), inputs),
        "plot": result.plot,
    }
    text = strict_json.dumps(result.to_dict()) if args.json else summary(result)
    deliver(args, text, result.warnings, writers)
    return 0
