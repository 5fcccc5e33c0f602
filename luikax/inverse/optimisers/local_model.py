"""The residuals near one point as a linear function of a step, and the best step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from luikax.inverse.arrays import Jacobian, PerReading, PerUnknown, UnknownMask
from luikax.inverse.model import Linearisable
from luikax.inverse.optimisers.damped_step import SingularSystem
from luikax.inverse.problem import Problem
from luikax.inverse.unknown import Transform

# Longer steps on a logarithm throw weakly determined unknowns into other valleys.
LONGEST_LOG_STEP = 1.0
# The share of the way to 0 that one step may go. A leap to 0 or past it switches a term
# off, and often lands in another valley.
LONGEST_STEP_TO_ZERO = 0.6
# A change in the residuals matters to the fit when it is this share of their norm.
NOTABLE_CHANGE = 0.1
# Keeps the scale finite for an unknown that has never left 0.
LARGEST_SCALE = 1e30
# Of the squared radius: what is kept for the free unknowns, however far the rest moved.
LEAST_RADIUS_SHARE = 1e-6


@dataclass(frozen=True)
class ProposedStep:
    # Where it ends.
    x: PerUnknown
    # In the scaled coordinates.
    length: float
    # The fall in the sum of squares that the linear model predicts.
    gain: float


@dataclass(frozen=True, kw_only=True)
class LocalModel:
    """After a step s, the sum of squares is about |vector + matrix s|² + a constant.

    A step of 1 changes an unknown by about its own size: by a factor e if it moves on
    its logarithm, and otherwise by its `scale`.
    """

    problem: Problem[Linearisable]
    transform: Transform
    x: PerUnknown
    predictions: PerReading
    jacobian: Jacobian
    sum_of_squares: float
    # The greatest size that each unknown has had in this descent.
    largest: PerUnknown

    @cached_property
    def _reduced(self) -> tuple[Float[np.ndarray, "unknowns unknowns"], PerUnknown]:
        """R and Qᵀr, where r are the residuals and QR is their Jacobian.

        After this, no work depends on the number of readings.
        """
        residuals = self.problem.residuals(self.x, self.predictions)
        jacobian = self.problem.residual_jacobian(
            self.x, self.predictions, self.jacobian
        )
        both = np.asarray(np.linalg.qr(np.column_stack([jacobian, residuals]), "r"))
        return both[: self.x.size, :-1], both[: self.x.size, -1]

    @cached_property
    def scale(self) -> PerUnknown:
        """dx/ds. An unknown near 0 takes it from the change that matters to the fit."""
        effect = np.linalg.norm(self._reduced[0], axis=0)
        with np.errstate(all="ignore"):
            notable = NOTABLE_CHANGE * np.sqrt(self.sum_of_squares) / effect
        notable = np.where(effect > 0, notable, 0.0)
        # The ceiling keeps one that has next to no effect from being thrown far.
        ceiling = np.where(
            self.largest > 0, np.maximum(self.largest, 1.0), LARGEST_SCALE
        )
        size = np.maximum(np.abs(self.x), np.minimum(notable, ceiling))
        scale = self.transform.slope(self.x, size)
        return np.where(scale > 0, scale, 1.0)

    @cached_property
    def matrix(self) -> Float[np.ndarray, "unknowns unknowns"]:
        return self._reduced[0] * self.scale

    @property
    def vector(self) -> PerUnknown:
        return self._reduced[1]

    @cached_property
    def steps_to_bounds(self) -> tuple[PerUnknown, PerUnknown]:
        """The steps that reach the lower and the upper bounds."""
        low, high = self.problem.bounds
        return self.step_to(low), self.step_to(high)

    @cached_property
    def free(self) -> UnknownMask:
        """The unknowns that the gradient does not press against a bound."""
        gradient = self.matrix.T @ self.vector
        to_low, to_high = self.steps_to_bounds
        at_low = (to_low >= 0) & (gradient >= 0)
        at_high = (to_high <= 0) & (gradient <= 0)
        return ~(at_low | at_high)

    def step_to(self, x: PerUnknown) -> PerUnknown:
        return self.transform.step(self.x, x, self.scale)

    def take(self, step: PerUnknown) -> ProposedStep:
        """A step, cut off at the bounds. It lands on them exactly."""
        low, high = self.problem.bounds
        to_low, to_high = self.steps_to_bounds
        step = np.clip(step, to_low, to_high)
        x = np.clip(self.transform.move(self.x, step, self.scale), low, high)
        x = np.where(step >= to_high, high, x)
        x = np.where(step <= to_low, low, x)
        change = self.matrix @ step
        return ProposedStep(
            x=x,
            length=float(np.linalg.norm(step)),
            gain=float(-change @ (2 * self.vector + change)),
        )

    def best_step(
        self, radius: float, nonlinear: UnknownMask | bool = True
    ) -> ProposedStep:
        """The Levenberg–Marquardt step, within the bounds by an active set.

        The first unknown to meet a limit is fixed there, and the rest are solved for
        again. Those that are not `nonlinear` may cross 0 at once.
        """
        lower, upper = self._step_limits(nonlinear)
        free = self.free.copy()
        step = np.zeros(self.x.size)
        while free.any():
            fixed = np.where(free, 0.0, step)
            left = max(radius**2 - fixed @ fixed, LEAST_RADIUS_SHARE * radius**2)
            system = SingularSystem(
                self.matrix * free, self.vector + self.matrix @ fixed
            )
            target = fixed + free * system.step(np.sqrt(left))
            outside = (target < lower) | (target > upper)
            if not outside.any():
                return self.take(target)
            # Go toward the target as far as the first limit.
            limit = np.clip(target, lower, upper)
            way = target - step
            shares = np.divide(
                limit - step, way, out=np.full(step.size, np.inf), where=outside
            )
            first = np.argmin(shares)
            step = np.clip(step + shares[first] * way, lower, upper)
            step[first] = limit[first]
            free[first] = False
        return self.take(step)

    def _step_limits(
        self, nonlinear: UnknownMask | bool
    ) -> tuple[PerUnknown, PerUnknown]:
        """The lowest and the highest step that each unknown may take."""
        logarithmic = self.transform.logarithmic
        longest = np.where(logarithmic, LONGEST_LOG_STEP, np.inf)
        low, high = self.problem.bounds
        # A bound of 0 says that 0 is a value worth trying.
        avoids_zero = nonlinear & ~logarithmic & (low != 0) & (high != 0)
        avoids_zero &= self.scale == np.abs(self.x)
        down = np.where(avoids_zero & (self.x > 0), LONGEST_STEP_TO_ZERO, longest)
        up = np.where(avoids_zero & (self.x < 0), LONGEST_STEP_TO_ZERO, longest)
        to_low, to_high = self.steps_to_bounds
        return np.maximum(to_low, -down), np.minimum(to_high, up)

    @cached_property
    def remaining(self) -> ProposedStep:
        """The best step of length up to 1.

        Near a minimum its gain is the squared distance still to go, in standard errors.
        """
        return self.best_step(1.0)
