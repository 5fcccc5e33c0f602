"""What users do in Python: edit a law, pass durations, and hand results about."""

import io
import pickle
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import luikax
from luikax.runtime import programs
from tests.api.slab import TIMES, crank
from tests.support import base

DATA = {"time (s)": TIMES, "X": crank(TIMES)}


@pytest.fixture(scope="module")
def result():
    return luikax.fit(base(), data=DATA)


def assert_dries_with(diffusivity, readings):
    np.testing.assert_allclose(readings["X"], crank(TIMES, diffusivity), atol=1e-4)


@pytest.mark.slow
def test_laws_that_differ_only_in_a_long_table_get_their_own_answers():
    moistures = np.linspace(0, 1, 200)
    for diffusivity in (1e-9, 3e-9):
        table = np.full(200, diffusivity)

        def law(X, table=table):
            return jnp.interp(X, moistures, table)

        # As in a new process, only the stored programs are at hand.
        programs._loaded.clear()
        run = luikax.simulate(base(material={"diffusivity": law}))
        assert_dries_with(diffusivity, run.readings)


@pytest.mark.slow
def test_a_law_is_read_again_when_a_variable_that_it_uses_has_changed():
    diffusivity = 1e-9
    case = luikax.load(base(material={"diffusivity": lambda X: diffusivity + 0 * X}))
    assert_dries_with(1e-9, luikax.simulate(case).readings)
    assert_dries_with(1e-9, case.predict())
    diffusivity = 2e-9
    assert_dries_with(2e-9, luikax.simulate(case).readings)
    assert_dries_with(2e-9, case.predict())


def test_single_precision_is_refused_and_harms_no_later_run(tmp_path, monkeypatch):
    monkeypatch.setenv("LUIKAX_CACHE", str(tmp_path))
    script = """
import jax, luikax, luikax.runtime.precision
jax.config.update("jax_enable_x64", False)
luikax.simulate("wood-biot")
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "InputError: luikax needs JAX's 64-bit numbers" in run.stderr
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    "times",
    [
        np.array([10, 60], "m8[m]"),
        np.array([10, 60], "m8[m]").astype("m8[us]"),
        pd.to_timedelta([10, 60], unit="min"),
        ["10 min", "1 h"],
    ],
)
def test_times_may_be_durations_or_quantities(times, result):
    expected = crank(np.array([600.0, 3600.0]))
    simulated = luikax.simulate(base(), times=times).readings["X"]
    np.testing.assert_allclose(simulated, expected, atol=1e-6)
    predicted = result.predict(times=times)["X"].value
    np.testing.assert_allclose(predicted, expected, atol=1e-6)


@pytest.mark.parametrize(
    "data",
    [dict(pd.DataFrame(DATA).items()), pd.DataFrame(DATA).set_index("time (s)")],
    ids=["a dict of Series", "time as the index"],
)
def test_pandas_data_are_fitted(data):
    assert luikax.fit(base(), data=data).values["D"] == pytest.approx(1e-9)


def test_a_fit_survives_pickling_and_still_predicts(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    np.testing.assert_allclose(copy.predict()["X"].value, crank(TIMES), atol=1e-6)


def test_a_misspelt_key_of_the_noise_is_refused():
    with pytest.raises(luikax.InputError, match='Did you mean "mass"'):
        luikax.estimate(
            lambda p: {"mass": p["a"] * TIMES},
            {"mass": 2 * TIMES},
            {"a": 1.0},
            noise={"Mass": 0.5},
        )


@pytest.fixture(scope="module")
def results(result):
    weighed = {"time (s)": TIMES, "X (kg/kg)": crank(TIMES)}
    return {
        "fit": result,
        "simulation": luikax.simulate(base()),
        "sensitivity": luikax.sensitivity(base()),
        "design": luikax.design(base(), rank=True),
        "prediction": luikax.predict(result),
        "curve": luikax.curve(weighed, equilibrium_moisture=0.1),
    }


@pytest.mark.parametrize(
    ("kind", "column", "first"),
    [
        ("fit", "value", 1e-9),
        ("simulation", "X (kg/kg)", 1.0),
        ("sensitivity", "value", 1e-9),
        ("design", "value", 1e-9),
        ("prediction", "X", 1.0),
        ("curve", "moisture_ratio", 1.0),
    ],
)
def test_a_result_is_a_table_a_panel_and_a_page(results, kind, column, first):
    result = results[kind]
    assert result.to_frame()[column].iloc[0] == pytest.approx(first, rel=1e-3)
    figure = Figure()
    mine, other = figure.subplots(2)
    assert result.plot(ax=mine) is figure
    assert mine.has_data() and not other.has_data() and figure.axes == [mine, other]
    assert mine.get_xlabel()
    assert "<" in result._repr_html_() and result.device


def test_text_stays_text_in_a_display_and_on_ones_own_axes():
    name = "$<b>\\x$"
    case = luikax.load(base(title=name, sensors={name: {"measures": "moisture"}}))
    run = luikax.simulate(case)
    assert "<b>" not in case._repr_html_() + run._repr_html_()
    figure = run.plot(ax=Figure().subplots())
    figure.savefig(io.BytesIO())  # it would fail as mathematics
    with pytest.raises(luikax.InputError, match="ax must be"):
        run.plot(ax=figure)
