"""A physical model as text, as a picture, as a page and as JSON."""

from itertools import starmap
from typing import Any

from luikax.report import page, properties, strict_json, style
from luikax.report.fit_text import estimates_table
from luikax.report.style import Figure
from luikax.report.text import (
    NOT_KNOWN,
    TextTable,
    bulleted,
    number,
    paragraphs,
    titled,
    wrapped,
)
from luikax.results.conventional import Conventional
from luikax.results.model_file import PUBLISHED
from luikax.results.physical import PhysicalRecord

_LABELS = {
    "moisture": "X (kg/kg)",
    "moisture_ratio": "moisture ratio",
    "mass": "mass over the first mass",
}
_MEANINGS = {
    "D": "constant of the material's law of diffusivity",
    "E_a": "its activation energy",
    "D_slope": "ln of D when wet over D when dry",
    "sorption": "factor on the equilibrium moisture",
    "steepness": "exponent of the isotherm",
    "h": "heat transfer coefficient",
    "vapour_ratio": "transfer of vapour, over that of a wet surface",
    "air_flow": "air that the load meets",
    "h_power": "h goes as the speed to this power",
    "flow_power": "the flow goes as the speed to this power",
    "dew_point": "of the room's air",
    "coupling": "share of the power that a wet load absorbs",
    "X_half": "moisture at which it absorbs half as much",
    "absorptance": "share of the radiation that is absorbed",
    "shrinkage": "power of the material's law of volume",
    "lateral_share": "share of the shrinkage that is sideways",
    "X_0": "initial moisture",
}
_LONGEST_LABEL = 32


def published(record: PhysicalRecord) -> dict[str, Any]:
    return {key: strict_json.plain(getattr(record, key)) for key in PUBLISHED}


def summary(record: PhysicalRecord, beside: Conventional | None = None) -> str:
    tables = starmap(titled, _tables(record).items())
    assumed = bulleted("Assumed", record.assumed)
    said = bulleted("Properties", properties.sentences(record, beside))
    return paragraphs(wrapped(record.verdict), said, *tables, assumed)


def _tables(record: PhysicalRecord) -> dict[str, TextTable]:
    runs = [
        [run.name, _share(run.rms), _share(run.held_out_rms)] for run in record.runs
    ]
    candidates = [
        [
            each.name,
            _share(each.rms),
            _share(each.held_out_rms),
            number(each.aicc, 5),
            f"{100 * each.weight:.0f} %",
            _remark(each.name == record.model, each.converged),
        ]
        for each in record.candidates
    ]
    header, rows = estimates_table(record.parameters, "unknown", record.level)
    for row, name in zip(rows, record.parameters, strict=True):
        row.append(f"{100 * record.priors[name].from_readings:.0f} %")
        row.append(_MEANINGS.get(name.rpartition("/")[2], ""))
    return {
        "RMS errors, in shares of the initial water": TextTable(
            ["run", "fitted", "left out"], runs
        ),
        "The models that were tried, and their weights in a prediction": TextTable(
            ["model", "fitted", "left out", "AICc", "weight", ""], candidates
        ),
        "The unknowns of the reported model, if that is the right one": TextTable(
            [*header, "from the readings", "meaning"], rows
        ),
    }


def _remark(is_reported: bool, converged: bool) -> str:
    remarks = {"reported": is_reported, "not converged": not converged}
    return ", ".join(word for word, holds in remarks.items() if holds)


def _share(share: float | None) -> str:
    return NOT_KNOWN if share is None else f"{100 * share:.1f} %"


def headline(record: PhysicalRecord) -> page.Html:
    is_poor = any(
        each.code in ("lack_of_fit", "not_converged") for each in record.warnings
    )
    return page.verdict(record.verdict, good=not is_poor)


def picture(record: PhysicalRecord) -> page.Html:
    return page.image(
        plot(record), "The readings of every run, and the reported model."
    )


def details(record: PhysicalRecord, beside: Conventional | None = None) -> page.Html:
    said = properties.sentences(record, beside)
    return page.join(
        *([page.section("Properties", *map(page.paragraph, said))] if said else []),
        page.section("Assumed", *map(page.paragraph, record.assumed)),
        *(
            page.section(title, page.table(*each))
            for title, each in _tables(record).items()
        ),
    )


def _end_of(name: str) -> str:
    """Shorten a run's name to its end, where the runs of one file differ."""
    label = name.rpartition(", ")[2]
    return label if len(label) <= _LONGEST_LABEL else f"…{label[-_LONGEST_LABEL:]}"


def plot(record: PhysicalRecord, within: Any = None) -> Figure:
    """Draw all the runs with the reported model, above their residuals."""
    figure, axes = style.new_figure(
        2,
        1,
        title=record.model,
        panel=(7.5, 2.3),
        within=within,
        sharex=True,
        height_ratios=(3, 1),
    )
    curves, residuals = axes[:, 0]
    runs = record.weighed
    seconds, time_label = style.time_axis(max(run.times[-1] for run in runs))
    for index, (run, fitted) in enumerate(zip(runs, record.fitted, strict=True)):
        colour = style.colour(index)
        times = run.times / seconds
        dots = style.dots(colour, size=2.5)
        label = f"{index + 1}: {_end_of(run.name)}"
        curves.plot(times, run.readings, label=label, **dots)
        curves.plot(times, fitted, "-", color=colour, linewidth=1)
        residuals.plot(times, run.readings - fitted, **dots)
    residuals.axhline(0, color=style.GREY, linewidth=0.8)
    curves.set_ylabel(_LABELS[runs[0].measures])
    residuals.set(xlabel=time_label, ylabel="residual")
    curves.legend(frameon=False, fontsize=8, ncols=1 + len(runs) // 12)
    return figure
