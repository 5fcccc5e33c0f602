"""The covariance of the unknowns, from a Jacobian J of the readings over their noise.

It is (JᵀJ)⁻¹ = V Σ⁻² Vᵀ, taken over the directions that `identifiability` accepts.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from jaxtyping import Float

from luikax.errors import Notice
from luikax.inverse.arrays import Directions, Jacobian, PerReading, PerUnknown
from luikax.inverse.prior import Priors
from luikax.inverse.uncertainty.combinations import describe
from luikax.inverse.uncertainty.estimate import status
from luikax.inverse.uncertainty.identifiability import (
    find_subspaces,
    is_undetermined,
    typical_sizes,
)
from luikax.inverse.unknown import Unknown
from luikax.inverse.weights import LEAST_SPAN


@dataclass(frozen=True, kw_only=True)
class Information:
    """The covariance. For an undetermined unknown it is infinite or NaN, never 0."""

    names: tuple[str, ...]
    values: PerUnknown
    # V Σ⁻¹. Times its transpose, it is the covariance of whatever is determined.
    factor: Float[np.ndarray, "unknowns rank"]
    # The changes in the unknowns that change no reading.
    null_space: Directions
    # For each of those, the effect in standard deviations that solver error could hide.
    error_floor: Float[np.ndarray, " directions"]
    # The change in each unknown that counts as a step of 1.
    scales: PerUnknown
    # Of F = (J P)ᵀ (J P), where P holds the values. None if F is singular.
    log10_det: float | None

    @property
    def rank(self) -> int:
        return self.factor.shape[1]

    def widened(self, root: Float[np.ndarray, "rank rank"]) -> "Information":
        """A copy with the factor `factor @ root`. What is undetermined stays so."""
        error_floor = self.error_floor / np.abs(root).max(initial=1.0)
        return replace(self, factor=self.factor @ root, error_floor=error_floor)

    def propagate(
        self,
        gradients: Float[np.ndarray, "quantities unknowns"],
        *,
        curve: bool = False,
    ) -> Float[np.ndarray, " quantities"]:
        """The standard errors of quantities, or of the points of one `curve`.

        That of an undetermined one is infinite.
        """
        errors = np.linalg.norm(gradients @ self.factor, axis=1)
        undetermined = is_undetermined(
            along_null_space=gradients @ self.null_space,
            standard_errors=errors,
            gradient_norms=np.linalg.norm(gradients * self.scales, axis=1),
            error_floor=self.error_floor,
            is_curve=curve,
        )
        return np.where(undetermined, np.inf, errors)

    @cached_property
    def standard_errors(self) -> PerUnknown:
        return self.propagate(np.eye(len(self.names)))

    @property
    def undetermined(self) -> tuple[str, ...]:
        return tuple(compress(self.names, np.isinf(self.standard_errors)))

    @property
    def statuses(self) -> tuple[str, ...]:
        return tuple(map(status, self.values, self.standard_errors))

    @property
    def covariance(self) -> Float[np.ndarray, "unknowns unknowns"]:
        known = np.isfinite(self.standard_errors)
        return np.where(np.outer(known, known), self.factor @ self.factor.T, np.nan)

    @property
    def correlations(self) -> Float[np.ndarray, "unknowns unknowns"]:
        with np.errstate(all="ignore"):
            products = np.outer(self.standard_errors, self.standard_errors)
            return np.clip(self.covariance / products, -1, 1)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """One sentence for each set of unknowns that is undetermined together."""
        rows = np.isinf(self.standard_errors)
        sentences = describe(
            names=self.undetermined,
            values=self.values[rows],
            null_space=self.null_space[rows],
            scales=self.scales[rows],
        )
        return tuple(Notice("undetermined", sentence) for sentence in sentences)


def signal_size(
    predictions: PerReading, noise: PerReading, series: Iterable[slice]
) -> float:
    """The norm, over all readings, of their sensor's range over their noise.

    A solver's tolerance is a share of that.
    """
    total = 0.0
    for rows in series:
        own = predictions[rows]
        if own.size:
            span = max(np.ptp(own), LEAST_SPAN * np.abs(own).max())
            total += np.sum((span / noise[rows]) ** 2)
    return float(np.sqrt(total))


def assess(
    jacobian: Jacobian,
    values: PerUnknown,
    unknowns: Sequence[Unknown],
    *,
    accuracy: float = 0.0,
    signal: float = 0.0,
    error: float = 0.0,
    finer: Callable[[], Jacobian] | None = None,
) -> Information:
    """Analyse a finite Jacobian whose rows have been divided by the noise.

    The unknowns' priors add their rows to it.
    `signal` comes from `signal_size`. The options are those of `find_subspaces`, and
    their defaults suit a model with no discretisation.
    """
    values = np.asarray(values, dtype=float)
    if not signal:
        changes = np.linalg.norm(jacobian, axis=0) * np.abs(values)
        signal = float(changes.max(initial=0.0)) or 1.0
    of_priors = Priors.of(each.prior for each in unknowns).weighted_jacobian(values)

    def with_priors(of_readings: Jacobian) -> Jacobian:
        return np.vstack([of_readings, of_priors]) if of_priors.size else of_readings

    finer_with_priors = None if finer is None else lambda: with_priors(finer())
    found, scales = find_subspaces(
        with_priors(jacobian),
        values,
        unknowns,
        signal,
        accuracy,
        error,
        finer_with_priors,
    )
    log10_det = None
    if not found.error_floor.size:
        sizes = np.where(values != 0, np.abs(values), typical_sizes(values, unknowns))
        logarithms = np.log10(found.singular_values) + np.log10(sizes / scales)
        log10_det = float(2 * logarithms.sum())
    return Information(
        names=tuple(each.name for each in unknowns),
        values=values,
        factor=scales[:, None] * found.identifiable / found.singular_values,
        null_space=scales[:, None] * found.null_space,
        error_floor=found.error_floor,
        scales=scales,
        log10_det=log10_det,
    )
