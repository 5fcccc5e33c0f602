"""All that is marched through time: a piece from each layer, and the totals."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from luikax.forward.one_d.equations import LineEquations
from luikax.forward.one_d.piece import Vector
from luikax.physics.dryer import Bed, Uptake
from luikax.physics.equations import State
from luikax.physics.regime import Regime
from luikax.physics.sensors import Piece, Sensors
from luikax.physics.surroundings import AirState
from luikax.physics.totals import Totals

Pieces = Float[Array, "layers unknowns"]
ByLayer = Float[Array, " layers"]


class Load:
    """The marched system."""

    def __init__(self, equations: LineEquations, sensors: Sensors) -> None:
        self.equations = equations
        self.sensors = sensors
        self.setup = equations.physics.setup
        self.bed = Bed(equations.physics, sensors.piece_mass)
        self.air_at = equations.physics.surroundings.air_at
        self.totals = Totals(sensors)

    def initial(self) -> Vector:
        pieces = jnp.tile(self.equations.initial(), (self.bed.layers, 1))
        return joined(pieces, jnp.zeros(self.totals.count))

    def split(self, y: Vector) -> tuple[Pieces, Float[Array, " totals"]]:
        count = y.size - self.totals.count
        return y[:count].reshape(self.bed.layers, -1), y[count:]

    def states(self, air: AirState, y: Vector) -> State:
        """T and X, shaped (layers, points)."""
        return self.bed.mapped(partial(self.equations.state, air), self.split(y)[0])

    def rate(self, t: jax.Array, within: Regime, y: Vector) -> Vector:
        inlet = self.air_at(t, within)
        pieces, totals = self.split(y)

        def of_piece(air: AirState, piece: Vector) -> tuple[Vector, jax.Array]:
            change = self.equations.change(air, piece)
            if not totals.size:
                return change.rate, totals
            heat_in = change.heat_in + self.equations.release(air, change.state).heat
            if self.totals.is_energy.any() and self.bed.dryer is not None:
                heat_in -= self.equations.uptake(air, change.state).heat_from(air)
            seen = Piece(change.state, air, inlet, heat_in)
            return change.rate, self.totals.rates(seen)

        mixtures = self.bed.mixtures(inlet, self.uptake, pieces)
        return joined(*self.bed.each_layer(of_piece, inlet, mixtures, pieces))

    def with_held_values(
        self, t: jax.Array, within: Regime, y: Vector, *, evaporating: bool = False
    ) -> Vector:
        """The state with its held values in place. A jump's heat counts as energy."""
        air = self.air_at(t, within)
        pieces, totals = self.split(y)
        hold = partial(self.equations.with_held_values, air, evaporating=evaporating)
        held = self.bed.mapped(hold, pieces)
        if self.totals.is_energy.any():
            is_energy = jnp.asarray(self.totals.is_energy)
            heat = self.bed.mapped(
                partial(self.equations.heat_of_jump, air), pieces, held
            )
            totals += jnp.outer(heat / self.sensors.piece_mass, is_energy).ravel()
        return joined(held, totals)

    def readings(
        self, inlet: AirState, states: State, totals: jax.Array, water_out: ByLayer
    ) -> jax.Array:
        def of_piece(air: AirState, state: State, water_out: jax.Array) -> jax.Array:
            return self.sensors.read(Piece(state, air, water_out=water_out))

        uptake = self.equations.uptake
        if self.sensors.read_only_the_state:
            found = self.bed.in_own_regime(of_piece, inlet, states, water_out)
        else:
            mixtures = self.bed.observed_mixtures(inlet, uptake, states, water_out)
            found = self.bed.each_layer(of_piece, inlet, mixtures, states, water_out)
        readings = self.sensors.over_layers(found)
        return readings + self.totals.readings(totals) if totals.size else readings

    def moistures(self, y: Vector) -> ByLayer:
        """The mean X of each layer. It is linear in y."""
        shares = self.sensors.mass_shares
        return jnp.sum(self.split(y)[0][:, -shares.size :] * shares[None, :], axis=1)

    def water_out(self, slope: Vector) -> ByLayer:
        """The kg/s that leave a piece in each layer, from dy/dt."""
        return -self.sensors.piece_mass * self.moistures(slope)

    def highest_humidity(
        self, inlet: AirState, states: State, water_out: ByLayer
    ) -> jax.Array:
        """The highest humidity of the air that leaves any layer of a dryer."""
        uptake = self.equations.uptake
        mixtures = self.bed.observed_mixtures(inlet, uptake, states, water_out)
        return self.bed.highest_humidity(inlet, mixtures)

    def uptake(self, inlet: AirState, piece: Vector) -> Uptake:
        piece = self.equations.unbent(inlet.within.boiling, piece)
        return self.equations.uptake(inlet, self.equations.state(inlet, piece))


def joined(pieces: Pieces, totals: jax.Array) -> Vector:
    if not totals.size:
        return pieces.ravel()
    return jnp.concatenate([pieces.ravel(), totals.ravel()])
