"""One experiment, ready to solve, as a function of a vector x of parameters."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from luikax.case.arrays import assembled
from luikax.case.description import ReadingTimes
from luikax.case.ownership import seen_by
from luikax.forward.solver import Solvable
from luikax.inverse.arrays import PerReading, PerUnknown
from luikax.physics.values import evaluate_times
from luikax.runtime.derivatives import value_and_jacobian
from luikax.runtime.placement import prefers_batches
from luikax.runtime.programs import Program, program, structure_of

SolverT = TypeVar("SolverT", bound=Solvable, covariant=True)
# Where an experiment's readings stand in its flattened (times, sensors) array.
Picks = Int[np.ndarray, " readings"]


class Trial(NamedTuple, Generic[SolverT]):
    solver: SolverT
    times: PerReading  # padded, unless there are `reading_times`
    # Only where the times depend on x.
    reading_times: ReadingTimes | None


class Share(NamedTuple):
    """The parameters that one experiment sees, by the names that it has for them."""

    # Those in x, and where they stand in it.
    names: tuple[str, ...]
    columns: list[int]
    values: dict[str, Any]

    @classmethod
    def of(
        cls, experiment: str, names: Sequence[str], values: Mapping[str, Any]
    ) -> "Share":
        columns = seen_by(experiment, {name: place for place, name in enumerate(names)})
        known = seen_by(experiment, values)
        others = {name: known[name] for name in known if name not in columns}
        return cls(tuple(columns), list(columns.values()), others)

    def part_of(self, x: Any) -> Any:
        is_whole = self.columns == list(range(len(x)))
        return x if is_whole else x[np.array(self.columns, int)]

    def parameters(self, x: PerUnknown) -> dict[str, Any]:
        own = map(float, self.part_of(x))
        return assembled(self.values | dict(zip(self.names, own, strict=True)))


@program("names")
def readings(
    trial: Trial[Solvable],
    values: Mapping[str, Any],
    x: Float[Array, " parameters"],
    *,
    names: tuple[str, ...],
) -> Float[Array, " times*sensors"]:
    """Solve a trial. x holds the parameters in `names`, and `values` the others."""
    own = {name: x[index] for index, name in enumerate(names)}
    parameters = assembled({**values, **own}, jnp)
    if trial.reading_times is None:
        times = jnp.asarray(trial.times)
    else:
        times = evaluate_times(trial.reading_times, parameters)
    return trial.solver.solve(parameters, times).readings.ravel()


@program("names")
def readings_and_jacobian(
    trial: Trial[Solvable],
    values: Mapping[str, Any],
    x: Float[Array, " parameters"],
    *,
    names: tuple[str, ...],
) -> tuple[Array, Array]:
    return value_and_jacobian(lambda at: readings(trial, values, at, names=names), x)


def joined_readings(
    trials: Sequence[Trial[Solvable]],
    picks: Sequence[Picks],
    shares: Sequence[Share],
    x: Float[Array, " parameters"],
) -> Float[Array, " readings"]:
    """The readings of all the trials, end to end, under a trace."""
    found = by_kind(trials, shares, x, with_slopes=False)
    return jnp.concatenate(list(map(_picked, found, picks)))


def by_kind(
    trials: Sequence[Trial[Solvable]],
    shares: Sequence[Share],
    x: Float[Array, " parameters"] | PerUnknown,
    *,
    with_slopes: bool,
) -> list[Any]:
    """Each trial's results. Those that are alike share one call of one program."""
    alike: dict[Any, list[int]] = {}
    arguments = []
    for index, (trial, share) in enumerate(zip(trials, shares, strict=True)):
        arguments.append((trial, share.values, share.part_of(x)))
        alike.setdefault((share.names, structure_of(arguments[-1])), []).append(index)
    is_on_host = isinstance(x, np.ndarray)
    stack: Any = np.stack if is_on_host else jnp.stack
    found = {}
    for (names, _), indices in alike.items():
        group = [arguments[index] for index in indices]
        if len(group) == 1:
            found[indices[0]] = solve_for(with_slopes)(*group[0], names=names)
            continue
        stacked = _each_of(
            jax.tree.map(lambda *each: stack(each), *group),
            names=names,
            with_slopes=with_slopes,
            as_batch=prefers_batches(),
        )
        if is_on_host:
            stacked = jax.device_get(stacked)
        for row, index in enumerate(indices):
            found[index] = jax.tree.map(operator.itemgetter(row), stacked)
    return [found[index] for index in range(len(trials))]


def solve_for(with_slopes: bool) -> Program:
    return readings_and_jacobian if with_slopes else readings


@program("names", "with_slopes", "as_batch")
def _each_of(
    stacked: Any, *, names: tuple[str, ...], with_slopes: bool, as_batch: bool
) -> Any:
    def solve(own: Any) -> Any:
        return solve_for(with_slopes)(*own, names=names)

    return jax.vmap(solve)(stacked) if as_batch else lax.map(solve, stacked)


def _picked(rows: Array, picks: Picks) -> Array:
    return rows.at[picks].get(mode="promise_in_bounds")
