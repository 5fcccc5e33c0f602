"""How well `predict` does on other people's measured runs, beside Page's law.

    python -m benchmarks.measured_runs FOLDER [SET ...]

FOLDER holds the data that docs/validation.md lists. In each set, each condition is left
out in turn with its replicates, and predicted from a fit to the others. Errors are RMS,
and they and the half-widths are in percent of the initial water.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import luikax
from luikax.runs.programmes import logged_programme

Stated = float | np.ndarray  # one value, or one for each row


class Run(NamedTuple):
    name: str
    # Runs of one group are left out together.
    group: str
    times: np.ndarray
    moisture: np.ndarray
    conditions: dict[str, Stated]
    thermocouple: np.ndarray | None = None


class Score(NamedTuple):
    error: float
    of_page: float
    in_band: float
    half_width: float


UNITS = {
    "temperature": "°C",
    "humidity": "%",
    "speed": "m/s",
    "thickness": "mm",
    "load": "g",
    "radiation": "W/m2",
}
ON_A_TRAY = ("trays", "thermobalance", "solar", "duke")


def apple(folder: Path) -> Iterator[Run]:
    columns = {"temperature": "T_C", "humidity": "RH_pct", "speed": "v_ms"}
    columns["thickness"] = "thickness_mm"
    for path in sorted(folder.glob("apple/*.csv")):
        rows = pd.read_csv(path).sort_values("time_min")
        stated = {name: float(rows[key].iloc[0]) for name, key in columns.items()}
        times = 60 * rows["time_min"].to_numpy()
        yield Run(path.stem, path.stem, times, rows["X_db"].to_numpy(), stated)


def beetroot(folder: Path) -> Iterator[Run]:
    """Its thickness and its moisture were not recorded: 3 mm and 87 % are assumed."""
    steps = {
        "70": {0: 70},
        "80-55": {0: 80, 35: 55},
        "80-65-55": {0: 80, 32: 65, 67: 55},
    }
    for name, programme in steps.items():
        minutes, mass = pd.read_csv(folder / f"beetroot/fresh-{name}.csv").to_numpy().T
        stage = np.searchsorted(list(programme), minutes, side="right") - 1
        air = np.array(list(programme.values()), float)[stage]
        stated = {"temperature": air, "thickness": 3.0, "load": mass[0]}
        yield Run(name, name, 60 * minutes, mass / (0.13 * mass[0]) - 1, stated)


def sludge(
    file: str, columns: dict[str, str | float], group: Callable[[str], str] = str
) -> Callable[[Path], Iterator[Run]]:
    def runs(folder: Path) -> Iterator[Run]:
        table = pd.read_csv(folder / "sludge" / file, dtype={"Run": str})
        for name, rows in table.groupby("Run", sort=False):
            times = rows.iloc[:, 1].to_numpy() * (60 if "min" in rows.columns[1] else 1)
            stated = {
                condition: rows[key].to_numpy(float) if isinstance(key, str) else key
                for condition, key in columns.items()
            }
            moisture = rows.iloc[:, 2].to_numpy()
            inside = rows["Product (°C)"].to_numpy() if "Product (°C)" in rows else None
            yield Run(name, group(name), times, moisture, stated, inside)

    return runs


def duke(folder: Path) -> Iterator[Run]:
    """The trials that have a dry mass of their own. A depth of 10 mm is assumed."""
    # By sheet: the columns of the time and of the mass with its tray; the first row;
    # and the cells of the tray's mass, and of the dry mass with the tray.
    trials = {
        "40 C": [(7, 8, 9, (2, 9), (4, 9)), (12, 13, 9, (2, 14), (4, 14))],
        "60 C": [(at, at + 2, 2, (2, at + 3), (2, at + 4)) for at in (0, 7, 14)],
        "80 C": [(0, 2, 2, (2, 3), (2, 4)), (7, 8, 2, (2, 9), (2, 10))],
    }
    trials["80 C"].append((14, 16, 2, (2, 17), (2, 18)))
    path = folder / "curves/duke_convective_40_60_80C.xlsx"
    for sheet, places in trials.items():
        cells = pd.read_excel(path, sheet, header=None, engine="openpyxl")
        cells = cells.apply(pd.to_numeric, errors="coerce").to_numpy()
        for letter, (time, mass, first, tray, dry) in zip("abc", places, strict=False):
            rows = cells[first:, [time, mass]]
            # One weighing is mistyped, far below the dry mass.
            is_read = np.isfinite(rows[:, 0]) & (rows[:, 1] > cells[dry] - 1)
            minutes, grams = rows[is_read].T
            grams = grams - cells[tray]
            stated = {
                "temperature": float(sheet[:2]),
                "thickness": 10,
                "load": grams[0],
            }
            moisture = grams / (cells[dry] - cells[tray]) - 1
            yield Run(sheet[:2] + letter, sheet, 60 * minutes, moisture, stated)


SETS = {
    "apple": apple,
    "beetroot": beetroot,
    "trays": sludge(
        "oven-trays.csv",
        {
            "temperature": "Oven (°C)",
            "thickness": "Initial depth (mm)",
            "load": "Load (g)",
        },
        group=lambda name: name[:3],
    ),
    "thermobalance": sludge(
        "thermobalance.csv", {"temperature": "Furnace (°C)", "thickness": 3.0}
    ),
    "solar": sludge(
        "solar.csv",
        {
            "temperature": "Air (°C)",
            "radiation": "Sun (W/m2)",
            "thickness": "Depth (mm)",
        },
        group=lambda name: name.rpartition("-")[0],
    ),
    "duke": duke,
}


def as_table(run: Run) -> dict[str, np.ndarray]:
    table = {"time (s)": run.times, "X (kg/kg)": run.moisture}
    if run.thermocouple is not None:
        table["Product (°C)"] = run.thermocouple
    for name, values in run.conditions.items():
        table[f"{name} ({UNITS[name]})"] = np.broadcast_to(values, run.times.shape)
    return table


def as_option(run: Run, name: str) -> str:
    """A condition for `predict`. A log becomes steps, half way between its points."""
    values = np.broadcast_to(run.conditions[name], run.times.shape)
    log = logged_programme(run.times, values)
    starts = [0.0, *np.convolve(log.time, [0.5, 0.5])[1:-1]]
    steps = zip(log.value, starts, strict=True)
    return ", ".join(f"{each} {UNITS[name]} from {time} s" for each, time in steps)


def by_page(fitted: Sequence[Run], new: Run) -> np.ndarray:
    """Page's law with one exponent, and ln k linear in the conditions that varied."""

    def means(run: Run) -> list[float]:
        return [float(np.mean(each)) for each in run.conditions.values()]

    known = np.array([means(run) for run in fitted])
    centre, spread = known.mean(axis=0), known.std(axis=0)
    varied = spread > 0.01 * np.abs(centre)
    usual = np.median([run.times[-1] for run in fitted])

    def ratio(constants: np.ndarray, run: Run) -> np.ndarray:
        scaled = (means(run) - centre)[varied] / spread[varied]
        k = np.exp(constants[1] + constants[2:] @ scaled)
        return np.exp(-k * (run.times / usual) ** np.exp(constants[0]))

    def residuals(constants: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [
                (ratio(constants, run) - run.moisture / run.moisture[0])
                / np.sqrt(run.times.size)
                for run in fitted
            ]
        )

    start = np.append([0.0, 1.0], np.zeros(varied.sum()))
    return new.moisture[0] * ratio(least_squares(residuals, start).x, new)


def scored(model: Any, fitted: Sequence[Run], run: Run) -> Score:
    start = float(run.moisture[0])
    options = {name: as_option(run, name) for name in run.conditions}
    options = {name: text.removesuffix(" from 0.0 s") for name, text in options.items()}
    new = luikax.predict(model, initial_moisture=start, end=run.times[-1], **options)
    band = new.readings["X"]
    value, low, high = (
        np.interp(run.times, new.time, each)
        for each in (band.value, band.low, band.high)
    )

    def error(curve: np.ndarray) -> float:
        return 100 * float(np.sqrt(np.mean((curve - run.moisture) ** 2))) / start

    return Score(
        error=error(value),
        of_page=error(by_page(fitted, run)),
        in_band=100 * float(np.mean((low <= run.moisture) & (run.moisture <= high))),
        half_width=50 * float(np.median(high - low)) / start,
    )


def left_out_in_turn(name: str, folder: Path) -> Iterator[Score]:
    runs = list(SETS[name](folder))
    for group in dict.fromkeys(run.group for run in runs):
        fitted = [run for run in runs if run.group != group]
        model = luikax.curve(
            [as_table(run) for run in fitted],
            column="X",
            material="food",
            shape="slab",
            one_face=name in ON_A_TRAY,
            from_=0,
            **{condition: condition for condition in runs[0].conditions},
        )
        for run in runs:
            if run.group == group:
                score = scored(model, fitted, run)
                cells = " | ".join(f"{each:.1f}" for each in score)
                print(f"| {name} | {run.name} | {cells} |", flush=True)
                yield score


def main(folder: str, *names: str) -> None:
    print("| Set | Run | luikax | Page | In the band, % | Half-width |")
    scores = {e: list(left_out_in_turn(e, Path(folder))) for e in names or SETS}
    for name, of_set in scores.items():
        print(f"{name}: {summary(of_set)}")
    print("All:", summary([each for of_set in scores.values() for each in of_set]))


def summary(scores: Sequence[Score]) -> str:
    errors, of_page, in_band, half_widths = np.transpose(scores)
    return (
        f"The mean error is {errors.mean():.1f}, and Page's {of_page.mean():.1f}. "
        f"luikax beats Page on {np.sum(errors < of_page)} runs of {errors.size}. The "
        f"band holds {in_band.mean():.0f} % of the readings, and under half in "
        f"{np.sum(in_band < 50)} runs. Its median half-width is "
        f"{np.median(half_widths):.1f}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
