"""Work in pieces of one size: chains shared among devices, and blocks of times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Float

from luikax.runtime.devices import collectives_aside


@dataclass(frozen=True)
class Batches:
    count: int
    # How many chains run together under `vmap`.
    size: int

    @property
    def devices(self) -> int:
        if jax.process_count() > 1:  # then every device must take part
            return jax.device_count()
        return min(jax.device_count(), divide_up(self.count, self.size))

    @property
    def in_turn(self) -> int:
        """How many chains' work a move takes the time of, at most."""
        return divide_up(self.count, self.size) if prefers_batches() else self.count

    def packed(self, own: Any) -> Any:
        """Arrays by chain, shaped (batches, size, …). Copies fill every device."""
        per_device = divide_up(divide_up(self.count, self.size), self.devices)
        slots = np.arange(per_device * self.devices * self.size).reshape(-1, self.size)
        return jax.tree.map(lambda array: array[slots % self.count], own)

    def run(self, compiled: Any, shared: Any, own: Any, **options: Any) -> Any:
        """What a program that calls `for_each_batch` gives, as arrays by chain."""
        with collectives_aside():
            found = compiled(shared, self.packed(own), devices=self.devices, **options)
            jax.block_until_ready(found)
        return jax.tree.map(
            lambda array: np.asarray(array).reshape(-1, *array.shape[2:])[: self.count],
            found,
        )


def for_each_batch(
    function: Callable[[Any, Any], Any], shared: Any, own: Any, devices: int
) -> Any:
    """Map `function(shared, batch)` under a trace. Each device gets all results."""

    def on_device(shared: Any, own: Any) -> Any:
        found = jax.lax.map(lambda batch: function(shared, batch), own)
        if devices == 1:
            return found
        return jax.lax.all_gather(found, "chains", tiled=True)

    if devices == 1:
        return on_device(shared, own)
    copied = PartitionSpec()
    sharded = jax.shard_map(
        on_device,
        mesh=Mesh(np.array(jax.devices()[:devices]), ("chains",)),
        in_specs=(copied, PartitionSpec("chains")),
        out_specs=copied,
        check_vma=False,
    )
    return sharded(shared, own)


def prefers_batches() -> bool:
    """Whether a batch runs side by side, as on a GPU. A CPU waits for the slowest."""
    return jax.default_backend() != "cpu"


def divide_up(total: int, size: int) -> int:
    """The quotient, rounded up."""
    return -(-total // size)


def in_blocks(
    compiled: Callable[[np.ndarray], jax.Array],
    times: Float[np.ndarray, " times"],
    size: int,
) -> Float[np.ndarray, "times columns"]:
    """A row for each time, from calls on `size` times each. The last is padded."""
    padded = np.concatenate([times, np.ones(-len(times) % size)])
    results = [np.asarray(compiled(block)) for block in padded.reshape(-1, size)]
    return np.concatenate(results)[: len(times)]
