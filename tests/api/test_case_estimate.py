"""`case.estimate`, the fit as a pure JAX function."""

import re

import jax
import numpy as np
import pytest

import luikax
from tests.api.slab import TIMES, crank
from tests.support import base


def slab(noise=0.01, **parameters):
    case = base(
        parameters={
            "D": {"value": 1e-9, "guess": 3e-10},
            "X_0": {"value": 1, "guess": 1.3},
        }
        | parameters,
        sample={"shape": "slab", "thickness": "10 mm", "moisture": "X_0"},
        sensors={
            "X": {"measures": "moisture"} | ({"noise": noise} if noise else {}),
            "centre": {"measures": "moisture", "at": "5 mm"},
        },
    )
    return luikax.load(case)


def repeats(case, count, noise=0.01):
    generator = np.random.default_rng(0)
    return {
        key: np.asarray(exact) + generator.normal(0, noise, (count, exact.size))
        for key, exact in case.predict().items()
    }


def one(readings, index=0):
    return {key: each[index] for key, each in readings.items()}


def by_fit(case, readings, end=TIMES[-1]):
    times = np.linspace(0, end, len(next(iter(readings.values()))))
    return luikax.fit(case, data={"time (s)": times} | readings).parameters


def assert_agrees_with_fit(case, count):
    readings = repeats(case, count)
    found = jax.jit(jax.vmap(case.estimate))(readings)
    for index in range(count):
        for name, expected in by_fit(case, one(readings, index)).items():
            error = expected.standard_error or 0.0
            assert float(found[name][index]) == pytest.approx(
                expected.value, abs=0.1 * error
            )


@pytest.mark.slow
def test_a_batch_agrees_with_fit():
    assert_agrees_with_fit(slab(), 200)


@pytest.mark.slow
def test_priors_bounds_and_a_robust_loss_agree_with_fit():
    case = slab(
        None,
        D={"value": 1.1e-9, "factor": 1.05},
        X_0={"value": 1, "guess": 0.9, "max": 1},
    )
    assert_agrees_with_fit(case.updated({"fit.loss": "soft_l1"}), 20)


@pytest.mark.thorough
def test_a_coupled_case_agrees_with_fit_and_lowers_for_a_gpu():
    case = luikax.load("contact").updated({"data": None})
    readings = repeats(case, 3, noise=0.5)
    batch = jax.jit(jax.vmap(case.estimate))
    found = batch(readings)
    for name, expected in by_fit(case, one(readings), 2000).items():
        assert float(found[name][0]) == pytest.approx(
            expected.value, abs=0.1 * expected.standard_error
        )
    text = jax.export.export(batch, platforms=["cuda"])(readings).mlir_module()
    assert "stablehlo.while" in text
    targets = re.findall(r"custom_call @([\w.]+)", text)
    assert not [each for each in targets if re.search("lapack|callback", each)]


@pytest.mark.slow
def test_the_gradient_is_the_effect_of_each_reading():
    case = slab().updated({"solver.tolerance": 1e-8})
    readings = one(repeats(case, 1))
    slopes = jax.grad(lambda each: case.estimate(each)["D"])(readings)
    direction = one(repeats(case, 2), 1)
    step = {key: 0.01 * (direction[key] - readings[key]) for key in readings}
    up, down = (
        case.estimate({key: readings[key] + sign * step[key] for key in step})["D"]
        for sign in (1, -1)
    )
    along = sum(slopes[key] @ step[key] for key in step)
    assert float(along) == pytest.approx(float(up - down) / 2, rel=0.02)


@pytest.mark.slow
def test_missing_readings_are_left_out_and_no_answer_is_nan():
    case = slab()
    exact = crank(TIMES)
    exact[3] = np.nan
    assert case.estimate({"X": exact}) == pytest.approx({"D": 1e-9, "X_0": 1}, rel=1e-3)
    only_the_start = case.estimate({"X": np.where(TIMES > 0, np.nan, 1.0)})
    assert np.isnan(only_the_start["D"]) and only_the_start["X_0"] == pytest.approx(1)
    assert np.isnan(case.estimate({"X": exact + np.inf})["X_0"])


@pytest.mark.parametrize(
    ("readings", "message"),
    [({"x": TIMES}, 'no sensor "x"'), ({"X": [1.0]}, "25 times")],
)
def test_wrong_readings_are_refused(readings, message):
    with pytest.raises(luikax.InputError, match=message):
        slab().estimate(readings)


def test_noise_that_names_an_unknown_is_refused():
    case = slab("sigma", sigma={"guess": 0.01})
    with pytest.raises(luikax.InputError, match="leave this key out"):
        luikax.fit(
            case, data={"time (s)": TIMES, "X": crank(TIMES), "centre": crank(TIMES)}
        )
