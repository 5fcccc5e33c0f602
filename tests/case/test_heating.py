"""The keys of heating, radiation, schedules and retention."""

import numpy as np
import pytest

import luikax
from luikax.case.expressions import Schedule, Signal
from luikax.results.case import StoredCase
from tests.support import example

STEPS = {"time": [0, 60], "between": "steps"}
WITH_MASS = {"sample.dry_mass": "10 g"}


def setup_of(name, changes):
    return luikax.load(example(name)).updated(changes).experiments[""].setup


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"surfaces.all.emissivity": 1.2}, "emissivity: 1.2 is impossible"),
        (
            {"surfaces.all.emissivity": None, "surfaces.all.wall_temperature": 80},
            "emissivity: this is missing",
        ),
        ({"surfaces.all.absorptance": 0.7}, "heat_flux: this is missing"),
        ({"heating.power": "600 W"}, r"power: watts .* Give \[sample\] dry_mass"),
        ({"heating.power": -1}, "power: -1 is impossible"),
        ({"heating.power": None}, "power: this is missing"),
        ({"heating.absorbed": -0.1}, "absorbed: -0.1 is impossible"),
        ({"heating.absorbed": 60}, 'absorbed: 60 is impossible.*"60 %"'),
        ({"heating.absorbed": "t"}, 'absorbed: .*"t" is not a name'),
        (
            {"heating.power": STEPS | {"value": ["600 W", "5 W/g"]}, **WITH_MASS},
            '"W/g" is not a unit of power',
        ),
        (
            {"parameters.P": "600 W", "heating.power": "P", **WITH_MASS},
            "unit: this is missing, and the power uses P, which is in watts",
        ),
        ({"model": "isothermal"}, "heating: an isothermal body cannot be heated"),
        (
            {"air.temperature": {"moisture": [1, 2], "value": [50, 60, 70]}},
            "moisture: the levels must fall, but 2 follows 1",
        ),
        (
            {"air.temperature": {"moisture": [2, 1], "value": [50, 60]}},
            "value: there are 2 values for 2 levels of moisture. Give 3",
        ),
        (
            {"air.temperature": {"moisture": [50, 35], "value": [50, 60, 70]}},
            "moisture: 50 has no unit",
        ),
        (
            {
                "air.temperature": {
                    "moisture": [2],
                    "value": [50, 60],
                    "between": "lines",
                }
            },
            "between: a schedule by moisture goes in steps",
        ),
        (
            {"air.wet_bulb": {"moisture": [2, 1], "value": [20, 20, 30]}},
            "wet_bulb: from X = 1 on, a wet bulb of 30 °C is impossible in air at 25",
        ),
        ({"sensors.X.measures": "retention"}, "X.rate: this is missing"),
        ({"sensors.X.rate": 1e-4}, 'X.rate: only measures = "retention"'),
        ({"sensors.T_core.measures": "drying_rate"}, "a drying rate is the whole"),
    ],
)
def test_impossible_input_is_refused(changes, message):
    with pytest.raises(luikax.InputError, match=message):
        setup_of("microwave-slice", changes)


@pytest.mark.parametrize(
    ("heating", "in_watts"),
    [
        ({"power": 600}, False),
        ({"power": "0.6 W/g"}, False),
        ({"power": "0.6 kW"}, True),
        ({"power": STEPS | {"value": ["600 W", 0]}}, True),
        ({"power": {"moisture": [1], "value": ["600 W", "100 W"]}}, True),
        ({"power": "600 * coupling", "unit": "W"}, True),
    ],
)
def test_a_power_is_in_watts_only_if_it_says_so(heating, in_watts):
    setup = setup_of("microwave-slice", {"heating": heating, **WITH_MASS})
    assert setup.heating.in_watts == in_watts


def test_a_logged_power_is_stored_in_its_watts():
    document = example("microwave-slice")
    document["sample"]["dry_mass"] = "10 g"
    document["heating"]["power"] = {"column": "Power"}
    document["sensors"] = {"X": {"measures": "moisture"}}
    data = {"time (s)": [0, 60], "X (kg/kg)": [5, 4], "Power (kW)": [0.6, 0.3]}
    stored = StoredCase.of(luikax.load(document, data=data).description)
    heating = stored.description.experiments[""].setup.heating
    assert heating.in_watts and list(heating.power.values[:2]) == [600, 300]


def test_a_signal_and_a_schedule_replace_each_other():
    by_time = {"air.temperature": STEPS | {"value": [50, 60]}}
    case = luikax.load("kiln-schedule").updated(by_time)
    assert isinstance(case.experiments[""].setup.air.temperature, Signal)
    by_moisture = {"air.temperature": {"moisture": ["30 % db"], "value": [50, 60]}}
    temperature = case.updated(by_moisture).experiments[""].setup.air.temperature
    assert isinstance(temperature, Schedule) and list(temperature.levels) == [0.3]


def test_a_parameter_keeps_its_name_beside_the_pressure():
    from luikax.physics.equations import Physics

    def h(changes):
        changes |= {"surfaces.all.heat_transfer": "P_air / 1000", "air.pressure": 9e3}
        case = luikax.load(example("microwave-slice")).updated(changes)
        around = Physics(case.experiments[""].setup, case.values).surroundings
        return around.surface_value(0, "heat_transfer", 0, around.air_at(np.zeros(())))

    assert (h({}), h({"parameters.P_air": 2000})) == (9, 2)
