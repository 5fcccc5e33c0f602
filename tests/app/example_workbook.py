"""Writes slices.synthetic.xlsx: the same runs, as a laboratory might keep them."""

from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[2] / "luikax" / "examples"
TRAY = 112.4  # g


def write_workbook(path: str | Path) -> None:
    from openpyxl import Workbook

    source = EXAMPLES / "slices.synthetic.csv"
    table = np.loadtxt(source, delimiter=",", skiprows=1, encoding="utf-8")
    book = Workbook()
    book.properties.creator = "luikax"
    book.active.title = "Notes"
    book.active.append(["Synthetic readings. Slices of 5 mm, at 85 % on wet basis."])
    book.active.append([f"The tray weighs {TRAY} g."])
    for oven in np.unique(table[:, 0]):
        sheet = book.create_sheet(f"Oven {oven:g} °C")
        sheet.append([f"Drying at {oven:g} °C"])
        sheet.append([])
        sheet.append([None, "Time (min)", "Mass with tray (g)", "Remarks"])
        for _, minutes, grams in table[table[:, 0] == oven]:
            sheet.append([None, minutes, round(grams + TRAY, 1)])
        sheet["D6"] = "door opened"
        sheet.append([])
        sheet.append([None, None, None, "oven switched off"])
    book.save(path)


if __name__ == "__main__":
    write_workbook(EXAMPLES / "slices.synthetic.xlsx")
