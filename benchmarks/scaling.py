"""How time and peak memory grow with the readings, experiments, layers and chains.

Each size has a new process.
"""

import multiprocessing
import os
import sys
from functools import partial

from timing import best_seconds, seconds, shown


def _case(readings: int = 501, experiments: int = 1, starts: int = 0) -> object:
    import luikax

    runs = {
        f"run{k}": {"air": {"temperature": 20 + k / 10}}
        for k in range(starts or experiments)
    }
    case = luikax.load("contact").updated(
        {"times.count": readings, "data": None, "experiments": runs}
    )
    if starts:
        own = {"value": 0.2, "guess": 0.19, "per_experiment": True}
        case = case.updated({"parameters.X_0": own, "sample.moisture": "X_0"})
    return case.updated(data=luikax.simulate(case, noise=True).data)


def measure(what: str, size: int) -> tuple[float, float]:
    """The seconds of a compiled fit or solve, and the process's peak memory in MB."""
    os.environ["JAX_NUM_CPU_DEVICES"] = str(size if what == "devices" else 1)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import luikax

    if what in ("readings", "experiments", "starts"):
        work = partial(luikax.fit, _case(**{what: size}))
    elif what == "layers":
        bed = luikax.load("grain-bed").updated({"dryer.layers": size})
        work = partial(luikax.simulate, bed)
    else:
        population = size if what == "population" else 32
        work = partial(
            luikax.fit,
            _case(),
            method="anneal",
            population=population,
            evaluations=15 * population,
        )
    work()
    taken = seconds(work) if what in ("readings", "population") else best_seconds(work)
    if sys.platform == "win32":
        return taken, float("nan")
    import resource

    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


if __name__ == "__main__":
    studies = {
        "readings": (50_000, 500_000),
        "experiments": (1, 10),
        "starts": (3, 30),  # experiments, each with its own initial moisture
        "layers": (6, 60),
        "population": (16, 160),
        "devices": (1, 2),
    }
    print("| What grows | From | To | Time | Peak memory |\n|---|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for what in sys.argv[1:] or studies:
            small, large = studies[what]
            (t0, m0), (t1, m1) = (
                pool.apply(measure, (what, size)) for size in (small, large)
            )
            growth = (
                f"{shown(t0)} to {shown(t1)} (× {t1 / t0:.2f}) | {m0:.0f} to {m1:.0f}"
                f" MB (× {m1 / m0:.1f})"
            )
            print(f"| {what} | {small:,} | {large:,} | {growth} |", flush=True)
