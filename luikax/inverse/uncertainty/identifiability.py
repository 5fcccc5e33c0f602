"""What "undetermined" means. This is the only place where it is decided.

J is the Jacobian of the readings over their noise. A change v of the unknowns moves the
readings by J v. In exact arithmetic, v cannot be determined if J v = 0. But a solver
gives J + E, so J v is never quite 0, and inverting JᵀJ would turn the solver's error E
into a finite and false error bar. So:

1. The columns of J are scaled to a norm of at most 1, and J = U Σ Vᵀ.
2. The direction v_k is identifiable only if σ_k > |E v_k|, its error floor. By Weyl's
   inequality, an error of that size could make all of a smaller singular value. The
   other directions span the null space.
3. E is first taken from a generous bound. If that rejects a direction whose σ is above
   rounding, J is computed again by a finer solver, and E is measured.
4. A quantity with the gradient g is **undetermined** if it changes along the null
   space. The error E also tilts each null direction n toward the identifiable ones, by
   up to (its error floor) / σ_k toward v_k. So a quantity that is truly determined,
   with the standard error s, may show |g·n| up to s × (the floor of n). Anything
   clearly more than that is undetermined.

An unknown is the quantity whose gradient is one axis. See Golub and Van Loan, Matrix
Computations, on the numerical rank and on the perturbation of singular subspaces.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from luikax.inverse.arrays import Directions, Jacobian, PerUnknown
from luikax.inverse.unknown import Unknown

# The bound on E. A derivative may be wrong by this many times the solver's tolerance,
BOUND_BY_TOLERANCE = 5.0
# or by this many times the measured error of the readings. That error changes steeply
# with a size or a rate, and so has a large derivative.
BOUND_BY_MEASURED_ERROR = 100.0
# The difference between two solvers is only a part of the coarser one's error.
MEASURED_SAFETY = 2
# A scaled singular value is rounding below this many times the solver's tolerance,
# within these limits.
ROUNDING_BY_TOLERANCE = 10
ROUNDING_LIMITS = (1e-13, 1e-9)
# "Clearly more", in step 4.
TILT_SAFETY = 3
# A gradient that leans this far into the null space is undetermined, whatever E is.
CLEAR_SHARE = 0.05


@dataclass(frozen=True)
class Subspaces:
    """The identifiable directions and the null space, in the scaled unknowns."""

    identifiable: Directions
    singular_values: Float[np.ndarray, " rank"]
    null_space: Directions
    error_floor: Float[np.ndarray, " directions"]  # of each null direction
    # Some null direction has an effect above rounding, which could be real.
    is_in_doubt: bool


def typical_sizes(values: PerUnknown, unknowns: Sequence[Unknown]) -> PerUnknown:
    """Each unknown's size: at least its guess, or else 1, as 0 tells nothing."""
    guesses = np.abs(np.nan_to_num([each.guess for each in unknowns]))
    return np.maximum(np.abs(values), np.where(guesses > 0, guesses, 1.0))


def find_subspaces(
    jacobian: Jacobian,
    values: PerUnknown,
    unknowns: Sequence[Unknown],
    signal: float,
    accuracy: float,
    error: float,
    finer: Callable[[], Jacobian] | None,
) -> tuple[Subspaces, PerUnknown]:
    """The subspaces (steps 1 to 3), and the change in each unknown that counts as 1.

    `signal` is the norm of the readings' ranges over their noise, and `error` that of
    their measured error. `accuracy` is the solver's tolerance, as a share of a range.
    `finer` gives J from a more accurate solver. Without it the bound on E stands.
    """
    effects = np.linalg.norm(jacobian, axis=0)
    sizes = typical_sizes(values, unknowns)
    crosses_zero = [
        each.low <= 0 <= each.high and not each.positive for each in unknowns
    ]
    extents = np.where(crosses_zero, np.maximum(sizes, 1.0), sizes)
    # A column with a small effect is not scaled up, or its error would be too.
    scales = 1 / np.maximum(effects, signal / extents)
    scaled = jacobian * scales

    rounding = float(np.clip(ROUNDING_BY_TOLERANCE * accuracy, *ROUNDING_LIMITS))
    share = max(
        BOUND_BY_TOLERANCE * accuracy,
        BOUND_BY_MEASURED_ERROR * error / signal,
    )
    bound = np.diag(share * np.maximum(effects, signal / sizes) * scales)
    found = _split(scaled, bound, rounding)
    if finer is None or not found.error_floor.size:
        return found, scales
    if not found.is_in_doubt:  # the null space is exact, so nothing tilts it
        return _split(scaled, np.zeros_like(bound), rounding), scales
    better = finer()
    if not np.isfinite(better).all():
        return found, scales
    measured = MEASURED_SAFETY * (better - jacobian) * scales
    return _split(better * scales, measured, rounding), scales


def is_undetermined(
    along_null_space: Float[np.ndarray, "quantities directions"],
    standard_errors: Float[np.ndarray, " quantities"],
    gradient_norms: Float[np.ndarray, " quantities"],
    error_floor: Float[np.ndarray, " directions"],
    *,
    is_curve: bool,
) -> Bool[np.ndarray, " quantities"]:
    """Which quantities are undetermined (step 4), from g·n, s and |g|.

    The points of a curve are judged against the largest among them, since the gradient
    of some may be mere rounding.
    """
    by_tilt = TILT_SAFETY * np.outer(standard_errors, error_floor)
    allowed = np.minimum(by_tilt, CLEAR_SHARE * gradient_norms[:, None])
    if is_curve:
        allowed = np.nanmax(allowed, axis=0, keepdims=True, initial=0.0)
    return np.any(np.abs(along_null_space) > allowed, axis=1)


def _split(matrix: Jacobian, error: np.ndarray, rounding: float) -> Subspaces:
    """Split off the null space (step 2).

    A column that is all error is set aside first, and so tilts no other.
    """
    effects = np.linalg.norm(matrix, axis=0)
    has_effect = effects > np.maximum(np.linalg.norm(error, axis=0), rounding)
    # Padding R to a square gives every direction, even with too few readings.
    reduced = np.linalg.qr(matrix[:, has_effect], mode="r")
    square = np.zeros((has_effect.sum(), has_effect.sum()))
    square[: len(reduced)] = reduced
    _, singular, right = np.linalg.svd(square)

    axes = np.eye(effects.size)
    directions = np.hstack([axes[:, has_effect] @ right.T, axes[:, ~has_effect]])
    singular = np.concatenate([singular, effects[~has_effect]])
    error_floor = np.maximum(np.linalg.norm(error @ directions, axis=0), rounding)
    is_identifiable = singular > error_floor
    return Subspaces(
        identifiable=directions[:, is_identifiable],
        singular_values=singular[is_identifiable],
        null_space=directions[:, ~is_identifiable],
        error_floor=error_floor[~is_identifiable],
        is_in_doubt=bool((singular[~is_identifiable] > rounding).any()),
    )
