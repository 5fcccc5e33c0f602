"""Reads a table of readings as it was saved, as text or as a workbook.

Rows are selected first, and columns are then converted as they are asked for:

    table = read_table("runs.csv").where({"Fruit": "apple"})
    for label, run in table.by("Oven").items():
        run = run.window("200 min", None)
        times = run.times()
        masses = run.values("Mass", "mass")
        run.check_single_run(times, masses)
        print(label, run.summary(len(times)), run.warnings)
"""

from luikax.io.tables.export import write_csv
from luikax.io.tables.preview import preview_sheet
from luikax.io.tables.reader import read_table, sheets_of, table_from_columns
from luikax.io.tables.table import Table
from luikax.io.tables.window import Bound

__all__ = [
    "Bound",
    "Table",
    "preview_sheet",
    "read_table",
    "sheets_of",
    "table_from_columns",
    "write_csv",
]
