"""The air of a dryer, which each layer of the load cools and wets in turn.

A layer is n like pieces in well-mixed air, which stores nothing. With ṁ the flow of dry
air, and Y = 0.622 p_v / (P − p_v) the vapour that each kilogram of it carries,

                          ṁ (Y − Y_in) = n (∮ j dA + ∫ ρ b dV)
    ṁ (1006 + 1860 Y_in) (T_in − T_air) = n ∮ h (T_air − T) dA.

The second is linear in T_air. The first is then a quadratic in Y, since j is linear in
the air's vapour or in Y. So a layer's air follows from its surfaces with no iteration.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from luikax.physics.air import (
    KELVIN,
    MOLAR_RATIO,
    VAPOUR_GAS_CONSTANT,
    humid_heat,
    saturation_pressure,
    vapour_concentration,
)
from luikax.physics.equations import Physics, Release, State
from luikax.physics.regime import Boiling
from luikax.physics.surroundings import AirState, Surroundings

# T_air and Y. Without a dryer it is empty, as every piece meets the case's own air.
Mixture = Float[Array, " mixture"]
Mixtures = Float[Array, "layers mixture"]

_USUAL_AMBIENT = 20.0  # °C


class Contact(NamedTuple):
    """Part of a piece's surface, as it is now."""

    surface: int
    region: int
    state: State
    areas: jax.Array  # shaped as the state is
    swelling: jax.Array | None


class Uptake(NamedTuple):
    """What one piece does to its air, as integrals over its surface."""

    heat_transfer: jax.Array  # ∮ h dA
    warmth: jax.Array  # ∮ h T dA
    evaporation: jax.Array  # ∮ j dA, if the air were dry
    vapour_transfer: jax.Array  # ∮ h_D dA
    vapour_conductance: jax.Array  # ∮ β dA
    humidity_transfer: jax.Array  # ∮ k_Y dA

    def knowing(self, water_out: jax.Array) -> "Uptake":
        """The uptake of a piece that is known to lose so many kg/s."""
        nothing = jnp.zeros(())
        return Uptake(self.heat_transfer, self.warmth, water_out, *[nothing] * 3)

    def heat_from(self, air: AirState) -> jax.Array:
        """∮ h (T_air − T) dA."""
        return self.heat_transfer * air.temperature - self.warmth


class Exchanging(Protocol):
    """A piece on either stepper's grid."""

    physics: Physics

    def contacts(self, state: State) -> list[Contact]: ...

    def release(self, air: AirState, state: State) -> Release: ...

    def uptake(self, air: AirState, state: State) -> Uptake: ...


def _water_out(
    physics: Physics, air: AirState, contacts: Sequence[Contact], inside: Release
) -> jax.Array:
    total = jnp.asarray(inside.water)
    for surface, region, state, areas, swelling in contacts:
        exchange = physics.exchange(surface, region, air, state, swelling)
        total += jnp.sum(areas * exchange.water_out)
    return total


def uptake(
    physics: Physics, air: AirState, contacts: Sequence[Contact], inside: Release
) -> Uptake:
    """What a piece does to its air. Only the time is taken from `air`."""
    dry_air = air._replace(vapour=jnp.zeros(()))
    sums = dict.fromkeys(Uptake._fields, jnp.zeros(()))
    sums["evaporation"] += _water_out(physics, dry_air, contacts, inside)
    for surface, region, state, areas, _ in contacts:
        k_Y = physics.surroundings.humidity_transfer(surface, region, air)
        if k_Y is not None:
            sums["humidity_transfer"] += k_Y * jnp.sum(areas)
        for key in ("heat_transfer", "vapour_transfer", "vapour_conductance"):
            value = physics.surroundings.surface_value(surface, key, region, air)
            if value is not None:
                sums[key] += value * jnp.sum(areas)
                if key == "heat_transfer":
                    sums["warmth"] += value * jnp.sum(areas * state.T)
    return Uptake(**sums)


class Bed:
    """The layers of a load. Without a dryer there is one, in air that it cannot change.

    Throughout, `air` is the air that comes into the dryer.
    """

    def __init__(self, physics: Physics, piece_mass: jax.Array) -> None:
        self._surroundings = physics.surroundings
        self.dryer = physics.setup.dryer
        self.layers = physics.setup.layers
        if self.dryer is not None:
            self._pieces = dry_load(physics) / (self.layers * piece_mass)

    def each_layer(
        self,
        function: Callable[..., Any],
        air: AirState,
        mixtures: Mixtures,
        *by_layer: Any,
    ) -> Any:
        """Call function(air, a row of each argument) for each layer, and stack."""

        def in_own_air(inlet: AirState, mixture: Mixture, *rows: Any) -> Any:
            return function(self.air_of(inlet, mixture), *rows)

        return self.in_own_regime(in_own_air, air, mixtures, *by_layer)

    def in_own_regime(
        self, function: Callable[..., Any], air: AirState, *by_layer: Any
    ) -> Any:
        """As `each_layer`, but in the air that comes in."""

        def of_layer(boiling: Boiling | None, *rows: Any) -> Any:
            within = air.within._replace(boiling=boiling)
            return function(air._replace(within=within), *rows)

        return self.mapped(of_layer, air.within.boiling, *by_layer)

    def mapped(self, function: Callable[..., Any], *by_layer: Any) -> Any:
        if self.layers > 1:
            return jax.vmap(function)(*by_layer)
        # The same, but quicker to trace and to run.
        found = function(*jax.tree.map(lambda rows: rows[0], by_layer))
        return jax.tree.map(lambda row: row[None], found)

    def mixtures(
        self, air: AirState, uptake_of: Callable[[AirState, Any], Uptake], pieces: Any
    ) -> Mixtures:
        """The air in each layer, which is also the air that leaves it."""
        if self.dryer is None:
            return jnp.zeros((1, 0))

        def through_layer(inlet: Mixture, taken: Uptake) -> tuple[Mixture, Mixture]:
            outlet = self.outlet(air, inlet, taken)
            return outlet, outlet

        uptakes = self.in_own_regime(uptake_of, air, pieces)
        first = inlet_mixture(self._surroundings, air)
        return lax.scan(through_layer, first, uptakes)[1]

    def observed_mixtures(
        self,
        air: AirState,
        uptake_of: Callable[[AirState, State], Uptake],
        states: State,
        water_out: Float[Array, " layers"],
    ) -> Mixtures:
        """The air in each layer, as it is to be read.

        Boiling is so steep in T that a state tells its rate poorly. The fall of a
        piece's moisture tells it well.
        """
        if not self._surroundings.setup.boils:
            return self.mixtures(air, uptake_of, states)

        def known(air: AirState, own: tuple[State, jax.Array]) -> Uptake:
            return uptake_of(air, own[0]).knowing(own[1])

        return self.mixtures(air, known, (states, water_out))

    def first_water_out(
        self, air: AirState, piece: Exchanging, states: State
    ) -> Float[Array, " layers"]:
        """The kg/s that leave each piece, but for those that a held surface takes."""

        def of_piece(air: AirState, state: State) -> jax.Array:
            inside = piece.release(air, state)
            return _water_out(piece.physics, air, piece.contacts(state), inside)

        mixtures = self.mixtures(air, piece.uptake, states)
        return self.each_layer(of_piece, air, mixtures, states)

    def inlets(self, air: AirState, mixtures: Mixtures) -> Mixtures:
        """The air that enters each layer."""
        first = inlet_mixture(self._surroundings, air)
        return jnp.concatenate([first[None], mixtures[:-1]])

    def outlet(self, air: AirState, inlet: Mixture, taken: Uptake) -> Mixture:
        """The two balances of one layer, solved for its air."""
        T_in, Y_in = inlet
        per_flow = self._pieces / air_flow(self._surroundings, air)
        specific_heat = humid_heat(Y_in)
        T_air = (specific_heat * T_in + per_flow * taken.warmth) / (
            specific_heat + per_flow * taken.heat_transfer
        )

        # Y + returned × Y / (0.622 + Y) = supplied.
        per_pascal = taken.vapour_transfer / (VAPOUR_GAS_CONSTANT * (T_air + KELVIN))
        per_pascal += taken.vapour_conductance
        of_Y = 1 + per_flow * taken.humidity_transfer
        returned = per_flow * per_pascal * self._surroundings.pressure(air) / of_Y
        supplied = (Y_in + per_flow * taken.evaporation) / of_Y
        linear = MOLAR_RATIO + returned - supplied
        constant = MOLAR_RATIO * supplied
        Y = 2 * constant / (linear + jnp.sqrt(linear**2 + 4 * constant))
        return jnp.stack([T_air, Y])

    def highest_humidity(self, air: AirState, mixtures: Mixtures) -> jax.Array:
        return self.each_layer(lambda own: own.humidity, air, mixtures).max()

    def air_of(self, air: AirState, mixture: Mixture) -> AirState:
        if self.dryer is None:
            return air
        T, Y = mixture
        vapour_pressure = self._surroundings.pressure(air) * Y / (MOLAR_RATIO + Y)
        return air._replace(
            temperature=T,
            humidity=vapour_pressure / saturation_pressure(T),
            vapour=vapour_concentration(vapour_pressure, T),
            equilibrium_moisture={},
        )


def inlet_mixture(surroundings: Surroundings, air: AirState) -> Mixture:
    return jnp.stack([air.temperature, surroundings.humidity_ratio(air)])


def air_flow(surroundings: Surroundings, air: AirState) -> jax.Array:
    """The flow of dry air ṁ, or NaN unless it is positive."""
    assert surroundings.setup.dryer is not None
    return _positive(surroundings.value(surroundings.setup.dryer.air_flow, air))


def dry_load(physics: Physics) -> jax.Array:
    """The dry mass of the load, or NaN unless it is positive."""
    assert physics.setup.dryer is not None
    return _positive(physics.constant(physics.setup.dryer.dry_load))


def heating(physics: Physics, air: AirState) -> jax.Array:
    """The power that warms the air from ambient, in W for each kg of dry solid."""
    surroundings = physics.surroundings
    T_in, Y_in = inlet_mixture(surroundings, air)
    given = physics.setup.air.ambient
    ambient = _USUAL_AMBIENT if given is None else surroundings.value(given, air)
    # Air that is cooler than ambient gives no heat back.
    rise = jnp.where(T_in >= ambient, T_in - ambient, 0.0)
    return air_flow(surroundings, air) * humid_heat(Y_in) * rise / dry_load(physics)


def _positive(value: jax.Array) -> jax.Array:
    return jnp.where(value > 0, value, jnp.nan)
