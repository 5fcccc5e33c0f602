"""Writes the same rows as each kind of workbook."""

import datetime
from typing import NamedTuple


class Formatted(NamedTuple):
    """A number, in days if it is a time, and how the spreadsheet shows it."""

    value: float
    shown: str


class Merged(NamedTuple):
    """A value in a cell that spans this many rows."""

    value: float
    rows: int


def write_xlsx(path, sheets, hidden_rows=(), hidden_columns=()):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for line, row in enumerate(rows, 1):
            for place, cell in enumerate(row, 1):
                if isinstance(cell, Formatted):
                    sheet.cell(line, place, cell.value).number_format = cell.shown
                elif isinstance(cell, Merged):
                    sheet.cell(line, place, cell.value)
                    sheet.merge_cells(None, line, place, line + cell.rows - 1, place)
                elif cell is not None:
                    sheet.cell(line, place, cell)
        for line in hidden_rows:
            sheet.row_dimensions[line].hidden = True
        for place in hidden_columns:
            sheet.column_dimensions["ABCDEF"[place - 1]].hidden = True
    book.save(path)


def write_xls(path, sheets, hidden_rows=(), hidden_columns=()):
    import xlwt

    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for line, row in enumerate(rows):
            for place, cell in enumerate(row):
                if isinstance(cell, datetime.datetime):
                    cell = Formatted(cell, "yyyy-mm-dd hh:mm")
                if isinstance(cell, Formatted):
                    style = xlwt.easyxf(num_format_str=cell.shown)
                    sheet.write(line, place, cell.value, style)
                elif isinstance(cell, Merged):
                    last = line + cell.rows - 1
                    sheet.write_merge(line, last, place, place, cell.value)
                elif cell is not None:
                    sheet.write(line, place, cell)
        for line in hidden_rows:
            sheet.row(line - 1).hidden = True
        for place in hidden_columns:
            sheet.col(place - 1).hidden = True
    book.save(path)


def write_ods(path, sheets, hidden_rows=(), hidden_columns=()):
    from odf import number, opendocument, style, table

    book = opendocument.OpenDocumentSpreadsheet()
    for name, truncates in (("clock", "true"), ("duration", "false")):
        shown = number.TimeStyle(name=f"N{name}", truncateonoverflow=truncates)
        shown.addElement(number.Hours())
        book.styles.addElement(shown)
        book.automaticstyles.addElement(
            style.Style(name=name, family="table-cell", datastylename=f"N{name}")
        )
    for title, rows in sheets.items():
        sheet = table.Table(name=title)
        for place in range(1, max(hidden_columns, default=0) + 1):
            shown = "collapse" if place in hidden_columns else "visible"
            sheet.addElement(table.TableColumn(visibility=shown))
        for place, row in enumerate(rows, 1):
            shown = "filter" if place in hidden_rows else "visible"
            line = table.TableRow(visibility=shown)
            for cell in row:
                line.addElement(_ods_cell(cell))
            # LibreOffice fills a sheet to its edges in this way.
            line.addElement(table.TableCell(numbercolumnsrepeated=16000))
            sheet.addElement(line)
        blank = table.TableRow(numberrowsrepeated=1_048_000)
        blank.addElement(table.TableCell(numbercolumnsrepeated=16384))
        sheet.addElement(blank)
        book.spreadsheet.addElement(sheet)
    book.save(str(path))


def _ods_cell(cell):
    from odf import text
    from odf.table import TableCell

    if cell is None:
        return TableCell()
    if isinstance(cell, str):
        element = TableCell(valuetype="string")
        element.addElement(text.P(text=cell))
        return element
    if isinstance(cell, datetime.datetime):
        return TableCell(valuetype="date", datevalue=cell.isoformat())
    if isinstance(cell, Merged):
        return TableCell(
            valuetype="float", value=cell.value, numberrowsspanned=cell.rows
        )
    if not isinstance(cell, Formatted):
        return TableCell(valuetype="float", value=cell)
    if "%" in cell.shown:
        return TableCell(valuetype="percentage", value=cell.value)
    hours, minutes = divmod(round(cell.value * 24 * 60), 60)
    return TableCell(
        valuetype="time",
        timevalue=f"PT{hours:02}H{minutes:02}M00S",
        stylename="duration" if "[" in cell.shown else "clock",
    )


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}
