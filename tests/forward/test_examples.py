"""The examples of dryers, shrinkage, layers and fronts, against independent solvers."""

import csv
import re

import jax
import numpy as np
import pytest

import luikax
from luikax.forward.one_d.run import run
from luikax.study.model import CaseModel
from tests.support import (
    REFERENCE,
    error_in_range,
    example,
    programs_used,
    reference,
    solved,
    table,
)

slow = pytest.mark.slow


@slow
@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("grain-bed", 1e-4),
        ("carrot-slice", 1e-4),
        pytest.param("filled-biscuit", 1e-4),
        ("capillary-front", 1e-4),
        pytest.param("potato-disc", 2e-3),
        pytest.param("tray-load", 1e-4),
        pytest.param("soaking-bean", 1e-4),
        pytest.param("en-15026", 1e-4),
        pytest.param("wood-block", 2e-3),
    ],
)
def test_it_matches_its_reference(name, tolerance):
    simulation = luikax.simulate(name)
    assert error_in_range(table(simulation), reference(name)[1]) < tolerance
    assert not simulation.warnings


@pytest.mark.thorough
def test_a_wall_of_three_layers_with_long_laws_compiles_few_programs():
    """HAMSTAD's fifth benchmark. Each grid that is tried costs a long compilation."""
    with programs_used() as programs:
        simulation = luikax.simulate(REFERENCE / "hamstad-5.toml")
    assert error_in_range(table(simulation), reference("hamstad-5")[1]) < 1e-4
    assert not simulation.warnings
    assert 1 <= [each.name for each in programs].count(run.name) <= 2


@pytest.mark.thorough
def test_the_wall_lies_inside_the_bands_of_en_15026(shared_data):
    with (shared_data / "en15026_limits.csv").open() as file:
        bands = list(csv.DictReader(file))
    kinds = {
        "w_kg_m3": ("moisture", 1824, "revised"),
        "T_C": ("temperature", 1, "2007"),
    }
    sensors = {
        band["quantity"] + band["x_m"]: {
            "measures": kinds[band["quantity"]][0],
            "at": float(band["x_m"]),
        }
        for band in bands
    }
    readings = solved(example("en-15026"), sensors=sensors)
    assert len(bands) == 43
    for band in bands:
        _, factor, edition = kinds[band["quantity"]]
        row = ["0", "7", "30", "365"].index(band["day"])
        value = factor * readings[band["quantity"] + band["x_m"]][row]
        assert float(band[f"min_{edition}"]) <= value <= float(band[f"max_{edition}"])


@slow
@pytest.mark.parametrize("name", ["tray-load", "carrot-slice"])
def test_the_unknowns_are_recovered_from_the_reference(name):
    times, readings = reference(name)
    document = example(name)
    data = {"time (s)": times} | dict(zip(document["sensors"], readings.T, strict=True))
    case = luikax.load(document, data=data)
    result = luikax.fit(case)
    assert result.converged
    for unknown, estimate in result.parameters.items():
        assert estimate.value == pytest.approx(case.values[unknown], rel=1e-3)


VARIED = {
    "air flow": ("grain-bed", {"dryer.air_flow": "0.25 * factor"}),
    "shrinkage": ("carrot-slice", {"material.volume": "0.7 * factor + X"}),
    "direction": (
        "wood-block",
        {"material.diffusivity": [6e-9, "5e-10 * factor", 3e-10]},
    ),
    "disc": ("potato-disc", {"material.volume": "0.65 * factor + X"}),
    "isotherm": (
        "filled-biscuit",
        {"regions.filling.equilibrium_moisture": "0.16 * factor * (aw / (1 - aw))^0.6"},
    ),
    "front": (
        "capillary-front",
        {"material.diffusivity": "5e-9 * factor * exp(40 * X)"},
    ),
}


def varied(what):
    name, changes = VARIED[what]
    return luikax.load(example(name)).updated({"parameters.factor": 1, **changes})


@slow
@pytest.mark.usefixtures("compiled_lightly")
@pytest.mark.parametrize("what", VARIED)
def test_derivatives_agree_with_finite_differences_and_lower_for_cuda(what):
    case = varied(what)
    model = CaseModel.build(case.description, ["factor"], {}).resolve(np.ones(1)).model
    rows = model.series[0].rows
    slopes = model.linearise(np.ones(1))[1][rows, 0]
    lower, higher = (
        luikax.simulate(case, {"factor": factor}).readings["X"]
        for factor in (0.99, 1.01)
    )
    assert np.abs(slopes - (higher - lower) / 0.02).max() < 2e-3 * np.abs(slopes).max()

    exported = jax.export.export(jax.jit(jax.jacfwd(model)), platforms=["cuda"])
    text = exported(np.ones(1)).mlir_module()
    assert "stablehlo.while" in text
    assert not re.search(r"custom_call @[\w.]*(lapack|callback)", text)


@pytest.mark.thorough
def test_a_bed_works_under_jit_vmap_and_grad():
    case = varied("air flow")

    def final_moisture(factor):
        return case.predict({"factor": factor})["X"][-1]

    both = jax.jit(jax.vmap(jax.value_and_grad(final_moisture)))
    (lower, middle, higher), slopes = np.array(both(np.array([0.99, 1, 1.01])))
    assert middle == pytest.approx(reference("grain-bed")[1][-1, 0], rel=1e-4)
    assert slopes[1] == pytest.approx((higher - lower) / 0.02, rel=2e-3)
