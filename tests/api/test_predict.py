"""`case.predict` as a JAX function."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import luikax
from luikax.study.model import CaseModel
from tests.support import base, error_in_range, programs_used

VALUES = {"D": 1e-9, "L": 0.01, "depth": 0.002, "t_step": 10_000.0}


@pytest.fixture(scope="module")
def case():
    """D vanishes on the held face, and the time of a step there is a parameter."""
    return luikax.load(
        base(
            parameters=VALUES,
            material={"diffusivity": "D * X^0.5"},
            sample={"shape": "slab", "thickness": "L", "moisture": 1.0},
            surfaces={
                "all": {
                    "moisture": {
                        "time": [0, "t_step"],
                        "value": [0, 0.3],
                        "between": "steps",
                    }
                }
            },
            sensors={
                "mean": {"measures": "moisture"},
                "inner": {"measures": "moisture", "at": "depth"},
            },
        )
    )


def flat(case):
    return lambda scales: jnp.concatenate(
        list(
            case.predict(
                {name: VALUES[name] * scales[k] for k, name in enumerate(VALUES)}
            ).values()
        )
    )


@pytest.fixture(scope="module")
def jacobian(case):
    return jax.jacfwd(flat(case))(jnp.ones(4))


@pytest.mark.slow
def test_autodiff_agrees_with_finite_differences(case, jacobian):
    # Differences magnify the error of the steps, so those are made tiny.
    times, x = np.linspace(0, 36_000, 25), np.array(list(VALUES.values()))
    (trial,) = (
        CaseModel.build(case.description, tuple(VALUES), {}).resolve(x).model.trials
    )
    solver = replace(trial.solver, step_tolerance=1e-10)

    def solved(scales):
        readings = solver.solve(
            dict(zip(VALUES, x * scales, strict=True)), trial.times
        ).readings
        return np.asarray(readings)[: times.size].T.ravel()

    for column, nudge in zip(jacobian.T, 1e-4 * np.eye(4), strict=True):
        differenced = (solved(1 + nudge) - solved(1 - nudge)) / 2e-4
        assert np.abs(differenced).max() > 0.05
        assert np.abs(column - differenced).max() < 2e-3 * np.abs(differenced).max()


@pytest.mark.slow
def test_grad_agrees_with_jacfwd(case, jacobian):
    gradient = jax.grad(lambda scales: flat(case)(scales).sum())(jnp.ones(4))
    np.testing.assert_allclose(gradient, jacobian.sum(axis=0), rtol=1e-9)


@pytest.mark.slow
def test_jit_and_vmap_give_the_same_numbers_and_failure_gives_nan():
    case = luikax.load(base(material={"diffusivity": "D * exp(X)"}))
    values = np.array([1e-9, 3e-9, 1e-14, -1e-9])
    batched = jax.jit(jax.vmap(lambda D: case.predict({"D": D})["X"]))(
        values
    )  # the first call is inside a trace
    with programs_used() as first:
        case.predict()
    with programs_used() as later:
        one_by_one = np.array([case.predict({"D": D})["X"] for D in values])
    assert later and later <= first
    np.testing.assert_allclose(batched, one_by_one, rtol=1e-9)
    assert np.isnan(one_by_one[3]).all()
    for D, predicted in zip(values[:2], one_by_one, strict=False):
        assert (
            error_in_range(predicted, luikax.simulate(case, {"D": D}).readings["X"])
            < 2e-4
        )
    # Far from the case's values the answer is right or absent, never wrong.
    far = luikax.simulate(case, {"D": 1e-14}).readings["X"]
    assert np.isnan(one_by_one[2]).all() or error_in_range(one_by_one[2], far) < 1e-3


@pytest.mark.slow
def test_a_finer_grid_answers_where_the_chosen_one_is_too_coarse():
    case = luikax.load(base(material={"diffusivity": "D * exp(X)"}))
    model = (
        CaseModel.build(case.description, ("D",), {}).resolve(np.array([1e-9])).model
    )
    slow = 1e-12
    expected = luikax.simulate(case, {"D": slow}).readings["X"]
    assert error_in_range(model.predict(np.array([slow])), expected) > 2e-4
    assert error_in_range(case.predict({"D": slow})["X"], expected) < 2e-4


@pytest.mark.slow
def test_a_case_that_fails_at_its_own_values_still_predicts_at_others():
    case = luikax.load(
        base(parameters={"b": 0.5}, material={"diffusivity": "1e-9 * (X - b)"})
    )
    assert np.isnan(case.predict()["X"]).all()
    assert (
        error_in_range(
            case.predict({"b": -1.0})["X"],
            luikax.simulate(case, {"b": -1.0}).readings["X"],
        )
        < 2e-4
    )


@pytest.mark.slow
def test_a_law_may_be_a_jax_function():
    by_function = luikax.simulate(
        base(material={"diffusivity": lambda D, X: D * jnp.exp(X)})
    )
    by_formula = luikax.simulate(base(material={"diffusivity": "D * exp(X)"}))
    np.testing.assert_allclose(
        by_function.readings["X"], by_formula.readings["X"], atol=2e-5
    )


def test_ten_experiments_of_one_kind_compile_once():
    one = base(material={"diffusivity": "D * exp(X)"})
    with programs_used() as by_one:
        luikax.simulate(one)
    starts = {f"{k}": {"sample": {"moisture": 1 - k / 50}} for k in range(10)}
    with programs_used() as by_ten:
        ten = luikax.simulate(one | {"experiments": starts})
    assert len(ten.readings) == 10
    assert by_ten and by_ten <= by_one


@pytest.mark.parametrize(
    ("given", "message"),
    [({"d": 1.0}, 'Did you mean "D"'), ({"D": np.ones(2)}, "jax.vmap")],
)
def test_mistaken_parameters_are_explained(given, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.load(base()).predict(given)
