"""blackjax's Metropolis–Hastings kernel, for chains that are batched and sharded.

It needs no gradient, so a move costs one solve. Each chain has its own random keys, so
its path does not depend on the device that it runs on.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from luikax.inverse.posterior.density import Density
from luikax.inverse.posterior.proposal import Proposal
from luikax.runtime.batches import Batches, for_each
from luikax.runtime.programs import program

# The moves of each chain in one call of the compiled program.
BLOCK = 25
# Every so many moves, one is a step of a random walk.
# It frees a chain that sticks where the proposal is too thin.
WALK_EVERY = 5


class State(NamedTuple):
    position: Any
    log_density: Any
    # Each series's sum of squares.
    sums: Any


class Move(NamedTuple):
    reached: State
    tried: Any
    is_accepted: Any
    has_failed: Any
    is_walk: Any


def move_chains(
    density: Density,
    proposal: Proposal,
    states: State,
    generator: np.random.Generator,
    batches: Batches,
    loss: str,
) -> Move:
    """A block of moves of each chain, shaped (chains, moves, …)."""
    keys = generator.integers(2**32, size=(batches.count, 2), dtype=np.uint32)
    return batches.run(_block, (density, proposal), (states, keys), loss=loss)


@program("loss", "devices")
def _block(
    shared: tuple[Density, Proposal],
    own: tuple[State, Array],
    *,
    loss: str,
    devices: int,
) -> Move:
    def of_chain(shared: tuple[Density, Proposal], own: tuple[State, Array]) -> Move:
        state, key = own
        keys = jax.random.split(
            jax.random.wrap_key_data(key, impl="threefry2x32"), BLOCK
        )
        is_walk = jnp.arange(1, BLOCK + 1) % WALK_EVERY == 0

        def step(state: State, turn: tuple[Array, Array]) -> tuple[State, Move]:
            move = _move(*shared, state, *turn, loss)
            return move.reached, move

        return jax.lax.scan(step, state, (keys, is_walk))[1]

    return for_each(of_chain, shared, own, devices)


def _move(
    density: Density,
    proposal: Proposal,
    state: State,
    key: Array,
    is_walk: Array,
    loss: str,
) -> Move:
    from blackjax.mcmc import random_walk

    # The kernel reports only where the chain ends, so what it tries is kept here.
    tried: list[State] = []

    def log_density(position: Array) -> Array:
        value, sums = density.at(position, loss)
        tried.append(State(position, value, sums))
        return jnp.where(jnp.isnan(value), -jnp.inf, value)

    def propose(key: Array, position: Array) -> Array:
        return jnp.where(
            is_walk, position + proposal.random_step(key), proposal.draw(key)
        )

    def log_chance(_: Any, end: Any) -> Array:
        return jnp.where(is_walk, 0.0, proposal.log_density(end.position))

    start = random_walk.RWState(state.position, state.log_density)
    _, info = random_walk.build_rmh()(key, start, log_density, propose, log_chance)
    (trial,) = tried
    reached = jax.tree.map(
        lambda *both: jnp.where(info.is_accepted, *both), trial, state
    )
    return Move(
        reached, trial.position, info.is_accepted, jnp.isnan(trial.log_density), is_walk
    )
