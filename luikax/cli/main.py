"""The `luikax` command.

Results go to standard output. Progress and warnings go to standard error.
"""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from luikax.cli import (
    app,
    cases,
    curve,
    design,
    example,
    fit,
    isotherm,
    materials,
    optimise,
    predict,
    sensitivity,
    simulate,
)
from luikax.cli.outputs import remark
from luikax.errors import InputError, SolveError
from luikax.spelling import as_flag, spelt_by
from luikax.version import __version__

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

_WITHOUT_A_CASE = {
    "app": app,
    "curve": curve,
    "predict": predict,
    "optimise": optimise,
    "isotherm": isotherm,
    "materials": materials,
    "example": example,
}
_ON_A_CASE = {
    "simulate": simulate,
    "fit": fit,
    "sensitivity": sensitivity,
    "design": design,
}
_SUMMARIES = {
    "app": "open a page in the browser, from weighings to a drying programme",
    "curve": "analyse a table of weighings, with no case file",
    "predict": "predict a new run, and its time to a target, from a saved result",
    "optimise": "find the programme that dries soonest or cheapest, within limits",
    "materials": "list the shipped materials, or show one with its sources",
    "isotherm": "fit and rank the named isotherms, and print the line for a case",
    "example": "list the shipped examples, or copy one to edit",
    "simulate": "print the readings that a case would give, as CSV",
    "fit": "estimate a case's unknowns from readings, with error bars",
    "sensitivity": "say how well the planned readings would determine each unknown",
    "design": "find the settings that make an experiment most informative",
}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="luikax",
        description=(
            "Simulate drying, estimate material properties with honest error bars, "
            "design the next experiment."
        ),
        epilog=(
            "Try: luikax fit contact --report fit.html. "
            "Exit status: 0 done, 1 a failed solve or fit, 2 bad input."
        ),
    )
    top.add_argument("--version", action="version", version=f"luikax {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in (_WITHOUT_A_CASE | _ON_A_CASE).items():
        summary = _SUMMARIES[name]
        sentence = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=sentence)
        if name in _ON_A_CASE:
            cases.add_arguments(command, name)
        module.add_arguments(command)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    _choose_encodings()
    # The matrices are small, and BLAS's threads would only fight XLA's for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and tracing make millions of objects, and few of them are garbage.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Nor need they be searched for garbage as the process ends.
    atexit.register(gc.freeze)
    words = curve.with_flags_repeated(argv) if argv[:1] == ["curve"] else argv
    args = parser().parse_args(words or ["--help"], argparse.Namespace(argv=argv))
    try:
        with spelt_by(as_flag):
            return _run(args)
    except (InputError, SolveError) as error:
        remark(f"error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        remark("Interrupted.")
        return INTERRUPTED
    except OSError as error:  # such as a full disk behind standard output
        place = error.filename or "The output"
        remark(f"error: {place}: {error.strerror or error}.")
        return BAD_INPUT


def _run(args: argparse.Namespace) -> int:
    if args.command in _WITHOUT_A_CASE:
        return int(_WITHOUT_A_CASE[args.command].run(args))
    return int(_ON_A_CASE[args.command].run(args, cases.load_case(args)))


def _choose_encodings() -> None:
    """A file gets UTF-8 on every system, and a terminal gets what it can show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")
