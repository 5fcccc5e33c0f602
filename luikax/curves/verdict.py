"""What the fits amount to, in plain words."""

import math

from luikax.errors import Notice
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.results.curve import (
    SURFACES,
    CurveAnalysis,
    SurfaceFit,
    limits_text,
    reported_surface,
    run_noun,
)
from luikax.results.drying_run import MeasuredCurve

# A drying curve lets some model explain at least this share of its variance.
_LEAST_R_SQUARED = 0.8
# Differences in AICc. Within the first, two models are one curve. Within the second,
# the readings hardly tell them apart.
_SAME_AICC = 1e-3
_CLOSE_AICC = 2.0
# A resistance is worth a sentence if it could raise the upper limit by this factor.
_NOTABLE_RISE = 1.1
_TOO_FEW_ROWS = "There are too few rows for a diffusivity."


def verdict(result: CurveAnalysis) -> str:
    sentences = _activation(result) if result.curves else thin_layer(result)
    best = reported_surface(result)
    if best is not None:
        sentences += _diffusivity(result, best)
        sentences += _unseen_resistance(result, best)
        sentences.append(_support(result, best))
    elif result.runs[0].conditions.body is None:
        sentences.append(
            'For a diffusivity add --shape slab --thickness "6 mm", or --shape '
            "cylinder or sphere with --radius."
        )
    elif not result.curves:
        sentences.append(_TOO_FEW_ROWS)
    return " ".join(sentences)


def diffusion_assumption(curve: MeasuredCurve) -> str:
    is_known = {"initial": curve.start_known, "equilibrium": curve.end_known}
    fitted = " and ".join(level for level in is_known if not is_known[level])
    sentence = (
        "The diffusion models take a constant D, size and temperature, start at time 0"
    )
    return f"{sentence}, and fit the {fitted} level." if fitted else f"{sentence}."


def trend_doubts(result: CurveAnalysis) -> list[Notice]:
    notices = []
    explained = [model.r_squared for model in result.models]
    if explained and max(explained) < _LEAST_R_SQUARED:
        message = (
            f"No model explains {100 * _LEAST_R_SQUARED:g} % of the readings' "
            "variance. Is the column a drying curve (see --column), and is it one run "
            "(see --by, --from and --to)?"
        )
        notices.append(Notice("no_trend", message))
    return notices


def doubts(result: CurveAnalysis) -> list[Notice]:
    notices = trend_doubts(result)
    best = reported_surface(result)
    if best is not None:
        notices += _diffusion_doubts(result, best)
    elif result.runs[0].conditions.body is not None and not result.curves:
        notices.append(Notice("too_few_rows", _TOO_FEW_ROWS))
    return notices


def _diffusion_doubts(result: CurveAnalysis, best: SurfaceFit) -> list[Notice]:
    notices = []
    energy = result.activation_energy
    if energy is not None and energy.status != "determined":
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
    elif diffusivity.status != "determined" or math.isinf(diffusivity.high):
        message = f"The {readings} only weakly determine the diffusivity. {remedy}"
        notices.append(Notice("weak", message))
    return notices


def thin_layer(result: CurveAnalysis) -> list[str]:
    best, *others = result.models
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
    if energy is None:
        return [
            f"Each {noun} was fitted alone. An activation energy needs the shape, and "
            "a different --temperature for each."
        ]
    if math.isnan(energy.value):
        return ["The readings do not determine an activation energy."]
    sentence = (
        f"One fit to all {len(result.curves)} {noun}s gives an activation energy of "
        f"{energy.value / 1000:.4g} kJ/mol ({limits_text(energy, 1e-3)})"
    )
    if result.diffusivity is not None and math.isnan(result.diffusivity.value):
        sentence += ", which is that of the surface transfer"
    return [f"{sentence}."]


def _diffusivity(result: CurveAnalysis, best: SurfaceFit) -> list[str]:
    at = "" if result.temperature is None else f" at {result.temperature:.4g} °C"
    diffusivity = best.diffusivity
    if math.isnan(diffusivity.value):
        held = result.surfaces["held"].diffusivity
        if best.biot is None or not math.isfinite(held.value):
            return ["The readings give no diffusivity."]
        return [
            "The surface sets the pace of drying, so the readings give no diffusivity.",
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
    reach = (
        f"up to {other.high:.3g} m²/s" if math.isfinite(other.high) else "far higher"
    )
    return [
        "No surface resistance is needed, but one that the data cannot rule out would "
        f"put it {reach}."
    ]


def _support(result: CurveAnalysis, best: SurfaceFit) -> str:
    if not best.supported:
        return (
            "The data support neither model: the sample may warm or shrink, or D may "
            "vary. A physical model allows for all three: see --material."
        )
    if all(surface.supported for surface in result.surfaces.values()):
        return "Diffusion with a constant D fits the data."
    return f"The data support {SURFACES[str(result.surface)]}, and not the other model."
