"""Annealing to find the valleys, then Levenberg–Marquardt to the floor of each.

1. Descend from the start, on the accurate model.
2. Anneal on the rough model, and stop while the chains are in their own valleys.
3. Make a brief, coarse descent from each of the best chains, on the rough model.
4. Finish on the accurate model those that could match the best.
"""

from dataclasses import replace

import numpy as np

from luikax.errors import SolveError
from luikax.inverse.arrays import PerUnknown
from luikax.inverse.model import Model
from luikax.inverse.optimisers import minima
from luikax.inverse.optimisers.annealing import descent_at
from luikax.inverse.optimisers.levenberg_marquardt import levenberg_marquardt
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.optimisers.population import Population
from luikax.inverse.optimisers.resolution import Resolution
from luikax.inverse.options import SearchOptions
from luikax.inverse.problem import Problem
from luikax.inverse.unknown import Point
from luikax.runtime import progress
from luikax.runtime.batches import CHEAP

# The share of annealing's own budget: it need only find the valleys.
ANNEALING_EFFORT = 0.25
# For a model that costs less than so many seconds (a closed form, a 1D stepper, a
# mesh): how many coarse descents are made, and the most iterations of each.
COARSE_DESCENTS = {CHEAP: (24, 150), 0.1: (10, 25), np.inf: (2, 10)}


def hybrid(
    problem: Problem[Model], options: SearchOptions, start: PerUnknown | None = None
) -> Optimum:
    """Anneal and descend. Plain Levenberg–Marquardt is one of its searches."""
    return _Hybrid(problem, options, problem.first_point(start)).run()


class _Hybrid:
    def __init__(
        self, problem: Problem[Model], options: SearchOptions, start: PerUnknown
    ) -> None:
        self.problem = problem
        self.options = options
        self.start = start
        self.coarse_descents: list[Optimum] = []
        # Those on the accurate model. That from the start comes first.
        self.final_descents: list[Optimum] = []
        # None until annealing begins.
        self.population: Population | None = None
        # The start, if the model can be evaluated there.
        self.first_points: list[Point] = []
        self.starts = 1
        # Those that `population` does not count, beginning with the one at the start.
        self.evaluations = 1
        self.failed = 0

    def run(self) -> Optimum:
        try:
            self._search()
        except KeyboardInterrupt:
            return self._interrupted()
        problem = self.problem
        best = minima.best_descent(problem, self.final_descents)
        others = minima.alternative_minima(problem, self.final_descents, best)
        return replace(
            self._with_totals(best),
            reached_best=minima.count_at_best(problem, self.final_descents),
            alternatives=tuple(
                problem.point(each.x, each.sum_of_squares) for each in others
            ),
            warnings=minima.alternative_notices(problem, best, others),
        )

    def _search(self) -> None:
        problem = self.problem
        at_start = descent_at(problem, self.start)
        self.first_points = at_start.log if at_start else []
        self._descend(problem, self.start, self.options.iterations, self.final_descents)

        scale = at_start.here.linear.scale if at_start else None
        population = self._anneal(problem.rough(), scale)
        if at_start and not population.log and population.problem is not problem:
            # Only the rough model fails everywhere, so it is too rough for this case.
            self.evaluations += population.evaluations
            population = self._anneal(problem, scale)

        self._descend_coarsely(population)
        self._finish_descents(population.resolution)
        if not self.final_descents:
            raise SolveError(population.failure())

    def _anneal(self, problem: Problem[Model], scale: PerUnknown | None) -> Population:
        self.population = Population(
            problem, self.start, scale, self.options, ANNEALING_EFFORT
        )
        self.population.cool(freeze=False)
        return self.population

    def _descend_coarsely(self, population: Population) -> None:
        tier = min(cost for cost in COARSE_DESCENTS if self.problem.model.cost < cost)
        count, iterations = COARSE_DESCENTS[tier]
        if self.options.iterations is not None:
            iterations = min(iterations, self.options.iterations)
        for x in population.best_points(count):
            self.starts += 1
            self._descend(population.problem, x, iterations, self.coarse_descents)

    def _finish_descents(self, rough: Resolution) -> None:
        """Finish the coarse descents that could win, and the best if cut short."""
        finals = self.final_descents
        ranked = sorted(self.coarse_descents, key=lambda each: each.sum_of_squares)
        for coarse in ranked:
            cut_short = coarse is ranked[0] and not coarse.converged
            if not (cut_short or self._could_match_best(coarse, rough)):
                continue
            if self._descend(self.problem, coarse.x, self.options.iterations, finals):
                finals[-1] = replace(finals[-1], log=coarse.log[:-1] + finals[-1].log)

    def _could_match_best(self, coarse: Optimum, rough: Resolution) -> bool:
        if not self.final_descents:
            return True
        lowest = min(each.sum_of_squares for each in self.final_descents)
        ceiling = lowest + minima.joint_region_rise(self.problem, lowest)
        return coarse.sum_of_squares <= ceiling + rough.roughness(lowest)

    def _descend(
        self,
        problem: Problem[Model],
        x: PerUnknown,
        iterations: int | None,
        results: list[Optimum],
    ) -> bool:
        """Add a descent from x to the results. False if the model fails at x."""
        try:
            with progress.task("polishing"):
                result = levenberg_marquardt(problem, x, iterations)
        except SolveError:
            self.evaluations += 1
            self.failed += 1
            return False
        self.evaluations += result.evaluations
        self.failed += result.failed_evaluations
        results.append(result)
        if result.interrupted:
            raise KeyboardInterrupt
        return True

    def _interrupted(self) -> Optimum:
        found = self.final_descents + self.coarse_descents
        if self.population and self.population.log:
            found.append(self._without_jacobian(self.population.log[-1]))
        if not found:
            raise KeyboardInterrupt
        best = min(found, key=lambda each: each.sum_of_squares)
        return self._with_totals(best).as_interrupted()

    def _without_jacobian(self, point: Point) -> Optimum:
        """A point that annealing found. After Ctrl-C the model is not run again."""
        readings = self.problem.measured.size
        return Optimum(
            x=point.x,
            sum_of_squares=point.sum_of_squares,
            predictions=np.full(readings, np.nan),
            jacobian=np.full((readings, point.x.size), np.nan),
            converged=False,
            message="",
            method="anneal",
            evaluations=0,
            log=(point,),
        )

    def _with_totals(self, best: Optimum) -> Optimum:
        """One descent's result, with the counts and the log of the whole search."""
        result = replace(best, method="hybrid", starts=self.starts)
        population = self.population
        if population is None:
            return result
        result = replace(result, log=self._log_to(best, population))
        return population.reported_in(result, self.evaluations, self.failed)

    def _log_to(self, best: Optimum, population: Population) -> tuple[Point, ...]:
        """A falling path from the start to the best point."""
        if np.array_equal(best.log[0].x, self.start):
            return best.log
        log = list(self.first_points)
        for point in (*population.log, *best.log[:-1]):
            last = log[-1].sum_of_squares if log else np.inf
            if best.sum_of_squares < point.sum_of_squares < last:
                log.append(point)
        return (*log, best.log[-1])
