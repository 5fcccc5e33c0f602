"""What a solve returns."""

from enum import IntEnum
from typing import NamedTuple

import jax
from jaxtyping import Array, Float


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
