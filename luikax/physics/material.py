"""A region's properties at some T and X, and where they are valid."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from luikax.case.description import Material
from luikax.physics import isotherms
from luikax.physics.values import evaluate

POSITIVE_LAWS = ("density", "specific_heat", "conductivity", "volume")
POTENTIAL_LAWS = ("vapour_permeability", "liquid_conductivity")
NON_NEGATIVE_LAWS = ("diffusivity", "water_activity", *POTENTIAL_LAWS)


class Properties(NamedTuple):
    """A material at some T and X. A law that depends on neither gives a scalar."""

    density: jax.Array  # ρ, kg of dry solid in a m³
    specific_heat: jax.Array  # c, J/K for a kg of dry solid with its water
    conductivity: jax.Array  # k, W/(m K)
    diffusivity: jax.Array  # D, m²/s
    thermogradient: jax.Array  # δ, 1/K
    phase_change: jax.Array  # ε
    latent_heat: jax.Array  # ΔH, J/kg


class MaterialLaws:
    """A material at given values of the parameters.

    An unphysical value, such as a negative diffusivity, comes out as NaN. A stepper
    then rejects the step, and never goes on with it in silence.
    """

    def __init__(self, material: Material, parameters: Mapping[str, Any]) -> None:
        self.material = material
        self.parameters = parameters

    @property
    def has_isotherm(self) -> bool:
        return self.material.isotherm is not None

    def along(self, direction: int) -> "MaterialLaws":
        return MaterialLaws(self.material.along(direction), self.parameters)

    def law(
        self, name: str, T: jax.Array, X: jax.Array, activity: jax.Array | None = None
    ) -> jax.Array:
        """A law that the material has, by its key; or "water_activity".

        One that differs by direction is the first direction's, unless `along` chose.
        If the `activity` is already known, the isotherm is not read again.
        """
        if name == "water_activity" and activity is not None:
            return activity
        if name == "water_activity":
            value = isotherms.water_activity(self.material, self.parameters, T, X)
        else:
            law = getattr(self.material.along(0), name)
            names = isotherms.state_names(self.parameters, T, X)
            if "aw" in law.names:
                names["aw"] = self.law("water_activity", T, X, activity)
            value = evaluate(law, names)
        if name in POSITIVE_LAWS:
            return jnp.where(value > 0, value, jnp.nan)
        if name in NON_NEGATIVE_LAWS:
            return jnp.where(value >= 0, value, jnp.nan)
        return value

    def properties(self, T: jax.Array, X: jax.Array) -> Properties:
        return Properties(**{name: self.law(name, T, X) for name in Properties._fields})

    def equilibrium_moisture(self, T: jax.Array, humidity: jax.Array) -> jax.Array:
        return isotherms.equilibrium_moisture(
            self.material, self.parameters, T, humidity
        )

    def broken_laws(
        self, T: jax.Array, X: jax.Array, activity: jax.Array | None, directions: int
    ) -> dict[str, jax.Array]:
        """Where each law is unphysical, by the law's key.

        `activity` is None if nothing uses the isotherm.
        """
        names = list(Properties._fields)
        names += [
            key for key in ("volume", *POTENTIAL_LAWS) if vars(self.material)[key]
        ]
        shape = jnp.broadcast_shapes(jnp.shape(T), jnp.shape(X))
        is_broken = dict.fromkeys(names, jnp.zeros(shape, bool))
        for direction in range(directions):
            for name in names:
                value = self.along(direction).law(name, T, X, activity)
                is_broken[name] |= ~jnp.isfinite(value)
        if activity is not None:
            is_broken["water_activity"] = ~jnp.isfinite(activity)
        return is_broken
