"""The mean moisture ratio of a slab, a cylinder or a sphere with a constant D.

With m = 0, 1 or 2 for the three shapes, and l the depth of the centre:

    ∂X/∂t = D r⁻ᵐ ∂/∂r (rᵐ ∂X/∂r)       inside, from a uniform X₀
    −D ∂X/∂r = h_m (X − X_e)            at r = l

The solution depends on two time scales: l² / D of the inside, and l / h_m of the
surface. Their ratio is the Biot number. Either may be 0, which the general solvers
cannot reach: a fit needs that to find out which of the two limits the rate.

The Laplace transform of MR = (mean X − X_e) / (X₀ − X_e) is

    [1 − U / (1 + s (l / h_m) U / (m + 1))] / s

where, with z² = s l² / D, U is tanh(z) / z for a slab, 2 I₁(z) / (z I₀(z)) for a
cylinder and 3 (z coth(z) − 1) / z² for a sphere. Its poles give the series in Crank's
The Mathematics of Diffusion. Here it is inverted by the midpoint rule on the contour of
Trefethen, Weideman and Schmelzer, Talbot quadratures and rational approximations, BIT
46 (2006) 653–670, which is as good at short times as at long ones.
"""

import math
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial import chebyshev

from luikax.forward.exact.radial import radial
from luikax.runtime.batches import in_blocks
from luikax.runtime.programs import program

Times: TypeAlias = Float[np.ndarray, " times"]

# The times that the compiled program takes in one call.
_BLOCK = 64
# The error allowed to the polynomial that stands for the solution at many times.
_POLYNOMIAL_ERROR = 1e-11
# A longer log is interpolated linearly between this many times, which is good to 1e-6.
_MOST_TIMES = 4096
# The error of the inversion falls as 3.89⁻ᴺ, and rounding takes over beyond this N.
_CONTOUR_NODES = 22
# Below this |z²|, U is taken from its series: the closed forms are 0 / 0 at z = 0.
_SMALL_SQUARE = 1e-4


class MeanRatio:
    """The solution at fixed times, to be evaluated for many time scales.

    The cost hardly grows with the number of times. MR is a sum of decaying
    exponentials, and so is analytic in ln t within π / 2 of the real axis. A
    polynomial through its values at Chebyshev points therefore converges geometrically.
    """

    def __init__(self, radial_power: int, times: Times) -> None:
        self._radial_power = radial_power
        self._has_begun = times > 0
        self._times = times[self._has_begun]
        self._tabulated = self._times
        if self._times.size > _MOST_TIMES:
            span = (self._times.min(), self._times.max())
            self._tabulated = np.geomspace(*span, _MOST_TIMES)
        self._nodes, self._interpolation = _chebyshev_interpolation(self._tabulated)

    def __call__(
        self, time_scales: Float[np.ndarray, "2"]
    ) -> tuple[Times, Float[np.ndarray, "times 2"]]:
        """MR, and its derivatives in the time scales l² / D and l / h_m."""
        table = np.tile([1.0, 0.0, 0.0], (self._has_begun.size, 1))
        if self._times.size:
            table[self._has_begun] = self._solve(np.asarray(time_scales, dtype=float))
        return table[:, 0], table[:, 1:]

    def _solve(
        self, time_scales: Float[np.ndarray, "2"]
    ) -> Float[np.ndarray, "times 3"]:
        solve = partial(_ratio_and_slopes, time_scales, power=self._radial_power)
        table = in_blocks(solve, self._nodes, _BLOCK)
        if self._interpolation is not None:
            table = self._interpolation @ table
        if self._times.size <= _MOST_TIMES:
            return table
        columns = [np.interp(self._times, self._tabulated, each) for each in table.T]
        return np.column_stack(columns)


def _chebyshev_interpolation(
    times: Times,
) -> tuple[Float[np.ndarray, " nodes"], Float[np.ndarray, "times nodes"] | None]:
    """Where to solve, and the matrix from there to the times, if that saves work."""
    if times.size <= _BLOCK or times.min() == times.max():
        return times, None
    logarithms = np.log(times)
    middle = (logarithms.max() + logarithms.min()) / 2
    half_span = np.ptp(logarithms) / 2
    # The error falls as exp(−rate count), by Bernstein's theorem.
    rate = math.asinh(math.pi / 2 / half_span)
    count = _BLOCK * math.ceil(-math.log(_POLYNOMIAL_ERROR) / rate / _BLOCK)
    if count >= times.size:
        return times, None
    points = chebyshev.chebpts1(count)
    # The polynomials are orthogonal on these points.
    to_coefficients = 2 / count * chebyshev.chebvander(points, count - 1).T
    to_coefficients[0] /= 2
    polynomials = chebyshev.chebvander((logarithms - middle) / half_span, count - 1)
    return np.exp(middle + half_span * points), polynomials @ to_coefficients


def _talbot_rule() -> tuple[Complex[np.ndarray, " nodes"], ...]:
    """Nodes z and weights w for which f(t) = Im Σ w s F(s), with s = z / t.

    The contour is z = N (a θ cot(b θ) − c + i d θ). Its lower half mirrors the upper.
    """
    a = 0.5017
    b = 0.6407
    c = 0.6122
    d = 0.2645
    count = _CONTOUR_NODES
    theta = np.pi * (2 * np.arange(count // 2) + 1) / count
    nodes = count * (a * theta / np.tan(b * theta) - c + 1j * d * theta)
    real_slope = a * (1 / np.tan(b * theta) - b * theta / np.sin(b * theta) ** 2)
    tangents = count * (real_slope + 1j * d)
    return nodes, 2 / count * np.exp(nodes) * tangents / nodes


_NODES, _WEIGHTS = _talbot_rule()


@program("power")
def _ratio_and_slopes(
    time_scales: Float[Array, "2"], times: Float[Array, " times"], *, power: int
) -> Float[Array, "times 3"]:
    s = _NODES[None, :] / times[:, None]
    # U is the costly part, and depends on the inside alone: it is differentiated once.
    uptake, slope = jax.jvp(partial(_uptake, power), (s * time_scales[0],), (s,))

    def ratio(change: Float[Array, "2"]) -> Float[Array, " times"]:
        changed = uptake + slope * change[0]
        surface = time_scales[1] + change[1]
        transform = 1 - changed / (1 + s * surface * changed / (power + 1))
        return jnp.sum(_WEIGHTS[None, :] * transform, axis=1).imag

    unchanged = jnp.zeros(2)
    return jnp.column_stack([ratio(unchanged), jax.jacfwd(ratio)(unchanged)])


def _uptake(power: int, square: Complex[Array, "..."]) -> Complex[Array, "..."]:
    """U at z²: s times the transform of 1 − MR, if the surface has no resistance."""
    is_small = jnp.abs(square) < _SMALL_SQUARE
    z = jnp.sqrt(jnp.where(is_small, 1.0, square))
    if power:
        value, slope = radial(power, z)
        closed_form = (power + 1) * slope / value
    else:
        decay = jnp.exp(-2 * z)
        closed_form = (1 - decay) / ((1 + decay) * z)
    first_term = square / ((power + 1) * (power + 3))
    second_term = 2 * first_term * square / ((power + 1) * (power + 5))
    return jnp.where(is_small, 1 - first_term + second_term, closed_form)
