"""Shows the sheets, with what `luikax.curve` takes from them marked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from luikax.app import form as fields
from luikax.app import uploads
from luikax.app.form import Form
from luikax.curves.start import started_runs
from luikax.errors import InputError, SeveralRunsError
from luikax.io.tables import Table, read_table
from luikax.io.tables.grid import Grid
from luikax.io.tables.reader import read_cells, sheets_of
from luikax.runs.drying_run import DryingRun
from luikax.runs.reading.options import CurveOptions
from luikax.runs.reading.selection import RunSelection, select_runs
from luikax.runs.reading.weighed import weighed_runs

_FIRST_ROWS = 300
_LAST_ROWS = 20
_MOST_COLUMNS = 60
_LONGEST_CELL = 120


@dataclass
class Reading:
    """How far the files could be read, and the arguments that read them."""

    files: list[str]
    options: dict[str, Any]
    selections: Sequence[RunSelection] = field(default_factory=list)
    runs: Sequence[DryingRun] = field(default_factory=list)
    error: InputError | None = None

    def attempt(self) -> None:
        try:
            options = CurveOptions.of(**self.options)
            self.selections = select_runs(self.files, options)
            self.runs = started_runs(self.selections, options)
            if options.material:
                weighed_runs(self.runs)
            self.error = None
        except InputError as error:
            self.error = error


def read(form: Form) -> Reading:
    """First the runs are found, and then each is given its conditions."""
    files = fields.files_of(form)
    if len(set(files)) == 1 and form["tables"][0].get("sheet"):
        files = files[:1]
    reading = Reading(files, fields.reading_options(form))
    reading.attempt()
    if isinstance(reading.error, SeveralRunsError) and form.get("by") is None:
        reading.options["by"] = [reading.error.header]
        reading.attempt()
    if reading.error is None:
        names = [each.name for each in reading.selections]
        try:
            reading.options |= fields.sample_options(form, names)
        except InputError as error:
            reading.error = error
            return reading
        found = reading.selections
        reading.attempt()
        if reading.error is not None:  # so that the marks stay
            reading.selections = found
    return reading


def tables_in(name: str) -> dict[str, Any]:
    """A new file's sheets, and a table for each that seems to hold readings."""
    sheets = sheets_of(uploads.checked(name))
    likely = [title for title in sheets if sheets[title]] or [""]
    tables = [{"file": name, "sheet": title, "cells": ""} for title in likely]
    return {"file": name, "sheets": list(sheets), "tables": tables}


def preview(form: Form) -> dict[str, Any]:
    reading = read(form)
    runs = reading.runs
    return {
        "sheets": [
            _sheet(place, index, reading) for index, place in enumerate(form["tables"])
        ],
        "runs": [
            {
                "name": run.source.name,
                "summary": run.source.summary,
                "temperature": run.conditions.steady("temperature"),
            }
            for run in runs
        ],
        "warnings": list({each.message: 0 for run in runs for each in run.warnings}),
        "problem": None if reading.error is None else fields.problem(reading.error),
    }


def _sheet(place: Mapping[str, Any], index: int, reading: Reading) -> dict[str, Any]:
    file, sheet = place["file"], fields.text(place, "sheet")
    encoding = reading.options.get("encoding")
    try:
        grid = read_cells(file, sheet, encoding)
    except InputError:  # the reading has said why
        return {"letters": [], "rows": [], "columns": {}, "can_select": False}
    try:
        table = read_table(
            file, sheet=sheet, cells=fields.text(place, "cells"), encoding=encoding
        )
    except InputError:
        return _cells(grid, set()) | {"columns": {}, "can_select": True}
    own = [each for each in reading.selections if each.file_index == index]
    columns = _columns(table, own, reading)
    if table.notes.is_rearranged:
        turned = Grid(file, "").fill([(0, table.names)])
        turned.fill(
            (row + 1, table.body.row(row)) for row in range(len(table.body.rows))
        )
        shown = _cells(turned, set(turned.lines[1:]))
        return shown | {"columns": dict(enumerate(columns)), "can_select": False}
    by_place = dict(enumerate(columns, table.body.first_column))
    return _cells(grid, set(table.body.lines)) | {
        "columns": by_place,
        "can_select": True,
    }


def _cells(grid: Grid, in_table: set[int]) -> dict[str, Any]:
    count = len(grid.rows)
    shown = sorted({*range(min(count, _FIRST_ROWS)), *range(count)[-_LAST_ROWS:]})
    rows = [
        {
            "line": grid.lines[index],
            "cells": [cell[:_LONGEST_CELL] for cell in grid.row(index)[:_MOST_COLUMNS]],
            "in_table": grid.lines[index] in in_table,
            "follows_a_gap": index > _FIRST_ROWS and index == count - _LAST_ROWS,
        }
        for index in shown
    ]
    width = max((len(row["cells"]) for row in rows), default=0)
    return {"letters": [grid.letter(column) for column in range(width)], "rows": rows}


def _columns(
    table: Table, selections: Sequence[RunSelection], reading: Reading
) -> list[dict[str, Any]]:
    """For each column of the table: how to name it, its role, and how it was read."""
    columns = [
        {
            "name": header if table.names.count(header) == 1 else f"column {number}",
            "role": "",
            "read_as": "",
        }
        for number, header in enumerate(table.names, 1)
    ]
    of_readings = {name for run in reading.runs for name in run.source.columns}
    for selection in selections:
        notes = selection.table.notes
        for index, said in notes.taken.items():
            columns[index]["read_as"] = said.removeprefix(f'"{table.names[index]}"')
            if table.names[index] in of_readings and index != notes.time_column:
                columns[index]["role"] = "column"
        if notes.time_column is not None:
            columns[notes.time_column]["role"] = "time"
    for column in columns:
        for role in ("time", "column", "by"):
            if column["name"] in reading.options.get(role, ()):
                column["role"] = role
    return columns
