"""The errors against the references, for docs/validation.md."""

import json
from pathlib import Path

import numpy as np

import luikax

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
OF_REAL_SAMPLES = (
    *("tray-load", "grain-bed", "carrot-slice", "soaking-bean", "filled-biscuit"),
    *("en-15026", "capillary-front", "potato-disc", "wood-block"),
    *("microwave-slice", "infrared-slice", "vacuum-shelf", "kiln-schedule"),
)


def error(name: str, **solver: float | str) -> float:
    case = luikax.load(name).updated({"solver": solver})
    simulation, errors = luikax.simulate(case), []
    for experiment in case.experiments:
        file = REFERENCE / ".".join(filter(None, (name, experiment, "csv")))
        expected = np.loadtxt(file, delimiter=",", skiprows=1)[:, 1:]
        found = np.stack(list(simulation.columns(experiment).values())[1:], axis=1)
        errors.append(np.max(np.abs(found - expected) / np.ptp(expected, axis=0)))
    return max(errors)


if __name__ == "__main__":
    information = json.loads((REFERENCE / "information.json").read_text())
    print(
        "| Example | Stepper at 1e-4 | Stepper at 1e-6 | Exact solution | Standard"
        " errors | log10 det F |"
    )
    for name in (*information, "coated-pellet"):
        cells = [
            f"{error(name, tolerance=tolerance, method='stepper'):.0e}"
            for tolerance in (1e-4, 1e-6)
        ]
        cells.append(
            f"{error(name, method='exact'):.0e}"
            if name.startswith(("six", "wood"))
            else ""
        )
        if expected := information.get(name):
            found = luikax.sensitivity(name)
            off = max(
                abs(found.standard_errors[key] / value - 1)
                for key, value in expected["standard_errors"].items()
            )
            cells += [
                f"{100 * off:.2f} %",
                f"{abs(found.log10_det - expected['log10_det']):.3f}",
            ]
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
    print("\n| Example | Largest difference |")
    for name in OF_REAL_SAMPLES:
        print(f"| `{name}` | {error(name):.0e} |", flush=True)
