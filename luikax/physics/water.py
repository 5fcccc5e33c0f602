"""Water vapour at saturation."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

KELVIN = 273.15
VAPOUR_GAS_CONSTANT = 461.5  # J/(kg K)
LIQUID_DENSITY = 1000.0  # kg/m³
_CRITICAL_TEMPERATURE = 647.096  # K
_CRITICAL_PRESSURE = 22.064e6  # Pa


def saturation_pressure(T: ArrayLike) -> jax.Array:
    """In Pa over liquid water at T in °C, by the IAPWS 1992 equation."""
    reduced = (jnp.asarray(T) + KELVIN) / _CRITICAL_TEMPERATURE
    tau = jnp.maximum(1 - reduced, 1e-12)  # the curve ends at the critical point
    root = jnp.sqrt(tau)
    series = tau * (-7.85951783 + 1.84408259 * root) + tau**3 * (
        -11.7866497 + 22.6807411 * root - 15.9618719 * tau + 1.80122502 * tau**4 * root
    )
    return _CRITICAL_PRESSURE * jnp.exp(series / reduced)


def saturation_concentration(T: ArrayLike) -> jax.Array:
    """In kg/m³ at T in °C."""
    return vapour_concentration(saturation_pressure(T), T)


def vapour_concentration(pressure: jax.Array, T: ArrayLike) -> jax.Array:
    """In kg/m³, of vapour at this partial pressure. It is an ideal gas."""
    return pressure / (VAPOUR_GAS_CONSTANT * (jnp.asarray(T) + KELVIN))
