"""The coefficients of the linear `system`, and its readings, taken from the physics.

No equation of the material is written here. B comes from the physics' own C and K, and
each face's condition from differentiating its exchange.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from luikax.case.description import Probe, Setup
from luikax.forward.exact.arithmetic import stored_together
from luikax.forward.exact.matrices import Matrix
from luikax.forward.exact.system import BoundaryCondition, LinearSystem, face_indices
from luikax.physics.equations import HEAT, WATER, Entry, Field, Physics, State
from luikax.physics.functions import with_current_laws
from luikax.physics.material import Properties
from luikax.physics.sensors import Piece, Sensors
from luikax.physics.surroundings import given_values
from luikax.runtime.programs import program

Entries = dict[Entry, jax.Array]  # of a matrix; those left out are zero


class StatedValues(NamedTuple):
    """The values of a setup's laws at the start, from which its groups are formed."""

    material: Properties
    start: State
    air_temperature: jax.Array
    size: jax.Array
    surfaces: list[dict[str, jax.Array]]  # by the case's keys, and "X_e"


class LinearPhysics:
    """A linear setup at some parameter values. Its one region has the index 0."""

    def __init__(self, setup: Setup, parameters: Mapping[str, Any]) -> None:
        self.setup = setup
        self._physics = physics = Physics(setup, parameters)
        self.boiling_share = physics.surroundings.boiling_share
        self._air = physics.surroundings.air_at(jnp.zeros(()))
        self.fields = physics.fields
        self.start = physics.initial_state()
        self.size = physics.constant(setup.size[0])  # the thickness or the radius

    def position(self, probe: Probe) -> jax.Array:
        """A probe's distance from the bottom or the centre."""
        return self._physics.constant(probe.at[0])

    def properties(self) -> Properties:
        """The material's properties, which are NaN where a law is not valid."""
        return self._physics.materials[0].properties(*self.start)

    def system(self, time_unit: jax.Array) -> LinearSystem:
        """B = K⁻¹ C size² / time_unit, and each face's P, G and g."""
        capacity, conductance, drives = self._physics.coefficients(0, self.start)
        assert not drives, "the allow-list in `scope` admits no other term"
        per_diffusivity = self._matrix(conductance).inverse() @ self._matrix(capacity)
        inverse_diffusivity = per_diffusivity * (self.size**2 / time_unit)

        faces = face_indices(self.setup)
        inner = None
        if faces[0] != faces[-1]:
            inner = self._boundary_condition(faces[0], conductance)
        outer = self._boundary_condition(faces[-1], conductance)
        return stored_together(LinearSystem(inverse_diffusivity, inner, outer))

    def _boundary_condition(
        self, surface: int | None, conductance: Entries
    ) -> BoundaryCondition:
        """What is conducted in from a face, G ∂u/∂n, is what enters it, g − P u."""
        one = jnp.ones(())
        zero = jnp.zeros(())
        on_slope = self._surface_conductance(conductance)
        on_value: Entries = {}
        source = {HEAT: zero, WATER: zero}
        if surface is not None:
            at_start, derivative = jax.linearize(
                lambda state: self._physics.exchange(surface, 0, self._air, state),
                self.start,
            )
            source = {HEAT: at_start.heat_in, WATER: -at_start.water_out}
            for unknown, unit in ((HEAT, State(one, zero)), (WATER, State(zero, one))):
                slopes = derivative(unit)
                on_value[HEAT, unknown] = -slopes.heat_in
                on_value[WATER, unknown] = slopes.water_out
            # A held value takes the place of that field's balance.
            for field, held in at_start.held.items():
                source[field] = held - self.start[field]
                for unknown in Field:
                    on_value[field, unknown] = one if unknown == field else zero
                    on_slope[field, unknown] = zero
        return BoundaryCondition(
            on_value=self._matrix(on_value),
            on_slope=self._matrix(on_slope),
            source=Matrix(tuple((source[field],) for field in self.fields)),
        )

    def _surface_conductance(self, conductance: Entries) -> Entries:
        """The matrix G of a face that holds no value.

        The water that evaporates there has been conducted to it, so its latent heat is
        a multiple of the slopes. That holds whether or not X is held.
        """
        net = dict(conductance)
        if HEAT in self.fields:
            latent_heat = self._physics.surface_latent_heat(0, self.start)
            for unknown in self.fields:
                spent = latent_heat * conductance.get((WATER, unknown), 0.0)
                net[HEAT, unknown] = conductance.get((HEAT, unknown), 0.0) - spent
        return {entry: value / self.size for entry, value in net.items()}

    def _matrix(self, entries: Entries) -> Matrix:
        zero = jnp.zeros(())
        return Matrix(
            tuple(
                tuple(entries.get((field, unknown), zero) for unknown in self.fields)
                for field in self.fields
            )
        )

    def readings(
        self, states: Sequence[State], times: Float[Array, " times"]
    ) -> Float[Array, "times probes"]:
        """The readings, from T and X at each probe, or their means if it has no place.

        Each probe reads a body of a single node, which holds the whole volume.
        """
        shape = self.setup.shape
        dimension = shape.radial_power + 1
        volume = shape.shell_factor / dimension * self.size**dimension
        points = [jnp.ones((1, 1)) if probe.at else None for probe in self.setup.probes]
        sensors = Sensors(self._physics, volume.reshape(1, 1), points, 0, times[-1])
        columns = []
        for probe, (T, X) in enumerate(states):
            at_the_node = Piece(State(T[:, None], X[:, None]))
            columns.append(jax.vmap(partial(sensors.read_one, probe))(at_the_node))
        return jnp.stack(columns, axis=1)

    def stated_values(self) -> StatedValues:
        surroundings = self._physics.surroundings
        surfaces = []
        for index, surface in enumerate(self.setup.surfaces):
            values = {}
            for key in given_values(surface):
                value = surroundings.surface_value(index, key, 0, self._air)
                if value is not None:
                    values[key] = value
            if surface.moisture_transfer is not None:
                values["X_e"] = surroundings.equilibrium_moisture(0, self._air)
            surfaces.append(values)
        return StatedValues(
            material=self.properties(),
            start=self.start,
            air_temperature=self._air.temperature,
            size=self.size,
            surfaces=surfaces,
        )


def system_of(
    setup: Setup, parameters: Mapping[str, float], time_unit: float = 1.0
) -> LinearSystem:
    """The coefficients as NumPy numbers."""
    without_probes = replace(setup, probes=())  # so that all share one program
    current = with_current_laws(without_probes)
    return jax.device_get(_system(current, dict(parameters), time_unit))


@program()
def _system(
    setup: Setup, parameters: dict[str, float], time_unit: jax.Array
) -> LinearSystem:
    return LinearPhysics(setup, parameters).system(time_unit)
