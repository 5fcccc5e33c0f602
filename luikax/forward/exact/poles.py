"""Where the transform's poles lie.

`all_poles_enclosed` runs inside every coupled solve, and only counts. `estimate_poles`
runs on the host, and finds the poles themselves.

The poles are the zeros of the determinant D(s) of the boundary conditions. They are
counted by the argument principle: along a closed curve, the phase of an analytic
function changes by 2π for each zero inside. Take the curve that bounds the region to
the right of the enclosing contour. As D(s̄) is the conjugate of D(s), its upper half
suffices. That half runs from the real axis out along the enclosing contour, and comes
back to the real axis on an arc at infinity. It runs clockwise, so along it

    Δ arg D = −π × (the number of poles that are not enclosed).

Up to the contour's last node, D is evaluated. Beyond it the body acts as semi-infinite,
and with z = √s and R = √B,

    D ≈ constant × z^(−m) × Π det(P + z G R),

where m is 0 for a slab, 1 for a cylinder and 2 for a sphere, and the product is over
the faces. Each factor is a polynomial in z, whose zeros give its change of phase.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from luikax.case.description import Setup
from luikax.case.shapes import SLAB, Shape
from luikax.forward.exact.arithmetic import square_root, stored
from luikax.forward.exact.matrices import Matrix, MatrixRoot
from luikax.forward.exact.system import (
    BoundaryCondition,
    LinearSystem,
    face_indices,
    flux_condition_count,
    is_closed,
)
from luikax.forward.exact.transform import laplace_solution
from luikax.physics.equations import HEAT, WATER

# Where Re(z R) is beyond this, a face hardly feels the far side of the body. Empirical.
SEMI_INFINITE = 1.5
# If R has complex eigenvalues r, the poles run along two rays on which Re(z r) is 0. To
# stay clear of them, Re(z r) must keep this share of Re z Re r. Empirical.
_RAY_CLEARANCE = 0.3

_BASE_DEGREE = 40  # of the collocation, which gets two more for each pole wanted
_SHIFT = 0.37  # times the slower diffusion rate; an arbitrary point near 0
_INFINITE_POLE = 1e-14  # an eigenvalue of the inverse this small, relatively, is 0
_ZERO_POLE = 1e-9  # a pole this small, relative to the shift, is 0


def all_poles_enclosed(
    setup: Setup,
    system: LinearSystem,
    root: MatrixRoot,
    z: Complex[Array, " enclosing_nodes"],
) -> jax.Array:
    """Whether every pole is known to lie inside the contour with the nodes s = z²."""
    determinant = laplace_solution(setup, system, root, z, jnp.zeros(0)).determinant
    phase_change = _phase_change_along(determinant)
    phase_change += _phase_change_beyond(setup, system, root, z)
    none_outside = jnp.abs(phase_change) < np.pi / 2

    # The count holds only if the semi-infinite form of D does, from the last node on.
    attenuation = (z[-1] * root.eigenvalues).real.min()
    counted = none_outside & (attenuation >= SEMI_INFINITE)
    counted &= attenuation >= _RAY_CLEARANCE * (z[-1].real * root.eigenvalues[1].real)
    # If heat does not move water, the poles are those of two plain diffusions.
    return counted | (system.inverse_diffusivity.rows[WATER][HEAT] == 0)


def _phase_change_along(values: Complex[Array, " nodes"]) -> jax.Array:
    """The change in a function's phase, if that is under π from each node to the next.

    It is the change in the principal value, plus 2π for each anticlockwise crossing of
    the negative real axis, less 2π for each clockwise one. Counting the crossings is
    quicker than an arc tangent at each node.
    """
    real = stored(values.real)
    imag = stored(values.imag)
    below = imag < 0
    anticlockwise = real[:-1] * imag[1:] > imag[:-1] * real[1:]
    # Going down anticlockwise, or up clockwise, crosses the real axis left of 0.
    crosses = (below[:-1] != below[1:]) & (below[1:] == anticlockwise)
    crossings = jnp.where(crosses, 2.0 * anticlockwise - 1, 0.0)

    def principal_value(node: int) -> jax.Array:
        # The sign comes from `below`, so that −0.0 falls on the same side in both.
        return jnp.arctan2(jnp.abs(imag[node]), real[node]) * (1 - 2.0 * below[node])

    first = principal_value(0)
    last = principal_value(-1)
    return last - first + 2 * np.pi * crossings.sum()


def _phase_change_beyond(
    setup: Setup, system: LinearSystem, root: MatrixRoot, z: jax.Array
) -> jax.Array:
    """The change in D's phase from the last node z_N to infinity on the real axis.

    A factor z − z_0 turns by arg(z_N / (z_N − z_0)) on the ray out from z_N, and then
    by −arg z_N on the arc. Each factor 1 / z turns by arg z_N.
    """
    surfaces = face_indices(setup)
    faces = [(system.outer, surfaces[-1])]
    # A closed bottom is eliminated in closed form, and has no factor in D.
    if system.inner is not None and not is_closed(setup, surfaces[0]):
        faces.append((system.inner, surfaces[0]))

    conjugate = z[-1:].conj()
    # Complex numbers, whose arguments add up to the change. That of 1 is no change.
    turns = [jnp.ones_like(conjugate)]
    for face, surface in faces:
        degree = flux_condition_count(setup, surface)
        for zero in _semi_infinite_zeros(face, root.matrix, degree):
            turns += [conjugate, (conjugate - zero.conj()) * z[-1]]
    turns += [z[-1:]] * setup.shape.radial_power
    return jnp.angle(jnp.concatenate(turns)).sum()


def _semi_infinite_zeros(
    face: BoundaryCondition, root: Matrix, degree: int
) -> list[jax.Array]:
    """The zeros of det(P + z G R) = det P + z trace(adj(P) G R) + z² det(G R)."""
    slope = face.on_slope @ root
    constant = face.on_value.determinant()
    linear = (face.on_value.adjugate() @ slope).trace()
    if degree == 0:
        return []
    if degree == 1:
        return [-constant / linear]
    quadratic = slope.determinant()
    radical = square_root(linear**2 - 4 * quadratic * constant)
    return [
        (radical - linear) * (0.5 / quadratic),
        (-radical - linear) * (0.5 / quadratic),
    ]


def estimate_poles(
    shape: Shape, system: LinearSystem, count: int
) -> Complex[np.ndarray, " poles"]:
    """At least the `count` poles with the largest real parts, in that order.

    They are the eigenvalues s of ∇²u = s B u with P u + G ∂u/∂n = 0, by Chebyshev
    collocation (Trefethen 2000, "Spectral Methods in MATLAB"). The discrete problem
    A u = s M u is solved by shift and invert: (A − σ M)⁻¹ M has the eigenvalues
    1 / (s − σ), so the slowest modes are its largest and most accurate ones.
    """
    B = system.inverse_diffusivity.to_numpy()
    degree = _BASE_DEGREE + 2 * count
    stiffness, mass = _collocation(shape, system, degree)
    shift = _SHIFT / np.abs(np.linalg.eigvals(B)).max()
    shifted = stiffness - shift * mass
    # Rows differ in size by a factor of degree⁴, which would mislead the pivoting.
    row_sizes = np.abs(shifted).max(axis=1, keepdims=True)
    inverse = np.linalg.solve(shifted / row_sizes, mass / row_sizes)
    eigenvalues = np.linalg.eigvals(inverse).astype(complex)

    # Each boundary condition gives an eigenvalue of 0, which is no pole.
    inner_unknowns = len(B) * (degree + 1 - len(system.faces))
    kept = eigenvalues[np.argsort(-np.abs(eigenvalues))][:inner_unknowns]
    kept = kept[np.abs(kept) > _INFINITE_POLE * np.abs(kept[0])]
    poles = shift + 1 / kept
    poles = np.where(np.abs(poles) < _ZERO_POLE * shift, 0.0, poles)
    return rightmost_first(poles)


def rightmost_first(poles: np.ndarray) -> np.ndarray:
    """Sort poles by falling real part, with the upper one of a complex pair first."""
    return poles[np.lexsort((-poles.imag, -poles.real))]


def _collocation(
    shape: Shape, system: LinearSystem, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """The matrices in A u = s M u, where u lists each field's nodes in turn."""
    x, derivative = _chebyshev(degree)
    second_derivative = derivative @ derivative
    if system.inner is None:
        # The modes are even in r, so they are smooth in x = r², in which the centre
        # needs no condition. There ∇² = 4 x ∂² + 2 (m + 1) ∂, and ∂/∂n = 2 ∂.
        per_radius = 2.0 if shape == SLAB else 1.0
        dimension = shape.radial_power + 1
        laplacian = 4 * x[:, None] * second_derivative + 2 * dimension * derivative
        laplacian *= per_radius**2
        faces = [(system.outer, degree, 2 * per_radius * derivative[-1])]
    else:
        laplacian = second_derivative
        faces = [
            (system.outer, degree, derivative[-1]),
            (system.inner, 0, -derivative[0]),
        ]

    B = system.inverse_diffusivity.to_numpy()
    identity = np.eye(degree + 1)
    stiffness = np.kron(np.eye(len(B)), laplacian)
    mass = np.kron(B, identity)
    for face, node, normal_derivative in faces:
        conditions = np.kron(face.on_value.to_numpy(), identity[node])
        conditions += np.kron(face.on_slope.to_numpy(), normal_derivative)
        rows = slice(node, None, degree + 1)  # of this node, in each field
        stiffness[rows] = conditions / np.abs(conditions).max(axis=1, keepdims=True)
        mass[rows] = 0.0
    return stiffness, mass


def _chebyshev(
    degree: int,
) -> tuple[Float[np.ndarray, " nodes"], Float[np.ndarray, "nodes nodes"]]:
    """Chebyshev points on [0, 1], and the matrix that differentiates on them.

    The matrix is in the barycentric form of Berrut and Trefethen (2004).
    """
    x = np.sin(np.linspace(0, np.pi / 2, degree + 1)) ** 2
    weights = (-1.0) ** np.arange(degree + 1)
    weights[[0, -1]] /= 2
    differences = x[:, None] - x[None, :] + np.eye(degree + 1)
    derivative = weights[None, :] / weights[:, None] / differences
    # The diagonal follows from the derivative of a constant being 0.
    return x, derivative - np.diag(derivative.sum(axis=1))
