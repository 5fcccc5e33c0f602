"""Reverse mode through the stepper is the exact transpose of forward mode."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import luikax
from luikax.runtime.derivatives import FEW, reversible
from luikax.study.model import CaseModel
from tests.support import base, example

# Two layers that shrink, in a dryer whose air changes at a time that is a parameter.
# The law of the core is not a number at the moisture of the coat.
EVERYTHING = {
    "model": "isothermal",
    "parameters": {"D": 1e-9, "a": 0.5, "h": 2e-6, "when": 3000.0, "R": 0.004},
    "material": {"volume": "1 + a * X", "equilibrium_moisture": 0.1, "density": 500},
    "regions": {
        "core": {"from": 0, "to": "0.6 * R", "diffusivity": "D * sqrt(X - 0.4)"},
        "coat": {"from": "0.6 * R", "to": "R", "diffusivity": "D / 2"},
    },
    "sample": {"shape": "sphere", "radius": "R", "moisture": 1.0},
    "surfaces": {
        "outer": {
            "moisture_transfer": {"time": [0, "when"], "value": ["h / 3", "h"]}
            | {"between": "steps"}
        }
    },
    "sensors": {
        "X": {"measures": "moisture"},
        "dose": {"measures": "integral", "of": "a * X"},
    },
    "times": {"end": 4000, "count": 9},
}


def both_modes(document, step=None, **changes):
    """A weighted sum's gradient in every ln(parameter) and in the times.

    With a `step`, that from central differences follows.
    """
    description = luikax.load(document).description
    solver, times, _ = CaseModel.build(description, (), {}).trials[0]
    solver = replace(solver, **changes)
    names = list(description.values)
    count = len(description.sensors)
    weights = np.random.default_rng(0).normal(size=(times.size, count))

    def total(solver, x):
        values = {k: description.values[k] * x[at] for at, k in enumerate(names)}
        readings = solver.solve(values, times * x[-1]).readings
        return jnp.sum(weights * readings / np.ptp(weights))

    x = jnp.ones(len(names) + 1)
    # So short a tape is outrun several times.
    backward = jax.jit(jax.grad(total, 1))(replace(solver, tape=16), x)
    slopes = jax.jit(jax.jacfwd(lambda *given: (total(*given),) * 2, 1, has_aux=True))
    forward, _ = slopes(solver, x)
    if step is None:
        return forward, backward
    moves = step * np.eye(x.size)
    changes = [
        slopes(solver, x + each)[1] - slopes(solver, x - each)[1] for each in moves
    ]
    return forward, backward, np.array(changes) / (2 * step)


@pytest.mark.slow
def test_layers_shrinkage_totals_and_a_moving_corner():
    forward, backward = both_modes(EVERYTHING)
    assert np.all(np.abs(forward) > 1e-6)
    assert_allclose(backward, forward, rtol=1e-8)


@pytest.mark.slow
def test_a_bed_with_heat():
    bed = example("tray-load")
    bed["dryer"] = bed["dryer"] | {"layers": 2}
    forward, backward = both_modes(bed)
    assert_allclose(backward, forward, rtol=1e-7, atol=1e-9 * np.abs(forward).max())


@pytest.mark.slow
def test_a_fallback_keeps_its_gradient_and_a_failure_has_none():
    def law(X, w):
        return 1e-9 * jnp.exp(w[0] * (X - 1)) * jnp.sign(w[1]) + 0 * w.sum()

    steady = np.append(0.0, np.ones(FEW))
    surfaces = {"all": {"moisture_transfer": 2e-7}}
    material = {"diffusivity": law, "equilibrium_moisture": 0.0}
    case = luikax.load(
        base(parameters={"w": steady}, material=material, surfaces=surfaces)
    )
    usual = case._predictor.get(case._new_predictor).prepared().experiments.trials[0]
    steep, broken = steady + 6 * np.eye(FEW + 1)[0], -steady
    values = case.description.checked_values({"w": steep})
    spectrum = usual.solver.usual.attempt(values, usual.times).detail
    assert usual.solver.usual.roughness(spectrum) > usual.solver.roughness_limit

    def total(w):
        return case.predict({"w": w})["X"].sum()

    found = jax.vmap(jax.grad(total))(np.array([steady, steep, broken]))
    for gradient, w in zip(found, (steady, steep), strict=False):
        step = 1e-3 * np.eye(FEW + 1)[0]
        slope = (total(w + step) - total(w - step)) / 2e-3
        assert gradient[0] == pytest.approx(float(slope), rel=5e-3)
    assert np.isnan(found[2, 0])


@pytest.mark.slow
def test_a_hessian_goes_forward_over_the_sweep():
    document = base(
        parameters={"w": np.full(FEW + 1, 0.1)},
        material={"diffusivity": lambda X, w: 1e-9 * jnp.exp(jnp.polyval(w, X))},
    )
    model = CaseModel.build(luikax.load(document).description, (), {})
    solver, times, _ = model.trials[0]

    def total(solver, values):
        return jnp.sum(solver.solve(values, times).readings ** 2)

    def along(function):
        return lambda values: jax.jvp(function, (values,), (model.values,))[1]

    forward, taped = partial(total, solver), partial(total, replace(solver, tape=256))
    product = jax.jit(along(jax.grad(reversible(forward, taped))))(model.values)
    expected = jax.jit(along(along(forward)))(model.values)
    assert_allclose(product["w"].flat() @ model.values["w"].flat(), expected, rtol=1e-8)


def looped(x):
    """Σ sin(x)³, by a loop that JAX cannot transpose."""
    power = jax.lax.while_loop(
        lambda state: state[0] < 3,
        lambda state: (state[0] + 1, state[1] * jnp.sin(x)),
        (0, jnp.ones_like(x)),
    )
    return power[1].sum()


def plain(x):
    return jnp.sum(jnp.sin(x) ** 3)


@pytest.mark.parametrize("size", [FEW, FEW + 1])
@pytest.mark.parametrize("in_reverse", [None, plain])
def test_modes_can_be_nested_in_any_order(size, in_reverse):
    function = reversible(looped, in_reverse)
    x = jnp.linspace(0.1, 1, size)

    @jax.jit
    def every_way(x):
        modes = (jax.jacfwd, jax.jacrev)
        hessians = [outer(inner(function))(x) for outer in modes for inner in modes]
        return hessians, jax.vmap(jax.grad(jax.checkpoint(function)))(x[None])

    hessians, (gradient,) = every_way(x)
    assert_allclose(gradient, jax.grad(plain)(x))
    for each in hessians:
        assert_allclose(each, jax.hessian(plain)(x), atol=1e-14)


@pytest.mark.parametrize("model", ["isothermal", "coupled"])
@pytest.mark.slow
def test_the_exact_solution_has_a_gradient_in_many_numbers(model):
    material = {"diffusivity": lambda w: 1e-9 * jnp.exp(w @ jnp.arange(20.0))}
    material |= {"density": 500, "specific_heat": 2000, "conductivity": 0.3}
    sample = base()["sample"] | {"temperature": 20}
    surfaces = {"all": {"moisture": 0.1, "temperature": 50}}
    document = base(model=model, material=material, sample=sample, surfaces=surfaces)
    case = luikax.load(document | {"parameters": {"w": np.zeros(20)}})

    def total(w):
        return case.predict({"w": w})["X"].sum()

    step = 1e-6 * np.eye(20)[1]
    slope = (total(step) - total(-step)) / 2e-6
    assert_allclose(jax.grad(total)(np.zeros(20)), slope * np.arange(20), rtol=1e-4)
