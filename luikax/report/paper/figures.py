"""The four figures of a paper: in black and grey, at the width of one column."""

import textwrap
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from luikax.errors import InputError
from luikax.io.units import ABSOLUTE_ZERO
from luikax.physics.laws import GAS_CONSTANT
from luikax.report import style
from luikax.report.paper.tables import best_fits
from luikax.report.style import Axes, Figure
from luikax.results.conventional import METHODS
from luikax.results.curve import CurveAnalysis, parts_of
from luikax.runs.drying_run import SECONDS
from luikax.runs.likeness import brief_names
from luikax.spelling import option

WIDTH = 3.5  # inches, which is 89 mm
_HEIGHT = 2.6
_LINE_OF_LEGEND = 0.135
_FONT = 8
_SMALL_FONT = 7
_LETTERS_ACROSS = 56  # of a legend
_MARKERS = "os^Dv>pX"
_FACES = ("white", "black", "0.65")
_MOST_MARKERS = 150  # in a figure, which are shared among its runs
_FEWEST_MARKERS = 10


class Kind(NamedTuple):
    draw: Callable[[CurveAnalysis], Figure]
    caption: str
    if_thinned: str = "For clarity, only some of the readings are marked."


def figure_kinds(result: CurveAnalysis) -> list[str]:
    """The figures that this result has."""
    has_line = result.conventional is not None and result.conventional.arrhenius
    return [kind for kind in KINDS if kind != "arrhenius" or has_line]


def caption(result: CurveAnalysis, kind: str) -> str:
    names = " or ".join(dict.fromkeys(each.name for each in best_fits(result)))
    is_thinned = any(rows.size < part.rows for part, rows, _ in _runs(result))
    said = KINDS[kind].caption.format(model=f"the {names} model")
    return f"{said} {KINDS[kind].if_thinned * is_thinned}".strip()


def _moisture_ratio(result: CurveAnalysis) -> Figure:
    figure, axes = _start(f"Time ({result.time_unit})", "Moisture ratio, MR")
    for (part, rows, look), fit in zip(_runs(result), best_fits(result), strict=True):
        ((times, ratio),) = fit.drawing.lines
        axes.plot(times / SECONDS[result.time_unit], ratio, "-", color="0.4", lw=0.6)
        axes.plot(part.time[rows], part.moisture_ratio[rows], **look)
    axes.set_xlim(left=0)
    return _with_legend(figure, axes, brief_names(result.runs))


def _drying_rate(result: CurveAnalysis) -> Figure:
    unit = result.time_unit
    has_moisture = all(part.moisture is not None for part in parts_of(result))
    labels = ("Moisture ratio, MR", f"Drying rate (1/{unit})")
    if has_moisture:
        labels = ("Moisture content, X (kg/kg db)", f"Drying rate (kg/(kg {unit}))")
    figure, axes = _start(*labels)
    for part, rows, look in _runs(result):
        moisture = part.moisture if has_moisture else part.moisture_ratio
        # Each marker stands for the mean of the readings that are nearest to it.
        starts = np.append(0, (rows[1:] + rows[:-1] + 1) // 2)
        counts = np.diff(starts, append=moisture.size)
        means = [
            np.add.reduceat(e, starts) / counts for e in (moisture, part.drying_rate)
        ]
        is_one_curve = len(part.runs[0].curves) == 1
        axes.plot(*means, "-" * is_one_curve or " ", color="0.6", lw=0.4)
        axes.plot(*means, **look)
    return _with_legend(figure, axes, brief_names(result.runs))


def _arrhenius(result: CurveAnalysis) -> Figure:
    if "arrhenius" not in figure_kinds(result):
        raise InputError(
            f"An Arrhenius plot needs {option('shape')} with its size, and runs that "
            f"differ in {option('temperature')} alone."
        )
    assert result.conventional is not None
    figure, axes = _start("1000 / T (1/K)", "ln D, with D in m²/s")
    names = []
    for index, (method, line) in enumerate(result.conventional.arrhenius.items()):
        runs = [e for e in result.conventional.diffusivities if e.run in line.runs]
        inverse = 1 / (np.array([each.temperature for each in runs]) - ABSOLUTE_ZERO)
        energy = line.activation_energy.value
        fitted = np.log(line.pre_exponential.value) - energy / GAS_CONSTANT * inverse
        ends = [inverse.argmin(), inverse.argmax()]
        axes.plot(1e3 * inverse[ends], fitted[ends], "-", color="0.4", lw=0.8)
        logs = np.log([getattr(each, method) for each in runs])
        look: dict[str, Any] = _look(index) | {"markersize": 4.5}
        axes.plot(1e3 * inverse, logs, **look)
        names.append(
            f"By {METHODS[method]}: {energy / 1e3:.1f} kJ/mol, "
            f"R² = {line.r_squared:.3f}"
        )
    return _with_legend(figure, axes, names)


def _measured_and_fitted(result: CurveAnalysis) -> Figure:
    figure, axes = _start("Measured MR", "Fitted MR")
    axes.plot([0, 1], [0, 1], "-", color="0.4", lw=0.6)
    for (part, rows, look), fit in zip(_runs(result), best_fits(result), strict=True):
        measured = part.moisture_ratio[rows]
        axes.plot(measured, measured - fit.drawing.residuals[rows], **look)
    return _with_legend(figure, axes, brief_names(result.runs))


def _runs(result: CurveAnalysis) -> Iterator[tuple[Any, np.ndarray, dict[str, Any]]]:
    """Each run, the rows that get a marker, and the look of those."""
    parts = parts_of(result)
    most = max(_MOST_MARKERS // len(parts), _FEWEST_MARKERS)
    for index, part in enumerate(parts):
        rows = np.linspace(0, part.rows - 1, min(part.rows, most)).round().astype(int)
        yield part, rows, _look(index)


def _look(index: int) -> dict[str, Any]:
    """24 markers that differ in shape or in fill."""
    return {
        "linestyle": "",
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": _FACES[index % len(_FACES)],
        "markeredgecolor": "black",
        "markeredgewidth": 0.5,
        "markersize": 3.6,
        "gid": "marks",
    }


def _start(x: str, y: str) -> tuple[Figure, Axes]:
    figure, ((axes,),) = style.new_figure()
    axes.set_xlabel(x, fontsize=_FONT)
    axes.set_ylabel(y, fontsize=_FONT)
    if axes.figure is figure:
        axes.grid(False)
        axes.tick_params(labelsize=_SMALL_FONT)
        axes.yaxis.get_offset_text().set_fontsize(_SMALL_FONT)
    return figure, axes


def _with_legend(figure: Figure, axes: Axes, names: list[str]) -> Figure:
    """The legend stands below, where it hides nothing however many runs there are."""
    marks = [line for line in axes.lines if line.get_gid() == "marks"]
    names = [textwrap.fill(name, _LETTERS_ACROSS - 6) for name in names]
    columns = min(max(_LETTERS_ACROSS // (max(map(len, names)) + 5), 1), len(names), 4)
    options: dict[str, Any] = {
        "fontsize": _SMALL_FONT,
        "frameon": False,
        "handletextpad": 0.1,
    }
    options |= {"columnspacing": 0.8, "labelspacing": 0.3}
    lines = -(-sum(name.count("\n") + 1 for name in names) // columns)
    if axes.figure is not figure:
        axes.legend(marks, names, **options)
    elif len(names) > 1 or "R²" in names[0]:
        figure.legend(
            marks, names, loc="outside lower center", ncols=columns, **options
        )
    figure.set_size_inches(WIDTH, _HEIGHT + _LINE_OF_LEGEND * lines)
    return figure


KINDS = {
    "moisture_ratio": Kind(
        _moisture_ratio, "The moisture ratio against time. The lines are {model}."
    ),
    "drying_rate": Kind(
        _drying_rate,
        "The drying rate against the moisture.",
        "For clarity, each marker is the mean of neighbouring readings.",
    ),
    "arrhenius": Kind(
        _arrhenius, "The Arrhenius plot of the effective diffusivity.", ""
    ),
    "measured_and_fitted": Kind(
        _measured_and_fitted, "The moisture ratio of {model} against the measured one."
    ),
}
