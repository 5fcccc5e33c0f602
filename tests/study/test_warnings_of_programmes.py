"""The warnings of `optimise`. Stand-ins take the place of every solve."""

from types import SimpleNamespace

import numpy as np
import pytest

import luikax
from luikax.case.options import optimise_options
from luikax.study.programmes import answer
from luikax.study.programmes.goals import Goal, Goals
from luikax.study.programmes.stages import Stages
from luikax.study.programmes.task import Task
from luikax.study.programmes.uncertainty import FittedParameters
from tests.support import example


def codes(warnings):
    return [each.code for each in warnings]


def task_of(options=(), **tables):
    """The example gentle-drying, with some keys of its tables changed."""
    document = example("gentle-drying")
    document["optimise"] |= dict(options)
    for name, keys in tables.items():
        document[name] = document.get(name, {}) | keys
    description = luikax.load(document).description
    return Task.of(description, "", {}, optimise_options(description, {}, ""))


@pytest.mark.parametrize("unsolved", [0, 2])
def test_draws_that_cannot_be_solved_count_as_failures(unsolved):
    def readings_at(stages, draws, per_searched):
        return np.array([[[1.0], [each["end"]]] for each in draws])

    target = Goal("X", column=0, sign=1, value=0.25, scale=1.0, is_target=True)
    search = SimpleNamespace(
        goals=Goals((), (target,)), process=SimpleNamespace(readings_at=readings_at)
    )
    best = SimpleNamespace(search=search, stages=SimpleNamespace(time=1), objective=1)
    draws = [{"end": np.nan}] * unsolved + [{"end": 0.2}] * (100 - unsolved)
    fitted = SimpleNamespace(level=0.95, names={"D": "D"})

    caution, warnings = answer._caution(best, best, fitted, draws)
    assert caution.probability == pytest.approx(1 - unsolved / 100)
    assert caution.targets_reached == {"X": caution.probability}
    assert codes(warnings) == (["draws_failed"] if unsolved else [])
    assert all(each.message.startswith("2 of 100 draws") for each in warnings)


@pytest.mark.parametrize("is_felt", ["here", "at the harshest", None])
def test_a_setting_that_moves_no_sensor_is_named(is_felt):
    vary = {"temperature": [30, 110], "dew_point": [0, 20]}
    task = task_of({"vary": vary, "stages": 2})
    # In 2 lengths, 3 temperatures and 3 dew points. The last column is the air's
    # saturation, which always feels the dew point and is no sensor.
    slopes = np.ones((5, 3, 8))
    slopes[:, :-1, 5:] = is_felt == "here"

    def readings(stages, values):
        temperature, dew_point = stages.values[:, 0]
        is_acting = is_felt == "at the harshest" and temperature == 110
        return np.array([[dew_point * is_acting, 0, dew_point]])

    process = SimpleNamespace(
        task=task, linearised=lambda stages, values: (None, slopes), readings=readings
    )
    stages = Stages.steady(np.array([50.0, 10.0]), 100.0, task.options)
    best = SimpleNamespace(search=SimpleNamespace(process=process), stages=stages)

    warnings = list(answer._doubts(task, SimpleNamespace(best=best, has_failed=False)))
    assert codes(warnings) == ([] if is_felt else ["no_effect"])
    assert all("depends on the dew point" in each.message for each in warnings)


def test_a_parameter_that_stood_for_a_setting_keeps_its_value_elsewhere():
    named = {"parameters": {"T_air": 50}, "air": {"temperature": "T_air"}}
    assert answer._check_settings(task_of(**named)) == []

    task = task_of(**named, sample={"temperature": "T_air - 30"})
    (warning,) = answer._check_settings(task)
    assert warning.code == "setting_in_formula"
    assert "T_air" in warning.message and "stays at 50" in warning.message

    task = task_of(**named, material={"diffusivity": "1e-11 * T_air"})
    with pytest.raises(luikax.InputError, match="cannot follow it there"):
        answer._check_settings(task)


@pytest.mark.parametrize(
    ("had_a_thermometer", "limit", "expected"),
    [
        (False, {"T_surface": 50}, ["unmeasured"]),
        (True, {"T_surface": 50}, []),
        (False, {}, []),
    ],
)
def test_a_limit_on_a_temperature_that_was_never_measured(
    had_a_thermometer, limit, expected
):
    basis = SimpleNamespace(
        had_a_thermometer=had_a_thermometer,
        measured=[],
        driest=None,
        doubts=lambda changes: [],
    )
    fitted = FittedParameters(basis, names={}, members=[], declared={}, level=0.95)
    assert codes(fitted.doubts(task_of({"limit": limit}), {}, {})) == expected
