"""From a fit of Fick's time scales to D and the Biot number."""

import numpy as np

from luikax.curves.diffusion import INSIDE, SURFACE, FickModel
from luikax.curves.fitting import RatioFit, band, drawing_times
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.inverse.uncertainty.profile import profile_limits
from luikax.results.curve import FitDrawing, SurfaceFit

# As shares of the value. A standard error below the first needs no profile. Nor does
# one above the second, whose interval has no upper end.
_NARROW = 0.02
_HOPELESS = 3.0
_MOST_PROFILED_ROWS = 5000
# An estimate of D that could be this many times too high is none.
_WIDEST = 1e3
# Below this the surface alone controls the drying rate.
_LEAST_BIOT = 1e-3
_SHOWN_NAMES = {INSIDE: "D", SURFACE: "h_m", "start": "initial MR", "end": "final MR"}


def surface_fit(
    model: FickModel,
    fit: RatioFit,
    level: float,
    supported: bool,
    profiled: bool = True,
) -> SurfaceFit:
    """Report D = l² / τ_inside, h_m = l / τ_surface and Bi = τ_inside / τ_surface."""
    information = fit.analysis.uncertainty.information
    inside_error = information.standard_errors[0]
    # NumPy's numbers, since either may be 0.
    inside = np.float64(model.value(fit.x, INSIDE))
    surface = np.float64(model.value(fit.x, SURFACE))
    low, high = _limits(model, fit, level, profiled)
    is_determined = (
        np.isfinite(inside_error)
        and high[0] < _WIDEST * inside
        and inside > _LEAST_BIOT * surface
    )
    if not is_determined:
        inside = np.float64(np.nan)

    biot = None
    moisture_transfer = None
    with np.errstate(all="ignore"):
        square = model.depth**2
        diffusivity = Estimate.of(
            value=square / inside,
            standard_error=square / inside * inside_error / inside,
            low=square / high[0],
            high=square / low[0],
            unit="m^2/s",
        )
        if model.has_resistance:
            moisture_transfer = float(model.depth / surface)
            gradient = np.zeros((1, len(fit.x)))
            gradient[0, :2] = [1 / surface, -inside / surface**2]
            has_error = is_determined and surface > 0
            # The time scales trade against each other, so the limits of their ratio lie
            # at opposite corners.
            biot = Estimate.of(
                value=inside / surface,
                standard_error=(
                    information.propagate(gradient)[0] if has_error else np.nan
                ),
                low=low[0] / high[1],
                high=high[0] / low[1],
            )

    start, end = model.levels(fit.x)
    curve = model.runs[0].curves[0]
    is_alone = len(model.curves) == 1
    return SurfaceFit(
        diffusivity=diffusivity,
        biot=biot,
        moisture_transfer=moisture_transfer,
        initial_moisture=curve.moisture_at(start) if is_alone else None,
        equilibrium_moisture=curve.moisture_at(end) if is_alone else None,
        rmse=fit.rmse,
        aicc=fit.aicc(),
        supported=supported,
        transfer_energy=0.0,
        levels=(start, end),
        drawing=_drawing(model, fit, level),
    )


def _limits(
    model: FickModel, fit: RatioFit, level: float, profiled: bool
) -> tuple[PerUnknown, PerUnknown]:
    """The confidence limits, with those of the time scales profiled if that matters."""
    analysis = fit.analysis
    count = len(model.time_scales)
    errors = analysis.uncertainty.information.standard_errors
    is_wide = np.any(errors[:count] > _NARROW * fit.x[:count])
    is_hopeless = not errors[0] < _HOPELESS * fit.x[0]
    is_costly = fit.rows > _MOST_PROFILED_ROWS
    if profiled and is_wide and not is_hopeless and not is_costly:
        with np.errstate(all="ignore"):
            low, high, _ = profile_limits(analysis, level, model.time_scales)
    else:
        low, high = analysis.linear_limits(level)
    return np.nan_to_num(low, nan=0.0), np.where(np.isnan(high), np.inf, high)


def _drawing(model: FickModel, fit: RatioFit, level: float) -> FitDrawing:
    lines = []
    jacobians = []
    for index, (run, _) in enumerate(model.curves):
        times = drawing_times(run)
        ratio, jacobian = model.curve_model(index, times)(fit.x)
        lines.append((times, ratio))
        jacobians.append(jacobian)
    names = [_shown_name(name, len(lines)) for name in fit.problem.names]
    # D and h_m fall as their time scales grow.
    signs = np.where(np.isin(fit.problem.names, model.time_scales), -1.0, 1.0)
    sensitivities = {
        names[column]: -fit.x[column] * jacobians[0][:, column]
        for column in range(len(model.time_scales))
    }
    uncertainty = fit.analysis.uncertainty
    return FitDrawing(
        lines=lines,
        residuals=fit.residuals,
        band=band(uncertainty, jacobians[0], level),
        sensitivities=sensitivities,
        names=tuple(names),
        correlations=uncertainty.information.correlations * np.outer(signs, signs),
    )


def _shown_name(unknown: str, curve_count: int) -> str:
    kind, _, index = unknown.partition(" ")
    name = _SHOWN_NAMES.get(kind, kind)
    return f"{name} {int(index) + 1}" if index and curve_count > 1 else name
