"""Fitted isotherms as text, as JSON and as a plot."""

from collections.abc import Sequence

import numpy as np

from luikax.report import style
from luikax.report.fit_text import estimates_table
from luikax.report.style import Figure
from luikax.report.text import TextTable, lines, number, paragraphs
from luikax.results.curve import IsothermAnalysis, IsothermFit


def summary(result: IsothermAnalysis) -> str:
    best = result.models[0]
    points = result.points
    measured = f"aw {points.activity.min():.2g} to {points.activity.max():.2g}"
    if temperatures := points.temperatures:
        ends = dict.fromkeys(f"{T:g}" for T in (temperatures[0], temperatures[-1]))
        measured += f", at {' to '.join(ends)} °C"
    return paragraphs(
        lines(
            f"The best isotherm is {best.name}, with an RMS error of "
            f"{best.rmse:.2g} kg/kg.",
            f"It rests on {result.rows} points: {measured}. For [material] in a case:",
        ),
        f'equilibrium_moisture = "{best.formula}"',
        estimates_table(best.parameters, best.name, result.level),
        _ranking(result.models),
        _by_temperature(result),
    )


def _ranking(fits: Sequence[IsothermFit]) -> TextTable:
    rows = [
        [
            fit.name,
            number(fit.rmse, 3),
            number(fit.aicc, 5),
            fit.formula,
            "" if fit.converged else "not converged",
        ]
        for fit in fits
    ]
    return TextTable(["isotherm", "RMSE", "AICc", "formula", ""], rows)


def _by_temperature(result: IsothermAnalysis) -> TextTable:
    rows = [
        [
            f"{each.temperature:g}",
            str(each.rows),
            number(each.models[0].rmse, 3),
            each.models[0].formula,
        ]
        for each in result.by_temperature
    ]
    return TextTable(["°C alone", "points", "RMSE", "best formula"], rows)


def plot(result: IsothermAnalysis) -> Figure:
    """The points with the best isotherm, and its residuals."""
    best = result.models[0]
    points = result.points
    figure, (curves, residuals) = style.new_panels(
        2, title=f"The best isotherm: {best.name}"
    )
    groups = {"measured": np.ones(result.rows, bool)}
    if len(points.temperatures) == len(best.lines):
        groups = {f"{T:g} °C": points.temperature == T for T in points.temperatures}
    for index, (name, rows) in enumerate(groups.items()):
        marks = style.dots(style.colour(index), size=4)
        curves.plot(points.activity[rows], points.moisture[rows], label=name, **marks)
        residuals.plot(points.activity[rows], best.residuals[rows], **marks)
    for index, line in enumerate(best.lines):
        curves.plot(
            *line, "-", color=style.colour(index), label=None if index else best.name
        )
    residuals.axhline(0, color=style.GREY, linewidth=0.8)
    curves.set(xlabel="water activity", ylabel=style.label("X", "kg/kg"))
    residuals.set(
        xlabel="water activity", ylabel=style.label("measured − fitted", "kg/kg")
    )
    curves.legend(frameon=False, fontsize=8)
    return figure
