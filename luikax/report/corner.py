"""The corner plot of a posterior: each unknown alone, and each pair."""

from collections.abc import Mapping

import numpy as np

from luikax.inverse.uncertainty.estimate import Estimate
from luikax.report import style
from luikax.report.style import Figure

# More would be too small to read.
MOST_UNKNOWNS = 8
BINS = 40
# Draws that span a greater ratio get a logarithmic axis.
WIDEST_LINEAR_RATIO = 10
# In inches.
PANEL = (2.0, 1.9)


def corner(
    draws: Mapping[str, np.ndarray], estimates: Mapping[str, Estimate], title: str = ""
) -> Figure:
    """Draw the corner plot, with the best fit marked and its limits dashed."""
    names = list(draws)[:MOST_UNKNOWNS]
    values = [draws[name].ravel() for name in names]
    is_wide = [each.max() > WIDEST_LINEAR_RATIO * each.min() > 0 for each in values]
    shown = slice(None, None, max(values[0].size // style.MOST_POINTS, 1))
    count = len(names)
    figure, axes = style.new_figure(
        count, count, title=title, panel=PANEL, sharex="col"
    )
    for (row, column), panel in np.ndenumerate(axes):
        if column > row:
            style.remove(figure, [panel])
            continue
        across, up = estimates[names[column]], estimates[names[row]]
        if is_wide[column]:
            panel.set_xscale("log")
        else:
            panel.locator_params(axis="x", nbins=3)
        if row == count - 1:
            panel.set_xlabel(style.label(names[column], across.unit))
        if row == column:
            space = np.geomspace if is_wide[row] else np.linspace
            edges = space(values[row].min(), values[row].max(), BINS)
            panel.hist(values[row], edges, color=style.colour(0), alpha=0.5)
            panel.axvline(across.value, color="#000000", linewidth=1)
            for limit in (across.low, across.high):
                if limit is not None:
                    panel.axvline(limit, color=style.GREY, linestyle="--", linewidth=1)
            panel.set_yticks([])
            continue
        points = (values[column][shown], values[row][shown])
        panel.plot(*points, ".", color=style.colour(0), markersize=2, alpha=0.3)
        panel.plot(across.value, up.value, "+", color="#000000")
        if is_wide[row]:
            panel.set_yscale("log")
        if column == 0:
            panel.set_ylabel(style.label(names[row], up.unit))
        else:
            panel.tick_params(labelleft=False, which="both")
            panel.yaxis.get_offset_text().set_visible(False)
    return figure
