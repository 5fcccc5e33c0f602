"""A physical model from weighings, against the synthetic truth and measured runs."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import luikax
from luikax.case.document import EXAMPLES
from luikax.cli.main import main
from luikax.physics.air import humidity_from_wet_bulb
from luikax.physics.equations import HEAT, Physics, State
from luikax.study.weighings.cases import new_run_document
from tests.support import change_the_constants, example, programs_used

SLICES = {
    "by": "Oven",
    "material": "food",
    "shape": "slab",
    "thickness": "5 mm",
    "initial_moisture": "85 % wb",
}
START = 0.85 / 0.15


def truth(temperature=60, thickness=0.005, load=0.1, times=None, **tables):
    """A run of the example from which the readings came."""
    document = example("slices")
    del document["experiments"]
    document["air"]["temperature"] = temperature
    document["sample"]["thickness"] = thickness
    document["dryer"]["dry_load"] = load / (1 + START)
    document["sensors"] = {"X": {"measures": "moisture"}, "L": {"measures": "size"}}
    return luikax.simulate(document | tables, times=times).readings


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.fixture(scope="module")
def slices_and_programs():
    with programs_used() as used:
        return luikax.curve(EXAMPLES / "slices.synthetic.csv", **SLICES), used


@pytest.fixture(scope="module")
def slices(slices_and_programs):
    return slices_and_programs[0]


@pytest.mark.slow
def test_the_dryer_and_the_shrinkage_are_found(slices):
    model = slices.physical
    assert model.model == "coupled + limited air + shrinkage"
    assert model.converged and not model.warnings
    assert model.rms < model.held_out_rms < 0.008  # the noise is 0.002
    for name, value in {"D": 6e-10, "h": 30, "air_flow": 1e-3}.items():
        assert model.parameters[name].low < value < model.parameters[name].high
    assert model.parameters["air_flow"].value == pytest.approx(1e-3, rel=0.05)
    energy = model.properties["activation_energy"]
    assert energy.low < luikax.load("slices").values["E_a"] < energy.high
    assert model.properties["diffusivity"].status == energy.status == "weak"
    assert "skin" not in model.model
    assert model.parameters["vapour_ratio"].status == "weak"
    assert sum(each.weight for each in model.candidates) == pytest.approx(1)


@pytest.mark.slow
def test_another_load_thickness_and_temperature_are_predicted(slices_and_programs):
    slices, by_the_fit = slices_and_programs
    new = {"temperature": 65, "thickness": 0.007, "load": 0.14}
    with programs_used() as used:
        found = luikax.predict(slices, until="20 % wb", **new)
    assert used and used <= by_the_fit
    X = truth(times=found.time, **new)["X"]
    band = found.readings["X"]
    assert np.all((band.low <= X) & (band.high >= X))
    assert np.abs(band.value - X).max() < 0.015 * START
    time = found.time_to_target
    actual = np.interp(-0.25, -X, found.time)
    assert time.value == pytest.approx(actual, rel=0.04)
    assert 0.7 * actual < time.low < actual < time.high < 1.4 * actual
    (warning,) = [each for each in found.warnings if each.code == "extrapolation"]
    assert "thickness is 7 mm" in warning.message and "140 g" in warning.message
    assert "temperature" not in warning.message


@pytest.mark.slow
def test_a_target_below_the_equilibrium_has_no_time(slices):
    found = luikax.predict(slices, until=0.005)
    assert found.time_to_target.value is None and found.time_to_target.high is None
    assert "unreachable" in codes(found)
    with pytest.raises(luikax.InputError, match=r"starts at 5\.667"):
        luikax.predict(slices, until="80 db")


@pytest.mark.slow
def test_a_wide_band_names_the_run_that_would_narrow_it(slices):
    found = luikax.predict(slices, thickness="25 mm", temperature=52, until=1)
    assert "thickness at 25 mm" in found.next_run and "wide_band" in codes(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": 2}, "again with `speed`"),
        ({"radius": "2 mm"}, "takes `thickness`"),
        ({"like": "80"}, 'no run "80"'),
        ({"set": {"Q": 1}}, 'no parameter "Q"'),
        ({"temperature": "80, 60 from 30"}, "needs a unit of time"),
        ({"temperature": "80, 60 from 2 h, 50 from 1 h"}, "come in order"),
        ({"humidity": "120 %"}, "at most 100"),
        ({"end": 0}, "`end`"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(slices, options, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.predict(slices, **options)


@pytest.mark.slow
def test_a_saved_model_opens_whole_and_predicts_alike(slices, tmp_path, capsys):
    path = tmp_path / "model.json"
    slices.save(path)
    assert luikax.load_result(path).to_dict() == slices.physical.to_dict()
    flags = ["--like", "60", "--until", "20 % wb", "--json", "-o", tmp_path / "new.csv"]
    flags += ["--plot", tmp_path / "new.png"]
    assert main(["predict", str(path), *map(str, flags)]) == 0
    expected = luikax.predict(slices, like="2", until=0.25).to_dict()
    assert json.loads(capsys.readouterr().out) == expected
    assert expected["conditions"]["load"] == "100 g"
    assert (tmp_path / "new.csv").read_text().startswith("time (s),X (kg/kg),X low")


@pytest.mark.slow
def test_a_new_file_predicts_the_same_after_the_candidates_change(
    slices, tmp_path, monkeypatch
):
    slices.save(tmp_path / "model.json")
    before = luikax.predict(slices, until=0.25).to_dict()
    change_the_constants(monkeypatch)
    assert luikax.predict(tmp_path / "model.json", until=0.25).to_dict() == before


@pytest.mark.slow
def test_the_written_case_simulates_the_fit_and_keeps_the_priors(slices, tmp_path):
    written = slices.write_case(tmp_path / "case.toml")
    assert sorted(written) == sorted(tmp_path.iterdir()) and len(written) == 4
    case = luikax.load(tmp_path / "case.toml")
    X = luikax.simulate(case, experiment="run_2").readings["run_2/X"]
    assert np.abs(X - slices.physical.weighed[1].readings).max() < 0.01 * START
    np.testing.assert_allclose(X, slices.physical.fitted[1], atol=2e-3 * START)
    assert case.description.parameters["D"].prior.centre == 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("temperature", "dew_point", "pressure"),
    [(40, 10, 101_325), (100, 10, 101_325), (180, 60, 101_325), (80, 0, 20_000)],
)
def test_a_wet_surface_takes_the_wet_bulb(slices, temperature, dew_point, pressure):
    """At the centre of the prior. The wet bulb is ASHRAE's, by adiabatic saturation."""
    model = slices.physical
    document = new_run_document(
        model.template, model.weighed[0].conditions, [], ["moisture"]
    )
    document["air"] = {
        "temperature": temperature,
        "dew_point": dew_point,
        "pressure": pressure,
    }
    values = model.members[0].values | {"vapour_ratio": 1.0}
    values = {name: jnp.array(each) for name, each in values.items()}
    case = luikax.load(document)
    physics, with_walls = (
        Physics(each.experiments[""].setup, values | {"X_0": START})
        for each in (case.updated({"surfaces.all.emissivity": None}), case)
    )
    air = physics.surroundings.air_at(np.zeros(()))

    def heat_gained(T, physics=physics):
        exchange = physics.exchange(0, 0, air, State(np.array(T), np.array(50.0)))
        return float(exchange.inflow(exchange.water_out)[HEAT])

    def humidity_at(T):
        return float(humidity_from_wet_bulb(temperature, T, pressure))

    surface = brentq(heat_gained, 0, 90, xtol=0.01)
    assert humidity_at(surface - 0.3) < air.humidity < humidity_at(surface + 0.3)
    # Only in a vacuum does radiation from the walls warm it further.
    radiated = heat_gained(surface, with_walls) - heat_gained(surface)
    assert radiated > 100 if pressure < 101_325 else abs(radiated) < 1e-9
    at_100 = physics.surface_latent_heat(0, State(np.array(100.0), np.array(5.0)))
    assert float(at_100) == pytest.approx(2256.4e3, rel=2e-3)  # the steam tables


@pytest.mark.thorough
def test_room_air_may_be_let_into_a_vacuum(slices):
    found = luikax.predict(slices, pressure="1.3 kPa", until=0.25)
    usual = luikax.predict(slices, until=0.25).time_to_target.value
    assert 0.3 * usual < found.time_to_target.value < 3 * usual
    assert "extrapolation" in codes(found)


@pytest.mark.slow
def test_the_report_leads_with_the_answer_and_keeps_names_as_text(tmp_path):
    lines = (EXAMPLES / "slices.synthetic.csv").read_text(encoding="utf-8").split("\n")
    path = tmp_path / "<b>$x$.csv"
    path.write_text("\n".join(lines[:26]), encoding="utf-8")
    result = luikax.curve(path, **SLICES | {"by": None, "temperature": 50})
    assert "cannot tell the surface from the dryer" in result.verdict
    assert result.physical.held_out_rms is None
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert page.index("A model of heat") < page.index("<img") < page.index("<table")
    result.write_case(tmp_path / "case.toml")
    assert luikax.load(tmp_path / "case.toml").unknowns == tuple(
        result.physical.parameters
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"material": "fod"}, 'Did you mean "food"'),
        ({"material": None, "speed": 1}, "`speed` is for a physical model"),
        ({"material": None, "temperature": "50, 60 from 1 h"}, "Add material="),
        ({"shape": None, "thickness": None}, "`material` needs the sample"),
        ({"by": None, "where": {"Oven": 50}}, "needs the air's temperature"),
        ({"shape": "disc"}, "`thickness` and `radius`"),
    ],
)
def test_what_a_physical_model_lacks_is_named(options, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.curve(EXAMPLES / "slices.synthetic.csv", **SLICES | options)


@pytest.mark.slow
def test_a_late_first_weighing_does_not_take_the_initial_moisture():
    minutes = np.arange(10, 200, 10)
    table = {"time (min)": minutes, "mass (g)": 100 - 0.3 * minutes}
    late = luikax.curve(table, **SLICES | {"by": None, "temperature": 50})
    (run,) = late.physical.weighed
    assert run.conditions.steady("load") == pytest.approx(0.1)
    assert run.readings[0] == pytest.approx(97 / 15 - 1)


@pytest.mark.slow
def test_a_run_that_stops_early_with_no_dry_mass_gives_no_time_to_a_moisture():
    times = np.linspace(0, 5400, 10)
    table = {"time (s)": times, "mass (g)": 15 * (1 + truth(times=times)["X"])}
    unknown = {"by": None, "temperature": 60, "initial_moisture": None}
    result = luikax.curve(table, **SLICES | unknown)
    assert result.physical.parameters["X_0"].status == "undetermined"
    with pytest.raises(luikax.InputError, match="`initial_moisture` or `dry_mass`"):
        luikax.predict(result, until="20 % wb")
    with pytest.raises(luikax.InputError, match="`initial_moisture` or `dry_mass`"):
        luikax.optimise(from_fit=result, until=0.25, vary={"temperature": [40, 70]})


@pytest.mark.slow
def test_the_written_case_fits_to_the_same_estimates(slices, tmp_path):
    slices.write_case(tmp_path / "case.toml")
    result = luikax.fit(tmp_path / "case.toml", guess={"h": 50, "D": 2e-9})
    for name, each in slices.physical.parameters.items():
        again = result.parameters[name]
        # For a weak unknown, 3 % is less than the solver's tolerance can resolve.
        unresolved = 0.1 * each.standard_error
        assert again.value == pytest.approx(each.value, rel=0.03, abs=unresolved)
        assert again.high - again.low == pytest.approx(each.high - each.low, rel=0.1)


@pytest.mark.slow
def test_a_band_widens_with_the_distance_from_the_runs(slices):
    def width(**new):
        time = luikax.predict(slices, until=0.25, **new).time_to_target
        return np.log(time.high / time.low)

    assert width(temperature=60) < width(temperature=85) < width(temperature=99)
    assert width() < width(thickness="7 mm") < width(thickness="12 mm")
    assert width(temperature=60) < width(temperature="70, 50 from 1 h")


@pytest.mark.slow
def test_a_thermocouple_is_found_by_its_header_and_shows_a_skin():
    times = np.linspace(0, 12 * 3600, 37)
    sensors = {"X": {"measures": "moisture"}, "T": {"measures": "temperature"}}
    skin = {"all": {"heat_transfer": 30, "vapour_transfer": 0.003}}
    run = truth(times=times, sensors=sensors, surfaces=skin)
    table = {"time (s)": times, "X (kg/kg)": run["X"], "Product (°C)": run["T"]}
    sample = {"material": "food", "shape": "slab", "thickness": "5 mm"}
    result = luikax.curve(table, temperature=60, load="100 g", **sample)
    assert "skin" in result.physical.model
    found = luikax.predict(result, end=times[-1])
    predicted = np.interp(times, found.time, found.readings["T"].value)
    assert np.sqrt(np.mean((predicted - run["T"]) ** 2)) < 1.5


@pytest.mark.slow
def test_a_logged_oven_a_measured_thickness_and_no_dry_mass():
    times = np.linspace(0, 8 * 3600, 97)
    oven = 45 + 30 * times / times[-1]
    run = truth({"time": times[[0, -1]], "value": oven[[0, -1]]}, times=times)
    table = {
        "time (s)": times,
        "mass (g)": 100 * (1 + run["X"]) / (1 + START),
        "oven (°C)": oven,
        "slice (mm)": 1e3 * run["L"],
    }
    options = {"temperature": "oven", "thickness": "slice", "column": "mass"}
    model = luikax.curve(table, material="food", shape="slab", **options).physical
    assert "shrinkage" in model.model and "start_unknown" in codes(model)
    assert model.parameters["X_0"].value == pytest.approx(START, rel=0.03)
    assert model.rms < 0.005
    found = luikax.predict(model, end=times[-1])
    predicted = np.interp(times, found.time, found.readings["X"].value)
    assert np.abs(predicted - run["X"]).max() < 0.03 * START


def scores(prediction, times, measured):
    """The RMS error and the band's half-width, over the start; and the share held."""
    band = prediction.readings["X"]
    value, low, high = (
        np.interp(times, prediction.time, each)
        for each in (band.value, band.low, band.high)
    )
    rms = np.sqrt(np.mean((value - measured) ** 2)) / band.value[0]
    held = np.mean((low <= measured) & (measured <= high))
    return rms, np.mean(high - low) / 2 / band.value[0], held


@pytest.mark.slow
def test_apple_slices(shared_data):
    columns = {"temperature": "T_C", "humidity": "RH_pct", "speed": "v_ms"}
    options = {
        "material": "food",
        "shape": "slab",
        "thickness": "thickness_mm",
        **columns,
    }
    folder = shared_data / "apple"
    model = luikax.curve(sorted(folder.glob("*.csv")), **options).physical
    assert model.rms < 0.03 and model.held_out_rms < 0.03
    # Every run was still drying at about this moisture.
    assert luikax.predict(model, until=0.3).time_to_target.high is not None

    model = luikax.curve(sorted(folder.glob("T_*.csv")), **options).physical
    assert model.rms < 0.012
    thick = folder / "T50_v1p1_t_8mm.csv"
    minutes, X = np.loadtxt(thick, delimiter=",", skiprows=1, usecols=(0, 1)).T
    new = {"temperature": 50, "humidity": 36.5, "thickness": "8 mm", "end": "9 h"}
    _, half_width, held = scores(luikax.predict(model, **new), 60 * minutes, X)
    assert held > 0.95 and half_width < 0.1

    drier = folder / "T50_v1p1_RH_26.csv"
    rows = np.genfromtxt(drier, delimiter=",", names=True)
    new = {"temperature": 50, "humidity": rows["RH_pct"][0], "end": "9 h"}
    found = luikax.predict(model, initial_moisture=rows["X_db"][0], **new)
    assert scores(found, 60 * rows["time_min"], rows["X_db"])[2] >= 0.8


@pytest.mark.slow
def test_beetroot_under_programmes(shared_data):
    programmes = {
        "fresh-70": "70",
        "fresh-80-55": "80, 55 from 35 min",
        "fresh-80-65-55": "80, 65 from 32 min, 55 from 67 min",
    }
    paths = [shared_data / "beetroot" / f"{name}.csv" for name in programmes]
    air = list(programmes.values())
    sample = {"shape": "slab", "thickness": "3 mm", "initial_moisture": "87 % wb"}

    def scored(fitted, run):
        result = luikax.curve(
            paths[:fitted], material="food", temperature=air[:fitted], **sample
        )
        minutes, grams = np.loadtxt(paths[run], delimiter=",", skiprows=1).T
        new = {"temperature": air[run], "load": grams[0] / 1e3, "end": 60 * minutes[-1]}
        X = grams / (0.13 * grams[0]) - 1
        return scores(luikax.predict(result, **new), 60 * minutes, X)

    assert scored(2, 2)[0] < 0.025
    assert scored(1, 1)[2] >= 0.8 and scored(1, 2)[2] >= 0.8
