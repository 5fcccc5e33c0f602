"""All that is marched through time: a piece from each layer, and the totals."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.forward.one_d.equations import LineEquations
from luikax.forward.one_d.piece import Vector
from luikax.physics.dryer import Bed, Uptake
from luikax.physics.equations import State
from luikax.physics.sensors import Piece, Sensors
from luikax.physics.surroundings import AirState

Pieces = Float[Array, "layers unknowns"]


class Load:
    """The marched system. `within` is a time on the same smooth piece as `t`."""

    def __init__(self, equations: LineEquations, sensors: Sensors) -> None:
        self.equations = equations
        self.sensors = sensors
        self.setup = equations.physics.setup
        self.bed = Bed(equations.physics, sensors.piece_mass)
        self.air_at = equations.physics.surroundings.air_at
        # Which sensors they are.
        self.totals = np.flatnonzero(sensors.is_total)

    def initial(self) -> Vector:
        pieces = jnp.tile(self.equations.initial(), (self.bed.layers, 1))
        return joined(pieces, jnp.zeros(len(self.totals)))

    def split(self, y: Vector) -> tuple[Pieces, Float[Array, " totals"]]:
        count = y.size - len(self.totals)
        return y[:count].reshape(self.bed.layers, -1), y[count:]

    def states(self, air: AirState, y: Vector) -> State:
        """T and X, shaped (layers, points)."""
        return self.bed.mapped(partial(self.equations.state, air), self.split(y)[0])

    def rate(self, t: jax.Array, within: jax.Array, y: Vector) -> Vector:
        inlet = self.air_at(t, within)
        pieces, totals = self.split(y)

        def of_piece(air: AirState, piece: Vector) -> tuple[Vector, jax.Array]:
            change = self.equations.change(air, piece)
            if not totals.size:
                return change.rate, totals
            inside = self.equations.release(air, change.state).heat
            seen = Piece(change.state, air, inlet, change.heat_in, inside)
            return change.rate, self.sensors.read(seen, self.sensors.is_total)

        mixtures = self.bed.mixtures(inlet, self.uptake, pieces)
        rates, readings = self.bed.each_layer(of_piece, inlet, mixtures, pieces)
        if not totals.size:
            return rates.ravel()
        return joined(rates, self.sensors.over_layers(readings)[self.totals])

    def with_held_values(
        self, t: jax.Array, within: jax.Array, y: Vector, *, evaporating: bool = False
    ) -> Vector:
        """The state with its held values in place. A jump's heat counts as energy."""
        air = self.air_at(t, within)
        pieces, totals = self.split(y)
        hold = partial(self.equations.with_held_values, air, evaporating=evaporating)
        held = self.bed.mapped(hold, pieces)
        probes = [self.setup.probes[index] for index in self.totals]
        is_energy = np.array([probe.measures == "energy" for probe in probes])
        if is_energy.any() and self.setup.dryer is None:
            heat = self.equations.heat_of_jump(air, pieces[0], held[0])
            totals += is_energy * heat / self.sensors.piece_mass
        return joined(held, totals)

    def readings(self, inlet: AirState, states: State, totals: jax.Array) -> jax.Array:
        def of_piece(air: AirState, state: State) -> jax.Array:
            return self.sensors.read(Piece(state, air), ~self.sensors.is_total)

        mixtures = self.bed.mixtures(inlet, self.equations.uptake, states)
        found = self.bed.each_layer(of_piece, inlet, mixtures, states)
        readings = self.sensors.over_layers(found)
        if not totals.size:
            return readings
        is_total = self.sensors.is_total
        return jnp.where(
            is_total, totals[np.maximum(is_total.cumsum() - 1, 0)], readings
        )

    def highest_humidity(self, inlet: AirState, states: State) -> jax.Array:
        """The highest humidity of the air that leaves any layer of a dryer."""
        mixtures = self.bed.mixtures(inlet, self.equations.uptake, states)
        return self.bed.highest_humidity(inlet, mixtures)

    def uptake(self, inlet: AirState, piece: Vector) -> Uptake:
        return self.equations.uptake(inlet, self.equations.state(inlet, piece))


def joined(pieces: Pieces, totals: jax.Array) -> Vector:
    return jnp.concatenate([pieces.ravel(), totals]) if totals.size else pieces.ravel()
