import jax
import jax.numpy as jnp
import numpy as np
import pytest

from luikax.forward.one_d import rodas4
from luikax.forward.one_d.dense import factorise, factorise_product


def exact(t):
    return np.stack([np.cos(t), 2 + np.sin(2 * t)], axis=-1)


def rate(t, y):
    """Nonlinear, coupled and driven, with `exact` as its solution."""
    off = y - jnp.stack([jnp.cos(t), 2 + jnp.sin(2 * t)])
    return jnp.stack(
        [
            -jnp.sin(t) - off[0] * y[1] + off[1] ** 2,
            2 * jnp.cos(2 * t) + jnp.sin(off[0]) - off[1],
        ]
    )


def invert(matrix_times, t, y, gain):
    return rodas4.Inverse(factorise_product(matrix_times, y.size), None)


step = jax.jit(lambda t, y, h: rodas4.step(rate, t, y, h, invert))


def test_the_stepper_has_the_order_that_it_declares():
    def error(count):
        y = exact(0.0)
        for index in range(count):
            y = step(index / count, y, 1 / count).states[-1]
        return np.abs(y - exact(1.0)).max()

    assert np.log2(error(64) / error(128)) == pytest.approx(rodas4.ORDER, abs=0.1)
    assert error(128) < 1e-8


def test_the_dense_output_and_the_error_estimate_are_one_order_lower():
    def errors(h):
        taken = step(0.3, exact(0.3), h)
        return np.array(
            [
                np.abs(taken.states - exact(0.3 + h * rodas4.KNOTS)).max(),
                np.abs(taken.error).max(),
            ]
        )

    assert np.log2(errors(0.004) / errors(0.002)) == pytest.approx(
        rodas4.ORDER, abs=0.1
    )


def test_a_stiff_transient_dies_in_one_step():
    taken = rodas4.step(
        lambda t, y: -1e12 * (y - 1), jnp.zeros(()), jnp.zeros(1), jnp.ones(()), invert
    )
    assert taken.states[-1, 0] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("size", [28, 56, 136])
def test_each_way_of_solving_agrees_with_numpy(size):
    generator = np.random.default_rng(size)
    matrix, b = (
        generator.normal(size=(size, size)) + size * np.eye(size),
        generator.normal(size=size),
    )
    matrix[0, 0] = 1e14  # as a held node has
    solved = jax.jit(lambda matrix, b: factorise(matrix.T)(b))(matrix, b)
    np.testing.assert_allclose(solved, np.linalg.solve(matrix, b), rtol=1e-9)
