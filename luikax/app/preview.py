"""Shows the sheets, with what `luikax.curve` takes from them marked."""

from collections.abc import Mapping
from typing import Any

from luikax.app import fields, uploads
from luikax.app.reading import PageRun, Reading, read, used_conditions
from luikax.app.study import ROLES, Study
from luikax.errors import InputError
from luikax.io.tables import preview_sheet, sheets_of
from luikax.runs.drying_run import DryingRun
from luikax.runs.reading.temperatures import sample_temperature_column


def sheets_in(name: str) -> dict[str, Any]:
    """A new file's sheets, and those that seem to hold readings."""
    sheets = sheets_of(uploads.checked(name))
    likely = [title for title in sheets if sheets[title]] or [""]
    return {"sheets": list(sheets), "likely": likely}


def preview(study: Study) -> dict[str, Any]:
    reading = read(study)
    runs = [
        {
            "identity": run.identity,
            "name": run.name,
            "stated": _stated(run, found),
            "summary": found.source.summary if found else "",
        }
        for run in reading.runs
        for found in [reading.read.get(run.identity)]
    ]
    warnings = (each.message for run in reading.read.values() for each in run.warnings)
    return {
        "sheets": {key: _sheet(key, e, reading) for key, e in study["tables"].items()},
        "runs": runs,
        "conditions": used_conditions(study),
        "warnings": list(dict.fromkeys(warnings)),
        "problem": reading.error and fields.problem(reading.error),
    }


def _stated(run: PageRun, found: DryingRun | None) -> dict[str, str | None]:
    """What a run takes from its table for a field that is left empty."""
    stated = {"temperature": run.temperature and run.temperature.replace(".0 °", " °")}
    if found and "temperature" in found.series:
        stated["sample_temperature"] = sample_temperature_column(run.selection.table)
    return stated


def _sheet(identity: str, table: Mapping[str, Any], reading: Reading) -> dict[str, Any]:
    place = [table[key] or None for key in ("sheet", "cells", "encoding")]
    try:
        shown = preview_sheet(uploads.checked(table["file"]), *place)
    except InputError:  # the reading has said why
        return {"letters": [], "rows": [], "columns": {}, "can_select": False}
    names = list(shown.headers.values())
    chosen = reading.tables[identity].options if identity in reading.tables else table
    columns = _columns(names, identity, chosen, reading) if names else []
    return {
        "letters": shown.letters,
        "rows": [row._asdict() for row in shown.rows],
        "columns": dict(zip(shown.headers, columns, strict=True)),
        "can_select": not shown.is_rearranged,
    }


def _columns(
    names: list[str], identity: str, chosen: Mapping[str, Any], reading: Reading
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
    for run in reading.runs:
        found = reading.read.get(run.identity)
        if run.table != identity:
            continue
        table = run.selection.table
        for index, how in table.read_as().items():
            columns[index]["read_as"] = how
            if found and names[index] in found.source.columns:
                columns[index]["role"] = "column"
        if table.time_column is not None:
            columns[table.time_column]["role"] = "time"
    for column in columns:
        for role in ROLES:
            if column["name"] in chosen.get(role, ()):
                column["role"] = role
    return columns
