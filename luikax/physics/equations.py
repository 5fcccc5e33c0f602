"""Luikov's equations, which every solver discretises. This is their only copy.

In the body, with j the flux of water that leaves a surface of outward normal n,

    ρ c ∂T/∂t − ε ρ ΔH ∂X/∂t = ∇·(k ∇T − ΔH g_v) + ρ w − (1 − ε) ρ ΔH b
                     ρ ∂X/∂t = ∇·(ρ D ∇X + ρ D δ ∇T − g_v − g_l) − ρ b

where w is the power that is absorbed and b the water that boils. On the surface

                   (k ∇T − ΔH g_v)·n = h (T_air − T) + q + q_rad − (1 − ε) ΔH j
    (ρ D ∇X + ρ D δ ∇T − g_v − g_l)·n = −j

The fluxes of vapour and liquid are those of building physics, and are 0 by default:

    g_v = −δ_p ∇(a p_s(T)),        g_l = −K_l ∇(ρ_w R_v T ln a).

A solver sees only their general form, for the vector of fields u = (T, X):

    C(u) ∂u/∂t = ∇·(K(u) ∇u + Σ k(u) ∇p(u)) + S(u)     in the body,
      (K(u) ∇u + Σ k(u) ∇p(u))·n = inflow(u)           on the surface,

unless a field is held there. Each p is a potential, such as the vapour pressure.

C and S are per unit of the volume at the start. All else is per unit of the present
length and area, so the geometry is the solver's own affair; see `shrinkage`.
Source: A. V. Luikov, Heat and Mass Transfer in Capillary-Porous Bodies (1966).
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from luikax.case.description import Setup
from luikax.case.expressions import Law
from luikax.case.formulas import is_zero
from luikax.physics.air import (
    KELVIN,
    LIQUID_DENSITY,
    VAPOUR_GAS_CONSTANT,
    humidity_ratio,
    saturation_concentration,
    saturation_pressure,
)
from luikax.physics.isotherms import DRIEST, state_names
from luikax.physics.material import MaterialLaws
from luikax.physics.surroundings import AirState, Surroundings
from luikax.physics.values import evaluate


class Field(IntEnum):
    """A conserved quantity. It names both a balance and that balance's unknown."""

    HEAT = 0  # its unknown is T
    WATER = 1  # its unknown is X


HEAT = Field.HEAT
WATER = Field.WATER
Entry = tuple[Field, Field]  # of a matrix: the balance, and the unknown that acts in it

_LEAST_ACTIVITY = 1e-100  # so that a dry body has a capillary pressure
_LEAST_DRY_AIR = 0.05  # of the pressure, so that a boiling surface has a finite flux
_CHORD_FROM = 1e-3  # kg/kg, at the least
INTEGRAND = "the formula of a sensor"  # as messages name it
STEFAN_BOLTZMANN = 5.670374e-8  # W/(m² K⁴)
# In kg/(kg s), for a vapour pressure of twice the air's. Under microwaves it holds the
# body within 0.01 K of its boiling point.
BOILING_RATE = 20.0


class State(NamedTuple):
    """The body at one point or at many. A `Field` indexes it."""

    T: jax.Array  # °C
    X: jax.Array  # kg of water per kg of dry solid


class Drive(NamedTuple):
    """A potential p, and for each field the k with which its gradient moves that."""

    potential: jax.Array
    conductance: dict[Field, jax.Array]


class Coefficients(NamedTuple):
    """The capacities C and conductances K.

    An entry that is left out is zero. An entry that does not depend on the state is a
    scalar. One that comes from an unphysical law is NaN. The solvers need C to be upper
    triangular.
    """

    capacity: dict[Entry, jax.Array]
    conductance: dict[Entry, jax.Array]
    # Only the solver for one dimension takes these.
    drives: list[Drive]


class Exchange(NamedTuple):
    """What a unit area of a surface, or a unit volume inside, gains and loses."""

    # From the air and the heaters, before any is spent on evaporation.
    heat_in: jax.Array
    # j. It is 0 where X is held: a solver finds that flux from its own balance.
    water_out: jax.Array
    # The heat that each kilogram of water takes with it as it leaves.
    latent_heat: jax.Array
    held: dict[Field, jax.Array]

    def inflow(self, water_out: jax.Array) -> dict[Field, jax.Array]:
        """The net flux of each field into the body, when this much water leaves."""
        return {HEAT: self.heat_in - self.latent_heat * water_out, WATER: -water_out}


class Release(NamedTuple):
    """The sources inside a whole piece: the heat in W, and the water in kg/s."""

    heat: jax.Array | float = 0.0
    water: jax.Array | float = 0.0


def fields_of(setup: Setup) -> tuple[Field, ...]:
    """The fields that are solved for."""
    return (HEAT, WATER) if setup.is_coupled else (WATER,)


def held_fields(setup: Setup, surface: int) -> tuple[Field, ...]:
    """The fields whose values a surface prescribes (a Dirichlet condition)."""
    given = setup.surfaces[surface]
    is_held = {HEAT: given.temperature is not None, WATER: given.holds_water}
    return tuple(field for field in fields_of(setup) if is_held[field])


def idle_conductances(setup: Setup) -> tuple[Entry, ...]:
    """The entries of K that are 0 in every state, which a solver may leave out."""
    if all(is_zero(region.material.thermogradient) for region in setup.regions):
        return ((WATER, HEAT),)
    return ()


class Physics:
    """The equations of one setup, at given values of its parameters.

    Regions and surfaces are named by their index in the setup.
    """

    def __init__(self, setup: Setup, parameters: Mapping[str, Any]) -> None:
        self.setup = setup
        self.parameters = parameters
        self.fields = fields_of(setup)
        self.materials = [
            MaterialLaws(region.material, parameters) for region in setup.regions
        ]
        self.surroundings = Surroundings(setup, parameters, self.materials)

    def constant(self, law: Law) -> jax.Array:
        """A value that depends on the parameters alone, such as a size."""
        return evaluate(law, self.parameters)

    def densities(self) -> jax.Array:
        """The dry density ρ of each region, at the start."""
        regions = self.setup.regions
        return jnp.stack([self.constant(each.material.density) for each in regions])

    def initial_state(
        self, region: int = 0, position: Sequence[jax.Array] | None = None
    ) -> State:
        """The state at time 0, by default at the origin. A uniform one is of scalars.

        An impossible moisture content is NaN.
        """
        place = self._place(position or self._origin())
        laws = self.setup.start_of(region)
        start = {
            key: evaluate(law, {**place, **self.parameters})
            for key, law in laws.items()
        }
        T = start["temperature"]
        if HEAT not in self.fields:
            T = self.surroundings.air_at(jnp.zeros(())).temperature
        if "humidity" in start:
            activity = start["humidity"]
            X = self.materials[region].equilibrium_moisture(T, activity)
            return State(T, jnp.where((activity >= 0) & (activity <= 1), X, jnp.nan))
        X = start["moisture"]
        return State(T, X if X.ndim == 0 else jnp.where(X > -DRIEST, X, jnp.nan))

    def swelling(self, region: int, state: State, start: State) -> jax.Array:
        """J: the volume of a piece of the solid, over its volume at the start."""
        material = self.materials[region]
        if material.material.volume is None:
            return jnp.ones(())
        return material.law("volume", *state) / material.law("volume", *start)

    def state(self, air: AirState, unknowns: Mapping[Field, jax.Array]) -> State:
        """T and X from a solver's unknowns. An isothermal body is at the air's T."""
        return State(T=unknowns.get(HEAT, air.temperature), X=unknowns[WATER])

    def coefficients(
        self,
        region: int,
        state: State,
        swelling: jax.Array | None = None,
        direction: int = 0,
        activity: jax.Array | None = None,
    ) -> Coefficients:
        """The capacities and the conductances in the body.

        `swelling` is J, and the conductances are those along one coordinate. A solver
        that has the water `activity` gives it, since an isotherm is costly to invert.
        """
        material = self.materials[region].along(direction).properties(*state)
        density = material.density
        inner_latent_heat = material.phase_change * material.latent_heat
        capacity = {
            (HEAT, HEAT): density * material.specific_heat,
            (HEAT, WATER): -density * inner_latent_heat,
            (WATER, WATER): density,
        }
        diffusion = _present(density, swelling) * material.diffusivity
        conductance = {
            (HEAT, HEAT): material.conductivity,
            (WATER, WATER): diffusion,
            (WATER, HEAT): diffusion * material.thermogradient,
        }
        return Coefficients(
            capacity=self._among_fields(capacity),
            conductance=self._among_fields(conductance),
            drives=self._drives(region, state, material.latent_heat, activity),
        )

    def sources(
        self,
        region: int,
        air: AirState,
        state: State,
        position: Sequence[jax.Array],
        piece_mass: jax.Array,
    ) -> Exchange | None:
        """S: the heat that is supplied inside the body, and the water that leaves.

        This is the one place for such terms. Both steppers take them from here, as do
        the air of a dryer and the account of energy. They may depend on the time, which
        `air` holds, and on the `position` at the start. They are per unit of the volume
        at the start, and are None in every region or in none.
        """
        setup = self.setup
        if setup.heating is None and not setup.boils:
            return None
        material = self.materials[region]
        power = boiling = jnp.zeros_like(state.X)
        if setup.heating is not None:
            power += self.absorbed(state, position) * self.surroundings.power(air)
            if setup.heating.in_watts:
                power /= self.dry_mass_of_load(piece_mass)
        if setup.boils:
            excess = self.excess_pressure(region, air, state)
            in_step = air.within.boiling
            is_boiling = excess > 0 if in_step is None else in_step.is_on
            boiling += BOILING_RATE * jnp.where(is_boiling, excess, 0.0)
        density = material.law("density", *state)
        latent_heat = self.surface_latent_heat(region, state)
        return Exchange(density * power, density * boiling, latent_heat, held={})

    def excess_pressure(self, region: int, air: AirState, state: State) -> jax.Array:
        """a_w p_s / P − 1. Water boils where it is above 0."""
        material = self.materials[region]
        if not material.material.has_activity:
            return jnp.full_like(state.X, -1.0)
        # Free water has an activity of 1, whatever a fitted isotherm may give.
        activity = jnp.minimum(material.law("water_activity", *state), 1.0)
        vapour = activity * saturation_pressure(state.T)
        return vapour / self.surroundings.pressure(air) - 1

    def absorbed(self, state: State, position: Sequence[jax.Array]) -> jax.Array:
        """The share of the power that the solid takes. It is NaN if it is negative."""
        assert self.setup.heating is not None
        names = self._place(position) | state_names(self.parameters, *state)
        share = evaluate(self.setup.heating.absorbed, names)
        return jnp.where(share >= 0, share, jnp.nan)

    def dry_mass_of_load(self, piece_mass: jax.Array) -> jax.Array:
        setup = self.setup
        stated = setup.dry_mass if setup.dryer is None else setup.dryer.dry_load
        return piece_mass if stated is None else self.constant(stated)

    def _origin(self) -> list[jax.Array]:
        return [jnp.zeros(())] * len(self.setup.shape.coordinates)

    def _place(self, position: Sequence[jax.Array]) -> dict[str, jax.Array]:
        names = self.setup.shape.position_names
        return {name: position[index] for name, index in names.items()}

    def _drives(
        self,
        region: int,
        state: State,
        latent_heat: jax.Array,
        known_activity: jax.Array | None,
    ) -> list[Drive]:
        """The drives of g_v and g_l. Each region has all that any has, if only as 0."""
        material = self.materials[region]
        T, X = state
        activity = jnp.ones(())
        if material.material.has_potentials:
            activity = material.law("water_activity", T, X, known_activity)

        def law(key: str) -> jax.Array:
            if getattr(material.material, key) is None:
                return jnp.zeros(())
            return material.law(key, T, X, activity)

        drives = []
        if any(each.material.vapour_permeability for each in self.materials):
            permeability = law("vapour_permeability")
            moves = {HEAT: latent_heat * permeability, WATER: permeability}
            moves = {field: moves[field] for field in self.fields}
            drives.append(Drive(activity * saturation_pressure(T), moves))
        if any(each.material.liquid_conductivity for each in self.materials):
            # Kelvin's equation.
            per_log = LIQUID_DENSITY * VAPOUR_GAS_CONSTANT * (T + KELVIN)
            pressure = per_log * jnp.log(jnp.maximum(activity, _LEAST_ACTIVITY))
            drives.append(Drive(pressure, {WATER: law("liquid_conductivity")}))
        return drives

    def moisture_conductance(self, region: int, state: State) -> jax.Array:
        """The approximate flux of water for a unit gradient of X, by all routes.

        It is for one point, and only sets a solver's scales. A potential's slope is
        that of a chord toward drier states, since its tangent may be 0 or infinite.
        """
        if not self.materials[region].material.has_potentials:
            return self.coefficients(region, state).conductance[WATER, WATER]
        ends = jnp.maximum(state.X, _CHORD_FROM) * jnp.array([1.0, 0.5])
        terms = self.coefficients(region, State(state.T, ends))
        total = terms.conductance[WATER, WATER]
        for potential, conductance in terms.drives:
            wetter, drier = jnp.broadcast_to(potential, 2)
            total += conductance[WATER] * jnp.abs(wetter - drier) / ends[1]
        return jnp.broadcast_to(total, 2)[0]

    def exchange(
        self,
        surface: int,
        region: int,
        air: AirState,
        state: State,
        swelling: jax.Array | None = None,
        activity: jax.Array | None = None,
    ) -> Exchange:
        """The terms of the equations on a surface that lies on this region."""
        material = self.materials[region]
        air = self.surroundings.air_on(surface, air)
        T, X = state

        def given(key: str) -> jax.Array | None:
            return self.surroundings.surface_value(surface, key, region, air)

        heat_in = jnp.zeros_like(X)
        if (h := given("heat_transfer")) is not None:
            heat_in += h * (air.temperature - T)
        if (q := given("heat_flux")) is not None:
            absorptance = given("absorptance")
            heat_in += q if absorptance is None else absorptance * q
        if (emissivity := given("emissivity")) is not None:
            wall = given("wall_temperature")
            wall = air.temperature if wall is None else wall
            emitted = (wall + KELVIN) ** 4 - (T + KELVIN) ** 4
            heat_in += emissivity * STEFAN_BOLTZMANN * emitted

        water_out = jnp.zeros_like(X)
        if (h_D := given("vapour_transfer")) is not None:
            activity = material.law("water_activity", T, X, activity)
            water_out += h_D * (activity * saturation_concentration(T) - air.vapour)
        if (beta := given("vapour_conductance")) is not None:
            activity = material.law("water_activity", T, X, activity)
            water_out += beta * (
                activity * saturation_pressure(T) - air.vapour_pressure
            )
        surroundings = self.surroundings
        if (k_Y := surroundings.humidity_transfer(surface, region, air)) is not None:
            activity = material.law("water_activity", T, X, activity)
            vapour = activity * saturation_pressure(T)
            P = surroundings.pressure(air)
            Y = humidity_ratio(vapour, jnp.maximum(P - vapour, _LEAST_DRY_AIR * P))
            water_out += k_Y * (Y - surroundings.humidity_ratio(air))
        if (h_m := given("moisture_transfer")) is not None:
            X_e = self.surroundings.equilibrium_moisture(region, air)
            density = _present(material.law("density", T, X), swelling)
            water_out += density * h_m * (X - X_e)

        return Exchange(
            heat_in=heat_in,
            water_out=water_out,
            latent_heat=self.surface_latent_heat(region, state),
            held=self.held_values(surface, region, air, T),
        )

    def surface_latent_heat(self, region: int, state: State) -> jax.Array:
        """(1 − ε) ΔH: the share ε of the water has already evaporated inside."""
        material = self.materials[region]
        phase_change = material.law("phase_change", *state)
        return (1 - phase_change) * material.law("latent_heat", *state)

    def held_values(
        self, surface: int, region: int, air: AirState, T: jax.Array
    ) -> dict[Field, jax.Array]:
        """The values that a surface prescribes. `T` is its own, unless that is held."""

        def given(key: str) -> jax.Array | None:
            return self.surroundings.surface_value(surface, key, region, air)

        held = {}
        if HEAT in self.fields and (temperature := given("temperature")) is not None:
            held[HEAT] = temperature
        if (moisture := given("moisture")) is not None:
            held[WATER] = moisture
        if (activity := given("humidity")) is not None:
            material = self.materials[region]
            held[WATER] = material.equilibrium_moisture(held.get(HEAT, T), activity)
        return held

    def broken_laws(
        self, region: int, state: State, activity: jax.Array | None = None
    ) -> dict[str, jax.Array]:
        """Where each law in use is unphysical, by the law's key."""
        setup = self.setup
        material = self.materials[region]
        uses_activity = material.has_isotherm and (
            setup.has_jumps
            or (setup.boils and material.material.has_activity)
            or material.material.has_potentials
            or any(each.passes_vapour for each in setup.surfaces)
            or any(each.measures == "humidity" for each in setup.probes)
        )
        is_broken = material.broken_laws(
            *state,
            material.law("water_activity", *state, activity) if uses_activity else None,
            directions=len(setup.shape.coordinates) if setup.has_directions else 1,
        )
        names = state_names(self.parameters, *state)
        for probe in setup.probes:
            if probe.of is not None:
                is_finite = jnp.isfinite(evaluate(probe.of, names) + 0 * state.X)
                is_broken[INTEGRAND] = is_broken.get(INTEGRAND, False) | ~is_finite
        if setup.heating is not None:
            share = self.absorbed(state, self._origin()) + 0 * state.X
            is_broken["[heating] absorbed"] = ~jnp.isfinite(share)
        return is_broken

    def _among_fields(self, matrix: dict[Entry, jax.Array]) -> dict[Entry, jax.Array]:
        return {
            (balance, unknown): value
            for (balance, unknown), value in matrix.items()
            if balance in self.fields and unknown in self.fields
        }


def _present(density: jax.Array, swelling: jax.Array | None) -> jax.Array:
    """The dry solid in a unit of the present volume."""
    return density if swelling is None else density / swelling
