"""The solution of y″ + m y′ / z = y that is 1 at z = 0, for complex z.

It is I₀(z) for a cylinder (m = 1), and sinh(z) / z for a sphere (m = 2). With
ν = (m − 1) / 2, both are

    y_ν(z) = Γ(ν + 1) (2 / z)^ν I_ν(z),     and     y_ν′(z) / z = y_{ν+1}(z) / (m + 1).

JAX has no I_ν of a complex argument. It is summed here from its power series near 0,
and from Hankel's asymptotic expansion further out (NIST Digital Library of Mathematical
Functions, 10.25.2 and 10.40.5). For a sphere the expansion ends, and is exact.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from luikax.forward.exact.arithmetic import exponential, reciprocal


class _BesselTerms(NamedTuple):
    switch: float  # the |z| at which the series gives way to the expansion
    series: int
    expansion: int


# By m. The numbers are empirical.
_TERMS = {
    1: _BesselTerms(switch=13.0, series=32, expansion=24),
    2: _BesselTerms(switch=1.0, series=10, expansion=2),
}


def radial(power: int, z: jax.Array) -> tuple[jax.Array, jax.Array]:
    """y(z) and y′(z) / z for m = `power` and Re z > 0.

    Each is multiplied by exp(−z), so that neither overflows.
    """
    terms = _TERMS[power]
    is_near = z.real**2 + z.imag**2 < terms.switch**2
    # Both forms are evaluated everywhere, so each gets a harmless z where it is unused.
    near = jnp.where(is_near, z, 0.0)
    far = jnp.where(is_near, terms.switch, z)
    decay = exponential(-z)
    inverse = reciprocal(far)

    def scaled_y(order: float, amplitude: jax.Array) -> jax.Array:
        """y_ν(z) exp(−z), where `amplitude` is z^(−ν − 1/2)."""
        series = _polynomial(_series_coefficients(order, terms.series), near**2) * decay
        hankel = _hankel_coefficients(order, terms.expansion)
        even = _polynomial(hankel[::2], inverse**2)
        odd = _polynomial(hankel[1::2], inverse**2) * inverse
        # The term in exp(−z) matters near the imaginary axis.
        phase = np.exp(1j * np.pi * (order + 0.5))
        recessive = jnp.where(z.imag >= 0, phase, phase.conjugate()) * decay**2
        scale = math.gamma(order + 1) * 2**order / math.sqrt(2 * math.pi)
        expansion = scale * amplitude * (even - odd + recessive * (even + odd))
        return jnp.where(is_near, series, expansion)

    order = (power - 1) / 2
    amplitude = inverse if power == 2 else jnp.sqrt(inverse)
    value = scaled_y(order, amplitude)
    return value, scaled_y(order + 1, amplitude * inverse) / (power + 1)


def _series_coefficients(order: float, count: int) -> np.ndarray:
    """The coefficients of y_ν, in powers of z²."""
    k = np.arange(1, count)
    return np.cumprod([1, *(1 / (4 * k * (k + order)))])


def _hankel_coefficients(order: float, count: int) -> np.ndarray:
    """The coefficients a_k(ν) of Hankel's expansion, in powers of 1 / z."""
    k = np.arange(1, count)
    return np.cumprod([1, *((4 * order**2 - (2 * k - 1) ** 2) / (8 * k))])


def _polynomial(rising_coefficients: np.ndarray, x: jax.Array) -> jax.Array:
    if rising_coefficients.size == 1:
        return jnp.full_like(x, rising_coefficients[0])
    return jnp.polyval(rising_coefficients[::-1].astype(complex), x, unroll=1)
