"""`luikax materials`."""

import argparse

from luikax.api.case import materials
from luikax.case.library import find_material
from luikax.cli.outputs import say
from luikax.report import strict_json
from luikax.report.text import TextTable
from luikax.version import FORMAT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="NAME",
        nargs="?",
        help="the material to show, as a file to copy; without it, they are listed",
    )
    parser.add_argument("--json", action="store_true", help="print it as JSON")


def run(args: argparse.Namespace) -> int:
    found = materials(args.name)
    if args.json:
        content = (
            {"materials": list(found.values())} if args.name is None else vars(found)
        )
        say(strict_json.dumps({"format": FORMAT, **content, "warnings": []}))
    elif args.name is None:
        rows = [[name, each.title] for name, each in found.items()]
        say(TextTable(["name", "material"], rows).aligned())
    else:
        say(find_material(args.name).read_text("utf-8", errors="replace").rstrip("\n"))
    return 0
