"""The readings of a case as a function of its programme, with their exact slopes.

The readings are taken at fixed shares of each stage, so they move with its length. A
search sees some of them, and its answer is checked at several times as many.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.case.expressions import Schedule, Signal
from luikax.errors import Notice, SolveError
from luikax.forward.choice import solver_for
from luikax.forward.explain import doubts, why_it_failed
from luikax.forward.solver import Status
from luikax.forward.stepper import Stepper
from luikax.physics.equations import Physics
from luikax.physics.functions import with_current_laws
from luikax.physics.values import MOVING_CORNER_DELAY
from luikax.runs.run import PerRow
from luikax.runtime.batches import Batches, for_each
from luikax.runtime.derivatives import value_and_jacobian
from luikax.runtime.devices import usable_cores
from luikax.runtime.programs import in_parallel, program
from luikax.study.programmes.stages import Stages
from luikax.study.programmes.task import Task

# A column for each of the task's sensors, and a last one for the air's saturation.
Readings = Float[np.ndarray, "times columns"]
Parameters = Mapping[str, Any]
# Among a run's parameters, its pace u as a function of the `Stages`, if it is not 0. It
# dries as the usual run does under a programme that is exp(u) times as long.
PACE = "the pace"

_SEARCH_READINGS = 96  # in a run
_LEAST_IN_A_STAGE = 8
CHECKED_PER_SEARCHED = 8
# The readings crowd toward the start of a stage, where things change fastest.
_CROWDING = 1.5
# As a share of the run. An earlier reading would need a grid for a very thin layer.
_FIRST_READING = 1e-4
_CLEAR_OF_LIMITS = 2e-3  # of the humidity, which is more than a goal's slack
_NOTHING_KEPT = 1e-300
_STEP = 1e-5  # for the slopes of a pace, which is a few lines of NumPy
_ROUNDS = 10  # in which a cautious search usually solves at all its draws


class Check(NamedTuple):
    """A programme, solved to the case's full tolerance."""

    times: PerRow
    readings: Readings
    # It meets the tolerance here.
    process: "Process"
    warnings: list[Notice]


@dataclass(frozen=True)
class Process:
    task: Task
    solver: Stepper[Any]
    # For each signal in the solver, the control that it stands for, or None.
    controls: tuple[int | None, ...]
    # An entry for each solve so far. Threads can append, but cannot safely add.
    solves: list[None]

    @classmethod
    def of(cls, task: Task, like: Stages, solves: list[None]) -> Self:
        """The process of a task, on a grid that should suit a programme `like` this."""
        setup = with_current_laws(task.steered.setup)
        setup = replace(setup, allows_any_air=setup.air.wet_bulb is not None)
        experiment = replace(task.steered, setup=setup)
        times = _times(like.lengths, _shares(like, CHECKED_PER_SEARCHED), np)
        solver = solver_for(experiment, task.values, times)
        assert isinstance(solver, Stepper)
        control_of = {
            id(signal): index
            for index, name in enumerate(task.options.vary)
            for signal in task.values_of(name, experiment)
        }
        signals = filter(_is_signal, jax.tree.leaves(solver.setup, _is_signal))
        controls = tuple(control_of.get(id(each)) for each in signals)
        return cls(task, solver, controls, solves)

    def rough(self) -> Self:
        return replace(self, solver=self.solver.rough())

    def times(self, stages: Stages) -> PerRow:
        return _times(stages.lengths, _shares(stages), np)

    def readings(
        self, stages: Stages, parameters: Parameters, per_searched: int = 1
    ) -> Readings:
        """The readings under a programme. They are NaN if the solve fails."""
        self.solves.append(None)
        arguments = self._arguments(stages, parameters, per_searched)
        return np.asarray(_readings(*arguments, controls=self.controls))

    def readings_at(
        self, stages: Stages, draws: Sequence[Parameters], per_searched: int
    ) -> Float[np.ndarray, "draws times columns"]:
        """The readings at each draw: as a batch on a GPU, or else on all the cores."""
        solver = self.solver
        batches = Batches.plan(
            len(draws), solver.cost, solver.memory, rounds=_ROUNDS, lanes=usable_cores()
        )
        if not batches.place.is_gpu:
            solve = partial(self.readings, stages, per_searched=per_searched)
            return np.array(in_parallel([partial(solve, each) for each in draws]))
        self.solves.extend([None] * len(draws))
        shared = (solver, stages, _shares(stages, per_searched))
        pairs = [(_without_pace(each), _pace(each, stages)) for each in draws]
        stacked = jax.tree.map(lambda *each: np.stack(each), *pairs)
        return batches.run(_at_each, shared, stacked, controls=self.controls)

    def linearised(
        self, stages: Stages, parameters: Parameters
    ) -> tuple[Readings, Float[np.ndarray, "times columns z"]]:
        """The readings and their slopes: in the log lengths, then in the values."""
        self.solves.append(None)
        arguments = self._for_slopes(stages, parameters)
        return jax.device_get(_linearised(*arguments, controls=self.controls))

    def prepare(self, stages: Stages, parameters: Parameters) -> None:
        arguments = self._for_slopes(stages, parameters)
        _linearised.prepare(*arguments, controls=self.controls)

    def check(self, stages: Stages, parameters: Parameters) -> Check:
        """Solve to the full tolerance. Raises SolveError, with the reason, if not."""
        _, parameters, pace, stages, shares = self._arguments(
            stages, parameters, CHECKED_PER_SEARCHED
        )
        stages = stages._replace(lengths=np.exp(pace) * stages.lengths)
        times = _times(stages.lengths, shares, np)
        solver = _steered(self.solver, stages, self.controls, np)
        experiment = replace(self.task.steered, setup=solver.setup)
        resolved = solver.resolve(parameters, times)
        if resolved.solution.status != Status.SOLVED:
            reason = why_it_failed(experiment, parameters, resolved.solution)
            raise SolveError(f"The solve failed: {reason}")
        by_time = _steered(self.solver, stages._replace(levels=None), self.controls, np)
        saturation = _saturation(by_time.setup, parameters, times)
        assert isinstance(resolved.solver, Stepper)
        readings = _in_real_time(solver, resolved.solution.readings, pace, np)
        return Check(
            times=times / np.exp(pace),
            readings=np.column_stack([readings, saturation]),
            process=replace(
                self, solver=replace(resolved.solver, setup=self.solver.setup)
            ),
            warnings=doubts(experiment, resolved, parameters, times[-1]),
        )

    def _arguments(
        self, stages: Stages, parameters: Parameters, per_searched: int = 1
    ) -> tuple[Any, ...]:
        own, pace = _without_pace(parameters), _pace(parameters, stages)
        return self.solver, own, pace, stages, _shares(stages, per_searched)

    def _for_slopes(self, stages: Stages, parameters: Parameters) -> tuple[Any, ...]:
        return *self._arguments(stages, parameters), _pace_slopes(parameters, stages)


def _without_pace(parameters: Parameters) -> Parameters:
    return {name: parameters[name] for name in parameters if name != PACE}


def _pace(parameters: Parameters, stages: Stages) -> np.float64:
    return np.float64(parameters[PACE](stages) if PACE in parameters else 0.0)


def _pace_slopes(parameters: Parameters, stages: Stages) -> np.ndarray:
    unmoved = np.zeros(stages.lengths.size + stages.values.size)
    if PACE not in parameters:
        return unmoved
    from scipy.optimize import approx_fprime

    return approx_fprime(
        unmoved, lambda change: _pace(parameters, _moved(stages, change, np)), _STEP
    )


def _moved(stages: Stages, change: Any, xp: ModuleType) -> Stages:
    """The stages after a change in their log lengths, and then in their values."""
    count = stages.lengths.size
    return Stages(
        stages.lengths * xp.exp(change[:count]),
        stages.values + change[count:].reshape(stages.values.shape),
    )


def _in_real_time(
    solver: Stepper[Any], readings: Any, pace: Any, xp: ModuleType
) -> Any:
    """A run's readings, from a solve whose totals grew exp(u) times too long."""
    kinds = np.array([[probe.measures for probe in solver.setup.probes]])
    is_kept = kinds == "retention"
    kept = xp.where(is_kept, xp.maximum(readings, _NOTHING_KEPT), 1.0) ** xp.exp(-pace)
    totals = xp.where(np.isin(kinds, ("integral", "energy")), xp.exp(-pace), 1.0)
    return xp.where(is_kept, kept, totals * readings)


def stage_ends(stages: Stages, per_searched: int = 1) -> np.ndarray:
    """The rows of the readings at the start, and at the end of each stage."""
    return _shares(stages, per_searched).size * np.arange(stages.lengths.size + 1)


def _shares(stages: Stages, per_searched: int = 1) -> Float[np.ndarray, " shares"]:
    """The shares of a stage at which it is read."""
    count = max(_SEARCH_READINGS // stages.lengths.size, _LEAST_IN_A_STAGE)
    return np.linspace(0, 1, count * per_searched + 1)[1:] ** _CROWDING


def _times(lengths: Any, shares: Any, xp: ModuleType) -> Any:
    starts = xp.cumsum(lengths) - lengths
    later = starts[1:, None] + lengths[1:, None] * shares[None, :]
    # The first stage's crowd more: a cold body can gather dew within moments.
    times = xp.append(lengths[0] * shares**2, later)
    first = xp.minimum(_FIRST_READING * lengths.sum(), lengths[0] / 2)
    return xp.append(0.0, xp.maximum(times, first))


def _is_signal(node: Any) -> bool:
    return isinstance(node, Signal)


def _steered(
    solver: Stepper[Any],
    stages: Stages,
    controls: tuple[int | None, ...],
    xp: ModuleType,
) -> Stepper[Any]:
    """The solver with the programme in place of the signals for its controls."""
    corners = xp.append(0.0, xp.cumsum(stages.lengths)) * MOVING_CORNER_DELAY
    remaining = iter(controls)

    def steer(node: Any) -> Any:
        control = next(remaining) if _is_signal(node) else None
        if control is None:
            return node
        values = stages.values[control]
        if stages.levels is not None:
            return Schedule(stages.levels, values)
        return Signal(corners[: values.size], values, node.steps)

    return replace(solver, setup=jax.tree.map(steer, solver.setup, is_leaf=_is_signal))


@program()
def _saturation(
    setup: Any, parameters: Mapping[str, Any], times: jax.Array
) -> Float[Array, " times"]:
    """The air's saturation. Above 1 it would fog, or be more than pure steam."""
    surroundings = Physics(setup, parameters).surroundings

    def at(time: jax.Array) -> jax.Array:
        air = surroundings.air_at(time)
        of_steam = air.vapour_pressure / surroundings.pressure(air)
        if setup.air.wet_bulb is not None:  # it can be too dry as well as too moist
            beyond = jnp.maximum(air.humidity, 1 - air.humidity) + _CLEAR_OF_LIMITS
            return jnp.maximum(of_steam, beyond)
        if setup.air.dew_point is None:
            return of_steam
        return jnp.maximum(of_steam, air.humidity)

    return jax.vmap(at)(times)


@program("controls")
def _readings(
    solver: Stepper[Any],
    parameters: Mapping[str, Any],
    pace: jax.Array,
    stages: Stages,
    shares: jax.Array,
    *,
    controls: tuple[int | None, ...],
) -> Float[Array, "times columns"]:
    stretched: Any = jnp.exp(pace) * stages.lengths
    stages = stages._replace(lengths=stretched)
    by_time = _steered(solver, stages._replace(levels=None), controls, jnp)
    solver = _steered(solver, stages, controls, jnp)
    times = _times(stages.lengths, shares, jnp)
    readings = _in_real_time(
        solver, solver.solve(parameters, times).readings, pace, jnp
    )
    return jnp.column_stack([readings, _saturation(by_time.setup, parameters, times)])


@program("controls", "devices")
def _at_each(
    shared: Any, draws: Any, *, controls: tuple[int | None, ...], devices: int
) -> Array:
    def readings(shared: Any, draw: tuple[Mapping[str, Any], Array]) -> Array:
        solver, stages, shares = shared
        return _readings(solver, *draw, stages, shares, controls=controls)

    return for_each(readings, shared, draws, devices)


@program("controls")
def _linearised(
    solver: Stepper[Any],
    parameters: Mapping[str, Any],
    pace: jax.Array,
    stages: Stages,
    shares: jax.Array,
    of_pace: jax.Array,
    *,
    controls: tuple[int | None, ...],
) -> tuple[Array, Array]:
    def readings(change: jax.Array) -> jax.Array:
        moved = (pace + of_pace @ change, _moved(stages, change, jnp))
        return _readings(solver, parameters, *moved, shares, controls=controls)

    return value_and_jacobian(readings, jnp.zeros_like(of_pace))
