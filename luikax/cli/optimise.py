"""`luikax optimise`."""

import argparse
import re
from functools import partial
from typing import Any

from luikax.api.optimise import optimise
from luikax.case.optimise import OptimiseOptions
from luikax.cli.flags import (
    REPEATED,
    add_condition_flags,
    add_option_flags,
    add_results,
    add_seed,
    add_shared,
    flag_values,
    pairs,
)
from luikax.cli.outputs import check_outputs, show
from luikax.errors import InputError
from luikax.io.output import write_text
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
    add = parser.add_argument
    add_shared(parser, "until", "set", **REPEATED)
    add(
        "--vary",
        metavar="SETTING=LOW:HIGH",
        help=f"such as temperature=30:90; the settings are {', '.join(SETTABLE)}",
        **REPEATED,
    )
    add(
        "--limit",
        metavar="SENSOR=[LOWEST:]HIGHEST",
        help="such as T_surface=50, at every moment; T_centre and spread serve too",
        **REPEATED,
    )
    add_option_flags(parser, OptimiseOptions)
    add("--experiment", "--like", metavar="NAME", help="which experiment or run")
    add("--starts", type=int, metavar="N", help="how many starting programmes")
    add_seed(parser, "the starts and the draws")

    advice = "With no CASE, what is not given is as in the first measured run."
    group = parser.add_argument_group("from a fit", advice)
    add = group.add_argument
    add("--from-fit", metavar="RESULT.json", help="what `curve` or `fit --save` wrote")
    add(
        "--level",
        type=float,
        help="the probability that the limits and the target all hold (default 0.95)",
    )
    add_condition_flags(group, IN_PREDICT)
    add_shared(add_results(parser, table="the table of stages"), "write_case")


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
    write_table = partial(write_text, text=result.to_csv(), inputs=result.inputs)
    show(
        args, result, summary(result), output=write_table, write_case=result.write_case
    )
    return 0


def _targets(entries: list[str]) -> dict[str, str] | str | None:
    if len(entries) == 1 and "=" not in entries[0]:
        return entries[0]
    return pairs("--until", entries) or None


def _ranges(flag: str, entries: list[str]) -> dict[str, Any] | None:
    """Read NAME=VALUE or NAME=LOW:HIGH. An end that is left empty is open."""
    ranges: dict[str, Any] = {}
    for name, text in pairs(flag, entries).items():
        ends = [end.strip() or None for end in _BETWEEN_ENDS.split(text)]
        if len(ends) > 2 or (flag == "--vary" and (len(ends) < 2 or None in ends)):
            raise InputError(f"{flag} {name}={text}: write it as {name}=LOW:HIGH.")
        ranges[name] = ends if len(ends) == 2 else text
    return ranges or None
