"""Schedules by moisture, on a thin sheet whose drying has a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import luikax
from luikax.cli.main import main
from luikax.errors import InputError, SolveError
from luikax.study.model import CaseModel
from tests.forward.test_adjoint import both_modes
from tests.forward.three_d.bodies import as_column
from tests.support import base, error_in_range, example, solved

pytestmark = pytest.mark.usefixtures("compiled_lightly")
slow = pytest.mark.slow

TIMES = np.linspace(0, 6000, 25)
RATE = 1e-3  # 2 h_m / thickness


def sheet():
    """Its second stage wets it again, past the level at which that stage began."""
    humidity = {"moisture": [1.5, "level", 0.2], "value": [0.9, 0.1, "wetter", 0]}
    # This changes nothing, but must not hide the level that can move.
    temperature = {"moisture": [0.5], "value": [9, 20]}
    return base(
        parameters={"level": 0.5, "wetter": 0.8},
        material={"diffusivity": 1e-2, "equilibrium_moisture": "aw"},
        air={"humidity": humidity, "temperature": temperature},
        surfaces={"all": {"moisture_transfer": RATE * 0.01 / 2}},
        times={"at": TIMES.tolist()},
    )


def closed_form(level, wetter):
    switch = np.log(0.9 / (level - 0.1)) / RATE
    later = wetter + (level - wetter) * np.exp(-RATE * (TIMES - switch))
    return np.where(switch > TIMES, 0.1 + 0.9 * np.exp(-RATE * TIMES), later)


@slow
@pytest.mark.parametrize(("shape", "tolerance"), [(dict, 1e-4), (as_column, 2e-3)])
def test_it_starts_in_its_own_stage_and_never_steps_back(shape, tolerance):
    case = luikax.load(shape(sheet()))
    model = CaseModel.build(case.description, ["level", "wetter"], {})
    values = np.array([0.5, 0.8])
    readings, slopes = model.finer().linearise(values)
    assert error_in_range(readings, closed_form(0.5, 0.8)) < tolerance
    for own, step in zip(slopes.T, 1e-6 * np.eye(2), strict=True):
        higher, lower = (closed_form(*(values + each)) for each in (step, -step))
        assert error_in_range(own, (higher - lower) / 2e-6) < 10 * tolerance


@slow
def test_derivatives_through_a_kiln_schedule_agree_with_differences():
    document = example("kiln-schedule")
    document["parameters"] = {"h": 20.0, "level": 0.32, "bulb": 46.0}
    document["surfaces"]["all"]["heat_transfer"] = "h"
    document["air"].pop("humidity")
    document["air"]["wet_bulb"] = {
        "moisture": [0.5, "level"],
        "value": [45, "bulb", 48],
    }
    forward, backward, differences = both_modes(document, 1e-4, step_tolerance=1e-7)
    assert_allclose(backward, forward, rtol=1e-7)
    assert_allclose(forward, differences, rtol=2e-3)


def lumped(**changes):
    """A sheet in steady air, which the exact solution serves."""
    material = {"diffusivity": 1e-2, "equilibrium_moisture": 0.1}
    return (
        base(material=material, surfaces=sheet()["surfaces"], parameters={}) | changes
    )


@pytest.mark.parametrize("end", [10, 2000, 1e7])
def test_a_run_to_a_target_ends_at_its_time_whatever_was_planned(end):
    run = luikax.simulate(lumped(times={"end": end, "count": 25}), until="20 % wb")
    assert run.time_to_target == pytest.approx(np.log(0.9 / 0.15) / RATE, rel=1e-5)
    assert run.times["X"][-1] == run.time_to_target and run.times["X"].size == 25
    assert run.readings["X"][-1] == pytest.approx(0.25, rel=1e-5)


def test_a_target_needs_no_times_and_no_sensor_of_its_own():
    case = lumped(sensors={"core": {"measures": "moisture", "at": "5 mm"}})
    del case["times"]
    run = luikax.simulate(case, until=0.25)
    assert list(run.readings) == ["core"]
    by_sensor = luikax.simulate(case, until="core=0.25")
    assert run.time_to_target == pytest.approx(by_sensor.time_to_target, rel=1e-4)


def test_a_target_that_is_never_reached_is_refused():
    with pytest.raises(SolveError, match=r"does not come to 0.05 kg/kg.* at 0.1 kg/kg"):
        luikax.simulate(lumped(), until=0.05)
    with pytest.raises(InputError, match="at the start already"):
        luikax.simulate(lumped(), until=1)


@slow
def test_the_command_gives_the_time_and_keeps_its_table_apart(capsys):
    assert main(["simulate", "kiln-schedule", "--until", "0.15"]) == 0
    table, remarks = capsys.readouterr()
    time, X, *_ = map(float, table.splitlines()[-1].split(","))
    assert pytest.approx(0.15, rel=1e-4) == X
    assert f"moisture of 0.15 after {time / 3600:.3g} h" in remarks
    again = solved(example("kiln-schedule"), times={"at": [0, time]})
    assert again["X"][-1] == pytest.approx(0.15, rel=1e-3)
