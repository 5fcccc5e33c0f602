"""Shows a design: its settings, the errors before and after, and the extra sensors."""

from collections.abc import Iterator, Mapping
from itertools import cycle, starmap
from typing import NamedTuple

import numpy as np

from luikax.report import page, style
from luikax.report.sensitivity import determinant, error_cell
from luikax.report.style import Figure
from luikax.report.text import TextTable, lines, number, paragraphs
from luikax.results.planning import DesignRecord

StandardErrors = Mapping[str, float | None]
_MARKERS = "osD^v<>"


class _Alternative(NamedTuple):
    """A way to run the experiment, which is one row of the plot."""

    name: str
    errors: StandardErrors
    values: Mapping[str, float]

    @property
    def label(self) -> str:
        if None in self.errors.values():
            return f"{self.name} (some undetermined)"
        return self.name

    def percent_error(self, unknown: str) -> float:
        error = self.errors[unknown] or np.nan
        return 100 * error / (abs(self.values[unknown]) or np.nan)


def summary(result: DesignRecord) -> str:
    return paragraphs(result.case.description.title, *starmap(lines, _tables(result)))


def html(result: DesignRecord) -> page.Html:
    title = page.blocks(result.case.description.title)
    tables = starmap(page.blocks, _tables(result))
    return page.join(title, *tables, page.notices(result.warnings))


def plot(result: DesignRecord) -> Figure:
    rows = _alternatives(result)
    size = (7.5, max(2.6, 1.2 + 0.42 * len(rows)))  # inches
    title = result.case.description.title
    figure, (axes,) = style.new_panels(1, title=title, panel=size)
    names = list(result.values)
    # Each unknown has a height of its own in a row, so that none hides another.
    offsets = 0.5 * ((np.arange(len(names)) + 0.5) / len(names) - 0.5)
    errors = np.array([[row.percent_error(name) for row in rows] for name in names])
    marks = []
    for own_errors, offset, marker in zip(errors, offsets, cycle(_MARKERS)):
        heights = np.arange(len(rows)) + offset
        marks += axes.plot(own_errors, heights, linestyle="", marker=marker)
    axes.set_yticks(range(len(rows)), [row.label for row in rows])
    axes.set(xlabel="standard error (% of the value)", ylim=(len(rows) - 0.5, -0.5))
    if np.isfinite(errors).any():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        lowest, highest = axes.get_xlim()
        if highest < 10 * lowest:
            axes.xaxis.set_minor_formatter("{x:g}")
    style.legend(figure, axes, marks, names)
    return figure


def _alternatives(result: DesignRecord) -> list[_Alternative]:
    start_values = result.values | result.start_settings
    rows = [_Alternative("as it is", result.start_standard_errors, start_values)]
    if result.settings:
        best = _Alternative("best settings", result.standard_errors, result.values)
        rows.append(best)
    for each in result.candidates:
        rows.append(_Alternative(f"+ {each.name}", each.standard_errors, result.values))
    return rows


def _tables(result: DesignRecord) -> Iterator[tuple[str, TextTable]]:
    """Yield each table after the sentence that leads into it."""
    if result.settings:
        starts = f"{result.starts_at_best} of {result.starts} starts"
        lead = f"{result.criterion}-optimal settings, reached by {starts}:"
        yield lead, _settings_table(result)
        yield "Standard errors:", _errors_table(result)
    if result.candidates:
        order = f"the best by criterion {result.criterion} first"
        lead = f"Standard errors with one more sensor, {order}:"
        yield lead, _candidates_table(result)
    elif not result.settings:
        lead = "The case already has each of the usual sensors."
        yield f"{lead} List others in [design.candidates].", TextTable([], [])


def _settings_table(result: DesignRecord) -> TextTable:
    rows = []
    for name, best in result.settings.items():
        low, high = result.ranges[name]
        before = number(result.start_settings[name])
        unit = style.pretty_unit(result.case.description.unit_of(name))
        note = "at the end of its range" if best in (low, high) else ""
        rows.append([name, before, number(best), unit, f"{low:g} to {high:g}", note])
    return TextTable(["setting", "before", "best", "unit", "range", "note"], rows)


def _errors_table(result: DesignRecord) -> TextTable:
    rows = []
    for name, value in result.values.items():
        start_value = result.start_settings.get(name, value)
        before = error_cell(result.start_standard_errors[name], start_value)
        rows.append([name, before, error_cell(result.standard_errors[name], value)])
    before = determinant(result.start_log10_det)
    rows.append(["log10 det F", before, determinant(result.log10_det)])
    return TextTable(["unknown", "before", "after"], rows)


def _candidates_table(result: DesignRecord) -> TextTable:
    def cells(log10_det: float | None, errors: StandardErrors) -> list[str]:
        shares = (_share(errors[name], result.values[name]) for name in errors)
        return [determinant(log10_det), *shares]

    rows = [["none", "", *cells(result.log10_det, result.standard_errors)]]
    for each in result.candidates:
        forecast = cells(each.log10_det, each.standard_errors)
        rows.append([each.name, number(each.noise, 2), *forecast])
    return TextTable(["extra sensor", "noise", "log10 det F", *result.values], rows)


def _share(error: float | None, value: float) -> str:
    if error and value:
        return f"{number(100 * error / abs(value), 3)} %"
    return error_cell(error, 0.0)
