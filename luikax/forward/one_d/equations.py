"""The equations of `physics.equations` on spectral elements, for one piece.

With φ_i the Lagrange polynomial of node i, the weak form of each balance is

    ∫ C ∂u/∂t φ_i dV = −∫ K ∇u · ∇φ_i dV + ∫ S φ_i dV + Σ_faces A inflow φ_i.

The integrals use the Gauss–Lobatto rule on the nodes themselves. The left side is then
M_i du_i/dt, where M_i = ∫ C φ_i dV couples only the fields at one node. The φ_i add up
to 1, so water and energy are conserved to rounding errors.

A held value replaces its node's balance by a quick relaxation toward that value,

    M_i du_i/dt = (u_held − u_i) ∫ K ∇φ_i · ∇φ_i dV / lag.

What the water balance then lacks is the water that leaves, and it costs its latent
heat like any other. The lag shrinks with the grid, so it is part of the measured error.

The points move with the solid, and dV is the volume at the start. Where the activity
is continuous between regions, a shared node's unknown is its mean moisture content.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, TypeVar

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
    Entry,
    Field,
    Physics,
    State,
)
from luikax.physics.interfaces import divided_water
from luikax.physics.surroundings import AirState

# Lags, as shares of the held node's own diffusion time. Water that costs latent heat
# leaves more gently, or the node would turn colder than any law can bear.
_HELD_LAG = 1e-5
_EVAPORATING_LAG = 0.1

Vector = Float[Array, " unknowns"]  # each field's values at every point, in turn
ByField = dict[Field, Float[Array, " points"]]

Tree = TypeVar("Tree")


class Change(NamedTuple):
    """A piece at one time."""

    rate: Vector  # dy/dt
    state: State
    heat_in: jax.Array  # through its faces, before any is spent on evaporation


class _Stretch(NamedTuple):
    """At each point: J, and the ratio α of an area to what it was at the start."""

    swelling: jax.Array
    areas: jax.Array


class _Crossing(NamedTuple):
    """What happens at a face."""

    inflow: dict[Field, jax.Array]  # through its whole area
    heat_in: jax.Array
    relaxing: dict[Field, jax.Array]  # M du/dt of the fields that it holds


class LineEquations:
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
        """A shared node takes the mean that keeps the water and the heat."""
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
        """J."""
        found = self._by_region(
            lambda region: self.physics.swelling(region, state, self.start)
        )
        return jnp.broadcast_to(found, self.geometry.points)

    def change(self, air: AirState, y: Vector, fixed_areas: bool = False) -> Change:
        """With `fixed_areas`, derivatives leave out the change of the body's shape."""
        state = self.state(air, y)
        stretch = self._stretch(state, fixed_areas)
        terms = self._coefficients(state, stretch)
        capacity = self._capacities(air, y, terms)

        gains = self._conducted(terms, y, state, stretch)
        for field, source in terms.source.items():
            gains[field] += self.geometry.lumped(source)

        relaxations = {}
        heat_in = jnp.zeros(())
        for face in self.geometry.faces:
            crossing = self._through(face, air, state, stretch, terms, gains)
            heat_in += crossing.heat_in
            for field in self.fields:
                gains[field] += self._is_point(face.point) * crossing.inflow[field]
            for field, gain in crossing.relaxing.items():
                relaxations[field, face.point] = gain

        # M is upper triangular, so the rates follow by back substitution.
        rates: ByField = {}
        for field in reversed(self.fields):
            gain = gains[field]
            for other, rate in rates.items():
                if (field, other) in capacity:
                    gain -= self.geometry.lumped(capacity[field, other]) * rate
            for (held, point), relaxation in relaxations.items():
                if held == field:
                    if field == HEAT:  # whatever holds T supplies what is lacking
                        heat_in += relaxation - gain[point]
                    gain = jnp.where(self._is_point(point), relaxation, gain)
            rates[field] = gain * (1 / self.geometry.lumped(capacity[field, field]))
        return Change(self._rows(rates).ravel(), state, heat_in)

    def uptake(self, air: AirState, state: State) -> Uptake:
        """What the piece does to the air of a dryer."""
        stretch = self._stretch(state)
        contacts = [
            Contact(face.surface, face.region, _at(state, face), _area(face, stretch))
            for face in self.geometry.faces
        ]
        return uptake(self.physics, air, contacts)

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
        latent_heat = self._by_region(
            lambda region: self.physics.surface_latent_heat(region, state)
        )
        per_moisture = capacity[HEAT, WATER] - latent_heat * capacity[WATER, WATER]
        heat = capacity[HEAT, HEAT] * rise + per_moisture * wetting
        return jnp.sum(self.geometry.volumes * heat)

    def _by_region(self, of_region: Callable[[int], Tree]) -> Tree:
        """Values at the points, each from its own region."""
        in_region = self.geometry.in_region
        found = of_region(0)
        for region in range(1, len(in_region)):
            select = partial(jnp.where, in_region[region])
            found = jax.tree.map(select, of_region(region), found)
        return found

    def _with_jumps(self, state: State) -> State:
        """The state with the water of each interface divided between its two points."""
        regions = len(self.geometry.in_region)
        interface = np.arange(regions - 1)
        above = jnp.argmax(self.geometry.in_region[1:], axis=1)
        below = above - 1
        masses = jnp.zeros((regions, regions - 1))
        masses = masses.at[interface, interface].set(self._masses[below])
        masses = masses.at[interface + 1, interface].set(self._masses[above])
        shares = masses / masses.sum(axis=0, keepdims=True)
        T, W = (values[above] for values in state)
        divided = divided_water(self.physics.materials, shares, T, W, most_meeting=2)
        X = state.X.at[below].set(divided[interface, interface])
        return State(state.T, X.at[above].set(divided[interface + 1, interface]))

    def _stretch(self, state: State, fixed_areas: bool = False) -> _Stretch | None:
        if not self.physics.setup.shrinks:
            return None
        swelling = self.swelling(state)
        areas = self.geometry.area_ratios(swelling)
        return _Stretch(swelling, lax.stop_gradient(areas) if fixed_areas else areas)

    def _coefficients(self, state: State, stretch: _Stretch | None) -> Coefficients:
        swelling = None if stretch is None else stretch.swelling
        return self._by_region(
            lambda region: self.physics.coefficients(region, state, swelling)
        )

    def _capacities(
        self, air: AirState, y: Vector, terms: Coefficients
    ) -> dict[Entry, jax.Array]:
        """C, for the rates of the unknowns. On an interface those are not X's own."""
        capacity = dict(terms.capacity)
        if self.physics.setup.has_jumps and HEAT in self.fields:
            _, slope = jax.linearize(lambda y: self.state(air, y).X, y)
            by_T, by_W = jax.vmap(slope)(np.eye(2).repeat(self.geometry.points, axis=1))
            capacity[HEAT, HEAT] += capacity[HEAT, WATER] * by_T
            capacity[HEAT, WATER] *= by_W
        return capacity

    def _conducted(
        self, terms: Coefficients, y: Vector, state: State, stretch: _Stretch | None
    ) -> ByField:
        """−∫ K ∇u · ∇φ_i dV: what each node gains from its neighbours."""
        geometry = self.geometry
        rows = y.reshape(len(self.fields), geometry.points)
        if self.physics.setup.has_jumps:
            rows = self._rows({field: state[field] for field in self.fields})
        slopes = (rows @ geometry.grid.gradient) * geometry.per_width[None, :]
        gradients = dict(zip(self.fields, slopes, strict=True))

        fluxes: ByField = {}
        for (field, driver), conductance in terms.conductance.items():
            flux = -conductance * gradients[driver]
            fluxes[field] = fluxes[field] + flux if field in fluxes else flux
        for drive in terms.drives:
            gradient = (drive.potential @ geometry.grid.gradient) * geometry.per_width
            for field, conductance in drive.conductance.items():
                fluxes[field] -= conductance * gradient

        weights = _stretched(geometry.volumes * geometry.per_width, stretch)
        gains = (self._rows(fluxes) * weights[None, :]) @ geometry.grid.gather
        return dict(zip(self.fields, gains, strict=True))

    def _through(
        self,
        face: Face,
        air: AirState,
        state: State,
        stretch: _Stretch | None,
        terms: Coefficients,
        gains: ByField,
    ) -> _Crossing:
        here = _at(state, face)
        area = _area(face, stretch)
        swelling = None if stretch is None else stretch.swelling[face.point]
        exchange = self.physics.exchange(face.surface, face.region, air, here, swelling)

        relaxing = {}
        for field, held in exchange.held.items():
            conductance = terms.conductance[field, field]
            if field == WATER:
                # The wetter side sets the pace, as a dry body may not conduct at all.
                wetted = here._replace(X=jnp.maximum(here.X, held))
                conductance += self.physics.moisture_conductance(face.region, wetted)
            is_gentle = self._cools_the_face(field, exchange.held)
            lag = _EVAPORATING_LAG if is_gentle else _HELD_LAG
            # ∫ K ∇φ_i · ∇φ_i dV, for the face's node.
            stiffness = jnp.sum(self.geometry.volumes * conductance * face.slopes**2)
            relaxing[field] = stiffness / lag * (held - here[field])

        water_out = exchange.water_out
        if WATER in relaxing:
            water_out = (gains[WATER][face.point] - relaxing[WATER]) / area
        inflow = {
            field: area * flux for field, flux in exchange.inflow(water_out).items()
        }
        return _Crossing(inflow, area * exchange.heat_in, relaxing)

    def _cools_the_face(self, field: Field, held: Mapping[Field, jax.Array]) -> bool:
        """Whether holding this field makes water evaporate at the face's expense."""
        return field == WATER and HEAT in self.fields and HEAT not in held

    def _is_point(self, point: int) -> np.ndarray:
        return np.arange(self.geometry.points) == point

    def _rows(self, values: ByField) -> Float[Array, "fields points"]:
        """One row for each field. XLA vectorises a selection, but not a `stack`."""
        first, *others = self.fields
        rows = values[first][None]
        for field in others:
            is_its_row = np.array(self.fields)[:, None] == field
            rows = jnp.where(is_its_row, values[field][None], rows)
        return rows


def _at(state: State, face: Face) -> State:
    return State(state.T[face.point], state.X[face.point])


def _area(face: Face, stretch: _Stretch | None) -> jax.Array:
    return face.area if stretch is None else face.area * stretch.areas[face.point]


def _stretched(weights: jax.Array, stretch: _Stretch | None) -> jax.Array:
    return weights if stretch is None else weights * stretch.areas**2 / stretch.swelling
