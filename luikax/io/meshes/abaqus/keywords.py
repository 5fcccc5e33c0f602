"""Divides an input file into keywords, each with its parameters and data lines."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from luikax.errors import InputError
from luikax.io.decoding import decode_mesh
from luikax.io.meshes.elements import Counts
from luikax.io.meshes.parsing import check_size, parse_numbers

# Both stand far above real use, and stop files that include each other without end.
MOST_FILES = 1_000
DEEPEST_INCLUDE = 20

# A keyword or a comment. A keyword line that ends in a comma goes on in the next, if
# that holds a parameter: files written by hand also leave a comma before their data.
_STARRED_LINE = re.compile(
    r"""\n[ \t]*\*(?:
        \*.*
      | (?P<keyword>(?:
            .*,[ \t]*\n
            (?=[ \t]*(?:[a-z][\w ]*=|(?:generate|internal|unsorted)[ \t]*(?:,|$)))
        )*.*)
    )""",
    re.VERBOSE | re.IGNORECASE | re.MULTILINE,
)
_PARAMETER = re.compile(r'(?:"[^"]*"|[^,"])+')
_WORD = re.compile(r'(?:"[^"\n]*"|[^,\s"])+')
_EMPTY_FIELD = re.compile(r"(\n|,)[ \t]*(?=,[ \t,]*[^\s,])")
_TO_PLAIN_NUMBERS = bytes.maketrans(b",Dd", b" EE")  # Fortran writes 1.D-3
_READ_FROM_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")


@dataclass
class KeywordBlock:
    """A keyword line and its data. Names are in capitals, with no spaces."""

    name: str
    parameters: dict[str, str]
    # How messages name it.
    place: str
    # The data between comments.
    chunks: list[str] = field(default_factory=list)

    @property
    def data(self) -> str:
        return "\n".join(self.chunks)

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise InputError(f"{self.place} has no {parameter}=. Add it.")
        return self.parameters[parameter]

    def allow_only(self, *known: str) -> None:
        """Refuse any other parameter, since it could change what the data mean."""
        unknown = [name for name in self.parameters if name not in known]
        if unknown:
            raise InputError(
                f"{self.place}: the parameter {unknown[0]} is not read. "
                "Write the file without it."
            )

    def numbers(self, kind: type) -> tuple[np.ndarray, Counts]:
        """All the numbers, and how many are on each line. An empty field is 0."""
        text = _EMPTY_FIELD.sub(r"\g<1>0", self.data).encode()
        try:
            return parse_numbers(text.replace(b",", b" "), kind, self.place)
        except InputError:
            if not re.search(rb"[\d.][Dd][-+\d]", text):
                raise
        return parse_numbers(text.translate(_TO_PLAIN_NUMBERS), kind, self.place)

    def rows(self, kind: type) -> list[np.ndarray]:
        """The numbers of each line."""
        values, lengths = self.numbers(kind)
        return np.split(values, np.cumsum(lengths))[:-1]

    def words(self) -> list[str]:
        return _words(self.data)

    def words_by_line(self) -> list[list[str]]:
        return [words for words in map(_words, self.data.split("\n")) if words]


def _words(text: str) -> list[str]:
    return [word.replace('"', "") for word in _WORD.findall(text)]


def read_keywords(path: Path) -> list[KeywordBlock]:
    """The keywords of a file, with those of the files that it includes in place."""
    reader = _KeywordReader(path)
    reader.read(path, depth=0)
    return reader.blocks


class _KeywordReader:
    def __init__(self, path: Path) -> None:
        self.blocks: list[KeywordBlock] = []
        self._main = path
        self._files_read = 0
        self._bytes_read = 0

    def read(self, path: Path, depth: int) -> None:
        text = "\n" + self._text(path)
        position = 0
        line = 0
        for starred in _STARRED_LINE.finditer(text):
            self._add_data(text[position : starred.start()], path)
            line += text.count("\n", position, starred.start())
            if starred["keyword"] is not None:
                block = _parse_keyword(starred["keyword"], f"{path}, line {line + 1}")
                self._add_keyword(block, path, depth)
            line += starred[0].count("\n")
            position = starred.end()
        self._add_data(text[position:], path)

    def _text(self, path: Path) -> str:
        self._files_read += 1
        self._bytes_read += path.stat().st_size
        problem = f"{self._main} and the files that it includes are larger than"
        check_size(self._bytes_read, problem)
        return decode_mesh(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")

    def _add_data(self, text: str, path: Path) -> None:
        if self.blocks:
            self.blocks[-1].chunks.append(text)
        elif re.search(r"(?m)^\s*\d+\s*,", text):
            raise InputError(
                f"{path} has data before its first keyword. Add the *Node or *Element "
                "line that they belong to."
            )

    def _add_keyword(self, block: KeywordBlock, path: Path, depth: int) -> None:
        if block.name != "INCLUDE":
            self.blocks.append(block)
        has_input = block.name in _READ_FROM_INPUT and "INPUT" in block.parameters
        if block.name == "INCLUDE" or has_input:
            if depth >= DEEPEST_INCLUDE or self._files_read >= MOST_FILES:
                raise InputError(
                    f"{block.place}: too many files are included, or a file includes "
                    "itself. Put the mesh in one file."
                )
            self.read(self._included_path(block, path), depth + 1)

    def _included_path(self, block: KeywordBlock, including: Path) -> Path:
        """Find an included file, from the main file's folder or the including one's."""
        name = block.required("INPUT").replace("\\", "/")
        for folder in (self._main.parent, including.parent):
            if (folder / name).is_file():
                return folder / name
        raise InputError(
            f'{block.place}: the file "{name}" does not exist. '
            f"Give its path from the folder of {self._main.name}."
        )


def _parse_keyword(line: str, place: str) -> KeywordBlock:
    written, _, rest = line.partition(",")
    parameters = {}
    for text in _PARAMETER.findall(rest):
        name, _, value = text.partition("=")
        if name.strip():
            parameters[_canonical(name)] = value.strip().replace('"', "")
    place = f"{place}: *{written.strip()[:60]}"
    return KeywordBlock(_canonical(written), parameters, place)


def _canonical(name: str) -> str:
    return "".join(name.split()).upper()
