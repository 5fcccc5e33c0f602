"""The sensors that are read from what a solver adds up through time.

Each layer has its own totals: one number for a sensor, or one at each node for the mean
of a retention, which is not linear in them.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.physics.sensors import Piece, Sensors, is_by_node, weighted_mean

Sums = Float[Array, " layers*totals"]

_LEAST_LOSS = 1e-3  # a retention that has lost less is judged as if it had lost this


class Totals:
    def __init__(self, sensors: Sensors) -> None:
        self.sensors = sensors
        setup = sensors.physics.setup
        self._layers = setup.layers
        has_rows = setup.has_jumps and not setup.shape.is_one_dimensional
        nodes = sensors.volume_shares.shape[0 if has_rows else 1 :]
        # By the index of each such sensor, the shape of its totals in one piece.
        self._shapes = {
            index: nodes if is_by_node(probe) else ()
            for index, probe in enumerate(setup.probes)
            if sensors.is_total[index]
        }
        kinds = np.array([probe.measures for probe in setup.probes])
        self._is_retention = kinds == "retention"
        sizes = [math.prod(shape) for shape in self._shapes.values()]
        self._owners = np.repeat(list(self._shapes), sizes).astype(int)
        self.count = self._layers * sum(sizes)
        # Which of a piece's totals are energies.
        self.is_energy = kinds[self._owners] == "energy"

    def rates(self, piece: Piece) -> Float[Array, " totals"]:
        """How fast the totals of a piece grow."""
        found = [
            jnp.broadcast_to(self.sensors.read_one(index, piece), shape).ravel()
            for index, shape in self._shapes.items()
        ]
        return jnp.concatenate([jnp.zeros(0), *found])

    def readings(self, sums: Sums) -> Float[Array, " sensors"]:
        """The readings of the load that come from its totals, and else 0."""

        def read(index: int, of_piece: jax.Array) -> jax.Array:
            if index not in self._shapes:
                return jnp.zeros(())
            first, last = np.flatnonzero(self._owners == index)[[0, -1]]
            own = of_piece[first : last + 1].reshape(self._shapes[index])
            if self._is_retention[index]:
                own = jnp.exp(-own)
            weights = self.sensors.places[index].by_dry_mass
            return weighted_mean(weights, own) if own.ndim else own

        def of_layer(of_piece: jax.Array) -> jax.Array:
            count = len(self.sensors.places)
            return jnp.stack([read(index, of_piece) for index in range(count)])

        by_layer = sums.reshape(self._layers, -1)
        return self.sensors.over_layers(jax.vmap(of_layer)(by_layer))

    def relative_change(self, sums: Sums, change: Sums) -> jax.Array:
        """The largest change in one of those readings, as a share of its way so far."""
        readings, moved = jax.jvp(self.readings, (sums,), (change,))
        way = jnp.abs(readings - self.readings(jnp.zeros_like(sums)))
        way += _LEAST_LOSS * self._is_retention
        return jnp.max(jnp.abs(moved) / (way + jnp.finfo(float).tiny))
