"""Water vapour at saturation."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from luikax.case import psychrometry

KELVIN = psychrometry.KELVIN
VAPOUR_GAS_CONSTANT = 461.5  # J/(kg K)
LIQUID_DENSITY = 1000.0  # kg/m³


def saturation_pressure(T: ArrayLike) -> jax.Array:
    """The saturation pressure in Pa, over liquid water at T in °C.

    Examples:
        >>> f"{luikax.laws.saturation_pressure(60):.3g}"
        '1.99e+04'
    """
    return psychrometry.saturation_pressure(T, jnp)


def saturation_concentration(T: ArrayLike) -> jax.Array:
    """The concentration of saturated vapour in kg/m³, at T in °C."""
    return vapour_concentration(saturation_pressure(T), T)


def vapour_concentration(pressure: jax.Array, T: ArrayLike) -> jax.Array:
    """The concentration in kg/m³ of vapour, an ideal gas, at a partial pressure."""
    return pressure / (VAPOUR_GAS_CONSTANT * (jnp.asarray(T) + KELVIN))
