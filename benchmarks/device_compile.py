"""Compiles the programs of `make gpu` for an H100, with no device.

    python benchmarks/device_compile.py [JOB ...]

It needs JAX's CUDA plugin and NVIDIA's compiler, which `make thorough` installs. For
each job it prints the kernels in the program and the megabytes that it would take.
"""

import re
import sys
from typing import Any

from device import SMALL, send_wide_work_to_the_gpu
from device_jobs import JOBS, gradient_program

# The SXM card of 80 GB, in the words of XLA's GpuTargetConfigProto.
H100 = """
platform_name: "CUDA"
device_description_str: "NVIDIA H100 80GB HBM3"
dnn_version_info { major: 9 }
runtime_version { major: 13 }
gpu_device_info {
  cuda_compute_capability { major: 9 }
  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
  device_memory_size: 85000000000  memory_bandwidth: 3350000000000
  l2_cache_size: 52428800
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 232448
  shared_memory_per_core: 233472
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}
"""


class FoundProgram(Exception):
    """It holds the first function that a job sends to the GPU, and its arguments."""


def program_of(name: str) -> tuple[Any, ...]:
    from luikax.runtime import placement, programs

    def intercepted(function: Any, leaves: Any, *others: Any) -> Any:
        if placement.current_place().is_gpu:
            raise FoundProgram(function, *leaves)
        return usual(function, leaves, *others)

    if name == "gradients":
        return gradient_program(SMALL)
    usual, programs.executable = programs.executable, intercepted
    try:
        JOBS[name].make(SMALL)()
    except FoundProgram as found:
        return found.args
    finally:
        programs.executable = usual
    raise RuntimeError(f"The job {name} sent nothing to the GPU.")


def compiled_for_h100(function: Any, *arguments: Any) -> Any:
    import jax
    from jax.experimental.topologies import get_topology_desc

    from luikax.runtime import placement

    topology = get_topology_desc(platform="cuda", target_config=H100, topology="1x1x1")
    there = jax.sharding.SingleDeviceSharding(topology.devices[0])
    shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=there) for x in arguments]
    with placement.placed(placement.gpu()):
        return jax.jit(function).lower(*shapes).compile()


if __name__ == "__main__":
    send_wide_work_to_the_gpu()
    for name in sys.argv[1:] or [name for name in JOBS if JOBS[name].is_wide]:
        compiled = compiled_for_h100(*program_of(name))
        text = compiled.as_text()
        if "callback" in text or "xla_cpu" in text:
            sys.exit(f"The program of {name} would return to the host.")
        kernels = len(re.findall(r" (?:fusion|custom-call)\(", text))
        megabytes = compiled.memory_analysis().temp_size_in_bytes / 1e6
        print(f"{name}: {kernels} kernels, {megabytes:.1f} MB", flush=True)
