"""The size of each source of error, and the noise, as the readings show them.

With the model linear near a point, the readings are normal, and their probability is
known whatever the unknowns and the effects η are: the marginal likelihood. A size s
with the usual value s₀ has the prior of ν observations of that size, and is most
probable at

    s² = (ν s₀² + |s η|²) / (ν + γ),

where γ counts the effects that the readings determine (MacKay 1992, Neural Comput. 4,
415). It is then as well known as a variance with ν + γ degrees of freedom.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from luikax.inverse.arrays import PerReading
from luikax.inverse.error_model.linearised import Linearised
from luikax.inverse.error_model.sources import WAVES, Source
from luikax.inverse.weights import span

# The step in the unknowns, and then the effects s η of each source in turn.
Joint = Float[np.ndarray, " joint"]

# Of a series's range. It counts as one reading, where too few are left to tell.
USUAL_NOISE = 0.003
# A source that follows another goes as this power of it, up to so many times as usual.
_FOLLOWING = 1.5
_MOST_FOLLOWED = 2.0
_MOST_ROUNDS = 60
_TOLERANCE = 3e-3  # in the logarithm of a size
# Keeps a direction that nothing determines from making the matrix singular.
_RIDGE = 1e-10


@dataclass(frozen=True)
class Errors:
    """The errors of some readings at given sizes, and what they leave known."""

    at: Linearised
    sources: Sequence[Source]
    sizes: Float[np.ndarray, " sources"]
    white: PerReading

    def size(self, name: str) -> float:
        return float(self.sizes[self._names.index(name)])

    def freedom(self, name: str) -> float:
        """The degrees of freedom to which a source's size is known."""
        return float(self._freedoms[self._names.index(name)])

    def places(self, *names: str) -> np.ndarray:
        """Where the effects of these sources stand among the joint unknowns."""
        is_named = np.isin(self._names, names)[self._owners]
        return self._count + np.flatnonzero(is_named)

    def effect(self, places: np.ndarray) -> PerReading:
        """What these effects most probably add to the readings."""
        return self.design[:, places] @ self.effects[places]

    @cached_property
    def noise(self) -> PerReading:
        """The standard deviation of all that is new in each reading."""
        rough = np.array([each.rough + 0 * self.white for each in self.sources])
        return np.sqrt(self.white**2 + self.sizes**2 @ rough**2)

    @cached_property
    def design(self) -> Float[np.ndarray, "readings joint"]:
        return np.hstack([self.at.jacobian, *(each.columns for each in self.sources)])

    @property
    def columns(self) -> Float[np.ndarray, "readings effects"]:
        """B, where the covariance of the readings is diag(noise²) + B Bᵀ."""
        return self.design[:, self._count :] * self.sizes[None, self._owners]

    @property
    def covariance(self) -> Float[np.ndarray, "joint joint"]:
        return self._inverted[0]

    @cached_property
    def effects(self) -> Joint:
        """The most probable, with the unknowns where they are. Their step is 0."""
        count = self._count
        found = np.linalg.solve(self._curvature[count:, count:], self._slope[count:])
        return np.append(np.zeros(count), found)

    def without(self, rows: np.ndarray) -> Joint:
        """How the joint unknowns would move if these readings were left out."""
        own = self._weighted[rows]
        left = self._misses[rows] - own @ self.effects
        gain = self.covariance @ own.T
        return -gain @ np.linalg.solve(np.eye(len(own)) - own @ gain, left)

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of the waves of the readings, less a constant."""
        at = self.at
        least = np.sum(self._misses**2) + np.sum(at.to_centres**2)
        least -= self._slope @ self.effects
        spreads = np.concatenate(
            [
                *(self.noise[each.rows][:WAVES] for each in at.series),
                self.sizes[self._owners],
                1 / np.abs(at.prior_slopes).max(axis=1),
            ]
        )
        ratios = self.sizes / self._expected
        of_sizes = self._prior_freedoms @ (np.log(ratios) + (ratios**-2 - 1) / 2)
        volume = self._inverted[1] / 2 + np.log(spreads).sum()
        return float(-least / 2 - volume - of_sizes)

    def improved(self) -> "Errors":
        """One step toward the most probable sizes and noise."""
        best = self.covariance @ self._slope
        squares = self._by_source(best[self._count :] ** 2)
        variances = (
            self._prior_freedoms * self._expected**2 + squares
        ) / self._freedoms
        left = self.noise * (self._misses - self._weighted @ best)
        spare = 1 - np.sum(self._weighted @ self.covariance * self._weighted, axis=1)
        white = np.array(self.white)
        for series in self.at.series:
            if not series.noise_stated:
                rows = series.rows
                size = span(self.at.measured[rows])
                total = (USUAL_NOISE * size) ** 2 + left[rows] @ left[rows]
                found = np.sqrt(total / (1 + spare[rows].sum()))
                white[rows] = max(found, self.at.accuracy * size)
        return Errors(self.at, self.sources, np.sqrt(variances), white)

    def distance(self, other: "Errors") -> float:
        """The largest difference in the logarithm of a size or a noise."""
        ratios = np.append(self.sizes / other.sizes, self.white / other.white)
        return float(np.abs(np.log(ratios)).max())

    @property
    def _names(self) -> list[str]:
        return [each.name for each in self.sources]

    @property
    def _count(self) -> int:
        return self.at.jacobian.shape[1]

    @cached_property
    def _owners(self) -> np.ndarray:
        """The source of each effect."""
        widths = [each.columns.shape[1] for each in self.sources]
        return np.repeat(np.arange(len(widths)), widths)

    def _by_source(self, of_effects: np.ndarray) -> np.ndarray:
        return np.bincount(self._owners, of_effects, len(self.sources))

    @property
    def _expected(self) -> np.ndarray:
        """Each size s₀."""
        usual = np.array([each.usual for each in self.sources])
        ratios = np.minimum((self.sizes / usual) ** _FOLLOWING, _MOST_FOLLOWED)
        followed = dict(zip(self._names, ratios, strict=True))
        return usual * [followed.get(each.follows, 1.0) for each in self.sources]

    @property
    def _prior_freedoms(self) -> np.ndarray:
        return np.array([each.freedom for each in self.sources])

    @property
    def _freedoms(self) -> np.ndarray:
        left = self.covariance.diagonal()[self._count :] / self.sizes[self._owners] ** 2
        return self._prior_freedoms + self._by_source(1 - left)

    @property
    def _misses(self) -> PerReading:
        return (self.at.measured - self.at.predictions) / self.noise

    @cached_property
    def _weighted(self) -> Float[np.ndarray, "readings joint"]:
        return self.design / self.noise[:, None]

    @cached_property
    def _curvature(self) -> Float[np.ndarray, "joint joint"]:
        count = self._count
        found = self._weighted.T @ self._weighted
        found[:count, :count] += self.at.prior_slopes.T @ self.at.prior_slopes
        found[count:, count:] += np.diag(self.sizes[self._owners] ** -2)
        return found

    @cached_property
    def _slope(self) -> Joint:
        found = self._weighted.T @ self._misses
        found[: self._count] += self.at.prior_slopes.T @ self.at.to_centres
        return found

    @cached_property
    def _inverted(self) -> tuple[np.ndarray, float]:
        """The inverse of the curvature, and the logarithm of its determinant."""
        diagonal = self._curvature.diagonal()
        scales = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        scaling = np.outer(scales, scales)
        scaled = self._curvature / scaling + _RIDGE * np.eye(scales.size)
        log_volume = np.linalg.slogdet(scaled)[1] + 2 * np.log(scales).sum()
        return np.linalg.inv(scaled) / scaling, float(log_volume)


def learn_errors(
    at: Linearised, sources: Sequence[Source], last: Errors | None = None
) -> Errors:
    """The most probable errors, from the usual ones or from the `last` that were."""
    errors = Errors(at, sources, np.array([each.usual for each in sources]), at.noise)
    if last is not None:
        errors = Errors(at, sources, last.sizes, last.white)
    for _ in range(_MOST_ROUNDS):
        improved = errors.improved()
        if improved.distance(errors) < _TOLERANCE:
            break
        errors = improved
    return errors
