"""A file's cells as text, before anything is known of their meaning."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from luikax.errors import InputError
from luikax.io import limits
from luikax.spelling import option

# The rows in which the header is sought, and by which a column's kind is told.
HEAD = 400
# Between the cells of a row.
JOINT = "\0"
_LONGEST_QUOTE = 60


@dataclass
class Grid:
    """The rows that are not blank.

    Each is kept as one string, which takes a fraction of a list's memory.
    """

    # How messages name the file, and the sheet.
    source: str
    # "" in a workbook, where numbers and dates are spelled in one way.
    separator: str
    # In the file, if a range was cut from it.
    first_column: int = 0
    # Whether that range leaves out any columns.
    is_cut: bool = False
    rows: list[str] = field(default_factory=list)
    # Each row's number in the file.
    lines: list[int] = field(default_factory=list)
    # How many rows among these were left out as totals or repeated headers.
    set_aside: int = 0
    # In a workbook: the numbers of the hidden rows, which were left out, and the places
    # of the hidden columns, which are read only if they are asked for.
    hidden_rows: Sequence[int] = ()
    hidden_columns: Container[int] = ()

    def fill(self, rows: Iterable[tuple[int, Sequence[str]]]) -> "Grid":
        """Add rows, each with its number in the file."""
        for line, row in rows:
            if len(row) > limits.DATA_COLUMNS and any(row[limits.DATA_COLUMNS :]):
                raise InputError(
                    f"{self.source} has more than {limits.DATA_COLUMNS:,} columns. "
                    f"Choose {option('cells')}."
                )
            joined = JOINT.join(map(str.strip, row[: limits.DATA_COLUMNS]))
            if joined.strip(JOINT):
                self.rows.append(joined)
                self.lines.append(line)
                if len(self.rows) > limits.DATA_ROWS:
                    raise too_many_rows(self.source)
        return self

    def row(self, index: int) -> list[str]:
        return self.rows[index].split(JOINT)

    def split_rows(self) -> Iterator[list[str]]:
        return (row.split(JOINT) for row in self.rows)

    def column(self, index: int) -> list[str]:
        padding = JOINT * index
        return [(row + padding).split(JOINT, index + 1)[index] for row in self.rows]

    def head(self) -> "Grid":
        return self.take(range(min(HEAD, len(self.rows))))

    def take(self, indices: Sequence[int]) -> "Grid":
        return replace(
            self,
            rows=[self.rows[index] for index in indices],
            lines=[self.lines[index] for index in indices],
            set_aside=0,
        )

    def set_column(self, index: int, cells: Sequence[str]) -> None:
        for place, cell in enumerate(cells):
            row = self.row(place)
            row += [""] * (index + 1 - len(row))
            row[index] = cell
            self.rows[place] = JOINT.join(row)

    def place(self, index: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[index]}"

    def letter(self, column: int) -> str:
        """A column's name in a spreadsheet."""
        from openpyxl.utils import get_column_letter

        return get_column_letter(self.first_column + column + 1)


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    if len(cell) > _LONGEST_QUOTE:
        cell = cell[:_LONGEST_QUOTE] + "..."
    return f'"{cell}"'


def too_many_rows(source: str) -> InputError:
    return InputError(
        f"{source} has more than {limits.DATA_ROWS:,} rows, which is the limit. "
        "Average or split the log."
    )
