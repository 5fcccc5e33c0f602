"""Fits the candidates. All are the full model with some values fixed.

So one compiled program serves every candidate, and every run that is left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from luikax.case.description import Description
from luikax.case.library import START
from luikax.case.ownership import seen_by
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.optimisers.levenberg_marquardt import levenberg_marquardt
from luikax.inverse.problem import Problem, Series
from luikax.results.physical import Features, Study
from luikax.study.model import CaseModel
from luikax.study.weighings.cases import described
from luikax.study.weighings.priors import switched_off

# With more runs than this, several are left out at a time. Each fold costs a fit.
_MOST_FOLDS = 6
_ITERATIONS = 60
# With this many runs, one that is left out moves the fit so little that a few steps do.
_MANY_RUNS = 4
_FEW_ITERATIONS = 2
# The solver's error may be this share of what the model is expected to miss.
_SOLVER_SHARE = 0.3
# After this many times its length, a run is at equilibrium.
_LONG_AFTER = 200.0
_REMEMBERED = 32  # points


class _Remembering:
    """A model that is not solved twice at one point, as refits would have it be."""

    def __init__(self, model: CaseModel) -> None:
        self.names = model.names
        self.cost = model.cost
        self.accuracy = model.accuracy
        self._solve = lru_cache(_REMEMBERED)(lambda x: model.linearise(np.array(x)))

    def linearise(self, x: PerUnknown) -> tuple[PerReading, Jacobian]:
        return self._solve(tuple(x))

    def rough(self) -> Self:
        return self


class CandidateFit(NamedTuple):
    features: Features
    # Restricted to the candidate's own unknowns.
    problem: Problem[_Remembering]
    # The values of all the unknowns of the full model.
    x: PerUnknown
    predictions: PerReading
    # In the candidate's own.
    jacobian: Jacobian
    converged: bool

    def value(self, name: str) -> float:
        return float(self.x[self.problem.model.names.index(name)])


@dataclass(frozen=True)
class Fitter:
    study: Study
    description: Description
    model: CaseModel

    @classmethod
    def of(cls, study: Study) -> Self:
        description = described(study)
        model = CaseModel.build(description, description.unknowns, {}, times="data")
        return cls(study, description, model)

    @property
    def weighings(self) -> list[Series]:
        """The series of each run's weighings, without any others."""
        sensors, runs = self.model.sensors, self.study.runs
        kinds = {run.measures for run in runs}
        return [e for e in self.model.series if sensors[e.name].measures in kinds]

    @property
    def first_guess(self) -> PerUnknown:
        parameters = self.description.parameters
        return np.array([parameters[name].guess for name in self.model.names])

    def fit(
        self,
        features: Features,
        start: PerUnknown | None = None,
        experiments: Sequence[str] = (),
        iterations: int = _ITERATIONS,
    ) -> CandidateFit:
        """Fit one candidate. Raises SolveError if the model fails at the start."""
        problem = self._problem(features, start, experiments)
        optimum = levenberg_marquardt(problem, iterations=iterations)
        if optimum.interrupted:
            raise KeyboardInterrupt
        x = problem.part.fill(optimum.x)
        return CandidateFit(
            features,
            problem,
            x,
            optimum.predictions,
            optimum.jacobian,
            optimum.converged,
        )

    def held_out(self, fit: CandidateFit) -> PerReading | None:
        """Predict each run from a fit to the others. None for a lone run."""
        names = list(self.description.experiments)
        if len(names) == 1:
            return None
        iterations = _ITERATIONS if len(names) < _MANY_RUNS else _FEW_ITERATIONS
        predictions = np.full(fit.predictions.size, np.nan)
        for fold in range(min(len(names), _MOST_FOLDS)):
            left_out = names[fold::_MOST_FOLDS]
            kept = [name for name in names if name not in left_out]
            without = self.fit(fit.features, fit.x, kept, iterations)
            found, _ = self._remembering.linearise(without.x)
            for series in self.model.series:
                if series.experiment in left_out:
                    predictions[series.rows] = found[series.rows]
        return predictions

    def misses(self, x: PerUnknown, predictions: PerReading) -> list[PerReading]:
        """Each run's residuals, as shares of its initial water."""
        values = self.model.values | dict(zip(self.model.names, x, strict=True))
        found = []
        for series, run in zip(self.weighings, self.study.runs, strict=True):
            start = seen_by(series.experiment, values)[START]
            water = {
                # A sample that takes water up is judged by what it comes to hold.
                "moisture": max(start, run.readings[-1]),
                "mass": start / (1 + start),
                "moisture_ratio": 1.0,
            }[run.measures]
            found.append((self.model.measured - predictions)[series.rows] / water)
        return found

    def equilibria(self, x: PerUnknown) -> list[float]:
        """The reading at which each run's last air would leave it."""
        experiments = self.description.experiments
        later = {
            name: _LONG_AFTER * each.readings.times
            for name, each in experiments.items()
            if each.readings is not None
        }
        predictions, _ = self.model.with_times(later).linearise(x)
        return [float(predictions[series.rows][-1]) for series in self.weighings]

    def refined_for(self, fit: CandidateFit) -> Self:
        """A fitter on a finer grid if the solver's error matters, or else this one."""
        checked = self.model.resolve(fit.x, fit.predictions)
        errors = np.abs(checked.predictions - fit.predictions)
        allowed = _SOLVER_SHARE * self.study.errors.smooth
        matters = any(
            errors[each.rows].max() > allowed * np.ptp(self.model.measured[each.rows])
            for each in self.weighings
        )
        is_refined = matters and checked.model is not self.model
        return replace(self, model=checked.model) if is_refined else self

    @cached_property
    def _remembering(self) -> _Remembering:
        return _Remembering(self.model)

    def _problem(
        self, features: Features, start: PerUnknown | None, experiments: Sequence[str]
    ) -> Problem[_Remembering]:
        model = self.model
        fixed = switched_off(features, self.study.parameters)
        unknowns = [self.description.parameters[name] for name in model.names]
        noise = [
            np.full(series.times.size, model.sensors[series.name].noise)
            for series in model.series
        ]
        whole = Problem(
            model=self._remembering,
            unknowns=tuple(
                replace(each, prior=None) if each.name in fixed else each
                for each in unknowns
            ),
            measured=model.measured,
            noise=np.concatenate(noise),
            series=model.series,
        )
        x = whole.first_point(start)
        for name, value in fixed.items():
            x[model.names.index(name)] = value
        free = [name for name in model.names if name not in fixed]
        return whole.restrict(x, free, experiments)
