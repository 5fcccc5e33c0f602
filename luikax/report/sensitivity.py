"""Shows a forecast of the standard errors."""

from itertools import combinations

from luikax.report import page, style
from luikax.report.style import Axes, Figure
from luikax.report.text import TextTable, lines, number, paragraphs
from luikax.results.planning import Durations, SensitivityRecord

# The weakest correlation that is worth showing, and the most that are shown. At 0.9, a
# standard error is over twice what it would be with the other known.
STRONG_CORRELATION = 0.9
MOST_CORRELATIONS = 5
# Fewer readings than this are marked one by one.
FEWEST_UNMARKED = 12


def summary(result: SensitivityRecord) -> str:
    heading = lines(result.case.description.title, _headline(result))
    return paragraphs(heading, _table(result), _most_alike(result))


def html(result: SensitivityRecord) -> page.Html:
    title = result.case.description.title
    shown = page.blocks(title, _headline(result), _most_alike(result), _table(result))
    return page.join(shown, page.notices(result.warnings))


def plot(result: SensitivityRecord, durations: Durations | None) -> Figure:
    """Draw a panel for each sensor, and one for the information against duration."""
    description = result.case.description
    dimensionless = description.is_dimensionless
    columns = 2 if len(result.time) < 4 else 3
    figure, panels = style.new_panels(
        len(result.time) + 1, columns, title=description.title
    )
    for axes, (key, times) in zip(panels, result.time.items(), strict=False):
        seconds, time_label = style.time_axis(times[-1], dimensionless)
        marker = "." if times.size < FEWEST_UNMARKED else ""
        curves = []
        for values in result.coefficients[key].values():
            shown = style.thin(values)
            curves += axes.plot(times[shown] / seconds, values[shown], marker=marker)
        noise = result.noise[key]
        band = axes.axhspan(-noise, noise, color=style.GREY, alpha=0.2, linewidth=0)
        unit = description.sensors[key].unit.replace("degC", "K")
        axes.set(title=key, xlabel=time_label)
        axes.set_ylabel(style.label("P ∂reading/∂P", unit))
    style.legend(figure, panels[0], [*curves, band], [*result.values, "noise"])

    if durations is None:
        _say_singular(panels[-1])
    else:
        planned = max(times[-1] for times in result.time.values())
        _draw_durations(panels[-1], durations, planned, dimensionless)
    return figure


def determinant(log10_det: float | None) -> str:
    return "singular" if log10_det is None else f"{log10_det:.3f}"


def error_cell(error: float | None, value: float) -> str:
    """Write a standard error with its share of the value, as in "0.012 (0.5 %)"."""
    if error is None:
        return "undetermined"
    if not value:
        return number(error, 3)
    return f"{number(error, 3)} ({number(100 * error / abs(value), 3)} %)"


def _table(result: SensitivityRecord) -> TextTable:
    rows = []
    for name, value in result.values.items():
        error = result.standard_errors[name]
        cell = "" if error is None else error_cell(error, value)
        unit = style.pretty_unit(result.case.description.unit_of(name))
        rows.append([name, number(value), cell, unit, result.status[name]])
    return TextTable(["unknown", "value", "standard error", "unit", "status"], rows)


def _headline(result: SensitivityRecord) -> str:
    count = sum(times.size for times in result.time.values())
    sensors = "1 sensor" if len(result.time) == 1 else f"{len(result.time)} sensors"
    information = "det F = 0"
    if result.log10_det is not None:
        information = f"log10 det F = {determinant(result.log10_det)}"
    return f"{count:,} planned readings of {sensors}: {information}"


def _most_alike(result: SensitivityRecord) -> str:
    by_pair = {
        f"{first} and {second}": result.correlations[first][second]
        for first, second in combinations(result.correlations, 2)
    }
    strong = [pair for pair in by_pair if abs(by_pair[pair]) > STRONG_CORRELATION]
    if not strong:
        return ""
    strong.sort(key=lambda pair: -abs(by_pair[pair]))
    listed = (f"{pair} {by_pair[pair]:+.4f}" for pair in strong[:MOST_CORRELATIONS])
    return f"Most alike: {', '.join(listed)}"


def _say_singular(axes: Axes) -> None:
    message = "det F = 0:\nthese readings cannot\ndetermine every unknown."
    axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes)
    axes.set_axis_off()


def _draw_durations(
    axes: Axes, durations: Durations, planned: float, dimensionless: bool
) -> None:
    seconds, time_label = style.time_axis(durations.durations.max(), dimensionless)
    along = durations.durations / seconds
    axes.plot(along, durations.fixed_rate, "k-", label="fixed rate of readings")
    axes.plot(along, durations.fixed_count, "k--", label="fixed number")
    axes.axvline(planned / seconds, color=style.GREY, linestyle=":", label="as planned")
    axes.set_title("Information against duration")
    axes.set(xlabel=time_label, ylabel="log₁₀ det F")
    axes.legend(frameon=False, fontsize=9)
