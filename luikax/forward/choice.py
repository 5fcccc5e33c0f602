"""Picks the solver that suits an experiment."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from luikax.case.description import Experiment
from luikax.errors import InputError
from luikax.forward.exact import exact_solver, obstacle
from luikax.forward.one_d import line_solver
from luikax.forward.solver import Resolved, Solver, Status


def solver_for(
    experiment: Experiment, parameters: Mapping[str, float], times: np.ndarray
) -> Solver:
    """The exact solution where it serves, and otherwise the shape's time stepper."""
    if not experiment.setup.shape.is_one_dimensional:
        from luikax.forward.three_d import solid_solver

        return solid_solver(experiment, parameters, times)
    method = experiment.solver.method
    reason = obstacle(experiment.setup, parameters)
    if method != "stepper" and reason is None:
        if method == "exact":  # it is the linear model that is asked for
            linear = replace(experiment.setup, boils=False)
            experiment = replace(experiment, setup=linear)
        return exact_solver(experiment, parameters, times)
    if method == "exact":
        raise InputError(
            f'[solver] method = "exact" cannot serve, since {reason}. '
            "Leave the method out to use the time stepper."
        )
    return line_solver(experiment, parameters, times)


def resolve(
    experiment: Experiment,
    solver: Solver,
    parameters: Mapping[str, float],
    times: np.ndarray,
    readings: np.ndarray | None = None,
) -> Resolved:
    """Resolve a solver. The stepper takes over where the exact solution falls short."""
    found = solver.resolve(parameters, times, readings)
    is_solved = found.solution.status == Status.SOLVED
    is_good = is_solved and found.error <= experiment.solver.tolerance
    is_good &= not (experiment.setup.boils and found.solution.boiling_share > 1)
    if not is_good and solver.method == "exact" and experiment.solver.method == "auto":
        return line_solver(experiment, parameters, times).resolve(parameters, times)
    return found
