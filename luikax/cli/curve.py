"""`luikax curve`: thin-layer models and a diffusivity, from a file of weighings."""

import argparse
import glob
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from luikax.cli.flags import (
    FILE_FLAGS,
    REPEATED,
    add_condition_flags,
    add_results,
    add_shared,
    pairs,
)
from luikax.cli.outputs import Writer, check_outputs, named_outputs, remark, say, show
from luikax.errors import InputError
from luikax.io.output import check_companion, check_suffix, write_text
from luikax.io.units import parse_quantity
from luikax.results.curve import reported_surface
from luikax.runs.conditions import IN_CURVE
from luikax.runs.programmes import is_programme
from luikax.runs.reading.options import (
    OF_A_TABLE,
    CurveOptions,
    Weighings,
    nothing_to_save,
)
from luikax.spelling import as_flag, command_line

if TYPE_CHECKING:
    from luikax.api.curve import CurveResult

# The temperature has a flag of its own, which takes a list.
_OF_THE_SAMPLE = [
    name
    for name, each in IN_CURVE.items()
    if not each.needs_material and name != "temperature"
]
_OF_THE_DRYER = [name for name, each in IN_CURVE.items() if each.needs_material]
# A number with any unit or programme, but not the name of a file such as 40.csv.
_AMOUNT = re.compile(r"\.?\d(?!.*\.[A-Za-z]{2,4}$).*")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="CSV, text, xlsx, xlsb, xls or ods; several for an activation energy",
    )
    _add_sample_arguments(parser)
    _add_physical_arguments(parser)
    _add_table_arguments(parser)
    parser.add_argument(
        "--table",
        action="append",
        default=[],
        metavar="FILE",
        help="a file that needs its own flags for the file, the rows and the columns. "
        "Those that follow are for it alone",
    )
    table = "the moisture, its ratio and the drying rate; or as .xlsx, all the tables"
    group = add_results(parser, table, "the intervals")
    add = group.add_argument
    add("--report", metavar="FILE", help="save a report, as .html or .docx")
    add("--figures", metavar="FOLDER", help="save the figures of a paper there")
    add("--latex", metavar="FILE.tex", help="save the tables for LaTeX")
    add("--name", action="append", help="of each run in turn, for tables and figures")
    add("--until", metavar="X", help='time each run to a moisture, such as "20 %% wb"')
    add_shared(group, "write_case")


def run(args: argparse.Namespace) -> int:
    options = {name: getattr(args, name) for name in CurveOptions.names()}
    options["where"] = pairs("--where", args.where) or None
    files: list[str | Weighings] = list(args.files)
    if args.table:
        shared, *own = _options_by_table(args.argv)
        options |= {
            name: shared.get(name, getattr(CurveOptions, name)) for name in OF_A_TABLE
        }
        files += [Weighings(f, **e) for f, e in zip(args.table, own, strict=True)]
    args.files += args.table
    if not files:
        raise InputError(
            "Give a file of weighings. For one, run: luikax example slices"
        )
    _check_outputs(args)
    options["temperature"] = _temperatures(args.temperature, len(args.files))
    from luikax.api.curve import curve

    result = curve(files, **options)
    for each in result.runs:
        remark(each.source.summary)
    writers: dict[str, Writer] = {
        "save": result.save,
        "output": lambda path: write_text(path, result.to_csv(), args.files),
        "latex": result.write_tables,
        "figures": result.write_figures,
        "report": result.report,
        "write_case": result.write_case,
    }
    if Path(args.output or "").suffix.lower() == ".xlsx":
        writers["output"] = result.write_tables
    show(args, result, str(result), **writers)
    if advice := _next_command(args, result):
        (remark if args.json else say)(f"\n{advice}")
    return 0 if result.physical is None or result.physical.converged else 1


def with_flags_repeated(argv: Sequence[str]) -> list[str]:
    """Rewrite `--load 60g 90g` as `--load 60g --load 90g`.

    argparse could take a list itself, but would then take a file's name for a value.
    """
    flags = {as_flag(name, None) for name in (*_OF_THE_SAMPLE, *_OF_THE_DRYER)}
    words: list[str] = []
    for word in argv:
        follows_a_value = len(words) > 1 and words[-2] in flags
        if follows_a_value and _AMOUNT.fullmatch(word) and not Path(word).exists():
            words.append(words[-2])
        words.append(word)
    return words


def _options_by_table(argv: Sequence[str]) -> Iterator[dict[str, Any]]:
    """The options that read a table: before any --table, and then after each."""
    parser = argparse.ArgumentParser("luikax curve", allow_abbrev=False)
    _add_table_arguments(parser)
    starts = [at for at, word in enumerate(argv) if word.split("=")[0] == "--table"]
    for start, end in pairwise([0, *starts, len(argv)]):
        found = vars(parser.parse_known_args(argv[start:end])[0])
        found["where"] = pairs("--where", found["where"])
        yield {name: value for name, value in found.items() if value}


def _add_table_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the file", "Give each once, or for each file.")
    add_shared(group, *FILE_FLAGS, action="append")
    _add_row_arguments(parser)
    _add_column_arguments(parser)


def _next_command(args: argparse.Namespace, result: "CurveResult") -> str:
    if result.physical is not None:
        saved = command_line([args.save or "model.json"])
        change = '--power "450 W"' if args.power else "--temperature 55"
        command = f'luikax predict {saved} {change} --until "20 % wb"'
        lead = (
            "Next, for example"
            if args.save
            else "For other runs, add --save model.json. Then"
        )
        return f"{lead}: {command}"
    fits = [reported_surface(part) for part in (result, *result.curves)]
    if all(fit is None or fit.supported for fit in fits):
        return ""
    words = ["luikax", *args.argv, "--material", "food", "--save", "model.json"]
    remarks = "The material may also be grain, wood or mineral."
    if any(run.conditions.steady("temperature") is None for run in result.runs):
        words += ["--temperature", "T"]
        remarks += " T is the air's temperature."
    return f"To go further, fit the physics:\n  {command_line(words)}\n{remarks}"


def _add_sample_arguments(parser: argparse.ArgumentParser) -> None:
    advice = "Give each once, or once for each run, or name a column that holds it."
    group = parser.add_argument_group("the sample", advice)
    add = group.add_argument
    add("--shape", help="slab, cylinder, sphere, disc or box")
    add("--one-face", action="store_true", help="a tray seals the bottom")
    add_condition_flags(group, _OF_THE_SAMPLE, action="append")
    add(
        "--temperature",
        "--temperatures",
        action="extend",
        nargs="+",
        metavar="T",
        help="of the air, such as 40 50 60",
    )


def _add_physical_arguments(parser: argparse.ArgumentParser) -> None:
    advice = (
        "With a material, heat and moisture are fitted to all the runs together. The "
        'temperature may then be a programme too: "80, 65 from 32 min".'
    )
    group = parser.add_argument_group("the physical model", advice)
    add = group.add_argument
    add(
        "--material",
        metavar="NAME",
        help="food, grain, wood, mineral, another of `luikax materials`, or a file",
    )
    add_condition_flags(group, _OF_THE_DRYER, action="append")
    add("--save", metavar="FILE.json", help="save the model, for `luikax predict`")


def _add_row_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the rows")
    add = group.add_argument
    add("--by", action="append", metavar="COLUMN", help="one run for each value in it")
    add_shared(group, "where", **REPEATED)
    add_shared(group, "from_", "to", action="append")
    add(
        "--keep-outliers",
        action="store_true",
        help="fit every reading as it stands, however far off its neighbours",
    )


def _add_column_arguments(parser: argparse.ArgumentParser) -> None:
    advice = "They are found by their headers unless you say."
    group = parser.add_argument_group("the columns", advice)
    add = group.add_argument
    add_shared(group, "time", action="append")
    add_shared(group, "time_unit")
    add(
        "--column",
        action="append",
        help="the readings, by name or number; repeat it for replicates, or for runs "
        "with a --temperature each",
    )
    add("--measures", metavar="KIND", help="mass, moisture, moisture_ratio or loss")
    add("--unit", help='of the readings, such as g or "%% wb"')
    add_shared(group, "missing", **REPEATED)


def _temperatures(given: list[str] | None, file_count: int) -> list[str] | None:
    """Commas make a list, unless they could be decimal commas as in 40,5."""
    if given is None or any(map(is_programme, given)):
        return given
    parts = [part for text in given for part in text.split(",")]
    is_list = len(parts) == file_count or (
        all(len(part.strip()) > 1 for part in parts)
        and any(text.count(",") > 1 for text in given)
        and all(parse_quantity(part, "temperature") is not None for part in parts)
    )
    return parts if is_list else given


def _check_outputs(args: argparse.Namespace) -> None:
    check_outputs(args, args.files, output="XLSX", report="DOCX")
    if args.latex:
        check_suffix(args.latex, [".tex"])
    if args.write_case and args.material:
        _check_readings_files(args)
    if args.save and not args.material:
        raise nothing_to_save()
    if args.write_case and not args.shape:
        raise InputError(
            "--write-case needs the sample. Add --shape and its size, as in "
            '--shape slab --thickness "6 mm".'
        )


def _check_readings_files(args: argparse.Namespace) -> None:
    """A physical model's case always has its readings beside it, and takes a while."""
    case = Path(args.write_case)
    pattern = f"{glob.escape(case.stem)}.run_*.readings.csv"
    for path in case.parent.glob(pattern):
        check_companion(path, case)
    for path in map(Path, named_outputs(args).values()):
        if path.match(pattern) and path.parent.samefile(case.parent):
            raise InputError(
                f"{path}: --write-case needs this name for the readings of {case}. "
                "Choose another."
            )
