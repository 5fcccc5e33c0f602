"""`luikax fit`."""

import argparse
from typing import TYPE_CHECKING, Any

from luikax.api.case import Case
from luikax.case.fit import FitOptions
from luikax.case.options import fit_options
from luikax.cli.flags import add_option_flags, add_shared, flag_values
from luikax.cli.outputs import Writer, deliver
from luikax.report import strict_json
from luikax.report.text import paragraphs
from luikax.runtime.devices import join_processes, use_all_cores
from luikax.spelling import command_line

if TYPE_CHECKING:
    from luikax.api.fit_result import FitResult


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option_flags(parser, FitOptions)
    add = parser.add_argument
    add(
        "--derived",
        action="append",
        metavar="NAME=FORMULA",
        help='such as "D_60=diffusivity(T=60)" or "ratio=h/k"',
    )
    add_shared(parser, "report")
    add("--save", metavar="FILE.json", help="save the result, for luikax.load_result")
    add("--log", action="store_true", help="also print the iterations")


def run(args: argparse.Namespace, case: Case) -> int:
    options = flag_values(args, FitOptions) | {"derived": _derived(args.derived)}
    fit_options(case.description, options)  # to show a mistake before JAX is loaded

    use_all_cores()
    process = join_processes()
    from luikax.api.fit import fit

    result = fit(case, **options)
    if process > 0:  # all hold the same result, and the first reports it
        return 0
    command = command_line(["luikax", *args.argv])
    writers: dict[str, Writer] = {
        "save": result.save,
        "plot": result.plot,
        "report": lambda path: result.report(path, command),
    }
    is_interrupted = any(each.code == "interrupted" for each in result.warnings)
    if is_interrupted:
        writers = {"save": result.save} if result.rms else {}
    deliver(args, _printed(result, args), result.warnings, writers)
    return 0 if result.converged and not is_interrupted else 1


def _printed(result: "FitResult", args: argparse.Namespace) -> str:
    from luikax.report import fit_text

    if args.json:
        return strict_json.dumps(result.to_dict())
    log = fit_text.points_table(result.log if args.log else (), "iteration", first=0)
    return paragraphs(log.aligned(), fit_text.summary(result))


def _derived(entries: list[str] | None) -> dict[str, Any] | None:
    """A quantity with no name is called by its formula."""
    quantities = {}
    for entry in entries or ():
        name, equals, formula = entry.partition("=")
        if equals and "(" not in name:
            quantities[name.strip()] = formula
        else:
            quantities[entry] = entry
    return quantities or None
