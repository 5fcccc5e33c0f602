"""The files that the page was given, in a temporary folder."""

import re
from collections.abc import Collection
from itertools import chain, count
from pathlib import Path
from typing import IO

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.output import write_bytes

_MOST_FILES = 200
_LONGEST_NAME = 200  # bytes
ALL_BYTES = 4 * limits.DATA_FILE_BYTES
_UNFIT = re.compile(r'[\x00-\x1f\x7f<>:"|?*]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)


def plain_name(name: str) -> str:
    """A safe name that is near the user's own, so that the page's command works."""
    last = re.split(r"[/\\]", name)[-1]
    plain = _UNFIT.sub("_", last).strip(". ")
    plain = plain.encode(errors="replace")[-_LONGEST_NAME:].decode(errors="ignore")
    is_unfit = not plain or plain.startswith("-") or _DEVICE.match(plain)
    return f"_{plain}" if is_unfit else plain


def keep(folder: Path, name: str, content: IO[bytes], in_use: Collection[str]) -> str:
    """Store a file, and return its name. It replaces no other that is `in_use`."""
    plain = Path(plain_name(name))
    sizes = [path.stat().st_size for path in folder.iterdir()]
    if len(sizes) >= _MOST_FILES or sum(sizes) > ALL_BYTES:
        raise InputError(
            f"{plain} was not taken, since the page holds as many files as it can. "
            "Save the study, and start `luikax app` again."
        )
    data = content.read()
    others = (
        f"{plain.stem[-_LONGEST_NAME // 5 :]} ({n}){plain.suffix}" for n in count(2)
    )
    for each in map(plain_name, chain([plain.name], others)):
        if each not in in_use or (folder / each).read_bytes() == data:
            write_bytes(folder / each, data)
            break
    return each


def checked(name: object) -> str:
    """The name of an upload, from a job whose working folder holds them."""
    if not (
        isinstance(name, str) and name == plain_name(name) and Path(name).is_file()
    ):
        raise InputError(f'There is no file "{name}" on this page. Add it again.')
    return name
