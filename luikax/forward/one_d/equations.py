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

The points move with the solid, and dV is the volume at the start.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from luikax.forward.one_d.geometry import Face
from luikax.forward.one_d.piece import ByField, LinePiece, Vector, area_of, state_at
from luikax.physics.equations import HEAT, WATER, Coefficients, Entry, Field, State
from luikax.physics.shrinkage import Stretch
from luikax.physics.surroundings import AirState
from luikax.runtime.kernels import stored

# Lags, as shares of the held node's own diffusion time. Water that costs latent heat
# leaves more gently, or the node would turn colder than any law can bear.
_HELD_LAG = 1e-5
_EVAPORATING_LAG = 0.1


class Change(NamedTuple):
    """A piece at one time."""

    rate: Vector  # dy/dt
    state: State
    heat_in: jax.Array  # through its faces, before any is spent on evaporation


class _Crossing(NamedTuple):
    """What happens at a face."""

    inflow: dict[Field, jax.Array]  # through its whole area
    heat_in: jax.Array
    relaxing: dict[Field, jax.Array]  # M du/dt of the fields that it holds


class LineEquations(LinePiece):
    def change(self, air: AirState, y: Vector, fixed_areas: bool = False) -> Change:
        """The rates at a state. With `fixed_areas`, slopes hold the shape fixed."""
        boiling = air.within.boiling
        y = self.unbent(boiling, y)
        state = self.state(air, y)
        stretch = self._stretch(state, fixed_areas)
        activity = self.activity(state)
        terms = self._coefficients(state, stretch, activity)
        capacity = self._capacities(air, y, terms)

        gains = self._conducted(terms, y, state, stretch)
        if (inside := self.sources(air, state)) is not None:
            for field in self.fields:
                source = inside.inflow(inside.water_out)[field]
                gains[field] += self.geometry.lumped(source)

        relaxations = {}
        heat_in = jnp.zeros(())
        for face in self.geometry.faces:
            crossing = self._through(face, air, state, activity, stretch, terms, gains)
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
        if boiling is not None:
            T, X = jnp.split(y, 2)
            rates[HEAT] = boiling.rate_of_theta(T, X, rates[HEAT], rates[WATER])
        return Change(stored(self._rows(rates)).ravel(), state, heat_in)

    def _capacities(
        self, air: AirState, y: Vector, terms: Coefficients
    ) -> dict[Entry, jax.Array]:
        """The capacities C of the unknowns, which on an interface are not X."""
        capacity = dict(terms.capacity)
        # Beside a potential, ε is 0, and so the heat balance holds no rate of X.
        materials = [each.material for each in self.physics.materials]
        is_coupled = HEAT in self.fields and not all(
            m.has_potentials for m in materials
        )
        if self.physics.setup.has_jumps and is_coupled:
            _, slope = jax.linearize(lambda y: self.state(air, y).X, y)
            by_T, by_W = jax.vmap(slope)(np.eye(2).repeat(self.geometry.points, axis=1))
            capacity[HEAT, HEAT] += capacity[HEAT, WATER] * by_T
            capacity[HEAT, WATER] *= by_W
        return capacity

    def _conducted(
        self, terms: Coefficients, y: Vector, state: State, stretch: Stretch | None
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
        activities: jax.Array | None,
        stretch: Stretch | None,
        terms: Coefficients,
        gains: ByField,
    ) -> _Crossing:
        here = state_at(state, face)
        area = area_of(face, stretch)
        swelling = None if stretch is None else stretch.swelling[face.point]
        activity = None if activities is None else activities[face.point]
        exchange = self.physics.exchange(
            face.surface, face.region, air, here, swelling, activity
        )

        relaxing = {}
        for field, held in exchange.held.items():
            conductance = terms.conductance[field, field]
            if field == WATER:
                # The wetter side sets the rate, as a dry body may not conduct at all.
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


def _stretched(weights: jax.Array, stretch: Stretch | None) -> jax.Array:
    return weights if stretch is None else weights * stretch.areas**2 / stretch.swelling
