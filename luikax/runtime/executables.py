"""Keeps compiled programs between runs.

A program is stored under a digest of its own text, which takes tracing to learn. A
shortcut to it is stored under a description of its arguments and of luikax's source,
which takes none. Both keys also name the machine, the versions and JAX's settings.

Nothing is stored that cannot be shown to be safe. A program needs a digest from
`lowering`, and each new version of JAX must first pass a trial of the whole cycle.
"""

import hashlib
import os
import pickle
import platform
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from luikax.runtime import store
from luikax.runtime.compiler import CPU_OPTIONS, compile_program
from luikax.runtime.lowering import Lowered, lower
from luikax.runtime.placement import current_place

_TRIAL_TABLE = 5000  # numbers; enough for JAX to treat a constant as a large one


class Executable(NamedTuple):
    run: jax.stages.Compiled
    outputs: Any  # the pytree structure of the results


def executable(
    function: Callable[..., Any],
    leaves: Sequence[Any],
    shortcut: str | None,
    wide_vectors: bool = True,
    when_traced: Callable[[], None] = lambda: None,
) -> Executable:
    """A function of these arrays, compiled.

    `shortcut` describes it wholly, or is None if nothing can. `when_traced` is called
    once the rest of the work leaves Python free for other threads.
    """
    # A stored program names its devices, which in a group may be another process's.
    # One that JAX took from a cache of its own would be stored without its code.
    jax_stores = jax.config.values["jax_compilation_cache_dir"]
    may_store = jax.process_count() == 1 and not jax_stores and bool(store.folder())
    shortcut_key = None
    if may_store and shortcut is not None:
        shortcut_key = f"{_environment()} {_source()} {shortcut}"
        if found := _by_shortcut(shortcut_key, when_traced):
            return found

    structures = []

    def flat(*leaves: Any) -> list[Any]:
        results, structure = jax.tree.flatten(function(*leaves))
        structures.append(structure)
        return results

    lowered = lower(flat, leaves)
    when_traced()
    outputs = structures[0]
    if not may_store or lowered.digest is None or not _storing_is_sound():
        return Executable(_compile(lowered, wide_vectors), outputs)

    key = f"{_environment()} {lowered.digest}"
    compiled = _load(store.fetch(key))
    if compiled is None:
        compiled = _compile(lowered, wide_vectors)
        with suppress(Exception):  # not every backend can serialise
            store.keep(key, _serialise(compiled, lowered))
    if shortcut_key is not None:
        with suppress(Exception):  # nor can every structure be pickled
            store.keep(shortcut_key, pickle.dumps((key, outputs)))
    return Executable(compiled, outputs)


def _compile(lowered: Lowered, wide_vectors: bool = True) -> jax.stages.Compiled:
    platform = current_place().device.platform
    return compile_program(lowered.program, platform, wide_vectors)


def _by_shortcut(
    shortcut_key: str, when_found: Callable[[], None]
) -> Executable | None:
    with suppress(Exception):  # an entry that will not load is made again
        if entry := store.fetch(shortcut_key):
            when_found()
            key, outputs = pickle.loads(entry)
            if loaded := _load(store.fetch(key)):
                return Executable(loaded, outputs)
    return None


def _serialise(compiled: jax.stages.Compiled, lowered: Lowered) -> bytes:
    from jax.experimental.serialize_executable import serialize

    loaded: Any = compiled.runtime_executable()
    device_ids = [device.id for device in loaded.local_devices()]
    return pickle.dumps((serialize(compiled), device_ids, lowered.calls_lapack))


def _load(entry: bytes | None) -> jax.stages.Compiled | None:
    """A stored program, or None if it is missing or will not load."""
    if entry is None:
        return None
    try:
        from jax.experimental.serialize_executable import deserialize_and_load

        serialised, device_ids, calls_lapack = pickle.loads(entry)
        if calls_lapack:  # JAX links LAPACK only when it first lowers a call to it
            lower(jax.lax.linalg.lu, [np.eye(2)])
        platform = current_place().device.platform
        by_id = {device.id: device for device in jax.devices(platform)}
        devices = [by_id[device_id] for device_id in device_ids]
        code, in_tree, out_tree = serialised
        return deserialize_and_load(code, in_tree, out_tree, devices[0].client, devices)
    except Exception:
        return None


def _storing_is_sound() -> bool:
    """Whether this JAX has passed the trial. The verdict is itself stored."""
    key = f"{_machine(current_place().device)} {_source()} trial"
    verdict = store.fetch(key)
    if verdict is None:
        verdict = b"passed" if _passes_trial() else b"failed"
        store.keep(key, verdict)
    return verdict == b"passed"


def _passes_trial() -> bool:
    """Whether two programs that differ by one bit, deep in a table, are told apart.

    One of them must also give its own answer once it has been stored and loaded.
    """
    table = np.arange(float(_TRIAL_TABLE))
    edited = table.copy()
    edited[_TRIAL_TABLE // 2] = np.nextafter(table[_TRIAL_TABLE // 2], np.inf)
    one = np.ones(())
    try:
        first = lower(lambda x: x * table, [one])
        second = lower(lambda x: x * edited, [one])
        loaded = _load(_serialise(_compile(second), second))
        if loaded is None or first.digest == second.digest:
            return False
        return np.array_equal(loaded(one), edited)
    except Exception:
        return False


def _environment() -> str:
    """All that compiled code depends on, beside the program."""
    return f"{_machine(current_place().device)} {sorted(jax.config.values.items())}"


@cache
def _machine(device: Any) -> str:
    """A description of this computer, since unlike ones may share a home folder."""
    details = (
        np.show_config(mode="dicts").get("SIMD Extensions"),
        platform.machine(),
        platform.system(),
        platform.python_version(),
        jax.__version__,
        jax.lib.__version__,
        device.client.platform_version,
        device.device_kind,
        device.id,
        CPU_OPTIONS,
        os.environ.get("XLA_FLAGS"),
    )
    return repr(details)


@cache
def _source() -> str:
    """All that tracing depends on, beside the arguments."""
    from importlib.metadata import distributions

    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    names = ("optimistix", "lineax", "optax", "blackjax", "numpy")
    libraries = [each.version for name in names for each in distributions(name=name)]
    return repr((digest.hexdigest(), libraries, jax.device_count()))
