"""Parameters of which each experiment has its own."""

import jax
import numpy as np
import pytest

import luikax
from tests.api.slab import TIMES, crank
from tests.support import base, programs_used

STARTS = {"a": 1.0, "b": 1.4, "c": 0.7}


def runs(names=STARTS, **parameters):
    own = {"guess": 1.1, "per_experiment": True}
    return base(
        parameters={"D": {"value": 1e-9, "guess": 3e-10}, "X_0": own} | parameters,
        sample={"shape": "slab", "thickness": "10 mm", "moisture": "X_0"},
        experiments={name: {} for name in names},
    )


def readings(start):
    return 0.1 + (start - 0.1) * (crank(TIMES) - 0.1) / 0.9


def data(starts=STARTS):
    return {
        name: {"time (s)": TIMES, "X (kg/kg)": readings(start)}
        for name, start in starts.items()
    }


@pytest.mark.parametrize("method", ["lm", "hybrid"])
def test_each_start_is_recovered_and_saved(method, tmp_path):
    result = luikax.fit(runs(), data=data(), method=method)
    expected = {"D": 1e-9} | {f"{name}/X_0": each for name, each in STARTS.items()}
    assert result.values == pytest.approx(expected, rel=1e-4)

    result.save(tmp_path / "fit.json")
    band = luikax.load_result(tmp_path / "fit.json").predict(times=TIMES)["b/X"]
    assert band.value == pytest.approx(readings(1.4), rel=1e-3)
    again = luikax.simulate(runs(), result.values).readings
    assert again["c/X"] == pytest.approx(readings(0.7), rel=1e-3)


@pytest.mark.slow
def test_one_experiment_does_not_feel_anothers():
    case = luikax.load(runs())
    slopes = jax.jacfwd(case.predict)({"b/X_0": 1.4})
    assert not np.any(slopes["a/X"]["b/X_0"])
    expected = (crank(TIMES) - 0.1) / 0.9
    np.testing.assert_allclose(slopes["b/X"]["b/X_0"], expected, atol=1e-4)


@pytest.mark.slow
def test_thirty_need_no_program_that_three_did_not():
    with programs_used() as by_three:
        luikax.fit(runs(), data=data())
    starts = {f"run {number}": 0.5 + number / 20 for number in range(30)}
    with programs_used() as by_thirty:
        result = luikax.fit(runs(starts), data=data(starts))
    assert result.values["run 29/X_0"] == pytest.approx(1.95, rel=1e-4)
    # Only the optimiser's step depends on the number of unknowns.
    of_the_model = {each for each in by_thirty if "inverse" not in each.name}
    assert of_the_model and of_the_model <= by_three


def test_one_copy_can_be_set_or_given_a_prior_of_its_own():
    prior = {"value": 1.5, "error": 0.2}
    case = luikax.load(runs(**{"b/X_0": prior}), set={"a/X_0": 2}, guess={"c/X_0": 3})
    assert case.unknowns == ("D", "b/X_0", "c/X_0")
    assert case.values["a/X_0"] == 2
    assert case.parameters["b/X_0"].prior.spread == 0.2
    assert case.parameters["c/X_0"].guess == 3
    assert luikax.load(case, set={"X_0": 0.9}).values == {"D": 1e-9, "X_0": 0.9}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"z/X_0": 1}, 'no experiment "z"'),
        ({"a/D": 1e-9}, "all experiments share D"),
        ({"X_0": {"guess": 1, "per_experiment": "yes"}}, "true or false"),
    ],
)
def test_a_mistake_is_named(parameters, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.load(runs(**parameters))
