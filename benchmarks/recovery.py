"""How often each method recovers the truth from poor guesses and synthetic readings.

python benchmarks/recovery.py [wood-five] [noisy] [contact]
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import luikax

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
WOOD = {name: REFERENCE / f"wood-five.{name}.csv" for name in ("warm", "cool", "thick")}


def attempt(case: luikax.Case, guess: dict[str, float], **options: Any) -> Any:
    try:
        return luikax.fit(case, guess=guess, intervals="linear", **options)
    except luikax.SolveError:
        return None


def inside_bounds(case: luikax.Case, random: np.random.Generator) -> dict[str, float]:
    """Uniform in the logarithm."""
    unknowns = (case.parameters[name] for name in case.unknowns)
    return {
        each.name: float(np.exp(random.uniform(np.log(each.low), np.log(each.high))))
        for each in unknowns
    }


def count_recoveries(
    case: luikax.Case,
    guesses: list[dict[str, float]],
    close: Callable[[Any, float], bool],
) -> None:
    for method in ("lm", "hybrid"):
        recovered, seconds = 0, []
        for number, guess in enumerate(guesses):
            began = time.perf_counter()
            result = attempt(case, guess, method=method, seed=number)
            seconds.append(time.perf_counter() - began)
            good = bool(result) and all(
                close(each, case.values[name])
                for name, each in result.parameters.items()
            )
            recovered += good
            outcome = (
                f"{result.sum_of_squares:.3g}, {result.reached_best} of {result.starts}"
                if result
                else "failed"
            )
            print(
                f"  {method} {number}: {'recovered' if good else 'missed'} ({outcome})",
                file=sys.stderr,
            )
        print(
            f"{method}: {recovered} of {len(guesses)}; median {np.median(seconds):.1f}"
            f" s, most {max(seconds):.1f} s"
        )


def wood_five() -> None:
    """Noise-free, from 20 guesses inside the bounds: all five groups to 1 %."""
    case, random = luikax.load("wood-five", data=WOOD), np.random.default_rng(0)
    guesses = [inside_bounds(case, random) for _ in range(20)]
    count_recoveries(
        case, guesses, lambda found, true: abs(found.value / true - 1) < 0.01
    )


def noisy() -> None:
    """The hybrid beside the lowest of 200 restarts, on three draws of the noise."""
    random = np.random.default_rng(0)
    tables = {
        name: np.loadtxt(path, delimiter=",", skiprows=1).T
        for name, path in WOOD.items()
    }
    for _ in range(3):
        data = {
            name: {"time": times, "theta": theta + random.normal(0, 0.25, theta.size)}
            for name, (times, theta) in tables.items()
        }
        case = luikax.load("wood-five", data=data)
        guesses = [inside_bounds(case, random) for _ in range(200)]
        restarts = [attempt(case, guess, method="lm") for guess in guesses]
        lowest = min(result.sum_of_squares for result in restarts if result)
        print(
            f"hybrid {luikax.fit(case, method='hybrid').sum_of_squares:.6f}, restarts"
            f" {lowest:.6f}"
        )


def contact() -> None:
    """Whether all seven come within 1 %, with no noise.

    Each of 10 guesses is 3 times too high or too low, and D_T is out by half.
    """
    case, random = (
        luikax.load("contact", data=REFERENCE / "contact.csv"),
        np.random.default_rng(0),
    )
    factors = {
        name: (0.5, 1.5) if name == "D_T" else (1 / 3, 3) for name in case.unknowns
    }
    guesses = [
        {name: case.values[name] * random.choice(factors[name]) for name in factors}
        for _ in range(10)
    ]
    count_recoveries(
        case, guesses, lambda found, true: abs(found.value / true - 1) < 0.01
    )


if __name__ == "__main__":
    studies = {"wood-five": wood_five, "noisy": noisy, "contact": contact}
    for name in sys.argv[1:] or studies:
        print(f"{name}: {studies[name].__doc__}")
        studies[name]()
