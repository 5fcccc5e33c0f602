"""From a study to its runs, and to the arguments of `luikax.curve`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from luikax.app import fields, uploads
from luikax.app.fields import FieldError
from luikax.app.study import ROLES, TABLE_TEXTS, Study
from luikax.case.library import material_names
from luikax.curves.start import started_runs
from luikax.errors import InputError, SeveralRunsError
from luikax.runs.amounts import AmountReader
from luikax.runs.conditions import IN_CURVE
from luikax.runs.drying_run import DryingRun
from luikax.runs.likeness import told_apart
from luikax.runs.programmes import is_programme
from luikax.runs.reading.options import CurveOptions, Weighings
from luikax.runs.reading.selection import RunSelection, select_runs
from luikax.runs.reading.stated import own_temperatures
from luikax.runs.reading.weighed import weighed_runs
from luikax.runs.run import SIZE_NAMES, SIZES
from luikax.spelling import option


class PageRun(NamedTuple):
    # It stays the same as other tables come and go.
    identity: str
    table: str
    selection: RunSelection
    # As its table states it: a quantity, or the header of a column.
    temperature: str | None
    # Unless it is given one.
    name: str = ""


@dataclass
class Reading:
    """As much of a study as could be read, and the first thing that is wrong."""

    tables: dict[str, Weighings] = field(default_factory=dict)
    runs: list[PageRun] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    # By the identity of a run.
    read: dict[str, DryingRun] = field(default_factory=dict)
    error: InputError | None = None

    @contextmanager
    def noting(self, **place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            own = getattr(error, "place", {})
            self.error = self.error or FieldError(error, **place | own)

    def command(self, **outputs: str) -> str:
        """The command that gives the same runs. Like tables need no `--table`."""
        tables = list(self.tables.values())
        files, sheets = (
            [e.file for e in tables],
            [e.options.get("sheet") for e in tables],
        )
        first, *others = (each.options | {"sheet": None} for each in tables)
        shared = {name: value for name, value in first.items() if value}
        words = [
            w for e in tables for w in ("--table", e.file, *fields.flags(e.options))
        ]
        is_alike = (
            all(each == first for each in others) and len(set(map(bool, sheets))) < 2
        )
        # Several columns in one table mean something else beside a list of values.
        if is_alike and len(shared.get("column", ())) < 2:
            files = files[:1] if len(set(files)) == 1 and all(sheets) else files
            words = [
                *files,
                *fields.flags({"sheet": list(filter(None, sheets))} | shared),
            ]
        return fields.command("curve", words, self.options | outputs)


def read(study: Study) -> Reading:
    """Find the runs of each table, give them their conditions, and read them."""
    reading = Reading()
    if not study["tables"]:
        reading.error = InputError("Add a file of weighings, or pick an example.")
    for identity, table in study["tables"].items():
        with reading.noting(table=identity):
            reading.tables[identity], selections = _selected(table)
            reading.runs += _identified(identity, selections)
    reading.runs = _named(reading.runs)
    lacking = None
    try:
        reading.options = _sample_options(study, reading.runs)
        CurveOptions.of(**reading.options)
    except InputError as error:
        lacking = error
    for identity in reading.tables:
        own = [run for run in reading.runs if run.table == identity]
        with reading.noting(table=identity):
            options = {} if lacking else _sample_options(study, own)
            try:
                found = _read([reading.tables[identity]], options, own)
            except InputError as error:
                # A fault of the table comes first, as its fields do on the page.
                if lacking and fields.problem(error)["field"] in IN_CURVE:
                    continue
                raise
            reading.read |= zip((run.identity for run in own), found, strict=True)
    reading.error = reading.error or lacking
    if reading.error is None and len(reading.tables) > 1:
        with reading.noting():
            _read(list(reading.tables.values()), reading.options)
    return reading


def _read(
    tables: list[Weighings], given: Mapping[str, Any], shown: Sequence[PageRun] = ()
) -> list[DryingRun]:
    """Some tables' runs. Those that are `shown` note how their columns are read."""
    options = CurveOptions.of(**given)
    selections = [
        replace(run.selection, options=replace(options, **tables[0].options))
        for run in shown
    ]
    runs = started_runs(selections or select_runs(tables, options), options)
    if options.material:
        weighed_runs(runs)
    return runs


def _selected(table: Mapping[str, Any]) -> tuple[Weighings, list[RunSelection]]:
    """A table with its options, and its runs. It finds a column of labels by itself."""
    options = {name: table[name] for name in (*TABLE_TEXTS, *ROLES, "keep_outliers")}
    for end in ("from_", "to"):
        options[end] = fields.with_unit(options[end], "min")
    if table["separate"] and len(table["time"]) == 1:
        # A time for each column is what makes each a run.
        options["time"] = table["time"] * max(len(table["column"]), 1)
    given = {name: value for name, value in options.items() if value}
    chosen = Weighings(uploads.checked(table["file"]), **given)
    if not table["has_roles"]:
        try:
            _read([chosen], {})
        except SeveralRunsError as error:
            chosen = Weighings(chosen.file, **given, by=[error.header])
        except InputError:  # the conditions may mend it
            pass
    return chosen, select_runs([chosen], CurveOptions())


def _identified(table: str, selections: list[RunSelection]) -> Iterator[PageRun]:
    temperatures, _ = own_temperatures(selections)
    keys = [json.dumps([*e.part.where.values(), *e.columns]) for e in selections]
    for index, (key, selection) in enumerate(zip(keys, selections, strict=True)):
        # Runs that have no labels are told apart by their order in the table.
        own = f"/{key}/{keys[:index].count(key)}" if len(selections) > 1 else ""
        temperature = temperatures[index] if temperatures else None
        yield PageRun(table + own, table, selection, temperature)


def _named(runs: list[PageRun]) -> list[PageRun]:
    names = [run.selection.name for run in runs]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    paths = [Path(run.selection.part.file) for run in runs]
    brief = told_apart(names, paths) if runs else []
    return [run._replace(name=name) for run, name in zip(runs, brief, strict=True)]


def used_conditions(study: Study) -> list[str]:
    """Those that the page shows. No other is used, whatever was once typed in it."""
    sizes = SIZE_NAMES.get(study["shape"], ())
    return [
        name
        for name, each in IN_CURVE.items()
        if (
            name in sizes
            if name in SIZES
            else study["material"] or not each.needs_material
        )
    ]


def _sample_options(study: Study, runs: list[PageRun]) -> dict[str, Any]:
    material, shape = study["material"], study["shape"]
    if material not in ("", *material_names()):  # and so never the path of a file
        raise InputError(
            f'{option("material")} cannot be "{material}". Choose one in the list.'
        )
    used = used_conditions(study)
    options = {"material": material, "shape": shape}
    options["one_face"] = study["one_face"] and "thickness" in used
    options |= {name: _for_each_run(study, name, runs) for name in used}
    options["until"] = fields.amount(study, "until", study["until"])
    if options["until"]:
        AmountReader().value("until", options["until"])
    names = [study["runs"].get(run.identity, {}).get("name") for run in runs]
    if any(names):
        options["name"] = [e or run.name for e, run in zip(names, runs, strict=True)]
    return {name: value for name, value in options.items() if value}


def _for_each_run(study: Study, name: str, runs: list[PageRun]) -> Any:
    values = []
    for run in runs:
        own = study["runs"].get(run.identity, {}).get(name)
        value = fields.amount(study, name, own or study["all"][name])
        if value and not run.selection.table.has(value):
            try:
                reader = AmountReader(run.selection.table)
                is_followed = (
                    is_programme(value) and IN_CURVE[name].if_logged == "follow"
                )
                (reader.programme if is_followed else reader.value)(name, value)
            except InputError as error:
                where = run.identity if own else None
                raise FieldError(error, field=name, run=where) from None
        values.append(value or (run.temperature if name == "temperature" else None))
    if len(set(values)) < 2:
        return values[0] if values else None
    for run, value in zip(runs, values, strict=True):
        if value is None:
            raise FieldError(
                f"{option(name)} is missing for {run.name}. Give it for every run, or "
                "for none.",
                run=run.identity,
            )
    return values
