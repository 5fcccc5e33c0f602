"""Whether the posterior is calibrated: `python benchmarks/calibration.py [STUDIES]`.

Each study draws D and h_m from their priors, weighs a synthetic slab eight times, and
samples the posterior. If that is right, the share of its draws below the truth is
uniform (Talts et al. 2018, "Validating Bayesian inference algorithms with
simulation-based calibration").
"""

import sys

import numpy as np
from scipy import stats

import luikax

PRIORS = {"D": {"value": 1e-9, "factor": 5}, "h_m": {"value": 5e-7, "factor": 5}}
CASE = {
    "format": 1,
    "model": "isothermal",
    "parameters": PRIORS,
    "material": {"diffusivity": "D", "equilibrium_moisture": 0.1},
    "sample": {"shape": "slab", "thickness": "10 mm", "moisture": 1.0},
    "surfaces": {"all": {"moisture_transfer": "h_m"}},
    "sensors": {"X": {"measures": "moisture", "noise": 0.02}},
    "times": {"end": "8 h", "count": 8},
}


def ranks(case: luikax.Case, seed: int) -> list[float]:
    generator = np.random.default_rng([seed, 1])
    truth = {
        name: case.parameters[name].prior.at(generator.normal()) for name in PRIORS
    }
    data = luikax.simulate(case, truth, noise=True, seed=seed).data
    result = luikax.fit(case, data=data, intervals="posterior", samples=400, seed=seed)
    return [np.mean(result.draws[name] < truth[name]) for name in PRIORS]


if __name__ == "__main__":
    luikax.use_all_cores()
    studies = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    case = luikax.load(CASE)
    found = np.array([ranks(case, seed) for seed in range(studies)])
    print(
        "| Unknown | Ranks in each tenth | In the 95 % interval | Kolmogorov–Smirnov p "
        "|"
    )
    print("|---|---|---|---|")
    for name, own in zip(PRIORS, found.T, strict=True):
        tenths = " ".join(map(str, np.histogram(own, 10, (0, 1))[0]))
        inside = np.sum(np.abs(own - 0.5) <= 0.475)
        p = stats.kstest(own, "uniform").pvalue
        print(f"| {name} | {tenths} | {inside} of {studies} | {p:.2f} |")
