"""One diffusivity, and an activation energy, from replicates and several temperatures.

Each curve is first fitted alone, and is then one observation for `scatter.py`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from luikax.curves.diffusion import FickModel
from luikax.curves.diffusivity import surface_fit
from luikax.curves.fitting import ACCURACY, RatioFit, aicc
from luikax.curves.scatter import Coefficient, PerRun, across_runs, ovens
from luikax.curves.surfaces import (
    NEGLIGIBLE_MISFIT,
    DiffusionFits,
    fit_diffusion,
    is_beaten,
    reported,
)
from luikax.errors import Notice
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.results.curve import SurfaceFit, ThinLayerFit
from luikax.runs.drying_run import DryingRun

# The curves' own fits serve if no standard error is above this share of its value.
# Otherwise they are fitted with one Biot number. Beyond it, the error of log D is far
# from normal, which the regression assumes.
_WELL_DETERMINED = 0.25
# The RMSE may be this many times that of the curves' own fits, which have more
# unknowns.
_OF_THE_SEPARATE_FITS = 1.5
# A resistance that the curves share must lower the AICc by this much. It cannot be
# negative, so one that is only noise would bias D upward.
_CLEAR_AICC = 3.0


def fit_replicates(
    run: DryingRun, best: ThinLayerFit | None, level: float
) -> DiffusionFits | None:
    """Fick's law for one curve, or for a run's replicates. None with too few rows."""
    if len(run.curves) == 1:
        return fit_diffusion(run, best, level)
    alone = [replace(run, curves=(curve,)) for curve in run.curves]
    found = (fit_diffusion(each, None, level, profiled=False) for each in alone)
    fits = [fit for fit in found if fit is not None]
    return fit_together(fits, level, best) if len(fits) == len(alone) else None


def fit_together(
    runs: Sequence[DiffusionFits], level: float, best: ThinLayerFit | None = None
) -> DiffusionFits:
    """D at the mean temperature, and the activation energy if there are several."""
    study = _Study([each for run in runs for each in run.curves or (run,)], level, best)
    found = {"held": study.of_own_fits("held")}
    if study.determines_each_resistance:
        found["resistance"] = study.of_own_fits("resistance")
    elif study.shared is not None:
        found["resistance"] = study.of_shared_fit(study.shared)
    surfaces = {name: surface for name, (surface, _) in found.items()}
    name = reported("resistance" if study.needs_resistance else "held", surfaces)
    energy = found[name][1]
    return DiffusionFits(
        surface=name,
        surfaces=surfaces,
        warnings=study.notices(),
        activation_energy=energy and _energy(energy),
        temperature=float(np.mean(study.temperatures)),
        curves=tuple(study.curves),
    )


@dataclass(frozen=True)
class _Study:
    curves: Sequence[DiffusionFits]
    level: float
    # The best thin-layer model of all these curves, if they were fitted with one.
    best: ThinLayerFit | None

    @cached_property
    def model(self) -> FickModel:
        runs = [each.fits["held"].model.runs[0] for each in self.curves]
        return FickModel(runs, has_resistance=True)

    @property
    def temperatures(self) -> list[float]:
        return [run.conditions.steady("temperature") or 0.0 for run in self.model.runs]

    @cached_property
    def shared(self) -> RatioFit | None:
        """The fit with one Biot number, and a relative rate for each curve."""
        return self.model.fit(self.model.joined(self._fits("held")))

    @cached_property
    def determines_each_resistance(self) -> bool:
        return all(
            "resistance" in each.surfaces
            and _is_well_determined(each.surfaces["resistance"].diffusivity)
            for each in self.curves
        )

    @property
    def needs_resistance(self) -> bool:
        if all(each.surface == "resistance" for each in self.curves):
            return self.determines_each_resistance or self.shared is not None
        if self.shared is None:
            return False
        inflation = self.shared.inflation
        held = _joint_aicc(self._fits("held"), inflation)
        return self.shared.aicc(inflation) < held - _CLEAR_AICC

    def of_own_fits(self, name: str) -> tuple[SurfaceFit, Coefficient | None]:
        """The surface's fit, and the activation energy, from each curve's own D."""
        own = [each.surfaces[name] for each in self.curves]
        diffusivity, energy = self._mean([each.diffusivity for each in own])
        residuals = np.concatenate([each.drawing.residuals for each in own])
        lines = [each.drawing.lines[0] for each in own]
        surface = replace(
            own[0],
            diffusivity=diffusivity,
            initial_moisture=None,
            equilibrium_moisture=None,
            rmse=_rms(residuals),
            aicc=_joint_aicc(self._fits(name)),
            drawing=replace(own[0].drawing, lines=lines, residuals=residuals),
        )
        if name == "resistance":
            surface = self._with_transfer(surface, own, energy)
        return self._judged(surface), energy

    def of_shared_fit(self, fit: RatioFit) -> tuple[SurfaceFit, Coefficient | None]:
        """The surface's fit, and the activation energy, from the shared fit.

        The scatter of the curves' rates adds to the error of D.
        """
        surface = surface_fit(self.model, fit, self.level, supported=False)
        log_rates = self.model.log_rates
        # A rate is measured from the mean of all, which takes up a part of its error.
        errors = fit.analysis.uncertainty.information.propagate(log_rates)
        errors *= np.sqrt(len(log_rates) / (len(log_rates) - 1))
        log_rate, energy = self._line(log_rates @ fit.x, errors)
        factor = math.exp(log_rate.value)
        surface = replace(
            surface,
            diffusivity=_widened(surface.diffusivity, log_rate),
            moisture_transfer=factor * (surface.moisture_transfer or math.inf),
            transfer_energy=energy.value if energy else 0.0,
        )
        return self._judged(surface), energy

    def notices(self) -> list[Notice]:
        # A warning of the same kind from several curves would say nothing new.
        notices = {each.code: each for fit in self.curves for each in fit.warnings}
        if len(self.curves) == 2 and ovens(self.temperatures).any():
            message = (
                "A line passes through any two runs, so they cannot show how runs "
                "scatter about it. The activation energy and the D between them have "
                "no intervals. Add a third temperature, or replicates."
            )
            notices["scatter_unknown"] = Notice("scatter_unknown", message)
        return list(notices.values())

    def _fits(self, name: str) -> list[RatioFit]:
        return [each.fits[name].fit for each in self.curves]

    def _line(
        self, logarithms: PerRun, errors: PerRun
    ) -> tuple[Coefficient, Coefficient | None]:
        """Regress the runs' logarithms: the value at the mean T, and the energy."""
        errors = np.clip(np.nan_to_num(errors, nan=np.inf), ACCURACY, 1.0)
        mean, *energy = across_runs(logarithms, errors, self.temperatures, self.level)
        return mean, energy[0] if energy else None

    def _mean(
        self, estimates: Sequence[Estimate[float]], factors: PerRun | float = 1.0
    ) -> tuple[Estimate[float], Coefficient | None]:
        """The estimates' geometric mean at the mean T, and their activation energy."""
        values, errors = np.array([(e.value, e.standard_error) for e in estimates]).T
        mean, energy = self._line(np.log(factors * values), errors / values)
        exact = Estimate.of(1.0, 0.0, 1.0, 1.0, estimates[0].unit)
        return _widened(exact, mean), energy

    def _with_transfer(
        self, surface: SurfaceFit, own: Sequence[SurfaceFit], energy: Coefficient | None
    ) -> SurfaceFit:
        """Add the Biot number at the first run's depth, and h_m."""
        biots = [each.biot for each in own if each.biot]
        biot_energy = None
        if all(biot.status == "determined" for biot in biots) or self.shared is None:
            biot, biot_energy = self._mean(biots, self.model.depth / self.model.depths)
        else:
            shared = surface_fit(self.model, self.shared, self.level, supported=False)
            biot = shared.biot or biots[0]
        return replace(
            surface,
            biot=biot,
            moisture_transfer=biot.value * surface.diffusivity.value / self.model.depth,
            transfer_energy=sum(each.value for each in (energy, biot_energy) if each),
        )

    def _judged(self, surface: SurfaceFit) -> SurfaceFit:
        """Mark a surface as supported if it fits nearly as well as each curve's own."""
        own = [each.surfaces[each.surface] for each in self.curves]
        own_rmse = _rms(np.concatenate([each.drawing.residuals for each in own]))
        supported = (
            all(each.supported for each in own)
            and surface.rmse < max(_OF_THE_SEPARATE_FITS * own_rmse, NEGLIGIBLE_MISFIT)
            and not is_beaten(surface.rmse, surface.aicc, self.best)
        )
        return replace(surface, supported=supported)


def _is_well_determined(estimate: Estimate[float]) -> bool:
    return estimate.standard_error < _WELL_DETERMINED * estimate.value


def _rms(residuals: np.ndarray) -> float:
    return float(np.sqrt(np.mean(residuals**2)))


def _joint_aicc(fits: Sequence[RatioFit], inflation: float = 1.0) -> float:
    sum_of_squares = sum(fit.sum_of_squares for fit in fits)
    rows = sum(fit.rows for fit in fits)
    return aicc(sum_of_squares, rows, sum(fit.x.size for fit in fits), inflation)


def _widened(estimate: Estimate[float], logarithm: Coefficient) -> Estimate[float]:
    """Multiply an estimate by a factor with this logarithm and an independent error."""
    factor = math.exp(logarithm.value) if abs(logarithm.value) < np.inf else math.nan
    value = factor * estimate.value
    if math.isnan(value):  # there may still be a lower limit
        with np.errstate(all="ignore"):
            low = estimate.low * factor * np.exp(-logarithm.half_width)
        return Estimate.of(value, math.nan, low, math.inf, estimate.unit)
    with np.errstate(all="ignore"):
        own = np.log(np.array([estimate.low, estimate.high]) / estimate.value)
        down, up = np.exp(np.hypot(own, logarithm.half_width))
    share = np.hypot(estimate.standard_error / estimate.value, logarithm.standard_error)
    return Estimate.of(value, value * share, value / down, value * up, estimate.unit)


def _energy(energy: Coefficient) -> Estimate[float]:
    value, error, half_width = energy
    return Estimate.of(value, error, value - half_width, value + half_width, "J/mol")
