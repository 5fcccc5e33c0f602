"""The size, masses, moistures and air of each run, from options or columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from luikax.curves.amounts import AmountReader
from luikax.curves.columns import by_name_or_number
from luikax.curves.options import CONDITIONS, CurveOptions, flag, listed, one_for_each
from luikax.curves.programmes import is_programme
from luikax.curves.selection import RunSelection
from luikax.curves.temperatures import STEADY_RANGE, temperature_column, temperature_in
from luikax.errors import InputError, Notice
from luikax.io.tables import Table
from luikax.results.conditions import SIZES, Body, Programme
from luikax.results.drying_run import MeasuredSize, PerRow, RunConditions

# Only a physical model follows these through a run.
_MAY_CHANGE = ("temperature", "humidity", "load", "thickness", "radius")


@dataclass
class StatedConditions:
    """One run's conditions as they were given: numbers, text or names of columns."""

    values: dict[str, Any]
    assumptions: list[str] = field(default_factory=list)


def state_conditions(
    runs: Sequence[RunSelection], options: CurveOptions
) -> list[StatedConditions]:
    """Share out the options among the runs, and fill in temperatures from the table."""
    given = options.given()
    values = {name: _for_each_run(name, given.get(name), runs) for name in CONDITIONS}
    stated = [
        StatedConditions({name: values[name][i] for name in values})
        for i in range(len(runs))
    ]
    if len(runs) > 1 and not any(map(is_programme, values["temperature"])):
        _match_temperatures(stated, runs, options)
    return stated


def read_conditions(
    stated: StatedConditions, table: Table, times: PerRow, options: CurveOptions
) -> tuple[RunConditions, list[Notice]]:
    """The conditions in SI, and the doubts about them."""
    reader = AmountReader(table)
    values: dict[str, Any] = {}
    air: dict[str, Programme] = {}
    measured_size = None
    for name, given in stated.values.items():
        if given is None:
            continue
        may_change = options.material is not None and name in _MAY_CHANGE
        if may_change and name in ("temperature", "humidity"):
            air[name] = reader.programme(name, given, times)
            continue
        logged = reader.logged(name, given, times) if may_change else None
        if logged is None:
            values[name] = reader.value(name, given)
            continue
        rows = np.flatnonzero(np.isfinite(logged))
        rows = rows[np.argsort(times[rows], kind="stable")]
        values[name] = float(logged[rows[0]])
        if name in SIZES and measured_size is None:
            measured_size = MeasuredSize(times[rows], logged[rows] / values[name])

    sizes = {name: values.pop(name) for name in SIZES if name in values}
    body = Body(options.shape, sizes, options.one_face) if options.shape else None
    if "temperature" in air and air["temperature"].is_steady:
        values["temperature"] = air["temperature"].value[0]
    conditions = RunConditions(body, air=air, measured_size=measured_size, **values)
    return conditions, reader.warnings


def _for_each_run(name: str, option: Any, runs: Sequence[RunSelection]) -> list[Any]:
    file_count = runs[-1].file_index + 1
    if len(runs) == 1 and len(listed(option)) > 1:
        raise InputError(
            f"{flag(name)} has {len(listed(option))} values for 1 file, in which one "
            "run was found. To take several runs from it, give --column or --sheet "
            "for each, or --by with the column that labels them."
        )
    if len(runs) == file_count or len(listed(option)) == file_count:
        for_each_file = one_for_each(name, option, file_count)
        return [for_each_file[run.file_index] for run in runs]
    return one_for_each(name, option, len(runs), "run")


def _match_temperatures(
    stated: Sequence[StatedConditions],
    runs: Sequence[RunSelection],
    options: CurveOptions,
) -> None:
    """Take the table's own temperatures if none were given, or else check the order."""
    own, origin = _own_temperatures(runs, options)
    if not own:
        return
    if options.temperature is None:
        for conditions, temperature in zip(stated, own, strict=True):
            conditions.values["temperature"] = temperature
            conditions.assumptions.append(
                f"The temperature is that in {origin} (see --temperature)."
            )
        return
    given = _in_celsius([each.values["temperature"] for each in stated], runs)
    in_table = _in_celsius(own, runs)
    if np.allclose(sorted(given), sorted(in_table)):
        for conditions, celsius in zip(stated, in_table, strict=True):
            conditions.values["temperature"] = f"{celsius} °C"
        return
    for first, second in combinations(range(len(runs)), 2):
        apart = in_table[first] - in_table[second]
        if abs(apart) > STEADY_RANGE and apart * (given[first] - given[second]) < 0:
            order = ", ".join(f"{each:.4g}" for each in in_table)
            raise InputError(
                f"--temperature is not in the order of the runs, which {origin} puts "
                f"at {order} °C. Give it in that order, or leave it out."
            )


def _own_temperatures(
    runs: Sequence[RunSelection], options: CurveOptions
) -> tuple[list[str], str]:
    """Each run's temperature, as a quantity or a column's name, and where it stands."""
    in_headers = [run.header_temperature for run in runs]
    if None not in in_headers:
        return [f"{each} °C" for each in in_headers], "each column's header"
    in_titles = [temperature_in(str(run.part.reader["sheet"])) for run in runs]
    if options.temperature is None and None not in in_titles:
        return [f"{each} °C" for each in in_titles], "each sheet's title"
    tables = [run.table for run in runs]
    labels = [by_name_or_number(tables[0], str(each)) for each in listed(options.by)]
    column = temperature_column(tables, labels) if labels else None
    if column is None:
        return [], ""
    return [column] * len(runs), f'the column "{column}"'


def _in_celsius(given: Sequence[Any], runs: Sequence[RunSelection]) -> list[float]:
    return [
        AmountReader(run.table).value("temperature", each)
        for each, run in zip(given, runs, strict=True)
    ]
