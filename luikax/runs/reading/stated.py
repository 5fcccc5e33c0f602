"""The size, masses, moistures and air of each run, from options or columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from luikax.errors import InputError, Notice
from luikax.io.tables import Table
from luikax.runs.amounts import STEADY_RANGE, AmountReader
from luikax.runs.assumptions import START_TEMPERATURE
from luikax.runs.conditions import IN_CURVE
from luikax.runs.programmes import Programme, is_programme
from luikax.runs.reading.columns import by_name_or_number
from luikax.runs.reading.options import CurveOptions, listed, one_for_each
from luikax.runs.reading.selection import RunSelection
from luikax.runs.reading.temperatures import (
    sample_temperature_column,
    temperature_column,
    temperature_in,
)
from luikax.runs.run import Conditions, PerRow, Series
from luikax.spelling import option

# A reading within this share of a run's length shows how the sample started.
_SOON = 0.01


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
    values = {name: _for_each_run(name, given.get(name), runs) for name in IN_CURVE}
    stated = [
        StatedConditions({name: values[name][i] for name in values})
        for i in range(len(runs))
    ]
    if len(runs) > 1 and not any(map(is_programme, values["temperature"])):
        _match_temperatures(stated, runs, options)
    for each, run in zip(stated, runs, strict=True):
        if options.material:
            _find_thermocouple(each, run.table)
        if each.values["temperature"] is None and each.values["power"] is not None:
            each.values["temperature"] = START_TEMPERATURE
            each.assumptions.append(
                f"The air in the microwave oven is at {START_TEMPERATURE:g} °C (see "
                f"{option('temperature')})."
            )
    return stated


def read_conditions(
    stated: StatedConditions, table: Table, times: PerRow, options: CurveOptions
) -> tuple[Conditions, dict[str, Series], list[Notice]]:
    """The conditions in SI, the series that their columns give, and any doubts."""
    reader = AmountReader(table)
    values: dict[str, float | Programme] = {}
    series: dict[str, Series] = {}
    for name, given in stated.values.items():
        if given is None:
            continue
        condition = IN_CURVE[name]
        # Only a physical model can use what changes through a run.
        use = condition.if_logged if options.material else None
        if use == "follow":
            values[name] = reader.programme(name, given, times)
        elif use != "start" or (logged := reader.logged(name, given, times)) is None:
            values[name] = reader.value(name, given)
        else:
            rows = np.flatnonzero(np.isfinite(logged))
            rows = rows[np.argsort(times[rows], kind="stable")]
            values[name] = first = float(logged[rows[0]])
            if condition.series == "size":
                series.setdefault("size", Series(times[rows], logged[rows] / first))
            elif condition.series:
                series[condition.series] = Series(times[rows], logged[rows])
                if times[rows[0]] > _SOON * times[rows[-1]]:
                    del values[name]
    return Conditions(options.shape, values, options.one_face), series, reader.warnings


def _find_thermocouple(stated: StatedConditions, table: Table) -> None:
    """Take the column that plainly holds the sample's temperature, by default."""
    name = "sample_temperature"
    given = stated.values[name]
    if given is None:
        column = sample_temperature_column(table)
        taken = [
            each.strip() for each in stated.values.values() if isinstance(each, str)
        ]
        if column and column not in (table.header(e) for e in taken if table.has(e)):
            stated.values[name] = column
            stated.assumptions.append(
                f'The column "{column}" is fitted as the temperature of the sample '
                f"(see {option(name)})."
            )
    elif isinstance(given, str) and table.has(given) and _is_blank(table, given):
        stated.values[name] = None  # this run had no thermocouple


def _is_blank(table: Table, column: str) -> bool:
    return bool(np.isnan(table.peek(column)).all())


def _for_each_run(name: str, given: Any, runs: Sequence[RunSelection]) -> list[Any]:
    file_count = runs[-1].file_index + 1
    if len(runs) == 1 and len(listed(given)) > 1:
        raise InputError(
            f"{option(name)} has {len(listed(given))} values for 1 file, in which one "
            f"run was found. To take several runs from it, give {option('column')} or "
            f"{option('sheet')} for each, or {option('by')} with the column that "
            "labels them."
        )
    if len(runs) == file_count or len(listed(given)) == file_count:
        for_each_file = one_for_each(name, given, file_count)
        return [for_each_file[run.file_index] for run in runs]
    return one_for_each(name, given, len(runs), "run")


def _match_temperatures(
    stated: Sequence[StatedConditions],
    runs: Sequence[RunSelection],
    options: CurveOptions,
) -> None:
    """Take the table's own temperatures if none were given, or else check the order."""
    own, origin = own_temperatures(runs, options.conditions.get("temperature") is None)
    if not own:
        return
    if options.conditions.get("temperature") is None:
        for conditions, temperature in zip(stated, own, strict=True):
            conditions.values["temperature"] = temperature
            conditions.assumptions.append(
                f"The temperature is that in {origin} (see {option('temperature')})."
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
                f"{option('temperature')} is not in the order of the runs, which "
                f"{origin} puts at {order} °C. Give it in that order, or leave it out."
            )


def own_temperatures(
    runs: Sequence[RunSelection], trusts_titles: bool = True
) -> tuple[list[str], str]:
    """Each run's temperature, as a quantity or a column's name, and where it stands."""
    in_headers = [run.header_temperature for run in runs]
    if None not in in_headers:
        return [f"{each} °C" for each in in_headers], "each column's header"
    in_titles = [temperature_in(str(run.part.reader["sheet"])) for run in runs]
    if trusts_titles and None not in in_titles:
        return [f"{each} °C" for each in in_titles], "each sheet's title"
    tables = [run.table for run in runs]
    labels = [
        by_name_or_number(tables[0], str(each)) for each in listed(runs[0].options.by)
    ]
    column = temperature_column(tables, labels) if labels else None
    if column is None:
        return [], ""
    return [column] * len(runs), f'the column "{column}"'


def _in_celsius(given: Sequence[Any], runs: Sequence[RunSelection]) -> list[float]:
    return [
        AmountReader(run.table).value("temperature", each)
        for each, run in zip(given, runs, strict=True)
    ]
