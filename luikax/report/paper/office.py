"""The tables as a workbook, and the whole report for Word."""

import io
import math
import re
from collections.abc import Iterable
from typing import Any

from luikax.report import properties, style
from luikax.report.paper import figures, method
from luikax.report.paper.table import (
    PaperTable,
    column_forms,
    holds_numbers,
    shown,
    shown_widths,
)
from luikax.report.paper.tables import in_a_report
from luikax.results.curve import CurveAnalysis

# XML has no way to write these.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TABLE_FONT = 9  # points
_LETTERS_IN_A_LINE = 88  # at that size
_A4, _MARGIN = (210, 297), 20  # mm


def _writable(text: str) -> str:
    return _UNWRITABLE.sub(" ", text)


def workbook(tables: Iterable[PaperTable]) -> bytes:
    """A sheet for each table, with its header in the first row."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.worksheets[0])
    for table in tables:
        sheet = book.create_sheet(table.name.capitalize())
        sides = ["right" if each else "left" for each in holds_numbers(table)]
        looks = [Alignment(side, "top", wrap_text=True, indent=1) for side in sides]
        forms = column_forms(table)
        for row, values in enumerate([table.header, *table.rows], 1):
            for column, value in enumerate(values):
                cell = sheet.cell(row, column + 1)
                cell.alignment = looks[column]
                if isinstance(value, str):
                    cell.value = _writable(value).replace("\N{NO-BREAK SPACE}", " ")
                    cell.data_type = "s"  # and never a formula
                elif math.isfinite(value):
                    cell.value = float(value)
                    cell.number_format = _number_format(forms[column], value)
        for column, width in enumerate(shown_widths(table), 1):
            sheet.cell(1, column).font = Font(bold=True)
            letters = max(width, 1.2 * len(table.header[column - 1]), 10)
            sheet.column_dimensions[get_column_letter(column)].width = letters + 3
        sheet.freeze_panes = "A2"
        sheet.print_title_rows = "1:1"
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.fitToHeight = 0
    return _saved(book)


def _number_format(form: str, value: float) -> str:
    """A cell shows as many digits as the report does, and keeps them all."""
    digits, _, power = format(value, form).partition("e")
    decimals = "0" * len(digits.partition(".")[2])
    return f"0.{decimals}".rstrip(".") + ("E+00" if power else "")


def word_report(result: CurveAnalysis, provenance: Iterable[str]) -> bytes:
    import docx
    from docx.shared import Inches, Mm, Pt

    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    document.styles["Normal"].font.name = "Times New Roman"
    page = document.sections[0]
    page.page_width, page.page_height = map(Mm, _A4)
    page.left_margin = page.right_margin = Mm(_MARGIN)

    def section(heading: str, paragraphs: Iterable[str], look: str = "Normal") -> None:
        if paragraphs := list(paragraphs):
            document.add_heading(heading, 1)
        for each in paragraphs:
            document.add_paragraph(_writable(each), look)

    document.add_heading("Drying curves", 0)
    said = [result.verdict]
    if result.physical is not None:
        said += properties.sentences(result.physical, result.conventional)
    section("Summary", filter(None, said))
    section("Warnings", (each.message for each in result.warnings), "List Bullet")
    section("Method", [method.method(result)])
    section("Equations", method.equations(result))
    section("Assumptions", method.assumptions(result), "List Bullet")
    document.add_heading("Tables", 1)
    for number, table in enumerate(in_a_report(result), 1):
        title = document.add_paragraph(f"Table {number}. {table.title}", "Caption")
        title.paragraph_format.keep_with_next = True
        title.paragraph_format.space_before = Pt(14)
        _add_table(document, table)
    document.add_heading("Figures", 1)
    for number, kind in enumerate(figures.figure_kinds(result), 1):
        picture = style.as_bytes(figures.KINDS[kind].draw(result), "png")
        document.add_picture(io.BytesIO(picture), width=Inches(figures.WIDTH))
        document.paragraphs[-1].paragraph_format.keep_with_next = True
        caption = figures.caption(result, kind)
        document.add_paragraph(f"Figure {number}. {caption}", "Caption")
    section("What to cite", method.references(result))
    section("To repeat this analysis", provenance)
    return _saved(document)


def _add_table(document: Any, table: PaperTable) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.shared import Mm, Pt

    header, rows = shown(table)
    letters = shown_widths(table, _LETTERS_IN_A_LINE)
    widths = [Mm((_A4[0] - 2 * _MARGIN) * each / sum(letters)) for each in letters]
    font = _TABLE_FONT * min(_LETTERS_IN_A_LINE / sum(letters), 1)
    size = Pt(math.floor(2 * font) / 2)
    are_numbers = holds_numbers(table)
    made = document.add_table(0, len(header), "Table Grid")
    made.autofit = False
    for column, width in zip(made.columns, widths, strict=True):
        column.width = width
    for index, texts in enumerate([header, *rows]):
        row = made.add_row()
        for mark in ("w:cantSplit", "w:tblHeader")[: 1 + (index == 0)]:
            row._tr.get_or_add_trPr().append(OxmlElement(mark))
        for cell, text, is_number in zip(row.cells, texts, are_numbers, strict=True):
            (paragraph,) = cell.paragraphs
            run = paragraph.add_run(_writable(text))
            run.font.size, run.font.bold = size, index == 0
            paragraph.paragraph_format.keep_with_next = index == 0
            if is_number:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT


def _saved(document: Any) -> bytes:
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()
