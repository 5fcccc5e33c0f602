"""The residuals near one point as a linear function of a scaled step.

`xp` is NumPy or jax.numpy, and the arrays are of its kind.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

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


class Limits(NamedTuple):
    """Each unknown's bounds, and whether it moves on its logarithm."""

    low: Any
    high: Any
    logarithmic: Any


class ProposedStep(NamedTuple):
    # Where it ends.
    x: Any
    # In the scaled coordinates.
    length: Any
    # The fall in the sum of squares that the linear model predicts.
    gain: Any


def triangle_of(jacobian: Any, residuals: Any, xp: ModuleType = np) -> Any:
    """The square R in QR = [J r]. It does not grow with the number of readings."""
    triangle = xp.linalg.qr(xp.column_stack([jacobian, residuals]), mode="r")
    missing = triangle.shape[1] - triangle.shape[0]
    return xp.pad(triangle, ((0, missing), (0, 0))) if missing else triangle


class LinearModel(NamedTuple):
    """The residuals near x, as a linear function of a scaled step.

    After a step s, the sum of squares is about |vector + matrix s|² + a constant. A
    step of 1 changes an unknown by about its own size: by a factor e if it moves on its
    logarithm, and otherwise by its `scale`.
    """

    x: Any
    limits: Limits
    scale: Any  # dx/ds
    matrix: Any
    vector: Any
    sum_of_squares: Any

    @classmethod
    def at(
        cls, x: Any, triangle: Any, limits: Limits, largest: Any, xp: ModuleType = np
    ) -> "LinearModel":
        """The model at x. `largest` is each unknown's greatest size so far."""
        jacobian = triangle[:-1, :-1]
        sum_of_squares = triangle[:, -1] @ triangle[:, -1]
        # An unknown near 0 takes its scale from the change that matters to the fit.
        effect = xp.linalg.norm(jacobian, axis=0)
        with np.errstate(all="ignore"):
            notable = NOTABLE_CHANGE * xp.sqrt(sum_of_squares) / effect
        notable = xp.where(effect > 0, notable, 0.0)
        # The ceiling keeps one that has next to no effect from being thrown far.
        ceiling = xp.where(largest > 0, xp.maximum(largest, 1.0), LARGEST_SCALE)
        size = xp.maximum(xp.abs(x), xp.minimum(notable, ceiling))
        scale = Transform(limits.logarithmic).slope(x, size, xp)
        scale = xp.where(scale > 0, scale, 1.0)
        matrix = jacobian * scale[None, :]
        return cls(x, limits, scale, matrix, triangle[:-1, -1], sum_of_squares)

    def step_to(self, x: Any, xp: ModuleType = np) -> Any:
        return Transform(self.limits.logarithmic).step(self.x, x, self.scale, xp)

    def steps_to_bounds(self, xp: ModuleType = np) -> tuple[Any, Any]:
        return self.step_to(self.limits.low, xp), self.step_to(self.limits.high, xp)

    def free(self, xp: ModuleType = np) -> Any:
        """The unknowns that the gradient does not press against a bound."""
        gradient = self.vector @ self.matrix
        to_low, to_high = self.steps_to_bounds(xp)
        at_low = (to_low >= 0) & (gradient >= 0)
        at_high = (to_high <= 0) & (gradient <= 0)
        return ~(at_low | at_high)

    def take(self, step: Any, xp: ModuleType = np) -> ProposedStep:
        """A step, cut off at the bounds. It lands on them exactly."""
        low, high, logarithmic = self.limits
        to_low, to_high = self.steps_to_bounds(xp)
        step = xp.clip(step, to_low, to_high)
        x = Transform(logarithmic).move(self.x, step, self.scale, xp=xp)
        x = xp.where(step >= to_high, high, xp.clip(x, low, high))
        x = xp.where(step <= to_low, low, x)
        change = self.matrix @ step
        gain = -change @ (2 * self.vector + change)
        return ProposedStep(x, xp.linalg.norm(step), gain)

    def step_limits(self, nonlinear: Any, xp: ModuleType = np) -> tuple[Any, Any]:
        """The lowest and the highest step that each unknown may take."""
        low, high, logarithmic = self.limits
        longest = xp.where(logarithmic, LONGEST_LOG_STEP, np.inf)
        # A bound of 0 says that 0 is a value worth trying.
        avoids_zero = nonlinear & ~logarithmic & (low != 0) & (high != 0)
        avoids_zero &= self.scale == xp.abs(self.x)
        down = xp.where(avoids_zero & (self.x > 0), LONGEST_STEP_TO_ZERO, longest)
        up = xp.where(avoids_zero & (self.x < 0), LONGEST_STEP_TO_ZERO, longest)
        to_low, to_high = self.steps_to_bounds(xp)
        return xp.maximum(to_low, -down), xp.minimum(to_high, up)
