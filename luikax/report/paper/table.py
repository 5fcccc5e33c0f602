"""A table whose numbers stay numbers until it is written."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from luikax.io.tables import write_csv
from luikax.report import frames, page
from luikax.report.text import NOT_KNOWN, TextTable, titled

if TYPE_CHECKING:
    import pandas

Cell = str | float

_USUAL_FORM = ".4g"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_POWER = re.compile(r"(?<=\d)e([-+])0*(\d+)")
# In letters: the range of a column of text, the space beside it, and a line in LaTeX.
_NARROWEST, _WIDEST = 12, 38
_PADDING = 2
_BOLD = 1.3  # the width of a header's letter
_LATEX_LINE = 84
_LATEX = """\\begin{{longtable}}{{{columns}}}
\\caption{{{title}}}\\label{{tab:{name}}}\\\\
\\toprule
{header}
\\midrule
\\endfirsthead
\\toprule
{header}
\\midrule
\\endhead
{rows}
\\bottomrule
\\end{{longtable}}
"""
LATEX_PREAMBLE = (
    "% These tables need \\usepackage[T1]{fontenc} and "
    "\\usepackage{array,booktabs,longtable}.\n"
)


@dataclass(frozen=True, repr=False)
class PaperTable:
    """One table of a paper. Print it, or let a notebook show it.

    Attributes:
        name: Its key in `tables()`, and its sheet in a workbook.
        title: Its caption.
        header: With the units.
        rows: Each cell is text or a number. A number that is not known is NaN.

    Examples:
        >>> table = {"time (min)": [0, 20, 60, 120], "MR": [1, 0.62, 0.25, 0.06]}
        >>> times = luikax.curve(table).tables()["times"]
        >>> times.header[1], round(times.rows[0][1])
        ('To MR = 0.5 (min)', 33)
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    # How the numbers of some columns are shown, by their headers.
    forms: dict[str, str] = field(default_factory=dict)

    def to_csv(self) -> str:
        """The table as CSV, with all its digits.

        Examples:
            >>> times.to_csv().startswith("Run,")
            True
        """
        return write_csv(self._columns())

    def to_frame(self) -> "pandas.DataFrame":
        """The table for pandas, which must be installed.

        Examples:
            >>> times.to_frame().shape
            (1, 3)
        """
        return frames.as_frame(frames.Table([self._columns()])).infer_objects()

    def to_latex(self) -> str:
        """The table for LaTeX, with the packages array, booktabs and longtable.

        Examples:
            >>> "longtable" in times.to_latex()
            True
        """
        from pylatexenc.latexencode import unicode_to_latex

        def escaped(text: str) -> str:
            pieces = re.split("(?<=10)([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)", " ".join(text.split()))
            lowered = {value: key for key, value in _RAISED.items()}
            return "".join(
                f"$^{{{piece.translate(lowered)}}}$"
                if index % 2
                else unicode_to_latex(piece, unknown_char_warning=False)
                .replace("₀", "$_0$")
                .replace("\\_", "\\_\\allowbreak{}")
                for index, piece in enumerate(pieces)
            )

        def line(cells: Sequence[str]) -> str:
            return " & ".join(f"{{{escaped(cell)}}}" for cell in cells) + " \\\\"

        widths = shown_widths(self, _LATEX_LINE)
        columns = (
            f">{{\\{'raggedleft' if is_number else 'raggedright'}\\arraybackslash}}"
            f"p{{\\dimexpr {0.995 * width / sum(widths):.3f}\\linewidth-2\\tabcolsep}}"
            for width, is_number in zip(widths, holds_numbers(self), strict=True)
        )
        header, rows = shown(self)
        text = _LATEX.format(
            columns="\n  ".join(columns),
            title=escaped(self.title),
            name=self.name,
            header=line(header),
            rows="\n".join(map(line, rows)),
        )
        return f"{{\\scriptsize\\setlength{{\\tabcolsep}}{{2pt}}\n{text}}}\n"

    def __repr__(self) -> str:
        return titled(self.title, shown(self))

    def _repr_html_(self) -> str:
        return page.join(page.paragraph(self.title), page.table(*shown(self)))

    def _columns(self) -> dict[str, np.ndarray]:
        columns = (np.array(each, object) for each in zip(*self.rows, strict=True))
        return dict(zip(self.header, columns, strict=True))


def number_text(value: float, form: str = _USUAL_FORM) -> str:
    """A number as a paper prints it, such as 3.14 × 10⁻¹⁰."""
    if not math.isfinite(value):
        return NOT_KNOWN

    def power(match: re.Match[str]) -> str:
        exponent = f"{match[1].strip('+')}{match[2]}".translate(_RAISED)
        return f"\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}10{exponent}"

    # A line may break after a hyphen, and leave the number without its sign.
    return _POWER.sub(power, format(value, form)).replace("-", "\N{MINUS SIGN}")


def column_forms(table: PaperTable) -> list[str]:
    return [table.forms.get(header, _USUAL_FORM) for header in table.header]


def shown(table: PaperTable) -> TextTable:
    forms = column_forms(table)
    rows = [
        [
            cell if isinstance(cell, str) else number_text(cell, form)
            for cell, form in zip(row, forms, strict=True)
        ]
        for row in table.rows
    ]
    return TextTable(list(table.header), rows)


def holds_numbers(table: PaperTable) -> list[bool]:
    columns = zip(*table.rows, strict=True)
    return [not any(isinstance(cell, str) for cell in each) for each in columns]


def shown_widths(table: PaperTable, across: float = math.inf) -> list[float]:
    """The columns' widths in letters, as far as possible within so many `across`.

    No number and no word of a header is broken. Other text wraps in what is left.
    """
    header, rows = shown(table)
    least, wanted = [], []
    for is_number, title, *cells in zip(
        holds_numbers(table), header, *rows, strict=True
    ):
        longest = max(map(len, cells))
        unbroken = longest if is_number else min(longest, _NARROWEST)
        least.append(_PADDING + max(unbroken, _BOLD * max(map(len, title.split()))))
        wanted.append(max(least[-1], _PADDING + min(longest, _WIDEST)))
    share = (across - sum(least)) / max(sum(wanted) - sum(least), 1)
    return (least + np.clip(share, 0, 1) * np.subtract(wanted, least)).tolist()
