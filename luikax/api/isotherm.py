"""`luikax.isotherm`: fit and rank the named isotherms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from luikax.api.result import Result, names_its_device
from luikax.case.fit import check_level
from luikax.curves.isotherm.points import read_points
from luikax.io.tables import read_table, table_from_columns
from luikax.report import frames
from luikax.report import isotherm as shown
from luikax.results.curve import IsothermAnalysis
from luikax.runs.reading.options import listed
from luikax.runtime import progress


@dataclass(frozen=True, repr=False, eq=False)
class IsothermResult(Result, IsothermAnalysis):
    """The named isotherms, fitted to measured equilibria. Print it for a summary.

    `plot` draws the points, the best isotherm and its residuals.

    Attributes:
        source: The file, and the columns and units that were read.
        rows: The number of points that were used.
        level: The confidence level of the intervals.
        models: The isotherms, best first. Each has a `name`, `parameters`, `rmse`,
            `aicc`, `converged`, and the `formula` to paste into a case.
        by_temperature: With several temperatures, the `temperature`, `rows` and
            `models` of each alone.
        warnings: Each has a `code` and a `message`.

    `points` and `inputs` are internal, and may change.

    Examples:
        >>> points = {
        ...     "aw": [0.11, 0.23, 0.33, 0.43, 0.58, 0.75, 0.84],
        ...     "X (kg/kg)": [0.045, 0.066, 0.080, 0.096, 0.126, 0.187, 0.245],
        ... }
        >>> result = luikax.isotherm(points)
        >>> result.rows
        7
    """

    _columns = frames.isotherm
    _summary = shown.summary
    _figure = shown.plot


@names_its_device
def isotherm(
    file: Any,
    *,
    activity: str | int | None = None,
    moisture: str | int | Sequence[str | int] | None = None,
    temperature: Any = None,
    unit: str | None = None,
    where: Mapping[str, object] | None = None,
    level: float = 0.95,
    sheet: str | None = None,
    cells: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Sequence[str | float] = (),
) -> IsothermResult:
    """Fit the named isotherms to equilibrium moisture contents, and rank them.

    Columns are found by their headers, unless they are given by name or by number.

    Args:
        file: A path, a dict of columns or a DataFrame.
        activity: The column of water activity, or of relative humidity.
        moisture: The column of moisture content, or one for each temperature.
        temperature: A value or a column's name, or one for each column of moisture.
        unit: Of the moisture content, such as "% wb".
        where: Only the rows that have these values, by column.
        level: The confidence level of the intervals.
        sheet, cells, decimal, encoding, missing: How to read the file, as in a case's
            [data] table.

    Examples:
        >>> points = {
        ...     "aw": [0.11, 0.23, 0.33, 0.43, 0.58, 0.75, 0.84],
        ...     "X (kg/kg)": [0.045, 0.066, 0.080, 0.096, 0.126, 0.187, 0.245],
        ... }
        >>> luikax.isotherm(points).models[0].name
        'gab'
    """
    level = check_level(level, "level")
    if isinstance(file, str | PathLike):
        reading = {"cells": cells, "decimal": decimal, "encoding": encoding}
        table = read_table(Path(file), sheet=sheet, missing=missing, **reading)
    else:
        table = table_from_columns(file, "the data")
    table = table.where(where or {})
    points = read_points(
        table,
        activity=None if activity is None else str(activity),
        moisture=[str(column) for column in listed(moisture)],
        temperature=listed(temperature),
        unit=unit,
    )
    with progress.task("isotherm"):
        # This loads JAX, which bad input has not had to wait for.
        from luikax.curves.isotherm import ranking

        models = ranking.ranked_isotherms(points, level)
        return IsothermResult(
            source=table.summary(min(points.activity.size, len(table.body.rows))),
            rows=points.activity.size,
            level=level,
            models=models,
            by_temperature=tuple(ranking.at_each_temperature(points, level)),
            warnings=(*table.warnings, *ranking.doubts(points, models)),
            points=points,
            inputs=() if table.path is None else (table.path,),
        )
