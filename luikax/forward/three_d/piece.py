"""One piece on a grid: from the unknowns at its nodes to its state, shape and faces.

Where the activity is continuous between regions, a shared node's unknown is its mean
moisture content. A state's X then has a row for each region.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array, Float

from luikax.forward.three_d.grid import AnyArray, BodyGrid, Nodal, Patch
from luikax.physics.dryer import Contact, Uptake, uptake
from luikax.physics.equations import (
    HEAT,
    WATER,
    Exchange,
    Field,
    Physics,
    Release,
    State,
    held_fields,
)
from luikax.physics.interfaces import divided_water
from luikax.physics.shrinkage import Stretch, area_ratio
from luikax.physics.surroundings import AirState


class GriddedPiece:
    def __init__(self, physics: Physics, grid: BodyGrid) -> None:
        self.physics = physics
        self.grid = grid
        self.fields = physics.fields
        self.row = {field: row for row, field in enumerate(self.fields)}
        self.shape = (len(self.fields), grid.volumes.shape[1])
        self.air_at = physics.surroundings.air_at
        self.masses = physics.densities()[:, None] * grid.volumes
        self.start = self._start()

        self.held = jnp.zeros(self.shape, bool)
        self.holds_moisture = False
        for patch in grid.patches:
            for field in held_fields(physics.setup, patch.surface):
                self.held = self.held.at[self.row[field], patch.nodes].set(True)
                self.holds_moisture |= field == WATER

    def initial(self) -> Nodal:
        """The first unknowns. A shared node's mean keeps the water and the heat."""
        if len(self.masses) == 1:
            return jnp.stack(
                [jnp.full(self.shape[1], self.start[each]) for each in self.fields]
            )
        capacities = [
            self.physics.coefficients(region, part_of(self.start, region)).capacity
            for region in range(len(self.masses))
        ]
        rows = []
        for field in self.fields:
            by_region = [
                jnp.full(self.shape[1], each[field, field]) for each in capacities
            ]
            # The start is kept even where a law is broken, so that it can be blamed.
            weights = jnp.nan_to_num(jnp.stack(by_region), nan=1.0) * self.grid.volumes
            # Counting from one value keeps a uniform start exactly uniform.
            first = self.start[field][0, 0]
            excess = jnp.sum(weights * (self.start[field] - first), axis=0)
            rows.append(first + excess / weights.sum(axis=0))
        return jnp.stack(rows)

    def both(self, air: AirState, values: Nodal) -> Float[Array, "2 nodes"]:
        """T, and the unknown for X, at every node."""
        return jnp.stack(jnp.broadcast_arrays(*self._unknowns(air, values)))

    def state(self, air: AirState, values: Nodal) -> State:
        """T and X at the nodes. An isothermal body has one T for them all."""
        T, W = self._unknowns(air, values)
        if not self.physics.setup.has_jumps:
            return State(T, W)
        nodes, most_meeting = self.grid.interfaces
        divided = divided_water(
            self.physics.materials,
            self._mass_shares(nodes),
            jnp.broadcast_to(T, W.shape)[nodes],
            W[nodes],
            most_meeting,
        )
        X = jnp.broadcast_to(W, self.masses.shape)
        is_present = self.masses[:, nodes] > 0
        return State(T, X.at[:, nodes].set(jnp.where(is_present, divided, X[:, nodes])))

    def stretch(self, state: State) -> Stretch | None:
        """How far the body has shrunk, or None if it is rigid."""
        if not self.physics.setup.shrinks:
            return None
        volume = jnp.zeros(())
        for region, nodes in enumerate(self.grid.region_nodes):
            now, first = (part_of(each, region, nodes) for each in (state, self.start))
            swelling = self.physics.swelling(region, now, first)
            volume += jnp.sum(self.grid.volumes[region, nodes] * swelling)
        mean = volume / self.grid.volumes.sum()
        return Stretch(mean, area_ratio(self.physics, mean, mean))

    def contacts(self, state: State) -> list[Contact]:
        """Each patch, as it is now."""
        return self._contacts(state, self.stretch(state))

    def _contacts(self, state: State, stretch: Stretch | None) -> list[Contact]:
        return [
            Contact(
                surface=surface,
                region=region,
                state=part_of(state, region, nodes),
                areas=jnp.asarray(areas if stretch is None else areas * stretch.areas),
                swelling=None if stretch is None else stretch.swelling,
            )
            for surface, region, nodes, areas in self.grid.patches
        ]

    def uptake(self, air: AirState, state: State) -> Uptake:
        """What the piece does to the air of a dryer."""
        return uptake(self.physics, air, self.contacts(state), self.release(air, state))

    def sources(self, region: int, air: AirState, whole: State) -> Exchange | None:
        """S at the nodes of a region."""
        nodes = self.grid.region_nodes[region]
        position = [each[nodes] for each in self.grid.positions]
        return self.physics.sources(
            region, air, part_of(whole, region, nodes), position, self.masses.sum()
        )

    def release(self, air: AirState, state: State) -> Release:
        heat, water = Release()
        for region, nodes in enumerate(self.grid.region_nodes):
            if (inside := self.sources(region, air, state)) is not None:
                volumes = self.grid.volumes[region, nodes]
                heat += jnp.sum(volumes * inside.heat_in)
                water += jnp.sum(volumes * inside.water_out)
        return Release(heat, water)

    def hold(self, air: AirState, values: Nodal) -> Nodal:
        """The unknowns with the held values in place. A held X may follow a held T."""
        for field in self.fields:
            for patch in self.grid.patches:
                if field in held_fields(self.physics.setup, patch.surface):
                    T = part_of(self._unknowns(air, values), 0, patch.nodes).T
                    held = self._held_on(patch, field, air, T)
                    values = values.at[self.row[field], patch.nodes].set(held)
        return values

    def _held_on(self, patch: Patch, field: Field, air: AirState, T: Array) -> Array:
        def in_region(region: int) -> Array:
            return self.physics.held_values(patch.surface, region, air, T)[field]

        if field == HEAT or not self.physics.setup.has_jumps:
            return in_region(patch.region)
        shares = self._mass_shares(patch.nodes)
        parts = [
            jnp.where(own > 0, own * in_region(region), 0.0)
            for region, own in enumerate(shares)
        ]
        return jnp.stack(parts).sum(axis=0)

    def _unknowns(self, air: AirState, values: Nodal) -> State:
        return self.physics.state(air, dict(zip(self.fields, values, strict=True)))

    def _mass_shares(self, nodes: AnyArray) -> Float[Array, "regions nodes"]:
        masses = self.masses[:, nodes]
        return masses / masses.sum(axis=0, keepdims=True)

    def _start(self) -> State:
        """The start, with a row for each region and a stand-in off its own nodes."""
        positions = self.grid.positions
        regions = range(len(self.masses))
        starts = [self.physics.initial_state(region, positions) for region in regions]
        if len(starts) == 1:
            return starts[0]
        is_present = self.grid.volumes > 0

        def by_region(values: Sequence[Array]) -> Array:
            rows = jnp.stack([jnp.full(self.shape[1], each) for each in values])
            stand_in = jnp.where(is_present, rows, -jnp.inf).max(axis=0, keepdims=True)
            return jnp.where(is_present, rows, stand_in)

        return State(*map(by_region, zip(*starts, strict=True)))


def part_of(state: State, region: int, nodes: AnyArray | slice = slice(None)) -> State:
    """A region's state, from a T and X given as scalars, by node, or by both."""

    def part(values: Array) -> Array:
        if values.ndim == 0:
            return values
        return values[nodes] if values.ndim == 1 else values[region, nodes]

    return State(*map(part, state))
