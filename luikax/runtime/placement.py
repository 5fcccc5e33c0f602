"""Whether some work goes to the host's cores or to a GPU.

A GPU takes some microseconds to launch each operation, however small, so one solve on a
small grid is slower there. Work therefore stays on the host unless its width or its
size pays for those launches. That is judged by stated costs, so that a run repeats.
Under `jax.default_device`, all work goes to the device that it names.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from typing import Any, NamedTuple, TypeVar

import jax

Result = TypeVar("Result")

# These figures are estimates, which `make gpu` can test. A solve of 5 ms is about
# 21,000 launches on an H100, and so many times slower alone. The limits on that are
# for a closed form, and for a mesh, whose launches do not grow with its size.
_SLOWER_ALONE = 20.0
_SECONDS_OF_LAUNCHES = (2e-4, 1.0)
_AS_MANY_CORES = 60.0  # once it is full; on these small matrices, memory limits it
_SECONDS_TO_START = 3.0  # what it must gain in all, for its longer compiling


class Place(NamedTuple):
    device: Any
    # Whether a batch runs side by side. A CPU's waits for its slowest member.
    is_gpu: bool

    @property
    def peers(self) -> list[Any]:
        """The devices that can share a batch with this one, in every process."""
        return [self.device] if _named_device() else jax.devices(self.device.platform)


_chosen: ContextVar[Place | None] = ContextVar("chosen", default=None)


def gpu() -> Place | None:
    """Where JAX itself would compute, unless that is a CPU."""
    device = _named_device() or jax.local_devices()[0]
    return None if device.platform == "cpu" else Place(device, is_gpu=True)


def host() -> Place:
    device = _named_device()
    if device is None:
        device = jax.local_devices()[0]
        with suppress(RuntimeError):  # JAX_PLATFORMS may leave the CPU out
            device = jax.local_devices(backend="cpu")[0]
    return Place(device, is_gpu=device.platform != "cpu")


def _named_device() -> Any:
    named = jax.default_device.value
    return jax.local_devices(backend=named)[0] if isinstance(named, str) else named


def place_for(count: int, cost: float, *, lanes: int, rounds: float) -> Place:
    """The quicker place for `rounds` batches of `count` members.

    Each member takes a core `cost` seconds, and the host works on `lanes` at once.
    """
    if (card := gpu()) is None:
        return host()
    return card if is_quicker_on_a_gpu(count, cost, lanes, rounds) else host()


def is_quicker_on_a_gpu(count: int, cost: float, lanes: int, rounds: float) -> bool:
    """Whether it is clearly so, since these figures are rough."""
    on_host = count * cost / min(lanes, count)
    on_gpu = seconds_on_a_gpu(count, cost)
    return on_host > 2 * on_gpu and rounds * (on_host - on_gpu) > _SECONDS_TO_START


def seconds_on_a_gpu(count: int, cost: float) -> float:
    least, most = _SECONDS_OF_LAUNCHES
    return min(max(_SLOWER_ALONE * cost, least), most) + count * cost / _AS_MANY_CORES


@contextmanager
def placed(place: Place) -> Iterator[None]:
    """Run luikax's programs there. Outside this they run on the host."""
    token = _chosen.set(place)
    try:
        yield
    finally:
        _chosen.reset(token)


def current_place() -> Place:
    return _chosen.get() or host()


def prefers_batches() -> bool:
    """Whether what is being traced is for a GPU. A user's `jit` takes JAX's choice."""
    place = _chosen.get() or gpu()
    return place is not None and place.is_gpu


def for_another_thread(call: Callable[[], Result]) -> Callable[[], Result]:
    """A call that takes the caller's choice of device along, and all its context."""
    named = jax.default_device.value
    context = copy_context()

    def there() -> Result:
        with jax.default_device(named):
            return context.run(call)

    return there
