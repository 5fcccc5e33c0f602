"""Water vapour at saturation, and air at one atmosphere with its humidity."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from luikax.case import psychrometry
from luikax.case.psychrometry import ATMOSPHERE, vapour_from_wet_bulb
from luikax.runtime.derivatives import with_own_slopes

KELVIN = psychrometry.KELVIN
VAPOUR_GAS_CONSTANT = 461.5  # J/(kg K)
LIQUID_DENSITY = 1000.0  # kg/m³
_GAS_CONSTANT = 287.05  # J/(kg K)
_SPECIFIC_HEAT = 1006.0  # J/(kg K)
_VAPOUR_SPECIFIC_HEAT = 1860.0
MOLAR_RATIO = 0.622  # of water to dry air


def saturation_pressure(T: ArrayLike) -> jax.Array:
    """The saturation pressure in Pa, over liquid water at T in °C.

    Examples:
        >>> f"{luikax.laws.saturation_pressure(60):.3g}"
        '1.99e+04'
    """
    return _saturation_pressure(jnp.asarray(T, float))


_saturation_pressure = with_own_slopes(
    lambda T: psychrometry.saturation_pressure(T, jnp)
)


def saturation_concentration(T: ArrayLike) -> jax.Array:
    """The concentration of saturated vapour in kg/m³, at T in °C."""
    return vapour_concentration(saturation_pressure(T), T)


def vapour_concentration(pressure: jax.Array, T: ArrayLike) -> jax.Array:
    """The concentration in kg/m³ of vapour, an ideal gas, at a partial pressure."""
    return pressure / (VAPOUR_GAS_CONSTANT * (jnp.asarray(T) + KELVIN))


class DryAir(NamedTuple):
    conductivity: jax.Array
    kinematic_viscosity: jax.Array
    heat_capacity: jax.Array  # per volume
    prandtl: jax.Array
    lewis: jax.Array  # for water vapour


def dry_air(T: ArrayLike) -> DryAir:
    """The properties of dry air at T in °C.

    Viscosity and conductivity are those of the U.S. Standard Atmosphere 1976, and the
    diffusivity of vapour is Marrero and Mason's.
    """
    TK = jnp.asarray(T) + KELVIN
    density = ATMOSPHERE / (_GAS_CONSTANT * TK)
    viscosity = 1.458e-6 * TK**1.5 / (TK + 110.4)
    conductivity = 2.64638e-3 * TK**1.5 / (TK + 245.4 * 10 ** (-12 / TK))
    vapour_diffusivity = 1.87e-10 * TK**2.072
    heat_capacity = density * _SPECIFIC_HEAT
    return DryAir(
        conductivity=conductivity,
        kinematic_viscosity=viscosity / density,
        heat_capacity=heat_capacity,
        prandtl=viscosity * _SPECIFIC_HEAT / conductivity,
        lewis=conductivity / (heat_capacity * vapour_diffusivity),
    )


def humidity_ratio(vapour_pressure: jax.Array, dry_pressure: jax.Array) -> jax.Array:
    """Y: the kilograms of vapour that a kilogram of dry air carries."""
    return MOLAR_RATIO * vapour_pressure / dry_pressure


def humid_heat(Y: jax.Array) -> jax.Array:
    """The specific heat of a kilogram of dry air with its vapour, in J/K."""
    return _SPECIFIC_HEAT + _VAPOUR_SPECIFIC_HEAT * Y


def humidity_from_dew_point(T: ArrayLike, dew_point: ArrayLike) -> jax.Array:
    """The relative humidity of air at T that has this dew point.

    Examples:
        >>> f"{luikax.laws.humidity_from_dew_point(60, 10):.3g}"
        '0.0616'
    """
    return saturation_pressure(dew_point) / saturation_pressure(T)


def humidity_from_wet_bulb(
    T: ArrayLike, wet_bulb: ArrayLike, pressure: ArrayLike = ATMOSPHERE
) -> jax.Array:
    """The relative humidity. It is NaN if no air has such a wet bulb.

    Examples:
        >>> f"{luikax.laws.humidity_from_wet_bulb(60, 30):.3g}"
        '0.115'
    """
    vapour = vapour_from_wet_bulb(jnp.asarray(T), jnp.asarray(wet_bulb), pressure, jnp)
    return vapour / saturation_pressure(T)
