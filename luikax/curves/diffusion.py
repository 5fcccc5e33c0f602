"""Fick's law as a model to fit, to one curve or to several that share a Biot number."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from luikax.curves.fitting import Linearise, RatioFit, least_squares, typical_time
from luikax.forward.fick import MeanRatio
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.unknown import Unknown
from luikax.runs.drying_run import DryingRun, MeasuredCurve, Rows
from luikax.runs.run import Body

Values: TypeAlias = dict[str, float]

# The unknowns. The first two are the time scales l² / D and l / h_m.
INSIDE = "inside"
SURFACE = "surface"

# The slowest rate of decay with held faces, in units of D / l², by the radial power.
_FIRST_RATES = (np.pi**2 / 4, 5.7832, np.pi**2)
_BIOT_GUESSES = (0.5, 5.0, 50.0)
# A second guess, for a curve that ends far from its stand-in for equilibrium.
_SHORTER_GUESS = 0.05


class _BodyRatio:
    """A body's mean moisture ratio, and its slopes in the time scales of `depth`.

    That of a disc or a box is the product of those along its directions.
    """

    def __init__(self, body: Body, depth: float, times: PerReading) -> None:
        self._parts = [
            (MeanRatio(power, times), (own / depth) ** np.array([2, 1]))
            for power, own in body.directions
        ]
        self._count = len(times)

    def __call__(self, time_scales: np.ndarray) -> tuple[PerReading, np.ndarray]:
        product = np.ones(self._count)
        slopes = np.zeros((self._count, 2))
        for solution, sizes in self._parts:
            ratio, own_slopes = solution(sizes * time_scales)
            slopes = slopes * ratio[:, None] + product[:, None] * own_slopes * sizes
            product = product * ratio
        return product, slopes


@dataclass(frozen=True)
class FickModel:
    """Fick's law with the time scales of the first run's depth.

    Unlike D and the Biot number, they stay finite where the surface or the inside
    alone controls the rate. Each curve's first and last level is fitted too, unless it
    is known. Of several curves, each has a relative rate of its own, and the time
    scales are their geometric means.
    """

    runs: Sequence[DryingRun]
    has_resistance: bool

    @property
    def surface(self) -> str:
        return "resistance" if self.has_resistance else "held"

    @property
    def time_scales(self) -> tuple[str, ...]:
        return (INSIDE, SURFACE) if self.has_resistance else (INSIDE,)

    @property
    def depth(self) -> float:
        return float(self.depths[0])

    @cached_property
    def depths(self) -> np.ndarray:
        """Each curve's half-thickness or radius."""
        bodies = (run.conditions.body for run, _ in self.curves)
        return np.array([body.directions[0].depth for body in bodies])

    @cached_property
    def curves(self) -> list[tuple[DryingRun, MeasuredCurve]]:
        return [(run, curve) for run in self.runs for curve in run.curves]

    @cached_property
    def unknowns(self) -> list[Unknown]:
        times = np.log(
            [typical_time(each.times, each.ratio) for _, each in self.curves]
        )
        sizes = np.log(self.depths)
        times -= 2 * (sizes - sizes[0])
        guess = float(np.exp(times.mean())) * _FIRST_RATES[self._power]
        unknowns = [
            Unknown(name, guess, low=0.0, positive=not self.has_resistance)
            for name in self.time_scales
        ]
        unknowns += [
            Unknown(f"rate {index}", times[0] - times[index])
            for index in range(1, len(self.curves))
        ]
        for index, (_, curve) in enumerate(self.curves):
            if not curve.start_known:
                unknowns.append(Unknown(f"start {index}", 1.0))
            if not curve.end_known:
                unknowns.append(Unknown(f"end {index}", 0.0, low=_driest_ratio(curve)))
        return unknowns

    def value(self, x: PerUnknown, name: str, otherwise: float = 0.0) -> float:
        return float(x[self._columns[name]]) if name in self._columns else otherwise

    def levels(self, x: PerUnknown, index: int = 0) -> tuple[float, float]:
        """A curve's moisture ratio at time 0 and at equilibrium."""
        return self.value(x, f"start {index}", 1.0), self.value(x, f"end {index}")

    @cached_property
    def log_rates(self) -> Jacobian:
        """The matrix from the unknowns to the logarithm of each curve's relative rate.

        Those add up to 0, so the first curve needs no unknown.
        """
        log_rates = np.zeros((len(self.curves), len(self.unknowns)))
        for index in range(1, len(self.curves)):
            log_rates[index, self._columns[f"rate {index}"]] = 1.0
        return log_rates - log_rates.mean(axis=0)

    def curve_model(self, index: int, times: PerReading) -> Linearise:
        """One curve's moisture ratios at these times.

        Its own time scales are l² / D = τ_inside (l / l₀)² / rate and
        l / h_m = τ_surface (l / l₀) / rate.
        """
        run, _ = self.curves[index]
        scale_names = (INSIDE, SURFACE)
        solution = _BodyRatio(run.conditions.body, self.depth, times)

        def linearise(x: PerUnknown) -> tuple[PerReading, Jacobian]:
            factor = np.exp(-self.log_rates[index] @ x)
            time_scales = factor * np.array(
                [self.value(x, each) for each in scale_names]
            )
            ratio, slopes = solution(time_scales)
            start, end = self.levels(x, index)
            slopes = (start - end) * slopes
            derivatives = [
                *zip(scale_names, (slopes * factor).T, strict=True),
                (f"start {index}", ratio),
                (f"end {index}", 1 - ratio),
            ]
            jacobian = -np.outer(slopes @ time_scales, self.log_rates[index])
            for name, derivative in derivatives:
                if name in self._columns:
                    jacobian[:, self._columns[name]] += derivative
            return end + (start - end) * ratio, jacobian

        return linearise

    def fit(self, held: Values | None = None) -> RatioFit | None:
        """Fit the model, or return None with too few rows.

        A surface resistance starts from the fit with `held` faces.
        """
        curves = [curve for _, curve in self.curves]
        if sum(len(np.unique(curve.times)) for curve in curves) <= len(self.unknowns):
            return None
        return least_squares(self._model_on, self.unknowns, self._starts(held), curves)

    def joined(self, fits: Sequence[RatioFit]) -> Values:
        """The unknowns that repeat each curve's own fit with held faces."""
        to_first_depth = (self.depth / self.depths) ** 2
        times = np.log([fit.values[INSIDE] for fit in fits] * to_first_depth)
        values = {INSIDE: float(np.exp(times.mean()))}
        for index, fit in enumerate(fits):
            own = fit.values | {"rate 0": times[0] - times[index]}
            for kind in ("rate", "start", "end"):
                if f"{kind} {index}" in self._columns:
                    values[f"{kind} {index}"] = own[f"{kind} 0"]
        return values

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {unknown.name: column for column, unknown in enumerate(self.unknowns)}

    @property
    def _power(self) -> int:
        return self.runs[0].conditions.body.directions[0].radial_power

    def _model_on(self, rows: Rows) -> Linearise:
        all_times = [curve.times for _, curve in self.curves]
        times = np.concatenate(all_times)[rows]
        indices = range(len(all_times))
        owners = np.repeat(indices, [len(each) for each in all_times])[rows]
        models = [self.curve_model(index, times[owners == index]) for index in indices]

        def linearise(x: PerUnknown) -> tuple[PerReading, Jacobian]:
            ratios, jacobians = zip(*(model(x) for model in models), strict=True)
            return np.concatenate(ratios), np.concatenate(jacobians)

        return linearise

    def _starts(self, held: Values | None) -> list[list[float]]:
        guesses = {unknown.name: unknown.guess for unknown in self.unknowns}
        if held is None:
            shorter = guesses | {INSIDE: _SHORTER_GUESS * guesses[INSIDE]}
            return [list(guesses.values()), list(shorter.values())]
        fitted = guesses | held
        starts = [fitted | {SURFACE: 0.0}]
        for biot in _BIOT_GUESSES:  # each dries about as fast as the run
            slowing = 1 + _FIRST_RATES[self._power] / ((self._power + 1) * biot)
            inside = guesses[INSIDE] / slowing
            starts.append(guesses | {INSIDE: inside, SURFACE: inside / biot})
        return [list(start.values()) for start in starts]


def _driest_ratio(curve: MeasuredCurve) -> float:
    """The lowest equilibrium ratio: that of a dry sample, or none for an uptake."""
    if curve.start <= curve.end:
        return -np.inf
    return (curve.lowest_end - curve.end) / (curve.start - curve.end)
