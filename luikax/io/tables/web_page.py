"""The tables of a web page, which many instruments export under the name .xls."""

import re
from html.parser import HTMLParser

from luikax.errors import InputError
from luikax.io import limits
from luikax.io.tables.cells import is_data

_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|!--|html|head|meta|body|table)", re.I)


def is_markup(text: str) -> bool:
    return _MARKUP.match(text) is not None


def rows_of_page(text: str, source: str) -> list[list[str]]:
    parser = _Rows()
    parser.feed(text)
    if not parser.rows:
        raise InputError(
            f"{source} is XML, or a web page (HTML) with no table of its own. Open it "
            "in a spreadsheet, and save it as xlsx or CSV."
        )
    return parser.rows


class _Rows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        # The column of the cell that is open, if one is.
        self._column: int | None = None
        # By column, the first and the last row of a cell that spans rows.
        self._spans: dict[int, tuple[int, int]] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self._column = None
            self._pass_spanned_cells()
        elif tag in ("td", "th") and self.rows:
            self._column = len(self.rows[-1])
            row = len(self.rows) - 1
            self._spans[self._column] = row, row + _span(attrs, "rowspan") - 1
            self.rows[-1] += [""] * min(_span(attrs, "colspan"), limits.DATA_COLUMNS)
            self._pass_spanned_cells()
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._column = None

    def handle_data(self, data: str) -> None:
        if self._column is not None:
            self.rows[-1][self._column] += re.sub(r"\s+", " ", data)

    def _pass_spanned_cells(self) -> None:
        """Fill cells spanned from above. A label is repeated, but not a heading."""
        row = self.rows[-1]
        while len(row) in self._spans:
            first, last = self._spans[len(row)]
            if not first < len(self.rows) - 1 <= last:
                return
            above = [cell.strip() for cell in self.rows[first]]
            row.append(above[len(row)] if any(map(is_data, above)) else "")


def _span(attributes: list[tuple[str, str | None]], name: str) -> int:
    written = dict(attributes).get(name) or ""
    return max(1, int(written)) if written.isdecimal() else 1
