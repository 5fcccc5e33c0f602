"""The warnings of `sensitivity` and `isotherm`, with nothing to compile."""

from types import SimpleNamespace

import numpy as np
import pytest

from luikax.case.description import Parameter
from luikax.curves.isotherm import ranking
from luikax.inverse.problem import Series
from luikax.results.curve import IsothermFit, SorptionPoints
from luikax.study.planning.forecast import Forecast


def forecast_at(times):
    """For X = a t + b t², at a = b = 1."""
    times = np.array(times, float)
    jacobian = np.column_stack([times, times**2])
    model = SimpleNamespace(
        series=[Series("X", slice(0, times.size), times, True)],
        accuracy=1e-9,
        linearise=lambda x: (jacobian @ x, jacobian),
    )
    model.finer = lambda: model
    return Forecast(
        model=model,
        x=np.ones(2),
        unknowns=tuple(Parameter(name=name, guess=1.0, value=1.0) for name in "ab"),
        keys=("X",),
        noise={"X": 0.01},
        predictions=jacobian.sum(axis=1),
        jacobian=jacobian,
        solver_errors=np.zeros(times.size),
        solver_warnings=(),
    )


@pytest.mark.parametrize("times", [[1], [0, 1], [1, 1, 1]])
def test_each_unknown_needs_a_reading_of_its_own_after_time_0(times):
    (warning,) = forecast_at(times).warnings
    assert warning.code == "too_few_readings"
    assert "cannot determine 2 unknowns" in warning.message


def test_as_many_readings_as_unknowns_are_enough():
    assert forecast_at([1, 2]).warnings == ()


@pytest.mark.parametrize(("gap", "is_alike"), [(1.9, True), (2.1, False)])
def test_isotherms_within_2_of_the_best_aicc_are_alike(gap, is_alike, monkeypatch):
    def straight(formula, names, activity, T, x):
        return 0.2 * activity, None

    monkeypatch.setattr(ranking, "_linearise", straight)
    activity = np.linspace(0.1, 0.9, 9)
    points = SorptionPoints(activity, 0.2 * activity, np.full(9, np.nan))
    fits = tuple(
        IsothermFit(name, {}, 1e-3, aicc, "0.2 * aw", True, np.zeros(9), [])
        for name, aicc in {"gab": -100, "oswin": -100 + gap, "bet": -50}.items()
    )
    warnings = list(ranking.doubts(points, fits))
    assert [each.code for each in warnings] == (["isotherms_alike"] if is_alike else [])
    assert all("tell gab from oswin," in each.message for each in warnings)
