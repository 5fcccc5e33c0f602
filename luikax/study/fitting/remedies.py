"""A fit that applies the remedy of its own warnings, where that costs little.

    try_hybrid        the hybrid search, unless the user chose the search
    solver_error      a lower tolerance, from the best point
    nonlinear         profile limits, unless the user chose the kind of interval
    better_minimum    another descent, from the point that the profile found

Work is counted in evaluations, at the cost that the model states, so a fit repeats.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from luikax.case.fit import FitOptions
from luikax.errors import Notice, SolveError
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.estimation import Estimation, minimise
from luikax.inverse.model import Model
from luikax.inverse.problem import Problem
from luikax.inverse.uncertainty.profile import BetterMinimum
from luikax.results.fit import FitRecord, Origin, warned, without_knots
from luikax.study.fitting.conclude import UNFINISHED, assessed, with_intervals

# In seconds at the model's stated cost: what one remedy may take, and what the search
# itself adds to each evaluation.
BUDGET = 30.0
OVERHEAD = 2e-3
# The evaluations with a Jacobian that each remedy usually takes.
OF_THE_HYBRID = 250
OF_A_DESCENT = 30
OF_A_PROFILE = 30
# After the first search. Each divides the solver's tolerance by the factor below.
MOST_DESCENTS = 3
TIGHTENING = 30.0

# Makes the model with its tolerance divided by a factor, to suit a point.
Stricter: TypeAlias = Callable[[float, PerUnknown], Model]
Minimiser: TypeAlias = Callable[
    [Problem[Model], FitOptions, PerUnknown | None], Estimation
]


def fit_with_remedies(
    problem: Problem[Model],
    origin: Origin,
    *,
    units: Mapping[str, str],
    warnings: Sequence[Notice] = (),
    shown: Callable[[Estimation], Estimation] = lambda estimation: estimation,
    stricter: Stricter | None = None,
    minimiser: Minimiser = minimise,
) -> FitRecord:
    """The estimates with their errors and intervals.

    `shown` turns the end of a search into what is reported. Ctrl-C at any stage leaves
    a result with what was finished.
    """
    fit = _Fit(origin, units, warnings, shown, stricter, minimiser)
    fit.take(minimiser(problem, origin.options, None))
    try:
        # A coarse solver can make a fit look poor, and a wider search can end where
        # the solver is coarse.
        fit.refine_solver()
        fit.search_widely(problem)
        fit.refine_solver()
        fit.find_intervals()
        while fit.go_to_better_minimum():
            fit.find_intervals()
    except KeyboardInterrupt:
        fit.record = warned(fit.record, [UNFINISHED])
    plain = tuple(Notice(each.code, each.message) for each in fit.record.warnings)
    return replace(fit.record, warnings=plain)


@dataclass
class _Fit:
    """The best fit so far. Each method tries to improve it."""

    origin: Origin
    units: Mapping[str, str]
    warnings: Sequence[Notice]
    shown: Callable[[Estimation], Estimation]
    stricter: Stricter | None
    minimiser: Minimiser
    descents: int = 0

    def take(self, estimation: Estimation) -> None:
        self.estimation = estimation
        self.record, self.analysis = assessed(
            self.shown(estimation), self.origin, self.units, self.warnings
        )

    def search_widely(self, problem: Problem[Model]) -> None:
        options = self.origin.options
        is_due = self._warns("try_hybrid") and "method" not in options.given
        if is_due and self._may_go_on(self.estimation.problem, OF_THE_HYBRID):
            # As if it had been given, so that a report says how to repeat the fit.
            options = replace(
                options, method="hybrid", given=(*options.given, "method")
            )
            if self.descents:
                problem = replace(problem, model=self.estimation.problem.model)
            if found := self._search(problem, options):
                self.origin = replace(self.origin, options=options)
                count = self.estimation.optimum.evaluations + found.optimum.evaluations
                self.take(
                    replace(found, optimum=replace(found.optimum, evaluations=count))
                )

    def refine_solver(self) -> None:
        while self._warns("solver_error") and self.record.converged:
            if not self._descend(self.estimation.optimum.x):
                return

    def go_to_better_minimum(self) -> bool:
        for notice in self.record.warnings:
            if isinstance(notice, BetterMinimum):
                return self._descend(np.array(notice.x))
        return False

    def find_intervals(self) -> None:
        analysis, options, linear = self.analysis, self.origin.options, self.record
        if analysis is None or not linear.converged:
            return
        self.record = with_intervals(linear, analysis, options)
        problem = analysis.problem
        is_due = self._warns("nonlinear") and "intervals" not in options.given
        count = len(without_knots(linear, linear.parameters))
        if not is_due or _affordable(problem) < OF_A_PROFILE * count:
            return
        rationed: Any = _Rationed(problem.model, _affordable(problem))
        analysis = replace(analysis, problem=replace(problem, model=rationed))
        with suppress(_BudgetSpent):
            self.record = with_intervals(
                linear, analysis, replace(options, intervals="profile")
            )

    def _warns(self, code: str) -> bool:
        codes = {each.code for each in self.record.warnings}
        return code in codes and "interrupted" not in codes

    def _may_go_on(self, problem: Problem[Model], evaluations: int) -> bool:
        """Whether a remedy is affordable, and the user did not fix the steps."""
        options = self.origin.options
        is_laid_down = options.stages or options.iterations is not None
        return not is_laid_down and _affordable(problem) >= evaluations

    def _descend(self, start: PerUnknown) -> bool:
        """Go on by a local method, at a lower tolerance.

        A loose one may be why the search stopped short of a better minimum, too.
        """
        if self.descents == MOST_DESCENTS:
            return False
        options, problem = self.origin.options, self.estimation.problem
        if self.stricter:
            model = self.stricter(TIGHTENING ** (self.descents + 1), start)
            problem = replace(problem, model=model)
        if options.method == "anneal" or not self._may_go_on(problem, OF_A_DESCENT):
            return False
        if options.method == "hybrid":
            options = replace(options, method="lm")
        found = self._search(problem, options, start)
        if found is None or not found.optimum.converged:
            return False
        self.descents += 1
        optimum = self.estimation.optimum.continued(found.optimum)
        self.take(replace(found, optimum=optimum))
        return True

    def _search(
        self,
        problem: Problem[Model],
        options: FitOptions,
        start: PerUnknown | None = None,
    ) -> Estimation | None:
        """Minimise, or return None if the model fails."""
        try:
            found = self.minimiser(problem, options, start)
        except SolveError:
            return None
        if found.optimum.interrupted:
            raise KeyboardInterrupt
        return found


def _affordable(problem: Problem[Model]) -> int:
    """How many evaluations with a Jacobian one remedy may take."""
    return int(BUDGET / (OVERHEAD + problem.model.cost * (1 + len(problem.unknowns))))


class _BudgetSpent(Exception):
    """A remedy has used all its evaluations."""


@dataclass
class _Rationed:
    """A `Linearisable` model that may be evaluated only so often."""

    model: Model
    left: int

    @property
    def cost(self) -> float:
        return self.model.cost

    @property
    def accuracy(self) -> float:
        return self.model.accuracy

    def linearise(self, x: PerUnknown, /) -> tuple[PerReading, Jacobian]:
        if self.left == 0:
            raise _BudgetSpent
        self.left -= 1
        return self.model.linearise(x)

    def rough(self) -> Self:
        return self
