"""Checks a command's output files before its work, and saves them before it prints."""

import argparse
import errno
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TextIO

from luikax.errors import InputError, Notice
from luikax.io.output import check_folder, check_output, check_text_path
from luikax.report import strict_json
from luikax.report.style import check_plot_path

# Each flag that names a file to write, and that file's format if it is text.
_FLAGS = {
    "save": ("--save", "JSON"),
    "output": ("-o", "CSV"),
    "report": ("--report", "HTML"),
    "write_case": ("--write-case", "TOML"),
    "fields": ("--fields", None),
    "plot": ("--plot", None),
    "latex": ("--latex", "TEX"),
    "figures": ("--figures", None),
}
# Windows reports a closed pipe as an invalid argument.
_CLOSED = (errno.EPIPE, errno.EINVAL)

# It writes the file of that name, and returns a list of paths if it wrote several.
Writer = Callable[[str], Any]


def named_outputs(args: argparse.Namespace) -> dict[str, str]:
    """The files that the command was asked to write, by argument."""
    return {name: path for name in _FLAGS if (path := getattr(args, name, None))}


def check_outputs(
    args: argparse.Namespace, inputs: Iterable[str | Path], **others: str
) -> None:
    """`others` has, by argument, one more format that this command can write."""
    inputs = tuple(inputs)
    flags_by_file: dict[Path, str] = {}
    for name, path in named_outputs(args).items():
        flag, written = _FLAGS[name]
        if name in others:
            written = f"{written} or {others[name]}"
        if written and Path(path).suffix.upper() != f".{others.get(name)}":
            check_text_path(path, written)
        if name == "figures":
            check_folder(path)
        else:
            (check_plot_path if name == "plot" else check_output)(path, inputs)
        first = flags_by_file.setdefault(Path(path).resolve(), flag)
        if first != flag:
            raise InputError(
                f"{first} and {flag} name the same file. Give each its own."
            )


def deliver(
    args: argparse.Namespace,
    text: str,
    warnings: Iterable[Notice],
    writers: Mapping[str, Writer],
) -> None:
    """Write the files that were asked for, then print the result and its warnings.

    A file that cannot be written costs neither the other files nor the printed result.
    """
    written: list[str | Path] = []
    failures = []
    try:
        for name, path in named_outputs(args).items():
            if name in writers:
                try:
                    paths = writers[name](path)
                except InputError as error:
                    failures.append(str(error))
                else:
                    written += paths if isinstance(paths, list) else [path]
    finally:
        if text:
            say(text)
        for warning in warnings:
            remark(f"warning: {warning.message}")
        if written:
            remark(f"Wrote {', '.join(map(str, written))}")
    if failures:
        raise InputError("\n".join(failures))


def show(args: argparse.Namespace, result: Any, text: str, **writers: Writer) -> None:
    """Deliver a result as `text` or as JSON, with its plot and any other files."""
    printed = strict_json.dumps(result.to_dict()) if args.json else text
    deliver(args, printed, result.warnings, {"plot": result.plot, **writers})


def say(text: str, stream: TextIO | None = None) -> None:
    """Print a line. A reader that has gone, as `head` does, stops no work."""
    stream = stream or sys.stdout
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # Python would otherwise try to write it again as it exits, and fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if error.errno not in _CLOSED:
            raise


def remark(text: str) -> None:
    """Print a line that is no part of the result."""
    say(text, sys.stderr)
