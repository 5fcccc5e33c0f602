"""The tables across the runs of a `curve`."""

import math
from collections.abc import Iterator

import numpy as np

from luikax.report.paper.table import LATEX_PREAMBLE, Cell, PaperTable, number_text
from luikax.report.text import percent
from luikax.results.comparison import DIFFUSIVITIES, RATIO_TARGETS, TIMES, Comparison
from luikax.results.conventional import METHODS, Conventional
from luikax.results.curve import CurveAnalysis, ThinLayerFit, parts_of
from luikax.runs.conditions import CONDITIONS
from luikax.runs.drying_run import SECONDS
from luikax.runs.likeness import (
    SETTINGS,
    Setting,
    brief_names,
    named_curves,
    settings_of,
)
from luikax.runs.programmes import Programme
from luikax.runs.words import in_words, pretty_unit

# These are too long for a report, and go only to a workbook.
_LONG = ("constants", "readings")
_GOODNESS = {"R²": ".5f", "RMSE": ".3g", "χ²": ".2e", "AICc": ".1f"}
_OF_DIFFUSIVITY = ".3e"


def paper_tables(
    result: CurveAnalysis, with_long: bool = True
) -> dict[str, PaperTable]:
    assert result.comparison is not None
    found = [
        _conditions(result),
        *_models(result),
        _times(result, result.comparison),
        *_diffusivities(result, result.conventional),
        *_replicates(result, result.comparison),
        *_properties(result),
        *([_readings(result)] if with_long else []),
    ]
    return {e.name: e for e in found if e.rows and (with_long or e.name not in _LONG)}


def in_a_report(result: CurveAnalysis) -> list[PaperTable]:
    return list(paper_tables(result, with_long=False).values())


def latex(result: CurveAnalysis) -> str:
    return "\n".join(
        [LATEX_PREAMBLE, *(each.to_latex() for each in in_a_report(result))]
    )


def best_fits(result: CurveAnalysis) -> list[ThinLayerFit]:
    """Each run's fit of the model that is best over all, or else its own best."""
    best = result.comparison and result.comparison.best_model
    return [
        next((each for each in part.models if each.name == best), part.models[0])
        for part in parts_of(result)
    ]


def _conditions(result: CurveAnalysis) -> PaperTable:
    runs = result.runs
    columns: dict[str, list[Cell]] = {"Run": list(brief_names(runs))}
    for name, values in settings_of(runs).items():
        header = name
        if name in SETTINGS:
            header = f"{CONDITIONS[name].label} ({CONDITIONS[name].shown[1]})"
        columns[header] = [_setting(name, each) for each in values]
    if all(run.moisture is not None for run in runs):
        columns["Initial X (kg/kg)"] = [
            float(np.mean([each.moisture_at(1.0) or 0.0 for each in run.curves]))
            for run in runs
        ]
    if any(len(run.curves) > 1 for run in runs):
        columns["Replicates"] = [len(run.curves) for run in runs]
    seconds = SECONDS[result.time_unit]
    columns[f"Duration ({result.time_unit})"] = [e.times.max() / seconds for e in runs]
    columns["Readings"] = [run.times.size for run in runs]
    rows = list(zip(*columns.values(), strict=True))
    forms = {"Readings": ".0f"}
    return PaperTable(
        "conditions", "The drying conditions.", list(columns), rows, forms
    )


def _setting(name: str, value: Setting) -> Cell:
    if isinstance(value, Programme):
        return in_words(name, value)
    if value is None or isinstance(value, str):
        return value or math.nan
    return value * CONDITIONS[name].shown[0] if name in SETTINGS else value


def _models(result: CurveAnalysis) -> Iterator[PaperTable]:
    by_model: dict[str, list[tuple[str, ThinLayerFit, list[float]]]] = {}
    for run, part in zip(brief_names(result.runs), parts_of(result), strict=True):
        aiccs = {each.name: each.aicc for each in part.models}
        for fit in part.models:
            if fit.converged:
                aicc = aiccs[fit.same_as or fit.name]
                goodness = [fit.r_squared, fit.rmse, fit.reduced_chi_squared, aicc]
                by_model.setdefault(fit.name, []).append((run, fit, goodness))
    means = {
        name: np.mean([e[2] for e in own], axis=0) for name, own in by_model.items()
    }

    def merit(name: str) -> tuple[float, ...]:
        aicc = np.nan_to_num(means[name][3], nan=np.inf).round(3)
        return -len(by_model[name]), aicc, bool(by_model[name][0][1].same_as)

    names = sorted(by_model, key=merit)
    yield PaperTable(
        "ranking",
        "The thin-layer models, best first, with their means over the runs.",
        ["Model", "MR", "Runs fitted", *_GOODNESS],
        [
            [name, by_model[name][0][1].formula, len(by_model[name]), *means[name]]
            for name in names
        ],
        _GOODNESS,
    )
    fits = [each for name in names for each in by_model[name]]
    yield PaperTable(
        "models",
        f"The constants of each model and its fit, with t in {result.time_unit}.",
        ["Model", "Run", "Constants", *_GOODNESS],
        [[fit.name, run, _constants(fit), *goodness] for run, fit, goodness in fits],
        _GOODNESS,
    )
    yield PaperTable(
        "constants",
        "The constants of the thin-layer models, with their standard errors.",
        ["Model", "Run", "Constant", "Value", "Standard error", "Unit"],
        [
            [fit.name, run, name, each.value, each.standard_error, each.unit]
            for run, fit, _ in fits
            for name, each in fit.parameters.items()
        ],
    )


def _constants(fit: ThinLayerFit) -> str:
    equals = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"
    return ", ".join(
        f"{name}{equals}{number_text(each.value)}"
        for name, each in fit.parameters.items()
    )


def _quantities(
    result: CurveAnalysis, target: float | None
) -> dict[str, tuple[str, float]]:
    """By quantity, its header, and its unit in SI."""
    unit = result.time_unit
    aims = [f"MR = {ratio:g}" for ratio in RATIO_TARGETS.values()]
    aims.append(f"X = {target or 0:.4g} kg/kg")
    times = [(f"To {aim} ({unit})", SECONDS[unit]) for aim in aims]
    others = [(f"D by {words} (m²/s)", 1.0) for words in METHODS.values()]
    return dict(zip((*TIMES, *DIFFUSIVITIES), times + others, strict=True))


def _times(result: CurveAnalysis, comparison: Comparison) -> PaperTable:
    known = _quantities(result, comparison.target)
    names = [name for name in comparison.curves[0].values if name in TIMES]
    return PaperTable(
        "times",
        "The drying times. A dash marks a target that the readings did not reach.",
        ["Run", *(known[name][0] for name in names)],
        [
            [each.run, *(each.values[name] / known[name][1] for name in names)]
            for each in comparison.curves
        ],
    )


def _diffusivities(
    result: CurveAnalysis, found: Conventional | None
) -> Iterator[PaperTable]:
    if found is None:
        return
    headers = [_quantities(result, None)[name][0] for name in DIFFUSIVITIES]
    yield PaperTable(
        "diffusivity",
        "The effective moisture diffusivity.",
        ["Run", *headers, "R² of ln MR"],
        [[e.run, e.series, e.slope, e.r_squared] for e in found.diffusivities],
        {**dict.fromkeys(headers, _OF_DIFFUSIVITY), "R² of ln MR": ".4f"},
    )
    rows: list[list[Cell]] = []
    for method, line in found.arrhenius.items():
        energy = line.activation_energy
        kilojoules = (each / 1e3 for each in (energy.value, energy.low, energy.high))
        own = [*kilojoules, line.pre_exponential.value, line.r_squared]
        rows.append([METHODS[method], *own, "; ".join(line.runs)])
    limits = [f"{end} {percent(result.level)} limit" for end in ("Lower", "Upper")]
    yield PaperTable(
        "arrhenius",
        "The activation energy and the pre-exponential factor.",
        ["D by", "E_a (kJ/mol)", *limits, "D₀ (m²/s)", "R²", "Runs"],
        rows,
        {"D₀ (m²/s)": _OF_DIFFUSIVITY, "R²": ".4f"},
    )


def _replicates(result: CurveAnalysis, comparison: Comparison) -> Iterator[PaperTable]:
    if all(each.count == 1 for each in comparison.conditions):
        return
    known = _quantities(result, comparison.target)
    yield PaperTable(
        "replicates",
        "The means and the standard deviations of the replicates.",
        ["Quantity", "Condition", "n", "Mean", "Standard deviation"],
        [
            [
                known[name][0],
                each.condition,
                each.count,
                each.mean[name] / known[name][1],
                each.standard_deviation[name] / known[name][1],
            ]
            for name in comparison.curves[0].values
            for each in comparison.conditions
        ],
        {"Standard deviation": ".2g"},
    )
    squares = ["Sum of squares between", "df between", "Sum of squares within"]
    yield PaperTable(
        "anova",
        "The one-way analysis of variance between the conditions.",
        ["Quantity", *squares, "df within", "F", "p"],
        [
            [
                known[name][0],
                each.squares_between / known[name][1] ** 2,
                each.freedom_between,
                each.squares_within / known[name][1] ** 2,
                *(each.freedom_within, each.f, each.p),
            ]
            for name, each in comparison.anova.items()
        ],
        {"p": ".2g"},
    )


def _properties(result: CurveAnalysis) -> Iterator[PaperTable]:
    if result.physical is None:
        return
    symbols = {"diffusivity": "D", "activation_energy": "E_a"}
    limits = [f"{end} {percent(result.level)} limit" for end in ("Lower", "Upper")]
    yield PaperTable(
        "properties",
        "The material's properties, over all the physical models that fit.",
        ["Property", "Value", *limits, "Status", "T (°C)", "X (kg/kg)"],
        [
            [
                f"{symbols[name]} ({pretty_unit(each.unit)})",
                *(each.value, each.low, each.high),
                *(each.status, each.temperature, each.moisture),
            ]
            for name, each in result.physical.properties.items()
        ],
        dict.fromkeys(["Value", *limits], ".2e"),
    )


def _readings(result: CurveAnalysis) -> PaperTable:
    parts, unit = parts_of(result), result.time_unit
    curves = list(named_curves(result.runs))
    has_moisture = all(part.moisture is not None for part in parts)

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    residuals = np.concatenate([fit.drawing.residuals for fit in best_fits(result)])
    columns = {
        "Run": np.repeat(
            [e.name for e in curves], [e.curve.times.size for e in curves]
        ),
        f"Time ({unit})": joined("time"),
        **({"X (kg/kg)": joined("moisture")} if has_moisture else {}),
        "MR": joined("moisture_ratio"),
        "Fitted MR": joined("moisture_ratio") - residuals,
        f"Drying rate ({'kg/kg' if has_moisture else '1'}/{unit})": joined(
            "drying_rate"
        ),
    }
    rows = list(zip(*(each.tolist() for each in columns.values()), strict=True))
    return PaperTable(
        "readings", "The readings behind the figures.", list(columns), rows
    )
