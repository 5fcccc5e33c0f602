"""`luikax simulate`."""

import argparse

from luikax.api.arguments import choose_experiment
from luikax.api.case import Case
from luikax.api.simulate import check_layer, simulate
from luikax.cli.flags import add_seed, add_shared
from luikax.cli.outputs import Writer, deliver, remark
from luikax.errors import InputError
from luikax.io.fields import check_fields_path
from luikax.io.output import write_text
from luikax.io.tables import write_csv
from luikax.runs.words import duration_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--noise", action="store_true", help="add each sensor's stated noise")
    add_seed(parser, "the noise")
    add_shared(parser, "until")
    add("--experiment", metavar="NAME", help="which one, if the case has several")
    add("-o", "--output", metavar="FILE.csv", help="write the readings here")
    text = "write T and X through time: .pvd for ParaView; .csv in 1D"
    add("--fields", metavar="FILE", help=text)
    text = "the layer of a dryer that --fields shows (default: their mean)"
    add("--layer", type=int, metavar="N", help=text)


def run(args: argparse.Namespace, case: Case) -> int:
    inputs = case.description.inputs
    if args.fields:
        check_fields_path(args.fields)
    experiment = choose_experiment(
        list(case.experiments), args.experiment, case.description.source
    )
    if args.layer is not None and not args.fields:
        raise InputError("--layer chooses what --fields writes. Add --fields FILE.")
    check_layer(args.layer, case.experiments[experiment])
    simulation = simulate(
        case, noise=args.noise, seed=args.seed, experiment=experiment, until=args.until
    )
    table = write_csv(simulation.columns())
    writers: dict[str, Writer] = {
        "output": lambda path: write_text(path, table, inputs),
        "fields": lambda path: simulation.write_fields(path, layer=args.layer),
        "plot": lambda path: simulation.plot(path, fields=True),
    }
    printed = "" if args.output else table.removesuffix("\n")
    if (time := simulation.time_to_target) is None:
        deliver(args, printed, simulation.warnings, writers)
        return 0
    when = f"τ = {time:.5g}"
    if not case.description.is_dimensionless:
        when = f"{duration_text(time)} ({time:.5g} s)"
    target = args.until if "=" in args.until else f"a mean moisture of {args.until}"
    answer = f"The run reaches {target} after {when}."
    deliver(args, printed or answer, simulation.warnings, writers)
    if printed:  # the table stays alone on the standard output
        remark(answer)
    return 0
