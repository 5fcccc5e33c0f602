"""Fits the candidates. All are the full model with some values fixed.

So one compiled program serves every candidate.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from luikax.case.description import Description
from luikax.case.library import START
from luikax.case.ownership import seen_by
from luikax.case.parameters import read_parameters
from luikax.case.section import Section
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.error_model.sizes import USUAL_NOISE, Errors
from luikax.inverse.error_model.sources import (
    SOLVER_SHARE,
    USUAL_MISFIT,
    Source,
    misfit_name,
    sources_of,
)
from luikax.inverse.optimisers.levenberg_marquardt import levenberg_marquardt
from luikax.inverse.problem import Problem, Series
from luikax.inverse.weights import span
from luikax.inverse.with_run_errors import descend_under_errors
from luikax.results.physical import Features, Study
from luikax.study.model import CaseModel
from luikax.study.pace import relations_of, systematic_pace
from luikax.study.weighings.cases import described, settings_of
from luikax.study.weighings.priors import own_priors, switched_off

# The first steps take the readings to be this many times as noisy as is usual.
_LOOSER = 30
_FIRST_ITERATIONS = 8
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
    errors: Errors
    converged: bool

    @property
    def predictions(self) -> PerReading:
        return self.errors.at.predictions

    @property
    def jacobian(self) -> Jacobian:
        """In the candidate's own unknowns."""
        return self.errors.at.jacobian

    @property
    def fitted(self) -> PerReading:
        """The predictions at the pace that a new run would be expected to have."""
        return self.predictions + systematic_pace(self.errors, self.errors.effects)

    def held_out(self) -> PerReading | None:
        """Each run as the others predict it, to the first order; if there are any."""
        runs = np.concatenate(
            [np.full(each.times.size, each.experiment) for each in self.problem.series]
        )
        if len(set(runs)) == 1:
            return None
        found = self.fitted
        for run in dict.fromkeys(runs):
            rows = np.flatnonzero(runs == run)
            move = self.errors.without(rows)
            change = self.jacobian @ move[: len(self.problem.names)]
            found[rows] += (change + systematic_pace(self.errors, move))[rows]
        return found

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

    @cached_property
    def sources(self) -> list[Source]:
        relations = relations_of(settings_of(self.study.runs))
        return sources_of(self.model.series, self.model.measured, relations)

    def fit(self, features: Features, near: CandidateFit | None = None) -> CandidateFit:
        """Fit one candidate. Raises SolveError if the model fails at the start."""
        problem = self._problem(features, near)
        x = problem.guess
        if near is None:
            # Far from the readings, the priors must hold the search together.
            loose = replace(problem, noise=_LOOSER * problem.noise)
            x = levenberg_marquardt(loose, x, _FIRST_ITERATIONS).x
        errors = near and near.errors
        optimum, errors = descend_under_errors(problem, self.sources, x, errors)
        x = problem.part.fill(optimum.x)
        return CandidateFit(features, problem, x, errors, optimum.converged)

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
        allowed = [
            SOLVER_SHARE
            * max(fit.errors.size(misfit_name(each.kind)), USUAL_MISFIT)
            * np.ptp(self.model.measured[each.rows])
            for each in self.model.series
        ]
        model = self.model.resolve_within(fit.x, fit.predictions, allowed).model
        return self if model is self.model else replace(self, model=model)

    @cached_property
    def _remembering(self) -> _Remembering:
        return _Remembering(self.model)

    def _problem(
        self, features: Features, near: CandidateFit | None
    ) -> Problem[_Remembering]:
        model = self.model
        fixed = switched_off(features, self.study.parameters)
        own = read_parameters(Section(own_priors(features), self.study.material.name))
        parameters = {**self.description.parameters, **own}
        unknowns = [parameters[name] for name in model.names]
        noise = [
            np.full(each.times.size, USUAL_NOISE * span(model.measured[each.rows]))
            for each in model.series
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
        x = whole.first_point(near and near.x)
        for name, value in fixed.items():
            x[model.names.index(name)] = value
        return whole.restrict(x, [name for name in model.names if name not in fixed])
