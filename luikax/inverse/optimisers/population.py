"""A population of chains as it cools: proposals, step lengths and the temperature.

Half the moves change one unknown, by a step whose length follows the rate at which such
moves are accepted (Corana's rule). The others go along the difference of two chains,
which lies along a valley (ter Braak 2006, "A Markov chain Monte Carlo version of the
genetic algorithm Differential Evolution").
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float, Int

from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Model
from luikax.inverse.optimisers.chains import BLOCK, Moves, Outcomes, Walker
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.optimisers.resolution import Resolution
from luikax.inverse.optimisers.search_box import SearchBox
from luikax.inverse.options import SearchOptions
from luikax.inverse.problem import Problem
from luikax.inverse.unknown import Point
from luikax.runtime import progress
from luikax.runtime.batches import CHEAP, Batches

# The default budget is this long for each unknown, within these numbers of evaluations,
# and never longer than the whole. Seconds follow the cost that the model states.
SECONDS_PER_UNKNOWN = 0.4
EVALUATIONS_PER_UNKNOWN = (800, 16_000)
MOST_SECONDS = 20
# However costly the model: a few evaluations in all, and a few sweeps for each chain.
FEWEST_EVALUATIONS = 32
FEWEST_SWEEPS = 4
# The default number of chains, by the least budget that gives each enough moves.
CHAINS_BY_BUDGET = {0: 8, 300: 16, 6000: 64, 200_000: 512}
# A GPU takes as long for many chains as for one, so each makes only so many moves.
MOVES_ON_A_GPU = 300
MOST_CHAINS_ON_A_GPU = 16_384
# Where a bound is missing, the search goes this factor from the start.
RANGE_IF_CHEAP = 100.0
RANGE_IF_COSTLY = 10.0
# There the first chains are also drawn up to this share of the way toward the start.
PULL_TO_START = 0.8

# The budget is shared among this many temperatures by default. If `cooling` is given,
# it is shared among as many as bring the temperature down by this factor.
TEMPERATURES = 60
WHOLE_COOLING = 1e-12
# In units of the residual variance. At 1 the chains spread over the confidence region,
# and when frozen over 0.003 of it.
FROZEN = 1e-5
# To freeze, once this share of the moves is left, one chain in this many is moved from
# the worst points to the best at each temperature.
GATHER_WHEN_LEFT = 0.7
GATHER_ONE_IN = 4

# Corana's rule keeps the share of moves that are accepted between these. At either
# extreme it changes a step length by a factor of 1 + its gain.
ACCEPTANCE = (0.4, 0.6)
CORANA_GAIN = 2
FIRST_STEP_LENGTH = 0.5
# With fewer chains than this, their differences point too few ways.
FEWEST_FOR_DIFFERENCES = 4
# Points closer than this in the unit cube count as one.
SAME_POINT = 0.01


class Population:
    """Each chain's `position` in the unit cube, its `energy`, and its best so far."""

    def __init__(
        self,
        problem: Problem[Model],
        start: PerUnknown,
        scale: PerUnknown | None,
        options: SearchOptions,
        effort: float,
    ) -> None:
        """Spread the first chains. `scale` is the size of each unknown, if known.

        `effort` is the share of the default budget to use.
        """
        self.problem = problem
        self.options = options
        self.resolution = Resolution.of(problem)
        self.budget = options.evaluations or _usual_budget(problem, options, effort)
        batches = _chains(problem.model, options, self.budget)
        self.size = batches.count
        if scale is None:
            scale = np.where(start == 0, 1.0, np.abs(start))
        factor = RANGE_IF_CHEAP if problem.model.cost < CHEAP else RANGE_IF_COSTLY
        self.box = SearchBox.around(problem, start, scale, factor)
        self.walker = Walker(problem, self.box, batches)
        self.random = np.random.default_rng(options.seed)
        self.position = self._first_positions(self.box.to_cube(start))
        self.energy = np.full(self.size, np.inf)
        self.best_position = self.position.copy()
        self.best_energy = self.energy.copy()
        # One for each kind of move: along each axis, and last along a difference.
        self.step_lengths = np.full(start.size + 1, FIRST_STEP_LENGTH)
        self.evaluations = 0
        self.failed = 0
        self.log: list[Point] = []

    def reported_in(self, result: Optimum, evaluations: int, failed: int) -> Optimum:
        """A result with these chains' ranges and counts, plus other counts."""
        ends = zip(self.box.low.tolist(), self.box.high.tolist(), strict=True)
        return replace(
            result,
            evaluations=evaluations + self.evaluations,
            failed_evaluations=failed + self.failed,
            ranges=dict(zip(self.problem.names, ends, strict=True)),
        )

    def best_points(self, count: int) -> list[PerUnknown]:
        """The best chains' points, leaving out any that is close to a better one."""
        chosen: list[PerUnknown] = []
        for chain in np.argsort(self.best_energy, kind="stable"):
            position = self.best_position[chain]
            apart = all(np.abs(position - each).max() > SAME_POINT for each in chosen)
            if apart and np.isfinite(self.best_energy[chain]):
                chosen.append(position)
        return [self.box.from_cube(position) for position in chosen[:count]]

    def failure(self) -> str:
        """The message for a search in which no point could be evaluated."""
        return (
            f"The model failed at the guess and at all {self.evaluations} points tried "
            f"between {self.problem.describe(self.box.low)} and "
            f"{self.problem.describe(self.box.high)}. Change the guesses or the bounds."
        )

    def cool(self, freeze: bool) -> None:
        """Spend the budget of evaluations, at a falling temperature.

        `freeze` gathers the chains at one minimum. Otherwise they keep to their own
        valleys.
        """
        # A jump of 0 finds the first energies.
        self._try(np.zeros((self.size, 1, len(self.problem.unknowns))), 0.0)
        all_moves = self.budget // self.size - 1
        moves = self._moves_at_each_temperature(all_moves)
        temperature = self.options.temperature or np.inf
        left = all_moves
        while left > 0:
            energies = self.energy[np.isfinite(self.energy)]
            if np.isinf(temperature) and energies.size:
                spread = np.median(energies) - energies.min()
                temperature = float(spread or energies.min())
            self._make_moves(min(moves, left), temperature if energies.size else 0.0)
            left -= moves
            if freeze and left < GATHER_WHEN_LEFT * all_moves:
                self._gather()
            if 0 < temperature < np.inf and energies.size and left > 0:
                temperature *= self._cooling(temperature, np.ceil(left / moves), freeze)

    def _moves_at_each_temperature(self, all_moves: int) -> int:
        unknowns = len(self.problem.unknowns)
        if self.options.sweeps:
            return unknowns * self.options.sweeps
        temperatures = TEMPERATURES
        if self.options.cooling:
            temperatures = np.log(WHOLE_COOLING) / np.log(self.options.cooling)
        return unknowns * max(1, round(all_moves / unknowns / temperatures))

    def _cooling(self, temperature: float, steps_left: float, freeze: bool) -> float:
        """The factor that reaches the last temperature as the budget runs out.

        That follows the best fit, so nothing depends on the scale of the energy.
        """
        if self.options.cooling:
            return self.options.cooling
        variance = max(
            self.resolution.variance(self.best_energy.min()),
            self.resolution.error**2,
            np.finfo(float).tiny,
        )
        last = min(FROZEN * variance if freeze else variance, temperature)
        return (last / temperature) ** (1 / steps_left)

    def _first_positions(
        self, start: PerUnknown
    ) -> Float[np.ndarray, "chains unknowns"]:
        """The start, and a Latin hypercube. Bounds make a whole range plausible."""
        in_order = np.tile(np.arange(self.size)[:, None], start.size)
        strata = self.random.permuted(in_order, axis=0)
        position = (strata + self.random.random(strata.shape)) / self.size
        low, high = self.problem.bounds
        bounded = (self.box.low == low) & (self.box.high == high)
        pull = self.random.random((self.size, 1)) * PULL_TO_START
        position += np.where(bounded, 0.0, pull) * (start - position)
        position[0] = start
        return position

    def _make_moves(self, moves: int, temperature: float) -> None:
        """Make some moves at one temperature, then adjust the step lengths."""
        tried, taken = np.zeros((2, self.step_lengths.size))
        # Ctrl-C waits for a block, so a block takes about a second at most.
        block = int(np.clip(1 / self.walker.batches.seconds, 1, BLOCK))
        for first in range(0, moves, block):
            kinds = self._kinds_of_move(min(block, moves - first))
            accepted = self._try(self._jumps(kinds), temperature)
            tried += np.bincount(kinds.ravel(), minlength=tried.size)
            taken += np.bincount(kinds[accepted], minlength=tried.size)
        low, high = ACCEPTANCE
        rate = np.where(tried > 0, taken / np.maximum(tried, 1), (low + high) / 2)
        # A move in every unknown at once does best at about half the usual rate.
        rate[-1] = min(1.0, 2 * rate[-1])
        grow = 1 + CORANA_GAIN * np.maximum(rate - high, 0) / (1 - high)
        shrink = 1 + CORANA_GAIN * np.maximum(low - rate, 0) / low
        self.step_lengths = np.minimum(self.step_lengths * grow / shrink, 1.0)

    def _kinds_of_move(self, count: int) -> Int[np.ndarray, "chains moves"]:
        """The axis of each move, or the number of unknowns for a difference."""
        unknowns = len(self.problem.unknowns)
        made = self.evaluations // self.size
        turn = made + np.arange(count) + np.arange(self.size)[:, None]
        if self.size < FEWEST_FOR_DIFFERENCES:
            return turn % unknowns
        return np.where(turn % 2 == 0, turn // 2 % unknowns, unknowns)

    def _jumps(
        self, kinds: Int[np.ndarray, "chains moves"]
    ) -> Float[np.ndarray, "chains moves unknowns"]:
        unknowns = len(self.problem.unknowns)
        one = self.random.integers(self.size, size=kinds.shape)
        other = one + self.random.integers(1, max(self.size, 2), size=kinds.shape)
        difference = self.position[one] - self.position[other % self.size]
        axis = np.eye(unknowns + 1, unknowns)[kinds]
        direction = np.where((kinds < unknowns)[..., None], axis, difference)
        distance = self.step_lengths[kinds] * self.random.uniform(-1, 1, kinds.shape)
        # A chain at which the model fails jumps anywhere.
        anywhere = self.random.uniform(-1, 1, direction.shape)
        has_failed = np.isinf(self.energy)[:, None, None]
        return np.where(has_failed, anywhere, distance[..., None] * direction)

    def _try(
        self, jumps: Float[np.ndarray, "chains moves unknowns"], temperature: float
    ) -> Bool[np.ndarray, "chains moves"]:
        """Make the jumps by Metropolis's rule, and say which were accepted."""
        allowances = temperature * self.random.standard_exponential(jumps.shape[:2])
        outcomes = self.walker(Moves(self.position, self.energy, jumps, allowances))
        self.evaluations += outcomes.energy.size
        self.failed += int(np.isinf(outcomes.energy).sum())
        chains = np.arange(self.size)
        moved = outcomes.accepted.any(axis=1)
        last = jumps.shape[1] - 1 - np.argmax(outcomes.accepted[:, ::-1], axis=1)
        self.position[moved] = outcomes.position[chains, last][moved]
        self.energy[moved] = outcomes.energy[chains, last][moved]
        self._keep_best(outcomes)
        progress.note(
            f"annealing {self.evaluations / self.budget:.0%}, "
            f"sum of squares {self.best_energy.min():.6g}"
        )
        return outcomes.accepted

    def _keep_best(self, outcomes: Outcomes) -> None:
        """Keep each chain's best point, and log one that is the best of all."""
        record = self.best_energy.min()
        chains = np.arange(self.size)
        lowest = np.argmin(outcomes.energy, axis=1)
        better = outcomes.energy[chains, lowest] < self.best_energy
        self.best_position[better] = outcomes.position[chains, lowest][better]
        self.best_energy[better] = outcomes.energy[chains, lowest][better]
        best = np.argmin(self.best_energy)
        if self.best_energy[best] < record:
            x = self.box.from_cube(self.best_position[best])
            self.log.append(self.problem.point(x, self.best_energy[best], "anneal"))

    def _gather(self) -> None:
        """Move the worst chains to the best points found."""
        count = self.size // GATHER_ONE_IN
        worst = np.argsort(-self.energy, kind="stable")[:count]
        best = np.argsort(self.best_energy, kind="stable")[:count]
        self.position[worst] = self.best_position[best]
        self.energy[worst] = self.best_energy[best]


def _usual_budget(
    problem: Problem[Model], options: SearchOptions, effort: float
) -> int:
    """The default number of evaluations, by the stated cost, so that runs repeat."""
    cost = problem.model.cost
    unknowns = len(problem.unknowns)
    for_each = np.clip(SECONDS_PER_UNKNOWN / cost, *EVALUATIONS_PER_UNKNOWN)
    usual = effort * min(unknowns * for_each, MOST_SECONDS / cost)
    for_the_chains = FEWEST_SWEEPS * unknowns * (options.population or 0)
    return int(max(usual, FEWEST_EVALUATIONS, for_the_chains))


def _chains(model: Model, options: SearchOptions, budget: int) -> Batches:
    """As many chains as were asked for, or else as suit the budget and the device."""

    def plan(count: int) -> Batches:
        count = min(count, budget)
        return Batches.plan(
            count,
            model.cost,
            model.memory,
            rounds=budget / count,
            memory=options.memory,
        )

    if options.population:
        return plan(options.population)
    usual = max(size for least, size in CHAINS_BY_BUDGET.items() if budget >= least)
    wide = plan(int(np.clip(budget // MOVES_ON_A_GPU, usual, MOST_CHAINS_ON_A_GPU)))
    return wide if wide.place.is_gpu else plan(usual)
