"""Compiles a lowered program, with the options that suit many small steps on a CPU."""

from typing import Any

import jax

# Their effects are measured in docs/performance.md. None changes what is computed.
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

# XLA's options come and go. These are the ones that this version has refused.
_refused: set[str] = set()


def allows_wide_vectors(arguments: jax.tree_util.PyTreeDef) -> bool:
    kind, _ = arguments.node_data() or (None, None)
    return kind not in WITH_ANY_SHAPES and all(
        map(allows_wide_vectors, arguments.children())
    )


def compile_program(
    program: jax.stages.Lowered, wide_vectors: bool = True
) -> jax.stages.Compiled:
    if jax.default_backend() != "cpu":
        return program.compile()
    while True:
        options = {
            name: value for name, value in CPU_OPTIONS.items() if name not in _refused
        }
        if not wide_vectors:
            options.pop(_WIDE_VECTORS, None)
        try:
            return program.compile(options)
        except jax.errors.JaxRuntimeError as error:
            named = {name for name in options if name in str(error)}
            if not named:
                return program.compile()
            _refused.update(named)
