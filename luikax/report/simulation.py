"""Plots of a simulation."""

import math
from collections.abc import Mapping

import numpy as np

from luikax.case.description import Sensor
from luikax.io.fields import Fields
from luikax.report import style
from luikax.report.fields import plot_fields
from luikax.report.style import Axes, Figure
from luikax.results.prediction import SimulationRecord

# Fewer readings than this are marked one by one.
FEWEST_UNMARKED = 10
# Of the panels above the fields.
PANELS_IN_A_ROW = 3
_DIMENSIONLESS = {"temperature": "temperature θ", "moisture": "moisture φ"}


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
        rows = math.ceil(len(by_kind) / PANELS_IN_A_ROW)
        heights = (0.3 + 3.0 * rows, 3.2 if fields.cells is None else 5.5)  # inches
        figure, _ = style.new_figure(panel=(11.0, sum(heights)))
        figure.clear()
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
