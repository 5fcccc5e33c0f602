"""Times luikax and a peer in turns, so that both meet the same load."""

import compileall
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

PAIRS = 5
Setting = TypeVar("Setting")


class Row(NamedTuple):
    work: str
    beside: str
    ours: float  # seconds
    theirs: float
    ratio: float  # the median over the pairs

    def __str__(self) -> str:
        return (
            f"| {self.work} | {self.beside} | {shown(self.ours)} | {shown(self.theirs)}"
            f" | {self.ratio:.1f} |"
        )


def shown(seconds: float) -> str:
    scale, unit = next(
        (scale, unit)
        for scale, unit in ((1, "s"), (1e-3, "ms"), (0, "µs"))
        if seconds >= scale
    )
    return f"{seconds / (scale or 1e-6):.3g} {unit}"


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def process_seconds(*arguments: Any, cwd: Path | str, **environment: str) -> float:
    """Of `python -m`, from its start to its end."""
    command = [sys.executable, "-m", *map(str, arguments)]
    settings = {"cwd": cwd, "env": os.environ | environment, "capture_output": True}
    return seconds(lambda: subprocess.run(command, check=True, **settings))


def compile_bytecode(*folders: Path) -> None:
    """As pip does on installing. An editable copy may never have been compiled."""
    for folder in folders:
        compileall.compile_dir(folder, quiet=1)


def best_seconds(work: Callable[[], Any]) -> float:
    return min(seconds(work) for _ in range(4))


def in_turns(
    work: str, ours: Callable[[], float], peers: dict[str, Callable[[], float]]
) -> list[Row]:
    """Each callable does the work once and returns the seconds that it took."""
    rounds = [
        (ours(), {name: peer() for name, peer in peers.items()}) for _ in range(PAIRS)
    ]
    own = statistics.median(mine for mine, _ in rounds)
    rows = [
        Row(
            work,
            name,
            own,
            statistics.median(t[name] for _, t in rounds),
            statistics.median(t[name] / m for m, t in rounds),
        )
        for name in peers
    ]
    print(*rows, sep="\n", flush=True)
    return rows


def cheapest(
    settings: Iterable[Setting], good_enough: Callable[[Setting], bool]
) -> Setting:
    """The first that is accurate enough, of settings listed from coarse to fine."""
    return next(filter(good_enough, settings))
