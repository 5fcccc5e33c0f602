"""`luikax optimise`."""

import argparse
import re
from typing import Any

from luikax.api.optimise import optimise
from luikax.case.optimise import OptimiseOptions
from luikax.cli.cases import add_option_flags, flag_values, pairs
from luikax.cli.conditions import add_condition_flags
from luikax.cli.outputs import (
    Writer,
    check_outputs,
    deliver,
)
from luikax.errors import InputError
from luikax.io.output import write_text
from luikax.report import strict_json
from luikax.report.programme import summary
from luikax.runs.conditions import IN_PREDICT, SETTABLE

_BETWEEN_ENDS = re.compile(r":|\.\.|\bto\b")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "case",
        metavar="CASE",
        nargs="?",
        help="a case file or a shipped example; not needed with --from-fit",
    )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add = parser.add_argument
    add(
        "--until",
        metavar="X",
        help='the moisture at which the run ends, such as "20 %% wb"; or SENSOR=VALUE',
        **repeated,
    )
    add(
        "--vary",
        metavar="SETTING=LOW:HIGH",
        help=f"such as temperature=30:90; the settings are {', '.join(SETTABLE)}",
        **repeated,
    )
    add(
        "--limit",
        metavar="SENSOR=[LOWEST:]HIGHEST",
        help="such as T_surface=50, at every moment; T_centre and spread serve too",
        **repeated,
    )
    add_option_flags(parser, OptimiseOptions)
    add("--set", metavar="NAME=VALUE", help="set a parameter's value", **repeated)
    add("--experiment", "--like", metavar="NAME", help="which experiment or run")
    add("--starts", type=int, metavar="N", help="how many starting programmes")
    add("--seed", type=int, default=0, metavar="N", help="for starts and draws")

    advice = "With no CASE, what is not given is as in the first measured run."
    add = parser.add_argument_group("from a fit", advice).add_argument
    add("--from-fit", metavar="RESULT.json", help="what `curve` or `fit --save` wrote")
    add(
        "--level",
        type=float,
        help="the probability that the limits and the target all hold (default 0.95)",
    )
    add_condition_flags(add, IN_PREDICT)

    add = parser.add_argument_group("the results").add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add("-o", "--output", metavar="FILE.csv", help="save the table of stages")
    add("--plot", metavar="FILE", help="save a plot as PNG, SVG or PDF")
    add("--write-case", metavar="FILE", help="save a case with the programme in it")


def run(args: argparse.Namespace) -> int:
    case, from_fit = args.case, args.from_fit
    if from_fit is None and str(case).lower().endswith(".json"):
        case, from_fit = None, case
    check_outputs(args, filter(None, (case, from_fit)))
    result = optimise(
        case,
        until=_targets(args.until),
        vary=_ranges("--vary", args.vary),
        limit=_ranges("--limit", args.limit),
        from_fit=from_fit,
        level=args.level,
        experiment=args.experiment,
        set=pairs("--set", args.set),
        starts=args.starts,
        seed=args.seed,
        **flag_values(args, OptimiseOptions),
        **{name: getattr(args, name) for name in IN_PREDICT},
    )
    text = strict_json.dumps(result.to_dict()) if args.json else summary(result)
    writers: dict[str, Writer] = {
        "output": lambda path: write_text(path, result.to_csv(), result._inputs),
        "write_case": result.write_case,
        "plot": result.plot,
    }
    deliver(args, text, result.warnings, writers)
    return 0


def _targets(entries: list[str]) -> dict[str, str] | str | None:
    if len(entries) == 1 and "=" not in entries[0]:
        return entries[0]
    return pairs("--until", entries) or None


def _ranges(flag: str, entries: list[str]) -> dict[str, Any] | None:
    """Each is one value, or two. An end that is left empty is open."""
    ranges: dict[str, Any] = {}
    for name, text in pairs(flag, entries).items():
        ends = [end.strip() or None for end in _BETWEEN_ENDS.split(text)]
        if len(ends) > 2 or (flag == "--vary" and (len(ends) < 2 or None in ends)):
            raise InputError(f"{flag} {name}={text}: write it as {name}=LOW:HIGH.")
        ranges[name] = ends if len(ends) == 2 else text
    return ranges or None
