"""Wide work, in batches that suit the device: chains, repeated fits and draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Float

from luikax.runtime import progress
from luikax.runtime.devices import collectives_aside, note_use, usable_cores
from luikax.runtime.placement import (
    Place,
    current_place,
    gpu,
    host,
    place_for,
    placed,
    seconds_on_a_gpu,
)
from luikax.runtime.programs import Program, in_parallel

# In seconds. A model that costs less is taken to be a closed form, with no adaptive
# loop: it gains from batching, and a search may spend evaluations freely.
CHEAP = 1e-3
# On a CPU, a batch shares the work that does not depend on its members. There are this
# many batches, so that several cores have work, within these sizes.
_CPU_BATCHES = 4
_CPU_BATCH_SIZES = (16, 128)
_PARTS_PER_LANE = 4
# What a batch may take by default: bytes on the host, and a share of a GPU's memory.
_HOST_MEMORY = 1e9
_SHARE_OF_A_GPU = 0.5


@dataclass
class Batches:
    """How to do `count` like pieces of work. A program calls `for_each` to do them."""

    count: int
    size: int  # how many run together under `vmap`
    cost: float  # a core's seconds for one
    place: Place
    memory: float  # the bytes that a batch may take

    @classmethod
    def plan(
        cls,
        count: int,
        cost: float,
        bytes_each: float,
        *,
        rounds: float,
        memory: float | None = None,
        lanes: int | None = None,
    ) -> "Batches":
        """Choose the device and the size.

        Each member solves a model of this `cost` about `rounds` times. The host works
        on `lanes` at once, which by default is its number of devices.
        """
        lanes = lanes or len(host().peers)
        place = place_for(count, cost, lanes=lanes, rounds=rounds)
        if jax.process_count() > 1:  # only their default devices are surely joined
            place = gpu() or place
        if place.is_gpu:
            wanted = divide_up(count, len(place.peers))
        elif cost < CHEAP:
            # This ignores the number of devices, so that the rounding does too.
            wanted = int(np.clip(count // _CPU_BATCHES, *_CPU_BATCH_SIZES))
        else:
            wanted = 1  # an adaptive solver would wait for its slowest member
        memory = memory or _usual_memory(place)
        size = int(max(1, min(wanted, count, memory // bytes_each)))
        return cls(count, size, cost, place, memory)

    @property
    def seconds(self) -> float:
        """Roughly how long it takes to solve each member once, at most."""
        if self.place.is_gpu:
            each = seconds_on_a_gpu(self.size, self.cost)
            return divide_up(self.count, self.size) * each
        return self.count * self.cost

    def run(self, compiled: Program, shared: Any, own: Any, **options: Any) -> Any:
        """What the program gives, by member. `own` holds arrays by member too.

        It is one call, in which all the devices of all the processes take part.
        """
        there = len(self.place.peers)
        if jax.process_count() == 1:
            there = min(there, divide_up(self.count, self.size))
        with collectives_aside():
            found = self._call(compiled, shared, own, self.place, there, options)
        note_use(self.place.device, there)
        return found

    def run_apart(
        self,
        compiled: Program,
        shared: Any,
        own: Callable[[range], Any],
        **options: Any,
    ) -> Any:
        """As `run`, for members whose work differs: each core or GPU takes the next.

        `own` makes the arrays of some members.
        """
        places = [self.place]
        if self.place.is_gpu:
            places = [
                self.place._replace(device=each)
                for each in self.place.peers
                if each.process_index == jax.process_index()
            ]
        lanes = len(places) if self.place.is_gpu else usable_cores()
        part = min(self.size, self.count)
        if not self.place.is_gpu:
            # A batched call of LAPACK waits for XLA's threads, and for ever if as many
            # other calls are waiting in them. So here members go one after another.
            self.size = 1

        def of_part(index: int) -> Any:
            members = range(index * part, min((index + 1) * part, self.count))
            # The last is filled up with copies, so that all share one program.
            rows = np.arange(part) % len(members)
            filled = jax.tree.map(lambda each: each[rows], own(members))
            return self._call(
                compiled, shared, filled, places[index % len(places)], 1, options
            )

        # A few at a time, so that progress shows and Ctrl-C is heard.
        parts = range(divide_up(self.count, part))
        found: list[Any] = []
        while left := parts[len(found) :][: _PARTS_PER_LANE * lanes]:
            progress.note(f"{len(found) * part:,} of {self.count:,}")
            found += in_parallel([partial(of_part, index) for index in left])
        note_use(self.place.device, len(places))
        return jax.tree.map(lambda *each: np.concatenate(each)[: self.count], *found)

    def _call(
        self,
        compiled: Program,
        shared: Any,
        own: Any,
        place: Place,
        devices: int,
        options: dict[str, Any],
    ) -> Any:
        count = len(jax.tree.leaves(own)[0])
        with placed(place):
            while True:
                size = self.size
                arguments = (shared, _packed(own, count, size, devices))
                if not place.is_gpu or size == 1:
                    break
                # A model's own figure can be several times too low.
                needed = compiled.memory(*arguments, devices=devices, **options)
                if needed <= self.memory:
                    break
                self.size = max(int(0.9 * size * self.memory / needed), 1)
            found = jax.device_get(compiled(*arguments, devices=devices, **options))
        return jax.tree.map(
            lambda each: each.reshape(-1, *each.shape[2:])[:count], found
        )


def _packed(own: Any, count: int, size: int, devices: int) -> Any:
    """Arrays by member, shaped (batches, size, …). Copies fill every device."""
    per_device = divide_up(divide_up(count, size), devices)
    slots = np.arange(per_device * devices * size).reshape(-1, size)
    return jax.tree.map(lambda array: np.asarray(array)[slots % count], own)


def _usual_memory(place: Place) -> float:
    limit = (place.device.memory_stats() or {}).get("bytes_limit")
    return _SHARE_OF_A_GPU * limit if place.is_gpu and limit else _HOST_MEMORY


def for_each(
    function: Callable[[Any, Any], Any], shared: Any, own: Any, devices: int
) -> Any:
    """Map `function(shared, member)` over packed batches, under a trace."""

    def of_batch(shared: Any, batch: Any) -> Any:
        if len(jax.tree.leaves(batch)[0]) > 1:
            return jax.vmap(function, (None, 0))(shared, batch)
        # Without vmap, the solver's loops and branches stay plain ones.
        found = function(shared, jax.tree.map(lambda each: each[0], batch))
        return jax.tree.map(lambda each: each[None], found)

    def on_device(shared: Any, own: Any) -> Any:
        found = jax.lax.map(lambda batch: of_batch(shared, batch), own)
        if devices == 1:
            return found
        return jax.lax.all_gather(found, "members", tiled=True)

    if devices == 1:
        return on_device(shared, own)
    copied = PartitionSpec()
    peers = jax.devices(current_place().device.platform)
    sharded = jax.shard_map(
        on_device,
        mesh=Mesh(np.array(peers[:devices]), ("members",)),
        in_specs=(copied, PartitionSpec("members")),
        out_specs=copied,
        check_vma=False,
    )
    return sharded(shared, own)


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
