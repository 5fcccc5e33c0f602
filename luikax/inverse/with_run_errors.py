"""A search that learns the errors of the readings as it goes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from luikax.inverse.arrays import PerUnknown
from luikax.inverse.error_model.linearised import Linearised
from luikax.inverse.error_model.sizes import Errors, learn_errors
from luikax.inverse.error_model.sources import Source
from luikax.inverse.error_model.whitening import unwhitened, whitened
from luikax.inverse.estimation import Estimation, minimise
from luikax.inverse.model import Model
from luikax.inverse.optimisers.levenberg_marquardt import levenberg_marquardt
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.options import SearchOptions
from luikax.inverse.problem import Problem

_MOST_ROUNDS = 8
# Far from its end, a descent is not worth finishing under errors that will change.
_ITERATIONS = 8
_SETTLED = 0.03  # in the logarithm of a size


def descend_under_errors(
    problem: Problem[Any],
    sources: Sequence[Source],
    x: PerUnknown,
    errors: Errors | None = None,
) -> tuple[Optimum, Errors]:
    """The nearest minimum, and the errors that the readings show there.

    It sets out under `errors`, or else under the usual ones. Raises SolveError if the
    model fails at x.
    """
    if errors is None:
        errors = usual_errors(problem, sources, x)
    for _ in range(_MOST_ROUNDS):
        optimum = levenberg_marquardt(whitened(problem, errors), x, _ITERATIONS)
        if optimum.interrupted:
            raise KeyboardInterrupt
        x, before = optimum.x, errors
        at = Linearised.of(problem, x, *problem.linearise(x))
        errors = learn_errors(at, sources, before)
        has_ended = optimum.converged or len(optimum.log) == 1
        if has_ended and errors.distance(before) < _SETTLED:
            break
    return optimum, errors


def usual_errors(
    problem: Problem[Any], sources: Sequence[Source], x: PerUnknown
) -> Errors:
    at = Linearised.of(problem, x, *problem.linearise(x))
    return Errors(at, sources, np.array([each.usual for each in sources]), at.noise)


def minimise_under_errors(
    plain: Problem[Model],
    sources: Sequence[Source],
    problem: Problem[Model],
    options: SearchOptions,
    start: PerUnknown | None = None,
) -> Estimation:
    """`minimise` of the `plain` problem on the model of another, under these errors."""
    x = plain.first_point(start)
    plain = replace(plain, model=unwhitened(problem.model))
    errors = usual_errors(plain, sources, x)
    if np.isfinite(errors.at.jacobian).all():
        errors = learn_errors(errors.at, sources)
    found = minimise(whitened(plain, errors), options, x)
    onward = replace(options, method="lm", stages=())
    for _ in range(_MOST_ROUNDS):
        if not found.optimum.converged:
            break
        plain = replace(plain, model=unwhitened(found.problem.model))
        x, before = found.optimum.x, errors
        at = Linearised.of(plain, x, *plain.linearise(x))
        errors = learn_errors(at, sources, before)
        if errors.distance(before) < _SETTLED:
            break
        further = minimise(whitened(plain, errors), onward, x)
        found = replace(further, optimum=found.optimum.continued(further.optimum))
    return found
