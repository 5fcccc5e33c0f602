"""Warm-up and sampling, repeated until the chains mix and the solver suits the draws.

The proposal changes only between runs, and only the last run is kept. So its draws are
those of ordinary Markov chains.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from luikax.errors import SolveError
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Model
from luikax.inverse.posterior.chains import BLOCK, Move, State, move_chains
from luikax.inverse.posterior.density import Density
from luikax.inverse.posterior.proposal import (
    Positions,
    Proposal,
    adapted,
    first_components,
)
from luikax.inverse.posterior.valleys import Valleys
from luikax.inverse.uncertainty.analysis import Analysis
from luikax.inverse.uncertainty.noise_model import NoiseModel
from luikax.runtime import progress
from luikax.runtime.batches import Batches, divide_up
from luikax.runtime.programs import program

# R̂ needs several chains, and eight divide evenly among 2, 4 or 8 devices.
CHAINS = 8
# Of each chain. With fewer, R̂ lies above its limit even when the chains have mixed.
DRAWS_ON_A_GPU = 500
# By default the draws take about so many seconds by the model's `cost`, within these
# limits. A cheap model makes several moves for each.
USUAL_SECONDS = 40.0
USUAL_SAMPLES = (4000, 8000)
MOST_THINNING = 8
FEWEST_DRAWS = 25
# A warm-up run is this share of the length of the last. Warm-up ends when this share
# of the fresh proposals is accepted.
WARM_UP_SHARE = 1 / 10
MOST_WARM_UPS = 4
# The chains then forget where they were in about two moves.
GOOD_ACCEPTANCE = 0.5
MOST_RUNS = 3
# The chains have mixed if R̂ is below this (Vehtari et al. 2021), and they are run again
# if less than this share of the draws is effective.
MIXED = 1.01
EFFECTIVE_SHARE = 0.1
# A solver is too coarse at a draw if its error there is so many standard deviations.
# That is as much as draws a warning of the solver's error in a fit.
COARSE = 0.5
# So many draws at the edges, and so many failed points, are checked.
MOST_CHECKED = 8


class Mixing(NamedTuple):
    """Each unknown's rank-normalised split R̂, and its effective numbers of draws."""

    r_hat: PerUnknown
    bulk: PerUnknown
    tail: PerUnknown


@dataclass(frozen=True)
class Sample:
    density: Density
    # Shaped (chains, draws, …).
    draws: State
    # Every move of the run, thinned out or not.
    moves: Move
    mixing: Mixing
    evaluations: int
    # Whether a check of the solver at the draws still found it too coarse.
    is_coarse: bool
    noise_models: Sequence[NoiseModel]


def sample_posterior(
    analysis: Analysis[Model],
    rivals: Sequence[PerUnknown],
    samples: int | None,
    seed: int,
    memory: float | None,
) -> Sample:
    """Draw the sample. `rivals` are other minima, and `memory` is bytes per device."""
    cost = analysis.problem.model.cost
    samples = samples or int(np.clip(USUAL_SECONDS / cost, *USUAL_SAMPLES))
    thinning = int(np.clip(USUAL_SECONDS / (4 * cost * samples), 1, MOST_THINNING))
    batches = _chains(analysis.problem.model, samples, thinning, memory)
    length = max(divide_up(samples, batches.count), FEWEST_DRAWS)
    with progress.task("posterior"):
        sampler = _Sampler(analysis, rivals, seed, batches)
        sampler.warm_up(int(WARM_UP_SHARE * length * thinning))
        for runs_left in reversed(range(MOST_RUNS)):
            moves = sampler.run(length * thinning, "sampling")
            kept = slice(thinning - 1, length * thinning, thinning)
            draws = jax.tree.map(lambda each, kept=kept: each[:, kept], moves.reached)
            mixing = Mixing(*map(np.asarray, _mixing(draws.position)))
            is_coarse = sampler.refine(moves)
            effective = np.minimum(mixing.bulk, mixing.tail).min()
            has_mixed = (
                mixing.r_hat.max() < MIXED and effective > EFFECTIVE_SHARE * samples
            )
            if not runs_left or (has_mixed and not is_coarse):
                break
            sampler.adapt(moves)
            thinning *= 1 if has_mixed else 2
    return Sample(
        sampler.density,
        draws,
        moves,
        mixing,
        sampler.evaluations,
        is_coarse,
        analysis.noise_models,
    )


def _chains(model: Model, samples: int, thinning: int, memory: float | None) -> Batches:
    """The usual chains; or on a GPU, as many as are long enough to judge."""

    def plan(count: int) -> Batches:
        moves = samples * thinning / count
        return Batches.plan(
            count, model.cost, model.memory, rounds=moves, memory=memory
        )

    wide = plan(max(samples // DRAWS_ON_A_GPU, CHAINS))
    return wide if wide.place.is_gpu else plan(CHAINS)


class _Sampler:
    def __init__(
        self,
        analysis: Analysis[Model],
        rivals: Sequence[PerUnknown],
        seed: int,
        batches: Batches,
    ) -> None:
        self.density = Density.of(analysis)
        self._loss = analysis.problem.loss
        self._generator = np.random.default_rng(seed)
        self._batches = batches
        coordinates = self.density.coordinates
        minima = np.array([coordinates.position(x) for x in (analysis.x, *rivals)])
        valleys = Valleys(analysis, coordinates)
        self._first = first_components(valleys.components(), minima, valleys.covariance)
        self._proposal = Proposal.of(self._first)
        self.evaluations = valleys.evaluations
        # With no density yet, a chain takes the first valid point that it proposes. So
        # the chains start apart, as R̂ needs.
        self._states = State(
            position=np.zeros((batches.count, analysis.x.size)),
            log_density=np.full(batches.count, -np.inf),
            sums=np.zeros((batches.count, self.density.counts.size)),
        )

    def warm_up(self, count: int) -> None:
        so_far: list[Move] = []
        for _ in range(MOST_WARM_UPS):
            moves = self.run(max(count, 2 * BLOCK), "warm-up")
            self.refine(moves)
            so_far.append(moves)
            self.adapt(_joined(so_far))
            acceptance = moves.is_accepted[~moves.is_walk].mean()
            if acceptance > GOOD_ACCEPTANCE:
                return

    def run(self, count: int, name: str) -> Move:
        blocks = []
        for done in range(0, count, BLOCK):
            progress.note(f"{name}, {done} of {count} moves")
            block = move_chains(
                self.density,
                self._proposal,
                self._states,
                self._generator,
                self._batches,
                self._loss,
            )
            self._states = State(*(each[:, -1] for each in block.reached))
            self.evaluations += block.is_accepted.size
            blocks.append(block)
        return _joined(blocks)

    def adapt(self, moves: Move) -> None:
        # The first few moves of a chain may be far out.
        positions = moves.reached.position[:, BLOCK // 2 :]
        flat = positions.reshape(-1, positions.shape[-1])
        self._proposal = adapted(self._first, flat, self._generator)

    def refine(self, moves: Move) -> bool:
        """Check the solver at the edges. Whether it had to be made finer."""
        before = self.density.model
        for position in _edges(moves):
            density = self.density
            x = density.coordinates.values(position)
            try:
                found, _ = density.model.linearise(x)  # which is compiled already
                checked = density.model.resolve(x, found)
            except SolveError:
                continue
            error = np.linalg.norm((found - checked.predictions) / density.noise)
            if checked.model is not density.model and not error < COARSE:
                self.density = density._replace(model=checked.model)
        if self.density.model is before:
            return False
        nothing = np.full(self._batches.count, -np.inf)
        self._states = self._states._replace(log_density=nothing)
        self.run(BLOCK, "warm-up")
        return True


def _joined(blocks: Sequence[Move]) -> Move:
    return jax.tree.map(lambda *each: np.concatenate(each, axis=1), *blocks)


def _edges(moves: Move) -> Positions:
    """The extreme draws of the widest unknowns, and the nearest points that failed."""
    positions = moves.reached.position[:, BLOCK // 2 :]
    draws = positions.reshape(-1, positions.shape[-1])
    widest = np.argsort(-draws.std(axis=0))[: MOST_CHECKED // 2]
    extremes = np.union1d(draws.argmin(axis=0)[widest], draws.argmax(axis=0)[widest])
    failed = moves.tried[moves.has_failed]
    nearest = np.argsort(np.linalg.norm(failed - draws.mean(axis=0), axis=1))
    return np.vstack([draws[extremes], failed[nearest[: MOST_CHECKED // 4]]])


@program()
def _mixing(positions: Array) -> Mixing:
    from blackjax import diagnostics

    measures = (diagnostics.rhat, diagnostics.ess_bulk, diagnostics.ess_tail)
    return Mixing(*(jax.vmap(each, 2)(positions) for each in measures))
