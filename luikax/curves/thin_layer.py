"""Fits every thin-layer model to a run, and ranks them."""

import math
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from luikax.curves.fitting import (
    RatioFit,
    band,
    drawing_times,
    least_squares,
    typical_time,
)
from luikax.errors import SolveError
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.unknown import Unknown
from luikax.physics.thin_layer import THIN_LAYER_MODELS, WEIBULL, ThinLayer
from luikax.results.curve import FitDrawing, ThinLayerFit
from luikax.runs.drying_run import SECONDS, DryingRun
from luikax.runtime import progress
from luikax.runtime.batches import in_blocks
from luikax.runtime.derivatives import value_and_jacobian
from luikax.runtime.programs import program

_MOST_PARAMETERS = max(len(model.units) for model in THIN_LAYER_MODELS)
# The times in one call of the compiled program. A long log gets the larger block.
_BLOCK = 512
_LARGE_BLOCK = 64 * _BLOCK
_LONG_LOG = 16 * _BLOCK
# The Weibull fit guides the others if its k is within this factor of a rough guess,
# and its n within this range.
_PLAUSIBLE_FACTOR = 1e3
_PLAUSIBLE_EXPONENTS = (0.1, 5.0)


def fit_models(run: DryingRun, level: float) -> tuple[ThinLayerFit, ...]:
    """Fit and rank the thin-layer models.

    Fits that did not converge, or repeat another, come last.
    """
    k, n = _rate_and_exponent(run)
    distinct_times = len(np.unique(run.model_times))
    results = []
    for model in THIN_LAYER_MODELS:
        progress.note(model.name)
        fit = _fit(run, model, k, n) if len(model.units) < distinct_times else None
        if fit is not None:
            results.append(_result(run, model, fit, level))
    return _ranked(results, run)


def _ranked(fits: list[ThinLayerFit], run: DryingRun) -> tuple[ThinLayerFit, ...]:
    """Rank the fits. Of several forms of one curve, the first that converged counts."""
    standing: dict[str, ThinLayerFit] = {}
    unranked = []
    for fit in fits:
        if not fit.converged:
            unranked.append(replace(fit, aicc=math.nan, same_as=None))
            continue
        first = standing.setdefault(fit.same_as or fit.name, fit)
        if first is not fit:
            unranked.append(replace(fit, aicc=math.nan, same_as=first.name))
    if not standing:
        raise _no_model(run)
    in_order = enumerate(sorted(standing.values(), key=_merit), 1)
    return (
        *(replace(fit, rank=rank, same_as=None) for rank, fit in in_order),
        *unranked,
    )


def _no_model(run: DryingRun) -> SolveError:
    return SolveError(
        f"{run.source.name}: no model can be fitted to these readings. "
        "Check the column."
    )


def _merit(fit: ThinLayerFit) -> tuple[float, float]:
    """The key of the ranking, rounded so that models that tie keep their order."""
    aicc = math.inf if math.isnan(fit.aicc) else round(fit.aicc, 3)
    return aicc, round(fit.rmse, 7)


def _rate_and_exponent(run: DryingRun) -> tuple[float, float]:
    """k and n of exp(−(k t)^n), from which every model makes its guesses."""
    rate = 1 / typical_time(run.model_times, run.ratio)
    guide = _fit(run, WEIBULL, rate, 1.0)
    if guide is None:
        raise _no_model(run)
    k, n = guide.x.tolist()
    lowest, highest = _PLAUSIBLE_EXPONENTS
    if 1 / _PLAUSIBLE_FACTOR < k / rate < _PLAUSIBLE_FACTOR and lowest < n < highest:
        return k, n
    return rate, 1.0


def _fit(run: DryingRun, model: ThinLayer, k: float, n: float) -> RatioFit | None:
    starts = model.starts(k, n)
    unknowns = []
    for name, guess in zip(model.units, starts[0], strict=True):
        positive = name in model.positive
        low = 0.0 if positive else -np.inf
        unknowns.append(Unknown(name, guess, low=low, positive=positive))
    times = run.model_times
    return least_squares(
        lambda rows: partial(_linearise, model, times[rows]),
        unknowns,
        starts,
        run.curves,
    )


def _result(
    run: DryingRun, model: ThinLayer, fit: RatioFit, level: float
) -> ThinLayerFit:
    units = {name: unit.format(t=run.time_unit) for name, unit in model.units.items()}
    return ThinLayerFit(
        name=model.name,
        formula=model.formula,
        parameters=fit.estimates(level, units),
        r_squared=float(1 - fit.rmse**2 / np.var(fit.problem.measured)),
        rmse=fit.rmse,
        reduced_chi_squared=fit.optimum.sum_of_squares / fit.degrees_of_freedom,
        aicc=fit.aicc(),
        converged=fit.optimum.converged,
        rank=None,
        same_as=model.same_as,
        drawing=_drawing(run, model, fit, level),
    )


def _drawing(
    run: DryingRun, model: ThinLayer, fit: RatioFit, level: float
) -> FitDrawing:
    origin = min(curve.origin for curve in run.curves)
    times = np.maximum(drawing_times(run), origin)
    ratio, slopes = _linearise(model, (times - origin) / SECONDS[run.time_unit], fit.x)
    return FitDrawing(
        lines=[(times, ratio)],
        residuals=fit.residuals,
        band=band(fit.classical, slopes, level),
        sensitivities=dict(zip(model.units, (slopes * fit.x).T, strict=True)),
        names=tuple(model.units),
        correlations=fit.classical.information.correlations,
    )


def _linearise(
    model: ThinLayer, times: PerReading, x: PerUnknown
) -> tuple[PerReading, Jacobian]:
    index = np.int32(THIN_LAYER_MODELS.index(model))
    padded = np.concatenate([x, np.zeros(_MOST_PARAMETERS - len(x))])
    block = _LARGE_BLOCK if len(times) > _LONG_LOG else _BLOCK
    table = in_blocks(partial(_ratio_and_slopes, index, padded), times, block)
    return table[:, 0], table[:, 1 : 1 + len(x)]


@program()
def _ratio_and_slopes(
    index: Int[Array, ""], x: Float[Array, " parameters"], times: Float[Array, " times"]
) -> Float[Array, "times 1+parameters"]:
    """Any model's ratios and their slopes, from one program that compiles once."""

    def branch(model: ThinLayer, x: Array) -> Array:
        count = len(model.units)
        ratio, slopes = value_and_jacobian(lambda x: model.ratio(times, *x[:count]), x)
        return jnp.column_stack([ratio, slopes])

    branches = [partial(branch, model) for model in THIN_LAYER_MODELS]
    return jax.lax.switch(index, branches, x)
