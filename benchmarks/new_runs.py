"""How often the intervals of a drying time, of D and of E_a hold the truth.

    python -m benchmarks.new_runs [STUDIES] [FIRST]

Every study is synthetic. Its true laws have other forms than those of the material that
is fitted. In each run D, h and the air flow are each off by their own lognormal factor.
"""

import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import luikax

Range = tuple[float, float]

SCATTERS = (0.03, 0.05, 0.08)
NOISE = 0.003  # of the range of a run
READINGS = 30
LONG_AFTER = np.append(0, np.geomspace(60, 3e7, 511))  # s


class Kind(NamedTuple):
    material: str
    shape: str
    size: Range
    start: Range
    diffusivity: Range
    monolayer: Range
    wet_density: float


KINDS = (
    Kind("food", "slab", (3e-3, 1e-2), (2, 8), (2e-10, 3e-9), (0.05, 0.12), 950),
    Kind("food", "cylinder", (2e-3, 6e-3), (1, 6), (2e-10, 3e-9), (0.05, 0.12), 1050),
    Kind(
        "grain",
        "sphere",
        (2e-3, 4e-3),
        (0.25, 0.45),
        (2e-11, 2e-10),
        (0.05, 0.08),
        1200,
    ),
    Kind("wood", "slab", (0.01, 0.04), (0.4, 1.0), (3e-10, 3e-9), (0.045, 0.06), 750),
    Kind(
        "mineral",
        "cylinder",
        (5e-3, 0.02),
        (0.15, 0.4),
        (1e-9, 5e-8),
        (0.003, 0.015),
        1900,
    ),
)


@dataclass
class Truth:
    kind: Kind
    generator: np.random.Generator

    def __post_init__(self) -> None:
        kind = self.kind
        self.size = self.between(kind.size)
        self.start = self.between(kind.start)
        self.scatter = float(self.generator.choice(SCATTERS))
        shrinks = self.generator.random() < (0.7 if kind.material == "food" else 0.3)
        self.values = {
            "D": self.between(kind.diffusivity),
            "E_a": self.generator.uniform(20e3, 55e3),
            "power": self.generator.choice([0, self.generator.uniform(0, 1.5)]),
            "X_m": self.between(kind.monolayer),
            "solid": self.between((0.6, 1.5)) if shrinks else 1e6,
            "h": self.between((10, 60)),
            "skin": self.between((0.05, 0.5)) if self.generator.random() < 0.25 else 1,
        }
        # From a dryer that sets the pace to one that the load hardly changes.
        area = 0.1 / kind.wet_density * (2 / self.size)
        self.values["flow"] = self.values["h"] * area / 1006 * self.between((0.2, 50))

    def between(self, ends: Range) -> float:
        return float(np.exp(self.generator.uniform(*np.log(ends))))

    def conditions(self, spread: float) -> dict[str, float]:
        """Sizes and loads lie within the factor `spread` of the usual ones."""
        size_name = "thickness" if self.kind.shape == "slab" else "radius"
        return {
            "temperature": round(self.generator.uniform(40, 75)),
            size_name: self.size * self.between((1 / spread, spread)),
            "load": 0.1 * self.between((1 / spread, spread)),
        }

    def run(
        self, conditions: dict[str, Any], times: np.ndarray = LONG_AFTER
    ) -> tuple[np.ndarray, ...]:
        """The times, and the mean moisture and temperature of a new run at them."""
        values = dict(self.values)
        for name in ("D", "h", "flow"):
            values[name] *= np.exp(self.scatter * self.generator.standard_normal())
        case = self._case(conditions, values)
        return times, *luikax.simulate(case, times=times).readings.values()

    def diffusivity(self, T: float, X: float) -> float:
        D, E_a, power = (self.values[name] for name in ("D", "E_a", "power"))
        coldness = 1 / (T + 273.15) - 1 / 323.15
        return D * np.exp(-E_a / 8.314 * coldness) * (0.5 + X / self.start) ** power

    def _case(self, conditions: dict[str, float], values: dict[str, Any]) -> dict:
        sizes = {
            key: conditions[key] for key in ("thickness", "radius") if key in conditions
        }
        wetness = f"(0.5 + X / {self.start})"
        return {
            "parameters": values,
            "material": {
                "density": self.kind.wet_density / (1 + self.start),
                "specific_heat": "1300 + 4186 * X",
                "conductivity": 0.4,
                "diffusivity": f"arrhenius_from(T, D, E_a, 50) * {wetness}^power",
                "water_activity": "halsey_activity(T, 0.07 * X / X_m, 4, -0.005, 1.8)",
                "volume": "solid + X",
            },
            "sample": {
                "shape": self.kind.shape,
                "temperature": 20,
                "moisture": self.start,
                **sizes,
            },
            "air": {"temperature": conditions["temperature"], "dew_point": 10},
            "dryer": {
                "air_flow": "flow",
                "dry_load": conditions["load"] / (1 + self.start),
            },
            "surfaces": {
                "all": {"heat_transfer": "h", "vapour_transfer": "skin * h / 1000"}
            },
            "sensors": {
                "X": {"measures": "moisture"},
                "T": {"measures": "temperature"},
            },
            "solver": {"tolerance": 1e-3},
        }


def time_to(times: np.ndarray, moisture: np.ndarray, target: float) -> float:
    after = np.argmax(moisture <= target)
    both = [after, after - 1]
    return float(np.interp(target, moisture[both], times[both]))


def share_left(moisture: np.ndarray, share: float) -> float:
    return float(moisture[-1] + share * (moisture[0] - moisture[-1]))


def study(number: int) -> tuple[float, ...]:
    """Whether each interval held; the error of the time, and its interval's width."""
    generator = np.random.default_rng(number)
    truth = Truth(KINDS[number % len(KINDS)], generator)
    spread = float(generator.choice([1.0, 1.3]))
    measured = [truth.conditions(spread) for _ in range(generator.integers(1, 5))]
    tables = []
    for conditions in measured:
        times, moisture, _ = truth.run(conditions)
        at = np.linspace(
            0, time_to(times, moisture, share_left(moisture, 0.04)), READINGS
        )
        noise = NOISE * np.ptp(moisture) * generator.standard_normal(READINGS)
        tables.append(
            {"time (s)": at, "X (kg/kg)": np.interp(at, times, moisture) + noise}
        )
    result = luikax.curve(
        tables,
        material=truth.kind.material,
        shape=truth.kind.shape,
        initial_moisture=truth.start,
        **{name: [each[name] for each in measured] for name in measured[0]},
    )

    new = truth.conditions(spread=1.4)
    times, moisture, _ = truth.run(new)
    target = share_left(moisture, generator.uniform(0.1, 0.4))
    actual = time_to(times, moisture, target)
    time = luikax.predict(result, until=target, **new).time_to_target
    low, value, high = (each or np.inf for each in (time.low, time.value, time.high))
    D, E_a = result.physical.properties.values()
    true_D = truth.diffusivity(D.temperature, D.moisture)
    holds = {
        "time": low <= actual <= high,
        "D": D.low <= true_D <= D.high,
        "E_a": E_a.low <= truth.values["E_a"] <= E_a.high,
    }
    print(
        f"{number:3d} {truth.kind.material:8s}{len(measured)} runs, scatter "
        f"{truth.scatter:.2f}, fit {100 * result.physical.rms:.1f} %; over the truth: "
        f"time {value / actual:.2f} ({low / actual:.2f} to {high / actual:.2f}), "
        f"D {D.value / true_D:.2f} ({D.low / true_D:.2f} to {D.high / true_D:.2f})"
        + "".join(f"; {name} missed" for name in holds if not holds[name])
        + ("" if result.physical.converged else "; unconverged"),
        flush=True,
    )
    return *holds.values(), abs(value / actual - 1), (high - low) / (2 * value)


def main(count: int = 200, first: int = 0) -> None:
    *holds, errors, widths = zip(*map(study, range(first, first + count)), strict=True)
    time, D, E_a = map(sum, holds)
    print(
        f"In {count} studies, the 95 % interval held the time of a new run in {time}, "
        f"D in {D} and E_a in {E_a}. The median error of the time was "
        f"{100 * np.median(errors):.1f} %, and the median half-width "
        f"{100 * np.median(widths):.0f} %."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
