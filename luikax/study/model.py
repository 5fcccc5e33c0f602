"""A case as a `Model`: from a vector x of parameters to a flat vector of readings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jax.tree_util import register_pytree_node

from luikax.case.arrays import Packed, assembled
from luikax.case.description import Description, Experiment, Sensor
from luikax.case.ownership import owner_and_name, seen_by
from luikax.case.possible_air import check_air
from luikax.errors import InputError, Notice, SolveError
from luikax.forward.choice import resolve, solver_for
from luikax.forward.explain import doubts, why_it_failed, why_it_is_unusable
from luikax.forward.solver import Resolved, Solver, Status
from luikax.forward.stepper import Stepper
from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.model import Checked
from luikax.inverse.problem import Series
from luikax.inverse.unknown import whole_names
from luikax.physics import functions
from luikax.runtime.batches import CHEAP
from luikax.runtime.devices import usable_cores
from luikax.runtime.placement import Place, place_for, placed
from luikax.runtime.programs import in_parallel, side_by_side
from luikax.study.reading_times import (
    WantedTimes,
    depend_on,
    pad_times,
    planned_times,
    times_of,
)
from luikax.study.trial import Picks, Share, Trial, by_kind, joined_readings, solve_for

_BYTES_PER_READING = 64.0
_SOLVES_IN_A_FIT = 6
# Seconds for a solve of every experiment. Ctrl-C must wait for a check in a thread.
_LONGEST_IN_THREADS = 1.0


class _Column(NamedTuple):
    """The readings of one sensor in one experiment."""

    sensor: Sensor
    times: PerReading
    measured: PerReading  # zeros, if the readings are only planned
    picks: Picks


@dataclass(frozen=True, eq=False)
class CaseModel:
    # The parameters in x, and the values of the others.
    names: tuple[str, ...]
    values: dict[str, Any]
    # One of each for each experiment.
    trials: tuple[Trial[Solver], ...]
    picks: tuple[Picks, ...]
    # Their names, or "" for each if no parameter belongs to one alone.
    owners: tuple[str, ...]
    # The rest describes the readings, and is absent inside a compiled program.
    experiments: tuple[Experiment, ...] = ()
    series: tuple[Series, ...] = ()
    sensors: dict[str, Sensor] = field(default_factory=dict)
    measured: PerReading = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def build(
        cls,
        case: Description,
        names: Sequence[str],
        values: Mapping[str, Any],
        *,
        times: WantedTimes = "planned",
        experiments: Iterable[str] | None = None,
    ) -> Self:
        """Build the model, with solvers that suit `values` laid over the case's own."""
        values = {
            name: each if isinstance(each, Packed) else float(each)
            for name, each in assembled(case.values | dict(values)).items()
        }
        wanted = case.experiments if experiments is None else experiments
        chosen = [_with_current_laws(case.experiments[name]) for name in wanted]
        trials = []
        picks = []
        series = []
        sensors = {}
        measured = []
        first = 0
        for experiment in chosen:
            own_values = seen_by(experiment.name, values)
            own_names = seen_by(experiment.name, dict.fromkeys(whole_names(names)))
            own_times = times_of(experiment, times, own_values, case.source)
            check_air(experiment, own_values, case.source)
            moving = experiment.reading_times if times == "planned" else None
            if moving is not None and not depend_on(moving, own_names):
                moving = None
            solved_at = pad_times(own_times) if moving is None else own_times
            solver = solver_for(experiment, own_values, solved_at)
            trials.append(Trial(solver, solved_at, moving))

            columns = list(_columns(experiment, own_times, is_measured=times == "data"))
            picks.append(np.concatenate([column.picks for column in columns]))
            for column in columns:
                key = experiment.key(column.sensor)
                rows = slice(first, first + column.times.size)
                is_stated = column.sensor.noise is not None
                kind = column.sensor.measures
                series.append(
                    Series(key, rows, column.times, is_stated, experiment.name, kind)
                )
                sensors[key] = column.sensor
                measured.append(column.measured)
                first = rows.stop
        has_own = any(owner_and_name(name)[0] for name in values)
        return cls(
            names=tuple(names),
            values={name: each for name, each in values.items() if name not in names},
            trials=tuple(trials),
            picks=tuple(picks),
            owners=tuple(each.name if has_own else "" for each in chosen),
            experiments=tuple(chosen),
            series=tuple(series),
            sensors=sensors,
            measured=np.concatenate(measured),
        )

    @cached_property
    def shares(self) -> list[Share]:
        return [Share.of(owner, self.names, self.values) for owner in self.owners]

    @property
    def cost(self) -> float:
        return sum(trial.solver.cost for trial in self.trials)

    @property
    def memory(self) -> float:
        count = sum(own.size for own in self.picks)
        largest = max(trial.solver.memory for trial in self.trials)
        return largest + _BYTES_PER_READING * count

    @property
    def accuracy(self) -> float:
        return max(trial.solver.accuracy for trial in self.trials)

    @property
    def place(self) -> Place:
        """Where to solve all its experiments, as a fit does many times."""
        count = len(self.trials)
        rounds = _SOLVES_IN_A_FIT * (1 + len(self.names) / 2)
        return place_for(count, self.cost / count, lanes=usable_cores(), rounds=rounds)

    def __call__(self, x: jax.Array) -> jax.Array:
        return joined_readings(self.trials, self.picks, self.shares, x)

    def predict(self, x: PerUnknown) -> PerReading:
        return self._picked(self._for_each(x, with_slopes=False))

    def linearise(self, x: PerUnknown) -> tuple[PerReading, Jacobian]:
        """The readings and their Jacobian.

        Each experiment is differentiated only in the unknowns that it sees.
        """
        found = self._for_each(x, with_slopes=True)
        blocks = []
        for (_, own), picks, share in zip(found, self.picks, self.shares, strict=True):
            blocks.append(np.zeros((picks.size, len(x))))
            blocks[-1][:, share.columns] = np.asarray(own)[picks]
        return self._picked(values for values, _ in found), np.vstack(blocks)

    def rough(self) -> Self:
        return self._with_solvers([trial.solver.rough() for trial in self.trials])

    def finer(self) -> Self:
        return self._with_solvers([trial.solver.finer() for trial in self.trials])

    def resolve_within(
        self, x: PerUnknown, predictions: PerReading, allowed: Sequence[float]
    ) -> Checked[Self]:
        """As `resolve`, but each series may also err by so much, in its own unit.

        A finer grid has to be compiled anew, so it is not worth less than that.
        """
        solvers: list[Any] = [trial.solver for trial in self.trials]
        if all(allowed) and all(isinstance(each, Stepper) for each in solvers):
            lenient = self._with_solvers([replace(e, accuracy=1.0) for e in solvers])
            checked = lenient.resolve(x, predictions)
            errors = np.abs(checked.predictions - predictions)
            pairs = zip(self.series, allowed, strict=True)
            is_near = all(errors[each.rows].max() <= most for each, most in pairs)
            if is_near and checked.model is lenient:
                return checked._replace(model=self)
        return self.resolve(x, predictions)

    def with_times(self, times: Mapping[str, PerReading]) -> Self:
        """The model with as many readings as before, at other times by experiment."""
        trials = [
            Trial(trial.solver, pad_times(times[experiment.name]), None)
            for trial, experiment in zip(self.trials, self.experiments, strict=True)
        ]
        series = [replace(each, times=times[each.experiment]) for each in self.series]
        return replace(self, trials=tuple(trials), series=tuple(series))

    def prepare(self, x: PerUnknown) -> None:
        for trial, share in zip(self.trials, self.shares, strict=True):
            trial.solver.prepare(share.parameters(x), trial.times)

    def prepare_slopes(self, x: PerUnknown) -> None:
        """Trace `linearise` of the first experiment, and leave it compiling."""
        if not self.place.is_gpu:
            trial, share = self.trials[0], self.shares[0]
            arguments = (trial, share.values, share.part_of(x))
            solve_for(True).prepare(*arguments, names=share.names).wait()

    def resolve(
        self, x: PerUnknown, predictions: PerReading | None = None
    ) -> Checked[Self]:
        known: list[PerReading | None] = [None] * len(self.trials)
        if predictions is not None and np.isfinite(predictions).all():
            ends = np.cumsum([own.size for own in self.picks])
            known = list(np.split(predictions, ends[:-1]))
        calls = [
            partial(self._resolve_one, index, x, own) for index, own in enumerate(known)
        ]
        if self._is_worth_threads and self.cost < _LONGEST_IN_THREADS:
            found = in_parallel(calls)
        else:
            found = [call() for call in calls]
        visited = {}
        warnings = self._slope_notices()
        solves = zip(self.experiments, self.shares, self.trials, found, strict=True)
        for experiment, share, trial, resolved in solves:
            visited[experiment.name] = np.asarray(resolved.solution.visited)
            warnings += doubts(experiment, resolved, share.values, trial.times[-1])
        return Checked(
            model=self._with_solvers([each.solver for each in found]),
            predictions=self._picked(
                np.ravel(each.solution.readings) for each in found
            ),
            visited=visited,
            warnings=tuple(warnings),
        )

    def check_laws_are_unchanged(self) -> None:
        if functions.has_changed([each.setup for each in self.experiments]):
            raise InputError(
                "A law that is a Python function has changed since this result was "
                "made. Run it again."
            )

    @property
    def _is_worth_threads(self) -> bool:
        return len(self.trials) > 1 and self.cost > CHEAP * len(self.trials)

    def _for_each(self, x: PerUnknown, *, with_slopes: bool) -> list[Any]:
        x = np.asarray(x, float)
        if (place := self.place).is_gpu:
            with placed(place):
                return by_kind(self.trials, self.shares, x, with_slopes=with_slopes)
        solve = solve_for(with_slopes)
        calls = [
            solve.bound(trial, share.values, share.part_of(x), names=share.names)
            for trial, share in zip(self.trials, self.shares, strict=True)
        ]
        if self._is_worth_threads:
            return side_by_side(calls)
        return [call() for call in calls]

    def _resolve_one(
        self, index: int, x: PerUnknown, known: PerReading | None
    ) -> Resolved:
        parameters = self.shares[index].parameters(x)
        experiment = self.experiments[index]
        solver, times, reading_times = self.trials[index]
        if reading_times is not None:
            times = planned_times(reading_times, parameters)
        table = None
        if known is not None:
            table = np.full((times.size, len(experiment.sensors)), np.nan)
            table.flat[self.picks[index]] = known
        found = resolve(experiment, solver, parameters, times, table)
        reason = None
        if found.solution.status != Status.SOLVED:
            reason = why_it_failed(experiment, parameters, found.solution)
        elif not self.names:  # a fit judges the error by its effect on the estimates
            reason = why_it_is_unusable(experiment, found)
        if reason is not None:
            which = f" of experiment {experiment.name}" if experiment.name else ""
            raise SolveError(f"The solve{which} failed: {reason}")
        return found

    def _slope_notices(self) -> list[Notice]:
        setups = [each.setup for each in self.experiments]
        own_names = dict.fromkeys(
            owner_and_name(name)[1] for name in whole_names(self.names)
        )
        names = functions.parameters_without_slope(setups, list(own_names))
        return [Notice("no_slope", functions.no_slope_message(each)) for each in names]

    def _with_solvers(self, solvers: Sequence[Solver]) -> Self:
        """The model with these solvers. It is the same object if none is new."""
        pairs = list(zip(self.trials, solvers, strict=True))
        if all(solver is trial.solver for trial, solver in pairs):
            return self
        trials = [trial._replace(solver=solver) for trial, solver in pairs]
        return replace(self, trials=tuple(trials))

    def _picked(self, arrays: Iterable[Any]) -> np.ndarray:
        pairs = zip(arrays, self.picks, strict=True)
        return np.concatenate([np.asarray(array)[own] for array, own in pairs])


register_pytree_node(
    CaseModel,
    lambda model: (
        (model.values, model.trials, model.picks),
        (model.names, model.owners),
    ),
    lambda static, leaves: CaseModel(static[0], *leaves, owners=static[1]),
)


def _with_current_laws(experiment: Experiment) -> Experiment:
    parts = (experiment.setup, experiment.reading_times)
    setup, reading_times = functions.with_current_laws(parts)
    return replace(experiment, setup=setup, reading_times=reading_times)


def _columns(
    experiment: Experiment, times: PerReading, *, is_measured: bool
) -> Iterator[_Column]:
    """Yield each sensor's readings without the missing ones, if it has any."""
    width = len(experiment.sensors)
    table = np.zeros((times.size, width))
    if is_measured and experiment.readings is not None:
        table = experiment.readings.values
    for column, sensor in enumerate(experiment.sensors):
        rows = np.flatnonzero(np.isfinite(table[:, column]))
        if rows.size:
            yield _Column(
                sensor, times[rows], table[rows, column], rows * width + column
            )
