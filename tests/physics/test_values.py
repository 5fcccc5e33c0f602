from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import luikax
from luikax.case.formulas import parse_formula
from luikax.physics import isotherms
from luikax.physics.air import saturation_pressure
from luikax.physics.layered import activity_at_points, by_row
from luikax.physics.material import MaterialLaws
from luikax.physics.values import evaluate


def test_the_saturation_pressure_has_its_published_values():
    assert saturation_pressure(np.array([20.0, 80.0])) == pytest.approx(
        [2339.2, 47_416], rel=2e-5
    )


def material(**isotherm):
    case = luikax.load("coated-pellet").updated({"material": isotherm})
    return case.experiments[""].setup.regions[0].material


def test_either_form_of_an_isotherm_yields_the_other_with_its_slope():
    activity = material(water_activity="1 - exp(-(T + 50) * X^2)")
    moisture = material(equilibrium_moisture="sqrt(-log(1 - aw) / (T + 50))")
    T, X, ones = jnp.asarray(30.0), jnp.array([1e-3, 0.05, 0.3]), jnp.ones(3)
    for function, at in (
        (isotherms.water_activity, X),
        (isotherms.equilibrium_moisture, 1 - jnp.exp(-80 * X**2)),
    ):
        both = jax.jit(
            lambda m, x, f=function: jax.jvp(lambda y: f(m, {}, T, y), (x,), (ones,))
        )
        np.testing.assert_allclose(both(activity, at), both(moisture, at), rtol=1e-8)


def test_a_body_wetter_than_its_isotherm_reaches_holds_free_water():
    linear = material(equilibrium_moisture="0.2 * aw")
    found = jax.jit(isotherms.water_activity)(
        linear, {}, 20.0, jnp.array([0.0, 0.1, 3.0])
    )
    assert found == pytest.approx([0, 0.5, 1], abs=1e-10)


@pytest.mark.parametrize("exponent", [-2.0, 0.0, 0.5, 2.0, 3.0])
def test_a_power_by_a_parameter_is_numpys(exponent):
    bases = np.array([-1.5, 0.0, 0.3, 2.0])
    formula = parse_formula("a^n", ["a", "n"])
    with np.errstate(all="ignore"):
        expected = bases**exponent
    found = evaluate(formula, {"a": jnp.asarray(bases), "n": jnp.asarray(exponent)})
    np.testing.assert_allclose(found, expected)


def test_a_long_law_has_the_derivatives_of_its_formula():
    """Its slopes in the state are stored, and those in a parameter are not."""
    text = "a * exp(-b / TK) * (1 + X^1.5) / (2 + sqrt(X * a)) + log(1 + b * X * TK)"
    formula = parse_formula(text, ["a", "b", "TK", "X"])

    def by_luikax(at):
        return evaluate(formula, dict(zip(["a", "b", "TK", "X"], at, strict=True)))

    def by_hand(at):
        a, b, TK, X = at
        first = a * jnp.exp(-b / TK) * (1 + X**1.5) / (2 + jnp.sqrt(X * a))
        return first + jnp.log(1 + b * X * TK)

    at = jnp.array([2.0, 150.0, 310.0, 0.4])
    assert "_long_law" in str(jax.make_jaxpr(by_luikax)(at))
    second = jax.jit(jax.hessian(by_luikax))(at)
    np.testing.assert_allclose(second, jax.jit(jax.hessian(by_hand))(at), rtol=1e-10)


def test_layers_of_like_and_unlike_forms_each_keep_their_own_isotherm():
    laws = ["0.1 * aw^1.5", "0.3 * aw / (1 - aw)", "0.4 * aw^0.5"]
    materials = [MaterialLaws(material(equilibrium_moisture=each), {}) for each in laws]
    T, X = jnp.full(3, 20.0), jnp.full(3, 0.05)
    expected = np.array([0.5 ** (2 / 3), 1 / 7, 1 / 64])
    at_points = jax.jit(partial(activity_at_points, materials))(
        jnp.array([2, 0, 1]), T, X
    )
    assert at_points == pytest.approx(expected[[2, 0, 1]], rel=1e-10)
    rows = by_row(
        materials, MaterialLaws.equilibrium_moisture, T, jnp.asarray(expected)
    )
    assert rows == pytest.approx(np.full(3, 0.05), rel=1e-12)
