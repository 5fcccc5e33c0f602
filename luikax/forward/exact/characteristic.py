"""The characteristic equation of the linear system, and its roots to full precision.

A mode u(x) exp(s t) satisfies ∇²u = s B u. Those that are regular in the body are

    u(r) = y_ν(s B r²) c,        y_ν(q) = Γ(ν + 1) (2 / √q)^ν I_ν(√q),

where r is the distance from the centre, and ν is −1/2 for a slab, 0 for a cylinder and
1/2 for a sphere. A slab with unlike faces has the odd modes r y_½(s B r²) c too. The
boundary conditions P u + G ∂u/∂n = 0 then read M(s) c = 0, so the poles are the roots
of det M(s) = 0. Everything here runs on the host, in NumPy.
"""

import math

import numpy as np
from jaxtyping import Complex

from luikax.case.shapes import SLAB, Shape
from luikax.errors import SolveError
from luikax.forward.exact.poles import estimate_poles, rightmost_first
from luikax.forward.exact.system import LinearSystem

# Sizes of s are relative to |s| plus the diffusion rate of the slower field.
_START_OFFSET = 1e-7  # separates equal estimates, and lets real ones turn complex
_ALWAYS_ALLOWED_MOVE = 1e-3  # well below the spacing of one field's first 200 roots
_ROUNDING = 1e-12  # a root, or an imaginary part, that is smaller than this is 0
_CONVERGED = 1e-14  # the relative step at which a root is final
_MOST_ITERATIONS = 40  # at a double root each one divides the error by 3 or more
_LARGEST_LAST_STEP = 1e-6  # rounding alone moves a double root by about 1e-8
_STEEP = 10.0  # a Re √q that is safely away from the branch cut of the square root
_FINEST_COUNT = 200  # for estimates that resolve the thin layer of a fast-growing mode
_EXTRA_ROOTS = 4  # so that the last root wanted is polished along with its partner

# M′(s) comes from Cauchy's formula on four points, with an error of about step⁴.
_DERIVATIVE_STEP = 1e-3
_DERIVATIVE_NODES = np.array([1, 1j, -1, -1j])
# So does a divided difference. Its two points lie within a quarter of the circle's
# radius of the centre, so the error is about 4^−32.
_UNIT_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)


class CharacteristicMatrix:
    """M(s), up to a constant change of the amplitudes c, which moves no root."""

    def __init__(self, shape: Shape, system: LinearSystem) -> None:
        from scipy.linalg import matrix_balance, schur

        self.order = (shape.radial_power - 1) / 2
        self.radius = 0.5 if shape == SLAB else 1.0
        # The Schur form exists even where B lacks a second eigenvector.
        balanced, scaling = matrix_balance(system.inverse_diffusivity.to_numpy())
        triangular, unitary = schur(balanced, output="complex")
        self.triangular = triangular * self.radius**2
        self.slowest_rate = 1 / np.abs(np.diag(self.triangular)).max()
        basis = scaling @ unitary
        self.faces = [
            (face.on_value.to_numpy() @ basis, face.on_slope.to_numpy() @ basis)
            for face in system.faces
        ]

    def newton_step(self, s: complex) -> complex:
        """det M / (det M)′, which is 1 / trace(M⁻¹ M′) by Jacobi's formula."""
        step = _DERIVATIVE_STEP * self.slowest_rate
        step *= _scale_of_change(s / self.slowest_rate)
        matrices = self._near(s + step * np.append(0, _DERIVATIVE_NODES))
        matrices /= np.abs(matrices).max(axis=(0, 2), keepdims=True)
        around = matrices[1:] / _DERIVATIVE_NODES[:, None, None]
        derivative = around.mean(axis=0) / step
        try:
            return 1 / np.trace(np.linalg.solve(matrices[0], derivative))
        except np.linalg.LinAlgError:  # M is singular, so s is a root
            return 0.0

    def _near(
        self, s: Complex[np.ndarray, " points"]
    ) -> Complex[np.ndarray, "points conditions amplitudes"]:
        """The matrix M at points close to s[0], all with the same amplitudes."""
        value = self._modes(self.order, s)
        factor = s[:, None, None] / (2 * (self.order + 1) * self.radius)
        slope = factor * (self.triangular @ self._modes(self.order + 1, s))
        even = [P @ value + G @ slope for P, G in self.faces]
        if len(self.faces) == 1:
            return even[0]
        odd_value = self._modes(0.5, s)
        odd_slope = value / self.radius
        odd = [P @ odd_value + G @ odd_slope for P, G in self.faces]
        return np.block([[even[0], odd[0]], [even[1], -odd[1]]])

    def _modes(
        self, order: float, s: Complex[np.ndarray, " points"]
    ) -> Complex[np.ndarray, "points fields amplitudes"]:
        """y_ν(s B r²) at the surface in the Schur basis, scaled not to overflow."""
        q = s[:, None] * np.diag(self.triangular)
        # Newton's method would crawl along a steep exponential, so that is divided out.
        z = np.sqrt(q)
        growth = np.where(z[0].real > _STEEP, z, z[0].real)
        if q.shape[1] == 1:
            return _bessel(order, q, growth)[:, :, None]
        (first, coupling), (_, second) = self.triangular
        circle_radius = 4 * _scale_of_change(q[0].mean())
        if abs(q[0, 0] - q[0, 1]) > circle_radius / 2:
            # Eigenvectors keep apart two modes that may differ greatly in size.
            eigenvectors = np.array([[1, coupling / (second - first)], [0, 1]])
            return eigenvectors * _bessel(order, q, growth)[:, None, :]
        # Nearly equal eigenvalues: the corner entry is a divided difference.
        spokes = circle_radius * _UNIT_CIRCLE
        nodes = q.mean(axis=1, keepdims=True) + spokes
        weights = spokes / ((nodes - q[:, :1]) * (nodes - q[:, 1:]))
        difference = np.mean(weights * _bessel(order, nodes, growth[:, :1]), axis=1)
        modes = np.eye(2) * _bessel(order, q, growth[:, :1])[:, None, :]
        modes[:, 0, 1] = s * coupling * difference
        return modes


def _scale_of_change(q: complex) -> float:
    """Roughly the change in q over which y_ν(q) changes appreciably."""
    return 1 + math.sqrt(abs(q))


def _bessel(order: float, q: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """The scaled Bessel function y_ν(q) exp(−growth)."""
    from scipy.special import ive

    z = np.sqrt(np.where(q == 0, 1e-100, q))  # the formula is 0 / 0 at q = 0
    scaled = math.gamma(order + 1) * (2 / z) ** order * ive(order, z)
    return scaled * np.exp(z.real - growth)


def leading_poles(
    shape: Shape, system: LinearSystem, count: int
) -> Complex[np.ndarray, " count"]:
    """The `count` poles with the largest real parts, in that order."""
    matrix = CharacteristicMatrix(shape, system)
    for resolved in sorted({count, max(count, _FINEST_COUNT)}):
        estimates = estimate_poles(shape, system, resolved)
        poles = _polished(matrix, estimates[: count + _EXTRA_ROOTS])
        if poles is not None:
            return poles[:count]
    raise SolveError(
        "The decay rates could not be found accurately. Check the properties and the "
        "transfer coefficients for extreme values."
    )


def _polished(matrix: CharacteristicMatrix, estimates: np.ndarray) -> np.ndarray | None:
    """The root at each estimate, or None if one is not found close to its estimate."""
    sizes = np.abs(estimates) + matrix.slowest_rate
    directions = np.exp(1j * np.arange(1, estimates.size + 1))  # no two are alike
    roots, last_steps = _aberth(matrix, estimates + _START_OFFSET * sizes * directions)

    distances = np.abs(estimates[:, None] - estimates)
    np.fill_diagonal(distances, np.inf)
    allowed = np.maximum(distances.min(axis=1) / 4, _ALWAYS_ALLOWED_MOVE * sizes)
    is_close = np.abs(roots - estimates) <= allowed
    if not np.all(is_close & (last_steps <= _LARGEST_LAST_STEP * sizes)):
        return None

    roots = _conjugate_symmetric(roots)
    roots = np.where(np.abs(roots.imag) < _ROUNDING * sizes, roots.real, roots)
    roots = np.where(np.abs(roots) < _ROUNDING * sizes, 0.0, roots)
    return rightmost_first(roots)


def _aberth(
    matrix: CharacteristicMatrix, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Roots, and the size of the last step to each (Ehrlich 1967; Aberth 1973).

    This is Newton's method with the other roots divided out, so that two estimates
    cannot settle on the same simple root. With Newton's step N_i,

        s_i ← s_i − N_i / (1 − N_i Σ_{j ≠ i} 1 / (s_i − s_j)).
    """
    roots = start.copy()
    last_steps = np.full(roots.size, np.inf)
    for _ in range(_MOST_ITERATIONS):
        sizes = np.abs(roots) + _ROUNDING * matrix.slowest_rate
        for index in np.flatnonzero(last_steps > _CONVERGED * sizes):
            gaps = roots[index] - roots
            newton = matrix.newton_step(roots[index])
            step = newton / (1 - newton * np.sum(1 / gaps[gaps != 0]))
            last_steps[index] = abs(step)
            if np.isfinite(step):
                roots[index] -= step
    return roots, last_steps


def _conjugate_symmetric(roots: np.ndarray) -> np.ndarray:
    """Makes each root real or one of an exact pair, as real coefficients demand."""
    partners = np.abs(roots[:, None] - roots.conj()).argmin(axis=1)
    is_mutual = partners[partners] == np.arange(roots.size)
    return np.where(is_mutual, (roots + roots[partners].conj()) / 2, roots)
