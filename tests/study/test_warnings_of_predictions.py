"""The warnings of `predict`. An exponential takes the place of the solver."""

from types import SimpleNamespace

import numpy as np
import pytest

import luikax
from luikax.case.description import Sensor
from luikax.inverse.model import Checked
from luikax.inverse.problem import Series
from luikax.results.prediction import Member, ReadingErrors
from luikax.runs.programmes import Programme
from luikax.runs.run import Conditions
from luikax.study.predicting import ensemble
from luikax.study.predicting.basis import NewRun
from luikax.study.predicting.new_run import Question, Target
from luikax.study.weighings.words import outside_material

HOUR = 3600.0


class Exponential:
    """X falls from 1 to its one unknown, X_eq. The solve fails if that is negative."""

    names = ("X_eq",)

    def __init__(self, basis, run, times):
        self.left = np.exp(-times / HOUR)
        self.series = [Series("X", slice(0, times.size), times, False)]
        self.sensors = {"X": Sensor("X", "moisture", noise=None, unit="kg/kg")}

    def linearise(self, x):
        end = x[0] if x[0] >= 0 else np.nan
        return end + (1 - end) * self.left, (1 - self.left)[:, None]

    def prepare(self, x):
        pass

    def resolve_within(self, x, predictions, allowed):
        return Checked(self, predictions, {}, ())


@pytest.fixture(autouse=True)
def no_solver(monkeypatch):
    monkeypatch.setattr(ensemble, "_model", Exponential)
    monkeypatch.setattr(ensemble, "DRAWS", 500)


def predicted(equilibria, target=None):
    """From a model for each equilibrium moisture, with a standard error of 0.01."""
    members = [
        Member(
            weight=1 / len(equilibria),
            values={"X_eq": each},
            factor=np.array([[0.01]]),
            scatter_factor=np.zeros((1, 0)),
            scatters=np.array([0.01]),
            scatter_weights=np.array([1.0]),
            room=np.array([[-np.inf], [np.inf]]),
        )
        for each in equilibria
    ]
    run = NewRun(SimpleNamespace(is_dimensionless=False, values={}), "", {}, {})
    basis = SimpleNamespace(
        like="",
        duration=5 * HOUR,
        members=members,
        draws=None,
        trends=(),
        horizons=(30.0,),
        runs_to_the_end=False,
        driest=None,
        new_run=lambda changes: run,
        stated=lambda changes: {},
        errors=lambda sensor, curve: ReadingErrors(0.0, 0.001),
        is_determined=lambda jacobian: True,
        doubts=lambda changes: [],
    )
    return Question(basis, {}, {}, target and Target("X", target), None, 0.95).answer()


def codes(result):
    return {each.code for each in result.warnings} - {"wide_band"}


def test_a_target_near_the_equilibrium_may_not_be_reached():
    far = predicted([0.2], target=0.5)
    assert codes(far) == set()
    assert far.time_to_target.value == pytest.approx(HOUR * np.log(0.8 / 0.3), rel=1e-3)

    near = predicted([0.2], target=0.205)
    assert codes(near) == {"may_not_reach"}
    assert near.time_to_target.value and near.time_to_target.high is None

    assert codes(predicted([0.2], target=0.1)) == {"unreachable"}


def test_a_model_that_cannot_be_solved_is_left_out():
    assert codes(predicted([0.2, 0.22])) == set()

    result = predicted([0.2, 0.22, -1.0])
    (warning,) = result.warnings
    assert warning.code == "models_left_out"
    assert warning.message.startswith("1 of the 3 models")
    expected = 0.21 + 0.79 * np.exp(-result.time / HOUR)
    assert result.readings["X"].value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("stated", "beyond"),
    [
        ({"temperature": 100.0, "initial_moisture": 4.0}, None),
        ({"temperature": 120.0}, "a temperature of 20 to 100 °C"),
        ({"temperature": Programme((0, 60), (50, 10), "steps")}, "a temperature of"),
        ({"temperature": 50.0, "initial_moisture": 30.0}, "a moisture of 0 to 25"),
    ],
)
def test_conditions_beyond_the_range_of_a_material(stated, beyond):
    runs = [Conditions("slab", {"temperature": 50.0}), Conditions("slab", stated)]
    warnings = list(outside_material(luikax.materials("food"), runs))
    assert [each.code for each in warnings] == (["outside_material"] if beyond else [])
    assert all(beyond in each.message for each in warnings)
