"""Arrays and pytrees as parameters, laws that close over values, and other times."""

import pickle

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import luikax
from tests.api.slab import TIMES, crank
from tests.support import base, programs_used

WEIGHTS = np.linspace(-0.2, 0.2, 12)  # they add up to 0


def slope_of_crank(times=TIMES):
    """Of the sum of the readings, in ln D."""
    return (crank(times, 1.0001e-9) - crank(times, 0.9999e-9)).sum() / 2e-4


def of_array(X, w):
    return 1e-9 * jnp.exp(w.sum() + 0 * X)


def with_law(law, **parameters):
    return base(parameters=parameters, material={"diffusivity": law})


@pytest.fixture(scope="module")
def case():
    return luikax.load(with_law(of_array, w={"value": WEIGHTS}))


def test_an_array_reaches_its_law(case):
    assert_allclose(case.predict()["X"], crank(TIMES), atol=1e-4)
    doubled = {"w": list(WEIGHTS + np.log(2) / 12)}
    assert_allclose(case.predict(doubled)["X"], crank(TIMES, 2e-9), atol=2e-4)
    run = luikax.simulate(case, doubled)
    assert_allclose(run.readings["X"], crank(TIMES, 2e-9), atol=1e-4)
    assert case.unknowns == ("w",)
    assert_allclose(pickle.loads(pickle.dumps(case)).values["w"], WEIGHTS)


def test_other_times_get_a_resolution_of_their_own(case):
    early = np.array([1.0, 30.0, 600.0])
    expected = 1 - 0.9 * 2 * np.sqrt(1e-9 * early / np.pi) / 0.005
    found = case.predict(times=[1, "30 s", "10 min"])["X"]
    assert_allclose(found, expected, atol=3e-5)


def test_times_can_be_traced():
    linear = luikax.load(base())
    times = jnp.array([2000.0, 9000.0, 30000.0])

    def total(times):
        return linear.predict(times=times)["X"].sum()

    rates = (crank(np.array(times) + 1) - crank(np.array(times) - 1)) / 2
    assert_allclose(jax.jit(jax.grad(total))(times), rates, rtol=1e-4)
    assert np.isnan(jax.jit(total)(times[::-1]))


@pytest.mark.slow
def test_an_equinox_module_is_a_parameter_in_both_modes():
    network = eqx.nn.MLP(1, "scalar", 6, 2, jnp.tanh, key=jax.random.key(0))
    law = lambda X, w: 1e-9 * jnp.exp(w(jnp.array([X])))  # noqa: E731
    case = luikax.load(with_law(law, w={"value": network}))
    assert isinstance(case.values["w"], eqx.nn.MLP)
    arrays, rest = eqx.partition(network, eqx.is_array)
    x, shaped = jax.flatten_util.ravel_pytree(arrays)

    def loss(x):
        return jnp.sum(case.predict({"w": eqx.combine(shaped(x), rest)})["X"] ** 2)

    def shifted(step):
        return loss(x + step * direction)

    direction = np.random.default_rng(0).normal(size=x.size)
    gradient = jax.jit(jax.grad(loss))
    slope = (shifted(1e-3) - shifted(-1e-3)) / 2e-3
    assert gradient(x) @ direction == pytest.approx(float(slope), rel=2e-3)
    assert_allclose(jax.jacfwd(loss)(x), gradient(x), rtol=1e-8, atol=1e-12)


@pytest.mark.slow
def test_a_law_may_close_over_a_traced_value():
    def total(w):
        case = luikax.load(with_law(lambda X: of_array(X, w)))
        return case.predict()["X"].sum()

    expected = np.full(12, slope_of_crank())
    assert_allclose(jax.grad(total)(WEIGHTS), expected, rtol=1e-3)
    # Under `jit` there is no value at which to check the grid.
    assert jax.jit(total)(WEIGHTS) == pytest.approx(crank(TIMES).sum(), abs=1e-3)


def test_new_numbers_in_a_closure_compile_nothing_new():
    def readings(w):
        return luikax.load(with_law(lambda X: of_array(X, w))).predict()["X"]

    with programs_used() as first:
        readings(jnp.asarray(WEIGHTS))
    with programs_used() as second:
        found = readings(jnp.asarray(WEIGHTS) + np.log(1.1) / 12)
    assert second <= first
    assert_allclose(found, crank(TIMES, 1.1e-9), atol=1e-4)


def test_a_closure_may_hold_a_plain_float():
    def total(D):
        return luikax.load(with_law(lambda: D)).predict()["X"].sum()

    assert 1e-9 * jax.grad(total)(1e-9) == pytest.approx(slope_of_crank(), rel=1e-5)


def test_a_hidden_value_in_three_dimensions_is_refused():
    box = {"shape": "box", "size": [0.01] * 3, "moisture": 1.0}

    def total(D):
        return luikax.load(with_law(lambda X: D) | {"sample": box}).predict()["X"]

    with pytest.raises(luikax.InputError, match="Make that value a parameter"):
        jax.jit(total)(1e-9)


def test_a_pytree_of_dicts_is_fitted_as_its_numbers_are():
    tree = {"ln": np.array([0.5]), "slow": {"by": 0.0}}
    law = lambda w: 1e-9 * jnp.exp(w["ln"] + 0 * w["slow"]["by"])  # noqa: E731
    case = luikax.load(with_law(law, w={"value": tree, "error": 10}))
    data = {"time (s)": TIMES, "X": crank(TIMES, 2e-9)}
    result = luikax.fit(case, data=data)
    assert_allclose(result.values["w"]["ln"], [np.log(2)], rtol=1e-5)
    assert result.parameters["w[1]"].standard_error == pytest.approx(10)
    assert_allclose(case.predict(result.values)["X"], data["X"], atol=1e-5)
    assert result.contains(result.values)
    whole_numbers = {"w": {"ln": [0], "slow": {"by": 0}}}
    assert_allclose(case.predict(whole_numbers)["X"], crank(TIMES), atol=1e-5)
    ratio = result.derive(lambda values: jnp.exp(values["w"]["ln"][0]))
    assert ratio.value == pytest.approx(2, rel=1e-4)
    forecast = luikax.sensitivity(case, result.values).standard_errors["w[0]"]
    assert forecast == pytest.approx(result.parameters["w[0]"].standard_error, rel=1e-3)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (with_law("1e-9 * w", w=WEIGHTS), "Write this as a Python function"),
        (with_law(of_array, w=[1.0, np.nan]), r"\[parameters\] w: .* finite"),
        (with_law(of_array, w={"value": {"a": "text"}}), "no floating-point number"),
        (with_law(of_array, w={"value": WEIGHTS, "guess": [1, 2]}), "shapes"),
        (with_law(of_array, w={"value": WEIGHTS, "min": 0}), "outside the bounds"),
    ],
)
def test_a_wrong_array_is_refused(document, message):
    with pytest.raises(luikax.InputError, match=message):
        luikax.load(document)


def test_a_value_of_another_form_is_refused(case):
    with pytest.raises(luikax.InputError, match=r'"w".*shapes \[\(3,\)\]'):
        case.predict({"w": np.zeros(3)})
    with pytest.raises(luikax.InputError, match="must return one number"):
        luikax.simulate(with_law(lambda X, w: X * w, w=WEIGHTS))
    with pytest.raises(luikax.InputError, match=r"pass the traced ones to case\."):
        jax.grad(lambda D: luikax.load(base(), set={"D": D}).predict()["X"][1])(1e-9)
