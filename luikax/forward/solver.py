"""What every solver offers and returns. Nothing outside its folder asks more."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.errors import Notice
from luikax.io.fields import Fields
from luikax.physics.values import register
from luikax.runtime.derivatives import reversible


class Status(IntEnum):
    """How a solve ended. A compiled program cannot raise, so it returns this."""

    SOLVED = 0
    BAD_LAW = 1  # a property turned negative or NaN
    STALLED = 2  # the step shrank to nothing, or a linear solve did not converge
    TOO_MANY_STEPS = 3
    # A size is not positive, layers are out of order, or a sensor is outside the body.
    BAD_GEOMETRY = 4
    UNRESOLVED = 5  # the solver's resolution does not serve these parameter values


class LastState(NamedTuple):
    """When a solve stopped, and one point of the body then.

    If a law broke, it is a point at which it did.
    """

    time: jax.Array
    T: jax.Array
    X: jax.Array
    region: jax.Array


class Solution(NamedTuple):
    # NaN unless the status is SOLVED.
    readings: Float[Array, "times sensors"]
    status: jax.Array
    last: LastState
    # The lowest and highest T in the first row, and those of X in the second.
    visited: Float[Array, "2 2"]
    # Of the air that left any layer, if there is a dryer.
    highest_humidity: jax.Array | None = None
    # p_s at the highest T, over the lowest pressure. Above 1, free water would boil.
    boiling_share: jax.Array | float = 0.0

    def unless_it_boils(self) -> "Solution":
        """The solution of a solver that left boiling out, if that did no harm."""
        is_spoilt = (self.status == Status.SOLVED) & (self.boiling_share > 1)
        status = jnp.where(is_spoilt, int(Status.UNRESOLVED), self.status)
        return self._replace(status=status)

    def spoilt_if_failed(self) -> "Solution":
        """The solution, whose derivatives are NaN too if it failed."""
        factor = jnp.where(self.status == Status.SOLVED, 1.0, jnp.nan)
        return self._replace(readings=self.readings * factor)


class Solvable(Protocol):
    """An immutable pytree with an experiment's numbers as its leaves."""

    def solve(self, parameters: Mapping[str, Any], times: jax.Array) -> Solution:
        """Solve in pure JAX, for `jit`, `vmap` and forward derivatives of any order.

        The times are in order, start at 0 or later, and may repeat. The readings can
        be differentiated in them too.
        """

    def in_reverse(self) -> "Solvable":
        """The same solve, for a first derivative in reverse mode and for no other."""


@dataclass(frozen=True, eq=False)
class ByJacobian:
    """Reverse mode for a solver with no adjoint, at the cost of its whole Jacobian."""

    solver: Solvable

    def solve(self, parameters: Mapping[str, Any], times: jax.Array) -> Solution:
        arguments: Any = (self.solver, dict(parameters), times)
        readings = reversible(lambda own, *given: own.solve(*given).readings)
        solver, *given = jax.lax.stop_gradient(arguments)
        return solver.solve(*given)._replace(readings=readings(*arguments))

    def in_reverse(self) -> Solvable:
        return self


register(ByJacobian)


class Resolved(NamedTuple):
    """A solver that has been checked at some values of the parameters."""

    # The cheapest found that meets the tolerance. The same object if it already did.
    solver: "Solver"
    # The most accurate one that the check computed.
    solution: Solution
    # That of `solver`, as a share of each sensor's range. It is above the tolerance if
    # that could not be met.
    error: float
    warnings: tuple[Notice, ...] = ()


class Solver(Solvable, Protocol):
    """One experiment at one resolution."""

    @property
    def method(self) -> str:
        """The solver's name in the `method` of [solver]: "exact" or "stepper"."""

    @property
    def cost(self) -> float:
        """Roughly the seconds that a solve takes.

        It sets budgets, so it is never a measured time.
        """

    @property
    def memory(self) -> float:
        """Roughly the bytes that a solve needs."""

    @property
    def accuracy(self) -> float:
        """The error to expect, as a share of each sensor's range."""

    def prepare(self, parameters: Mapping[str, float], times: np.ndarray) -> None:
        """Start to compile, in the background, what `resolve` will need."""

    def resolve(
        self,
        parameters: Mapping[str, float],
        times: np.ndarray,
        readings: np.ndarray | None = None,
    ) -> Resolved:
        """Measure the error at these values, and refine until the tolerance is met.

        A failure is in the status of the solution. `readings` that this solver has
        already given there, with NaN for any left out, can save a solve.
        """

    def finer(self) -> "Solver":
        """A clearly more accurate solver, to tell solver error from information."""

    def rough(self) -> "Solver":
        """A quicker, looser solver for exploring. It runs the same program."""

    def with_fallback(
        self, parameters: Mapping[str, float], times: np.ndarray
    ) -> Solvable:
        """This solver, which suits these values, made safer to call at others.

        Inside a user's `jit` there is no return to the host for `resolve`, so a second
        resolution is compiled in beside the first. A solver with none returns itself.
        """

    def fields(
        self,
        parameters: Mapping[str, float],
        times: np.ndarray,
        layer: int | None = None,
    ) -> Fields:
        """T and X throughout a piece of one layer, or else their mean over all."""
