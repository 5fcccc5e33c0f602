"""The jobs of `make gpu`. Each makes a piece of work, which gives numbers to compare.

A job's size is for 16 cores, and is multiplied by `scale`. All readings are synthetic.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import luikax

Work = Callable[[], Any]


class Job(NamedTuple):
    title: str
    make: Callable[[float], Work]
    # How far the answers on two devices may differ, as a share of their size.
    tolerance: float
    # A wide job is sent to the GPU. Any other goes where luikax itself sends it.
    is_wide: bool = True
    needs: str = "jax"


def _many(usual: int, scale: float) -> int:
    return max(round(usual * scale), 20)


def _limits(result: Any) -> list[Any]:
    return [(each.value, each.low, each.high) for each in result.parameters.values()]


def annealing(scale: float) -> Work:
    chains = _many(16_384, scale)
    options = {"method": "anneal", "population": chains, "evaluations": 300 * chains}
    return lambda: _limits(luikax.fit("wood-biot", **options))


def refits(scale: float) -> Work:
    case = luikax.load("wood-biot")
    exact = np.asarray(case.predict()["theta"])
    noise = np.random.default_rng(0).normal(0, 0.25, (_many(64_000, scale), exact.size))
    return lambda: np.array(list(case.estimate({"theta": exact + noise}).values()))


def bootstrap(scale: float) -> Work:
    options = {"intervals": "bootstrap", "samples": _many(1000, scale)}
    return lambda: _limits(luikax.fit("contact", **options))


def posterior(scale: float) -> Work:
    options = {"intervals": "posterior", "samples": 500 * _many(1024, scale)}
    return lambda: _limits(luikax.fit("wood-biot", **options))


def draws(scale: float) -> Work:
    from luikax.inverse.posterior.draws import predictions_at
    from luikax.study.model import CaseModel

    case = luikax.load("contact")
    model = CaseModel.build(case.description, case.unknowns, {})
    values = np.array([case.values[name] for name in case.unknowns])
    shape = (_many(1000, scale), values.size)
    points = values * np.random.default_rng(0).normal(np.ones(shape), 0.02)
    return lambda: predictions_at(model, points).mean(axis=0)


def programme_draws(scale: float) -> Work:
    from luikax.study.programmes.process import Process
    from luikax.study.programmes.stages import Stages
    from luikax.study.programmes.task import Task

    case = luikax.load("gentle-drying")
    changes = {"parameters.X_0": 3.0, "sample.moisture": "X_0"}
    case = case.updated(changes).description
    task = Task.of(case, "", {}, case.optimise)
    stages = Stages(np.full(4, 3600.0), np.array([[80.0, 70.0, 60.0, 55.0]]))
    process = Process.of(task, stages, [])
    factors = np.random.default_rng(0).normal(1, 0.02, _many(1000, scale))
    each = [{name: f * x for name, x in task.values.items()} for f in factors]
    return lambda: process.readings_at(stages, each, 1)[:, -1].mean(axis=0)


def experiments(scale: float) -> Work:
    runs = {
        f"run{k}": {"times": {"end": 10 + k / 100}} for k in range(_many(64, scale))
    }
    case = luikax.load("wood-biot").updated({"data": None, "experiments": runs})
    case = case.updated(data=luikax.simulate(case, noise=True).data)
    return lambda: _limits(luikax.fit(case))


def mesh(scale: float) -> Work:
    from luikax.study.model import CaseModel

    case = luikax.load("corn-kernel").updated({"solver.refine": 2 * (scale >= 0.5)})
    model = CaseModel.build(case.description, (), {})
    return lambda: model.predict(np.zeros(0))


def gradient_program(scale: float) -> tuple[Any, Any]:
    """The gradient of a loss for each of many networks, and their weights."""
    import jax
    import jax.numpy as jnp

    def diffusivity(X: Any, w: Any) -> Any:
        return 1e-9 * jnp.exp(w[2] @ jnp.tanh(w[0] * X + w[1]) / 32)

    weights = np.random.default_rng(0).normal(size=(_many(1024, scale), 3, 32))
    case = luikax.load(
        {
            "model": "isothermal",
            "parameters": {"w": {"value": weights[0]}},
            "material": {"diffusivity": diffusivity, "equilibrium_moisture": 0.1},
            "sample": {"shape": "slab", "thickness": "5 mm", "moisture": 2.0},
            "surfaces": {"all": {"moisture_transfer": 2e-6}},
            "sensors": {"X": {"measures": "moisture"}},
            "times": {"end": "4 h", "count": 25},
        }
    )
    gradient = jax.grad(lambda w: jnp.sum(case.predict({"w": w})["X"] ** 2))
    return jax.jit(jax.vmap(gradient)), weights


def gradients(scale: float) -> Work:
    compiled, weights = gradient_program(scale)
    return lambda: np.linalg.norm(np.asarray(compiled(weights)), axis=(1, 2))


def _fit(name: str, **options: Any) -> Callable[[float], Work]:
    return lambda scale: lambda: _limits(luikax.fit(name, **options))


JOBS = {
    "annealing": Job("Annealing `wood-biot`, 16,384 chains", annealing, 1e-2),
    "refits": Job("64,000 refits of `wood-biot`", refits, 1e-5),
    "bootstrap": Job("The bootstrap of `contact`, 1,000 refits", bootstrap, 1e-2),
    "posterior": Job("512,000 draws of `wood-biot`", posterior, 5e-2, needs="blackjax"),
    "draws": Job("A band of `contact`, from 1,000 draws", draws, 1e-5),
    "programme": Job("A programme at 1,000 draws", programme_draws, 1e-5),
    "experiments": Job("A fit to 64 like experiments", experiments, 1e-5),
    "mesh": Job("The corn kernel on a refined mesh", mesh, 1e-3),
    "gradients": Job("The gradients of 1,024 networks", gradients, 1e-4),
    "fit": Job("A default fit of `contact`", _fit("contact"), 1e-4, is_wide=False),
    "hybrid": Job(
        "A default hybrid search", _fit("wood-five", method="hybrid"), 1e-3, False
    ),
    "intervals": Job(
        "A default bootstrap", _fit("wood-biot", intervals="bootstrap"), 1e-3, False
    ),
}
