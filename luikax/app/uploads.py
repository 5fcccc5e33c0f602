"""The files that the page was given, in a temporary folder."""

import re
import shutil
from pathlib import Path
from typing import IO

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.output import replacing

_MOST_FILES = 200
_LONGEST_NAME = 200  # bytes
_ALL_BYTES = 4 * limits.DATA_FILE_BYTES
_UNFIT = re.compile(r'[\x00-\x1f\x7f<>:"|?*]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)


def plain_name(name: str) -> str:
    """A safe name that is near the user's own, so that the page's command works."""
    last = re.split(r"[/\\]", name)[-1]
    plain = _UNFIT.sub("_", last).strip(". ")
    plain = plain.encode(errors="replace")[-_LONGEST_NAME:].decode(errors="ignore")
    is_unfit = not plain or plain.startswith("-") or _DEVICE.match(plain)
    return f"_{plain}" if is_unfit else plain


def keep(folder: Path, name: str, content: IO[bytes]) -> str:
    """Store a file, in place of any of the same name. Returns the name that it has."""
    name = plain_name(name)
    others = [path.stat().st_size for path in folder.iterdir() if path.name != name]
    if len(others) >= _MOST_FILES or sum(others) > _ALL_BYTES:
        raise InputError(
            f"{name} was not taken, since the page holds as many files as it can. "
            "Start `luikax app` again."
        )
    with replacing(folder / name) as draft, draft.open("wb") as file:
        shutil.copyfileobj(content, file)
    return name


def checked(name: object) -> str:
    """The name of an upload, from a job whose working folder holds them."""
    if not (
        isinstance(name, str) and name == plain_name(name) and Path(name).is_file()
    ):
        raise InputError(f'There is no file "{name}" on this page. Add it again.')
    return name
