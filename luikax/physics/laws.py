"""Named laws, for formulas and for Python.

Units are SI, T is in °C, X is on dry basis and aw is a fraction. An isotherm ending in
`_moisture` gives X, for `equilibrium_moisture`. One ending in `_activity` gives aw, for
`water_activity`. Sources and ranges are in docs/laws.md.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from luikax.case.expressions import NAMED_LAWS
from luikax.physics.air import (
    KELVIN,
    dry_air,
    humidity_from_dew_point,
    humidity_from_wet_bulb,
    saturation_pressure,
)
from luikax.physics.composition import (
    food_conductivity,
    food_density,
    food_specific_heat,
)

__all__ = list(NAMED_LAWS)

GAS_CONSTANT = 8.314462618  # J/(mol K)
# The published constants of the four grain isotherms take X in per cent.
_PERCENT = 100.0
# These keep a logarithm finite in perfectly dry air, and in a perfectly dry body.
_LEAST_ACTIVITY = 1e-300
_LEAST_MOISTURE = 1e-12

Number = jax.Array | float


def arrhenius(T: Number, prefactor: Number, energy: Number) -> jax.Array:
    """The Arrhenius law, prefactor exp(−E / (R T)), with the energy E in J/mol.

    Examples:
        >>> f"{luikax.laws.arrhenius(50, 1e-4, 30e3):.3g}"
        '1.42e-09'
    """
    return prefactor * jnp.exp(-energy / (GAS_CONSTANT * (T + KELVIN)))


def arrhenius_from(
    T: Number, value: Number, energy: Number, T_ref: Number
) -> jax.Array:
    """The Arrhenius law that passes through `value` at `T_ref`.

    Fit this form: its two constants are far less correlated.

    Examples:
        >>> f"{luikax.laws.arrhenius_from(60, 1e-9, 30e3, 50):.3g}"
        '1.4e-09'
    """
    warming = 1 / (T_ref + KELVIN) - 1 / (T + KELVIN)
    return value * jnp.exp(energy / GAS_CONSTANT * warming)


def gab_moisture(aw: Number, X_m: Number, C: Number, K: Number) -> jax.Array:
    """The Guggenheim–Anderson–de Boer isotherm. X_m is the monolayer's moisture.

    Examples:
        >>> f"{luikax.laws.gab_moisture(0.5, 0.06, 10, 0.9):.3g}"
        '0.0972'
    """
    return jnp.divide(X_m * C * K * aw, (1 - K * aw) * (1 + (C - 1) * K * aw))


def gab_activity(X: Number, X_m: Number, C: Number, K: Number) -> jax.Array:
    """The inverse of `gab_moisture`. It is 1 where the body holds free water.

    Examples:
        >>> f"{luikax.laws.gab_activity(0.1, 0.06, 10, 0.9):.3g}"
        '0.514'
    """
    linear = X_m * C + (2 - C) * X
    root = jnp.sqrt(linear**2 + 4 * (C - 1) * X**2)
    return jnp.minimum(2 * X / (K * (linear + root)), 1.0)


def bet_moisture(aw: Number, X_m: Number, C: Number) -> jax.Array:
    """The Brunauer–Emmett–Teller isotherm.

    Examples:
        >>> f"{luikax.laws.bet_moisture(0.3, 0.06, 10):.3g}"
        '0.0695'
    """
    return gab_moisture(aw, X_m, C, 1.0)


def bet_activity(X: Number, X_m: Number, C: Number) -> jax.Array:
    """The inverse of `bet_moisture`.

    Examples:
        >>> f"{luikax.laws.bet_activity(0.07, 0.06, 10):.3g}"
        '0.303'
    """
    return gab_activity(X, X_m, C, 1.0)


def henderson_activity(
    T: Number, X: Number, A: Number, B: Number, C: Number
) -> jax.Array:
    """Modified Henderson: 1 − exp(−A (T + C) (100 X)^B).

    Examples:
        >>> f"{luikax.laws.henderson_activity(25, 0.15, 9e-5, 1.9, 50):.3g}"
        '0.686'
    """
    return -jnp.expm1(-A * (T + C) * _power(_PERCENT * X, B))


def henderson_moisture(
    T: Number, aw: Number, A: Number, B: Number, C: Number
) -> jax.Array:
    """The inverse of `henderson_activity`.

    Examples:
        >>> f"{luikax.laws.henderson_moisture(25, 0.7, 9e-5, 1.9, 50):.3g}"
        '0.153'
    """
    return _power(-jnp.log1p(-aw) / (A * (T + C)), 1 / B) / _PERCENT


def chung_pfost_activity(
    T: Number, X: Number, A: Number, B: Number, C: Number
) -> jax.Array:
    """Modified Chung–Pfost: exp(−A / (T + C) exp(−100 B X)).

    Examples:
        >>> f"{luikax.laws.chung_pfost_activity(25, 0.15, 310, 0.17, 30):.3g}"
        '0.644'
    """
    return jnp.exp(-A / (T + C) * jnp.exp(-B * _PERCENT * X))


def chung_pfost_moisture(
    T: Number, aw: Number, A: Number, B: Number, C: Number
) -> jax.Array:
    """The inverse of `chung_pfost_activity`, or 0 where that would be negative.

    Examples:
        >>> f"{luikax.laws.chung_pfost_moisture(25, 0.7, 310, 0.17, 30):.3g}"
        '0.162'
    """
    log_activity = jnp.log(jnp.maximum(aw, _LEAST_ACTIVITY))
    percent = -jnp.log(-(T + C) / A * log_activity) / B
    return jnp.maximum(percent, 0.0) / _PERCENT


def halsey_activity(T: Number, X: Number, A: Number, B: Number, C: Number) -> jax.Array:
    """Modified Halsey: exp(−exp(A + B T) / (100 X)^C).

    Examples:
        >>> f"{luikax.laws.halsey_activity(25, 0.15, 2.9, -0.005, 1.4):.3g}"
        '0.696'
    """
    percent = _PERCENT * jnp.maximum(X, _LEAST_MOISTURE)
    return jnp.exp(-jnp.exp(A + B * T - C * jnp.log(percent)))


def halsey_moisture(
    T: Number, aw: Number, A: Number, B: Number, C: Number
) -> jax.Array:
    """The inverse of `halsey_activity`.

    Examples:
        >>> f"{luikax.laws.halsey_moisture(25, 0.7, 2.9, -0.005, 1.4):.3g}"
        '0.152'
    """
    per_logarithm = jnp.where(aw == 0, 0.0, -1 / jnp.log(jnp.where(aw == 0, 0.5, aw)))
    return _power(jnp.exp(A + B * T) * per_logarithm, 1 / C) / _PERCENT


def oswin_moisture(T: Number, aw: Number, A: Number, B: Number, C: Number) -> jax.Array:
    """Modified Oswin: 100 X = (A + B T) (aw / (1 − aw))^(1 / C).

    Examples:
        >>> f"{luikax.laws.oswin_moisture(25, 0.7, 15, -0.1, 3):.3g}"
        '0.166'
    """
    return (A + B * T) * _power(jnp.divide(aw, 1 - aw), 1 / C) / _PERCENT


def oswin_activity(T: Number, X: Number, A: Number, B: Number, C: Number) -> jax.Array:
    """The inverse of `oswin_moisture`.

    Examples:
        >>> f"{luikax.laws.oswin_activity(25, 0.15, 15, -0.1, 3):.3g}"
        '0.633'
    """
    odds = _power(_PERCENT * X / (A + B * T), C)
    return odds / (1 + odds)


def hailwood_horrobin_moisture(T: Number, aw: Number) -> jax.Array:
    """The Hailwood–Horrobin isotherm of wood, with the Wood Handbook's constants.

    Examples:
        >>> f"{luikax.laws.hailwood_horrobin_moisture(21.1, 0.75):.3g}"
        '0.144'
    """
    W = 349 + 1.29 * T + 0.0135 * T**2
    free = (0.805 + 7.36e-4 * T - 2.73e-6 * T**2) * aw
    first = (6.27 - 9.38e-3 * T - 3.03e-4 * T**2) * free
    second = (1.91 + 4.07e-2 * T - 2.93e-4 * T**2) * free * first
    dissolved = free / (1 - free)
    hydrated = (first + 2 * second) / (1 + first + second)
    return jnp.asarray(18 / W * (dissolved + hydrated))


def plate_heat_transfer(speed: Number, length: Number, T: Number) -> jax.Array:
    """The mean h of a plate of this length along the flow, in air at T.

    The flow turns turbulent at Re = 5e5.

    Examples:
        >>> f"{luikax.laws.plate_heat_transfer(2, 0.1, 60):.3g}"
        '17.5'
    """
    air = dry_air(T)
    reynolds = speed * length / air.kinematic_viscosity
    laminar = 0.664 * _power(reynolds, 0.5)
    turbulent = 0.037 * _power(reynolds, 0.8) - 871
    nusselt = jnp.maximum(laminar, turbulent) * jnp.cbrt(air.prandtl)
    return nusselt * air.conductivity / length


def cylinder_heat_transfer(speed: Number, diameter: Number, T: Number) -> jax.Array:
    """The mean h of a long cylinder across the flow, by Churchill and Bernstein.

    Examples:
        >>> f"{luikax.laws.cylinder_heat_transfer(2, 0.01, 60):.3g}"
        '47.2'
    """
    air = dry_air(T)
    reynolds = speed * diameter / air.kinematic_viscosity
    laminar = 0.62 * _power(reynolds, 0.5) * jnp.cbrt(air.prandtl)
    laminar /= (1 + (0.4 / air.prandtl) ** (2 / 3)) ** 0.25
    nusselt = 0.3 + laminar * (1 + _power(reynolds / 282_000, 5 / 8)) ** 0.8
    return nusselt * air.conductivity / diameter


def sphere_heat_transfer(speed: Number, diameter: Number, T: Number) -> jax.Array:
    """The mean h of a sphere, by Ranz and Marshall.

    Examples:
        >>> f"{luikax.laws.sphere_heat_transfer(2, 0.01, 60):.3g}"
        '55.7'
    """
    air = dry_air(T)
    reynolds = speed * diameter / air.kinematic_viscosity
    nusselt = 2 + 0.6 * _power(reynolds, 0.5) * jnp.cbrt(air.prandtl)
    return nusselt * air.conductivity / diameter


def lewis_vapour_transfer(h: Number, T: Number) -> jax.Array:
    """h_D = h / (ρ c Le^(2/3)) in air at T, by the analogy of heat and mass.

    Examples:
        >>> f"{luikax.laws.lewis_vapour_transfer(25, 60):.3g}"
        '0.026'
    """
    air = dry_air(T)
    return h / (air.heat_capacity * air.lewis ** (2 / 3))


def _power(base: ArrayLike, exponent: Number) -> jax.Array:
    """A positive power whose derivatives stay finite where the base is 0."""
    return jnp.where(base == 0, 0.0, jnp.where(base == 0, 1.0, base) ** exponent)
