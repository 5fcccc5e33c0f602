"""What acts on the body from outside: the air, and the values given to surfaces."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from luikax.case.description import Air, Dryer, Heating, Setup, Surface
from luikax.case.expressions import PRESSURE_NAME, Schedule, Signal, Value
from luikax.case.psychrometry import ATMOSPHERE, vapour_from_wet_bulb
from luikax.physics.air import (
    KELVIN,
    VAPOUR_GAS_CONSTANT,
    humid_heat,
    humidity_from_dew_point,
    humidity_ratio,
    saturation_concentration,
    saturation_pressure,
)
from luikax.physics.material import MaterialLaws
from luikax.physics.regime import Regime
from luikax.physics.values import evaluate, listed_values

NON_NEGATIVE_KEYS = (
    "heat_transfer",
    "vapour_transfer",
    "vapour_conductance",
    "moisture_transfer",
    "humidity",
    "psychrometric_ratio",
    "absorptance",
    "emissivity",
)


class AirState(NamedTuple):
    """The air at one time."""

    time: jax.Array
    within: Regime
    temperature: jax.Array  # °C
    humidity: jax.Array  # relative, from 0 to 1
    vapour: jax.Array  # kg/m³
    # X_e by region, where it has been worked out ahead of time.
    equilibrium_moisture: Mapping[int, jax.Array]

    @property
    def vapour_pressure(self) -> jax.Array:
        return self.vapour * VAPOUR_GAS_CONSTANT * (self.temperature + KELVIN)


class Surroundings:
    """The air and the surfaces of one setup, at given values of its parameters."""

    def __init__(
        self,
        setup: Setup,
        parameters: Mapping[str, Any],
        materials: Sequence[MaterialLaws],
    ) -> None:
        self.setup = setup
        self.parameters = parameters
        self.materials = materials
        self._steady: dict[Air, AirState] = {}
        zero = jnp.zeros(())
        for air in _airs(setup):
            if not any("t" in value.names for value in given_values(air).values()):
                state = self._state(air, zero, Regime(zero))
                self._steady[air] = self._with_equilibria(state)

    def air_at(self, time: jax.Array, within: Regime | None = None) -> AirState:
        """The case's air at a time. In a dryer, it is the air that comes in."""
        return self._state(self.setup.air, time, within or Regime(time))

    def air_on(self, surface: int, air: AirState) -> AirState:
        """A surface's own air at the time of `air`, if it has any; or else `air`."""
        own = self.setup.surfaces[surface].air
        return air if own is None else self._state(own, air.time, air.within)

    def value(self, value: Value, air: AirState) -> jax.Array:
        """A value that may change with time, at the time of this air."""
        return evaluate(value, {**self.parameters, "t": air.time}, air.within)

    def pressure(self, air: AirState) -> jax.Array:
        given = self.setup.air.pressure
        return jnp.asarray(ATMOSPHERE) if given is None else self.value(given, air)

    def boiling_share(self, hottest: jax.Array, times: jax.Array) -> jax.Array:
        """p_s at this temperature, over the lowest pressure of a run.

        Unless it is above 1, no water can have boiled.
        """
        given = self.setup.air.pressure
        if isinstance(given, Signal | Schedule):
            pressures = listed_values(given, self.parameters)
        else:
            pressures = jax.vmap(lambda t: self.pressure(self.air_at(t)))(times)
        return jax.lax.stop_gradient(saturation_pressure(hottest) / pressures.min())

    def power(self, air: AirState) -> jax.Array:
        """The power of the heating, in its own unit. It is NaN if it is negative."""
        assert self.setup.heating is not None
        power = self.value(self.setup.heating.power, air)
        return jnp.where(power >= 0, power, jnp.nan)

    def humidity_ratio(self, air: AirState) -> jax.Array:
        """The air's Y. It is NaN if the vapour alone would exceed the pressure."""
        dry_pressure = self.pressure(air) - air.vapour_pressure
        possible = jnp.where(dry_pressure > 0, dry_pressure, jnp.nan)
        return humidity_ratio(air.vapour_pressure, possible)

    def humidity_transfer(
        self, surface: int, region: int, air: AirState
    ) -> jax.Array | None:
        """k_Y in kg/(m² s), from h by Lewis's relation. None if it is not in use."""
        ratio = self.surface_value(surface, "psychrometric_ratio", region, air)
        if ratio is None:
            return None
        h = self.surface_value(surface, "heat_transfer", region, air)
        assert h is not None
        # In a dryer it is the humid heat at the inlet, so that j stays linear in Y.
        inlet = self.air_on(surface, self.air_at(air.time, air.within))
        return h / (ratio * humid_heat(self.humidity_ratio(inlet)))

    def _state(self, air: Air, time: jax.Array, within: Regime) -> AirState:
        """The state of some air. With no temperature given, it has the sample's."""
        if air in self._steady:
            return self._steady[air]._replace(time=time, within=within)

        names: dict[str, Any] = dict.fromkeys(self.setup.shape.position_names, 0.0)

        def now(value: Value) -> jax.Array:
            return evaluate(value, {**names, **self.parameters, "t": time}, within)

        T = now(air.temperature or self.setup.temperature)
        pressure = ATMOSPHERE if air.pressure is None else now(air.pressure)
        names[PRESSURE_NAME] = jnp.asarray(pressure)
        if air.wet_bulb is not None:
            is_checked = not self.setup.allows_any_air
            vapour = vapour_from_wet_bulb(
                T, now(air.wet_bulb), pressure, jnp, is_checked
            )
            humidity = vapour / saturation_pressure(T)
        elif air.dew_point is not None:
            humidity = humidity_from_dew_point(T, now(air.dew_point))
        elif air.humidity is not None:
            humidity = now(air.humidity)
        else:
            humidity = jnp.zeros(())
        return AirState(
            time=time,
            within=within,
            temperature=T,
            humidity=humidity,
            vapour=humidity * saturation_concentration(T),
            equilibrium_moisture={},
        )

    def equilibrium_moisture(self, region: int, air: AirState) -> jax.Array:
        """X_e: the moisture content that a region would reach in this air."""
        if region in air.equilibrium_moisture:
            return air.equilibrium_moisture[region]
        material = self.materials[region]
        return material.equilibrium_moisture(air.temperature, air.humidity)

    def surface_value(
        self, surface: int, key: str, region: int, air: AirState
    ) -> jax.Array | None:
        """One key of a surface that lies on this region. None if it was not given."""
        value = getattr(self.setup.surfaces[surface], key)
        if value is None:
            return None
        names = {**self.parameters, "t": air.time}
        if PRESSURE_NAME in value.names:
            names.setdefault(PRESSURE_NAME, self.pressure(air))
        if "X_e" in value.names:
            names["X_e"] = self.equilibrium_moisture(region, self.air_on(surface, air))
        number = evaluate(value, names, air.within)
        if key == "emissivity":
            number = jnp.where(number <= 1, number, jnp.nan)
        if key in NON_NEGATIVE_KEYS:
            return jnp.where(number >= 0, number, jnp.nan)
        return number

    def _with_equilibria(self, air: AirState) -> AirState:
        """Steady air with its X_e worked out once, as that inversion is costly."""
        if not any(map(_needs_equilibrium_moisture, self.setup.surfaces)):
            return air
        known = {
            region: self.equilibrium_moisture(region, air)
            for region, material in enumerate(self.materials)
            if material.has_isotherm
        }
        return air._replace(equilibrium_moisture=known)


def given_values(part: Air | Surface | Dryer | Heating) -> dict[str, Value]:
    """The values that are given in one part of a setup, by their keys."""
    return {key: value for key, value in vars(part).items() if isinstance(value, Value)}


def changing_values(setup: Setup) -> list[Value]:
    """The values of the air, the surfaces, the dryer and the heating that change."""
    parts = [*_airs(setup), *setup.surfaces, setup.dryer, setup.heating]
    return [
        value
        for part in parts
        if isinstance(part, Air | Surface | Dryer | Heating)
        for value in given_values(part).values()
        if "t" in value.names
    ]


def _airs(setup: Setup) -> list[Air]:
    return [setup.air, *(each.air for each in setup.surfaces if each.air is not None)]


def _needs_equilibrium_moisture(surface: Surface) -> bool:
    names_it = any("X_e" in value.names for value in given_values(surface).values())
    return names_it or surface.moisture_transfer is not None
