"""How well an unknown function and its band find D(X) from synthetic readings.

python benchmarks/functions.py [--repeats 50] [--sensors mean centre] [SHAPE ...]
"""

import argparse
from collections import Counter
from typing import Any

import numpy as np

import luikax

# Each is ln(D / 1e-9 m²/s), as a formula and as a function.
SHAPES = {
    "hump": (
        "log(1 + 2 * exp(-((X - 1.5) / 0.5)^2))",
        lambda X: np.log(1 + 2 * np.exp(-(((X - 1.5) / 0.5) ** 2))),
    ),
    "dip": (
        "0.3 * X - 1.1 * exp(-((X - 1) / 0.4)^2)",
        lambda X: 0.3 * X - 1.1 * np.exp(-(((X - 1) / 0.4) ** 2)),
    ),
    "step": (
        "0.55 * tanh((X - 1.2) / 0.08)",
        lambda X: 0.55 * np.tanh((X - 1.2) / 0.08),
    ),
}
SENSORS = {
    "mean": {"measures": "moisture", "noise": 0.005},
    "centre": {"measures": "moisture", "at": "3 mm", "noise": 0.01},
}


def slab(diffusivity: str, sensors: list[str], **tables: Any) -> luikax.Case:
    return luikax.load(
        {
            "model": "isothermal",
            "material": {"diffusivity": diffusivity, "equilibrium_moisture": 0.1},
            "sample": {"shape": "slab", "thickness": "6 mm", "moisture": 3.0},
            "surfaces": {"all": {"moisture_transfer": 3e-6}},
            "sensors": {name: SENSORS[name] for name in sensors},
            "times": {"end": "6 h", "count": 121},
            **tables,
        }
    )


def study(shape: str, sensors: list[str], repeats: int) -> None:
    formula, logarithm = SHAPES[shape]
    truth = slab(f"1e-9 * exp({formula})", sensors)
    unknown = {"of": "X", "from": 0.1, "to": 3, "guess": 5e-10}
    case = slab("D", sensors, parameters={"D": unknown})
    errors, held, widths, warnings = [], [], [], Counter()
    for seed in range(repeats):
        data = luikax.simulate(truth, noise=True, seed=seed).data
        result = luikax.fit(case, data=data)
        D = result.functions["D"]
        is_seen = (D.at >= D.visited[0]) & (D.at <= D.visited[1])
        true = 1e-9 * np.exp(logarithm(D.at))
        errors.append(np.sqrt(np.mean(np.log(D.value / true)[is_seen] ** 2)))
        held.append(np.mean(((D.low <= true) & (true <= D.high))[is_seen]))
        widths.append(np.median(np.log(D.high / D.low)[is_seen]) / 2)
        warnings.update({each.code for each in result.warnings})
    print(
        f"| {shape} | {np.mean(errors):.3f} | {np.max(errors):.3f} | "
        f"{100 * np.mean(held):.1f} % | {np.mean(widths):.3f} | {dict(warnings)} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=list(SHAPES))
    parser.add_argument("--repeats", type=int, default=50)
    parser.add_argument("--sensors", nargs="+", default=list(SENSORS))
    given = parser.parse_args()
    print("| Shape | RMS in ln D | The worst | In the band | Half-width | Warnings |")
    for each in given.shapes:
        study(each, given.sensors, given.repeats)
