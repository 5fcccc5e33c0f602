"""Draws of a case's parameters from a saved result, and the doubts that go with it."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from luikax.case.arrays import assembled, by_entry
from luikax.case.description import Description, Parameter
from luikax.case.ownership import owner_and_name, seen_by
from luikax.errors import InputError, Notice, SolveError
from luikax.inverse.statistics import normal_limit
from luikax.inverse.unknown import whole_and_index
from luikax.results.prediction import Member
from luikax.runs.conditions import HUMIDITIES, condition_for
from luikax.runs.programmes import Changes, Programme
from luikax.runs.words import extrapolations
from luikax.study.fitting.run_errors import conditions_of
from luikax.study.model import CaseModel
from luikax.study.pace import drawn_errors, pace_slopes, setting_of
from luikax.study.predicting.basis import Basis, drier_than_measured
from luikax.study.programmes.process import PACE, Check, Parameters
from luikax.study.programmes.stages import Stages
from luikax.study.programmes.task import Task

# A positive estimate whose error passes this share of it is drawn on its logarithm. One
# with a smaller error is not: an activation energy follows its prefactor's logarithm.
_LOGARITHMIC_FROM = 0.2
_READINGS_TRIED = 50  # for whether a run is determined


@dataclass(frozen=True)
class FittedParameters:
    """The parameters that a case takes from a result, with their errors."""

    basis: Basis
    # By the name that the case's formulas use, the full name in the result.
    names: dict[str, str]
    # The models that the case can stand for.
    members: list[Member]
    # By full name, with their bounds.
    declared: Mapping[str, Parameter]
    # The probability with which a programme is to keep its goals.
    level: float
    # Of the run, unless a case gives them.
    conditions: Changes | None = None

    @classmethod
    def of(
        cls,
        basis: Basis,
        case: Description,
        experiment: str,
        fixed: Collection[str],
        level: float,
        conditions: Changes | None = None,
    ) -> "FittedParameters":
        lead = basis.members[0]
        in_case = seen_by(experiment, by_entry(case.values))
        overridden = seen_by(experiment, dict.fromkeys(fixed))
        owners = {owner_and_name(name)[0] for name in lead.values}
        like = experiment if experiment and experiment in owners else basis.like
        in_result = seen_by(like, {name: name for name in lead.values})
        if in_case.keys().isdisjoint(in_result):
            raise InputError(
                f"{case.source} has none of the fitted parameters: "
                f"{', '.join(in_result)}. Use those names in its [parameters], or "
                "leave the case out."
            )
        paces = {each.name for each in basis.trends}
        is_absent = np.array(
            [
                owner_and_name(name)[1] not in in_case and name not in paces
                for name in lead.values
            ]
        )

        def estimated_but_absent(member: Member) -> list[bool]:
            return list(is_absent & (member.standard_errors > 0))

        return cls(
            basis=basis,
            names={
                name: full
                for name, full in in_result.items()
                if name in in_case and whole_and_index(name)[0] not in overridden
            },
            members=[
                each
                for each in basis.members
                if estimated_but_absent(each) == estimated_but_absent(lead)
            ],
            declared={
                entry.name: entry
                for each in basis.new_run({}).description.parameters.values()
                for entry in each.entries()
            },
            level=level,
            conditions=conditions,
        )

    @property
    def values(self) -> dict[str, float]:
        return {name: self.members[0].values[full] for name, full in self.names.items()}

    def draws(
        self, count: int, generator: np.random.Generator, task: Task, like: Check
    ) -> list[Parameters]:
        """New runs. The pace of each follows the programme that is tried.

        Its error grows as that leaves the measured conditions, so a search weighs the
        gain of bolder air against the time that it must then allow.
        """
        lead = self.members[0]
        if self.basis.draws is not None:
            sampled = self.basis.draws.reshape(-1, self.basis.draws.shape[-1])
            points, scatters = self._points(lead, count, generator)
            rows = generator.choice(len(sampled), count, replace=count > len(sampled))
            points[:, : sampled.shape[1]] = sampled[rows]
        else:
            weights = np.array([member.weight for member in self.members])
            counts = generator.multinomial(count, weights / weights.sum())
            pairs = zip(self.members, counts.tolist(), strict=True)
            drawn = zip(
                *(self._points(*pair, generator) for pair in pairs), strict=True
            )
            order = generator.permutation(count)
            points, scatters = (np.concatenate(each)[order] for each in drawn)
        stated = self.conditions or conditions_of(task.as_given, task.values)
        aim = like.readings[:, task.column(next(iter(task.options.until)))]
        shares = like.times / like.times[-1]

        def pace(
            point: np.ndarray, scatter: float, deviate: float, stages: Stages
        ) -> float:
            air = _as_conditions(task, stages.signals(task.options))
            # Any programme is taken to make its progress as the one in `like` does.
            setting = setting_of({**stated, **air}, stages.time * shares, aim)
            slopes, beyond = pace_slopes(self.basis.trends, setting)
            within = point @ [slopes.get(name, 0.0) for name in lead.values]
            return within + deviate * math.hypot(scatter, *beyond)

        # The pace sets most of the caution, so its tails are filled evenly.
        tails = (generator.permutation(count) + generator.random(count)) / count
        deviates = map(normal_limit, tails)
        columns = dict(zip(self.names, self._columns, strict=True))
        return [
            assembled(task.values | {e: float(point[i]) for e, i in columns.items()})
            | {PACE: partial(pace, point, scatter, deviate)}
            for point, scatter, deviate in zip(points, scatters, deviates, strict=True)
        ]

    def check_determined(self, run: Description, time: float) -> None:
        """Refuse a run that depends on a direction which the fit left undetermined."""
        count = len(self.members[0].values)
        if not self.names or self.basis.draws is not None:
            return
        if self.basis.is_determined(np.eye(count)):
            return
        times = {"": np.linspace(0, time, _READINGS_TRIED)}
        model = CaseModel.build(run, list(self.names), self.values, times=times)
        _, own = model.linearise(np.array(list(self.values.values())))
        jacobian = np.zeros((len(own), count))
        jacobian[:, self._columns] = own
        for series in model.series:
            if not self.basis.is_determined(jacobian[series.rows]):
                raise SolveError(
                    f"The fitted readings do not determine {series.name} under such a "
                    "programme, so no probability can be given. Fix the undetermined "
                    "unknowns or give them priors, and fit again."
                )

    def doubts(
        self, task: Task, programme: Mapping[str, Programme], changes: Changes | None
    ) -> Iterator[Notice]:
        """Yield the warnings about a programme that rests on this fit.

        `changes` are those to a measured run, or None if a case gives the run.
        """
        basis = self.basis
        if changes is None:
            stated = conditions_of(task.as_given, task.values)
            replaced = programme.keys() & HUMIDITIES
            known = {name for run in basis.measured for name in run}
            known -= set(HUMIDITIES) if replaced else set()
            changes = {name: stated[name] for name in stated if name in known}
        heated = {name: programme[name] for name in programme if name == "temperature"}
        yield from (
            each for each in basis.doubts(heated) if each.code != "extrapolation"
        )
        varied = _as_conditions(task, programme)
        yield from extrapolations({**changes, **varied}, basis.measured)

        for name, sensor in task.sensors.items():
            target = task.options.until.get(name, np.inf)
            if sensor.measures == "moisture" and target < (basis.driest or 0.0):
                yield drier_than_measured(basis.driest or 0.0, target, " kg/kg")
            feels_heat = sensor.measures in ("temperature", "integral", "retention")
            is_coupled = task.as_given.setup.is_coupled
            if feels_heat and is_coupled and not basis.had_a_thermometer:
                message = (
                    f"No temperature was measured, so {name} rests on the thermal "
                    "properties and the isotherm that were assumed. Check it with a "
                    "thermocouple in the first run."
                )
                yield Notice("unmeasured", message)

    @property
    def _columns(self) -> list[int]:
        order = list(self.members[0].values)
        return [order.index(full) for full in self.names.values()]

    def _points(
        self, member: Member, count: int, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draws of a member's values, and the scatter of the pace at each."""
        values = np.array(list(member.values.values()))
        free = Parameter(name="", guess=0.0, value=0.0)
        declared = [self.declared.get(name, free) for name in member.values]
        is_wide = member.standard_errors > _LOGARITHMIC_FROM * values
        # Knots move together, and so must all be drawn on one scale.
        is_wide |= [whole_and_index(name)[1] is not None for name in member.values]
        on_log = is_wide & (values > 0) & [each.logarithmic for each in declared]
        ends = np.array([(each.low, each.high) for each in declared]).T
        with np.errstate(all="ignore"):
            room = np.where(on_log, values * np.log(ends / values), ends - values)
            errors, scatters = drawn_errors(
                replace(member, room=room), count, generator
            )
            points = np.where(on_log, values * np.exp(errors / values), values + errors)
        is_fixed = member.standard_errors == 0
        return np.where(is_fixed, values, np.clip(points, *ends)), scatters


def _as_conditions(task: Task, programme: Changes) -> Changes:
    has_watts = task.as_given.setup.has_watts
    return {condition_for(name, has_watts): programme[name] for name in programme}
