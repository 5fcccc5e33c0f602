"""The main table of each result, as columns for pandas. Units are SI and °C."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from luikax.errors import InputError
from luikax.results.curve import CurveAnalysis, IsothermAnalysis, parts_of, short_name
from luikax.results.fit import FitRecord, without_knots
from luikax.results.physical import PhysicalRecord
from luikax.results.planning import DesignRecord, ProgrammeRecord, SensitivityRecord
from luikax.results.prediction import PredictionRecord

if TYPE_CHECKING:
    import pandas


class Table(NamedTuple):
    # Blocks of rows, each by column. One value stands for a whole column of its block.
    blocks: list[Mapping[str, Any]]
    # The column that names the rows, if one does.
    names: str | None = None


def as_frame(table: Table) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise InputError("This needs pandas. Run: pip install pandas") from None
    parts = []
    for block in table.blocks:
        cells = (np.nan if each is None else each for each in block.values())
        columns = np.broadcast_arrays(*map(np.atleast_1d, cells))
        parts.append(pandas.DataFrame(dict(zip(block, columns, strict=True))))
    frame = pandas.concat(parts, ignore_index=True)
    return frame.set_index(table.names) if table.names else frame


def estimates(result: PhysicalRecord) -> Table:
    return Table(_estimate_rows(result.parameters), "name")


def fit(result: FitRecord) -> Table:
    """The estimates, the derived quantities, and each function at its knots."""
    rows = _estimate_rows(without_knots(result, result.parameters) | result.derived)
    for name, band in result.functions.items():
        knots = [each for each in result.parameters if each.startswith(f"{name}[")]
        at = np.linspace(band.at[0], band.at[-1], len(knots))
        limits = {
            key: np.interp(at, band.at, getattr(band, key)) for key in ("low", "high")
        }
        own = _estimate_rows({each: result.parameters[each] for each in knots})
        for index, row in enumerate(own):
            ends = {key: each[index] for key, each in limits.items()}
            rows.append({**row, **ends, "at": at[index]})
    return Table(rows, "name")


def _estimate_rows(by_name: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return [{"name": name, **asdict(each)} for name, each in by_name.items()]


def sensitivity(result: SensitivityRecord) -> Table:
    return _by_unknown(
        value=result.values, standard_error=result.standard_errors, status=result.status
    )


def design(result: DesignRecord) -> Table:
    return _by_unknown(
        value=result.values,
        start_standard_error=result.start_standard_errors,
        standard_error=result.standard_errors,
        **{f"with {each.name}": each.standard_errors for each in result.candidates},
    )


def _by_unknown(**columns: Mapping[str, Any]) -> Table:
    rows: list[Mapping[str, Any]] = [
        {"name": name, **{key: own[name] for key, own in columns.items()}}
        for name in columns["value"]
    ]
    return Table(rows, "name")


def by_experiment(tables: Mapping[str, Mapping[str, Any]]) -> Table:
    return Table([_named("experiment", name, own) for name, own in tables.items()])


def curve(result: CurveAnalysis) -> Table:
    """The readings of each run, with the times and rates in its `time_unit`."""
    blocks = []
    for part in parts_of(result):
        columns = {f"time ({part.time_unit})": part.time}
        columns |= _attributes(part, ("moisture", "moisture_ratio", "drying_rate"))
        blocks.append(_named("run", short_name(part) if result.curves else "", columns))
    return Table(blocks)


def isotherm(result: IsothermAnalysis) -> Table:
    keys = ("name", "rmse", "aicc", "converged", "formula")
    return Table([_attributes(model, keys) for model in result.models], "name")


def prediction(result: PredictionRecord) -> Table:
    columns = {"time" if result.dimensionless else "time (s)": result.time}
    for name, each in result.readings.items():
        columns |= {
            name: each.value,
            f"{name} low": each.low,
            f"{name} high": each.high,
        }
    return Table([columns])


def programme(result: ProgrammeRecord) -> Table:
    """The settings at each corner of the programme."""
    signals = result.programme
    columns = {"time (s)": next(iter(signals.values())).time}
    return Table([columns | {name: each.value for name, each in signals.items()}])


def _attributes(record: Any, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def _named(kind: str, name: str, columns: Mapping[str, Any]) -> Mapping[str, Any]:
    return {kind: name, **columns} if name else columns
