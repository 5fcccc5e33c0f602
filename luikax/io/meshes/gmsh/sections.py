"""Steps through the sections of a Gmsh file, and names its types of element."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from luikax.errors import InputError
from luikax.io.decoding import decode_mesh
from luikax.io.meshes.elements import Connectivity, Indices
from luikax.io.meshes.parsing import EXPORT_AGAIN, parse_numbers

# int, size_t and double in Gmsh's manual.
NumberKind = Literal["int", "size", "real"]

_HEADING = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
# For each shape, the number of nodes of each type, up to the fifth order.
_NODE_COUNTS = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 99: 32, 100: 44},
    "wedge": {6: 6, 13: 18, 18: 15},
    "pyramid": {7: 5, 14: 14, 19: 13},
}
_TYPES = {
    code: (shape, count)
    for shape, counts in _NODE_COUNTS.items()
    for code, count in counts.items()
}
LINEAR_TYPES = {"triangle": 2, "quad": 3, "tetra": 4, "hexahedron": 5}


def miscounted(place: str) -> InputError:
    return InputError(
        f"{place} does not hold the number of entries that it declares, so the file "
        f"is cut short or damaged. {EXPORT_AGAIN}"
    )


class GmshFile:
    """The bytes of a file, and how far they have been read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        self.position = 0
        self.section = ""
        self.version = 0.0
        self.is_binary = False
        self.dtypes: dict[NumberKind, np.dtype] = {}  # of binary numbers

    @property
    def place(self) -> str:
        return f"{self.path}: the section ${self.section}"

    def next_section(self) -> str:
        """Enter the next section and return its name, or "" at the end of the file."""
        heading = _HEADING.search(self.data, self.position)
        if heading is None:
            return ""
        self.position = heading.end()
        self.section = heading[1].decode()
        return self.section

    def rest_of_section(self) -> bytes:
        """Leave the section, and return what was still unread in it."""
        closing = f"$End{self.section}".encode()
        end = self.data.find(closing, self.position)
        if end < 0:
            raise InputError(
                f"{self.place} has no end, so the file is cut short. {EXPORT_AGAIN}"
            )
        rest = self.data[self.position : end]
        self.position = end + len(closing)
        return rest

    def line(self) -> bytes:
        end = self.data.find(b"\n", self.position)
        if end < 0:
            raise miscounted(self.place)
        line = self.data[self.position : end]
        self.position = end + 1
        return line

    def count_line(self) -> int:
        """Read a line that holds only a count. It is text in a binary file too."""
        line = b""
        while not line:
            line = self.line().strip()
        if not line.isdigit():
            raise miscounted(self.place)
        return int(line)

    def read_format(self) -> None:
        """Read $MeshFormat: the version, text or binary, and a size in bytes."""
        line = decode_mesh(self.line()).strip()
        found = re.fullmatch(r"(2|2\.[012]|4|4\.[01])0*\s+([01])\s+([48])", line)
        if found is None:
            raise InputError(
                f'{self.path}: the Gmsh format "{line[:20]}" is not read. '
                "Export the mesh as version 2.2 or 4.1."
            )
        self.version = float(found[1])
        self.is_binary = found[2] == "1"
        # A binary file shows its byte order by the integer 1.
        order = ">" if self.rest_of_section().startswith(b"\0\0\0\1") else "<"
        self.dtypes = {
            "int": np.dtype(f"{order}i4"),
            "size": np.dtype(f"{order}i{found[3]}"),
            "real": np.dtype(f"{order}f8"),
        }

    def binary(self, dtype: np.dtype, count: int) -> np.ndarray:
        end = self.position + count * dtype.itemsize
        if count < 0 or end > len(self.data):
            raise miscounted(self.place)
        values = np.frombuffer(self.data, dtype, count, self.position)
        self.position = end
        return values


class SectionNumbers:
    """The numbers of the current section, taken in order from text or binary."""

    def __init__(self, file: GmshFile, text_kind: type = float) -> None:
        """Start on a section. Text is read faster if `text_kind` can be `int`."""
        self._file = file
        self._left = np.zeros(0)  # the numbers of the text that are yet to be taken
        if not file.is_binary:
            self._left, _ = parse_numbers(file.rest_of_section(), text_kind, file.place)

    def take(self, kind: NumberKind, count: int) -> np.ndarray:
        if self._file.is_binary:
            values = self._file.binary(self._file.dtypes[kind], count)
            return values.astype(float if kind == "real" else int)
        if not 0 <= count <= len(self._left):
            raise miscounted(self._file.place)
        values, self._left = self._left[:count], self._left[count:]
        if kind == "real":
            return values
        with np.errstate(invalid="ignore"):
            whole = values.astype(int)
        if (whole != values).any():
            raise miscounted(self._file.place)
        return whole

    def labelled_rows(self, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        """The labels and the rows, where each row of reals follows an int."""
        if not self._file.is_binary:
            rows = self.take("real", count * (1 + width)).reshape(count, 1 + width)
            return rows[:, 0], rows[:, 1:]
        dtypes = self._file.dtypes
        row = np.dtype([("label", dtypes["int"]), ("reals", dtypes["real"], (width,))])
        rows = self._file.binary(row, count)
        return rows["label"].astype(int), rows["reals"].astype(float)

    def finish(self) -> None:
        """Leave the section, and refuse it if numbers are left over."""
        file = self._file
        if len(file.rest_of_section().strip() if file.is_binary else self._left):
            raise miscounted(file.place)


@dataclass(frozen=True)
class TaggedElements:
    """Elements of one shape, and the physical groups that they are in."""

    shape: str
    # By the file's own numbers.
    nodes: Connectivity
    # The rows of each physical tag.
    groups: dict[int, Indices]


def element_type(code: int, place: str) -> tuple[str, int]:
    """The shape and the number of nodes of a type of element."""
    if code not in _TYPES:
        raise InputError(
            f"{place} has elements of type {code}, which is not read. Use tetrahedra "
            "or hexahedra of the first order."
        )
    return _TYPES[code]
