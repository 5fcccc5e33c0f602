"""Fits held faces and a surface resistance, and says which the readings support."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from luikax.curves.diffusion import FickModel
from luikax.curves.diffusivity import surface_fit
from luikax.curves.fitting import RatioFit, white_noise
from luikax.errors import Notice
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.results.curve import SurfaceFit, ThinLayerFit
from luikax.runs.drying_run import DryingRun, MeasuredCurve
from luikax.runtime import progress

# Of the moisture ratio. An RMSE below the first is a good fit whatever the scatter, and
# one below the second is not held to the scatter of neighbouring readings.
NEGLIGIBLE_MISFIT = 2e-4
_SMALL_MISFIT = 0.01
# The most that a supported fit's RMSE may be, as a multiple of: the readings' standard
# deviation, so that R² is above 0.75; and their white noise, with room for some drift.
_OF_THE_READINGS = 0.5
_OF_THE_SCATTER = 3.0
# The same, for a fit that is followed back: its misfit is no larger than the noise.
_OF_THE_NOISE = 1.4
# An empirical model is more flexible, so it may fit this much better and prove nothing.
_OF_THE_BEST_MODEL = 1.25
# A model whose AICc is higher by this much has essentially no support. Its relative
# likelihood is exp(−5), which is below 1 %.
_DECISIVE_AICC = 10.0
# With too few rows for an AICc, the richer model must cut the variance to this share.
_DECISIVE_VARIANCE = 0.01
# A smaller inflation of the variance widens an interval by under 5 %: no warning.
_NOTABLE_INFLATION = 1.1
# Fixed, so that the level asked for in a report cannot change how a table is read.
_START_LEVEL = 0.95


class _Fitted(NamedTuple):
    model: FickModel
    fit: RatioFit


@dataclass(frozen=True)
class DiffusionFits:
    # The key of `surfaces` that is reported.
    surface: str
    surfaces: dict[str, SurfaceFit]
    warnings: list[Notice]
    # Of one curve: the fits behind `surfaces`.
    fits: dict[str, _Fitted] = field(default_factory=dict)
    # Of several: each one's own, and what they give together.
    curves: tuple["DiffusionFits", ...] = ()
    activation_energy: Estimate[float] | None = None
    temperature: float | None = None


def fit_diffusion(
    run: DryingRun, best: ThinLayerFit | None, level: float, profiled: bool = True
) -> DiffusionFits | None:
    """The fits to a run of one curve. None if there are too few rows.

    Limits that are not shown need not be `profiled`.
    """
    progress.note("diffusivity")
    fits = _fit_both(run)
    if not fits:
        return None
    surfaces = {
        name: surface_fit(model, fit, level, _is_supported(fit, best), profiled)
        for name, (model, fit) in fits.items()
    }
    name = reported(_better(fits).model.surface, surfaces)
    return DiffusionFits(name, surfaces, _notices(fits[name].fit), fits=fits)


def reported(better: str, surfaces: dict[str, SurfaceFit]) -> str:
    """The surface to report: the better, unless it neither fits nor gives a D."""
    surface = surfaces[better]
    is_void = not surface.supported and np.isnan(surface.diffusivity.value)
    return "held" if is_void else better


def is_beaten(rmse: float, aicc: float, best: ThinLayerFit | None) -> bool:
    """Whether the best thin-layer model clearly fits better."""
    if best is None or rmse < NEGLIGIBLE_MISFIT:
        return False
    return rmse > _OF_THE_BEST_MODEL * best.rmse and aicc > best.aicc + _DECISIVE_AICC


def better_start(
    run: DryingRun, curve: MeasuredCurve, starts: tuple[float, float]
) -> float | None:
    """The time from which Fick's law fits, if it clearly fails from the other."""
    curve = replace(curve, end_known=curve.end_known and curve.dry_mass is None)
    found = {}
    for start in starts:
        if fits := _fit_both(_alone(run, replace(curve, times=curve.times - start))):
            found[start] = _better(fits).fit
    if len(found) < len(starts):
        return None
    better, worse = sorted(found, key=lambda start: found[start].sum_of_squares)
    fit = found[better]
    gain = found[worse].aicc(fit.inflation) - fit.aicc(fit.inflation)
    return better if gain > _DECISIVE_AICC and _follows_closely(fit) else None


def fitted_start(
    run: DryingRun, curve: MeasuredCurve, tolerance: float
) -> tuple[float, bool]:
    """The reading at time 0 by Fick's law, and whether it is good to this tolerance.

    It is NaN if the law fails. A slight resistance and a lower start draw nearly the
    same curve as held faces, so a standard error would not tell. Others are tried.
    """
    fits = _fit_both(_alone(run, curve))
    if not fits or not _follows_closely(fit := _better(fits).fit):
        return np.nan, False
    start = curve.reading_at(fit.values["start 0"])
    rise = fit.classical.quantile(_START_LEVEL) ** 2 * fit.inflation * fit.variance
    for other in (start - tolerance, start + tolerance):
        from_other = replace(curve, start=other, start_known=True)
        scale = (other - curve.end) / (curve.start - curve.end)
        for _, rival in _fit_both(_alone(run, from_other)).values():
            if rival.sum_of_squares * scale**2 < fit.sum_of_squares + rise:
                return start, False
    return start, True


def _alone(run: DryingRun, curve: MeasuredCurve) -> DryingRun:
    """A run of this curve. A slab stands in for a shape that was not given."""
    conditions = run.conditions
    if conditions.shape is None:
        conditions = replace(conditions.with_changes({"thickness": 1.0}), shape="slab")
    return replace(run, curves=(curve,), conditions=conditions)


def _follows_closely(fit: RatioFit) -> bool:
    """Whether the misfit is only noise, so that the model may be followed back."""
    return fit.rmse < max(_OF_THE_NOISE * white_noise(fit.residuals), NEGLIGIBLE_MISFIT)


def _fit_both(run: DryingRun) -> dict[str, _Fitted]:
    """Fit held faces and then a surface resistance, as far as the rows allow."""
    fits = {}
    start = None
    for has_resistance in (False, True):
        model = FickModel([run], has_resistance)
        fit = model.fit(start)
        if fit is None:
            break
        fits[model.surface] = _Fitted(model, fit)
        start = fit.values
    return fits


def _better(fits: dict[str, _Fitted]) -> _Fitted:
    """The fit with the lower AICc. Held faces win a tie."""
    simplest = fits["held"]
    richest = fits.get("resistance", simplest)
    if np.isnan(richest.fit.aicc()):
        is_decisive = richest.fit.variance < _DECISIVE_VARIANCE * simplest.fit.variance
        return richest if is_decisive else simplest
    inflation = richest.fit.inflation
    return min(fits.values(), key=lambda each: each.fit.aicc(inflation))


def _is_supported(fit: RatioFit, best: ThinLayerFit | None) -> bool:
    """Whether the misfit is no more than the readings' scatter.

    The steps between neighbouring residuals show that, and so does the best
    thin-layer model.
    """
    if fit.rmse < NEGLIGIBLE_MISFIT:
        return True
    exceeds_scatter = fit.rmse > max(
        _OF_THE_SCATTER * white_noise(fit.residuals), _SMALL_MISFIT
    )
    explains_little = fit.rmse > _OF_THE_READINGS * np.std(fit.problem.measured)
    return not (
        exceeds_scatter or explains_little or is_beaten(fit.rmse, fit.aicc(), best)
    )


def _notices(fit: RatioFit) -> list[Notice]:
    notices = []
    if fit.inflation > _NOTABLE_INFLATION:
        message = (
            "The residuals of the diffusion model are autocorrelated: the noise "
            "drifts, or the model misses something. Its intervals were widened up to "
            f"{np.sqrt(fit.inflation):.1f} times. Those of the thin-layer models were "
            "not."
        )
        notices.append(Notice("correlated_residuals", message))
    if not fit.optimum.converged:
        message = "The fit of the diffusion model did not converge."
        notices.append(Notice("not_converged", f"{message} {fit.optimum.message}"))
    return notices
