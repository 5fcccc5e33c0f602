"""The look that all plots share, and how they are saved."""

import io
import math
import textwrap
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from luikax.errors import InputError
from luikax.io.output import check_output, replacing
from luikax.runs.words import pretty_unit, time_unit

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

# For annotations, since matplotlib is loaded only to draw.
Axes: TypeAlias = "matplotlib.axes.Axes"
Figure: TypeAlias = "matplotlib.figure.Figure"

# Okabe and Ito's colours, which stay distinct under any common colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
DASHES = ("-", "--", ":", "-.")
FORMATS = (".png", ".svg", ".pdf")
MAKER = "Drawn by luikax"
_DOTS_PER_INCH = 300
# Of one series in a plot.
MOST_POINTS = 2000
# The largest residuals, which a plot shows however many readings it leaves out.
WORST_SHOWN = 10
# In inches.
PANEL_SIZE = (4.8, 3.2)
NARROWEST_FIGURE = 4.0
TITLE_LINE_HEIGHT = 0.25
TITLE_LETTERS_PER_INCH = 10

# Keywords for the legend of one panel, and for that of a whole figure.
LEGEND_BESIDE: dict[str, Any] = {
    "loc": "upper left",
    "bbox_to_anchor": (1, 1),
    "frameon": False,
    "fontsize": 8,
}
LEGEND_OUTSIDE: dict[str, Any] = {
    "loc": "outside right center",
    "frameon": False,
    "fontsize": 9,
}

# The user's axes, each with its column of the grid from there down, once it has one.
_given_axes: ContextVar[dict[Any, Any] | None] = ContextVar("given_axes", default=None)


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    title: str = "",
    panel: tuple[float, float] = PANEL_SIZE,
    within: Any = None,
    **grid: Any,
) -> tuple[Figure, np.ndarray]:
    """A figure and its axes, which are always shaped (rows, columns).

    `panel` is in inches, and `grid` goes to matplotlib's `subplots`. Given a part of a
    larger figure `within`, it draws there.
    """
    from luikax.report.canvas import Canvas

    if within is None:
        width = max(panel[0] * columns, NARROWEST_FIGURE)
    else:
        width = within.figure.get_figwidth()
    lines = textwrap.wrap(title, int(width * TITLE_LETTERS_PER_INCH), max_lines=3)
    height = panel[1] * rows + TITLE_LINE_HEIGHT * len(lines)
    figure = within or Canvas(figsize=(width, height), layout="constrained")
    if lines:
        figure.suptitle("\n".join(lines), fontsize=11)
    axes = figure.subplots(rows, columns, squeeze=False, **grid)
    _lend(axes)
    for each in axes.flat:
        if each.figure is figure or not each.has_data():
            each.set_prop_cycle(
                color=COLOURS * len(DASHES),
                linestyle=[dash for dash in DASHES for _ in COLOURS],
            )
        if each.figure is not figure:
            continue  # the user's own keep their look
        each.spines[["top", "right"]].set_visible(False)
        each.grid(color="#e8e8e8", linewidth=0.6)
        each.set_axisbelow(True)
        each.tick_params(labelsize=9)
        each.ticklabel_format(useOffset=False, scilimits=(-3, 5))
    return figure, axes


def _lend(axes: np.ndarray) -> None:
    """Put the user's axes, if any are left, in the first places of a grid."""
    below = _given_axes.get() or {}
    waiting = [each for each in below if below[each] is None]
    for (row, column), own in zip(np.ndindex(axes.shape), waiting, strict=False):
        axes[row, column] = own
        below[own] = axes[row:, column]


def new_panels(
    count: int, columns: int = 2, **options: Any
) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes, in rows of at most `columns`."""
    columns = max(min(columns, count), 1)
    figure, axes = new_figure(max(math.ceil(count / columns), 1), columns, **options)
    remove(figure, axes.flat[count:])
    return figure, list(axes.flat[:count])


def remove(figure: Figure, spares: Iterable[Any]) -> None:
    """Remove the axes that a figure has no use for, but none of the user's."""
    for spare in spares:
        if spare.figure is figure:
            spare.remove()


def legend(figure: Figure, panel: Axes, marks: list[Any], names: list[str]) -> None:
    """A legend for a whole figure. On the user's own axes, it is that panel's."""
    if panel.figure is figure:
        figure.legend(marks, names, **LEGEND_OUTSIDE)
    else:
        panel.legend(marks, names, fontsize=8, frameon=False)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def dots(colour: str, size: float, **others: Any) -> dict[str, Any]:
    """The keywords that make matplotlib's `plot` draw readings, with no line."""
    return {
        "marker": "o",
        "linestyle": "",
        "markersize": size,
        "color": colour,
    } | others


def label(name: str, unit: str = "") -> str:
    """Write an axis's label, as in "T_centre (°C)"."""
    return f"{name} ({pretty_unit(unit)})" if unit else name


def time_axis(longest: float, dimensionless: bool = False) -> tuple[float, str]:
    """The seconds in a unit that suits times up to `longest`, and the axis's label."""
    if dimensionless:
        return 1.0, "dimensionless time τ"
    seconds, unit = time_unit(longest)
    return seconds, label("time", unit)


def thin(values: np.ndarray, most: int = MOST_POINTS) -> np.ndarray:
    """The indices of about `most` points at most, which look like the whole curve.

    Each stretch keeps four: its first, its middle, its lowest and its highest.
    """
    count = len(values)
    if count <= most:
        return np.arange(count)
    width = math.ceil(4 * count / most)
    starts = np.arange(0, count, width)
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    offsets = [0, width // 2, stretches.argmin(axis=1), stretches.argmax(axis=1)]
    chosen = np.concatenate([starts + offset for offset in offsets])
    return np.union1d(np.minimum(chosen, count - 1), [count - 1])


def sample(residuals: np.ndarray, most: int = MOST_POINTS) -> np.ndarray:
    """The readings to show: the worst, and an even sample that keeps the scatter."""
    count = len(residuals)
    if count <= most:
        return np.arange(count)
    worst = np.argpartition(np.abs(residuals), -WORST_SHOWN)[-WORST_SHOWN:]
    even = np.linspace(0, count - 1, most - WORST_SHOWN).round().astype(int)
    return np.union1d(even, worst)


def check_plot_path(path: str | Path, inputs: Iterable[str | Path] = ()) -> Path:
    """Refuse a destination for a plot before any work is spent."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(
            f"{path}: a plot is saved as PNG, SVG or PDF. "
            "End its name in .png, .svg or .pdf."
        )
    return check_output(path, inputs)


def save(figure: Figure, path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """Write a figure whole or not at all, in the format that its name ends in."""
    path = check_plot_path(path, inputs)
    with replacing(path) as draft:
        draft.write_bytes(as_bytes(figure, path.suffix.lower()[1:]))


def as_bytes(figure: Figure, form: str) -> bytes:
    """A figure as "png", "svg" or "pdf". A PDF has the fonts that journals ask for."""
    import matplotlib

    content = io.BytesIO()
    maker = {"Software" if form == "png" else "Creator": MAKER}
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(content, format=form, dpi=_DOTS_PER_INCH, metadata=maker)
    return content.getvalue()


def drawn(
    draw: Callable[[], Figure],
    path: str | Path | None,
    inputs: Iterable[str | Path],
    ax: Any = None,
) -> Figure:
    """The figure, saved if there is a path. A bad path is refused before drawing.

    With axes of the user's own, it is theirs, and the panels beyond them are dropped.
    """
    if path is not None:
        check_plot_path(path, inputs)
    figure = draw() if ax is None else _drawn_on(list(np.ravel(ax)), draw)
    if path is not None:
        save(figure, path, inputs)
    return figure


def _drawn_on(given: list[Any], draw: Callable[[], Figure]) -> Figure:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

    from luikax.report.canvas import keep_as_text

    if not given or not all(isinstance(each, Axes) for each in given):
        raise InputError("ax must be matplotlib's axes, as plt.subplots returns them.")
    theirs = {text: text.get_text() for each in given for text in each.findobj(Text)}
    below: dict[Any, Any] = dict.fromkeys(given)
    token = _given_axes.set(below)
    try:
        draw()
    finally:
        _given_axes.reset(token)
    for own, column in below.items():
        if column is not None and not own.get_xlabel():  # the panel below it had that
            own.set_xlabel(next(filter(None, (x.get_xlabel() for x in column)), ""))
            own.tick_params(labelbottom=True)
    texts = (text for each in given for text in each.findobj(Text))
    keep_as_text(text for text in texts if theirs.get(text) != text.get_text())
    return given[0].get_figure(root=True)
