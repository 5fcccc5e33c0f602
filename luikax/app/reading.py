"""Shows the sheets, with what `luikax.curve` takes from them marked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from luikax.app import form as fields
from luikax.app import uploads
from luikax.app.form import Form
from luikax.curves.start import started_runs
from luikax.errors import InputError, SeveralRunsError
from luikax.io.tables import preview_sheet, sheets_of
from luikax.runs.drying_run import DryingRun
from luikax.runs.reading.options import CurveOptions
from luikax.runs.reading.selection import RunSelection, select_runs
from luikax.runs.reading.weighed import weighed_runs


@dataclass
class Reading:
    """The runs read from the files so far, with the arguments and any error."""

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
    """Find the runs in the form's files, and then give each its conditions."""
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
    sheet, cells = fields.text(place, "sheet"), fields.text(place, "cells")
    try:
        shown = preview_sheet(
            place["file"], sheet, cells, reading.options.get("encoding")
        )
    except InputError:  # the reading has said why
        return {"letters": [], "rows": [], "columns": {}, "can_select": False}
    names = list(shown.headers.values())
    columns = _columns(names, index, reading) if names else []
    return {
        "letters": shown.letters,
        "rows": [row._asdict() for row in shown.rows],
        "columns": dict(zip(shown.headers, columns, strict=True)),
        "can_select": not shown.is_rearranged,
    }


def _columns(
    names: list[str], file_index: int, reading: Reading
) -> list[dict[str, Any]]:
    """For each column of the table: how to name it, its role, and how it was read."""
    columns = [
        {
            "name": header if names.count(header) == 1 else f"column {number}",
            "role": "",
            "read_as": "",
        }
        for number, header in enumerate(names, 1)
    ]
    of_readings = {name for run in reading.runs for name in run.source.columns}
    tables = [
        each.table for each in reading.selections if each.file_index == file_index
    ]
    for table in tables:
        for index, how in table.read_as().items():
            columns[index]["read_as"] = how
            if names[index] in of_readings and index != table.time_column:
                columns[index]["role"] = "column"
        if table.time_column is not None:
            columns[table.time_column]["role"] = "time"
    for column in columns:
        for role in ("time", "column", "by"):
            if column["name"] in reading.options.get(role, ()):
                column["role"] = role
    return columns
