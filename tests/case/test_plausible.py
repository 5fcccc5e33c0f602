"""Impossible air, and a bare number that cannot be in SI, are refused by their key."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import luikax
from luikax.io.meshes import write_mesh
from tests.forward.three_d.bodies import bar
from tests.support import base, example

RELEASE = Path(__file__).parents[1] / "release" / "0.2.0"
SLICE = example("gentle-drying") | {"air": {"temperature": 40, "humidity": 0.1}}


def changed(changes):
    return luikax.load(SLICE).updated(changes)


def in_air(parameters=(), **air):
    return luikax.load(SLICE | {"air": air, "parameters": dict(parameters)})


def signal(*values, between="lines"):
    times = [600 * row for row in range(len(values))]
    return {"time": times, "value": list(values), "between": between}


@pytest.mark.parametrize(
    ("air", "message"),
    [
        ({"temperature": 40, "dew_point": 41}, "dew_point: .* above the air's"),
        ({"temperature": 40, "wet_bulb": 40.1}, "wet_bulb: .* above the dry bulb"),
        # Perfectly dry air at 80 °C has a wet bulb of 26.5 °C.
        ({"temperature": 80, "wet_bulb": 26}, "wet_bulb: .* perfectly dry air"),
        ({"temperature": 150, "wet_bulb": 101}, "wet_bulb: .* total pressure"),
        ({"temperature": 150, "dew_point": 101}, "dew_point: .* total pressure"),
        # Water's vapour pressure is 198.7 kPa at 120 °C, and 12.35 kPa at 50 °C.
        ({"temperature": 120, "humidity": 0.52}, "humidity: .* total pressure"),
        ({"temperature": 50, "humidity": 0.5, "pressure": 6000}, "humidity: .* 6000"),
        (
            {"temperature": signal(60, 30, 60, between="steps"), "dew_point": 35},
            "dew_point: at t = 600 s",
        ),
        # Both ends of these ramps are possible, and their middle is not.
        (
            {"temperature": signal(100, 160), "humidity": signal(0.95, 0.15)},
            "humidity: at t = .* total pressure",
        ),
        ({"temperature": "60 - t / 100", "dew_point": 30}, "dew_point: at t = 30.. s"),
        ({"temperature": 40, "humidity": "0.5 + t / 3600"}, "humidity: .* 0 to 1"),
        (
            {"temperature": 40, "wet_bulb": signal(30, "W"), "parameters": {"W": 45}},
            "wet_bulb: at t = 4[01]",
        ),
    ],
)
def test_impossible_air_is_refused(air, message):
    with pytest.raises(luikax.InputError, match=rf"\[air\] {message}"):
        in_air(**air)


@pytest.mark.parametrize(
    "air",
    [
        {"temperature": 40, "dew_point": 40},
        {"temperature": 40, "wet_bulb": 40},
        {"temperature": 80, "wet_bulb": 27},
        {"temperature": 100, "humidity": 1},
        {"temperature": 120, "humidity": 0.5},
        {"temperature": 120, "humidity": 0.7, "pressure": "2 bar"},
        {
            "temperature": signal(80, 40, between="steps"),
            "wet_bulb": signal(60, 20, between="steps"),
        },
    ],
)
def test_air_at_the_edge_of_the_possible_passes(air):
    assert not in_air(**air).description.warnings


def test_air_is_checked_wherever_it_is_stated():
    (surface,) = SLICE["surfaces"]
    with pytest.raises(luikax.InputError, match=rf"\] {surface}.air.dew_point"):
        changed({f"surfaces.{surface}.air.dew_point": 50})
    with pytest.raises(luikax.InputError, match=r"experiment b: \[air\] wet_bulb"):
        changed({"experiments": {"a": {}, "b": {"air": {"wet_bulb": 50}}}})
    with pytest.raises(luikax.InputError, match=r"\[air\] humidity"):
        luikax.load("grain-bed").updated({"air": {"temperature": 150, "humidity": 0.5}})
    case = in_air({"T_air": 40}, temperature="T_air", dew_point=30)
    with pytest.raises(luikax.InputError, match=r"\[air\] dew_point"):
        luikax.simulate(case, {"T_air": 25})


def test_a_prediction_in_impossible_air_is_refused():
    with pytest.raises(luikax.InputError, match=r"humidity: .* total pressure"):
        luikax.predict(RELEASE / "model.json", temperature=120, humidity="70 %")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample.thickness": 5}, 'thickness: .* "5 mm", or "5 m"'),
        ({"sample.thickness": "0.8"}, 'thickness: .* "0.8 mm"'),
        ({"parameters.L": 5, "sample.thickness": "2 * L"}, r"L in \[parameters\]"),
        ({"air.temperature": 333.15}, 'temperature: .* "333.15 K"'),
        ({"air.temperature": "300 + t / 1e4"}, 'temperature: .* "300 K"'),
        ({"air.temperature": signal(60, 340)}, 'temperature.value: .* "340 K"'),
        ({"sample.moisture": 85}, 'moisture: .* "85 % wb"'),
        ({"material.specific_heat": 3.6}, r'specific_heat: .* "3.6 kJ/\(kg K\)"'),
        ({"material.latent_heat": 2400}, 'latent_heat: .* "2400 kJ/kg"'),
        (
            {"parameters.L": {"guess": 0.3, "unit": "mm"}, "sample.thickness": "L"},
            "thickness: .* a label converts nothing",
        ),
    ],
)
def test_a_bare_number_that_is_absurd_in_si_is_refused(changes, message):
    with pytest.raises(luikax.InputError, match=message):
        changed(changes)


def body(parameters=(), **sample):
    document = base(sample=sample | {"moisture": 1})
    return luikax.load(document | {"parameters": {"D": 1e-9, **dict(parameters)}})


@pytest.mark.parametrize(
    ("sample", "key"),
    [
        ({"shape": "sphere", "radius": 2}, "radius"),
        ({"shape": "box", "size": [10, 10, 5]}, "size"),
        ({"shape": "box", "size": [20, 20, 0.3]}, "size"),
        ({"shape": "disc", "radius": "20 mm", "thickness": 5}, "thickness"),
        ({"shape": "disc", "radius": 15, "thickness": 0.4}, "radius"),
    ],
)
def test_a_body_in_bare_millimetres_is_refused(sample, key):
    with pytest.raises(luikax.InputError, match=rf"\[sample\] {key}: .* mm"):
        body(**sample)


@pytest.mark.parametrize(
    "sample",
    [
        {"shape": "slab", "thickness": 0.42},
        {"shape": "slab", "thickness": "5 m"},
        {"shape": "slab", "thickness": "L", "parameters": {"L": "5 m"}},
        {"shape": "slab", "thickness": "L", "parameters": {"L": {"guess": "5 m"}}},
        {"shape": "box", "size": [4, 0.15, 0.025]},
        {"shape": "box", "size": [6, 2.5, 0.3]},
        {"shape": "disc", "radius": 0.2, "thickness": 4},
    ],
)
def test_an_honest_big_body_passes(sample):
    assert not body(**sample).description.warnings


def test_a_stated_unit_is_believed():
    stated = {"air": {"temperature": "300 °C", "humidity": 0}}
    assert changed(stated | {"sample.moisture": "85 kg/kg"})
    pint = pytest.importorskip("pint")
    case = body({"L": 0.1}, shape="slab", thickness="L")
    assert luikax.load(case, set={"L": pint.Quantity(60, "cm")}).values["L"] == 0.6


def test_a_mesh_in_millimetres_needs_its_unit(tmp_path):
    def on(size, **unit):
        cube = bar(size=1.0)
        write_mesh(tmp_path / "a.msh", replace(cube, points=cube.points * size))
        return body(shape="mesh", file=str(tmp_path / "a.msh"), **unit)

    for size in ([10, 10, 10], [30, 20, 0.3]):
        with pytest.raises(luikax.InputError, match=r'\[sample\] unit: .* unit = "mm"'):
            on(size)
    for case in (on(10, unit="mm"), on(10, unit="m"), on([4, 0.15, 0.025])):
        assert not case.description.warnings


def test_a_saved_result_opens_whatever_its_case_holds(tmp_path):
    content = json.loads((RELEASE / "result.json").read_text(encoding="utf-8"))
    for experiment in content["saved"]["case"]["experiments"].values():
        experiment["sample"]["thickness"] = 0.6
        experiment["air"]["dew_point"] = 70
    (tmp_path / "old.json").write_text(json.dumps(content), encoding="utf-8")
    result = luikax.load_result(tmp_path / "old.json")
    assert list(result.origin.case.description.experiments) == ["cool", "warm", "hot"]
