"""A study as one zip file, to open on another day."""

import io
import json
import zipfile
import zlib

from luikax.app import uploads
from luikax.app.desk import Desk
from luikax.app.study import FORMAT, cleaned, edited
from luikax.errors import InputError
from luikax.io import limits

_STUDY = "study.luikax.json"


def saved(desk: Desk) -> io.BytesIO:
    """The inputs and the files; and for the record, the answers that are up to date."""
    view = desk.view()
    study = view["study"]
    current = {job: each for job, each in view["answers"].items() if each["is_current"]}
    commands = [each["command"] for each in current.values()]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        stored = {"format": FORMAT, "study": study, "commands": commands}
        archive.writestr(_STUDY, json.dumps(stored, indent=1))
        for name in {table["file"] for table in study["tables"].values()}:
            archive.write(desk.uploads / uploads.plain_name(name), name)
        for answer in current.values():
            for path in sorted((desk.results / answer["folder"]).iterdir()):
                archive.write(path, f"answers/{path.name}")
    content.seek(0)
    return content


def reopen(desk: Desk, name: str, content: bytes) -> None:
    """Put a saved study in place of the desk's. If it had a fit, that is made again."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            stored = json.loads(_member(archive, _STUDY, limits.CASE_FILE_BYTES))
            if stored["format"] > FORMAT:
                raise InputError(
                    f"{name} was saved by a later luikax. Update this one."
                )
            study = cleaned(stored["study"])
            names = {table["file"] for table in study["tables"].values()}
            if (
                sum(archive.getinfo(each).file_size for each in names)
                > uploads.ALL_BYTES
            ):
                raise InputError(f"{name} holds more than the page can take.")
            files = {e: _member(archive, e, limits.DATA_FILE_BYTES) for e in names}
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{name} is not a study that this page saved, or it is damaged."
        ) from None
    desk.clear()
    kept: dict[str, str] = {}
    for each, data in files.items():
        kept[each] = uploads.keep(desk.uploads, each, io.BytesIO(data), kept.values())
    for identity, table in study["tables"].items():
        study = edited(study, ["tables", identity, "file"], kept[table["file"]])
    desk.change(lambda _: study)
    if stored.get("commands"):
        desk.start("fit")


def _member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    if archive.getinfo(name).file_size > most:
        raise InputError(f"{name} is too large for the page.")
    return archive.read(name)
