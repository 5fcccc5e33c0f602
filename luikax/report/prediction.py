"""A prediction as text, as CSV and as a picture."""

from typing import Any

import numpy as np

from luikax.io.tables import write_csv
from luikax.report import style
from luikax.report.style import Figure
from luikax.report.text import TextTable, number, paragraphs, percent, wrapped
from luikax.results.prediction import PredictionRecord, TimeToTarget

_ROWS_SHOWN = 11


def summary(result: PredictionRecord) -> str:
    like = f", like {result.like}" if result.like else ""
    stated = "; ".join(
        f"{name.replace('_', ' ')} {value}" for name, value in result.conditions.items()
    )
    return paragraphs(
        wrapped(answer(result)),
        wrapped(f"A new run{like}: {stated}.") if stated else "",
        _table(result),
    )


def answer(result: PredictionRecord) -> str:
    time = result.time_to_target
    level = percent(result.level)
    if time is None:
        return f"Each band is meant to hold {level} of the readings of new runs."
    goal = f"{time.sensor} = {_target(result, time)}"
    if time.low is not None and time.high is None:
        return f"A new run may not reach {goal}."
    if time.value is None:
        return f"A new run does not reach {goal}."
    seconds, unit = _time_unit(result, time.value)
    sentence = f"A new run reaches {goal} after {time.value / seconds:.3g} {unit}"
    if time.low is None or time.high is None:
        return f"{sentence}, with no known limits."
    low = f"{time.low / seconds:.3g}"
    return f"{sentence} ({level} interval: {low} to {time.high / seconds:.3g} {unit})."


def _target(result: PredictionRecord, time: TimeToTarget) -> str:
    unit = style.pretty_unit(result.readings[time.sensor].unit)
    text = f"{time.target:.3g} {unit}".strip()
    if unit == "kg/kg":
        text += f" ({100 * time.target / (1 + time.target):.3g} % wb)"
    return text


def _time_unit(result: PredictionRecord, time: float) -> tuple[float, str]:
    return (1.0, "τ") if result.dimensionless else style.time_unit(time)


def _table(result: PredictionRecord) -> TextTable:
    seconds, unit = _time_unit(result, result.time[-1])
    header = [f"time ({unit})"]
    for name, band in result.readings.items():
        header += [style.label(name, band.unit), f"{percent(result.level)} band"]
    rows = []
    for row in np.linspace(0, result.time.size - 1, _ROWS_SHOWN).astype(int):
        cells = [number(result.time[row] / seconds, 3)]
        for band in result.readings.values():
            limits = f"{number(band.low[row], 3)} to {number(band.high[row], 3)}"
            cells += [number(band.value[row], 3), limits]
        rows.append(cells)
    return TextTable(header, rows)


def as_csv(result: PredictionRecord) -> str:
    columns = {"time" if result.dimensionless else "time (s)": result.time}
    for name, band in result.readings.items():
        unit = f" ({band.unit})" if band.unit else ""
        columns[f"{name}{unit}"] = band.value
        columns[f"{name} low{unit}"] = band.low
        columns[f"{name} high{unit}"] = band.high
    return write_csv(columns)


def plot(result: PredictionRecord, within: Any = None) -> Figure:
    time = result.time_to_target
    title = answer(result).replace(" %", "\u00a0%") if time else "A new run"
    figure, panels = style.new_panels(
        len(result.readings), title=title, panel=(6, 3.4), within=within
    )
    seconds, label = style.time_axis(result.time[-1], result.dimensionless)
    times = result.time / seconds
    for axes, (name, band) in zip(panels, result.readings.items(), strict=True):
        shading = {"color": style.colour(0), "alpha": 0.2, "linewidth": 0}
        words = f"{percent(result.level)} of new runs"
        axes.fill_between(times, band.low, band.high, label=words, **shading)
        axes.plot(times, band.value, color=style.colour(0), label="predicted")
        if time is not None and time.sensor == name:
            axes.axhline(time.target, color=style.GREY, linestyle=":", label="target")
            if time.low is not None:
                ends = np.array([time.low, min(time.high or np.inf, result.time[-1])])
                marks = {"color": style.colour(1), "linestyle": "-", "marker": "|"}
                axes.plot(
                    ends / seconds, [time.target] * 2, label="time to it", **marks
                )
        axes.set(xlabel=label, ylabel=style.label(name, band.unit))
        axes.legend(frameon=False, fontsize=8)
    return figure
