"""Numbers, tables and warnings as plain text."""

import math
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from luikax.errors import Notice

# What a table shows for a number that is not known.
NOT_KNOWN = "–"
_WIDTH = 110


class TextTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]

    def without_empty_columns(self) -> "TextTable":
        columns = range(len(self.header))
        kept = [column for column in columns if any(row[column] for row in self.rows)]
        return TextTable(
            header=[self.header[column] for column in kept],
            rows=[[row[column] for column in kept] for row in self.rows],
        )

    def aligned(self) -> str:
        """Write the table in aligned columns. With no rows it gives no text."""
        if not self.rows:
            return ""
        header, rows = self.without_empty_columns()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)) for row in (header, *rows))
        return "\n".join(line.rstrip() for line in lines)


def number(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return NOT_KNOWN
    return f"{value:.{digits}g}"


def percent(share: float) -> str:
    return f"{100 * share:.10g} %"


def lines(*parts: str | TextTable) -> str:
    """Join the sentences and tables that are not empty, one below another."""
    return "\n".join(filter(None, map(_as_text, parts)))


def paragraphs(*parts: str | TextTable) -> str:
    """Join the sentences and tables that are not empty, with blank lines between."""
    return "\n\n".join(filter(None, map(_as_text, parts)))


def _as_text(part: str | TextTable) -> str:
    return part.aligned() if isinstance(part, TextTable) else part


def titled(title: str, table: TextTable) -> str:
    return lines(title, textwrap.indent(table.aligned(), "  "))


def bulleted(title: str, items: Iterable[str]) -> str:
    return lines(title, *(wrapped(each, first="  - ") for each in items))


def wrapped(sentences: str, first: str = "") -> str:
    """Wrap sentences. `first` begins the first line, and indents the others."""
    return textwrap.fill(
        sentences,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
    )


def with_warnings(text: str, warnings: Iterable[Notice]) -> str:
    return lines(text, *(f"warning: {warning.message}" for warning in warnings))
