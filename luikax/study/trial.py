"""One experiment, ready to solve, as a function of a vector x of parameters."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from luikax.case.description import ReadingTimes
from luikax.case.ownership import seen_by
from luikax.forward.solver import Solvable
from luikax.inverse.arrays import PerReading, PerUnknown
from luikax.physics.values import evaluate_times
from luikax.runtime.derivatives import value_and_jacobian
from luikax.runtime.programs import program, structure_of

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

    def parameters(self, x: PerUnknown) -> dict[str, float]:
        own = map(float, self.part_of(x))
        return self.values | dict(zip(self.names, own, strict=True))


@program("names")
def readings(
    trial: Trial[Solvable],
    values: Mapping[str, Any],
    x: Float[Array, " parameters"],
    *,
    names: tuple[str, ...],
) -> Float[Array, " times*sensors"]:
    """x holds the parameters in `names`, and `values` the others."""
    parameters = {**values, **{name: x[index] for index, name in enumerate(names)}}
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
    """Those of all the trials, under a trace."""
    found = _for_each(readings, trials, shares, x)
    return jnp.concatenate(list(map(_picked, found, picks)))


def _for_each(
    function: Callable[..., Any],
    trials: Sequence[Trial[Solvable]],
    shares: Sequence[Share],
    x: Float[Array, " parameters"],
) -> list[Any]:
    """Trials that are alike share one copy of the code."""
    alike: dict[Any, list[int]] = {}
    arguments = []
    for index, (trial, share) in enumerate(zip(trials, shares, strict=True)):
        arguments.append((trial, share.values, share.part_of(x)))
        alike.setdefault((share.names, structure_of(arguments[-1])), []).append(index)
    found = {}
    for (names, _), indices in alike.items():

        def solve(own: Any, names: tuple[str, ...] = names) -> Any:
            return function(*own, names=names)

        group = [arguments[index] for index in indices]
        if len(group) == 1:
            found[indices[0]] = solve(group[0])
            continue
        stacked = lax.map(solve, jax.tree.map(lambda *each: jnp.stack(each), *group))
        for row, index in enumerate(indices):
            found[index] = jax.tree.map(operator.itemgetter(row), stacked)
    return [found[index] for index in range(len(trials))]


def _picked(rows: Array, picks: Picks) -> Array:
    return rows.at[picks].get(mode="promise_in_bounds")
