"""The thermal properties of a food with no pores and no ice, from its composition.

Each property of each component is a quadratic in T in °C, from 0 to 150 °C. Source:
Choi and Okos (1986), Effects of temperature and composition on the thermal properties
of foods. `protein`, `fat`, `fibre` and `ash` are shares of the dry solid by mass, and
the rest of it is carbohydrate.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp

Number = jax.Array | float
Quadratic = tuple[float, float, float]  # from the constant term up

_ROUNDING = 1e-9  # by which the shares may add up to more than 1


class _Component(NamedTuple):
    conductivity: Quadratic  # W/(m K)
    density: Quadratic  # kg/m³
    specific_heat: Quadratic  # J/(kg K)


_PROTEIN = _Component(
    conductivity=(0.17881, 1.1958e-3, -2.7178e-6),
    density=(1329.9, -0.51840, 0.0),
    specific_heat=(2008.2, 1.2089, -1.3129e-3),
)
_FAT = _Component(
    conductivity=(0.18071, -2.7604e-4, -1.7749e-7),
    density=(925.59, -0.41757, 0.0),
    specific_heat=(1984.2, 1.4733, -4.8008e-3),
)
_FIBRE = _Component(
    conductivity=(0.18331, 1.2497e-3, -3.1683e-6),
    density=(1311.5, -0.36589, 0.0),
    specific_heat=(1845.9, 1.8306, -4.6509e-3),
)
_ASH = _Component(
    conductivity=(0.32962, 1.4011e-3, -2.9069e-6),
    density=(2423.8, -0.28063, 0.0),
    specific_heat=(1092.6, 1.8896, -3.6817e-3),
)
_CARBOHYDRATE = _Component(
    conductivity=(0.20141, 1.3874e-3, -4.3312e-6),
    density=(1599.1, -0.31046, 0.0),
    specific_heat=(1548.8, 1.9625, -5.9399e-3),
)
# Some copies start the specific heat at 4128.9, which is 1.3 % below water's at 20 °C.
_WATER = _Component(
    conductivity=(0.57109, 1.7625e-3, -6.7036e-6),
    density=(997.18, 3.1439e-3, -3.7574e-3),
    specific_heat=(4176.2, -9.0864e-2, 5.4731e-3),
)


def food_specific_heat(
    T: Number, X: Number, protein: Number, fat: Number, fibre: Number, ash: Number
) -> jax.Array:
    """The specific heat of a kilogram of dry solid with its water.

    Examples:
        >>> f"{luikax.laws.food_specific_heat(40, 4, 0.1, 0, 0.1, 0):.3g}"
        '1.84e+04'
    """
    parts = _masses(X, protein, fat, fibre, ash)
    return jnp.asarray(sum(mass * _at(T, each.specific_heat) for each, mass in parts))


def food_density(
    T: Number, X: Number, protein: Number, fat: Number, fibre: Number, ash: Number
) -> jax.Array:
    """The dry solid in a cubic metre of the moist food. The volumes add up.

    Examples:
        >>> f"{luikax.laws.food_density(40, 4, 0.1, 0, 0.1, 0):.3g}"
        '213'
    """
    parts = _masses(X, protein, fat, fibre, ash)
    return 1 / jnp.asarray(sum(mass / _at(T, each.density) for each, mass in parts))


def food_conductivity(
    T: Number, X: Number, protein: Number, fat: Number, fibre: Number, ash: Number
) -> jax.Array:
    """The mean by volume, as if the components conducted side by side.

    Examples:
        >>> f"{luikax.laws.food_conductivity(40, 4, 0.1, 0, 0.1, 0):.3g}"
        '0.577'
    """
    per_kilogram = sum(
        mass / _at(T, each.density) * _at(T, each.conductivity)
        for each, mass in _masses(X, protein, fat, fibre, ash)
    )
    return per_kilogram * food_density(T, X, protein, fat, fibre, ash)


def _masses(
    X: Number, protein: Number, fat: Number, fibre: Number, ash: Number
) -> Iterator[tuple[_Component, Number]]:
    """Each component's mass in 1 kg of dry solid. NaN if the shares exceed 1."""
    rest = 1 - protein - fat - fibre - ash
    yield _CARBOHYDRATE, jnp.where(rest > -_ROUNDING, rest, jnp.nan)
    yield from ((_PROTEIN, protein), (_FAT, fat), (_FIBRE, fibre), (_ASH, ash))
    yield _WATER, X


def _at(T: Number, quadratic: Quadratic) -> Number:
    constant, linear, square = quadratic
    return constant + T * (linear + T * square)
