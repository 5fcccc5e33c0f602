"""The optimisers on drying models, through `luikax.fit`.

All the readings are synthetic.
"""

import json

import numpy as np
import pytest

import luikax
from tests.support import REFERENCE, base

WOOD = {name: REFERENCE / f"wood-five.{name}.csv" for name in ("warm", "cool", "thick")}
INFORMATION = json.loads((REFERENCE / "information.json").read_text())
HOURS = np.linspace(0, 10, 25)


def example(name):
    return luikax.load(
        name, data=WOOD if name == "wood-five" else REFERENCE / f"{name}.csv"
    )


def errors_off(result, name):
    """The furthest estimate from the truth, in standard errors."""
    truth, errors = example(name).values, INFORMATION[name]["standard_errors"]
    return max(
        abs(each.value - truth[key]) / errors[key]
        for key, each in result.parameters.items()
    )


def crank(seconds, diffusivity=1e-9):
    """The mean moisture of the base slab."""
    odd = np.arange(1, 400, 2)
    terms = (
        8
        / (odd * np.pi) ** 2
        * np.exp(-np.outer(seconds, (odd * np.pi / 0.01) ** 2) * diffusivity)
    )
    return np.where(seconds > 0, 0.1 + 0.9 * terms.sum(axis=1), 1.0)


def fit_base(hours, readings, **changes):
    return luikax.fit(base(**changes), data={"time (h)": hours, "X": readings})


@pytest.mark.slow
@pytest.mark.parametrize(("method", "most"), [("lm", 9), ("quasi-newton", 16)])
@pytest.mark.parametrize(
    "name",
    [
        "wood-five",
        *(pytest.param(each) for each in ("contact", "thin-plate")),
    ],
)
def test_local_methods_need_few_evaluations(name, method, most):
    result = luikax.fit(example(name), method=method)
    assert result.converged and errors_off(result, name) < 0.05
    assert result.evaluations <= most


@pytest.mark.slow
@pytest.mark.parametrize(
    "guess", [(0.001, 0.005, 40, 3, 10), (0.05, 0.005, 40, 0.05, 0.1)]
)
def test_the_hybrid_recovers_five_groups_from_corners_of_their_bounds(guess):
    case = example("wood-five")
    result = luikax.fit(
        case,
        guess=dict(zip(case.unknowns, guess, strict=True)),
        method="hybrid",
        evaluations=1000,
    )
    assert (
        result.converged
        and result.reached_best > 1
        and errors_off(result, "wood-five") < 1e-3
    )


@pytest.mark.slow
def test_the_stages_of_lugon_and_silva_neto():
    stages = [
        {"method": "anneal", "experiments": ["cool"], "evaluations": 1000},
        {"unknowns": ["Bi_q"], "experiments": ["warm"], "iterations": 5},
        {"unknowns": ["Lu", "Ko", "Bi_m"], "experiments": ["cool"], "iterations": 5},
        {"unknowns": ["Pn"], "experiments": ["thick"], "iterations": 5},
    ]
    result = luikax.fit(example("wood-five"), stages=stages)
    assert (
        result.converged and result.sum_of_squares < 1
    )  # the noise could not tell this from the truth
    result = luikax.fit(example("wood-five"), stages=[*stages, {}])
    assert result.converged and errors_off(result, "wood-five") < 1e-3


def test_a_tiny_diffusivity_is_found():
    readings = crank(3.6e6 * HOURS, 3e-12)
    result = fit_base(1000 * HOURS, readings, parameters={"D": {"guess": 1e-12}})
    assert result.converged and result.parameters["D"].value == pytest.approx(
        3e-12, rel=1e-3, abs=0
    )


@pytest.mark.parametrize("guess", [1e-15, 1e-4])
def test_a_guess_at_which_nothing_dries_or_all_is_dry(guess):
    result = fit_base(HOURS, crank(3600 * HOURS), parameters={"D": {"guess": guess}})
    assert result.converged and result.parameters["D"].value == pytest.approx(
        1e-9, rel=1e-3, abs=0
    )


@pytest.mark.slow
@pytest.mark.parametrize("guess", [0, 1e-11, 0.1])
def test_a_group_may_be_guessed_at_or_near_zero(guess):
    case = example("six-groups").updated({"parameters.Pn": {"guess": guess, "min": 0}})
    result = luikax.fit(case)
    assert result.converged and errors_off(result, "six-groups") < 0.01


@pytest.mark.parametrize("minutes", [(60, 0, 30, 30, 30, 120), (60, 30, 30, 30, 120)])
def test_every_row_counts(minutes):
    hours = np.array(minutes) / 60
    readings = crank(3600 * hours) + np.random.default_rng(0).normal(
        0, 0.005, hours.size
    )
    result = fit_base(hours, readings)
    misses = (readings - crank(3600 * hours, result.parameters["D"].value)) / 0.005
    assert result.readings == hours.size and result.sum_of_squares == pytest.approx(
        misses @ misses, rel=0.02
    )


def test_blank_readings_are_as_if_deleted():
    readings = crank(3600 * HOURS) + np.random.default_rng(0).normal(0, 0.005, 25)
    kept = ~np.isin(np.arange(25), (4, 11))
    blank, deleted = (
        fit_base(HOURS, np.where(kept, readings, np.nan)),
        fit_base(HOURS[kept], readings[kept]),
    )
    assert blank.readings == 23
    assert blank.parameters["D"].value == pytest.approx(
        deleted.parameters["D"].value, rel=1e-5, abs=0
    )


def test_two_readings_cannot_fit_two_unknowns():
    parameters, surfaces = (
        {"D": {"guess": 1e-9}, "X_s": {"guess": 0.1}},
        {"all": {"moisture": "X_s"}},
    )
    with pytest.raises(luikax.InputError, match="2 readings for 2 unknowns"):
        fit_base([1, 2], [0.6, 0.5], parameters=parameters, surfaces=surfaces)
