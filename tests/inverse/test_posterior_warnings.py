"""The check of the solver at a posterior's draws, with a stand-in for the chains."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from luikax.inverse.model import Checked
from luikax.inverse.posterior import sampling
from luikax.inverse.posterior.chains import BLOCK, Move, State
from luikax.inverse.posterior.findings import posterior_limits
from luikax.inverse.problem import Problem, Series
from luikax.inverse.uncertainty.analysis import analyse
from luikax.inverse.unknown import Unknown

TIMES = np.linspace(0, 1, 20)
NOISE = 0.01


@dataclass(frozen=True)
class Line:
    """A slope, whose solver is off by `error`. Refining multiplies that by `gain`."""

    error: float
    gain: float
    cost, memory, accuracy = 1.0, 1.0, 1e-9

    def linearise(self, x):
        return x[0] * TIMES, TIMES[:, None]

    def resolve(self, x, predictions):
        finer = replace(self, error=self.gain * self.error)
        return Checked(finer, predictions + self.error, {}, ())


def independent_moves(density, proposal, states, generator, batches, loss):
    shape = (sampling.CHAINS, BLOCK)
    position = 1e-3 * generator.standard_normal((*shape, 1))
    return Move(
        reached=State(position, np.zeros(shape), np.ones((*shape, 1))),
        tried=position,
        is_accepted=np.ones(shape, bool),
        has_failed=np.zeros(shape, bool),
        is_walk=generator.random(shape) < 0.2,
    )


@pytest.mark.parametrize(("gain", "codes"), [(1.0, ["posterior_coarse"]), (0.0, [])])
def test_a_solver_that_stays_coarse_at_the_draws_is_reported(monkeypatch, gain, codes):
    mixed = sampling.Mixing(np.ones(1), np.full(1, 1000.0), np.full(1, 1000.0))
    monkeypatch.setattr(sampling, "move_chains", independent_moves)
    monkeypatch.setattr(sampling, "_mixing", lambda positions: mixed)
    x = np.array([2.0])
    problem = Problem(
        model=Line(error=NOISE, gain=gain),
        unknowns=(Unknown("slope", 2.0),),
        measured=x * TIMES,
        noise=np.full(TIMES.size, NOISE),
        series=(Series("y", slice(0, TIMES.size), TIMES, noise_stated=True),),
    )
    analysis = analyse(problem, x, *problem.linearise(x))
    sample = sampling.sample_posterior(analysis, [], samples=1000, seed=0, memory=1e9)
    _, _, notices = posterior_limits(sample, problem, level=0.95)
    assert [notice.code for notice in notices] == codes
