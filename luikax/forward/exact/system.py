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

from luikax.case.description import Setup
from luikax.forward.exact.matrices import Matrix
from luikax.physics.equations import fields_of, held_fields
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


def is_closed(setup: Setup, surface: int | None) -> bool:
    """Whether nothing crosses a face but a stated heat flux, so that its P is 0."""
    if surface is None:
        return True
    return given_values(setup.surfaces[surface]).keys() <= {"heat_flux"}


def flux_condition_count(setup: Setup, surface: int | None) -> int:
    """How many of a face's conditions hold no value, which is the rank of its G."""
    held = () if surface is None else held_fields(setup, surface)
    return len(fields_of(setup)) - len(held)
