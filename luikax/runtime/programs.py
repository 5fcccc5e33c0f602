"""`jax.jit` whose compiled code outlives the process.

A repeat run then neither traces nor compiles.
"""

import dataclasses
import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from luikax.runtime import progress
from luikax.runtime.compiler import allows_wide_vectors
from luikax.runtime.devices import note_use, usable_cores
from luikax.runtime.executables import Executable, executable
from luikax.runtime.placement import Place, current_place, for_another_thread, placed
from luikax.runtime.precision import require_64_bits

Result = TypeVar("Result")

# Each holds machine code, and the functions that it was traced from.
MOST_IN_MEMORY = 100


class _Signature(NamedTuple):
    """All that tells one compiled form of a function from another."""

    name: str
    static_arguments: tuple[tuple[str, Hashable], ...]
    structure: Any  # of the other arguments, as a pytree
    arrays: tuple[Hashable, ...]
    place: Place


_loaded: OrderedDict[_Signature, Executable] = OrderedDict()
_preparing: dict[_Signature, Future[Executable]] = {}
_tables = threading.Lock()  # guards those two
_background = ThreadPoolExecutor(2)
_WORKER = "luikax-worker"
_workers = ThreadPoolExecutor(usable_cores(), _WORKER)


class Program:
    """A module-level function, compiled once for each structure of its arguments.

    Arguments are pytrees of arrays, but for the keyword arguments named in `static`,
    which are hashable. It runs at the current place of `placement`. Under a JAX
    transformation this is plain `jit`.
    """

    def __init__(self, function: Callable[..., Any], static: tuple[str, ...]) -> None:
        self.function = function
        self.static = static
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.jitted = jax.jit(function, static_argnames=static)
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.bound(*arguments, **options)()

    def bound(self, *arguments: Any, **options: Any) -> Callable[[], Any]:
        """The call, compiled but not yet made. Any thread may make it."""
        signature, leaves = self._identify(arguments, options)
        if signature is None:
            return lambda: self.jitted(*arguments, **options)
        run, outputs = self._executable(signature, leaves)
        note_use(signature.place.device)
        return lambda: jax.tree.unflatten(outputs, run(*leaves))

    def memory(self, *arguments: Any, **options: Any) -> float:
        """The bytes that a call needs beside its arguments, as the compiler has it."""
        signature, leaves = self._identify(arguments, options)
        assert signature is not None
        found: Any = self._executable(signature, leaves).run.memory_analysis()
        return found.temp_size_in_bytes + found.output_size_in_bytes if found else 0.0

    def prepare(self, *arguments: Any, **options: Any) -> threading.Event:
        """Start to compile on another core, for a call like this that is to come.

        The event is set once it has been traced. Other work in Python slows that part.
        """
        signature, leaves = self._identify(arguments, options)
        traced = threading.Event()
        with _tables:
            if signature is None or signature in _loaded or signature in _preparing:
                traced.set()
                return traced
            making = _background.submit(self._make, signature, leaves, traced.set)
            _preparing[signature] = making
        making.add_done_callback(lambda _: traced.set())
        return traced

    def _executable(self, signature: _Signature, leaves: list[Any]) -> Executable:
        """The compiled program, made only once however many threads ask for it."""
        with _tables:
            if signature in _loaded:
                _loaded.move_to_end(signature)
                return _loaded[signature]
            is_first_to_ask = signature not in _preparing
            making = _preparing.setdefault(signature, Future())
        try:
            with progress.task("compiling"):
                if is_first_to_ask:
                    try:
                        making.set_result(self._make(signature, leaves))
                    except BaseException as error:
                        making.set_exception(error)
                found = making.result()
            with _tables:
                _loaded[signature] = found
                if len(_loaded) > MOST_IN_MEMORY:
                    _loaded.popitem(last=False)
            return found
        finally:
            _preparing.pop(signature, None)

    def _identify(
        self, arguments: tuple[Any, ...], options: dict[str, Any]
    ) -> tuple[_Signature | None, list[Any]]:
        """This call's signature, or None inside a trace; and the arrays to pass."""
        require_64_bits()
        static = tuple((name, options[name]) for name in self.static if name in options)
        others = {name: options[name] for name in options if name not in self.static}
        leaves, structure = jax.tree.flatten((arguments, others))
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return None, leaves
        place = current_place()
        leaves = [
            leaf if _can_pass(leaf, place) else np.asarray(leaf) for leaf in leaves
        ]
        arrays = tuple(map(_array_type, leaves))
        return _Signature(self.name, static, structure, arrays, place), leaves

    def _make(
        self,
        signature: _Signature,
        leaves: list[Any],
        when_traced: Callable[[], None] = lambda: None,
    ) -> Executable:
        static = dict(signature.static_arguments)

        def of_leaves(*leaves: Any) -> Any:
            arguments, options = jax.tree.unflatten(signature.structure, leaves)
            return self.function(*arguments, **options, **static)

        is_ours = self.name.startswith("luikax.")
        is_plain = _is_plain((signature.static_arguments, signature.structure))
        shortcut = repr(signature) if is_ours and is_plain else None
        wide_vectors = allows_wide_vectors(signature.structure)
        with placed(signature.place):
            return executable(of_leaves, leaves, shortcut, wide_vectors, when_traced)


def program(*static: str) -> Callable[[Callable[..., Any]], Program]:
    """Make a function a `Program`, with these keyword arguments static."""
    return lambda function: Program(function, static)


def in_parallel(calls: Sequence[Callable[[], Result]]) -> list[Result]:
    """The results of some calls, from all the cores. Compiled code frees the GIL."""
    # A worker that waited for other workers could wait for ever.
    if len(calls) < 2 or threading.current_thread().name.startswith(_WORKER):
        return [call() for call in calls]
    started = [_workers.submit(for_another_thread(call)) for call in calls]
    return [each.result() for each in started]


def side_by_side(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """The results of some bound calls, as NumPy's arrays, from all the cores."""
    return in_parallel([functools.partial(_fetched, call) for call in calls])


def _fetched(call: Callable[[], Any]) -> Any:
    return jax.device_get(call())


def structure_of(tree: Any) -> Hashable:
    """Equal for arguments that share a compiled program."""
    leaves, structure = jax.tree.flatten(tree)
    types = tuple((np.shape(leaf), jax.numpy.result_type(leaf)) for leaf in leaves)
    return structure, types


def _can_pass(leaf: Any, place: Place) -> bool:
    """Whether a leaf is an array that is not tied to some other device."""
    if isinstance(leaf, jax.Array):
        return not leaf.committed or leaf.devices() == {place.device}
    return isinstance(leaf, np.ndarray)


def _array_type(leaf: np.ndarray | jax.Array) -> Hashable:
    if isinstance(leaf, np.ndarray):
        return leaf.shape, leaf.dtype, False, None
    sharding = leaf.sharding if leaf.committed else None
    return leaf.shape, leaf.dtype, leaf.weak_type, sharding


def _is_plain(thing: Any) -> bool:
    """Whether `repr` tells all about it, as it does not of a user's function."""
    if isinstance(thing, jax.tree_util.PyTreeDef):
        kind, static_part = thing.node_data() or (tuple, None)
        is_known = kind.__module__.startswith(("builtins", "luikax."))
        return is_known and _is_plain((static_part, *thing.children()))
    if isinstance(thing, tuple | list):
        return all(map(_is_plain, thing))
    if dataclasses.is_dataclass(thing) and type(thing).__module__.startswith("luikax."):
        return all(
            field.repr and _is_plain(getattr(thing, field.name))
            for field in dataclasses.fields(thing)
        )
    return isinstance(thing, str | int | float | None)
