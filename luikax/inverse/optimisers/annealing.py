"""Simulated annealing: a search of the whole range that needs no slopes.

`chains.py` has Metropolis's rule, and `population.py` the moves and the cooling.
"""

from dataclasses import replace

import numpy as np

from luikax.errors import Notice, SolveError
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Model
from luikax.inverse.optimisers.descent import Descent
from luikax.inverse.optimisers.optimum import INTERRUPTED, Optimum
from luikax.inverse.optimisers.population import Population
from luikax.inverse.options import SearchOptions
from luikax.inverse.problem import Problem
from luikax.inverse.unknown import Point


def descent_at(problem: Problem[Model], x: PerUnknown) -> Descent | None:
    """A descent that has not moved yet, or None if the model fails at x."""
    try:
        return Descent(problem, x, "anneal")
    except SolveError:
        return None


def anneal(
    problem: Problem[Model], options: SearchOptions, start: PerUnknown | None = None
) -> Optimum:
    """Anneal alone.

    It closes in slowly on correlated unknowns, so the hybrid is nearly always better.
    """
    start = problem.first_point(start)
    at_start = descent_at(problem, start)
    scale = at_start.here.linear.scale if at_start else None
    population = Population(problem, start, scale, options, effort=1.0)
    interrupted = False
    try:
        population.cool(freeze=True)
    except KeyboardInterrupt:
        if not (at_start or population.log):
            raise
        interrupted = True

    best, log = _best_point(population, at_start)
    if interrupted:
        result = best.result(False, INTERRUPTED)
    elif best.is_near_minimum():
        result = best.result(
            True,
            "Converged: annealing ended within a tenth of a standard error of a "
            "minimum.",
        )
    else:
        result = best.result(
            False,
            "Annealing spent its evaluations short of a minimum. Allow more, or use "
            'the method "hybrid".',
        )
    result = population.reported_in(result, evaluations=0, failed=0)
    return replace(result, log=tuple(log), warnings=_edge_notices(problem, result))


def _best_point(
    population: Population, at_start: Descent | None
) -> tuple[Descent, list[Point]]:
    """The best point at which the model also has slopes, and the log up to there."""
    problem = population.problem
    log = []
    ceiling = np.inf
    if at_start:
        # The start is kept unless the gain is more than the model's error.
        log = at_start.log
        first = at_start.here.sum_of_squares
        ceiling = first - at_start.here.resolution.roughness(first)
    found = [point for point in population.log if point.sum_of_squares < ceiling]
    while found:
        if best := descent_at(problem, found.pop().x):
            return best, [*log, *found, *best.log]
    if at_start is None:
        raise SolveError(population.failure())
    return at_start, log


def _edge_notices(problem: Problem[Model], result: Optimum) -> tuple[Notice, ...]:
    """Warn of each unknown that ended on an edge which luikax chose, not the user."""
    notices = []
    for unknown, value in zip(problem.unknowns, result.x, strict=True):
        low, high = result.ranges[unknown.name]
        if value in (low, high) and value not in (unknown.low, unknown.high):
            message = (
                f"{unknown.name} ended at an edge of the range searched, {low:.3g} to "
                f"{high:.3g}. Move its guess, or give it bounds."
            )
            notices.append(Notice("search_range", message))
    return tuple(notices)
