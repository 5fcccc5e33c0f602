"""Compiles a lowered program, with the options that suit many small steps on a CPU."""

from functools import cache
from typing import Any

import jax

# No thread pool or library call for small products, and lighter optimisation, which
# compiles faster. None changes what is computed.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 1,
}

# With wide vectors, LLVM in JAX 0.10 takes all the memory there is to compile some
# small products, such as 17 × 17 by 17 × 13. A program with an argument of one of these
# types may hold products of any shape, and so does without.
WITH_ANY_SHAPES: set[type] = set()
_WIDE_VECTORS = "xla_cpu_prefer_vector_width"

_LIBRARIES = "xla_cpu_experimental_ynn_fusion_type"


def allows_wide_vectors(arguments: jax.tree_util.PyTreeDef) -> bool:
    kind, _ = arguments.node_data() or (None, None)
    return kind not in WITH_ANY_SHAPES and all(
        map(allows_wide_vectors, arguments.children())
    )


def uses_libraries(platform: str) -> bool:
    """Whether a program that is compiled here may have library calls put into it."""
    return platform != "cpu" or _LIBRARIES not in _known_options()


def compile_program(
    program: jax.stages.Lowered, platform: str, wide_vectors: bool = True
) -> jax.stages.Compiled:
    if platform != "cpu":
        return program.compile()
    names = [name for name in _known_options() if wide_vectors or name != _WIDE_VECTORS]
    return program.compile({name: CPU_OPTIONS[name] for name in names})


@cache
def _known_options() -> tuple[str, ...]:
    """XLA's options come and go. These are the ones that this version accepts."""
    with jax.default_device(jax.local_devices(backend="cpu")[0]):
        trial = jax.jit(lambda x: x).lower(0)
    options = dict(CPU_OPTIONS)
    while True:
        try:
            trial.compile(options)
            return tuple(options)
        except jax.errors.JaxRuntimeError as error:
            kept = {name: options[name] for name in options if name not in str(error)}
            if kept == options:
                return ()
            options = kept
