"""The work that a GPU would get stays on the device for many steps at a time.

Data pass between host and device only when a compiled program is called, or through a
callback inside one. So the calls are counted, and the programs searched for callbacks.
"""

import collections

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import luikax
from luikax.runtime.programs import Program


@pytest.fixture
def calls(monkeypatch):
    """By program, with the work laid out as it is for a GPU."""
    counts = collections.Counter()
    bound = Program.bound

    def counted(program, *arguments, **options):
        signature, _ = program._identify(arguments, options)
        name = program.function.__name__
        if signature is not None:
            if name in ("walk", "_block", "_each_of") and not counts[name]:
                traced = program.jitted.trace(*arguments, **options)
                assert "callback" not in str(traced.jaxpr)
            counts[name] += 1
        return bound(program, *arguments, **options)

    monkeypatch.setattr(Program, "bound", counted)
    for module in (
        "runtime.batches",
        "inverse.optimisers.chains",
        "study.model",
        "study.trial",
    ):
        monkeypatch.setattr(f"luikax.{module}.prefers_batches", lambda: True)
    return counts


@pytest.mark.slow
def test_a_population_makes_many_moves_for_each_call(calls):
    chains, moves = 256, 960
    result = luikax.fit(
        "wood-biot", method="anneal", population=chains, evaluations=chains * moves
    )
    assert result.converged
    assert 0 < calls["walk"] < calls.total() < moves / 10


@pytest.mark.slow
def test_chains_make_many_draws_for_each_call(calls):
    result = luikax.fit("wood-biot", intervals="posterior")
    chains, _ = result.draws["Bi_q"].shape
    moves = result.posterior.evaluations / chains
    assert 0 < calls["_block"] < moves / 10


@pytest.mark.slow
def test_a_batch_of_fits_is_one_program(calls):
    case = luikax.load("wood-biot")
    readings = np.tile(case.predict()["theta"], (8, 1))
    calls.clear()
    traced = jax.jit(jax.vmap(case.estimate)).trace({"theta": readings})
    assert "callback" not in str(traced.jaxpr)
    assert not calls


@pytest.mark.slow
def test_like_experiments_are_one_batch_with_the_same_answer(calls, monkeypatch):
    runs = {f"run{k}": {"times": {"end": 10 + k}} for k in range(5)}
    case = luikax.load("wood-biot").updated({"data": None, "experiments": runs})
    case = case.updated(data=luikax.simulate(case, noise=True).data)
    calls.clear()
    batched = luikax.fit(case)
    assert not calls["readings_and_jacobian"]
    assert 0 < calls["_each_of"] < len(runs) * batched.evaluations / 2

    monkeypatch.undo()
    in_turn = luikax.fit(case)
    assert_allclose(list(batched.values.values()), list(in_turn.values.values()))
