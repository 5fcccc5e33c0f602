"""Turns a function into a program for the compiler, and says what identifies it.

A program's text identifies it only if every number that it uses is in the text or is
one of its arguments. Some versions of JAX pass large constants as hidden arguments
instead. So the arguments are counted, and a program with more than it was given is
lowered again through `jax.export`, whose result must be complete.
"""

import hashlib
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import jax

from luikax.runtime.compiler import uses_libraries
from luikax.runtime.kernels import without_libraries
from luikax.runtime.placement import current_place

_MAIN = re.compile(r"func\.func public @main\(.*")
_ARGUMENT = re.compile(r"%arg\d+:")
# Signs of what a text does not hold: an address in this process, or elided numbers.
_NOT_IN_TEXT = ("callback", "dense_resource", "elided")


class Lowered(NamedTuple):
    program: jax.stages.Lowered
    # Equal only for programs that compute the same. None if that cannot be shown.
    digest: str | None
    calls_lapack: bool


def lower(function: Callable[..., Any], arguments: Sequence[Any]) -> Lowered:
    """Lower a function of these arrays, which returns an array or a list of them.

    It is for the device of the current place, whichever is JAX's default.
    """
    device = current_place().device
    are_off = not uses_libraries(device.platform)
    with jax.default_device(device), without_libraries(are_off):
        return _lower(function, arguments, device)


def _lower(
    function: Callable[..., Any], arguments: Sequence[Any], device: Any
) -> Lowered:
    jitted = jax.jit(function, keep_unused=True)
    program = jitted.lower(*arguments)
    text = program.as_text()
    if _count_arguments(text) != len(arguments):
        platforms = ["cpu"] if device.platform == "cpu" else None
        # Whatever cannot be exported still runs. It is just never stored.
        with suppress(Exception):
            exported = jax.export.export(jitted, platforms=platforms)(*arguments)
            if exported.nr_devices == 1:
                program = jax.jit(exported.call, keep_unused=True).lower(*arguments)
                text = program.as_text()

    digest = None
    has_no_hidden_arguments = _count_arguments(text) == len(arguments)
    if has_no_hidden_arguments and not any(sign in text for sign in _NOT_IN_TEXT):
        digest = hashlib.sha256(f"{program.in_avals} {text}".encode()).hexdigest()
    return Lowered(program, digest, calls_lapack="lapack" in text)


def _count_arguments(text: str) -> int | None:
    main = _MAIN.search(text)
    return None if main is None else len(_ARGUMENT.findall(main.group()))
