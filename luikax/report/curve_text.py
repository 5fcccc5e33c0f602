"""A drying curve's analysis as text, as CSV and as JSON."""

import math
from typing import Any

import numpy as np

from luikax.io.tables import write_csv
from luikax.report import physical
from luikax.report.strict_json import attributes
from luikax.report.text import TextTable, bulleted, lines, paragraphs, titled, wrapped
from luikax.results.curve import (
    SURFACES,
    CurveAnalysis,
    SurfaceFit,
    ThinLayerFit,
    limits_text,
    parts_of,
    ranked_models,
    run_noun,
    short_name,
)

_NO_VALUE = "-"


def summary(result: CurveAnalysis) -> str:
    """The answer for all the runs, and then each run alone."""
    if result.physical is not None:
        blocks = [
            physical.summary(result.physical, result.conventional),
            _thin_layer_digest(result),
        ]
        return paragraphs(*blocks)
    blocks = [_of_one(result)]
    if result.curves:
        blocks.insert(0, f"== All the {run_noun(result)}s ==")
    for part in result.curves:
        blocks += [f"== {part.source} ==", _of_one(part)]
    return paragraphs(*blocks)


def _thin_layer_digest(result: CurveAnalysis) -> str:
    rows = [
        [short_name(part), best.name, cell(best.rmse, ".3g"), _parameters(best)]
        for part in parts_of(result)
        for best in part.models[:1]
    ]
    title = f"The best thin-layer model of each run, with t in {result.time_unit}"
    header = ["run", "model", "RMSE", "parameters ± standard error"]
    return titled(title, TextTable(header, rows))


def _of_one(result: CurveAnalysis) -> str:
    blocks = [wrapped(result.verdict)]
    if result.models:
        title = f"Thin-layer models of MR, best first, with t in {result.time_unit}"
        header, rows = models_table(result)
        for row, model in zip(rows, ranked_models(result), strict=True):
            row.append(_parameters(model))
        table = TextTable([*header, "parameters ± standard error"], rows)
        blocks.append(titled(title, table))
        blocks.append(lines(*(wrapped(each, first="  ") for each in unranked(result))))
    if result.surfaces:
        blocks.append(titled("Fick's law", surfaces_table(result)))
    if result.assumptions:
        blocks.append(bulleted("Assumed", result.assumptions))
    return paragraphs(*blocks)


def models_table(result: CurveAnalysis) -> TextTable:
    rows = [
        [
            model.name,
            cell(model.aicc, ".1f"),
            cell(model.rmse, ".3g"),
            cell(model.r_squared, ".5f"),
            cell(model.reduced_chi_squared, ".2e"),
        ]
        for model in ranked_models(result)
    ]
    return TextTable(["model", "AICc", "RMSE", "R²", "reduced χ²"], rows)


def unranked(result: CurveAnalysis) -> list[str]:
    """Sentences on the thin-layer models that the ranking leaves out."""
    sentences = [
        f"{model.name} is {model.same_as} in another form, with {_parameters(model)}."
        for model in result.models
        if model.same_as
    ]
    if failed := [model.name for model in result.models if not model.converged]:
        sentences.append(
            f"Not ranked, since no best fit was found: {', '.join(failed)}."
        )
    return sentences


def parameters_table(result: CurveAnalysis) -> TextTable:
    rows = []
    for model in ranked_models(result):
        title = model.name
        for name, each in model.parameters.items():
            error = cell(each.standard_error, ".2g")
            rows.append([title, name, cell(each.value, ".5g"), error, each.unit])
            title = ""
    return TextTable(["model", "parameter", "value", "standard error", "unit"], rows)


def surfaces_table(result: CurveAnalysis) -> TextTable:
    """The table of Fick's law, with a column for each kind of surface."""
    header = [""]
    for name in result.surfaces:
        heading = SURFACES[name].removeprefix("a ")
        header.append(f"{heading} (reported)" if name == result.surface else heading)
    columns = [_surface_cells(fit, result.level) for fit in result.surfaces.values()]
    rows = []
    for entries in zip(*columns, strict=True):
        names, cells = zip(*entries, strict=True)
        if set(cells) != {_NO_VALUE} or names[0].startswith(("D ", "Biot")):
            rows.append([names[0], *cells])
    return TextTable(header, rows)


def cell(value: float | None, form: str = ".4g") -> str:
    if value is None or math.isnan(value):
        return _NO_VALUE
    return "infinite" if math.isinf(value) else format(value, form)


def readings_csv(result: CurveAnalysis) -> str:
    parts = parts_of(result)

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    columns = {}
    if result.curves:
        sources = [part.source for part in parts]
        columns["file"] = np.repeat(sources, [part.rows for part in parts])
    columns[f"time ({result.time_unit})"] = joined("time")
    has_moisture = all(part.moisture is not None for part in parts)
    if has_moisture:
        columns["X (kg/kg)"] = joined("moisture")
    columns["MR"] = joined("moisture_ratio")
    rate_unit = f"{'kg/kg' if has_moisture else '1'}/{result.time_unit}"
    columns[f"drying rate ({rate_unit})"] = joined("drying_rate")
    return write_csv(columns)


def published(result: CurveAnalysis) -> dict[str, Any]:
    model = result.physical and physical.published(result.physical)
    return attributes(result, but=("physical",)) | {"physical": model}


def _surface_cells(fit: SurfaceFit, level: float) -> list[tuple[str, str]]:
    interval = f"  {100 * level:g} % interval"
    return [
        ("D (m²/s)", cell(fit.diffusivity.value)),
        ("  standard error", cell(fit.diffusivity.standard_error, ".2g")),
        (interval, limits_text(fit.diffusivity)),
        ("Biot number", cell(fit.biot.value if fit.biot else None, ".3g")),
        (interval, limits_text(fit.biot) if fit.biot else _NO_VALUE),
        ("h_m (m/s)", cell(fit.moisture_transfer, ".3g")),
        ("initial X (kg/kg)", cell(fit.initial_moisture)),
        ("equilibrium X (kg/kg)", cell(fit.equilibrium_moisture)),
        ("RMSE", cell(fit.rmse, ".3g")),
        ("AICc", cell(fit.aicc, ".1f")),
        ("supported by the data", "yes" if fit.supported else "no"),
    ]


def _parameters(model: ThinLayerFit) -> str:
    spelled = []
    for name, each in model.parameters.items():
        is_known = math.isfinite(each.standard_error)
        error = f"{each.standard_error:.2g}" if is_known else "?"
        spelled.append(f"{name} = {each.value:.5g} ± {error}")
    return ", ".join(spelled)
