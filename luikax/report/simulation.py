"""Plots of a simulation: its readings, and its fields."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from luikax.case.description import Sensor
from luikax.io.fields import Fields
from luikax.io.meshes.elements import Connectivity
from luikax.report import page, style
from luikax.report.section import through_middle
from luikax.report.style import Axes, Figure, label, new_figure, time_unit
from luikax.report.text import TextTable, number
from luikax.results.prediction import SimulationRecord

# Fewer readings than this are marked one by one.
FEWEST_UNMARKED = 10
# Of the panels above the fields.
PANELS_IN_A_ROW = 3
_DIMENSIONLESS = {"temperature": "temperature θ", "moisture": "moisture φ"}
# The moments shown, as shares of the run. The fields change fastest early on.
PROFILE_MOMENTS = (0, 0.02, 0.08, 0.2, 0.4, 0.65, 1)
CUT_MOMENTS = (0.01, 0.2, 1)
# In K. A temperature that varies less across the body is not drawn.
UNIFORM_TEMPERATURE = 1e-9
CONTOUR_LEVELS = 16


def html(simulation: SimulationRecord) -> page.Html:
    """What each sensor read, in brief."""
    description = simulation.case.description
    rows = [
        [
            key,
            str(readings.size),
            *(
                number(each)
                for each in (*readings[[0, -1]], readings.min(), readings.max())
            ),
            style.pretty_unit(description.sensors[key].unit),
        ]
        for key, readings in simulation.readings.items()
    ]
    header = ["sensor", "readings", "first", "last", "lowest", "highest", "unit"]
    title = f"{description.title or 'The case'}: simulated readings"
    table = page.blocks(title, TextTable(header, rows))
    return page.join(table, page.notices(simulation.warnings))


def plot_simulation(simulation: SimulationRecord, fields: Fields | None) -> Figure:
    """Draw a panel for each kind of sensor, and below them any fields."""
    description = simulation.case.description
    by_kind: dict[str, dict[str, Sensor]] = {}
    for key, sensor in description.sensors.items():
        if key in simulation.readings:
            by_kind.setdefault(sensor.measures, {})[key] = sensor
    title = "Simulated readings"
    if description.title:
        title = f"{description.title} (simulated)"

    if fields is None:
        figure, panels = style.new_panels(len(by_kind), title=title)
    else:
        from luikax.report.canvas import Canvas

        rows = math.ceil(len(by_kind) / PANELS_IN_A_ROW)
        heights = (0.3 + 3.0 * rows, 3.2 if fields.cells is None else 5.5)  # inches
        figure = Canvas(figsize=(11.0, sum(heights)), layout="constrained")
        upper, lower = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
        _, panels = style.new_panels(
            len(by_kind), PANELS_IN_A_ROW, title=title, within=upper
        )
        plot_fields(fields, description.is_dimensionless, lower)
    for axes, sensors in zip(panels, by_kind.values(), strict=True):
        _draw_readings(axes, simulation, sensors)
    return figure


def _draw_readings(
    axes: Axes, simulation: SimulationRecord, sensors: Mapping[str, Sensor]
) -> None:
    """Draw sensors that all measure the same thing."""
    dimensionless = simulation.case.description.is_dimensionless
    longest = max(times[-1] for times in simulation.times.values())
    seconds, time_label = style.time_axis(longest, dimensionless)
    lines = []
    for key in sensors:
        readings = np.asarray(simulation.readings[key])
        shown = style.thin(readings)
        times = simulation.times[key][shown] / seconds
        marker = "o" if shown.size < FEWEST_UNMARKED else ""
        lines += axes.plot(times, readings[shown], marker=marker)
    first = next(iter(sensors.values()))
    name = first.measures.replace("_", " ")
    if dimensionless:
        name = _DIMENSIONLESS.get(name, name)
    axes.set(xlabel=time_label, ylabel=style.label(name, first.unit))
    axes.legend(lines, list(sensors), fontsize=8, frameon=False)


class _ShownField(NamedTuple):
    name: str
    values: Float[np.ndarray, "times nodes"]
    colours: str


@dataclass(frozen=True)
class _Scene:
    fields: list[_ShownField]
    # A label for each moment, by its index among the times.
    moments: dict[int, str]
    # In `length_unit`, at the start and at each of the moments.
    points: np.ndarray
    moved_points: dict[int, np.ndarray]
    length_unit: str


def plot_fields(
    fields: Fields, dimensionless: bool = False, within: Any = None
) -> Figure:
    """Draw the temperature and the moisture at a few times."""
    shares = np.array(PROFILE_MOMENTS if fields.cells is None else CUT_MOMENTS)
    rows = np.unique(np.searchsorted(fields.times, shares * fields.times[-1]))
    metres, length_unit = _length_unit(fields, dimensionless)
    scene = _Scene(
        fields=_shown(fields, dimensionless),
        moments={int(row): _moment(fields.times[row], dimensionless) for row in rows},
        points=fields.points / metres,
        moved_points={int(row): fields.points_at(row) / metres for row in rows},
        length_unit=length_unit,
    )
    if fields.cells is None:
        return _profiles(scene, within)
    return _cuts(scene, fields.cells, within)


def _shown(fields: Fields, dimensionless: bool) -> list[_ShownField]:
    if dimensionless:
        temperature = _ShownField("θ", fields.temperature, "inferno")
        moisture = _ShownField("φ", 1 - fields.moisture, "YlGnBu_r")
    else:
        temperature = _ShownField(label("T", "degC"), fields.temperature, "inferno")
        moisture = _ShownField(label("X", "kg/kg"), fields.moisture, "YlGnBu")
    if np.ptp(fields.temperature, axis=1).max() > UNIFORM_TEMPERATURE:
        return [temperature, moisture]
    return [moisture]


def _length_unit(fields: Fields, dimensionless: bool) -> tuple[float, str]:
    if dimensionless:
        return 1.0, ""
    if np.ptp(fields.points, axis=0).max() < 1:
        return 1e-3, "mm"
    return 1.0, "m"


def _moment(time: float, dimensionless: bool) -> str:
    if dimensionless:
        return f"τ = {time:.3g}"
    seconds, unit = time_unit(time)
    return f"{time / seconds:.3g} {unit}"


def _profiles(scene: _Scene, within: Any) -> Figure:
    figure, (panels,) = new_figure(1, len(scene.fields), within=within)
    for axes, field in zip(panels, scene.fields, strict=True):
        for row, moment in scene.moments.items():
            axes.plot(scene.moved_points[row], field.values[row], label=moment)
        axes.set(xlabel=label("position", scene.length_unit), ylabel=field.name)
    panels[-1].legend(
        loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9
    )
    return figure


def _cuts(scene: _Scene, cells: Connectivity, within: Any) -> Figure:
    """Draw a cut through the body: a row for each field, a column for each time."""
    rows = list(scene.moments)
    all_values = np.concatenate([field.values[rows] for field in scene.fields])
    section = through_middle(scene.points, cells, all_values)
    across, up = section.in_plane
    x = section.interpolate(scene.points[:, across])
    y = section.interpolate(scene.points[:, up])
    aspect = np.ptp(y) / np.ptp(x)

    decimals = 3 - int(np.log10(np.ptp(scene.points[:, section.normal])))
    level = f"{round(section.level, decimals):g} {scene.length_unit}"
    figure, grid = new_figure(
        len(scene.fields),
        len(scene.moments),
        title=f"Cut at {'xyz'[section.normal]} = {level}",
        panel=(3.9, 1.0 + 2.6 * float(np.clip(aspect, 0.3, 1.2))),
        within=within,
        sharex=True,
        sharey=True,
    )
    for panels, field in zip(grid, scene.fields, strict=True):
        for axes, (row, moment) in zip(panels, scene.moments.items(), strict=True):
            # Rounding keeps a uniform field from showing its last digits as a pattern.
            values = section.interpolate(field.values[row]).round(10)
            moved = scene.moved_points[row]
            x, y = (section.interpolate(moved[:, axis]) for axis in (across, up))
            picture = axes.tricontourf(
                x, y, section.triangles, values, CONTOUR_LEVELS, cmap=field.colours
            )
            scale: Any = axes.figure.colorbar(
                picture, ax=axes, label=field.name, shrink=0.8
            )
            scale.formatter.set_useOffset(False)
            axes.set(title=moment, aspect="equal" if 0.1 < aspect < 10 else "auto")
            axes.grid(False)
        panels[0].set_ylabel(label("xyz"[up], scene.length_unit))
    for axes in grid[-1]:
        axes.set_xlabel(label("xyz"[across], scene.length_unit))
    return figure
