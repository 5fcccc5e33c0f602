"""The [data] table: which file holds the readings, and how to take them from it."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from luikax.case.description import Readings, Sensor
from luikax.case.document import EXAMPLES, overlay
from luikax.case.measures import MEASURES
from luikax.case.section import Section, shown
from luikax.errors import InputError
from luikax.io.tables import Bound, Table, read_table, table_from_columns
from luikax.io.tables.window import bound_as_written
from luikax.spelling import as_keyword, option, spelling_in_use, spelt_by

_TEXT_OPTIONS = ("cells", "date_order", "time_zone", "decimal", "encoding")
_KEYS = (
    *("file", "time", "time_unit", "missing", "sheet"),
    *_TEXT_OPTIONS,
    *("where", "from", "to"),
)
_TOML = (", ", " = ")


@contextmanager
def options_as_keys() -> Iterator[None]:
    """Make messages name an option of the table's reader as its key in a case."""
    outer = spelling_in_use()

    def as_key(name: str, value: Any) -> str:
        if name not in (*_KEYS, "unit"):
            return outer(name, value)
        key = name
        if value is not None:
            key += f" = {json.dumps(value, ensure_ascii=False, separators=_TOML)}"
        if name == "unit":
            return f"{key} beside the column"
        key += " in [data]"
        # The command line has a flag for each, and Python has no keyword.
        return key if outer is as_keyword else f"{outer(name, value)} ({key})"

    with spelt_by(as_key):
        yield


def headers(sensors: Sequence[Sensor], dimensionless: bool) -> list[str]:
    """The header of a table that luikax writes."""
    names = ["time" if dimensionless else "time (s)"]
    for sensor in sensors:
        names.append(f"{sensor.name} ({sensor.unit})" if sensor.unit else sensor.name)
    return names


def path_in(table: Section, folder: Path) -> Path:
    """The `file` of a table. Either slash will do, so a case moves between systems."""
    given = table.entries["file"]
    if isinstance(given, PathLike):
        return folder / given
    name = table.text("file")
    # Outside Windows, a backslash may be a part of a file's own name.
    return folder / (name if os.path.exists(folder / name) else name.replace("\\", "/"))


class Data:
    """An experiment's data: the file that its case names, or what the user gave."""

    def __init__(
        self, case: Section, folder: Path, given: Any, dimensionless: bool
    ) -> None:
        self.case = case
        self.given = given
        self.dimensionless = dimensionless
        self.options = case.section("data", _KEYS)
        self.own_path: Path | None = None
        if "file" in self.options:
            self.own_path = path_in(self.options, folder)
        self.paths = [path for path in (self.own_path, given) if isinstance(path, Path)]
        # Set once they have been read.
        self.sensors: Sequence[Sensor] = ()
        self.exists = given is not None or self.own_path is not None

    @cached_property
    def table(self) -> Table:
        """The rows that `where`, `from` and `to` select."""
        if self.given is None:
            return self._own_table
        if isinstance(self.given, Path):
            table = self._read(self.given)
        else:
            table = table_from_columns(
                self.given, "the data", self.options.text("time_zone")
            )
        return self._selected(table)

    def table_with(self, column: str) -> Table:
        """A signal's table: the given data if it has the column, or the case's own."""
        if self.table.has(column) or self.own_path is None:
            return self.table
        return self._own_table

    def times_of(self, table: Table) -> np.ndarray:
        column, unit = self._time_column(table)
        return table.times(column, unit, dimensionless=self.dimensionless)

    def readings(self, only_times: bool = False) -> Readings:
        """The rows that have a time and a reading, in order of time."""
        table = self.table
        times = self.times_of(table)
        usable = np.isfinite(times)
        if only_times:
            values = np.full((times.size, len(self.sensors)), np.nan)
        else:
            columns = [self._column(sensor) for sensor in self.sensors]
            for column in columns:
                table.check_single_run(times, column)
            values = np.stack(columns, axis=1)
            usable &= np.isfinite(values).any(axis=1)
        rows = np.flatnonzero(usable)
        _check_rows(table, times, rows)
        rows = rows[np.argsort(times[rows], kind="stable")]
        # Where luikax is installed says nothing.
        summary = table.summary(rows.size).removeprefix(f"{EXAMPLES}{os.sep}")
        return Readings(
            times=times[rows],
            values=values[rows],
            summary=summary,
            checksum=table.checksum,
            path=table.path,
        )

    @cached_property
    def _own_table(self) -> Table:
        if self.own_path is None:
            self.options.fail(
                "file",
                "this is missing. Name the file of readings here, or with "
                f"{option('data')}.",
            )
        with self.options.blaming("file"):
            table = self._read(self.own_path)
        return self._selected(table)

    def _read(self, path: Path) -> Table:
        options: dict[str, Any] = {
            key: self.options.text(key) for key in _TEXT_OPTIONS if key in self.options
        }
        missing = self.options.entries.get("missing", ())
        return read_table(
            path,
            sheet=self.options.entries.get("sheet"),
            missing=missing if isinstance(missing, list | tuple) else [missing],
            **options,
        )

    def _selected(self, table: Table) -> Table:
        where = self._where()
        start = self.options.entries.get("from")
        end = self.options.entries.get("to")
        if self._is_simulated(table):
            # It is one run, and has none of the file's labels.
            where = {name: value for name, value in where.items() if table.has(name)}
            cuts_start = str(start or 0).partition(" ")[0] not in ("0", "0.0")
            if cuts_start and self.own_path is not None:
                raise _window_of_simulation(table)
        table = table.where(where)
        column, unit = self._time_column(table)
        return table.window(start, end, column, unit, dimensionless=self.dimensionless)

    def _where(self) -> dict[str, object]:
        where = self.options.section("where")
        for name, value in where.entries.items():
            if isinstance(value, Mapping | list | tuple):
                where.fail(name, f"give one number or text, not {shown(value)}.")
        return {str(name): value for name, value in where.entries.items()}

    def _time_column(self, table: Table) -> tuple[str | None, str | None]:
        """The name and the unit of the column of times, where they are known."""
        column = self.options.text("time") or None
        unit = self.options.text("time_unit") or None
        return (table.names[0], None) if self._is_simulated(table) else (column, unit)

    def _is_simulated(self, table: Table) -> bool:
        """Whether the user gave what `simulate` writes for this case.

        Its header then outranks the case's keys.
        """
        given_path = self.given if isinstance(self.given, Path) else None
        is_given = self.given is not None and table.path == given_path
        names = [name.lstrip("'") for name in table.names]
        return is_given and names == headers(self.sensors, self.dimensionless)

    def _column(self, sensor: Sensor) -> np.ndarray:
        entry = self.case.section("sensors").section(sensor.name)
        column = entry.text("column", sensor.name)
        unit = entry.text("unit") or None
        if self._is_simulated(self.table):
            column = sensor.name
            unit = None
        kind = MEASURES[sensor.measures].units
        if self.dimensionless or kind == "any":
            kind = "none"
        with entry.blaming("column"):
            return self.table.values(column, kind, unit)


def selection_keys(
    where: Mapping[str, object] | None, start: Bound | None, end: Bound | None
) -> dict[str, object]:
    """The keys of [data] that the options `where`, `from_` and `to` stand for."""
    keys = {"from": bound_as_written(start), "to": bound_as_written(end)}
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where must be a dict such as {{'Oven': 40}}, not {where!r}.")
    if where:
        keys["where"] = {str(name): str(value) for name, value in where.items()}
    return {key: value for key, value in keys.items() if value is not None}


def with_data_keys(
    document: Mapping[str, Any], keys: Mapping[str, object]
) -> dict[str, Any]:
    """The case with these keys in [data], even where an experiment has its own."""
    if not keys:
        return dict(document)
    changes: dict[str, Any] = {"data": keys}
    experiments = document.get("experiments")
    if isinstance(experiments, Mapping):
        changes["experiments"] = {
            name: {"data": keys}
            for name, experiment in experiments.items()
            if isinstance(experiment, Mapping) and "data" in experiment
        }
    return overlay(document, changes)


def data_by_experiment(
    data: Any, experiments: Sequence[str], source: str
) -> dict[str, Any]:
    """Sort out `data`: a path or a table of columns, or one for each experiment."""
    if data is None:
        return {}
    by_name = {"": data}
    if isinstance(data, Mapping) and all(map(_is_path_or_table, data.values())):
        by_name = {str(name): given for name, given in data.items()}
    if "" in by_name and len(experiments) == 1:
        by_name[experiments[0]] = by_name.pop("")
    for name, given in by_name.items():
        if name not in experiments:
            raise _no_such_experiment(name, experiments, source)
        if not isinstance(given, str | PathLike) and not hasattr(given, "keys"):
            raise InputError(
                "data must be a path, or columns by name such as "
                "{'time (s)': t, 'X': readings}."
            )
    return {
        name: Path(given) if isinstance(given, str | PathLike) else given
        for name, given in by_name.items()
    }


def _is_path_or_table(given: object) -> bool:
    """Whether data are a path or a table. A pandas Series has keys, but is a column."""
    is_table = hasattr(given, "keys") and getattr(given, "ndim", 2) == 2
    return is_table or isinstance(given, str | PathLike)


def _no_such_experiment(
    name: str, experiments: Sequence[str], source: str
) -> InputError:
    problem = f'has no experiment "{name}"' if name else "has several experiments"
    remedy = f"Write {option('data', 'FILE')}."
    if any(experiments):
        example = option("data", {"EXPERIMENT": "FILE"})
        remedy = f"Write {example}, for one of: {', '.join(experiments)}."
    return InputError(f"{source} {problem}. {remedy}")


def _check_rows(table: Table, times: np.ndarray, rows: np.ndarray) -> None:
    source = table.path or "the data"
    if rows.size == 0:
        raise InputError(
            f"{source}: no row has both a time and a reading. Check the columns."
        )
    earliest = rows[times[rows].argmin()]
    if times[earliest] < 0:
        raise InputError(
            f"{source}: data row {earliest + 1} has a negative time. Time 0 is the "
            "start of drying: shift the times, or leave out the rows before it with "
            f"{option('from', 0)}."
        )


def _window_of_simulation(table: Table) -> InputError:
    return InputError(
        f"{table.source} has the header that `luikax simulate` writes, so its times "
        "may count from the start of drying already, and not from that of the log. If "
        f"they do, give {option('from', 0)}. To cut it at `from`, name it as the file "
        "in [data]."
    )
