"""The mean of several runs, or Arrhenius's line through them, with their scatter.

Runs differ by more than their readings' noise, so each run counts as one observation.
This is a random-effects regression: the weights are DerSimonian and Laird's, and the
intervals are Knapp and Hartung's, from the scatter that is seen and Student's t.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Int

from luikax.inverse.statistics import normal_limit
from luikax.io.units import ABSOLUTE_ZERO
from luikax.physics.laws import GAS_CONSTANT

PerRun: TypeAlias = Float[np.ndarray, " runs"]

# In K. Runs this close were meant to be at one temperature.
_SAME_TEMPERATURE = 1.5
# Replicates count one by one unless their ovens lie further from the line than the
# replicates' own scatter would put them with this probability. It is well above 5 %,
# since pooling them wrongly makes an interval too narrow.
_POOLING_CHANCE = 0.25
# A few runs may agree by luck, so no interval is below this share of that of the noise.
_LEAST_SHARE = 0.5
# As a share of the noise: runs that agree more closely are copies of one.
_COPIES = 1e-6


class Coefficient(NamedTuple):
    """A coefficient of a regression over runs.

    With no run left to show scatter, the error is NaN and the width infinite.
    """

    value: float
    standard_error: float
    half_width: float


def ovens(temperatures: Sequence[float]) -> Int[np.ndarray, " runs"]:
    """A number for each run, which those at one temperature share."""
    in_order = np.sort(temperatures)
    coolest = in_order[1:][np.diff(in_order) > _SAME_TEMPERATURE]
    return np.searchsorted(coolest, temperatures, side="right")


def across_runs(
    values: PerRun, errors: PerRun, temperatures: Sequence[float], level: float
) -> list[Coefficient]:
    """The value at the mean temperature, and the energy E if the temperatures differ.

    The line is value − E (1 / T − 1 / T_mean) / R, as for the logarithm of a rate.
    `errors` are the standard errors that each run's noise causes.
    """
    oven = ovens(temperatures)
    columns = [np.ones(len(values))]
    if oven.any():
        kelvins = np.array(temperatures) - ABSOLUTE_ZERO
        columns.append((1 / kelvins.mean() - 1 / kelvins) / GAS_CONSTANT)
    design = np.column_stack(columns)
    variances = errors**2
    if _ovens_differ(design, values, oven):
        means = _averaging(oven)
        design, values, variances = means @ design, means @ values, means**2 @ variances
    return _regression(design, values, variances, level)


def _averaging(oven: Int[np.ndarray, " runs"]) -> Float[np.ndarray, "ovens runs"]:
    is_member = oven[None, :] == np.unique(oven)[:, None]
    return is_member / is_member.sum(axis=1, keepdims=True)


def _ovens_differ(
    design: np.ndarray, values: PerRun, oven: Int[np.ndarray, " runs"]
) -> bool:
    """Whether replicates share an error, by the F test for lack of fit."""
    from scipy.special import fdtri

    count = oven.max() + 1
    between, within = count - design.shape[1], len(values) - count
    if between < 1 or within < 1:
        return False
    means = (_averaging(oven) @ values)[oven]
    line = design @ np.linalg.lstsq(design, values)[0]
    limit = fdtri(between, within, 1 - _POOLING_CHANCE)
    lack_of_fit = np.sum((means - line) ** 2) / between
    return bool(lack_of_fit > limit * np.sum((values - means) ** 2) / within)


def _regression(
    design: np.ndarray, values: PerRun, variances: PerRun, level: float
) -> list[Coefficient]:
    from scipy.special import stdtrit

    degrees = len(values) - design.shape[1]
    gain = _gain(design, variances)
    if degrees == 0:
        return [Coefficient(each, math.nan, math.inf) for each in gain @ values]

    chi_squared = np.sum((values - design @ gain @ values) ** 2 / variances)
    weight = np.sum((1 - np.diag(design @ gain)) / variances)
    totals = variances + max(chi_squared - degrees, 0.0) / weight
    gain = _gain(design, totals)
    scale = np.sum((values - design @ gain @ values) ** 2 / totals) / degrees
    of_scatter = np.sqrt(scale * gain**2 @ totals)
    of_noise = np.sqrt(gain**2 @ variances)
    least_share = _LEAST_SHARE
    if chi_squared < _COPIES**2:
        of_noise, least_share = of_noise * np.sqrt(len(values)), 1.0
    half_widths = np.maximum(
        stdtrit(degrees, (1 + level) / 2) * of_scatter,
        least_share * normal_limit((1 - level) / 2) * of_noise,
    )
    errors = np.maximum(of_scatter, of_noise)
    return list(map(Coefficient, gain @ values, errors, half_widths))


def _gain(design: np.ndarray, variances: PerRun) -> np.ndarray:
    """The matrix from the values to the coefficients of weighted least squares."""
    weighted = design.T / variances
    return np.linalg.solve(weighted @ design, weighted)
