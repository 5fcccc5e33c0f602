"""Synthetic studies of a 6 mm slab, whose runs scatter in their diffusivity."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from luikax.curves.start import started_runs
from luikax.curves.surfaces import fit_diffusion
from luikax.curves.together import fit_together
from luikax.runs.reading.options import CurveOptions
from luikax.runs.reading.selection import select_runs
from tests.curves.crank import crank

# At the mean temperature.
D, ENERGY, DEPTH = 1e-9, 3e4, 0.003
# Of a moisture content that falls from 4 to 0.1.
NOISE = 0.01


class Design(NamedTuple):
    ovens: tuple[float, ...]
    replicates: int = 1
    # On Arrhenius's line. The surface's h_m follows that law too, and does not scatter.
    biot: float = np.inf


DESIGNS = {
    "four-ovens": Design((40, 50, 60, 70)),
    "three-replicates": Design((50,), 3),
    "three-ovens": Design((40, 55, 70)),
    "four-ovens-biot-5": Design((40, 50, 60, 70), biot=5.0),
    "replicates-biot-5": Design((50,), 3, biot=5.0),
    "four-ovens-biot-1": Design((40, 50, 60, 70), biot=1.0),
}


def study(design, scatter, generator):
    """A table for each oven, with a column for each replicate, and their options."""
    kelvins = np.array(design.ovens) + 273.15
    factors = np.exp(-ENERGY / 8.314462618 * (1 / kelvins - 1 / kelvins.mean()))
    fourier = np.linspace(0, 1, 20) ** 1.5 * 4 * (1 / 3 + 1 / design.biot)
    columns = [f"X {number} (kg/kg)" for number in range(1, design.replicates + 1)]
    tables = []
    for factor in factors:
        table = {"time (s)": fourier * DEPTH**2 / D}
        for column in columns:
            own = np.exp(scatter * generator.standard_normal())
            ratio = crank("slab", factor * own * fourier, design.biot / own)
            table[column] = 0.1 + 3.9 * ratio + NOISE * generator.standard_normal(20)
        tables.append(table)
    sample = {"shape": "slab", "thickness": 2 * DEPTH}
    return tables, sample | {"column": columns, "temperature": list(design.ovens)}


def runs_of(tables, options):
    """As `curve` reads them."""
    given = CurveOptions.of(**options)
    return started_runs(select_runs(tables, given), given)


def fitted(tables, options):
    """As `curve` does it, less the thin-layer models and each curve's own limits."""
    runs = runs_of(tables, options)
    alone = [replace(run, curves=(each,)) for run in runs for each in run.curves]
    fits = [fit_diffusion(run, None, 0.95, profiled=False) for run in alone]
    return fit_together(fits, 0.95)
