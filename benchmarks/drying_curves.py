"""How often the intervals of `luikax curve` hold the truth, and what long logs cost.

    python -m benchmarks.drying_curves coverage [REPEATS]
    python -m benchmarks.drying_curves scatter [STUDIES [DESIGN...]]
    python -m benchmarks.drying_curves rows ROWS

The curves are synthetic, from Crank's series: D = 1e-9 m²/s, 3 mm from the surface to
the centre, X from 4 to 0.1.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from luikax import curve
from luikax.io.tables import write_csv
from tests.curves.crank import SHAPES, crank
from tests.curves.studies import DESIGNS, ENERGY, fitted, study

D, DEPTH, NOISE = 1e-9, 0.003, 0.01


def coverage(repeats: int = 20) -> None:
    generator = np.random.default_rng(0)
    print("shape     Biot  D covered  median error of D  Biot number covered")
    for power, shape in enumerate(SHAPES):
        size = {"radius": DEPTH} if power else {"thickness": 2 * DEPTH}
        for biot in (1.0, 10.0, 100.0, np.inf):
            fourier = (
                np.linspace(0, 1, 30) ** 1.5
                * 4
                * (1 / (power + 3) + 1 / biot)
                / (power + 1)
            )
            exact, found = 0.1 + 3.9 * crank(shape, fourier, biot), []
            for _ in range(repeats):
                readings = {
                    "t (s)": fourier * DEPTH**2 / D,
                    "X": exact + NOISE * generator.standard_normal(30),
                }
                result = curve(readings, shape=shape, **size)
                estimate, ratio = result.diffusivity, result.surfaces["resistance"].biot
                found.append(
                    (
                        estimate.low <= D <= estimate.high,
                        estimate.value / D - 1,
                        ratio.low <= biot <= ratio.high,
                    )
                )
            covered, errors, biots = np.array(found).T
            median = np.median(np.nan_to_num(np.abs(errors), nan=np.inf))
            print(
                f"{shape:9} {biot:4g}  {covered.mean():9.0%}  {median:17.1%} "
                f" {biots.mean():19.0%}",
                flush=True,
            )


def scatter(studies: int = 200, *names: str) -> None:
    """Each run's D is off Arrhenius's law by a log-normal factor."""
    print("design                scatter  D covered  E_a covered  median error of D")
    for name in names or DESIGNS:
        for share in (0.0, 0.05, 0.2):
            generator = np.random.default_rng(0)
            fits = [
                fitted(*study(DESIGNS[name], share, generator)) for _ in range(studies)
            ]
            found = [fit.surfaces[fit.surface].diffusivity for fit in fits]
            energies = [fit.activation_energy for fit in fits if fit.activation_energy]
            held = np.mean([each.low <= D <= each.high for each in found])
            of_energy = [each.low <= ENERGY <= each.high for each in energies]
            error = np.nanmedian([abs(each.value / D - 1) for each in found])
            energy = f"{np.mean(of_energy):.1%}" if energies else "-"
            print(
                f"{name:21} {share:7.0%} {held:10.1%} {energy:>12} {error:18.1%}",
                flush=True,
            )


def rows(count: int) -> None:
    coarse = np.linspace(0, 1.5, 3001)
    fourier = np.linspace(0, 1.5, count)
    moisture = 0.1 + 3.9 * np.interp(fourier, coarse, crank("slab", coarse, 5.0))
    moisture += NOISE * np.random.default_rng(0).standard_normal(count)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        path.write_text(write_csv({"t (s)": fourier * DEPTH**2 / D, "X": moisture}))
        tracemalloc.start()  # the run that is traced also compiles
        curve(path, shape="slab", thickness=2 * DEPTH)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        start = time.process_time()
        result = curve(path, shape="slab", thickness=2 * DEPTH)
    seconds = time.process_time() - start
    print(
        f"{result.rows} rows: {seconds:.1f} CPU-s, {peak / 1e6:.0f} MB, D ="
        f" {result.diffusivity.value:.5g}"
    )


if __name__ == "__main__":
    command = {"coverage": coverage, "scatter": scatter, "rows": rows}[sys.argv[1]]
    command(*map(int, sys.argv[2:3]), *sys.argv[3:])
