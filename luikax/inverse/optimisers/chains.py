"""Metropolis chains: the compiled part of annealing, batched and sharded.

A chain's energy is its sum of squares. At a temperature T, Metropolis's rule accepts a
move that raises it by ΔE with the probability exp(−ΔE / T). That is the same as to
accept it if ΔE ≤ T ε, where ε is drawn from the exponential distribution. The host
draws every random number, so a chain's path does not depend on the device it runs on.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from luikax.inverse.arrays import PerReading, PerUnknown
from luikax.inverse.losses import robust_residuals
from luikax.inverse.model import Model
from luikax.inverse.optimisers.descent import LARGEST_SUM_OF_SQUARES
from luikax.inverse.optimisers.search_box import SearchBox
from luikax.inverse.prior import Priors
from luikax.inverse.problem import Problem
from luikax.runtime.batches import Batches, for_each
from luikax.runtime.programs import program

# The most moves in one call of the compiled program.
BLOCK = 16


class EnergyFunction(NamedTuple):
    """The sum of squares over the unit cube, in all the model's unknowns and readings.

    A fixed unknown has low = high, and a reading that is left out has a weight of 0.
    """

    model: Model
    measured: PerReading
    weights: PerReading
    priors: Priors
    # As in `SearchBox`.
    low: PerUnknown
    high: PerUnknown
    linear_width: PerUnknown
    origin: PerUnknown
    span: PerUnknown

    def at(self, position: Float[Array, " unknowns"], loss: str) -> Float[Array, ""]:
        """The sum of squares at a position, which is infinite where the model fails."""
        x = self.linear_width * jnp.sinh(self.origin + self.span * position)
        x = jnp.clip(x, self.low, self.high)
        counted = self.weights > 0
        plain = jnp.where(counted, (self.measured - self.model(x)) * self.weights, 0.0)
        residuals, _ = robust_residuals(plain, loss, jnp)
        total = jnp.sum(residuals**2) + jnp.sum(self.priors.residuals(x, jnp) ** 2)
        return jnp.where(total < LARGEST_SUM_OF_SQUARES, total, jnp.inf)


class Moves(NamedTuple):
    """What each chain starts from and tries.

    Inside the program, the axis of the chains is split into (batches, batch).
    """

    position: Float[np.ndarray, "*chains unknowns"]
    energy: Float[np.ndarray, " *chains"]
    jumps: Float[np.ndarray, "*chains moves unknowns"]
    # T ε: the rise in energy that each move may make.
    allowances: Float[np.ndarray, "*chains moves"]


class Outcomes(NamedTuple):
    """Where each move led."""

    position: Float[np.ndarray, "*chains moves unknowns"]
    # Infinite where the model failed.
    energy: Float[np.ndarray, "*chains moves"]
    accepted: Bool[np.ndarray, "*chains moves"]


@program("loss", "devices")
def walk(
    shared: tuple[EnergyFunction, Array], moves: Moves, *, loss: str, devices: int
) -> Outcomes:
    """Make the first so many moves of every chain. `shared` ends with that count."""

    def of_chain(shared: tuple[EnergyFunction, Array], chain: Moves) -> Outcomes:
        return _walk_chain(*shared, chain, loss)

    return for_each(of_chain, shared, moves, devices)


def _walk_chain(
    function: EnergyFunction, count: Array, chain: Moves, loss: str
) -> Outcomes:
    def move(state: tuple, turn: tuple[Array, ...]) -> tuple[tuple, tuple]:
        position, energy = state
        index, jump, allowance = turn
        # The faces of the cube reflect a jump.
        trial = 1 - jnp.abs(1 - (position + jump) % 2)
        reached = jax.lax.cond(
            index < count, lambda: function.at(trial, loss), lambda: jnp.array(jnp.inf)
        )
        # A chain that has failed accepts every move, and so wanders until it recovers.
        accepted = reached <= energy + allowance
        position = jnp.where(accepted, trial, position)
        energy = jnp.where(accepted, reached, energy)
        return (position, energy), (trial, reached, accepted)

    turns: Any = (jnp.arange(BLOCK), chain.jumps, chain.allowances)
    return Outcomes(*jax.lax.scan(move, (chain.position, chain.energy), turns)[1])


class Walker:
    """Lays a population out for `walk`. Restricting a problem changes no shape."""

    def __init__(
        self, problem: Problem[Model], box: SearchBox, batches: Batches
    ) -> None:
        self._part = part = problem.part
        self._loss = problem.loss
        self.batches = batches
        measured, weights = np.zeros((2, part.all_rows))
        measured[part.rows] = problem.measured
        weights[part.rows] = 1 / problem.noise
        origin, span = box.origin_and_span
        self.function = EnergyFunction(
            model=problem.model,
            measured=measured,
            weights=weights,
            priors=part.priors,
            low=part.fill(box.low),
            high=part.fill(box.high),
            linear_width=part.fill(box.linear_width),
            origin=self._in_all_unknowns(origin),
            span=self._in_all_unknowns(span),
        )

    def _in_all_unknowns(
        self, array: Float[np.ndarray, "... free"]
    ) -> Float[np.ndarray, "... unknowns"]:
        """An array over the free unknowns, with 0 put in for each fixed one."""
        whole = np.zeros((*array.shape[:-1], self._part.values.size))
        whole[..., self._part.columns] = array
        return whole

    def pack(self, moves: Moves) -> Moves:
        """The moves, padded to all the unknowns and to a whole block."""
        unused = BLOCK - moves.allowances.shape[1]
        jumps = self._in_all_unknowns(moves.jumps)
        return Moves(
            position=self._in_all_unknowns(moves.position),
            energy=moves.energy,
            jumps=np.pad(jumps, ((0, 0), (0, unused), (0, 0))),
            allowances=np.pad(moves.allowances, ((0, 0), (0, unused))),
        )

    def __call__(self, moves: Moves) -> Outcomes:
        count = moves.allowances.shape[1]
        shared = (self.function, np.int64(count))
        outcomes = self.batches.run(walk, shared, self.pack(moves), loss=self._loss)
        position, energy, accepted = (array[:, :count] for array in outcomes)
        return Outcomes(position[..., self._part.columns], energy, accepted)
