"""A drying curve's analysis as an HTML page, and as a few tables for Jupyter."""

import platform
from importlib.metadata import version

from luikax.report import curve_plots, curve_text, page, physical
from luikax.report.paper import method
from luikax.report.paper.table import PaperTable, shown
from luikax.report.paper.tables import in_a_report
from luikax.report.text import TextTable, percent
from luikax.results.curve import (
    CurveAnalysis,
    parts_of,
    reported_surface,
    run_noun,
    short_name,
)
from luikax.version import __version__


def brief(result: CurveAnalysis) -> page.Html:
    return page.join(_headline(result), _estimates(result))


def answer_first(result: CurveAnalysis) -> page.Html:
    """Lay out the verdict, the plots and the folded tables, for `luikax app`."""
    if result.physical is None:
        picture = page.image(curve_plots.panels(result), "The readings and the fits.")
    else:
        picture = physical.picture(result.physical)
    tables = page.details("Estimates and assumptions", _estimates(result))
    return page.join(_headline(result), picture, tables)


def whole(result: CurveAnalysis) -> page.Html:
    heading = f"All the {run_noun(result)}s" if result.curves else "Fits"
    if result.physical is None:
        sections = [_headline(result), page.section(heading, _fits(result))]
        for part in result.curves:
            verdict = page.paragraph(part.verdict)
            sections.append(page.section(part.source, verdict, _fits(part)))
    else:
        each_run = (
            page.details(short_name(part), _tables(part)) for part in parts_of(result)
        )
        sections = [
            physical.headline(result.physical),
            physical.picture(result.physical),
            page.notices(result.warnings),
            physical.details(result.physical, result.conventional),
            page.section("Thin-layer models of each run", *each_run),
        ]
    return page.document(
        f"Drying curve: {short_name(result)}",
        *sections,
        page.section("Tables for a paper", *map(_captioned, in_a_report(result))),
        page.section("Method", page.paragraph(method.method(result))),
        page.section("Equations", *map(page.paragraph, method.equations(result))),
        page.section("What to cite", *map(page.paragraph, method.references(result))),
        page.section(
            "To repeat this run", page.preformatted("\n\n".join(provenance(result)))
        ),
    )


def _captioned(table: PaperTable) -> page.Html:
    return page.join(page.paragraph(table.title), page.table(*shown(table)))


def _headline(result: CurveAnalysis) -> page.Html:
    if result.physical is None:
        best = reported_surface(result)
        verdict = page.verdict(result.verdict, good=best is None or best.supported)
    else:
        verdict = physical.headline(result.physical)
    return page.join(verdict, page.notices(result.warnings))


def _estimates(result: CurveAnalysis) -> page.Html:
    if result.physical is not None:
        return physical.details(result.physical, result.conventional)
    return page.join(_tables(result), *map(_tables, result.curves))


def _fits(result: CurveAnalysis) -> page.Html:
    caption = "The readings and the fitted models, and the rate of drying."
    if not result.curves:
        caption += (
            f" The {percent(result.level)} confidence band and the sensitivities are "
            "the reported model's."
        )
    picture = page.image(curve_plots.panels(result), caption)
    return page.join(picture, _tables(result), _correlations(result))


def _tables(result: CurveAnalysis) -> page.Html:
    parts: list[str | TextTable] = []
    if result.surfaces:
        lead = f"Fick's law, for {short_name(result)}:"
        parts += [lead, curve_text.surfaces_table(result)]
    if result.models:
        lead = f"Thin-layer models, best first, with t in {result.time_unit}:"
        parts += [lead, curve_text.models_table(result)]
        parts += [curve_text.parameters_table(result), *curve_text.unranked(result)]
    return page.blocks(*parts, *result.assumptions)


def _correlations(result: CurveAnalysis) -> page.Html:
    if not (result.surface or result.models):
        return page.Html()
    model, drawing = curve_plots.reported(result)
    rows = [
        [name, *(curve_text.cell(value, ".2f") for value in row)]
        for name, row in zip(drawing.names, drawing.correlations, strict=True)
    ]
    lead = page.paragraph(f"Correlations of the estimates ({model}):")
    return page.join(lead, page.table(["", *drawing.names], rows))


def provenance(result: CurveAnalysis) -> list[str]:
    blocks = [result.call]
    for run in result.runs:
        blocks.append(f"{run.source.summary}\nSHA-256\n{run.source.checksum}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy"))
    python = platform.python_version()
    blocks.append(f"luikax {__version__}, {libraries}, Python {python}")
    return blocks
