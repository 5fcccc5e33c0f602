"""Puts into words what is known of unknowns that are undetermined together."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from luikax.errors import listing
from luikax.inverse.arrays import Directions, PerUnknown
from luikax.inverse.unknown import whole_names

# Each row holds the weights, or the powers, of one combination of the unknowns.
Combinations = Float[np.ndarray, "combinations unknowns"]

_NEGLIGIBLE = 1e-3  # a share of a direction that is taken for 0
# A simple number is a multiple of a half up to the first, to within the second's share.
_LARGEST_SIMPLE = 4
_SIMPLE_WITHIN = 0.005
_MOST_ENTRIES = 4  # of arrays, that a sentence names one by one
_SUPERSCRIPTS = {"1": "", "2": "²", "3": "³", "4": "⁴"}


def describe(
    names: Sequence[str], values: PerUnknown, null_space: Directions, scales: PerUnknown
) -> list[str]:
    """A sentence for each group of unknowns that the null space links."""
    scaled = null_space / scales[:, None]
    basis, singular, _ = np.linalg.svd(scaled, full_matrices=False)
    basis = basis[:, singular > _NEGLIGIBLE]
    projector = basis @ basis.T
    sentences = []
    for group in _groups(np.abs(projector) > _NEGLIGIBLE**2):
        # A projector's eigenvalues are 1 in the null space, and 0 outside it.
        eigenvalues, directions = np.linalg.eigh(projector[np.ix_(group, group)])
        determined = directions[:, eigenvalues < 0.5].T / scales[group]
        members = [names[index] for index in group]
        sentences.append(_sentence(members, values[group], determined))
    return sentences


def _groups(linked: Bool[np.ndarray, "unknowns unknowns"]) -> list[list[int]]:
    """The connected components."""
    connected = linked | np.eye(len(linked), dtype=bool)
    for _ in range(len(linked).bit_length()):
        connected = connected @ connected
    groups = {tuple(np.flatnonzero(row).tolist()) for row in connected}
    return [list(group) for group in sorted(groups)]


def _sentence(names: list[str], values: PerUnknown, determined: Combinations) -> str:
    if len(determined) == 0 and len(names) == 1:
        return f"{names[0]} is undetermined: the readings do not respond to it."
    if len(determined) == 0 and len(names) <= len(whole_names(names)) + _MOST_ENTRIES:
        return (
            f"{listing(names)} are undetermined: the readings do not respond to them."
        )
    to_fix = len(names) - len(determined)
    if len(wholes := whole_names(names)) + _MOST_ENTRIES < len(names):
        return (
            f"{to_fix} of the {len(names)} combinations of the numbers in "
            f"{listing(wholes)} {'is' if to_fix == 1 else 'are'} undetermined. Fix an "
            "unknown, give priors, or add a reading that tells them apart."
        )
    return (
        f"{listing(names)} are undetermined together: "
        f"{_what_is_known(names, values, determined)}. "
        f"Fix {'one' if to_fix == 1 else to_fix} of them, or add a reading that tells "
        "them apart."
    )


def _what_is_known(
    names: list[str], values: PerUnknown, gradients: Combinations
) -> str:
    """The determined combinations in words: products of powers, or else sums."""
    verb = "is" if len(gradients) == 1 else "are"
    weights = _row_echelon(gradients)
    sums = listing([_sum(names, row) for row in weights])
    if not values.all():  # a power of 0 has no logarithmic derivative
        locally = "" if _is_simple(weights) else "near these values "
        return f"{locally}only {sums} {verb} determined"

    powers = _row_echelon(gradients * values)
    if _is_simple(weights) and not _is_simple(powers):
        return f"only {sums} {verb} determined"
    products = listing([_product(names, row) for row in powers])
    known = f"only {products} {verb} determined"
    if not _is_simple(powers):
        return f"near these values {known}"
    if _is_simple(weights):
        return f"{known} (or {sums}, which is the same to first order)"
    are_ratios = np.allclose(powers.sum(axis=1), 0, atol=0.02)
    if are_ratios and len(gradients) == len(names) - 1 > 1:
        return f"scaling them all by one factor changes no reading, so {known}"
    return known


def _row_echelon(rows: Combinations) -> Combinations:
    """The reduced row echelon form: each row is led by a 1, alone in its column."""
    sizes = np.linalg.norm(rows, axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    balanced = rows / sizes
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        rank = np.linalg.matrix_rank(balanced[:, [*pivots, column]], tol=_NEGLIGIBLE**2)
        if rank > len(pivots):
            pivots.append(column)
    reduced = np.linalg.pinv(balanced[:, pivots]) @ balanced
    reduced = np.where(np.abs(reduced) > _NEGLIGIBLE, reduced, 0.0)
    return reduced * sizes / sizes[pivots, None]


def _is_simple(rows: Combinations) -> bool:
    halves = np.round(2 * rows) / 2
    is_near = np.abs(rows - halves) <= _SIMPLE_WITHIN * np.abs(halves)
    return bool(is_near.all() and np.abs(halves).max() <= _LARGEST_SIMPLE)


def _product(names: list[str], powers: PerUnknown) -> str:
    has_square_root = np.any(np.abs(np.abs(powers) - 0.5) < _SIMPLE_WITHIN)
    if has_square_root:
        powers = 2 * powers
    above = []
    below = []
    for name, power in zip(names, powers, strict=True):
        exponent = f"{abs(power):.2g}"
        factor = name + _SUPERSCRIPTS.get(exponent, f"^{exponent}")
        if power > 0:
            above.append(factor)
        elif power < 0:
            below.append(factor)
    return " / ".join([" × ".join(above), *below])


def _sum(names: list[str], weights: PerUnknown) -> str:
    text = ""
    for name, weight in zip(names, weights, strict=True):
        if weight:
            size = f"{abs(weight):.3g}"
            term = name if size == "1" else f"{size} {name}"
            text += f" + {term}" if weight > 0 else f" − {term}"
    return text.removeprefix(" + ")
