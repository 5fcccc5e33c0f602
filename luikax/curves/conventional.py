"""The effective diffusivity as papers work it out, and Arrhenius's line through it.

The sample is taken to be rigid and at the air's temperature, with its faces held at
equilibrium. The moisture ratios are taken as they stand.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from luikax.curves.scatter import ovens
from luikax.inverse.uncertainty.estimate import Estimate
from luikax.io.units import ABSOLUTE_ZERO
from luikax.physics.laws import GAS_CONSTANT
from luikax.results.conventional import (
    METHODS,
    ArrheniusLine,
    Conventional,
    EffectiveDiffusivity,
)
from luikax.runs.drying_run import DryingRun, MeasuredCurve
from luikax.runs.likeness import groups_of, named_curves, settings_of
from luikax.runs.run import SIZES, Body, Conditions, PerRow

# Enough for 1e-6 in MR, once 1 % of the water has gone.
_TERMS = 400
_MOST_ROWS = 500
_LEAST_SPAN = 4.0  # K
# The search for D ends on a grid of this many points, each time a twelfth as wide.
_POINTS = 25
_NARROWINGS = 7


def conventional(runs: Sequence[DryingRun], level: float) -> Conventional | None:
    """None unless the sample's shape is known."""
    if runs[0].conditions.shape is None:
        return None
    curves = list(named_curves(runs))
    found = tuple(_effective(e.name, e.run.conditions, e.curve) for e in curves)
    family = _largest_family(found, [each.run for each in curves])
    lines = {method: list(_arrhenius(family, method, level)) for method in METHODS}
    return Conventional(found, {name: each[0] for name, each in lines.items() if each})


def _effective(
    name: str, conditions: Conditions, curve: MeasuredCurve
) -> EffectiveDiffusivity:
    times, ratio = curve.times - curve.origin, curve.ratio
    body = conditions.body
    first_rate = sum((each.roots(1)[0] / each.depth) ** 2 for each in body.directions)
    slope = r_squared = math.nan
    if np.unique(times[kept := ratio > 0]).size > 1:
        slope = -np.polyfit(times[kept], np.log(ratio[kept]), 1)[0] / first_rate
        r_squared = np.corrcoef(times[kept], np.log(ratio[kept]))[0, 1] ** 2
    return EffectiveDiffusivity(
        run=name,
        temperature=conditions.steady("temperature"),
        series=_by_series(body, times, ratio, 1 / (first_rate * times.max())),
        slope=float(slope) if slope > 0 else math.nan,
        r_squared=float(r_squared),
    )


def _by_series(body: Body, times: PerRow, ratio: PerRow, guess: float) -> float:
    rows = np.linspace(0, times.size - 1, min(times.size, _MOST_ROWS)).astype(int)
    terms = [each.terms(_TERMS) for each in body.directions]

    def sum_of_squares(diffusivity: float) -> float:
        elapsed = diffusivity * np.maximum(times[rows], 0)
        sums = [np.exp(-np.outer(elapsed, rates)) @ shares for shares, rates in terms]
        series = np.where(elapsed > 0, np.prod(sums, axis=0), 1.0)
        return float(np.sum((ratio[rows] - series) ** 2))

    best, reach = math.log(guess), 12.0
    for _ in range(_NARROWINGS):
        tried = best + np.linspace(-reach, reach, _POINTS)
        best = min(tried, key=lambda each: sum_of_squares(math.exp(each)))
        reach = tried[1] - tried[0]
    return math.exp(best)


def _largest_family(
    found: Sequence[EffectiveDiffusivity], runs: Sequence[DryingRun]
) -> list[EffectiveDiffusivity]:
    """The runs that span the most temperatures, and are alike in all else.

    They may differ in what changes only with the temperature, as an oven's humidity
    does. Failing that, they may also differ in size, which D allows for.
    """
    of_oven = ovens([each.temperature or 0.0 for each in found]).tolist()
    follow = [
        name
        for name, values in settings_of(runs).items()
        if len(set(zip(of_oven, values, strict=True))) == len(set(of_oven))
        and len(set(values)) == len(set(of_oven))
    ]
    for ignored in (follow, [*follow, *SIZES]):
        families: dict[int, list[EffectiveDiffusivity]] = {}
        groups = groups_of(runs, "temperature", *ignored)
        for each, group in zip(found, groups, strict=True):
            if each.temperature is not None:
                families.setdefault(group, []).append(each)
        if _count_ovens(best := max(families.values(), key=_count_ovens, default=[])):
            break
    return best


def _count_ovens(runs: Sequence[EffectiveDiffusivity]) -> int:
    """The number of temperatures, or 0 if they span too little to give a slope."""
    temperatures = [each.temperature or 0.0 for each in runs]
    if not runs or np.ptp(temperatures) < _LEAST_SPAN:
        return 0
    return len(set(ovens(temperatures)))


def _arrhenius(
    family: Sequence[EffectiveDiffusivity], method: str, level: float
) -> Iterator[ArrheniusLine]:
    runs = [each for each in family if getattr(each, method) > 0]
    if not _count_ovens(runs):
        return
    kelvins = np.array([each.temperature for each in runs]) - ABSOLUTE_ZERO
    logs = np.log([getattr(each, method) for each in runs])
    design = np.column_stack([np.ones(len(runs)), -1 / (GAS_CONSTANT * kelvins)])
    gain = np.linalg.pinv(design)
    values = gain @ logs
    left = float(np.sum((logs - design @ values) ** 2))
    errors, widths = np.full(2, np.nan), np.full(2, np.inf)
    if freedom := len(runs) - 2:
        from scipy.special import stdtrit

        errors = np.sqrt(left / freedom) * np.linalg.norm(gain, axis=1)
        widths = stdtrit(freedom, (1 + level) / 2) * errors
    lows, highs = values - widths, values + widths
    with np.errstate(all="ignore"):
        factor, low, high = np.exp([values[0], lows[0], highs[0]])
    yield ArrheniusLine(
        Estimate.of(values[1], errors[1], lows[1], highs[1], "J/mol"),
        Estimate.of(factor, factor * errors[0], low, high, "m^2/s"),
        r_squared=1 - left / (float(np.var(logs)) * len(runs) or math.nan),
        runs=tuple(each.run for each in runs),
    )
