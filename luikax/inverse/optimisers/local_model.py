"""A point that a descent on the host has evaluated, and the solver's step from it."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Array, Float

from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown
from luikax.inverse.model import Linearisable
from luikax.inverse.optimisers.iterate import Iterate
from luikax.inverse.optimisers.linear_model import (
    Limits,
    LinearModel,
    ProposedStep,
    triangle_of,
)
from luikax.inverse.optimisers.resolution import Resolution
from luikax.inverse.problem import Problem
from luikax.inverse.unknown import Transform
from luikax.runtime.programs import program

# Unknowns are padded to a multiple of this, so that nearly all fits share one program.
PADDING = 12


def padded(array: np.ndarray) -> np.ndarray:
    """An array padded with zeros. An unknown whose bounds are both 0 never moves."""
    size = max(len(array), 1)
    whole = np.zeros((size + -size % PADDING,) * array.ndim, array.dtype)
    whole[tuple(map(slice, array.shape))] = array
    return whole


@dataclass(frozen=True, kw_only=True)
class LocalModel:
    problem: Problem[Linearisable]
    transform: Transform
    resolution: Resolution
    x: PerUnknown
    predictions: PerReading
    jacobian: Jacobian
    sum_of_squares: float
    # The greatest size that each unknown has had in this descent.
    largest: PerUnknown

    @cached_property
    def linear(self) -> LinearModel:
        return LinearModel.at(self.x, self._triangle, self._limits, self.largest)

    @cached_property
    def first_iterate(self) -> Iterate:
        """The solver's state for a descent that starts at this point."""
        return self.judge(Iterate.before(padded(self.x), padded(self.largest)), self)

    @cached_property
    def remaining(self) -> ProposedStep:
        """The best step of length up to 1.

        Near a minimum its gain is the squared distance still to go, in standard errors.
        """
        x, length, gain = self.first_iterate.remaining
        return ProposedStep(x[: self.x.size], float(length), float(gain))

    def judge(self, iterate: Iterate, trial: "LocalModel | None") -> Iterate:
        """One step of the solver. The trial is None where the model failed."""
        triangle = np.full(iterate.triangle.shape, np.nan if trial is None else 0.0)
        if trial is not None:
            count = self.x.size
            triangle[:count, :count] = trial._triangle[:-1, :-1]
            triangle[:count, -1] = trial._triangle[:-1, -1]
            triangle[-1, -1] = trial._triangle[-1, -1]
        limits = Limits(*map(padded, self._limits))
        stepped = _advance(iterate, triangle, limits, self.resolution)
        return jax.tree.map(np.asarray, stepped)

    @cached_property
    def _triangle(self) -> Float[np.ndarray, "unknowns+1 unknowns+1"]:
        at_point = (self.x, self.predictions)
        jacobian = self.problem.residual_jacobian(*at_point, self.jacobian)
        return triangle_of(jacobian, self.problem.residuals(*at_point))

    @property
    def _limits(self) -> Limits:
        return Limits(*self.problem.bounds, self.transform.logarithmic)


def prepare_solver(unknowns: int, resolution: Resolution) -> None:
    """Start to compile the solver's step while the model compiles."""
    x = padded(np.zeros(unknowns))
    iterate = Iterate.before(x, x)
    _advance.prepare(iterate, iterate.triangle, Limits(x, x, x > 0), resolution)


@program()
def _advance(
    iterate: Iterate, triangle: Array, limits: Limits, resolution: Resolution
) -> Iterate:
    from luikax.inverse.optimisers.solver import advance

    return advance(iterate, triangle, limits, resolution)
