"""The run is the unit of replication. All the runs here are synthetic."""

import numpy as np
import pytest
from scipy import stats

from luikax import curve
from luikax.curves.scatter import across_runs
from tests.curves.crank import crank
from tests.curves.studies import DESIGNS, ENERGY, D, fitted, study

pytestmark = pytest.mark.usefixtures("two_thin_layer_models")

R = 8.314462618
MINUTES = np.array([0, 5, 10, 20, 30, 45, 60, 90, 120, 180, 240, 300])
SLAB = {"shape": "slab", "thickness": "6 mm"}
FACTORS = np.array([0.9, 1.02, 1.13])


def ratio(factor, biot=np.inf):
    return crank("slab", factor * D * 60 * MINUTES / 0.003**2, biot)


def coldness(celsius):
    kelvins = np.add(celsius, 273.15)
    return (1 / kelvins - 1 / kelvins.mean()) / R


@pytest.mark.parametrize("scatter", [0.0, 0.05, 0.2])
@pytest.mark.parametrize("ovens", [(50,) * 3, (40, 50, 60, 70), (40, 55, 70) * 2])
def test_the_intervals_hold_the_truth_19_times_in_20(ovens, scatter):
    generator = np.random.default_rng(0)
    errors = np.linspace(0.008, 0.014, len(ovens))
    held = []
    for _ in range(1000):
        values = generator.normal(-ENERGY * coldness(ovens), np.hypot(errors, scatter))
        found = across_runs(values, errors, ovens, 0.95)
        pairs = zip(found, (0, ENERGY), strict=False)
        held.append([abs(each.value - true) <= each.half_width for each, true in pairs])
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.03)


def test_replicates_that_share_their_ovens_error_count_as_one():
    ovens = np.repeat([40, 50, 60, 70], 3)
    of_ovens = np.array([0.1, -0.1, -0.05, 0.08]) - ENERGY * coldness(ovens[::3])
    values = np.repeat(of_ovens, 3) + np.tile([-0.01, 0, 0.01], 4)
    _, energy = across_runs(values, np.full(12, 0.005), ovens, 0.95)
    line = stats.linregress(-coldness(ovens[::3]), of_ovens)
    assert energy.half_width == pytest.approx(stats.t.ppf(0.975, 2) * line.stderr)


def long_table(order):
    columns = {
        "Time (min)": np.tile(MINUTES, 3),
        "Replicate": np.repeat(["a", "b", "c"], MINUTES.size),
        "MR": np.concatenate([ratio(factor) for factor in FACTORS]),
    }
    return {name: values[order] for name, values in columns.items()}


IN_TURNS = np.arange(36).reshape(3, -1).T.ravel()
REPLICATES = {
    "columns": (
        {"Time (min)": MINUTES} | {f"MR {i}": ratio(f) for i, f in enumerate(FACTORS)},
        {"column": [2, 3, 4]},
    ),
    "tables": (
        [{"Time (min)": MINUTES, "MR": ratio(factor)} for factor in FACTORS],
        {"temperature": 50},
    ),
    "labelled": (long_table(IN_TURNS[:-2]), {}),
    "by their label": (long_table(np.arange(36)), {"by": "Replicate"}),
    "in turns": ({k: long_table(IN_TURNS)[k] for k in ("Time (min)", "MR")}, {}),
}


@pytest.mark.parametrize("name", REPLICATES)
def test_replicates_give_students_interval_however_they_are_laid_out(name):
    readings, options = REPLICATES[name]
    found = curve(readings, **options, **SLAB).diffusivity
    logarithms = np.log(D * FACTORS)
    limits = stats.t.interval(0.95, 2, logarithms.mean(), stats.sem(logarithms))
    assert (found.low, found.high) == pytest.approx(np.exp(limits), rel=1e-4)


def test_treatments_at_one_temperature_are_not_averaged():
    columns = long_table(np.arange(36))
    columns["Blanching"] = columns.pop("Replicate")
    assert curve(columns, by="Blanching", temperature=50, **SLAB).diffusivity is None


@pytest.mark.parametrize("biot", [np.inf, 4.0])
def test_the_activation_energy_counts_the_scatter_about_the_line(biot):
    ovens = [40, 50, 60, 70]
    factors = np.exp(-ENERGY * coldness(ovens)) * [1.1, 0.9, 1.05, 0.97]
    tables = [{"Time (min)": MINUTES, "MR": ratio(f, biot / f)} for f in factors]
    result = curve(tables, temperature=ovens, **SLAB)
    line = stats.linregress(-coldness(ovens), np.log(D * factors))
    t = stats.t.ppf(0.975, 2)
    energy = result.activation_energy
    assert (energy.value, energy.high - energy.value) == pytest.approx(
        (line.slope, t * line.stderr), rel=1e-3
    )
    highest = np.exp(line.intercept + t * line.intercept_stderr)
    assert result.diffusivity.high == pytest.approx(highest, rel=1e-3)
    assert not result.warnings


def test_two_temperatures_give_no_interval():
    factors = np.exp(-ENERGY * coldness([40, 60]))
    tables = [{"Time (min)": MINUTES, "MR": ratio(factor)} for factor in factors]
    result = curve(tables, temperature=[40, 60], **SLAB).to_dict()
    energy = result["activation_energy"]
    assert energy["value"] == pytest.approx(ENERGY, rel=1e-4)
    assert (energy["low"], energy["high"], result["diffusivity"]["high"]) == (None,) * 3
    assert [each["code"] for each in result["warnings"]] == ["scatter_unknown"]
    assert "cannot show the scatter" in result["verdict"]


@pytest.mark.slow
def test_where_the_surface_sets_the_pace_the_energy_is_that_of_the_paces():
    ovens = [40, 50, 60, 70]
    rates = np.exp(-ENERGY * coldness(ovens)) * [1.1, 0.9, 1.05, 0.97] / 100
    noise = 1e-3 * np.random.default_rng(0).standard_normal((4, MINUTES.size))
    ratios = np.exp(-np.outer(rates, MINUTES)) + noise
    tables = [{"Time (min)": MINUTES, "MR": each} for each in ratios]
    result = curve(tables, temperature=ovens, **SLAB)
    line = stats.linregress(-coldness(ovens), np.log(rates))
    energy = result.activation_energy
    assert (energy.value, energy.standard_error) == pytest.approx(
        (line.slope, line.stderr), rel=0.03
    )
    assert result.diffusivity.status != "determined"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["four-ovens", "three-replicates"])
def test_whole_studies_hold_the_truth(name):
    """A small part of `python -m benchmarks.drying_curves scatter`."""
    generator = np.random.default_rng(1)
    fits = [fitted(*study(DESIGNS[name], 0.1, generator)) for _ in range(20)]
    found = [fit.surfaces[fit.surface].diffusivity for fit in fits]
    # At 95 %, fewer than 16 come about once in 400 times.
    assert sum(each.low <= D <= each.high for each in found) >= 16
    energies = [fit.activation_energy for fit in fits if fit.activation_energy]
    assert sum(not each.low <= ENERGY <= each.high for each in energies) <= 4
