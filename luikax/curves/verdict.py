"""What the fits amount to, in plain words."""

import math

from luikax.curves.fitting import white_noise
from luikax.errors import InputError, Notice, listing
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.results.curve import (
    SURFACES,
    CurveAnalysis,
    SurfaceFit,
    limits_text,
    ranked_models,
    reported_surface,
    run_noun,
)
from luikax.runs.drying_run import DryingRun
from luikax.spelling import option

# A drying curve lets some model explain at least this share of its variance. It is far
# below that of a real curve, since less is refused as the wrong column.
_LEAST_R_SQUARED = 0.8
# A noisy one explains this much, with an RMSE within this factor of the noise.
_SOME_R_SQUARED = 0.5
_OF_THE_NOISE = 1.25
# Differences in AICc. Within the first, two models are one curve. Within the second,
# the readings hardly tell them apart. An AICc of 2 is the price of one more parameter.
_SAME_AICC = 1e-3
_CLOSE_AICC = 2.0
# A resistance is worth a sentence if it could raise the upper limit by this factor.
_NOTABLE_RISE = 1.1
_MUCH_WIDER = 1.5
_WIDER = (
    "The plain regression of the conventional diffusivities has a narrower interval. "
    "Quote this one, which also counts each curve's own error, and any that the "
    "replicates of an oven share."
)
_TOO_FEW_ROWS = "There are too few rows for a diffusivity."


def verdict(result: CurveAnalysis) -> str:
    sentences = _activation(result) if result.curves else thin_layer(result)
    sentences += _which_to_quote(result)
    best = reported_surface(result)
    if best is not None:
        sentences += _diffusivity(result, best)
        sentences += _unseen_resistance(result, best)
        sentences.append(_support(result, best))
    elif result.runs[0].conditions.shape is None:
        sentences.append(
            f"For a diffusivity add {option('shape', 'slab')} "
            f"{option('thickness', '6 mm')}, or a cylinder or a sphere with "
            f"{option('radius')}."
        )
    elif not result.curves:
        sentences.append(_TOO_FEW_ROWS)
    return " ".join(sentences)


def _which_to_quote(result: CurveAnalysis) -> list[str]:
    """Say which to quote, if the conventional line gives another E_a or interval."""
    found = result.conventional
    line = found and found.arrhenius.get("series")
    if not (found and line):
        return []
    if len(line.runs) == len(found.diffusivities):
        own, plain = result.activation_energy, line.activation_energy
        if own and own.high - own.low > _MUCH_WIDER * (plain.high - plain.low):
            return [_WIDER]
        return []
    return [
        "But the runs differ in more than their temperature. Those that do not "
        f"({listing(line.runs)}) give {line.activation_energy.value / 1e3:.3g} kJ/mol "
        "by the full series, which is the one to quote."
    ]


def diffusion_assumption(run: DryingRun) -> str:
    curve = run.curves[0]
    is_known = {"initial": curve.start_known, "equilibrium": curve.end_known}
    fitted = " and ".join(level for level in is_known if not is_known[level])
    said = (
        "The diffusion models take a constant D, size and temperature, start at time 0"
    )
    said += f", and fit the {fitted} level." if fitted else "."
    if len(run.curves) == 1:
        return f"{said} Their intervals are for this sample, and others may differ."
    return (
        f"{said} Each of the {len(run.curves)} replicates is fitted alone, and the "
        "intervals count the scatter between them."
    )


def trend_doubts(result: CurveAnalysis) -> list[Notice]:
    """Refuse readings that no drying curve follows, unless noise is the cause."""
    if not result.models:
        return []
    best = max(ranked_models(result), key=lambda model: model.r_squared)
    if best.r_squared >= _LEAST_R_SQUARED:
        return []
    run = result.runs[0]
    noise = white_noise(best.drawing.residuals)
    is_noise = best.r_squared > _SOME_R_SQUARED and best.rmse < _OF_THE_NOISE * noise
    # Replicates may differ widely, and a physical model follows air that changes.
    has_cause = len(run.curves) > 1 and best.r_squared > _SOME_R_SQUARED
    has_cause |= bool(run.conditions.changing)
    message = (
        f"No model explains {100 * _LEAST_R_SQUARED:g} % of the readings' variance."
    )
    if is_noise or has_cause or run.keeps_outliers:
        return [Notice("no_trend", message)]
    raise InputError(
        f"{result.source}: {message} Is the column a drying curve (see "
        f"{option('column')}), and is it one run (see {option('by')}, {option('from')} "
        f"and {option('to')})? To fit it as it stands, give "
        f"{option('keep_outliers', True)}."
    )


def doubts(result: CurveAnalysis) -> list[Notice]:
    notices = trend_doubts(result)
    best = reported_surface(result)
    if best is not None:
        notices += _diffusion_doubts(result, best)
    elif result.runs[0].conditions.shape is not None and not result.curves:
        notices.append(Notice("too_few_rows", _TOO_FEW_ROWS))
    return notices


def _diffusion_doubts(result: CurveAnalysis, best: SurfaceFit) -> list[Notice]:
    notices = []
    energy = result.activation_energy
    has_scatter = all(each.code != "scatter_unknown" for each in result.warnings)
    if energy is not None and energy.status != "determined" and has_scatter:
        message = (
            "The activation energy is poorly determined. A wider range of temperatures "
            "helps."
        )
        notices.append(Notice("weak", message))
    readings = "readings"
    if result.curves:
        readings = f"readings of all the {run_noun(result)}s together"
    if not best.supported:
        message = (
            f"Neither diffusion model fits the {readings} to within their scatter, so "
            "D is only apparent."
        )
        notices.append(Notice("lack_of_fit", message))

    remedy = "A longer run would show it."
    if best.biot is not None:
        remedy = "A thicker sample or faster air would show it."
    if not result.runs[0].curves[0].end_known:
        remedy += " Stating the equilibrium moisture may help."
    diffusivity = best.diffusivity
    if math.isnan(diffusivity.value):
        message = f"The {readings} do not determine the diffusivity. {remedy}"
        notices.append(Notice("undetermined", message))
    elif has_scatter and (
        diffusivity.status != "determined" or math.isinf(diffusivity.high)
    ):
        message = f"The {readings} only weakly determine the diffusivity. {remedy}"
        notices.append(Notice("weak", message))
    return notices


def thin_layer(result: CurveAnalysis) -> list[str]:
    best, *others = ranked_models(result)
    sentences = [
        f"The best thin-layer model is {best.name}, with an RMSE of {best.rmse:.2g} in "
        "the moisture ratio."
    ]
    gaps = {model.name: abs(model.aicc - best.aicc) for model in others}
    if same := [name for name in gaps if gaps[name] <= _SAME_AICC]:
        sentences.append(f"It ties with {' and '.join(same)}.")
    if close := [name for name in gaps if _SAME_AICC < gaps[name] < _CLOSE_AICC]:
        sentences.append(f"The data hardly prefer it to {' or '.join(close)}.")
    return sentences


def _activation(result: CurveAnalysis) -> list[str]:
    energy = result.activation_energy
    noun = run_noun(result)
    count = sum(len(run.curves) for run in result.runs)
    if energy is None and result.surface:
        return [
            f"The {count} curves were taken as replicates, and the intervals count the "
            "scatter between them."
        ]
    if energy is None:
        return [
            f"Each {noun} was fitted alone. An activation energy needs the shape, and "
            f"a different {option('temperature')} for each. For the mean D of "
            f"replicates, give one {option('temperature')} for all."
        ]
    if math.isnan(energy.value):
        return ["The readings do not determine an activation energy."]
    sentence = (
        f"The Arrhenius line through all {count} runs gives an activation energy of "
        f"{energy.value / 1000:.4g} kJ/mol ({limits_text(energy, 1e-3)})"
    )
    if result.diffusivity is not None and math.isnan(result.diffusivity.value):
        sentence += ", which is that of the surface transfer"
    if math.isinf(energy.high):
        return [f"{sentence}.", "Two runs cannot show the scatter about the line."]
    return [f"{sentence}.", "The intervals count the scatter about that line."]


def _diffusivity(result: CurveAnalysis, best: SurfaceFit) -> list[str]:
    at = "" if result.temperature is None else f" at {result.temperature:.4g} °C"
    diffusivity = best.diffusivity
    if math.isnan(diffusivity.value):
        held = result.surfaces["held"].diffusivity
        if best.biot is None or not math.isfinite(held.value):
            return ["The readings give no diffusivity."]
        return [
            "The surface controls the drying rate, so the readings give no "
            "diffusivity.",
            f"Held faces fit worse, and their {held.value:.3g} m²/s{at} is likely to "
            "be too low.",
        ]
    sentence = (
        f"With {SURFACES[str(result.surface)]} the effective diffusivity{at} is "
        f"{diffusivity.value:.4g} m²/s ({100 * result.level:g} % interval "
        f"{limits_text(diffusivity)})"
    )
    if best.biot is not None:
        biot = f"{best.biot.value:.3g} ({limits_text(best.biot)})"
        sentence += f", and the Biot number is {biot}"
    return [f"{sentence}."]


def _unseen_resistance(result: CurveAnalysis, best: SurfaceFit) -> list[str]:
    """What a resistance would make of D, where held faces are reported."""
    if result.surface != "held" or "resistance" not in result.surfaces:
        return []
    other: Estimate[float] = result.surfaces["resistance"].diffusivity
    if not best.supported and math.isnan(other.value):
        return [
            "A surface resistance with no diffusion at all fits as well or better, so "
            "the true D may be far higher."
        ]
    if not other.high > _NOTABLE_RISE * best.diffusivity.high:
        return []
    limit = (
        f"up to {other.high:.3g} m²/s" if math.isfinite(other.high) else "far higher"
    )
    return [
        "No surface resistance is needed, but one that the data cannot rule out would "
        f"put it {limit}."
    ]


def _support(result: CurveAnalysis, best: SurfaceFit) -> str:
    if not best.supported:
        return (
            "The data support neither model: the sample may warm or shrink, or D may "
            f"vary. A physical model allows for all three: see {option('material')}."
        )
    if all(surface.supported for surface in result.surfaces.values()):
        return "Diffusion with a constant D fits the data."
    return f"The data support {SURFACES[str(result.surface)]}, and not the other model."
