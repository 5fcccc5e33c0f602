"""Writes a file whole or not at all, and never over one that the user did not name."""

import hashlib
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from luikax.errors import InputError

_NOT_TEXT = (
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".docx", ".doc", ".odt", ".rtf"),
    *(".pptx", ".pdf", ".png", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".zip"),
)


def check_output(path: str | Path, inputs: Iterable[str | Path] = ()) -> Path:
    """Refuse, before any work is spent, a place that cannot or must not be written."""
    path = Path(path)
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if any(_is_same_file(path, source) for source in inputs):
        raise InputError(
            f"{path} is an input of this run and will not be overwritten. "
            "Choose another name."
        )
    with _explaining(path):
        if not path.parent.is_dir():
            raise InputError(
                f"{path}: the folder {path.parent} does not exist. "
                "Create it, or choose another."
            )
        if _is_device(path):
            return path
        # Replacing a file needs no right to write it, so that is checked here.
        if path.exists() and not (
            path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)
        ):
            raise InputError(
                f"{path} is read-only and will not be overwritten. Choose another name."
            )
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    return path


def check_text_path(path: str | Path, written: str = "") -> None:
    """Refuse a name that promises a format other than the text to be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in _NOT_TEXT:
        return
    if written:
        endings = written.lower().replace(" or ", " or .")
        raise InputError(
            f"{path}: this is written as {written}. End its name in .{endings}."
        )
    raise InputError(
        f"{path}: luikax cannot write this as a {suffix} file. End the name in .html "
        "for a report, .json for a result, .csv for a table or .toml for a case."
    )


def check_suffix(path: str | Path, suffixes: Sequence[str]) -> None:
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: end this name in {' or '.join(suffixes)}.")


@contextmanager
def replacing(path: str | Path, inputs: Iterable[str | Path] = ()) -> Iterator[Path]:
    """Yield a draft with the same suffix, to replace `path` if the block succeeds.

    A file that is replaced keeps its permissions, so a private one stays private.
    """
    path = check_output(path, inputs)
    if _is_device(path):
        yield path
        return
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        with _explaining(path):
            if target.exists():
                draft.touch(mode=0o600)
                with suppress(AttributeError, PermissionError):  # not every user may
                    os.chown(draft, -1, target.stat().st_gid)
                shutil.copymode(target, draft)
            yield draft
            os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | Path, text: str, inputs: Iterable[str | Path] = ()) -> None:
    check_text_path(path)
    with replacing(path, inputs) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_bytes(
    path: str | Path, content: bytes, inputs: Iterable[str | Path] = ()
) -> None:
    with replacing(path, inputs) as draft:
        draft.write_bytes(content)


def check_folder(folder: str | Path) -> None:
    """Refuse a folder that is not there and cannot be made."""
    if os.path.isfile(folder):
        raise InputError(f"{folder} is a file. Give the name of a folder.")
    if not os.path.isdir(folder):
        check_output(folder)


def write_folder(
    folder: str | Path,
    files: Mapping[str, bytes],
    mark: bytes,
    inputs: Iterable[str | Path] = (),
) -> list[Path]:
    """Write files that the user did not name, over none that lacks the `mark`."""
    check_folder(folder)
    paths = [Path(folder, name) for name in files]
    with _explaining(Path(folder)):
        for path in paths:
            if path.is_file() and mark not in path.read_bytes():
                raise InputError(
                    f"{path} was not written by luikax, and will not be overwritten. "
                    "Move it, or choose another folder."
                )
        Path(folder).mkdir(exist_ok=True)
    for path, content in zip(paths, files.values(), strict=True):
        write_bytes(path, content, inputs)
    return paths


def write_case_files(
    path: str | Path,
    text: str,
    companions: Mapping[Path, str],
    inputs: Iterable[str | Path] = (),
) -> list[Path]:
    """Write a case and the files that it reads, and return the paths of them all.

    The case ends with a checksum of each companion. That is how a later call knows a
    file which it may replace from one that the user made or has edited since.
    """
    inputs = tuple(inputs)
    path = check_output(path, inputs)
    check_text_path(path)
    for companion, content in companions.items():
        check_companion(check_output(companion, inputs), path, content)
    for companion, content in companions.items():
        write_text(companion, content)
    marks = [_mark(content.encode()) for content in companions.values()]
    write_text(path, "".join([text, *marks]))
    return [path, *companions]


def check_companion(companion: Path, case: Path, content: str = "") -> None:
    """Refuse to replace a file beside a case, unless luikax wrote it for that case."""
    if not companion.is_file():
        return
    with _explaining(companion):
        present = companion.read_bytes()
        earlier_case = case.read_bytes() if case.is_file() else b""
    if present != content.encode() and _mark(present).encode() not in earlier_case:
        raise InputError(
            f"{case} needs the file {companion.name} beside it, and another of that "
            "name is there. It will not be overwritten: move it, or give the case "
            "another name."
        )


def _mark(content: bytes) -> str:
    checksum = hashlib.sha256(content).hexdigest()[:16]
    return f"# Written beside this case: a file with the checksum {checksum}\n"


def _is_same_file(path: Path, other: str | Path) -> bool:
    return os.path.exists(path) and os.path.exists(other) and path.samefile(other)


def _is_device(path: Path) -> bool:
    """Whether a path is a device or a pipe, which can be written but not replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. "
            "Choose another place."
        ) from None
