"""How often a cautious programme meets its goals in new runs, with their scatter.

    python -m benchmarks.cautious_runs [STUDIES]

The studies are synthetic, as in `new_runs`: three runs of food, with a thermocouple.
The goals are a target and a limit on the sample's temperature, at a level of 95 %.
"""

import sys

import numpy as np

import luikax
from benchmarks.new_runs import KINDS, NOISE, READINGS, Truth, share_left, time_to

NEW_RUNS = 40
LIMIT = 55.0  # °C
THERMOCOUPLE_NOISE = 0.3  # K


def study(number: int) -> float:
    """The share of new runs that meet both goals."""
    generator = np.random.default_rng(number)
    truth = Truth(KINDS[0], generator)
    usual = truth.conditions(spread=1.0)
    tables = []
    for temperature in (45, 60, 75):
        times, X, T = truth.run(usual | {"temperature": temperature})
        at = np.linspace(0, time_to(times, X, share_left(X, 0.04)), READINGS)
        of_X, of_T = generator.standard_normal((2, READINGS))
        tables.append(
            {
                "time (s)": at,
                "X (kg/kg)": np.interp(at, times, X) + NOISE * np.ptp(X) * of_X,
                "Sample (°C)": np.interp(at, times, T) + THERMOCOUPLE_NOISE * of_T,
            }
        )
    result = luikax.curve(
        tables,
        material="food",
        shape="slab",
        initial_moisture=truth.start,
        **usual | {"temperature": [45, 60, 75]},
    )
    target = 0.15 * truth.start
    goals = {"until": target, "limit": {"T": LIMIT}}
    best = luikax.optimise(from_fit=result, vary={"temperature": [40, 80]}, **goals)
    air = {"temperature": vars(best.programme["temperature"])}
    times = np.linspace(0, best.time, 512)
    runs = [truth.run(usual | air, times) for _ in range(NEW_RUNS)]
    share = np.mean([X[-1] <= target and T.max() <= LIMIT for _, X, T in runs])
    print(f"{number:3d} scatter {truth.scatter:.2f}: {100 * share:.0f} %", flush=True)
    return float(share)


def main(count: int = 20) -> None:
    shares = list(map(study, range(count)))
    print(
        f"Of {NEW_RUNS} new runs after each of {count} studies, "
        f"{100 * np.mean(shares):.1f} % met both goals."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
