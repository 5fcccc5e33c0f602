"""Times to a target, the means of replicates, and an analysis of variance."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from luikax.errors import InputError
from luikax.results.comparison import (
    DIFFUSIVITIES,
    RATIO_TARGETS,
    Anova,
    Comparison,
    ConditionSummary,
    CurveSummary,
)
from luikax.results.curve import CurveAnalysis, parts_of, ranked_models
from luikax.runs.drying_run import MeasuredCurve
from luikax.runs.likeness import named_curves
from luikax.runs.run import PerRow
from luikax.spelling import option


def compared(analysis: CurveAnalysis, target: float | None) -> Comparison:
    curves = []
    for index, (name, condition, _, curve) in enumerate(named_curves(analysis.runs)):
        values = _times(curve, name, target)
        if analysis.conventional is not None:
            own = analysis.conventional.diffusivities[index]
            values |= zip(DIFFUSIVITIES, (own.series, own.slope), strict=True)
        curves.append(CurveSummary(name, condition, values))
    quantities = list(curves[0].values)
    groups = {
        condition: np.array(
            [list(e.values.values()) for e in curves if e.condition == condition]
        )
        for condition in dict.fromkeys(each.condition for each in curves)
    }
    return Comparison(
        target=target,
        curves=tuple(curves),
        conditions=tuple(_summary(*each, quantities) for each in groups.items()),
        anova={
            quantity: found
            for column, quantity in enumerate(quantities)
            for found in _anova([each[:, column] for each in groups.values()])
        },
        best_model=_best_model(parts_of(analysis)),
    )


def _times(curve: MeasuredCurve, name: str, target: float | None) -> dict[str, float]:
    found = {
        quantity: _first_time(curve.times, curve.ratio, 1.0, ratio)
        for quantity, ratio in RATIO_TARGETS.items()
    }
    if target is not None:
        if curve.moisture is None:
            raise InputError(
                f"{name}: {option('until')} is a moisture content, which these "
                f"readings do not tell. Give {option('initial_moisture')} or "
                f"{option('dry_mass')}."
            )
        start = float(curve.moisture[0])
        found["time_to_target"] = _first_time(
            curve.times, curve.moisture, start, target
        )
    return found


def _first_time(times: PerRow, values: PerRow, start: float, target: float) -> float:
    """On a straight line between the two readings on either side. NaN if none are."""
    to_go = (values - target) * np.sign(start - target)
    after = int(np.argmax(to_go <= 0))
    if after == 0:
        return math.nan
    rows = [after, after - 1]
    return float(np.interp(0.0, to_go[rows], times[rows]))


def _summary(
    condition: str, values: np.ndarray, quantities: Sequence[str]
) -> ConditionSummary:
    spreads = values.std(axis=0, ddof=1) if len(values) > 1 else np.nan * values[0]
    mean, deviation = (
        dict(zip(quantities, each.tolist(), strict=True))
        for each in (values.mean(axis=0), spreads)
    )
    return ConditionSummary(condition, len(values), mean, deviation)


def _anova(groups: Sequence[np.ndarray]) -> Iterator[Anova]:
    # To drop only the curves that never got there would leave out the slowest.
    groups = [each for each in groups if np.isfinite(each).all()]
    count = sum(map(len, groups))
    if len(groups) < 2 or count == len(groups):
        return
    from scipy.special import fdtrc

    overall = np.concatenate(groups).mean()
    between = sum(each.size * (each.mean() - overall) ** 2 for each in groups)
    within = sum(np.sum((each - each.mean()) ** 2) for each in groups)
    freedoms = (len(groups) - 1, count - len(groups))
    f = between / freedoms[0] / (within / freedoms[1] or math.nan)
    p = fdtrc(*freedoms, f)
    yield Anova(float(between), float(within), *freedoms, float(f), float(p))


def _best_model(parts: Sequence[CurveAnalysis]) -> str | None:
    by_run = [{model.name: model for model in ranked_models(each)} for each in parts]

    def merit(name: str) -> tuple[float, float]:
        aicc = sum(each[name].aicc for each in by_run)
        rmse = sum(each[name].rmse for each in by_run)
        return math.inf if math.isnan(aicc) else aicc, rmse

    shared = [name for name in by_run[0] if all(name in each for each in by_run)]
    return min(shared, key=merit, default=None)
