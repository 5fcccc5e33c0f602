"""Case files: what they mean, and what their mistakes draw."""

import copy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import luikax
from luikax.case.document import EXAMPLES
from luikax.case.formulas import plain_value
from luikax.case.options import optimise_options
from tests.support import base

PELLET = (EXAMPLES / "coated-pellet.toml").read_text()


def pellet(changes):
    return luikax.load("coated-pellet").updated(changes)


def codes_of(case):
    return [warning.code for warning in case.description.warnings]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"material.difusivity": 1e-9},
            r'\[material\] difusivity: .* Did you mean "diffusivity"',
        ),
        (
            {"material.diffusivity": "D_0 * X"},
            r'\[material\] diffusivity: .*"D_0" is not a name',
        ),
        ({"material.density": "900 + X"}, r'"X" is not a name'),
        ({"material.density": -1}, "must be above 0"),
        ({"material.conductivity": None}, "conductivity: this is missing"),
        ({"material.equilibrium_moisture": None}, "needs an isotherm"),
        ({"air.humidity": 12}, 'write "12 %"'),
        ({"air.humidity": None}, r"\[air\] humidity: this is missing"),
        ({"air.temperature": {"time": [0, 2, 1], "value": [1, 2, 3]}}, "out of order"),
        ({"air.temperature.value": [40, 90]}, "2 values for 3 times"),
        ({"air.temperature": {"column": "T"}}, r"\[data\] file: this is missing"),
        ({"sample.radius": "3 kg"}, r"\[sample\] radius"),
        ({"sample.thickness": "3 mm"}, "a sphere takes radius"),
        ({"sample.moisture": "80 wb"}, "80 % wb"),
        ({"regions.coat.from": "2 mm"}, "cannot overlap"),
        ({"regions.coat.to": "4 mm"}, "within 0 to 0.003"),
        ({"surfaces.top": {"moisture": 0}}, "Valid names: outer, all"),
        ({"surfaces.outer": {"moisture": 0, "vapour_transfer": 1}}, "Keep only one"),
        ({"sensors.X_inner.at": 2}, "outside the body"),
        ({"sensors.mass.noise": 0}, "must be above 0"),
        ({"times.count": 2.5}, "whole number"),
        ({"parameters.T": 1}, "Rename it"),
        ({"parameters.D": {"min": 0}}, "needs a guess or a value"),
        ({"parameters.D": {"guess": 2, "max": 1}}, "outside the bounds"),
        (
            {"experiments.hot": {"air": {"temprature": 90}}},
            r"experiment hot: \[air\] temprature",
        ),
        ({"solver.tolerance": 0}, "above 0"),
        ({"format": 2}, "newer luikax"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(changes, message):
    with pytest.raises(luikax.InputError, match=f"^coated-pellet.*{message}"):
        pellet(changes)


def test_a_case_with_no_surfaces_warns_that_it_is_sealed():
    assert "sealed" not in codes_of(pellet({}))
    assert "sealed" in codes_of(pellet({"surfaces": None}))


@pytest.mark.parametrize("given", [60, "60 °C", "333.15 K", "140 °F", "2 * 30"])
def test_a_temperature_in_any_unit(given):
    case = pellet({"air.temperature": given})
    air = case.experiments[""].setup.air
    assert plain_value(air.temperature, {}) == pytest.approx(60)
    assert not case.description.warnings


@pytest.mark.parametrize("given", ["80 % wb", "0.8 wb", 4.0, "400 %"])
def test_moisture_on_either_basis(given):
    setup = pellet({"sample.moisture": given}).experiments[""].setup
    assert plain_value(setup.moisture, {}) == pytest.approx(4)


@pytest.mark.parametrize(
    ("sigma", "codes"), [({"guess": 0.01}, ["noise_fixed"]), (0.01, [])]
)
def test_noise_that_names_an_unknown_draws_a_warning(sigma, codes):
    changes = {"parameters.sigma": sigma, "sensors.X.noise": "2 * sigma"}
    case = luikax.load(base()).updated(changes)
    assert case.experiments[""].sensors[0].noise == 0.02
    assert codes_of(case) == codes


@pytest.mark.parametrize(
    ("header", "times"),
    [("t (s)", [0, 5400]), ("Time/min", [0, 90]), ("time_h", [0, 1.5])],
)
def test_time_in_any_unit(header, times):
    case = luikax.load(base(), data={header: np.float32(times), "X": [1, 0.5]})
    assert case.experiments[""].readings.times.tolist() == [0, 5400]


@pytest.mark.parametrize(
    ("unit", "codes"), [("m^2/s", []), ("furlongs", []), ("cm^2/s", ["unit_not_si"])]
)
def test_a_label_that_is_not_si_draws_a_warning(unit, codes):
    parameters = {"D": {"guess": 1e-5, "unit": unit}}
    case = luikax.load(base(parameters=parameters, material={"diffusivity": "D / 1e4"}))
    assert codes_of(case) == codes


def test_a_time_with_no_unit_is_refused():
    with pytest.raises(luikax.InputError, match="time_unit"):
        luikax.load(base(), data={"time": [0, 90], "X": [1, 0.5]})


def test_gaps_between_layers_are_the_common_material():
    case = luikax.load(base(regions={"film": {"from": "4 mm", "to": "5 mm"}}))
    regions = case.experiments[""].setup.regions
    assert [
        (each.name, each.end and plain_value(each.end, {})) for each in regions
    ] == [
        ("", 0.004),
        ("film", 0.005),
        ("", None),
    ]


def test_an_experiment_replaces_a_key_with_its_alternative():
    case = pellet(
        {
            "experiments": {
                "a": {},
                "b": {"surfaces": {"outer": {"moisture": "X_e"}}, "times": {"at": [5]}},
            }
        }
    )
    kept = case.experiments["a"].setup.surfaces[0]
    changed = case.experiments["b"].setup.surfaces[0]
    assert kept.vapour_transfer
    assert changed.heat_transfer
    assert changed.moisture
    assert not changed.vapour_transfer


def test_a_missing_data_file_stops_only_a_fit():
    case = luikax.load(base(data={"file": "not-yet.csv"}))
    with pytest.raises(luikax.InputError, match=r"\[data\] file: .*not-yet\.csv"):
        luikax.fit(case)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_case_file_as_windows_saves_it(tmp_path, encoding):
    text = PELLET.replace("temperature = 22", 'temperature = "22 °C"')
    (tmp_path / "case.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert luikax.load(tmp_path / "case.toml").description.document == tomllib.loads(
        text
    )


def test_broken_toml_shows_its_line(tmp_path):
    (tmp_path / "case.toml").write_text(PELLET.replace('"3 mm"\ntemp', "3 mm\ntemp"))
    with pytest.raises(
        luikax.InputError, match="radius = 3 mm\nQuantities and formulas go in quotes"
    ):
        luikax.load(tmp_path / "case.toml")


def _places(table, path=()):
    for key, value in table.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from _places(value, (*path, key))


_DOCUMENTS = [
    tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
    for name in ("coated-pellet", "wood-five")
]
_ODD = [
    None,
    True,
    0,
    -1,
    10**400,
    float("nan"),
    float("inf"),
    "",
    "x",
    "1 h",
    [],
    [1],
    [[]],
    {},
    {"a": 1},
    "\0",
]


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(
    st.sampled_from([(d, place) for d in _DOCUMENTS for place in _places(d)]),
    st.sampled_from(_ODD),
)
def test_any_odd_entry_gives_a_case_or_a_clean_error(where, odd):
    original, place = where
    document = copy.deepcopy(original)
    table = document
    for key in place[:-1]:
        table = table[key]
    table[place[-1]] = odd
    try:
        assert luikax.load(document, folder=EXAMPLES).experiments
    except luikax.InputError as error:
        assert str(error).startswith("the case")


def test_a_case_with_the_keys_of_release_0_2_opens_whole():
    case = luikax.load(Path(__file__).parents[1] / "fixtures" / "dryer-format-1.toml")
    assert set(case.unknowns) == {"D", "L", "cool/X_0", "warm/X_0"}
    assert case.parameters["D"].prior and case.parameters["L"].prior
    setup = case.experiments["warm"].setup
    assert setup.shrinks and setup.has_jumps and setup.layers == 3
    assert plain_value(setup.air.pressure, {}) == 95_000
    assert [probe.measures for probe in setup.probes] == [
        *("moisture", "size", "volume", "spread", "integral", "energy"),
        *("air_temperature", "air_humidity"),
    ]
    task = optimise_options(case.description, {}, "warm")
    assert (task.minimise, task.stages, task.longest) == ("energy", 4, 36_000)
    assert task.until == pytest.approx({"X": 0.25})
    assert task.vary == {"temperature": (40, 80), "air_flow": (0.1, 0.4)}


def test_a_case_of_format_1_opens_whole():
    case = luikax.load(Path(__file__).parents[1] / "fixtures" / "case-format-1.toml")
    warm, held = case.experiments.values()
    assert case.values == {"D": 1e-9, "h": 25, "duration": 7200, "depth": 0.001}
    assert case.unknowns == ("D", "h")
    assert case.description.fit.level == 0.9
    assert case.description.design.criterion == "A"
    assert [region.name for region in warm.setup.regions] == ["", "skin"]
    noises = [sensor.noise for sensor in warm.sensors]
    assert noises[:2] == pytest.approx([0.2, 1e-5])
    assert noises[2:] == [None, None]
    assert plain_value(warm.setup.moisture, {}) == pytest.approx(0.25)
    assert held.reading_times.at.times.tolist() == [60, 600]
    assert warm.setup.interfaces == "activity" and not case.description.warnings


def test_the_activity_is_continuous_between_unlike_isotherms_unless_a_case_says():
    def setup(name, changes):
        return luikax.load(name).updated(changes).experiments[""].setup

    assert setup("filled-biscuit", {"sample.interfaces": None}).has_jumps
    assert not setup("filled-biscuit", {"sample.interfaces": "moisture"}).has_jumps
    assert not setup("coated-pellet", {}).has_jumps  # its two have one isotherm
    with pytest.raises(luikax.InputError, match='interfaces = "moisture"'):
        setup("coated-pellet", {"regions.core.equilibrium_moisture": 0.1})
