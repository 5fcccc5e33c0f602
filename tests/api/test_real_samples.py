"""Dryers, shrinkage and directions go through fits, saved results and designs."""

import meshio
import numpy as np
import pytest

import luikax
from luikax.cli.main import main
from luikax.results.case import StoredCase
from tests.forward.three_d.bodies import bar, on_mesh
from tests.support import example

pytestmark = pytest.mark.usefixtures("compiled_lightly")

slow = pytest.mark.slow


def test_logged_signals_of_a_dryer_and_of_a_surfaces_air_are_stored():
    data = {"time (s)": [0, 60], "X": [6, 3], "flow (kg/h)": [36, 72], "RH": [0.2, 0.3]}
    weighed = example("tray-load") | {"sensors": {"X": {"measures": "moisture"}}}

    def stored(changes):
        case = luikax.load(weighed, data=data).updated(changes)
        return StoredCase.of(case.description).description.experiments[""].setup

    in_dryer = stored({"dryer.air_flow": {"column": "flow"}})
    assert in_dryer.dryer.air_flow.values[:2] == pytest.approx([0.01, 0.02])
    alone = stored({"dryer": None, "surfaces.all.air.humidity": {"column": "RH"}})
    assert alone.surfaces[0].air.humidity.values[:2] == pytest.approx([0.2, 0.3])


@slow
def test_a_directions_diffusivity_is_fitted_and_derived():
    document = example("potato-disc") | {
        "parameters": {"D_r": {"value": 9e-10, "guess": 3e-10}},
        "material": {"diffusivity": ["D_r * (1 + X / 10)", 4e-10]},
    }
    case = luikax.load(document, data=luikax.simulate(document).data)
    result = luikax.fit(case, derived={"dry": "diffusivity(X=0, direction=r)"})
    assert result.derived["dry"].value == pytest.approx(9e-10, rel=0.01)
    assert [band.law for band in result.laws()] == ["diffusivity"]
    with pytest.raises(luikax.InputError, match="direction=r or z"):
        result.derive("diffusivity(X=0)")


@pytest.mark.thorough
def test_the_load_of_a_dryer_can_be_designed():
    case = luikax.load(example("tray-load")).updated(
        {"parameters.flow": 0.004, "parameters.load": 0.06, "dryer.dry_load": "load"}
    )
    found = luikax.design(case, vary={"load": [0.01, 0.3]}, starts=1)
    tried = [
        luikax.sensitivity(case.updated({"parameters.load": load})).log10_det
        for load in (0.01, 0.06, 0.3)
    ]
    assert found.log10_det >= max(tried) - 1e-3


@slow
def test_a_mesh_takes_all_the_additions_at_once(tmp_path):
    document = example("tray-load")
    document["parameters"]["flow"]["value"] = 0.002
    document["material"] |= {
        "volume": "1 + X",
        "diffusivity": ["D_50", "D_50", "3 * D_50"],
    }
    document["regions"] = {"upper": {"water_activity": "X / (0.1 + X)", "density": 300}}
    document["sample"] = {
        "temperature": 20,
        "humidity": "0.9 - 10 * z",
        "interfaces": "activity",
    }
    document["dryer"]["layers"] = 2
    document["air"] = {"temperature": 50, "humidity": 0.1}
    document["sensors"]["T_core"]["at"] = [0.005] * 3
    document["times"] = {"at": np.linspace(0, 60, 121) ** 2}
    simulation = luikax.simulate(on_mesh(document, bar((2, 2, 4)), tmp_path))
    readings = simulation.readings

    def humidity_ratio(T, humidity):
        vapour = humidity * np.asarray(luikax.laws.saturation_pressure(T))
        return 0.622 * vapour / (101_325 - vapour)

    gained = humidity_ratio(readings["T_out"], readings["RH_out"]) - humidity_ratio(
        50, 0.1
    )
    carried = 0.002 * np.trapezoid(gained, simulation.times["X"])
    assert carried == pytest.approx(0.06 * np.ptp(readings["X"][[0, -1]]), rel=2e-3)


@slow
def test_the_fields_of_one_layer_are_written(tmp_path):
    path = tmp_path / "bed.vtu"
    readings = luikax.simulate("grain-bed").readings
    for layer, sensor in (("1", "X_first"), ("6", "X_last")):
        assert (
            main(["simulate", "grain-bed", "--fields", str(path), "--layer", layer])
            == 0
        )
        profile = meshio.read(path)
        r = profile.points[:, 0]
        mean = np.trapezoid(profile.point_data["X"] * r**2, r) / np.trapezoid(r**2, r)
        assert mean == pytest.approx(readings[sensor][-1], rel=5e-3)
    assert main(["simulate", "grain-bed", "--fields", str(path), "--layer", "7"]) == 2
