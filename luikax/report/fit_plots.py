"""The plots of a fit. Each is a panel, to be drawn alone or on a sheet with others."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.unknown import Point
from luikax.report import style
from luikax.report.style import Axes, Figure
from luikax.report.text import percent
from luikax.results.bands import Band, FunctionBand, LawBand, Trace

BLUE = style.colour(0)
RED = style.colour(1)
# More readings than this are drawn as smaller dots, and more iterations with none.
MOST_LARGE_DOTS = 120
MOST_MARKED_ITERATIONS = 60
# A law that spans a greater ratio gets a logarithmic axis.
WIDEST_LINEAR_RATIO = 20
# In inches, of a lone panel under a title.
TITLED_WIDTH = 6.4

_VARIABLE_UNITS = {"T": "°C", "X": "kg/kg", "aw": ""}
_CONFIDENCE: dict[str, Any] = {"color": BLUE, "alpha": 0.4, "linewidth": 0}
_UNVISITED: dict[str, Any] = {"color": style.GREY, "alpha": 0.15, "linewidth": 0}
_PREDICTION: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "linewidth": 0}


class Panel(NamedTuple):
    # It takes one set of axes for each of `heights`.
    draw: Callable[..., None]
    # In inches.
    size: tuple[float, float] = style.PANEL_SIZE
    heights: tuple[float, ...] = (1,)


def sheet(panels: Sequence[Panel], title: str = "") -> Figure:
    """Lay out panels of one kind: up to three in a row, and more in a square grid."""
    width, height = panels[0].size
    heights = panels[0].heights
    if len(panels) == 1 and title:
        width = TITLED_WIDTH
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    figure, axes = style.new_figure(
        rows * len(heights),
        columns,
        title=title,
        panel=(width, height / len(heights)),
        height_ratios=heights * rows,
    )
    by_panel = axes.reshape(rows, len(heights), columns).transpose(0, 2, 1)
    stacks = by_panel.reshape(-1, len(heights))
    for panel, stack in zip(panels, stacks, strict=False):
        panel.draw(*stack)
    style.remove(figure, stacks[len(panels) :].flat)
    return figure


def sensor(key: str, trace: Trace, band: Band, level: float, axis: str) -> Panel:
    """The readings and the fitted curve with its bands, above the residuals."""

    def draw(top: Axes, bottom: Axes) -> None:
        seconds, time_label = _time_axis(trace.times, axis)
        shown = style.sample(trace.residuals)
        times = trace.times[shown] / seconds
        size = 3.5 if shown.size < MOST_LARGE_DOTS else 1.6
        dots = style.dots(RED if trace.held_out else "#333333", size, markeredgewidth=0)
        name = "held out" if trace.held_out else "readings"
        if shown.size < trace.times.size:
            name += f" ({shown.size:,} of {trace.times.size:,})"

        drawn = style.thin(band.value)
        along = band.times[drawn] / seconds
        curve = band.value[drawn]
        confidence = np.array([band.low, band.high])[:, drawn]
        prediction = np.array([band.prediction_low, band.prediction_high])[:, drawn]

        top.plot(times, trace.measured[shown], label=name, **dots)
        name = "predicted" if trace.held_out else "fit"
        top.plot(along, curve, color=BLUE, linewidth=1.3, label=name)
        share = percent(level)
        top.fill_between(along, *confidence, label=f"{share} confidence", **_CONFIDENCE)
        top.fill_between(along, *prediction, label=f"{share} prediction", **_PREDICTION)
        top.set_ylabel(style.label(key, trace.unit))
        top.legend(fontsize=8, frameon=False)
        top.tick_params(labelbottom=False)

        bottom.fill_between(along, *(prediction - curve), **_PREDICTION)
        bottom.fill_between(along, *(confidence - curve), **_CONFIDENCE)
        bottom.plot(times, trace.residuals[shown], **dots)
        bottom.axhline(0, color=BLUE, linewidth=0.8)
        bottom.set_xlim(top.get_xlim())
        bottom.set(xlabel=time_label, ylabel=style.label("residual", trace.unit))

    return Panel(draw, size=(4.8, 4.2), heights=(2.6, 1))


def sensitivities(
    key: str, trace: Trace, coefficients: Mapping[str, np.ndarray], axis: str
) -> Panel:
    def draw(axes: Axes) -> None:
        shown = style.thin(trace.predictions)
        seconds, time_label = _time_axis(trace.times, axis)
        lines = []
        for values in coefficients.values():
            lines += axes.plot(trace.times[shown] / seconds, values[shown], lw=1.3)
        axes.set(xlabel=time_label, ylabel=style.label("P ∂reading/∂P", trace.unit))
        axes.set_title(key, fontsize=10)
        axes.legend(lines, list(coefficients), **style.LEGEND_BESIDE)

    return Panel(draw)


def region(
    estimates: Mapping[str, Estimate], outline: np.ndarray, level: float
) -> Panel:
    def draw(axes: Axes) -> None:
        axes.fill(*outline.T, facecolor=f"{BLUE}40", edgecolor=BLUE, linestyle="-")
        axes.plot(*(each.value for each in estimates.values()), "+", color="#000000")
        across, up = (style.label(name, each.unit) for name, each in estimates.items())
        axes.set(xlabel=across, ylabel=up)
        title = f"{percent(level)} joint region"
        axes.set_title(title, fontsize=8, color=style.GREY, loc="right")
        axes.locator_params(nbins=4)

    return Panel(draw, size=(3.1, 2.7))


def law(band: LawBand, level: float) -> Panel:
    def draw(axes: Axes) -> None:
        held = [
            f"{name} = {value:.3g} {_VARIABLE_UNITS[name]}".strip()
            for name, value in band.held.items()
        ]
        name = " at ".join(["fit", *held])
        axes.plot(band.points, band.value, color=BLUE, label=name)
        if np.isfinite(band.low).any():
            shade: dict[str, Any] = _CONFIDENCE | {"alpha": 0.3}
            name = f"{percent(level)} confidence"
            axes.fill_between(band.points, band.low, band.high, label=name, **shade)
        lowest = np.nanmin(band.value)
        if lowest > 0 and np.nanmax(band.value) > WIDEST_LINEAR_RATIO * lowest:
            axes.set_yscale("log")
        axes.set_xlabel(style.label(band.variable, _VARIABLE_UNITS[band.variable]))
        axes.set_ylabel(style.label(band.law.replace("_", " "), band.unit))
        axes.set_title(band.where, fontsize=10)
        axes.legend(fontsize=8, frameon=False)

    return Panel(draw)


def variable_axis(band: FunctionBand) -> tuple[float, str]:
    """The size of a unit that suits a function's variable, and its label."""
    if band.of == "t":
        return style.time_axis(band.at[-1])
    return 1.0, style.label(band.of, _VARIABLE_UNITS[band.of])


def function(name: str, band: FunctionBand, level: float) -> Panel:
    """An unknown function with its band, above the band's width."""

    def draw(top: Axes, bottom: Axes) -> None:
        seconds, label = variable_axis(band)
        at = band.at / seconds
        first, last = np.array(band.visited) / seconds
        top.plot(at, band.value, color=BLUE, label="fit")
        shade: dict[str, Any] = _CONFIDENCE | {"alpha": 0.3}
        said = (
            f"{percent(level)} band" if np.isfinite(band.low).any() else "undetermined"
        )
        top.fill_between(at, band.low, band.high, label=said, **shade)

        # Where the sample never was, the band may grow without end.
        is_seen = np.abs(at - np.clip(at, first, last)) <= at[1] - at[0]
        seen = np.concatenate([band.value, band.low[is_seen], band.high[is_seen]])
        lowest, highest = seen[np.isfinite(seen)].min(), seen[np.isfinite(seen)].max()
        margin = 0.1 * (highest - lowest) or 1.0
        width, unit = band.high - band.low, band.unit
        if lowest > 0:
            top.set_ylim(lowest / 1.5, highest * 1.5)
            top.set_yscale(
                "log" if highest > WIDEST_LINEAR_RATIO * lowest else "linear"
            )
            width, unit = 100 * width / band.value, "%"
        else:
            top.set_ylim(lowest - margin, highest + margin)
        bottom.plot(at, width / 2, color=BLUE)
        bottom.set(xlabel=label, ylabel=style.label("half-width", unit))
        if np.isfinite(width[is_seen]).any():
            bottom.set_ylim(0, np.nanmax(width[is_seen]))

        unvisited = [(at[0], min(first, at[-1])), (max(last, at[0]), at[-1])]
        ranges = [(start, end) for start, end in unvisited if start < end]
        for index, ends in enumerate(ranges):
            top.axvspan(*ends, label="" if index else "never visited", **_UNVISITED)
            bottom.axvspan(*ends, **_UNVISITED)
        top.set(xlim=at[[0, -1]], ylabel=style.label(name, band.unit))
        top.legend(fontsize=8, frameon=False)
        top.tick_params(labelbottom=False)
        bottom.set_xlim(top.get_xlim())

    return Panel(draw, size=(4.8, 4.2), heights=(2.6, 1))


def iterations(log: Sequence[Point]) -> Panel:
    """The sum of squares, and each unknown over its final value, along the search."""

    def draw(top: Axes, bottom: Axes) -> None:
        totals = [point.sum_of_squares for point in log]
        marker = "." if len(log) < MOST_MARKED_ITERATIONS else ""
        top.plot(totals, color="#000000", marker=marker)
        top.set(ylabel="sum of squares", yscale="log" if max(totals) > 0 else "linear")
        top.tick_params(labelbottom=False)

        names = list(log[-1].values)
        lines = []
        for name in names:
            path = np.array([point.values[name] for point in log])
            scale = path[-1] or np.abs(path).max() or 1.0
            lines += bottom.plot(path / scale, linewidth=1.3)
        bottom.set(xlabel="iteration", ylabel="value / estimate")
        bottom.locator_params("x", integer=True)
        if names:
            bottom.legend(lines, names, **style.LEGEND_BESIDE)

    return Panel(draw, size=(4.8, 4.2), heights=(1, 1.3))


def _time_axis(times: np.ndarray, axis: str) -> tuple[float, str]:
    if axis in ("time", "dimensionless"):
        return style.time_axis(times.max(), axis == "dimensionless")
    return 1.0, "time" if axis == "times" else axis
