"""Inverts a Laplace transform at all times from its values on one hyperbola.

The method is that of Weideman and Trefethen (2007), "Parabolic and hyperbolic contours
for computing the Bromwich integral", Math. Comp. 76, 1341–1356. With time in units of
the last reading's, the Bromwich integral is taken along the inversion contour

    s(v) = shift + μ (1 + sin(i v − α)),        −∞ < v < ∞,

by the midpoint rule, at v_k = (k + 1/2) h. The lower half mirrors the upper, so

    u(t) = Re Σ_{k ≥ 0} w_k exp(s_k t) s_k û(s_k),  w_k = h μ cos(i v_k − α) / (π s_k).

The sum converges geometrically in 1 / h if every pole lies to the left of a narrower
hyperbola of the same family, the enclosing contour. `poles` checks that they do.

Neither contour depends on the parameters, so a batch of solves shares the exponentials.
"""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from luikax.forward.exact.arithmetic import exponential, stored
from luikax.physics.values import register

# The next four are empirical.
_MU = 5.0
_ALPHA_SHARE = 0.58  # the inversion contour's α over the enclosing contour's
_ENCLOSING_STEP = 0.6  # between the enclosing contour's nodes in v, over its α
# A contour is tabulated at five steps h, for the error exponent less each of these.
# With the same number of nodes, a longer step is less accurate but reaches earlier
# times.
_EXPONENT_REDUCTIONS = (-6.0, -3.0, 0.0, 1.5, 3.0)

# A long series of times is interpolated from knots, which are evenly spaced in log t.
_LEAST_KNOTS = 1024
_KNOTS_PER_NODE = 8  # a contour with more nodes serves solutions that oscillate more
_STENCIL = 8  # knots behind each interpolated reading
_LEAST_LOG_RANGE = 1e-3  # keeps the knots apart when all the times are equal


@dataclass(frozen=True)
class ContourPlan:
    """What a contour must do, from which its nodes follow."""

    # Errors are about exp(−error_exponent) at worst, and far less if no pole is near
    # the enclosing contour.
    error_exponent: float
    time_ratio: float  # the last time over the first
    # In radians, between the enclosing contour's asymptote and the negative real axis.
    angle: float = 0.0
    shift: float = 0.0
    extent: float = 0.0  # the |s| to which the enclosing contour runs; 0 for no check

    @property
    def enclosing_alpha(self) -> float:
        return np.pi / 2 - self.angle

    @property
    def alpha(self) -> float:
        return _ALPHA_SHARE * self.enclosing_alpha

    def step(self, reduction: float = 0.0) -> float:
        """The step h that meets the error exponent less `reduction`."""
        exponent = self.error_exponent - reduction
        return 2 * np.pi * self.enclosing_alpha / (2 * exponent + _MU)

    @property
    def nodes(self) -> int:
        """How many nodes bring exp(s t) at the first time down to the error."""
        growth = 1 + self.time_ratio * self.error_exponent / _MU
        last_v = math.acosh(growth / math.sin(self.alpha))
        return _round_up(last_v / self.step())

    def contour(self) -> "Contour":
        steps = np.array([self.step(reduction) for reduction in _EXPONENT_REDUCTIONS])
        argument = 1j * (np.arange(self.nodes) + 0.5) * steps[:, None] - self.alpha
        s = self.shift + _MU * (1 + np.sin(argument))
        weights = steps[:, None] * _MU / np.pi * np.cos(argument) / s
        # −Re s at the end of the contour decides the earliest time that it serves.
        end_rates = _MU * (np.sin(self.alpha) * np.cosh(self.nodes * steps) - 1)
        exponents = self.error_exponent - np.maximum(_EXPONENT_REDUCTIONS, 0)
        return Contour(
            tables=np.stack([s, np.sqrt(s), weights], axis=1),
            time_ratios=end_rates / exponents,
            enclosing_z=np.sqrt(self._enclosing_nodes()),
        )

    def _enclosing_nodes(self) -> Complex[np.ndarray, " enclosing_nodes"]:
        """The nodes s on the enclosing contour's upper half, from the real axis out."""
        step = _ENCLOSING_STEP * self.enclosing_alpha
        count = 0
        if self.extent:
            last_v = math.acosh(max(self.extent / _MU, 2.0))
            count = _round_up(last_v / step)
        argument = 1j * step * np.arange(count) - self.enclosing_alpha
        return self.shift + _MU * (1 + np.sin(argument))


register(ContourPlan)


def _round_up(count: float) -> int:
    """Round up to 8, 16, 24, 32, 48, 64, 96 and so on, as each size compiles anew."""
    unit = max(8, 2 ** (math.floor(math.log2(count)) - 1))
    return unit * math.ceil(count / unit)


@dataclass(frozen=True)
class Contour:
    """The upper halves of the two hyperbolas."""

    tables: Complex[np.ndarray, "steps 3 nodes"]  # s, z = √s and w, at each step h
    time_ratios: Float[np.ndarray, " steps"]  # the largest that each step serves
    enclosing_z: Complex[np.ndarray, " enclosing_nodes"]  # √s


register(Contour)


class Inversion:
    """A contour scaled to some times, at the shortest step that serves them."""

    def __init__(self, contour: Contour, times: Float[Array, " times"]) -> None:
        times = lax.stop_gradient(times)
        # The last time is the unit of time. The first is the earliest after 0.
        self.last = jnp.where(times.max() > 0, times.max(), 1.0)
        self.first = jnp.min(jnp.where(times > 0, times, self.last))
        steps_too_short = jnp.sum(contour.time_ratios * self.first < self.last)
        self.covers_times = steps_too_short < contour.time_ratios.size
        self.s, self.z, self.weights = lax.dynamic_index_in_dim(
            contour.tables, steps_too_short, keepdims=False
        )

    def __call__(
        self, transforms: Complex[Array, "outputs nodes"], times: Float[Array, " times"]
    ) -> Float[Array, "outputs times"]:
        """The solution u at the times, from s û at the nodes. At time 0 it is 0."""
        knots = max(_LEAST_KNOTS, _KNOTS_PER_NODE * self.s.size)
        if times.size <= 2 * knots:
            return self._sum(transforms, times)
        return self._interpolated(transforms, times, knots)

    def _sum(self, transforms: jax.Array, times: jax.Array) -> jax.Array:
        """The midpoint rule. Only its real part is wanted, which halves the work."""
        kernel = self.weights[:, None] * exponential(
            self.s[:, None] * times[None, :] * (1 / self.last)
        )
        kernel = jnp.where(times[None] > 0, kernel, 0.0)
        of_real_parts = stored(transforms.real) @ kernel.real
        of_imaginary_parts = stored(transforms.imag) @ kernel.imag
        return of_real_parts - of_imaginary_parts

    def _interpolated(
        self, transforms: jax.Array, times: jax.Array, knots: int
    ) -> jax.Array:
        """Lagrange interpolation in log t, in which the solution is smooth."""
        log_range = jnp.maximum(jnp.log(self.last / self.first), _LEAST_LOG_RANGE)
        spacing = log_range / (knots - 1)
        knot_times = self.first * jnp.exp(spacing * np.arange(knots))
        at_knots = self._sum(transforms, knot_times)

        place = jnp.log(jnp.where(times > 0, times, self.first) / self.first) / spacing
        centred_start = jnp.floor(place).astype(int) - (_STENCIL // 2 - 1)
        start = jnp.clip(centred_start, 0, knots - _STENCIL)
        total = jnp.zeros(())
        for knot in range(_STENCIL):
            weight = math.prod(
                (place - start - other) / (knot - other)
                for other in range(_STENCIL)
                if other != knot
            )
            total += jnp.asarray(weight)[None] * at_knots[:, start + knot]
        return jnp.where(times[None] > 0, total, 0.0)

    def size_of_terms(
        self, transforms: Complex[Array, "outputs nodes"]
    ) -> Float[Array, " outputs"]:
        """The sum of the terms' moduli at the last time. Errors are relative to it."""
        return jnp.abs(transforms) @ (jnp.abs(self.weights) * jnp.exp(self.s.real))
