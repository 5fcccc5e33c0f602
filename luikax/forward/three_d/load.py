"""A piece from each layer of a dryer, stepped as one system.

The layers' nodes follow one another along a state's rows. The Jacobian is exact, and
holds the air that couples them. The preconditioner treats each layer alone, in fixed
air. Without a dryer this is just the one piece.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from luikax.forward.three_d.equations import Equations, ImplicitStep, Linearised
from luikax.forward.three_d.grid import Nodal
from luikax.physics.dryer import Bed, Mixtures, Uptake
from luikax.physics.regime import Regime
from luikax.physics.schedules import schedules_in
from luikax.physics.surroundings import AirState

Pieces = Float[Array, "layers fields nodes"]


class Load:
    def __init__(self, piece: Equations) -> None:
        self.piece = piece
        self.physics = piece.physics
        self.air_at = piece.air_at
        self.bed = Bed(piece.physics, piece.masses.sum())
        self.held = jnp.tile(piece.held, (1, self.bed.layers))
        volumes = jnp.tile(piece.grid.volumes.sum(axis=0), self.bed.layers)
        self.volume_shares = volumes / volumes.sum()

    def split(self, values: Nodal) -> Pieces:
        return values.reshape(len(values), self.bed.layers, -1).swapaxes(0, 1)

    def initial(self) -> Nodal:
        return jnp.tile(self.piece.initial(), (1, self.bed.layers))

    def hold(self, air: AirState, values: Nodal) -> Nodal:
        return _joined(
            self.bed.mapped(partial(self.piece.hold, air), self.split(values))
        )

    def mixtures(self, air: AirState, values: Nodal) -> Mixtures:
        def uptake_of(air: AirState, piece: Nodal) -> Uptake:
            return self.piece.uptake(air, self.piece.state(air, piece))

        return self.bed.mixtures(air, uptake_of, self.split(values))

    def mean_moisture(self, values: Nodal) -> jax.Array:
        """That of the whole load."""
        masses = jnp.tile(self.piece.masses.sum(axis=0), self.bed.layers)
        return values[-1] @ masses / masses.sum()

    def first_regime(self) -> Regime:
        if not schedules_in(self.physics.setup):
            return Regime(jnp.zeros(()))
        return Regime(jnp.zeros(()), self.mean_moisture(self.initial()))

    def steps_by_layer(self, step: ImplicitStep, change: Nodal) -> list[Pieces]:
        """The guess, the rate and the change of each layer."""
        return list(map(self.split, (step.guess, step.rate, change)))

    def residual(self, step: ImplicitStep, change: Nodal) -> Nodal:
        if self.bed.dryer is None:
            return self.piece.residual(step, change)
        return self._each_layer(self.piece.residual, step, change)

    def linearise(
        self, step: ImplicitStep, change: Nodal, scale: Float[Array, " fields"]
    ) -> Linearised:
        if self.bed.dryer is None:
            return self.piece.linearise(step, change, scale)

        def of_piece(step: ImplicitStep, change: Nodal, target: Nodal) -> Nodal:
            return self.piece.linearise(step, change, scale).precondition(target)

        # This is linear already. Linearising it sets it up once, for all its uses.
        zeros = jnp.zeros_like(change)
        _, precondition = jax.linearize(
            partial(self._each_layer, of_piece, step, change), zeros
        )
        residual, derivative = jax.linearize(partial(self.residual, step), change)
        return Linearised(
            residual=residual,
            operator=lambda scaled: precondition(derivative(scale[:, None] * scaled)),
            precondition=precondition,
            water_shift=lambda _: zeros,
        )

    def _each_layer(
        self,
        function: Callable[..., Nodal],
        step: ImplicitStep,
        change: Nodal,
        *more: Nodal,
    ) -> Nodal:
        """Call function(step, change, *more) for each layer, in its own air."""

        def in_own_air(
            air: AirState, guess: Nodal, rate: Nodal, *others: Nodal
        ) -> Nodal:
            return function(ImplicitStep(air, guess, rate, step.gain), *others)

        mixtures = self.mixtures(step.air, step.guess + change)
        by_layer = [*self.steps_by_layer(step, change), *map(self.split, more)]
        return _joined(self.bed.each_layer(in_own_air, step.air, mixtures, *by_layer))


def _joined(pieces: Pieces) -> Nodal:
    return pieces.swapaxes(0, 1).reshape(pieces.shape[1], -1)
