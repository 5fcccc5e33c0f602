"""`luikax example`."""

import argparse
from pathlib import Path

from luikax.case.document import EXAMPLES, example_names, read_document
from luikax.cli.outputs import remark, say
from luikax.errors import InputError, check_known
from luikax.io.output import replacing
from luikax.spelling import command_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="NAME",
        nargs="?",
        help="the example to copy; without it, they are listed",
    )
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        nargs="?",
        default=".",
        help="where to put it (default: here)",
    )


def run(args: argparse.Namespace) -> int:
    names = example_names()
    if args.name is None:
        _list(names)
    else:
        check_known(args.name, names, f'There is no example "{args.name}".')
        _copy(args.name, Path(args.folder))
    return 0


def _list(names: list[str]) -> None:
    width = max(map(len, names))
    for name in names:
        title = read_document(EXAMPLES / f"{name}.toml")["title"]
        say(f"{name:<{width}}  {title}")


def _copy(name: str, folder: Path) -> None:
    files = sorted(EXAMPLES.glob(f"{name}.*"))
    copies = {folder / path.name: path.read_bytes() for path in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in copies.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(
                    f"{path} exists and differs from the example. "
                    "Choose another folder, or move it."
                )
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to: {error.strerror}. Choose another folder."
        ) from None
    for path, content in copies.items():
        with replacing(path) as draft:
            draft.write_bytes(content)
    say("\n".join(map(str, copies)))
    case = (folder / f"{name}.toml").as_posix()
    remark(f"Next: {command_line(['luikax', 'simulate', case])}")
