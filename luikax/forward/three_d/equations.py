"""The equations of `physics.equations` on a grid in two or three dimensions.

With N_i the shape function of node i, the residual of each field's balance there is

    R_i = V_i C_i u′_i − (V_i S_i + A_i inflow_i) + ∫ K ∇u · ∇N_i dV,

where V_i = ∫ N_i dV and A_i = ∫ N_i dA. These are the stored, the exchanged and the
conducted parts. The grid supplies the last.

At a node whose value is held, the residual is the change of that value, so it stays as
it was set. What the water balance then lacks is the water that leaves, and it costs its
latent heat like any other.

The nodes move with the solid. V, A and dV are those at the start, and shrinkage enters
as a factor on the exchange and on K.
"""

from collections.abc import Callable, Collection
from functools import partial
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.forward.three_d.grid import BodyGrid, Flow, Nodal, Operator, Scalar
from luikax.forward.three_d.piece import GriddedPiece, part_of
from luikax.physics.equations import HEAT, WATER, Entry, Physics, State
from luikax.physics.shrinkage import Stretch
from luikax.physics.surroundings import AirState
from luikax.runtime.derivatives import dependence

# A held node gives up its water at a stroke, which chills it for an instant far beyond
# the range of any law. So the laws see no T below the lower of these two.
_COLDEST = -40.0  # °C
_BELOW_AMBIENT = 20.0  # K


class ImplicitStep(NamedTuple):
    """A step whose state is guess + δ, and whose rate is rate + gain × δ."""

    air: AirState
    guess: Nodal
    rate: Nodal
    gain: Scalar


class NodalTerms(NamedTuple):
    """The parts of the residual that need no neighbours."""

    stored: Nodal
    exchanged: Nodal
    # One for each of the equations' `flows`.
    conductances: list[Float[Array, " sites"]]
    # What a kilogram of water costs as it leaves each node whose moisture is held.
    latent_heat: Float[Array, " nodes"] | None
    # X less its node's unknown, where X jumps between regions.
    jumps: Float[Array, " sites"] | None
    # From the air and the heaters, but for what holds a temperature.
    heat_in: Scalar


class Linearised(NamedTuple):
    """The equations near some state."""

    residual: Nodal
    # The Jacobian, preconditioned.
    operator: Operator
    # Turns a residual into about the error that it stands for.
    precondition: Operator
    # What to add to a Newton step for it to conserve water exactly.
    water_shift: Callable[[Nodal], Nodal]


class Equations(GriddedPiece):
    """The discrete balances. `idle` are the entries of K that are known to be 0."""

    def __init__(
        self, physics: Physics, grid: BodyGrid, idle: Collection[Entry]
    ) -> None:
        super().__init__(physics, grid)
        setup = physics.setup
        given = physics.coefficients(0, physics.initial_state()).conductance
        # None stands for all directions alike.
        self.directions: list[int | None] = [None]
        if setup.has_directions:
            self.directions = list(range(len(setup.shape.coordinates)))
        entries = [entry for entry in given if entry not in idle]
        self.flows = list(product(entries, self.directions))

        self._cools_held_nodes = self.holds_moisture and HEAT in self.fields
        self._held_follows_T = HEAT in self.fields and any(
            each.humidity and not each.temperature for each in setup.surfaces
        )
        self._is_local = not (setup.shrinks or setup.has_jumps or self._held_follows_T)

    def residual(self, step: ImplicitStep, change: Nodal) -> Nodal:
        return self._residual(step, self._nodal_terms(step, change), change)

    def heat_in(self, step: ImplicitStep, change: Nodal) -> Scalar:
        """The heat that enters, before any is spent on evaporation.

        Whatever holds a node's temperature supplies what its balance lacks.
        """
        terms = self._nodal_terms(step, change)
        lacking = self._balances(terms, step.guess + change)[self.row[HEAT]]
        return terms.heat_in + jnp.sum(
            jnp.where(self.held[self.row[HEAT]], lacking, 0.0)
        )

    def linearise(
        self, step: ImplicitStep, change: Nodal, scale: Float[Array, " fields"]
    ) -> Linearised:
        """The unknowns of the result are in units of each field's scale."""
        rows = range(len(self.fields))
        water = self.row[WATER]
        zeros = jnp.zeros_like(change)
        terms, derivative = jax.linearize(partial(self._nodal_terms, step), change)
        # If a node's terms depend on that node alone, one pass for each field gives
        # all their derivatives. `local[j][i]` is that of balance i in field j.
        slopes = [derivative(zeros.at[row].set(1.0)) for row in rows]
        local = [slope.stored + slope.exchanged for slope in slopes]
        precondition = self._preconditioner(terms, slopes, scale)

        def at_nodes(moved: Nodal) -> Nodal:
            if self._is_local:
                return sum((local[row] * moved[row][None] for row in rows), zeros)
            changed = derivative(moved)
            return changed.stored + changed.exchanged

        if self._is_local:
            # The grid's own derivative is quicker than that of autodiff.
            flows = self._flows(terms, slopes)
            outflow, linear_outflow = self.grid.linearised(flows, step.guess + change)
            total = self._with_latent_heat(
                terms.stored + terms.exchanged + outflow, terms
            )
            residual = jnp.where(self.held, change, total)

            def jacobian_times(moved: Nodal) -> Nodal:
                total = self._with_latent_heat(
                    at_nodes(moved) + linear_outflow(moved), terms
                )
                return jnp.where(self.held, 0.0, total)

        else:
            residual, whole = jax.linearize(
                partial(self._residual, step), terms, change
            )

            def jacobian_times(moved: Nodal) -> Nodal:
                return whole(derivative(moved), moved)

        def water_shift(moved: Nodal) -> Nodal:
            if self.holds_moisture:
                return zeros
            surplus = residual[water].sum() + at_nodes(moved)[water].sum()
            return zeros.at[water].set(-surplus / local[water][water].sum())

        def operator(scaled: Nodal) -> Nodal:
            return precondition(jacobian_times(scale[:, None] * scaled))

        return Linearised(residual, operator, precondition, water_shift)

    def _preconditioner(
        self,
        terms: NodalTerms,
        slopes: list[NodalTerms],
        scale: Float[Array, " fields"],
    ) -> Operator:
        """Block Gauss–Seidel: water first, then heat with that water's latent heat.

        Boiling ties the water back to the heat. Then the heat's own block is its Schur
        complement at each node, and the water is solved once more.
        """
        conductances = dict(zip(self.flows, terms.conductances, strict=True))
        local = [slope.stored + slope.exchanged for slope in slopes]
        rows = range(len(self.fields))
        exchanges = [slopes[row].exchanged[row] for row in rows]
        boils = self.physics.setup.boils
        if boils:
            exchanges[HEAT] -= (
                local[WATER][HEAT] * local[HEAT][WATER] / local[WATER][WATER]
            )
        inverses = [
            self.grid.preconditioner(
                conductances=[
                    conductances[(field, field), each] for each in self.directions
                ],
                storage=jnp.abs(slopes[row].stored[row]),
                exchange=jnp.abs(exchanges[row]),
                held=self.held[row],
            )
            for field, row in self.row.items()
        ]

        def precondition(target: Nodal) -> Nodal:
            found: dict[int, Array] = {}
            for row in reversed(rows):
                left = target[row]
                for other, answer in found.items():
                    left -= local[other][row] * answer
                found[row] = inverses[row](left)
            if boils:
                found[WATER] -= inverses[WATER](local[HEAT][WATER] * found[HEAT])
            answers = jnp.stack([found[row] for row in rows])
            if self._held_follows_T:
                answers = jnp.where(self.held, target, answers)
            return answers / scale[:, None]

        return precondition

    def _residual(self, step: ImplicitStep, terms: NodalTerms, change: Nodal) -> Nodal:
        """The residual, with held nodes treated as the module's docstring says."""
        values = step.guess + change
        if self._held_follows_T:
            change = values - self.hold(step.air, values)
        return jnp.where(self.held, change, self._balances(terms, values))

    def _balances(self, terms: NodalTerms, values: Nodal) -> Nodal:
        outflow = self.grid.outflow(self._flows(terms, slopes=[]), values)
        return self._with_latent_heat(terms.stored + terms.exchanged + outflow, terms)

    def _with_latent_heat(self, total: Nodal, terms: NodalTerms) -> Nodal:
        """The balances with the latent heat of the water that leaves held nodes."""
        if terms.latent_heat is None:
            return total
        water_out = -total[self.row[WATER]]
        return total.at[self.row[HEAT]].add(terms.latent_heat * water_out)

    def _nodal_terms(self, step: ImplicitStep, change: Nodal) -> NodalTerms:
        values = self._not_too_cold(step.air, step.guess + change)
        rates = step.rate + step.gain * change
        state_of = partial(self.state, step.air)
        has_jumps = self.physics.setup.has_jumps
        if has_jumps and HEAT in self.fields:
            # Latent heat goes with each region's own X.
            state, state_rates = jax.jvp(state_of, (values,), (rates,))
        else:
            state = state_of(values)
            state_rates = State(rates[0], rates[-1])
        stretch = self.stretch(state)
        stored, conductances = self._in_the_body(state, state_rates, stretch)
        exchanged, latent_heat, heat_in = self._on_the_surfaces(
            step.air, state, stretch
        )
        for region, nodes in enumerate(self.grid.region_nodes):
            if (inside := self.sources(region, step.air, state)) is not None:
                inflow = inside.inflow(inside.water_out)
                gains = jnp.stack([inflow[field] for field in self.fields])
                volumes = self.grid.volumes[region, nodes][None]
                exchanged = exchanged.at[:, nodes].add(-gains * volumes)
        jumps = None
        if has_jumps:
            excess = state.X - values[self.row[WATER]][None]
            parts = enumerate(self.grid.region_nodes)
            jumps = self.grid.on_sites(
                [excess[region, nodes] for region, nodes in parts]
            )
        return NodalTerms(stored, exchanged, conductances, latent_heat, jumps, heat_in)

    def _in_the_body(
        self, whole: State, rates: State, stretch: Stretch | None
    ) -> tuple[Nodal, list[Array]]:
        """V C u′ at the nodes, and K at the sites."""
        stored = jnp.zeros(self.shape)
        swelling = None if stretch is None else stretch.swelling
        by_region: list[list[Array]] = [[] for _ in self.flows]
        for region, nodes in enumerate(self.grid.region_nodes):
            state = part_of(whole, region, nodes)
            along = {
                each: self.physics.coefficients(region, state, swelling, each or 0)
                for each in self.directions
            }
            terms = along[self.directions[0]]
            gains = dict.fromkeys(self.fields, jnp.zeros_like(state.X))
            for (field, unknown), capacity in terms.capacity.items():
                gains[field] += capacity * part_of(rates, region, nodes)[unknown]
            volumes = self.grid.volumes[region, nodes][None]
            stored = stored.at[:, nodes].add(jnp.stack(list(gains.values())) * volumes)
            for (entry, direction), parts in zip(self.flows, by_region, strict=True):
                conductance = along[direction].conductance[entry]
                if stretch is not None:
                    conductance *= stretch.areas**2 / stretch.swelling
                parts.append(jnp.full_like(state.X, conductance))
        return stored, [self.grid.on_sites(parts) for parts in by_region]

    def _on_the_surfaces(
        self, air: AirState, whole: State, stretch: Stretch | None
    ) -> tuple[Nodal, Array | None, Scalar]:
        """−A inflow; the latent heat at nodes with held moisture; and the heat in."""
        exchanged = jnp.zeros(self.shape)
        latent_heat = jnp.zeros(self.shape[1]) if self._cools_held_nodes else None
        heat_in = jnp.zeros(())
        contacts = self._contacts(whole, stretch)
        for patch, (surface, region, state, areas, swelling) in zip(
            self.grid.patches, contacts, strict=True
        ):
            exchange = self.physics.exchange(surface, region, air, state, swelling)
            inflow = exchange.inflow(exchange.water_out)
            losses = jnp.stack([-inflow[field] for field in self.fields])
            exchanged = exchanged.at[:, patch.nodes].add(losses * areas[None])
            heat_in += jnp.sum(areas * exchange.heat_in)
            if latent_heat is not None and WATER in exchange.held:
                latent_heat = latent_heat.at[patch.nodes].set(exchange.latent_heat)
        return exchanged, latent_heat, heat_in

    def _not_too_cold(self, air: AirState, values: Nodal) -> Nodal:
        if not self._cools_held_nodes or self.physics.setup.is_dimensionless:
            return values
        ambient = jnp.minimum(self.start.T.min(), air.temperature)
        coldest = jnp.minimum(_COLDEST, ambient - _BELOW_AMBIENT)
        heat = self.row[HEAT]
        return values.at[heat].set(jnp.maximum(values[heat], coldest))

    def _flows(self, terms: NodalTerms, slopes: list[NodalTerms]) -> list[Flow]:
        """The flows for the grid. `slopes` is empty if no derivatives are wanted."""
        flows = []
        for index, ((into, driver), direction) in enumerate(self.flows):
            rows = self._rows_that_change((into, driver), direction) if slopes else []
            flow = Flow(
                into=self.row[into],
                driver=self.row[driver],
                direction=direction,
                conductance=terms.conductances[index],
                slopes={row: slopes[row].conductances[index] for row in rows},
                jumps=terms.jumps if driver == WATER else None,
            )
            flows.append(flow)
        return flows

    def _rows_that_change(self, entry: Entry, direction: int | None) -> list[int]:
        """The fields on which a conductance depends. Any other would only cost time."""

        def in_every_region(T: Array, X: Array) -> Array:
            found = [
                self.physics.coefficients(region, State(T, X), direction=direction or 0)
                for region in range(len(self.grid.region_nodes))
            ]
            return jnp.stack([terms.conductance[entry] for terms in found])

        used = dependence(in_every_region, np.ones(()), np.ones(()))
        return [row for field, row in self.row.items() if field in used]
