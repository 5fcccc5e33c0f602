"""Microwaves, sun and vacuum: from weighings, and in the best programme."""

import pytest

import luikax
from luikax.case.document import EXAMPLES
from luikax.errors import InputError
from luikax.runs.reading.options import CurveOptions
from luikax.runs.run import Body
from luikax.study.weighings.bodies import lit_share
from tests.api.test_optimise import followed
from tests.support import example

slow = pytest.mark.slow
OVEN = EXAMPLES / "microwave-oven.synthetic.csv"
SLICES = {"material": "food", "shape": "slab", "thickness": "6 mm"}

PANEL = {"vary": {"wall_temperature": [60, 300]}, "until": 0.25, "longest": "2.5 h"}
PANEL |= {"stages": 3, "between": "steps", "starts": 1}
KILN = {"vary": {"temperature": [45, 80], "wet_bulb": [35, 70]}, "until": 0.12}
KILN |= {"limit": {"spread": 0.3}, "by": "moisture"}


def true_time(power, pressure=101_325):
    """The time to 0.25 kg/kg, by the case that made the weighings."""
    case = example("microwave-oven") | {"solver": {"tolerance": 2e-3}}
    del case["experiments"], case["times"]
    case["heating"]["power"] = f"{power} W"
    case["air"]["pressure"] = pressure
    return luikax.simulate(case, until=0.25).time_to_target


@slow
def test_weighings_at_three_powers_predict_a_fourth(tmp_path):
    fitted = luikax.curve(OVEN, by="Power", power="Power", dry_mass="10 g", **SLICES)
    assert "controlled mostly by the microwave power" in fitted.verdict
    assert any("no measured runs" in each for each in fitted.physical.assumed)
    fitted.save(path := tmp_path / "model.json")
    for power in (450, 800):
        time = luikax.predict(path, power=f"{power} W", until=0.25).time_to_target
        assert time.value == pytest.approx(true_time(power), rel=0.05)

    # No run was in a vacuum, so the band must carry the doubt.
    new = luikax.predict(path, power="450 W", pressure="10 kPa", until=0.25)
    time = new.time_to_target
    assert time.low < true_time(450, 1e4) < time.high < 2 * time.value
    assert time.value < 0.97 * true_time(450)
    assert "extrapolation" in [each.code for each in new.warnings]

    fitted.write_case(case := tmp_path / "case.toml")
    again = luikax.load(case).experiments["run_3"].setup.heating
    assert again.in_watts and again.power.numbers == [600]


def test_watts_need_the_mass_of_the_load():
    table = {"time (min)": [0, 2, 4, 6, 8], "X (kg/kg)": [5, 4, 3, 2, 1.2]}
    with pytest.raises(InputError, match=r"`power` is shared among the load.*`load`"):
        luikax.curve(table, power="600 W", **SLICES)


def test_the_sun_and_the_pressure_of_a_log_reach_the_case():
    from luikax.case.library import find_material, read_material
    from luikax.curves.start import started_runs
    from luikax.results.physical import Study
    from luikax.runs.reading.selection import select_runs
    from luikax.runs.reading.weighed import weighed_runs
    from luikax.study.weighings.cases import described
    from luikax.study.weighings.priors import first_parameters

    table = {
        "time (h)": [0, 1, 2, 3, 4],
        "X (kg/kg)": [5, 4, 3, 2, 1.2],
        "Sun (kW/m2)": [-0.002, 0.4, 0.8, 0.7, 0.5],
    }
    options = CurveOptions.of(
        radiation="Sun", pressure="100 kPa, 8 kPa from 2 h", temperature=30, **SLICES
    )
    runs = weighed_runs(started_runs(select_runs([table], options), options))
    food = read_material(find_material("food"))
    case = described(Study(food, runs, first_parameters(food, runs)))
    setup = case.experiments["run_1"].setup
    assert list(setup.surfaces[0].heat_flux.values[:5]) == [0, 400, 800, 700, 500]
    assert list(setup.air.pressure.values[:2]) == [1e5, 8e3]
    assert "absorptance" in case.unknowns and "coupling" not in case.unknowns


@pytest.mark.parametrize(
    ("body", "share"),
    [
        (Body("slab", {"thickness": 0.005}), 1 / 2),
        (Body("slab", {"thickness": 0.005}, one_face=True), 1),
        (Body("box", dict.fromkeys(("thickness", "length", "width"), 0.01)), 1 / 6),
        (Body("sphere", {"radius": 0.01}), 1 / 4),
    ],
)
def test_the_lit_share_is_the_shadow_over_the_open_area(body, share):
    assert lit_share(body) == pytest.approx(share)


def test_a_column_of_pressures_with_no_unit_is_refused():
    table = {"time (min)": [0, 2, 4, 6], "X (kg/kg)": [5, 4, 3, 2], "P": [60] * 4}
    with pytest.raises(
        InputError, match='"P" has no unit, and is unlikely to be in Pa'
    ):
        luikax.curve(table, temperature=50, pressure="P", **SLICES)


@pytest.mark.thorough
def test_the_fit_of_a_case_predicts_another_power_in_either_unit():
    case = luikax.load("microwave-slice").updated({"solver.tolerance": 2e-3})
    fitted = luikax.fit(case)
    truth = case.updated({"heating.power": 40_000})
    expected = luikax.simulate(truth, until=1).time_to_target
    # 60 g at the start hold 10 g of dry solid.
    for new in ({"power": "40 W/g"}, {"power": "400 W", "load": "60 g"}):
        time = luikax.predict(fitted, until=1, **new).time_to_target
        assert time.value == pytest.approx(expected, rel=0.01)


@pytest.mark.thorough
def test_a_retention_is_maximised_or_kept_above_a_limit():
    best = luikax.optimise("infrared-slice", maximise="vitamin", **PANEL)
    assert best.maximise == "vitamin" and best.objective >= best.steady["objective"]
    assert followed(best)["vitamin"][-1] == pytest.approx(best.objective, rel=1e-3)

    lowest = round(best.objective - 0.02, 2)
    limit = {"vitamin": lowest}
    quick = luikax.optimise("infrared-slice", limit=limit, **PANEL)
    assert quick.time < 0.9 * best.time
    assert followed(quick)["vitamin"][-1] == pytest.approx(lowest, abs=2e-3)


@slow
def test_a_kiln_schedule_is_written_by_moisture_and_keeps_its_limit(tmp_path):
    case = luikax.load("kiln-schedule").updated({"solver.tolerance": 1e-3})
    best = luikax.optimise(case, stages=3, starts=1, **KILN)
    levels = best.schedule["wet_bulb"].moisture
    assert len(levels) == 2 and 0.7 > levels[0] > levels[1] > 0.12
    assert str(levels[1]) in str(best) and "from X (kg/kg)" in best.to_csv()
    best.write_case(path := tmp_path / "kiln.toml")
    assert "wet_bulb = { moisture = [" in path.read_text(encoding="utf-8")
    readings = luikax.simulate(path).readings
    assert readings["spread"].max() < 0.3005 and readings["X"][-1] < 0.1205


@pytest.mark.thorough
def test_the_best_vacuum_lets_the_core_boil_at_its_limit():
    case = luikax.load("microwave-slice").updated({"solver.tolerance": 2e-3})
    vary = {"power": [0, 40_000], "pressure": ["8 kPa", "100 kPa"]}
    task = {"until": 0.5, "vary": vary, "limit": {"T_core": 45}}
    best = luikax.optimise(case, stages=1, between="steps", starts=1, **task)
    assert best.steady["power"] == pytest.approx(40_000, rel=1e-3)
    assert "power (W/kg)" in str(best)
    readings = luikax.simulate(best.case).readings
    assert readings["T_core"].max() < 45.05 and readings["X"][-1] < 0.505
    assert not best.warnings
    # Water at 45 °C boils at 9.6 kPa, and at the target its activity is 0.95.
    assert best.steady["pressure"] < 0.96 * 9595


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("gentle-drying", {"vary": {"power": [0, 600]}}, r"power: .* Add \[heating\]"),
        ("gentle-drying", {"vary": {"wall_temperature": [20, 90]}}, "no surface sees"),
        ("microwave-slice", {"vary": {"power": ["0 W", "9 W"]}}, "Use W/kg"),
        ("infrared-slice", {"minimise": "X", "maximise": "vitamin"}, "and not both"),
        ("infrared-slice", {"limit": {"vitamin": 95}}, 'Write "95 %"'),
        ("kiln-schedule", KILN | {"between": "lines"}, "goes in steps"),
        (
            "kiln-schedule",
            {"vary": {"humidity": [0.2, 0.8], "wet_bulb": [30, 40]}},
            "humidity and wet_bulb say the same thing",
        ),
    ],
)
def test_a_setting_with_no_place_is_refused(case, options, message):
    with pytest.raises(InputError, match=message):
        luikax.optimise(case, **{"until": 0.3} | options)
