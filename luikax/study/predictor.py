"""`Case.predict`: the case as a pure JAX function."""

import warnings
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.case.description import Description
from luikax.case.ownership import seen_by
from luikax.case.section import as_float
from luikax.errors import InputError, SolveError
from luikax.forward.solver import Solvable
from luikax.physics import functions
from luikax.runtime.derivatives import reversible
from luikax.runtime.programs import program
from luikax.study.model import CaseModel
from luikax.study.trial import Picks, Share, Trial, joined_readings


class Experiments(NamedTuple):
    trials: tuple[Trial[Solvable], ...]
    picks: tuple[Picks, ...]


class Layout(NamedTuple):
    # The parameters in x, each experiment's name, and where each sensor's readings end.
    names: tuple[str, ...]
    owners: tuple[str, ...]
    ends: tuple[int, ...]


class Predictor:
    def __init__(self, case: Description) -> None:
        self.values = case.values
        # The first call may come from inside `jit`. A new thread is outside every
        # trace, and sees real numbers.
        with ThreadPoolExecutor(1) as thread:
            model, self.experiments = thread.submit(_resolved, case).result()
        self.owners = model.owners
        self.accuracy = model.accuracy
        self.keys = [series.name for series in model.series]
        self.ends = tuple(series.rows.stop for series in model.series)
        self.functions = functions.functions_in(self.experiments)
        self.without_slope = functions.parameters_without_slope(
            self.functions, self.values
        )

    def is_current(self) -> bool:
        """Whether no Python law may have changed, as one does in an edited notebook."""
        return not (self.functions and functions.may_have_changed(self.functions))

    def __call__(self, parameters: Mapping[str, Any]) -> dict[str, jax.Array]:
        traced = {}
        plain = {}
        for name, value in (self.values | dict(parameters)).items():
            is_traced = isinstance(value, jax.core.Tracer)
            if np.ndim(value) != 0 or (not is_traced and as_float(value) is None):
                raise InputError(
                    f'"{name}" must be one number, in SI units. For many values, use '
                    "jax.vmap."
                )
            if is_traced:
                traced[name] = jnp.asarray(value, float)
            else:
                plain[name] = float(value)
        for name in traced.keys() & self.without_slope:
            warnings.warn(functions.no_slope_message(name), stacklevel=3)

        # Only what is traced needs derivatives.
        solve = _differentiable if traced else _by_sensor
        x = jnp.stack(list(traced.values())) if traced else np.zeros(0)
        layout = Layout(tuple(traced), self.owners, self.ends)
        found = solve(x, self.experiments, plain, layout=layout)
        return dict(zip(self.keys, found, strict=True))


def _resolved(case: Description) -> tuple[CaseModel, Experiments]:
    """The solvers that suit the case's own values, with their fallbacks."""
    values = case.values
    model = CaseModel.build(case, tuple(values), values)
    with suppress(SolveError):  # other values may still solve
        model = model.resolve(np.array(list(values.values()))).model
    trials = tuple(
        Trial(solver.with_fallback(seen_by(owner, values), times), times, reading_times)
        for owner, (solver, times, reading_times) in zip(
            model.owners, model.trials, strict=True
        )
    )
    arrays = jax.tree.map(np.asarray, Experiments(trials, model.picks))
    return model, jax.device_put(arrays)


@program("layout")
def _by_sensor(
    x: Float[Array, " traced"],
    experiments: Experiments,
    values: Mapping[str, Any],
    *,
    layout: Layout,
) -> list[jax.Array]:
    shares = [Share.of(owner, layout.names, values) for owner in layout.owners]
    return jnp.split(joined_readings(*experiments, shares, x), layout.ends[:-1])


@program("layout")
def _differentiable(
    x: Float[Array, " traced"],
    experiments: Experiments,
    values: Mapping[str, Any],
    *,
    layout: Layout,
) -> list[jax.Array]:
    """Each sensor's readings, in a form that reverse mode can differentiate."""
    return reversible(partial(_by_sensor, layout=layout))(x, experiments, values)
