"""All that is marched through time: a piece from each layer, and the sensors' totals.

An implicit step solves (I − γ h J) x = b, and J has a structure that keeps the work in
proportion to the number of layers. A piece feels the others only through two numbers,
the T and Y of its air. So with that air fixed each piece is solved alone,

    x_k = x°_k + Z_k δg_k,

where Z_k is its response to a change δg_k in the air. The air is then followed through
the bed, by the linearised balances of each layer:

    δg_k = A_k δg_{k−1} + B_k x_k = (I − B_k Z_k)⁻¹ (A_k δg_{k−1} + B_k x°_k).

Nothing depends on a total, so those come last.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.one_d import banded, dense
from luikax.forward.one_d.equations import LineEquations, Vector
from luikax.forward.one_d.grid import banded_shape
from luikax.forward.one_d.rodas4 import Linear
from luikax.physics.dryer import Bed, Mixture, Mixtures, Uptake
from luikax.physics.equations import State
from luikax.physics.sensors import Piece, Sensors
from luikax.physics.surroundings import AirState

Pieces = Float[Array, "layers unknowns"]
# The answer, the last correction as a share of it, and how many there have been.
_Corrected = tuple[Vector, jax.Array, jax.Array]

# The corrections to a banded solve of a shrinking body stop at this share of the
# answer. If they end above the second, the step fails and is shortened.
_SMALL_CORRECTION = 1e-9
_STILL_USABLE = 1e-6
_MOST_CORRECTIONS = 25


class Load:
    """`t` is a time, and `within` one on the same smooth piece of every signal."""

    def __init__(self, equations: LineEquations, sensors: Sensors) -> None:
        self.equations = equations
        self.sensors = sensors
        self.setup = equations.physics.setup
        self.bed = Bed(equations.physics, sensors.piece_mass)
        self.air_at = equations.physics.surroundings.air_at
        self._totals = np.flatnonzero(sensors.is_total)
        self._banded_shape = banded_shape(equations.geometry.grid)
        # The areas of a shrinking body couple all its nodes, which no band can hold.
        self._leaves_out_areas = self.setup.shrinks and self._banded_shape is not None

    def initial(self) -> Vector:
        pieces = jnp.tile(self.equations.initial(), (self.bed.layers, 1))
        return _joined(pieces, jnp.zeros(len(self._totals)))

    def split(self, y: Vector) -> tuple[Pieces, Float[Array, " totals"]]:
        count = y.size - len(self._totals)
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
            seen = Piece(change.state, air, inlet, change.heat_in)
            return change.rate, self.sensors.read(seen, self.sensors.is_total)

        mixtures = self._mixtures(inlet, pieces)
        rates, readings = self.bed.each_layer(of_piece, inlet, mixtures, pieces)
        if not totals.size:
            return rates.ravel()
        return _joined(rates, self.sensors.over_layers(readings)[self._totals])

    def with_held_values(
        self, t: jax.Array, within: jax.Array, y: Vector, *, evaporating: bool = False
    ) -> Vector:
        """As `LineEquations.with_held_values`. The heat of a jump counts as energy."""
        air = self.air_at(t, within)
        pieces, totals = self.split(y)
        hold = partial(self.equations.with_held_values, air, evaporating=evaporating)
        held = self.bed.mapped(hold, pieces)
        probes = [self.setup.probes[index] for index in self._totals]
        is_energy = np.array([probe.measures == "energy" for probe in probes])
        if is_energy.any() and self.setup.dryer is None:
            heat = self.equations.heat_of_jump(air, pieces[0], held[0])
            totals += is_energy * heat / self.sensors.piece_mass
        return _joined(held, totals)

    def readings(self, inlet: AirState, states: State, totals: jax.Array) -> jax.Array:
        def of_piece(air: AirState, state: State) -> jax.Array:
            return self.sensors.read(Piece(state, air), ~self.sensors.is_total)

        mixtures = self.bed.mixtures(inlet, self.equations.uptake, states)
        found = self.bed.each_layer(of_piece, inlet, mixtures, states)
        readings = self.sensors.over_layers(found)
        return readings.at[self._totals].set(totals) if totals.size else readings

    def highest_humidity(self, inlet: AirState, states: State) -> jax.Array:
        """Of the air that leaves any layer of a dryer."""
        mixtures = self.bed.mixtures(inlet, self.equations.uptake, states)
        return self.bed.highest_humidity(inlet, mixtures)

    def linear_solver(
        self,
        within: jax.Array,
        matrix_times: Linear,
        t: jax.Array,
        y: Vector,
        gain: jax.Array,
    ) -> Linear:
        """The inverse of `matrix_times`, which is I − gain × ∂rate/∂y at t and y."""
        is_lone_piece = self.setup.dryer is None and not self._totals.size
        if is_lone_piece and not self._leaves_out_areas:
            return self._factorised(matrix_times, y.size)

        t, y, gain = lax.stop_gradient((t, y, gain))
        solve_pieces = self._solver_of_pieces(
            self.air_at(t, within), self.split(y)[0], gain
        )

        def solve(b: Vector) -> Vector:
            of_pieces, of_totals = self.split(b)
            pieces = solve_pieces(of_pieces)
            if not of_totals.size:
                return pieces.ravel()
            left = b - matrix_times(_joined(pieces, jnp.zeros_like(of_totals)))
            return _joined(pieces, self.split(left)[1])

        return (
            partial(_corrected, solve, matrix_times)
            if self._leaves_out_areas
            else solve
        )

    def _mixtures(self, inlet: AirState, pieces: Pieces) -> Mixtures:
        return self.bed.mixtures(inlet, self._uptake, pieces)

    def _uptake(self, inlet: AirState, piece: Vector) -> Uptake:
        return self.equations.uptake(inlet, self.equations.state(inlet, piece))

    def _factorised(self, matrix_times: Linear, size: int) -> Linear:
        if self._banded_shape is None:
            return dense.factorise_product(matrix_times, size, self.bed.layers > 1)
        fields = len(self.equations.fields)
        return banded.factorise(matrix_times, fields, *self._banded_shape)

    def _solver_of_pieces(
        self, inlet: AirState, pieces: Pieces, gain: jax.Array
    ) -> Callable[[Pieces], Pieces]:
        def rate(mixture: Mixture, piece: Vector) -> Vector:
            air = self.bed.air_of(inlet, mixture)
            return self.equations.change(air, piece, self._leaves_out_areas).rate

        def of_layer(
            mixture: Mixture, piece: Vector
        ) -> tuple[Linear, jax.Array | None]:
            _, derivative = jax.linearize(rate, mixture, piece)
            by_piece = partial(derivative, jnp.zeros_like(mixture))
            solve = self._factorised(lambda v: v - gain * by_piece(v), piece.size)
            if self.setup.dryer is None:
                return solve, None
            by_air = jax.vmap(derivative, (0, None))(jnp.eye(2), jnp.zeros_like(piece))
            return solve, jax.vmap(solve)(lax.stop_gradient(gain * by_air))

        mixtures = lax.stop_gradient(self._mixtures(inlet, pieces))
        solvers, responses = self.bed.mapped(of_layer, mixtures, pieces)

        def in_fixed_air(b: Pieces) -> Pieces:
            return self.bed.mapped(lambda solve, own: solve(own), solvers, b)

        if self.setup.dryer is None:
            return in_fixed_air
        change_of_air = self._air_follower(inlet, mixtures, pieces, responses)

        def solve(b: Pieces) -> Pieces:
            x = in_fixed_air(b)
            return x + jnp.sum(change_of_air(x)[:, :, None] * responses, axis=1)

        return solve

    def _air_follower(
        self,
        inlet: AirState,
        mixtures: Mixtures,
        pieces: Pieces,
        responses: Float[Array, "layers 2 unknowns"],
    ) -> Callable[[Pieces], Mixtures]:
        """From x° to δg. `responses` is Z."""

        def outlet(entering: Mixture, piece: Vector) -> Mixture:
            return self.bed.outlet(inlet, entering, self._uptake(inlet, piece))

        inlets = self.bed.inlets(inlet, mixtures)
        _, change = jax.linearize(partial(self.bed.mapped, outlet), inlets, pieces)
        by_pieces = partial(change, jnp.zeros_like(inlets))
        A = jax.vmap(lambda unit: change(unit, jnp.zeros_like(pieces)), (1,), 2)(
            jnp.broadcast_to(jnp.eye(2), (len(pieces), 2, 2))
        )
        feedback = np.eye(2)[None] - jax.vmap(by_pieces, (1,), 2)(responses)
        (a, b), (c, d) = jnp.moveaxis(feedback, 0, -1)
        inverse = jnp.moveaxis(
            jnp.array([[d, -b], [-c, a]]) / (a * d - b * c)[None, None], -1, 0
        )

        def through_layer(
            entering: Mixture, layer: tuple[jax.Array, ...]
        ) -> tuple[Mixture, Mixture]:
            inverse, A, from_piece = layer
            leaving = inverse @ (A @ entering + from_piece)
            return leaving, leaving

        return lambda x: lax.scan(
            through_layer, jnp.zeros(2), (inverse, A, by_pieces(x))
        )[1]


def _joined(pieces: Pieces, totals: jax.Array) -> Vector:
    return jnp.concatenate([pieces.ravel(), totals]) if totals.size else pieces.ravel()


def _corrected(nearly_solve: Linear, matrix_times: Linear, b: Vector) -> Vector:
    """Iterative refinement, from a solver of nearly the same matrix."""

    def correct(last: _Corrected) -> _Corrected:
        x, _, count = last
        correction = nearly_solve(b - matrix_times(x))
        x += correction
        return (
            x,
            jnp.abs(correction).max() / (jnp.abs(x).max() + np.finfo(float).tiny),
            count + 1,
        )

    x, share, _ = lax.while_loop(
        lambda last: (last[1] > _SMALL_CORRECTION) & (last[2] < _MOST_CORRECTIONS),
        correct,
        (jnp.zeros_like(b), jnp.ones(()), jnp.zeros((), int)),
    )
    return jnp.where(share <= _STILL_USABLE, x, jnp.nan)
