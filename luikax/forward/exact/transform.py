"""The Laplace transform of the linear system, in closed form.

The transform û(x, s) satisfies ∇²û = s B û, with P û + G ∂û/∂n = g / s on the faces.
With z = √s, R = √B and Z = z R,

    s û = exp(−Z x) a + exp(−Z (1 − x)) b       in a slab,
    s û = y(Z x) exp(−Z) b                      in a cylinder or a sphere,

where y is the function in `radial`. The boundary conditions fix the columns a and b.
Written in this way, no term grows with z, so none overflows.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from luikax.case.description import Setup
from luikax.case.shapes import SLAB
from luikax.forward.exact.arithmetic import exponential, reciprocal
from luikax.forward.exact.matrices import Matrix, MatrixRoot
from luikax.forward.exact.radial import radial
from luikax.forward.exact.system import (
    BoundaryCondition,
    LinearSystem,
    face_indices,
    is_closed,
)


class LaplaceSolution(NamedTuple):
    """s û, as columns whose entries have z's shape."""

    points: Matrix  # with a first axis for the points
    origin: Matrix  # at a slab's bottom, or the centre
    mean: Matrix
    determinant: jax.Array  # of the boundary conditions, which is 0 at the poles


def laplace_solution(
    setup: Setup,
    system: LinearSystem,
    root: MatrixRoot,
    z: Complex[Array, " nodes"],
    x: Float[Array, " points"],
) -> LaplaceSolution:
    """The transform at s = z², at points x that run from 0 to 1 through the body."""
    if setup.shape == SLAB:
        return _slab(system, root, z, x, is_closed(setup, face_indices(setup)[0]))
    return _cylinder_or_sphere(system, root, z, x, setup.shape.radial_power)


def _slab(
    system: LinearSystem,
    root: MatrixRoot,
    z: jax.Array,
    x: jax.Array,
    closed_bottom: bool,
) -> LaplaceSolution:
    """The transform in a slab.

    With E = exp(−Z), the conditions are

    (P + G Z) b + (P − G Z) E a = g     at the top,
    (P + G Z) a + (P − G Z) E b = g     at the bottom, with its own P, G and g.
    """
    across = _attenuation(root, z, jnp.ones(1)).pick(0)  # E
    top = system.outer
    on_own, on_opposite = _wave_coefficients(top, root, z)
    on_a = on_opposite @ across
    bottom_determinant: float | jax.Array = 1.0
    if system.inner is None:  # like faces, so a = b
        matrix = on_own + on_a
        b = matrix.solve(top.source)
        a = b
    else:
        direct, reflection, bottom_determinant = _bottom_wave(
            system.inner, root, z, across, closed_bottom
        )
        matrix = on_own + on_a @ reflection
        b = matrix.solve(top.source - on_a @ direct)
        a = direct + reflection @ b

    inside = _attenuation(root, z, jnp.concatenate([x, 1 - x]))
    from_bottom = inside.pick(slice(x.size)) @ a.pick(None)
    from_top = inside.pick(slice(x.size, None)) @ b.pick(None)
    points = from_bottom + from_top
    # The integral over x is Z⁻¹ (1 − E) (a + b).
    mean = (root.inverse @ (a + b - across @ (a + b))) * reciprocal(z)
    return LaplaceSolution(
        points=points,
        origin=a + across @ b,
        mean=mean,
        determinant=bottom_determinant * matrix.determinant(),
    )


def _attenuation(root: MatrixRoot, z: jax.Array, distances: jax.Array) -> Matrix:
    """exp(−Z d), whose entries have an axis for the distances d and one for z."""
    exponents = -distances[None, :, None] * z[None, None, :]
    values = exponential(exponents * root.eigenvalues[:, None, None])
    return root.apply(values, exponents * values)


def _wave_coefficients(
    face: BoundaryCondition, root: MatrixRoot, z: jax.Array
) -> tuple[Matrix, Matrix]:
    """P + G Z and P − G Z, for a wave that leaves the face and for one that arrives."""
    slope = (face.on_slope @ root.matrix) * z
    return face.on_value + slope, face.on_value - slope


def _bottom_wave(
    bottom: BoundaryCondition,
    root: MatrixRoot,
    z: jax.Array,
    across: Matrix,
    closed: bool,
) -> tuple[Matrix, Matrix, float | jax.Array]:
    """Solves the bottom's condition as a = direct + reflection b.

    The third result is the factor that this takes out of the determinant.
    """
    if closed:  # P = 0, so the wave from the top is reflected whole
        direct = (root.inverse @ bottom.on_slope.solve(bottom.source)) * reciprocal(z)
        return direct, across, 1.0
    on_own, on_opposite = _wave_coefficients(bottom, root, z)
    direct = on_own.solve(bottom.source)
    reflection = on_own.solve(on_opposite @ across) * -1.0
    return direct, reflection, on_own.determinant()


def _cylinder_or_sphere(
    system: LinearSystem, root: MatrixRoot, z: jax.Array, x: jax.Array, power: int
) -> LaplaceSolution:
    """The transform in a cylinder or a sphere.

    With w(Z) = y′(Z) / Z, the condition is (P y(Z) + s G B w(Z)) exp(−Z) b = g.
    """
    # The axes are R's eigenvalues r, the points followed by the surface, and z.
    r = root.eigenvalues[:, None, None]
    radii = jnp.append(x, 1.0)[None, :, None]
    z_axis = z[None, None, :]
    argument = radii * z_axis * r
    attenuation = exponential((radii - 1) * z_axis * r)
    y, w = (part * attenuation for part in radial(power, argument))
    # These are y(Z x) exp(−Z) and w(Z x) exp(−Z). The derivatives in r, which `apply`
    # needs, follow from y″ + power y′ / z = y.
    y_matrix = root.apply(y, argument**2 * w * reciprocal(r) - z_axis * y)
    w_matrix = root.apply(w, (y - (power + 1) * w) * reciprocal(r) - z_axis * w)

    face = system.outer
    w_surface = w_matrix.pick(-1)
    of_value = face.on_value @ y_matrix.pick(-1)
    of_slope = ((face.on_slope @ system.inverse_diffusivity) @ w_surface) * (z * z)
    matrix = of_value + of_slope
    b = matrix.solve(face.source)

    at_centre = exponential(-z_axis[0] * r[:, 0])
    origin = root.apply(at_centre, -z_axis[0] * at_centre) @ b
    return LaplaceSolution(
        points=y_matrix.pick(slice(-1)) @ b.pick(None),
        origin=origin,
        mean=(w_surface @ b) * (power + 1.0),
        determinant=matrix.determinant(),
    )
