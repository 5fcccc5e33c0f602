"""How a body's lengths and areas follow its volume.

J is the volume of a piece of the solid over its volume at the start, and J̄ is its mean
over the body. A solver keeps the coordinates of the start, which move with the solid.
A surface that has grown by the ratio α lies across a layer stretched by J / α, so a
conductance there is multiplied by α² / J.

In one dimension the body stretches sideways by J̄^s. With m = 0, 1 and 2 for a slab, a
cylinder and a sphere, and J_in the mean of J inside a point, that point has moved to

    r / r₀ = (J_in / J̄^s)^(1 / (m + 1)),      where   α = J̄^s (r / r₀)^m.

Any other body keeps its shape, and J is J̄ throughout.
"""

from typing import NamedTuple

import jax

from luikax.physics.equations import Physics


class Stretch(NamedTuple):
    """The ratios J of a volume and α of an area to those at the start."""

    swelling: jax.Array
    areas: jax.Array


def length_ratio(physics: Physics, mean: jax.Array, inside: jax.Array) -> jax.Array:
    """The ratio r / r₀ of a length to that at the start, from J̄ and J_in."""
    shape = physics.setup.shape
    if not shape.is_one_dimensional:
        return mean ** (1 / 3)
    return (inside / _sideways(physics, mean)) ** (1 / (shape.radial_power + 1))


def area_ratio(physics: Physics, mean: jax.Array, inside: jax.Array) -> jax.Array:
    """The ratio α of an area to that at the start, from J̄ and J_in."""
    shape = physics.setup.shape
    lengths = length_ratio(physics, mean, inside)
    if not shape.is_one_dimensional:
        return lengths**2
    return _sideways(physics, mean) * lengths**shape.radial_power


def _sideways(physics: Physics, mean: jax.Array) -> jax.Array:
    """J̄^s: the growth of a slab's area, or of a cylinder's length."""
    setup = physics.setup
    if setup.lateral_share is None:
        return mean ** (setup.shape.lateral_share or 0)
    return mean ** physics.constant(setup.lateral_share)
