"""Which devices JAX runs on: this machine's cores or GPUs, or several processes'."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from luikax.errors import InputError

MOST_CORES = 16  # the default populations have no work for more
_HIGHEST_PORT = 65535
_BIND_VARIABLE = "JAX_COORDINATOR_BIND_ADDRESS"

# For each `devices_in_use`, the most devices of each kind that have worked together.
_in_use: ContextVar[tuple[dict[tuple[str, str], int], ...]] = ContextVar(
    "in_use", default=()
)


def use_all_cores() -> None:
    """Make each core a CPU device, for annealing and the posterior to share.

    Call this before JAX computes anything. It does not import JAX, and it leaves alone
    a count that the user has set.

    Examples:
        >>> luikax.use_all_cores()
    """
    xla_flags = os.environ.get("XLA_FLAGS", "")
    if "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in xla_flags:
        return
    cores = min(usable_cores(), MOST_CORES)
    if "jax" not in sys.modules:
        os.environ["JAX_NUM_CPU_DEVICES"] = str(cores)
        return
    import jax

    if jax.config.values["jax_num_cpu_devices"] < 0:
        # If JAX has started, it keeps the devices that it has.
        with suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", cores)


def usable_cores() -> int:
    if sys.platform == "linux":  # where a scheduler may have granted only a few
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def join_processes(
    coordinator: str | None = None,
    processes: int | None = None,
    process_id: int | None = None,
) -> int:
    """Join a run of several processes. Call this before JAX computes anything.

    Without a coordinator the process runs alone, so that the tasks of a Slurm job can
    be separate fits.

    Args:
        coordinator: The "host:port" of process 0. By default, LUIKAX_COORDINATOR.
            Process 0 listens on that address alone, or on the "host:port" in
            JAX_COORDINATOR_BIND_ADDRESS if that is set.
        processes: How many there are. By default, LUIKAX_PROCESSES or SLURM_NTASKS.
        process_id: This one's number, from 0. By default, LUIKAX_PROCESS_ID or
            SLURM_PROCID.

    Returns:
        This process's number. Process 0 should be the one to report.

    Examples:
        >>> luikax.join_processes()  # with no coordinator
        0
    """
    coordinator = coordinator or os.environ.get("LUIKAX_COORDINATOR")
    if not coordinator:
        if processes is not None or process_id is not None:
            raise InputError(
                'Several processes need a coordinator: give the "host:port" of '
                "process 0."
            )
        return 0
    _check_address(coordinator, "The coordinator")
    bind_address = os.environ.get(_BIND_VARIABLE) or coordinator
    _check_address(bind_address, _BIND_VARIABLE)
    processes = _number(processes, "LUIKAX_PROCESSES", "SLURM_NTASKS")
    process_id = _number(process_id, "LUIKAX_PROCESS_ID", "SLURM_PROCID")
    if not 0 <= process_id < processes:
        raise InputError(
            f"With {processes} processes the id must be from 0 to {processes - 1}, "
            f"not {process_id}."
        )
    import jax

    if not jax.distributed.is_initialized():
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            coordinator_bind_address=bind_address,
            # Detection may ask a cloud's metadata server.
            cluster_detection_method="deactivate",
        )
    return process_id


def _check_address(address: str, name: str) -> None:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) <= _HIGHEST_PORT:
        raise InputError(
            f'{name} must be the "host:port" of process 0, not "{address}".'
        )


def _number(given: int | None, *variables: str) -> int:
    if given is not None:
        return given
    text = next((os.environ[name] for name in variables if name in os.environ), "")
    if not text.isdecimal():
        raise InputError(
            f"With a coordinator, set {variables[0]} to a whole number "
            f'(it is "{text}"), or use srun.'
        )
    return int(text)


@contextmanager
def collectives_aside() -> Iterator[None]:
    """Send to standard error what JAX prints as processes connect, to spare --json."""
    import jax

    if jax.process_count() == 1:
        yield
        return
    output = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(output, 1)
        os.close(output)


@contextmanager
def devices_in_use() -> Iterator[Callable[[], str]]:
    """Note the devices that work inside this. It gives a function that names them."""
    counts: dict[tuple[str, str], int] = {}
    token = _in_use.set((*_in_use.get(), counts))
    try:
        yield lambda: _in_words(counts)
    finally:
        _in_use.reset(token)


def note_use(device: Any, count: int = 1) -> None:
    kind = (device.platform, device.device_kind)
    for counts in _in_use.get():
        counts[kind] = max(counts.get(kind, 0), count)


def _in_words(counts: Mapping[tuple[str, str], int]) -> str:
    """Such as "cpu", "NVIDIA H100 and cpu" or "2 × cpu in 2 processes"."""
    kinds = sorted(counts, key=lambda kind: kind[0] == "cpu")
    names = [f"{counts[k]} × {k[1]}" if counts[k] > 1 else k[1] for k in kinds]
    text = " and ".join(names) or "cpu"
    if max(counts.values(), default=1) == 1:
        return text
    import jax

    count = jax.process_count()
    return text if count == 1 else f"{text} in {count} processes"
