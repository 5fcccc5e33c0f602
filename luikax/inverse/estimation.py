"""A search that goes on until the weights and the discretisation suit its end."""

from dataclasses import dataclass, replace

import numpy as np

from luikax.errors import InputError, SolveError
from luikax.inverse.arrays import PerReading, PerUnknown
from luikax.inverse.model import Checked, Model
from luikax.inverse.optimisers.annealing import anneal
from luikax.inverse.optimisers.hybrid import hybrid
from luikax.inverse.optimisers.levenberg_marquardt import levenberg_marquardt
from luikax.inverse.optimisers.optimum import Optimum
from luikax.inverse.optimisers.quasi_newton import quasi_newton
from luikax.inverse.optimisers.stages import staged
from luikax.inverse.options import LOCAL_METHODS, SearchOptions
from luikax.inverse.problem import Problem
from luikax.inverse.roughness import with_chosen_smoothness
from luikax.inverse.uncertainty.analysis import Analysis, analyse, information_at
from luikax.inverse.unknown import whole_names
from luikax.inverse.weights import with_estimated_noise
from luikax.spelling import option

# Of searching again with new weights or a finer model. A few are usually enough.
MOST_ROUNDS = 15
# The last rounds are kept for the model, even if the weights have not converged.
ROUNDS_KEPT_FOR_MODEL = 2
# The weights have converged when none changes by more than this share, which is far
# less than any estimate of noise is good to.
WEIGHTS_TOLERANCE = 0.005
ROUGHNESS_TOLERANCE = 0.03


def search(
    problem: Problem[Model], options: SearchOptions, start: PerUnknown | None = None
) -> Optimum:
    """Minimise the sum of squares from `start`, or from the guesses.

    Raises SolveError if no point can be evaluated. Ctrl-C returns the best point so
    far, marked `interrupted`, if there is one yet.
    """
    if options.stages:
        return staged(problem, options, start, search)
    if options.method == "lm" or not problem.unknowns:
        return levenberg_marquardt(problem, start, options.iterations)
    if options.method == "quasi-newton":
        return quasi_newton(problem, start, options.iterations)
    if options.method == "anneal":
        return anneal(problem, options, start)
    return hybrid(problem, options, start)


@dataclass(frozen=True)
class Estimation:
    """A problem and its best point, as they stand when the search has ended."""

    # With its estimated noise and its refined model.
    problem: Problem[Model]
    optimum: Optimum
    # The last check of the model. None if Ctrl-C came before the first.
    checked: Checked[Model] | None = None

    def analyse(self, widen: bool) -> Analysis:
        """The uncertainty at the best point. After Ctrl-C no finer solve is made."""
        problem = self.problem
        optimum = self.optimum
        at_optimum = (problem, optimum.x, optimum.predictions, optimum.jacobian)
        if optimum.interrupted or self.checked is None:
            return analyse(*at_optimum, widen=widen)
        return analyse(
            *at_optimum,
            widen=widen,
            finer=lambda: problem.model.finer().linearise(optimum.x)[1],
            better=self.checked.predictions,
        )


def minimise(
    problem: Problem[Model], options: SearchOptions, start: PerUnknown | None = None
) -> Estimation:
    """Search, then estimate the noise or refine the model, and search on as needed.

    It sets out from `start`, or from the guesses. Ctrl-C returns the best point so far,
    if there is one yet.
    """
    _check_counts(problem)
    problem.model.prepare(problem.guess)
    state = _first_search(problem, options, start)
    try:
        for rounds_left in reversed(range(MOST_ROUNDS)):
            if state.optimum.interrupted:
                break
            before = state.problem
            state = _with_new_weights(state)
            new_weights = (
                _weights_differ(before, state.problem)
                and rounds_left >= ROUNDS_KEPT_FOR_MODEL
                and _may_go_on(state.optimum, options)
            )
            if not new_weights:
                state = _with_checked_model(state)
                if state.problem.model is before.model:
                    break
            state = replace(state, optimum=_go_on(state, options))
    except KeyboardInterrupt:
        state = replace(state, optimum=state.optimum.as_interrupted())
    return _with_new_weights(state) if state.optimum.interrupted else state


def _check_counts(problem: Problem[Model]) -> None:
    readings = problem.measured.size
    unknowns = len(problem.unknowns)
    if problem.residual_count > unknowns:
        return
    there = "There is 1 reading" if readings == 1 else f"There are {readings} readings"
    noun = "unknowns" if unknowns > 1 else "unknown"
    names = ", ".join(whole_names(problem.names))
    raise InputError(
        f"{there} for {unknowns} {noun} ({names}). A fit needs more "
        "readings than unknowns, or nothing is left to judge it by. Add readings, or "
        "fix some unknowns, or give them priors."
    )


def _first_search(
    problem: Problem[Model], options: SearchOptions, start: PerUnknown | None
) -> Estimation:
    """Search, and if the model fails at the guess, refine it or say why it fails."""
    try:
        return Estimation(problem, search(problem, options, start))
    except SolveError:
        checked = _check_model(problem, problem.first_point(start))
        if checked.model is problem.model:
            raise
        problem = replace(problem, model=checked.model)
        return Estimation(problem, search(problem, options, start), checked)


def _check_model(
    problem: Problem[Model], x: PerUnknown, predictions: PerReading | None = None
) -> Checked[Model]:
    try:
        return problem.model.resolve(x, predictions)
    except SolveError as error:
        raise SolveError(
            f"{error} This was at {problem.describe(x)}. Change the guesses or the "
            f"bounds, or use {option('method', 'hybrid')}."
        ) from None


def _with_checked_model(state: Estimation) -> Estimation:
    checked = _check_model(state.problem, state.optimum.x, state.optimum.predictions)
    problem = replace(state.problem, model=checked.model)
    return replace(state, problem=problem, checked=checked)


def _with_new_weights(state: Estimation) -> Estimation:
    """Estimate the noise and the smoothness of functions anew.

    Earlier sums of squares are rescaled to match.
    """
    problem = state.problem
    optimum = state.optimum
    if not optimum.has_jacobian:
        return state
    at_optimum = (optimum.x, optimum.predictions, optimum.jacobian)
    if not all(series.noise_stated for series in problem.series):
        _, basis = information_at(problem, *at_optimum)
        problem = with_estimated_noise(problem, optimum.predictions, basis)
    problem = with_chosen_smoothness(problem, *at_optimum)
    if problem is state.problem:
        return state
    if optimum.sum_of_squares:
        new_sum = problem.sum_of_squares(optimum.x, optimum.predictions)
        optimum = optimum.rescaled(new_sum / optimum.sum_of_squares)
    return replace(state, problem=problem, optimum=optimum)


def _weights_differ(before: Problem[Model], after: Problem[Model]) -> bool:
    spreads = np.log(after.part.priors.spreads / before.part.priors.spreads)
    if np.abs(spreads).max(initial=0.0) > ROUGHNESS_TOLERANCE:
        return True
    change = np.log(after.noise / before.noise)
    if after.loss == "squares" and not after.part.priors.size:
        # A factor common to all does not move this minimum.
        return bool(np.ptp(change) > WEIGHTS_TOLERANCE)
    return bool(np.abs(change).max() > WEIGHTS_TOLERANCE)


def _may_go_on(optimum: Optimum, options: SearchOptions) -> bool:
    """Whether to search on: not if it ended on a limit which the user chose."""
    limited = (
        options.iterations is not None
        or options.rounds is not None
        or options.method == "anneal"
    )
    return optimum.converged or not limited


def _go_on(state: Estimation, options: SearchOptions) -> Optimum:
    """The optimum of the problem as it now stands, with the log of both searches."""
    problem = state.problem
    optimum = state.optimum
    if not _may_go_on(optimum, options):
        predictions, jacobian = problem.linearise(optimum.x)
        return replace(
            optimum,
            predictions=predictions,
            jacobian=jacobian,
            sum_of_squares=problem.sum_of_squares(optimum.x, predictions),
        )
    if not options.stages and options.method not in LOCAL_METHODS:
        options = replace(options, method="lm")  # the valley has been found
    return optimum.continued(search(problem, options, optimum.x))
