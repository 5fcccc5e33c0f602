"""`Case.predict`: the case as a pure JAX function."""

import warnings
from collections.abc import Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from luikax.case.arrays import Packed
from luikax.case.description import Description
from luikax.case.expressions import Function
from luikax.case.ownership import seen_by
from luikax.errors import InputError, SolveError
from luikax.forward.solver import Solvable
from luikax.physics import functions
from luikax.runtime.derivatives import reversible
from luikax.runtime.placement import for_another_thread, gpu, placed
from luikax.runtime.programs import program
from luikax.study.model import CaseModel
from luikax.study.reading_times import times_of
from luikax.study.trial import Picks, Share, Trial, joined_readings

_MOST_KEPT = 8  # sets of times
# Where the error of a solve cannot be measured, its tolerance is this much lower.
_TIGHTER_IF_UNCHECKED = 10


class Experiments(NamedTuple):
    trials: tuple[Trial[Solvable], ...]
    picks: tuple[Picks, ...]

    def in_reverse(self) -> "Experiments":
        trials = (
            each._replace(solver=each.solver.in_reverse()) for each in self.trials
        )
        return self._replace(trials=tuple(trials))


class Layout(NamedTuple):
    # Each experiment's name, and where each sensor's readings end.
    owners: tuple[str, ...]
    ends: tuple[int, ...]


class Prepared(NamedTuple):
    """A case with solvers that suit its own values."""

    experiments: Experiments
    layout: Layout
    keys: list[str]
    model: CaseModel
    # The Python laws as they stood, and the parameters in which they have no slope.
    laws: list[Function]
    without_slope: list[str]

    def placed(self, arguments: Any) -> AbstractContextManager[None]:
        """Choose the device, unless the caller's own transformation has done so."""
        if gpu() is None or _is_traced((self.experiments, arguments)):
            return nullcontext()
        return placed(self.model.place)


class Predictor:
    def __init__(self, case: Description) -> None:
        self.case = case
        self._kept: dict[Hashable, Prepared] = {}
        self._has_functions = bool(_laws_of(case))

    def __call__(
        self, parameters: Mapping[str, Any], times: Mapping[str, Any] | None
    ) -> dict[str, jax.Array]:
        values = self.case.values | self.case.checked_values(parameters)
        prepared = self.prepared(times)
        for name in prepared.without_slope:
            if _is_traced(values[name]):
                warnings.warn(functions.no_slope_message(name), stacklevel=3)
        with prepared.placed(values):
            found = _by_sensor(prepared.experiments, values, layout=prepared.layout)
        if times is not None and _is_traced(times):
            rises = [jnp.all(jnp.diff(each, prepend=0) >= 0) for each in times.values()]
            factor = jnp.where(jnp.stack(rises).all(), 1.0, jnp.nan)
            found = [factor * each for each in found]
        return dict(zip(prepared.keys, found, strict=True))

    def prepared(self, times: Mapping[str, Any] | None = None) -> Prepared:
        """The case at these times by experiment, with its laws as they now stand."""
        case = self.case
        if self._has_functions:
            case = _with_laws(case, functions.with_current_laws)
        laws = _laws_of(case) if self._has_functions else []
        known_times = times and {name: self._known(name, times[name]) for name in times}
        key = known_times and tuple((n, t.tobytes()) for n, t in known_times.items())
        kept = self._kept.pop(key, None)
        if kept is None or not all(map(_still_serves, kept.laws, laws)):
            known = _with_laws(case, partial(functions.with_numbers, numbers=_known))
            # This call may come from inside `jit`. A new thread is outside every trace.
            with ThreadPoolExecutor(1) as thread:
                call = for_another_thread(partial(_resolved, known, known_times))
                kept = thread.submit(call).result()
        self._kept[key] = kept
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]

        experiments = kept.experiments
        if _is_traced(laws):
            numbers = {(id(each.call), each): each.numbers for each in laws}
            experiments = functions.with_numbers(
                experiments, lambda each: numbers[id(each.call), each]
            )
        if times is not None and _is_traced(times):
            trials = [
                trial._replace(times=_padded_like(times[each.name], trial.times))
                for trial, each in zip(
                    experiments.trials, kept.model.experiments, strict=True
                )
            ]
            experiments = experiments._replace(trials=tuple(trials))
        return kept._replace(experiments=experiments)

    def _known(self, experiment: str, times: Any) -> np.ndarray:
        """The times; or if `jit` hides them, as many within the case's own span."""
        times = _without_slopes(times)
        if not _is_traced(times):
            return np.asarray(times)
        case = self.case
        values = seen_by(experiment, case.values)
        own = times_of(case.experiments[experiment], "planned", values, case.source)
        first = own[own > 0].min(initial=own[-1])
        return np.linspace(own[-1], first, times.size)[::-1]


def _is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _without_slopes(array: Any) -> Any:
    """An array whose numbers can be read, unless `jit` or `vmap` hides them."""
    return lax.stop_gradient(array) if _is_traced(array) else array


def _known(law: Function) -> list[Any]:
    """What a law closes over, with NaN for the numbers that are hidden."""
    arrays = map(_without_slopes, law.numbers)
    return [
        np.full(each.shape, np.nan if each.dtype.kind == "f" else 0, each.dtype)
        if _is_traced(each)
        else np.asarray(each)
        for each in arrays
    ]


def _still_serves(before: Function, now: Function) -> bool:
    """Whether a resolution that was found for a law need not be found again."""
    known = replace(now, numbers=tuple(map(_without_slopes, now.numbers)))
    return before == now if _is_traced(known) else functions.are_same(before, known)


def _laws_of(case: Description) -> list[Function]:
    parts = [(each.setup, each.reading_times) for each in case.experiments.values()]
    return functions.functions_in(parts)


def _with_laws(case: Description, change: Any) -> Description:
    experiments = {}
    for name, each in case.experiments.items():
        setup, reading_times = change((each.setup, each.reading_times))
        experiments[name] = replace(each, setup=setup, reading_times=reading_times)
    return replace(case, experiments=experiments)


def _padded_like(times: Any, padded: Any) -> Any:
    return jnp.pad(times, (0, padded.size - times.size), "edge")


def _resolved(case: Description, times: Mapping[str, np.ndarray] | None) -> Prepared:
    """The solvers that suit the case's own values, with their fallbacks."""
    laws = _laws_of(case)
    is_hidden = any(np.isnan(each).all() for each in jax.tree.leaves(laws) if each.size)
    if is_hidden:
        case = _for_hidden_values(case)
    numbers = {name: x for name, x in case.values.items() if not isinstance(x, Packed)}
    model = CaseModel.build(
        case, tuple(numbers), numbers, times=times or "planned", experiments=times
    )
    if not is_hidden:
        with suppress(SolveError):  # other values may still solve
            model = model.resolve(np.array(list(numbers.values()))).model
    trials = tuple(
        Trial(solver.with_fallback(seen_by(owner, case.values), at), at, moving)
        for owner, (solver, at, moving) in zip(model.owners, model.trials, strict=True)
    )
    arrays = jax.tree.map(np.asarray, Experiments(trials, model.picks))
    with jax.default_device(model.place.device):
        experiments = jax.device_put(arrays)
    return Prepared(
        experiments=experiments,
        layout=Layout(model.owners, tuple(each.rows.stop for each in model.series)),
        keys=[series.name for series in model.series],
        model=model,
        laws=laws,
        without_slope=functions.parameters_without_slope(laws, case.values),
    )


def _for_hidden_values(case: Description) -> Description:
    """The case with solvers that can judge their own grid as they run."""
    experiments = {}
    for name, each in case.experiments.items():
        if not each.setup.shape.is_one_dimensional:
            raise InputError(
                f"{case.source}: a law closes over a value that jax.jit or jax.vmap "
                f"hides, so no grid can be chosen for a {each.setup.shape.name}. Make "
                "that value a parameter, and pass it to case.predict."
            )
        tolerance = each.solver.tolerance / _TIGHTER_IF_UNCHECKED
        solver = replace(each.solver, method="stepper", tolerance=tolerance)
        experiments[name] = replace(each, solver=solver)
    return replace(case, experiments=experiments)


def readings_of(
    experiments: Experiments,
    values: Mapping[str, Any],
    owners: tuple[str, ...],
    names: tuple[str, ...] = (),
    x: Any = None,
) -> jax.Array:
    """All the readings, under a trace. x holds the parameters in `names`."""
    shares = [Share.of(owner, names, values) for owner in owners]
    return joined_readings(*experiments, shares, jnp.zeros(0) if x is None else x)


@program("layout")
def _by_sensor(
    experiments: Experiments, values: Mapping[str, Any], *, layout: Layout
) -> list[jax.Array]:
    def readings(experiments: Experiments, values: Mapping[str, Any]) -> jax.Array:
        return readings_of(experiments, values, layout.owners)

    in_any_mode = reversible(readings, lambda own, at: readings(own.in_reverse(), at))
    return jnp.split(in_any_mode(experiments, values), layout.ends[:-1])
