"""`make gpu`: each wide job on the GPU, checked and timed beside all the CPU's cores.

    python benchmarks/device.py [JOB ...]

It needs no installation, and of luikax's packages only those that a job imports. With
no GPU, the batches that one would get are run on the CPU at a small size, and checked.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from device_jobs import JOBS
from timing import shown

import luikax
from luikax.runtime.devices import devices_in_use, usable_cores

LIMIT = 460.0  # seconds. A job that has not finished by then is reported as such.
CORES_AT_FULL_SIZE = 16
SMALL = 1 / 256  # the scale with no GPU
FIND_GPU = (
    "import jax; d = jax.devices()[0]; print(d.device_kind * (d.platform != 'cpu'))"
)


def send_wide_work_to_the_gpu() -> None:
    """Send it there whether that pays or not. With no GPU, the CPU stands in."""
    from luikax.runtime import placement

    card = placement.gpu() or placement.host()._replace(is_gpu=True)
    placement.gpu = lambda: card
    placement.is_quicker_on_a_gpu = lambda count, cost, *_: count >= 16 or cost > 0.05


def work_as_told(name: str, side: str, scale: float) -> None:
    """Do a job once, and again when a line comes in. Print a line for each."""
    if side == "cpu":
        luikax.use_all_cores()
    elif JOBS[name].is_wide:
        send_wide_work_to_the_gpu()
    work = JOBS[name].make(scale)
    for _ in range(2):
        start = time.perf_counter()
        with devices_in_use() as in_words:
            answer = np.array(work(), float)
        seconds = time.perf_counter() - start
        print(json.dumps([seconds, in_words(), answer.tolist()]), flush=True)
        sys.stdin.readline()


class Worker:
    """A process that does one job on one side."""

    def __init__(self, name: str, side: str, scale: float, deadline: float) -> None:
        self.deadline = deadline
        self.process = subprocess.Popen(
            [sys.executable, __file__, "--work", name, side, str(scale)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | ({"JAX_PLATFORMS": "cpu"} if side == "cpu" else {}),
        )

    def result(self) -> Any:
        """Its next line; or None if it has failed, or the time is up."""
        with ThreadPoolExecutor(1) as thread:
            line = thread.submit(self.process.stdout.readline)
            try:
                line.result(max(self.deadline - time.monotonic(), 0))
            except TimeoutError:
                self.process.kill()
        return json.loads(line.result() or "null")

    def again(self) -> Any:
        print(file=self.process.stdin, flush=True)
        return self.result()


def row(name: str, workers: list[Worker], firsts: list[Any]) -> tuple[list[str], bool]:
    """Time both sides in turn. The cells of the table, and whether all is well."""
    found = [
        first and each.again() for each, first in zip(workers, firsts, strict=True)
    ]
    if not all(found):
        is_late = time.monotonic() >= workers[0].deadline
        return ["out of time" if is_late else "FAILED", *[""] * 5], False
    (on_cpu, _, expected), (on_gpu, device, answer) = found
    difference = np.max(
        np.abs(np.subtract(answer, expected)) / np.maximum(np.abs(expected), 1e-300)
    )
    agrees = bool(difference <= JOBS[name].tolerance)
    return [
        f"{'agrees' if agrees else 'DIFFERS'}, {difference:.0e}",
        device,
        shown(on_cpu),
        shown(on_gpu),
        f"{on_cpu / on_gpu:.2g}",
        " and ".join(shown(each[0]) for each in firsts),
    ], agrees


def main(names: list[str]) -> int:
    deadline = time.monotonic() + LIMIT
    card = subprocess.check_output([sys.executable, "-c", FIND_GPU], text=True).strip()
    cores = usable_cores()
    scale = min(cores / CORES_AT_FULL_SIZE, 1.0) if card else SMALL
    if card:
        print(f"On {card}, beside {cores} cores, at {scale:.0%} of the sizes named.")
    else:
        print(
            "JAX found no GPU. The batches that one would get run on the CPU, at a "
            "small size, so the times say nothing of a GPU."
        )
    other = "GPU" if card else "As batches"
    print(f"\n| Job | Answer | Ran on | Cores | {other} | Times as fast | First runs |")
    print("|---" * 7 + "|")
    for name in [each for each in names if not find_spec(JOBS[each].needs)]:
        print(f"| {JOBS[name].title} | skipped: it needs {JOBS[name].needs} |")
        names.remove(name)

    all_is_well = True
    # Several compile at once, but each is timed alone.
    together = max(cores // 2, 1)
    for first in range(0, len(names), together):
        pairs = {
            name: [Worker(name, side, scale, deadline) for side in ("cpu", "gpu")]
            for name in names[first : first + together]
        }
        firsts = {name: [each.result() for each in pairs[name]] for name in pairs}
        for name, workers in pairs.items():
            cells, is_well = row(name, workers, firsts[name])
            all_is_well &= is_well
            print(f"| {' | '.join([JOBS[name].title, *cells])} |", flush=True)
            for each in workers:
                each.process.kill()
    return 0 if all_is_well else 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        work_as_told(sys.argv[2], sys.argv[3], float(sys.argv[4]))
        sys.exit()
    if unknown := set(sys.argv[1:]).difference(JOBS):
        sys.exit(
            f"There is no job {', '.join(unknown)}. Choose from: {', '.join(JOBS)}."
        )
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("LUIKAX_CACHE", folder)
        sys.exit(main(sys.argv[1:] or list(JOBS)))
