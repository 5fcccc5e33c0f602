"""What stays the same throughout a time step, so that its equations are smooth."""

from typing import NamedTuple

import jax


class Boiling(NamedTuple):
    """How each point boils in a step of `forward/one_d`, whose `boiling` says why.

    The step's unknown for T is θ = T + β (X − X₀) (T − T₀ − s (X − X₀)).
    """

    is_on: jax.Array
    T: jax.Array  # T₀, at the start of the step
    X: jax.Array  # X₀
    slope: jax.Array  # s, of the boiling point in X
    growth: jax.Array  # β

    def temperature(self, theta: jax.Array, X: jax.Array) -> jax.Array:
        boiling_point = self.T + self.slope * (X - self.X)
        factor = 1 + self.growth * (X - self.X)
        return boiling_point + (theta - boiling_point) / factor

    def rate_of_theta(
        self, T: jax.Array, X: jax.Array, warming: jax.Array, wetting: jax.Array
    ) -> jax.Array:
        above = T - self.T - self.slope * (X - self.X)
        rising = warming - self.slope * wetting
        return warming + self.growth * (rising * (X - self.X) + above * wetting)


class Regime(NamedTuple):
    """Which side of each jump and kink is meant."""

    # A time on the same smooth piece of every signal, such as the step's middle.
    time: jax.Array
    # The lowest level of a schedule that the mean moisture has reached, or else that
    # moisture at the start. None is a schedule's first stage.
    driest: jax.Array | None = None
    # By layer, or of one piece. With None a point boils whenever its state says so.
    boiling: Boiling | None = None
