"""The distribution from which the chains propose their moves.

It is a mixture of Student's t distributions: those along the valleys, the linear
posterior at each minimum, and after warm-up some that are fitted to the draws. Most
moves are drawn from it afresh, and one that is accepted has forgotten the last.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.inverse.posterior.valleys import MOST_IN_VALLEYS, Component

Positions = Float[np.ndarray, "draws unknowns"]

# The tails must be heavier than the posterior's, or a chain sticks there.
DEGREES_OF_FREEDOM = 12
# For the same reason the valleys' weights are raised to this power.
TEMPERING = 0.7
# One component is this much wider than the posterior, and has this weight.
WIDE = 2.5
WIDE_WEIGHT = 0.03
MOST_MINIMA = 4
CLUSTERS = 8
COMPONENTS = MOST_IN_VALLEYS + MOST_MINIMA + CLUSTERS + 2
# A cluster needs this many different draws for each number that describes it.
DRAWS_PER_NUMBER = 10
# k-means cuts a smooth density into pieces, which must be widened to overlap.
OVERLAP = 1.25
# Warm-up weights the components by so many draws, in so many steps of EM. This share
# of the weight stays as it was at first, so that no valley is forgotten.
WEIGHING_DRAWS = 2000
WEIGHING_STEPS = 5
KEPT_SHARE = 0.4
# The best random step in d dimensions is this over √d (Roberts, Gelman and Gilks 1997).
BEST_STEP = 2.38


class Proposal(NamedTuple):
    """A mixture, by component. Unused ones have no weight, so that shapes repeat."""

    weights: Any
    centres: Any
    # The Cholesky factor of each covariance, and its inverse.
    factors: Any
    inverses: Any

    @classmethod
    def of(cls, parts: Sequence[Component]) -> "Proposal":
        unused = [parts[0]._replace(weight=0.0)] * (COMPONENTS - len(parts))
        weights, centres, covariances = map(np.array, zip(*parts, *unused, strict=True))
        factors = np.linalg.cholesky(covariances)
        return cls(weights / weights.sum(), centres, factors, np.linalg.inv(factors))

    def draw(self, key: Array) -> Array:
        for_size, for_step = jax.random.split(key)
        index, step = self._step(for_step)
        size = jnp.mean(jax.random.normal(for_size, (DEGREES_OF_FREEDOM,)) ** 2)
        return self.centres[index] + step / jnp.sqrt(size)

    def random_step(self, key: Array) -> Array:
        """A step of a random walk, which goes where the mixture is too thin."""
        _, step = self._step(key)
        return BEST_STEP / np.sqrt(step.size) * step

    def log_density(self, position: Array) -> Array:
        return jax.nn.logsumexp(
            jnp.log(self.weights) + self.log_densities(position, jnp)
        )

    def log_densities(self, position: Any, xp: Any = np) -> Any:
        """Each component's log density, up to a constant. `xp` is np or jnp."""
        offsets = position[None, :] - self.centres
        whitened = xp.sum(self.inverses * offsets[:, None, :], axis=2)
        distances = xp.sum(whitened**2, axis=1) / DEGREES_OF_FREEDOM
        peaks = xp.log(xp.diagonal(self.inverses, axis1=1, axis2=2)).sum(axis=1)
        return peaks - (DEGREES_OF_FREEDOM + position.size) / 2 * xp.log1p(distances)

    def _step(self, key: Array) -> tuple[Array, Array]:
        for_index, for_step = jax.random.split(key)
        index = jax.random.choice(for_index, COMPONENTS, p=self.weights)
        normal = jax.random.normal(for_step, self.centres.shape[1:])
        return index, self.factors[index] @ normal


def first_components(
    valleys: Sequence[Component], minima: Positions, covariance: np.ndarray
) -> list[Component]:
    """The components that need no draws, the wide one first. Weights add up to 1."""
    total = sum(each.weight**TEMPERING for each in valleys)
    rivals = minima[1:MOST_MINIMA]
    share = (1 - WIDE_WEIGHT) / (1 + len(rivals))
    return [
        Component(WIDE_WEIGHT, minima[0], WIDE**2 * covariance),
        *(
            each._replace(weight=share * each.weight**TEMPERING / total)
            for each in valleys
        ),
        *(Component(share, each, covariance) for each in rivals),
    ]


def adapted(
    first: Sequence[Component], draws: Positions, generator: np.random.Generator
) -> Proposal:
    """The proposal with more components, fitted to the draws, and new weights."""
    fitted = _clusters(draws, first[0].covariance / WIDE**2, generator)
    proposal = Proposal.of([*first, *fitted])
    some = draws[:: len(draws) // WEIGHING_DRAWS + 1]
    logarithms = np.array([proposal.log_densities(each) for each in some])
    densities = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
    weights = proposal.weights
    for _ in range(WEIGHING_STEPS):
        weights = weights * np.mean(densities / (densities @ weights)[:, None], axis=0)
    kept = Proposal.of(first).weights
    return proposal._replace(weights=(1 - KEPT_SHARE) * weights + KEPT_SHARE * kept)


def _clusters(
    draws: Positions, guess: np.ndarray, generator: np.random.Generator
) -> list[Component]:
    """All the draws as one component, and in pieces if there are enough."""
    from scipy.cluster.vq import kmeans2

    count = draws.shape[1]
    whole = Component(0.5, draws.mean(axis=0), _covariance(draws, guess))
    numbers = count * (count + 3) // 2
    clusters = min(
        CLUSTERS, len(np.unique(draws, axis=0)) // (DRAWS_PER_NUMBER * numbers)
    )
    if clusters < 2:
        return [whole]
    whitened = np.linalg.solve(
        np.linalg.cholesky(whole.covariance), (draws - whole.centre).T
    ).T
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster does no harm
        _, labels = kmeans2(whitened, clusters, minit="++", seed=generator)
    parts = [whole]
    for label in np.unique(labels):
        own = draws[labels == label]
        spread = OVERLAP**2 * _covariance(own, whole.covariance / clusters)
        parts.append(Component(0.5 * len(own) / len(draws), own.mean(axis=0), spread))
    return parts


def _covariance(draws: Positions, guess: np.ndarray) -> np.ndarray:
    """The guess counts as one more draw for each unknown, so that it has full rank."""
    offsets = draws - draws.mean(axis=0)
    different = len(np.unique(draws, axis=0))
    share = len(guess) / (different + len(guess))
    return (1 - share) * offsets.T @ offsets / len(draws) + share * guess
