"""One piece on a line: from the unknowns at its points to its state and its shape.

Where the activity is continuous between regions, a shared node's unknown is its mean
moisture content.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.one_d.geometry import Face, LineGeometry
from luikax.physics.dryer import Contact, Uptake, uptake
from luikax.physics.equations import (
    HEAT,
    WATER,
    Coefficients,
    Exchange,
    Field,
    Physics,
    Release,
    State,
)
from luikax.physics.interfaces import divided_water
from luikax.physics.layered import activity_at_points, only_at
from luikax.physics.regime import Boiling
from luikax.physics.shrinkage import Stretch
from luikax.physics.surroundings import AirState

Vector = Float[Array, " unknowns"]  # each field's values at every point, in turn
ByField = dict[Field, Float[Array, " points"]]

Tree = TypeVar("Tree")


class LinePiece:
    def __init__(self, physics: Physics, geometry: LineGeometry) -> None:
        self.physics = physics
        self.geometry = geometry
        self.fields = physics.fields
        # Each point has its own region's start, even on a shared node.
        start = self._by_region(
            lambda region: physics.initial_state(region, [geometry.positions])
        )
        self.start = State(*(jnp.broadcast_to(each, geometry.points) for each in start))
        self._masses = physics.densities()[geometry.grid.region] * geometry.volumes

    def initial(self) -> Vector:
        """The first unknowns. A shared node's mean keeps the water and the heat."""
        if len(self.geometry.in_region) == 1:
            return self._rows({each: self.start[each] for each in self.fields}).ravel()
        capacity = self._coefficients(self.start, None).capacity
        means = {}
        for field in self.fields:
            # The start is kept even where a law is broken, so that it can be blamed.
            own = jnp.nan_to_num(capacity[field, field], nan=1.0)
            # Counting from one value keeps a uniform start exactly uniform.
            first = self.start[field][0]
            excess = self.geometry.lumped(own * (self.start[field] - first))
            means[field] = first + excess / self.geometry.lumped(own)
        return self._rows(means).ravel()

    def state(self, air: AirState, y: Vector) -> State:
        """T and X at every point."""
        points = self.geometry.points
        unknowns = {
            field: y[row * points : (row + 1) * points]
            for row, field in enumerate(self.fields)
        }
        T, X = self.physics.state(air, unknowns)
        state = State(jnp.broadcast_to(T, X.shape), X)
        return self._with_jumps(state) if self.physics.setup.has_jumps else state

    def swelling(self, state: State) -> Float[Array, " points"]:
        """The volume ratio J at every point."""
        found = self._by_region(self.physics.swelling, state, self.start)
        return jnp.broadcast_to(found, self.geometry.points)

    def contacts(self, state: State) -> list[Contact]:
        """Each face, as it is now."""
        stretch = self._stretch(state)
        return [
            Contact(
                surface=face.surface,
                region=face.region,
                state=state_at(state, face),
                areas=area_of(face, stretch),
                swelling=None if stretch is None else stretch.swelling[face.point],
            )
            for face in self.geometry.faces
        ]

    def uptake(self, air: AirState, state: State) -> Uptake:
        """What the piece does to the air of a dryer."""
        return uptake(self.physics, air, self.contacts(state), self.release(air, state))

    def sources(self, air: AirState, state: State) -> Exchange | None:
        """S at every point."""

        def of_region(region: int, own: State, position: jax.Array) -> Exchange | None:
            mass = self._masses.sum()
            return self.physics.sources(region, air, own, [position], mass)

        return self._by_region(of_region, state, self.geometry.positions)

    def excess_pressure(self, air: AirState, y: Vector) -> Float[Array, " points"]:
        def of_region(region: int, own: State) -> jax.Array:
            return self.physics.excess_pressure(region, air, own)

        return self._by_region(of_region, self.state(air, y))

    def cooling_by_boiling(self, air: AirState, y: Vector) -> Float[Array, " points"]:
        """ΔH / c at each node: the kelvins that it loses with each kg/kg that boils."""
        state = self.state(air, y)
        capacity = self._coefficients(state, None).capacity
        lumped = self.geometry.lumped
        return lumped(self._latent_heat(state)) / lumped(capacity[HEAT, HEAT])

    def unbent(self, boiling: Boiling | None, y: Vector) -> Vector:
        """T and X, from the unknowns of a step in which points may boil."""
        if boiling is None:
            return y
        theta, X = jnp.split(y, 2)
        return self._rows({HEAT: boiling.temperature(theta, X), WATER: X}).ravel()

    def release(self, air: AirState, state: State) -> Release:
        if (inside := self.sources(air, state)) is None:
            return Release()
        volumes = self.geometry.volumes
        return Release(
            jnp.sum(volumes * inside.heat_in), jnp.sum(volumes * inside.water_out)
        )

    def with_held_values(
        self, air: AirState, y: Vector, *, evaporating: bool = False
    ) -> Vector:
        """The state with its held values in place, which may have jumped.

        Moisture that costs latent heat is left to `change`, unless `evaporating`.
        """
        for face in self.geometry.faces:
            T = y[face.point] if HEAT in self.fields else air.temperature
            held = self.physics.held_values(face.surface, face.region, air, T)
            for field, value in held.items():
                if evaporating or not self._cools_the_face(field, held):
                    index = self.fields.index(field) * self.geometry.points + face.point
                    y = jnp.where(np.arange(y.size) == index, value, y)
        return y

    def heat_of_jump(self, air: AirState, before: Vector, after: Vector) -> jax.Array:
        """The heat that it takes to put the held values in place."""
        rise, wetting = (after - before).reshape(2, -1)
        state = self.state(air, (before + after) / 2)
        capacity = self._coefficients(state, None).capacity
        heat = capacity[HEAT, HEAT] * rise - self._latent_heat(state) * wetting
        return jnp.sum(self.geometry.volumes * heat)

    def _latent_heat(self, state: State) -> jax.Array:
        """ρ ΔH at every point."""

        def of_region(region: int, own: State) -> jax.Array:
            material = self.physics.materials[region]
            return material.law("density", *own) * material.law("latent_heat", *own)

        return self._by_region(of_region, state)

    def _by_region(self, of_region: Callable[..., Tree], *at_points: Any) -> Tree:
        """Values at the points, each from of_region(its own region, *at_points)."""
        in_region = self.geometry.in_region
        if len(in_region) == 1:
            return of_region(0, *at_points)
        found = of_region(0, *only_at(in_region[0], at_points))
        for region in range(1, len(in_region)):
            own = of_region(region, *only_at(in_region[region], at_points))
            found = jax.tree.map(partial(jnp.where, in_region[region]), own, found)
        return found

    def _with_jumps(self, state: State) -> State:
        """The state with the water of each interface divided between its two points."""
        regions = len(self.geometry.in_region)
        interface = np.arange(regions - 1)
        above = jnp.argmax(self.geometry.in_region[1:], axis=1)
        below = above - 1
        region = np.arange(regions)[:, None]
        masses = (region == interface[None, :]) * self._masses[below][None, :]
        masses += (region == interface[None, :] + 1) * self._masses[above][None, :]
        shares = masses / masses.sum(axis=0, keepdims=True)
        T, W = (values[above] for values in state)
        divided = divided_water(self.physics.materials, shares, T, W, most_meeting=2)
        X = state.X
        for k in interface:
            X = jnp.where(self._is_point(below[k]), divided[k, k], X)
            X = jnp.where(self._is_point(above[k]), divided[k + 1, k], X)
        return State(state.T, X)

    def _stretch(self, state: State, fixed_areas: bool = False) -> Stretch | None:
        if not self.physics.setup.shrinks:
            return None
        swelling = self.swelling(state)
        areas = self.geometry.area_ratios(swelling)
        return Stretch(swelling, lax.stop_gradient(areas) if fixed_areas else areas)

    def activity(self, state: State) -> jax.Array | None:
        """The water activity at every point, if a potential in the body needs it."""
        materials = self.physics.materials
        if not any(each.material.has_potentials for each in materials):
            return None
        return activity_at_points(materials, self.geometry.grid.region, *state)

    def _coefficients(
        self, state: State, stretch: Stretch | None, activity: jax.Array | None = None
    ) -> Coefficients:
        swelling = None if stretch is None else stretch.swelling

        def of_region(region: int, state: State, J: Any, aw: Any) -> Coefficients:
            return self.physics.coefficients(region, state, J, activity=aw)

        return self._by_region(of_region, state, swelling, activity)

    def _cools_the_face(self, field: Field, held: Mapping[Field, jax.Array]) -> bool:
        """Whether holding this field makes water evaporate at the face's expense."""
        return field == WATER and HEAT in self.fields and HEAT not in held

    def _is_point(self, point: int | jax.Array) -> jax.Array:
        return jnp.arange(self.geometry.points) == point

    def _rows(self, values: ByField) -> Float[Array, "fields points"]:
        """One row for each field. XLA vectorises a selection, but not a `stack`."""
        first, *others = self.fields
        rows = values[first][None]
        for field in others:
            is_its_row = np.array(self.fields)[:, None] == field
            rows = jnp.where(is_its_row, values[field][None], rows)
        return rows


def state_at(state: State, face: Face) -> State:
    return State(state.T[face.point], state.X[face.point])


def area_of(face: Face, stretch: Stretch | None) -> jax.Array:
    return face.area if stretch is None else face.area * stretch.areas[face.point]
