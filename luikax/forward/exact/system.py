"""The linear system with constant coefficients that the exact solver solves.

The unknown is the change from the initial state, u = (T − T_0, X − X_0), on a body of
size 1. In an isothermal body u is X − X_0 alone. With n the outward normal,

    B ∂u/∂t = ∇²u           in the body,
    P u + G ∂u/∂n = g       on each face,
    u = 0                   at t = 0.

B is the inverse of the matrix of diffusivities, made dimensionless by the body's size
and a unit of time.
"""

from typing import NamedTuple

from luikax.case.description import Setup, Surface
from luikax.forward.exact.matrices import Matrix
from luikax.physics.equations import HEAT, WATER, fields_of
from luikax.physics.surroundings import given_values


class BoundaryCondition(NamedTuple):
    """P u + G ∂u/∂n = g on one face."""

    on_value: Matrix  # P
    on_slope: Matrix  # G
    source: Matrix  # g, as a column


class LinearSystem(NamedTuple):
    inverse_diffusivity: Matrix  # B
    inner: BoundaryCondition | None  # a slab's bottom, unless it mirrors the top
    outer: BoundaryCondition

    @property
    def faces(self) -> tuple[BoundaryCondition, ...]:
        if self.inner is None:
            return (self.outer,)
        return (self.outer, self.inner)


def face_indices(setup: Setup) -> tuple[int | None, ...]:
    """The surfaces on a slab's bottom and top, or round a cylinder or a sphere."""
    return tuple(map(setup.surface_on, setup.shape.faces))


def face_surfaces(setup: Setup) -> list[Surface | None]:
    """The surface on each face, or None where the face is sealed."""
    return [
        None if index is None else setup.surfaces[index]
        for index in face_indices(setup)
    ]


def is_closed(surface: Surface | None) -> bool:
    """Whether nothing crosses a face but a stated heat flux, so that its P is 0."""
    return surface is None or given_values(surface).keys() <= {"heat_flux"}


def flux_condition_count(setup: Setup, surface: Surface | None) -> int:
    """How many of a face's conditions hold no value, which is the rank of its G."""
    is_held = {HEAT: False, WATER: False}
    if surface is not None:
        is_held = {HEAT: surface.temperature is not None, WATER: surface.holds_water}
    return sum(not is_held[field] for field in fields_of(setup))
