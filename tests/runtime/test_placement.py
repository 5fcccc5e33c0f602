"""Wide work goes to a GPU in few calls, and small work stays on the host.

A CPU stands in for the card, so this checks the layout of the work and not its speed.
"""

import collections
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import luikax
from luikax.runtime import placement
from luikax.runtime.batches import Batches, for_each
from luikax.runtime.devices import devices_in_use, note_use
from luikax.runtime.programs import Program, program
from tests.support import base

ROOT = Path(__file__).parents[2]


@pytest.fixture
def card(monkeypatch):
    place = placement.host()._replace(is_gpu=True)
    monkeypatch.setattr(placement, "gpu", lambda: place)
    return place


@pytest.fixture
def calls(card, monkeypatch):
    """The calls on the card, by program. Any batch goes there."""
    counts = collections.Counter()
    bound = Program.bound

    def counted(program, *arguments, **options):
        signature, _ = program._identify(arguments, options)
        if signature is not None and signature.place == card:
            counts[program.function.__name__] += 1
        return bound(program, *arguments, **options)

    monkeypatch.setattr(Program, "bound", counted)
    monkeypatch.setattr(placement, "is_quicker_on_a_gpu", lambda count, *_: count > 4)
    return counts


@pytest.mark.parametrize(
    ("count", "cost", "lanes", "rounds", "is_wide"),
    [
        (1, 5e-3, 1, 1000, False),  # a fit on a line
        (64, 1e-5, 1, 500, False),  # a default annealing of a closed form
        (16_384, 1e-5, 16, 1000, True),
        (1000, 5e-3, 2, 20, True),  # a bootstrap, on a small machine
        (1, 20.0, 1, 2, True),  # a large mesh
    ],
)
def test_only_wide_work_leaves_the_host(card, count, cost, lanes, rounds, is_wide):
    place = placement.place_for(count, cost, lanes=lanes, rounds=rounds)
    assert place == (card if is_wide else placement.host())


def test_a_batch_shrinks_until_the_compiler_says_that_it_fits(calls):
    @program("devices")
    def wasteful(shared, own, *, devices):
        def sorted_outer(shared, x):
            return jax.numpy.sort(jax.numpy.outer(x, shared).ravel())[-1]

        return for_each(sorted_outer, shared, own, devices)

    own = np.random.default_rng(0).random((50, 100))
    batches = Batches.plan(50, 1e-2, bytes_each=800, rounds=1, memory=1e6)
    assert batches.size == 50
    found = batches.run(wasteful, np.arange(100.0), own)
    assert_allclose(found, 99 * own.max(axis=1))
    assert 1 <= batches.size <= 12  # each takes 80 kB at least


def test_devices_are_named_with_the_gpu_first():
    Device = collections.namedtuple("Device", "platform device_kind")
    with devices_in_use() as in_words:
        note_use(Device("cpu", "cpu"))
        note_use(Device("gpu", "NVIDIA H100"), 2)
    assert in_words() == "2 × NVIDIA H100 and cpu"


def test_a_named_device_takes_all_the_work():
    script = """
import jax, luikax
case = luikax.load("wood-biot")
assert case.predict()["theta"].devices() == {jax.devices()[0]}
with jax.default_device(jax.devices()[1]):
    assert case.predict()["theta"].devices() == {jax.devices()[1]}
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


@pytest.mark.slow
def test_a_population_makes_many_moves_for_each_call(calls):
    moves = 300
    result = luikax.fit("wood-biot", method="anneal", evaluations=1000 * moves)
    assert result.converged
    assert list(calls) == ["walk"] and calls["walk"] < moves / 3


@pytest.mark.slow
def test_the_posterior_gets_more_chains_and_its_band_is_one_batch(calls):
    result = luikax.fit("wood-biot", intervals="posterior")
    chains, _ = result.draws["Bi_q"].shape
    assert chains > 8 and max(result.posterior.r_hat.values()) < 1.01
    assert 0 < calls["_block"] < result.posterior.evaluations / chains / 10
    assert calls["_at_each"] == 1


@pytest.mark.slow
def test_repeated_fits_are_one_call_with_the_same_answers(calls, monkeypatch):
    runs = {f"run{k}": {"times": {"end": f"{5 + k} h"}} for k in range(5)}
    case = luikax.load(base(experiments=runs))
    case = case.updated(data=luikax.simulate(case, noise=True).data)
    samples = {
        key: np.outer(np.linspace(0.9, 1, 9), x) for key, x in case.predict().items()
    }

    def answers():
        D = luikax.fit(case, intervals="bootstrap", samples=100).parameters["D"]
        return [D.value, D.low, D.high, *case.estimate(samples)["D"]]

    batched = answers()
    assert calls["_fits"] == calls["_of_each"] == 1 and calls["_each_of"]
    monkeypatch.undo()
    assert_allclose(batched, answers(), rtol=1e-6)
    last = case.estimate({key: rows[-1] for key, rows in samples.items()})["D"]
    assert batched[-1] == pytest.approx(float(last))


def run_benchmark(script, *jobs, **variables):
    command = [sys.executable, str(ROOT / "benchmarks" / script), *jobs]
    environment = os.environ | {"JAX_PLATFORMS": "cpu", **variables}
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


@pytest.mark.slow
def test_make_gpu_says_that_it_found_none_and_still_checks():
    printed = run_benchmark("device.py", "programme")
    assert "found no GPU" in printed and "agrees" in printed


@pytest.mark.thorough
def test_the_programs_compile_for_an_h100():
    compiler = Path(sys.prefix) / "compiler"
    if not compiler.is_dir():
        pytest.skip("`make thorough` installs NVIDIA's compiler, on Linux")
    printed = run_benchmark("device_compile.py", PYTHONPATH=str(compiler))
    assert printed.count(" kernels") == 9
