"""Plots of a drying curve."""

from collections.abc import Callable

import numpy as np

from luikax.report import style
from luikax.report.style import Axes, Figure
from luikax.results.curve import (
    CurveAnalysis,
    FitDrawing,
    parts_of,
    ranked_models,
    reported_surface,
    run_noun,
    short_name,
)

_LABELS = {"held": "Fick, held faces", "resistance": "Fick, surface resistance"}
_LONGEST_LABEL = 40
# More readings than this are drawn as smaller dots.
_MOST_LARGE_DOTS = 150
# In the moisture ratio. A wider band would shrink the curve to nothing.
_WIDEST_BAND = 0.3
_MARKERS = "os^"


def reported(result: CurveAnalysis) -> tuple[str, FitDrawing]:
    """The diffusion model that is reported, or else the best thin-layer model."""
    if result.surface:
        return _LABELS[result.surface], result.surfaces[result.surface].drawing
    return result.models[0].name, result.models[0].drawing


def overview(result: CurveAnalysis) -> Figure:
    drawers = _drawers(result)
    figure, all_axes = style.new_panels(len(drawers), title=short_name(result))
    for draw, axes in zip(drawers, all_axes, strict=True):
        draw(axes, result)
    return figure


def panels(result: CurveAnalysis) -> list[Figure]:
    """The panels of the overview, as small figures that a narrow page can stack."""
    figures = []
    for draw in _drawers(result):
        figure, axes = style.new_figure()
        draw(axes[0, 0], result)
        figures.append(figure)
    return figures


def _drawers(result: CurveAnalysis) -> list[Callable[[Axes, CurveAnalysis], None]]:
    if not result.curves:
        return [_fits, _residuals, _rate, _sensitivities]
    rates_share_a_unit = len({part.moisture is None for part in result.curves}) == 1
    return [_together, _rate] if rates_share_a_unit else [_together]


def _label_time_axis(axes: Axes, result: CurveAnalysis) -> float:
    """Label the time axis, and return the seconds in its unit."""
    seconds, label = style.time_axis(max(run.times.max() for run in result.runs))
    axes.set_xlabel(label)
    return seconds


def _dots(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    colour: str,
    label: str | None = None,
    marker: str = "o",
) -> None:
    shown = style.thin(y)
    size = 4 if len(shown) < _MOST_LARGE_DOTS else 2
    dots = style.dots(colour, size, marker=marker, fillstyle="none")
    axes.plot(x[shown], y[shown], label=label and label[:_LONGEST_LABEL], **dots)


def _line(axes: Axes, x: np.ndarray, y: np.ndarray, index: int, label: str) -> None:
    dashes = style.DASHES[index]
    axes.plot(x, y, color=style.colour(index), linestyle=dashes, label=label)


def _legend(axes: Axes, title: str | None = None) -> None:
    axes.legend(fontsize=8, frameon=False, title=title, title_fontsize=8)


def _drawings(result: CurveAnalysis) -> dict[str, FitDrawing]:
    """The three models to draw: the diffusion models, and the best of the others."""
    surfaces = {_LABELS[name]: fit.drawing for name, fit in result.surfaces.items()}
    models = ranked_models(result)[: 1 if surfaces else len(_MARKERS)]
    return {model.name: model.drawing for model in models} | surfaces


def _fits(axes: Axes, result: CurveAnalysis) -> None:
    seconds = _label_time_axis(axes, result)
    run = result.runs[0]
    name = f"readings of {run.source.columns[0]}"
    _dots(axes, run.times / seconds, run.ratio, style.GREY, name)
    for index, (name, drawing) in enumerate(_drawings(result).items()):
        times, ratio = drawing.lines[0]
        _line(axes, times / seconds, ratio, index, name)
        if name == reported(result)[0]:
            low = np.maximum(ratio - drawing.band, ratio.min() - _WIDEST_BAND)
            high = np.minimum(ratio + drawing.band, ratio.max() + _WIDEST_BAND)
            colour = style.colour(index)
            axes.fill_between(times / seconds, low, high, color=colour, alpha=0.2, lw=0)
    axes.set_ylabel("moisture ratio")
    _legend(axes)


def _residuals(axes: Axes, result: CurveAnalysis) -> None:
    times = result.runs[0].times / _label_time_axis(axes, result)
    axes.axhline(0, color=style.GREY, linewidth=0.8)
    for index, (name, drawing) in enumerate(_drawings(result).items()):
        _dots(
            axes, times, drawing.residuals, style.colour(index), name, _MARKERS[index]
        )
    axes.set_ylabel("measured − fitted ratio")
    _legend(axes)


def _rate(axes: Axes, result: CurveAnalysis) -> None:
    parts = parts_of(result)
    for index, part in enumerate(parts):
        level = part.moisture_ratio if part.moisture is None else part.moisture
        _dots(
            axes, np.asarray(level), np.asarray(part.drying_rate), style.colour(index)
        )
    if parts[0].moisture is None:
        axes.set_xlabel("moisture ratio")
        axes.set_ylabel(style.label("drying rate", f"ratio per {result.time_unit}"))
    else:
        axes.set_xlabel(style.label("moisture content, dry basis", "kg/kg"))
        axes.set_ylabel(style.label("drying rate", f"kg/kg per {result.time_unit}"))


def _sensitivities(axes: Axes, result: CurveAnalysis) -> None:
    name, drawing = reported(result)
    times = drawing.lines[0][0] / _label_time_axis(axes, result)
    for index, (parameter, values) in enumerate(drawing.sensitivities.items()):
        _line(axes, times, values, index, parameter)
    axes.set_ylabel("sensitivity, p ∂MR/∂p")
    _legend(axes, title=name)


def _together(axes: Axes, result: CurveAnalysis) -> None:
    seconds = _label_time_axis(axes, result)
    joint = reported_surface(result)
    joint_lines = iter(joint.drawing.lines if joint else ())
    for index, part in enumerate(result.curves):
        run = part.runs[0]
        colour = style.colour(index)
        name = f"{run_noun(result)} {short_name(part)}"
        if part.temperature is not None:
            name = f"{part.temperature:.4g} °C"
        _dots(axes, run.times / seconds, run.ratio, colour, name)
        for _ in run.curves:
            times, ratio = next(joint_lines, part.models[0].drawing.lines[0])
            axes.plot(times / seconds, ratio, color=colour, linestyle="-")
    axes.set_ylabel("moisture ratio")
    _legend(axes, title="lines: Fick's law" if joint else None)
