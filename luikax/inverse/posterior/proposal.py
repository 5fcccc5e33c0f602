"""The distribution from which the chains propose their moves.

It is a mixture of Student's t distributions. At first it is the linear posterior at
each minimum. Warm-up then fits it to the draws, in coordinates that straighten them.
Most moves are drawn from it afresh, and one that is accepted has forgotten the last.
"""

import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from luikax.inverse.posterior.bend import Bend, Positions

# The tails must be heavier than the posterior's, or a chain sticks there.
DEGREES_OF_FREEDOM = 12
# One component is this much wider than all the draws, and another only along their two
# widest axes, where a valley may go on. Each has a weight, beside 1 for the others.
WIDE = 2.5
WIDE_WEIGHT = 0.03
LONG = (2.5, 1.5)
LONG_WEIGHT = 0.2
CLUSTERS = 8
# A cluster needs this many different draws for each number in its covariance.
DRAWS_PER_NUMBER = 20
# k-means cuts a smooth density into pieces, which must be widened to overlap.
OVERLAP = 1.25
# With clusters, one component still covers all the draws, with this weight.
WHOLE_WEIGHT = 0.2
# The best random step in d dimensions is this over √d (Roberts, Gelman and Gilks 1997).
BEST_STEP = 2.38


class Proposal(NamedTuple):
    """By component. Those of no weight keep the shapes the same, for one program."""

    weights: Any
    centres: Any
    # The Cholesky factor of each covariance, and its inverse.
    factors: Any
    inverses: Any
    # The components are in its straightened coordinates.
    bend: Bend

    @classmethod
    def around(cls, minima: Positions, covariance: np.ndarray) -> "Proposal":
        kept = minima[:CLUSTERS]
        parts = [(1 / len(kept), each, covariance) for each in kept]
        return cls._of(parts, minima[0], covariance, Bend.none(len(covariance)))

    def fitted(
        self, draws: Positions, bend: Bend, generator: np.random.Generator
    ) -> "Proposal":
        """To some draws. Where they are few, it keeps some of its present width."""
        from scipy.cluster.vq import kmeans2

        draws = bend.each_straightened(draws)
        count = draws.shape[1]
        different = len(np.unique(draws, axis=0))
        present = self.factors[0] @ self.factors[0].T / WIDE**2
        centre = draws.mean(axis=0)
        whole = _covariance(draws, present)
        numbers = count * (count + 3) // 2
        clusters = min(CLUSTERS, different // (DRAWS_PER_NUMBER * numbers))
        if clusters < 2:
            return self._of([(1.0, centre, whole)], centre, whole, bend)
        whitened = np.linalg.solve(np.linalg.cholesky(whole), (draws - centre).T).T
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an empty cluster does no harm
            _, labels = kmeans2(whitened, clusters, minit="++", seed=generator)
        parts = [(WHOLE_WEIGHT, centre, whole)]
        for label in np.unique(labels):
            own = draws[labels == label]
            weight = (1 - WHOLE_WEIGHT) * len(own) / len(draws)
            spread = OVERLAP**2 * _covariance(own, whole / clusters)
            parts.append((weight, own.mean(axis=0), spread))
        return self._of(parts, centre, whole, bend)

    @classmethod
    def _of(
        cls,
        parts: list[tuple[float, np.ndarray, np.ndarray]],
        centre: np.ndarray,
        whole: np.ndarray,
        bend: Bend,
    ) -> "Proposal":
        wide = (WIDE_WEIGHT, centre, WIDE**2 * whole)
        variances, axes = np.linalg.eigh(whole)
        for place, factor in zip(reversed(range(len(whole))), LONG, strict=False):
            variances[place] *= factor**2
        long = (LONG_WEIGHT, centre, axes * variances @ axes.T)
        unused = [(0.0, centre, whole)] * (CLUSTERS + 1 - len(parts))
        weights, centres, covariances = map(
            np.array, zip(wide, long, *parts, *unused, strict=True)
        )
        factors = np.linalg.cholesky(covariances)
        return cls(
            weights / weights.sum(), centres, factors, np.linalg.inv(factors), bend
        )

    def draw(self, key: Array) -> Array:
        for_size, for_step = jax.random.split(key)
        index, step = self._step(for_step)
        size = jnp.mean(jax.random.normal(for_size, (DEGREES_OF_FREEDOM,)) ** 2)
        return self.bend.bent(self.centres[index] + step / jnp.sqrt(size), jnp)

    def near(self, key: Array, position: Array) -> Array:
        """A step of a random walk, which goes where the mixture is too thin."""
        _, step = self._step(key)
        straight = self.bend.straightened(position, jnp)
        return self.bend.bent(straight + BEST_STEP / np.sqrt(step.size) * step, jnp)

    def log_density(self, position: Array) -> Array:
        offsets = self.bend.straightened(position, jnp)[None, :] - self.centres
        whitened = jnp.sum(self.inverses * offsets[:, None, :], axis=2)
        distances = jnp.sum(whitened**2, axis=1) / DEGREES_OF_FREEDOM
        heights = jnp.log(jnp.diagonal(self.inverses, axis1=1, axis2=2)).sum(axis=1)
        falls = (DEGREES_OF_FREEDOM + position.size) / 2 * jnp.log1p(distances)
        return jax.nn.logsumexp(jnp.log(self.weights) + heights - falls)

    def _step(self, key: Array) -> tuple[Array, Array]:
        for_index, for_step = jax.random.split(key)
        index = jax.random.categorical(for_index, jnp.log(self.weights))
        normal = jax.random.normal(for_step, self.centres.shape[1:])
        return index, self.factors[index] @ normal


def _covariance(draws: Positions, guess: np.ndarray) -> np.ndarray:
    """The guess counts as one more draw for each unknown, so that it has full rank."""
    offsets = draws - draws.mean(axis=0)
    different = len(np.unique(draws, axis=0))
    share = len(guess) / (different + len(guess))
    return (1 - share) * offsets.T @ offsets / len(draws) + share * guess
