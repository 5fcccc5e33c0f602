"""Annealing, the hybrid and staged fits."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

from luikax.errors import InputError, SolveError
from luikax.inverse.estimation import search
from luikax.inverse.function_model import FunctionModel
from luikax.inverse.optimisers.chains import Moves, Walker
from luikax.inverse.optimisers.search_box import SearchBox
from luikax.inverse.option_table import OptionPlace
from luikax.inverse.options import SearchOptions, Stage
from luikax.inverse.unknown import Unknown
from luikax.runtime import progress
from luikax.runtime.batches import Batches
from tests.inverse.problems import TIMES, WAVE, decay, problem_of, wave
from tests.support import programs_used

ANNEAL, HYBRID = SearchOptions("anneal"), SearchOptions("hybrid", evaluations=6000)


def test_chains_sample_the_boltzmann_distribution():
    """In a linear model the mean energy is half the temperature for each unknown."""
    problem = decay().restrict(np.array([2, 0.7, 0.3]), ["a"])
    box = SearchBox(np.array([1.9]), np.array([2.1]), np.array([1e3]))
    walker, random, temperature = (
        Walker(problem, box, Batches.plan(64, 1e-4, 1e6, rounds=1)),
        np.random.default_rng(0),
        3.0,
    )
    position, energy, seen = np.full((64, 1), 0.5), np.zeros(64), []
    for _ in range(200):
        allowances = temperature * random.standard_exponential((64, 1))
        trials = walker(
            Moves(position, energy, random.uniform(-0.1, 0.1, (64, 1, 1)), allowances)
        )
        position = np.where(trials.accepted, trials.position[:, 0], position)
        energy = np.where(trials.accepted[:, 0], trials.energy[:, 0], energy)
        seen.append(energy)
    assert np.mean(seen[20:]) == pytest.approx(temperature / 2, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [ANNEAL, HYBRID])
def test_finds_the_valley_that_a_local_method_misses(options, seed):
    problem = wave(seed=1)
    best = search(problem, SearchOptions(), np.array([1.5, 7.3]))
    assert search(problem, SearchOptions()).sum_of_squares > 1000 * best.sum_of_squares
    result = search(problem, replace(options, seed=seed))
    assert result.converged and result.sum_of_squares == pytest.approx(
        best.sum_of_squares, abs=0.01
    )
    assert result.ranges == {"a": (0.1, 10), "w": (0.5, 12)} and not result.alternatives
    assert np.all(np.diff([entry.sum_of_squares for entry in result.log]) < 0)
    np.testing.assert_array_equal(
        [result.log[0].x, result.log[-1].x], [problem.guess, result.x]
    )


def test_the_seed_decides_the_path():
    first, again, other = (
        search(wave(), SearchOptions("anneal", seed, evaluations=6000))
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first.x, again.x) and not np.array_equal(first.x, other.x)


@pytest.mark.parametrize("seed", [None, 1])
def test_annealing_that_starts_at_the_optimum_returns_the_start(seed):
    start = search(decay(seed=seed), SearchOptions()).x
    result = search(decay(seed=seed), ANNEAL, start)
    assert result.converged and np.array_equal(result.x, start)


def test_annealing_does_as_well_on_costs_scaled_down():
    problem = wave(seed=1)
    scaled = replace(problem, noise=problem.noise * 1e4)
    np.testing.assert_allclose(
        search(scaled, ANNEAL).x, search(problem, ANNEAL).x, rtol=1e-5
    )


@pytest.mark.parametrize("guess", [0.0, 1e-11, 0.1])
@pytest.mark.parametrize("offset", [0.3, -0.1])
def test_annealing_works_down_to_a_bound_of_zero(guess, offset):
    problem = decay((2, 0.7, offset), seed=1, c={"guess": guess, "low": 0.0})
    np.testing.assert_allclose(
        search(problem, ANNEAL).x, search(problem, SearchOptions()).x, rtol=1e-3
    )


def test_annealing_names_its_range_and_warns_at_its_edge():
    result = search(decay(k={"guess": 1e-3}), ANNEAL)
    assert result.ranges["k"] == pytest.approx((1e-5, 0.1))
    assert not result.converged and "search_range" in [
        notice.code for notice in result.warnings
    ]


def test_annealing_obeys_its_controls():
    def run(**controls):
        return search(wave(), SearchOptions("anneal", evaluations=6400, **controls))

    assert run().evaluations == 6400
    assert (
        run(temperature=1e12, cooling=0.999, sweeps=1).sum_of_squares
        > 1000 * run().sum_of_squares
    )
    tight = run(memory=2.5 * WAVE.memory)
    np.testing.assert_allclose(tight.x, run().x, rtol=1e-6)
    assert (
        Batches.plan(
            64, WAVE.cost, WAVE.memory, rounds=1, memory=2.5 * WAVE.memory
        ).size
        == 2
    )


def test_a_single_chain_anneals():
    result = search(decay(seed=1), SearchOptions("anneal", population=1))
    assert result.converged


def test_a_guess_that_fails_does_not_stop_the_hybrid():
    model = FunctionModel(lambda p: jnp.sqrt(p["a"] - 2) * TIMES, "a")
    result = search(problem_of(model, [6], Unknown("a", 1.0)), HYBRID)
    assert (
        result.converged
        and result.x == pytest.approx([6])
        and result.failed_evaluations > 0
    )
    with pytest.raises(SolveError, match="failed at the guess and at all"):
        search(problem_of(model, [6], Unknown("a", 1.0, 0.0, 1.5)), HYBRID)


def test_the_hybrid_is_never_worse_than_its_local_method():
    problem = wave(seed=1, guess=7.2)
    result = search(problem, replace(HYBRID, temperature=1e12, cooling=0.999))
    assert result.sum_of_squares <= search(problem, SearchOptions()).sum_of_squares


def test_the_hybrid_reports_a_minimum_that_the_data_cannot_tell_from_the_best():
    result = search(
        problem_of(
            WAVE, (1.5, 2), Unknown("a", 1.0, -3, 3), Unknown("w", 1.9, -4, 4), seed=1
        ),
        HYBRID,
    )
    (rival,) = result.alternatives
    np.testing.assert_allclose(rival.x, -result.x, rtol=1e-6)
    assert [notice.code for notice in result.warnings] == ["rival_minimum"]
    assert result.x[1] > 0 and 2 <= result.reached_best <= result.starts


def test_an_undetermined_direction_is_not_a_rival():
    model = FunctionModel(lambda p: jnp.exp(-p["a"] * p["b"] * TIMES), "ab")
    result = search(
        problem_of(model, (1, 1), Unknown("a", 2.0), Unknown("b", 2.0), seed=1), HYBRID
    )
    assert result.converged and result.reached_best > 1 and not result.alternatives


def test_a_restricted_problem_is_part_of_the_whole():
    problem, x = decay(seed=1), np.array([1.0, 2.0, 3.0])
    part = problem.restrict(x, ["c", "a"], ["late"]).restrict(
        np.array([5.0, 6.0]), ["c"]
    )
    predictions, jacobian = problem.linearise(np.array([5.0, 2.0, 7.0]))
    np.testing.assert_array_equal(part.linearise(np.array([7.0]))[1], jacobian[20:, 2:])
    np.testing.assert_allclose(part.linearise(np.array([7.0]))[0], predictions[20:])
    assert part.guess == [6] and part.series[0].rows == slice(0, 20)
    np.testing.assert_array_equal(part.measured, problem.measured[20:])


def test_stages_repeat_until_the_point_rests_and_compile_nothing():
    with programs_used() as before:
        search(decay(), ANNEAL), search(decay(), SearchOptions())
    stages = (
        Stage(("k",), ("early",), "anneal", evaluations=6000),
        Stage(("a", "k"), ("early",), iterations=5),
        Stage(("c",), ("late",)),
    )
    with programs_used() as in_stages:
        result = search(decay(), SearchOptions(stages=stages))
    assert result.converged and result.method == "staged"
    assert in_stages and in_stages <= before
    np.testing.assert_allclose(result.x, (2, 0.7, 0.3), rtol=1e-4)
    assert not search(decay(), SearchOptions(stages=stages, rounds=1)).converged


def test_stages_hold_what_they_do_not_name_and_say_what_that_costs():
    result = search(decay(), SearchOptions(stages=[Stage(("a", "k"))]))
    assert result.x[2] == 1 and [notice.code for notice in result.warnings] == [
        "not_joint_minimum"
    ]


@pytest.mark.parametrize("after", [2, 25])
@pytest.mark.parametrize(
    "options",
    [ANNEAL, HYBRID, SearchOptions(stages=[Stage(("a",)), Stage(method="anneal")])],
)
def test_an_interruption_returns_the_best_point_so_far(monkeypatch, options, after):
    interrupt_after(monkeypatch, after)
    problem = wave(seed=1)
    result = search(problem, options)
    assert result.interrupted and not result.converged
    assert result.sum_of_squares == pytest.approx(
        problem.sum_of_squares(result.x, WAVE.predict(result.x))
    )
    assert result.sum_of_squares < problem.sum_of_squares(
        problem.guess, WAVE.predict(problem.guess)
    )


@pytest.mark.parametrize("method", ["lm", "quasi-newton"])
def test_an_interrupted_descent_keeps_its_steps(monkeypatch, method):
    interrupt_after(monkeypatch, 2)
    result = search(decay(), SearchOptions(method))
    assert result.interrupted and len(result.log) == 3


def interrupt_after(monkeypatch, count):
    notes = []

    def note(detail):
        notes.append(detail)
        if len(notes) == count:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "note", note)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "hybird"}, 'Did you mean "hybrid"'),
        ({"cooling": 1.5}, "between 0 and 1"),
        ({"population": 0}, "from 1 to"),
        ({"stages": [{"unknowns": "K"}]}, 'Did you mean "k"'),
        ({"stages": [{"experiments": "erly"}]}, 'Did you mean "early"'),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        place = OptionPlace("fit", unknowns=("a", "k"), experiments=("early", "late"))
        SearchOptions().updated(options, place)
