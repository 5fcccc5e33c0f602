"""A sharp front, a deep bed, a wall and boiling, beside finite volumes in Numba."""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from peers import hard_cases, microwave
from timing import Row, best_seconds, cheapest, in_turns

import luikax

REFERENCE = Path(__file__).parents[1] / "tests/reference"
ACCURACY = 2e-4  # of each sensor's range
TOLERANCES = (2e-3, 1e-3, 5e-4, 2e-4, 1e-4)
RTOLS = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6)
# For each example: the peer, and the cells and gradings that it may choose from.
PEERS = {
    "capillary-front": (hard_cases.capillary_front, (100, 150, 200, 300), (1, 4)),
    "grain-bed": (hard_cases.grain_bed, (40, 60, 80, 120), (4, 16, 64)),
    "en-15026": (hard_cases.en_15026, (300, 400, 600, 800), (1e3, 1e4, 1e5)),
    "microwave-slice": (microwave.microwave_slice, (16, 24, 32, 48, 64), (1, 2, 4, 8)),
}


def predictor(name: str, tolerance: float) -> Callable[[], np.ndarray]:
    case = luikax.load(name).updated({"solver.tolerance": tolerance})
    return lambda: np.column_stack(list(case.predict().values()))


def compared(name: str) -> list[Row]:
    table = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)
    times, exact = table[:, 0], table[:, 1:]

    def error(solve: Callable[[], np.ndarray]) -> float:
        return float(np.max(np.abs(solve() - exact) / np.ptp(exact, axis=0)))

    def is_accurate(solve: Callable[[], np.ndarray]) -> bool:
        return error(solve) <= ACCURACY

    ours = cheapest((predictor(name, each) for each in TOLERANCES), is_accurate)
    solve, cells, gradings = PEERS[name]
    choices = [partial(solve, times, *each) for each in product(cells, RTOLS, gradings)]
    peer = min(filter(is_accurate, choices), key=best_seconds)
    print(name, "errors:", error(ours), error(peer), peer.args[1:], file=sys.stderr)
    return in_turns(
        f"`{name}` solve, compiled",
        partial(best_seconds, ours),
        {"Numba + LSODA, tuned by hand": partial(best_seconds, peer)},
    )


def fronts() -> list[Row]:
    return [row for name in list(PEERS)[:-1] for row in compared(name)]


def boiling() -> list[Row]:
    return compared("microwave-slice")
