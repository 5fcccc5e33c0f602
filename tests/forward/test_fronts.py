"""Sharp fronts, and the banded solve that follows them."""

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from luikax.forward.one_d import banded
from tests.support import assert_alike, base, solved


@pytest.mark.parametrize(
    ("fields", "elements", "degree"), [(1, 8, 4), (2, 5, 4), (2, 16, 6)]
)
def test_the_banded_solve_agrees_with_numpy(fields, elements, degree):
    generator = np.random.default_rng(elements)
    nodes = elements * degree + 1
    node_of_point = np.add.outer(degree * np.arange(elements), np.arange(degree + 1))
    unknown_of = np.add.outer(nodes * np.arange(fields), node_of_point)
    matrix = 10.0 * np.eye(fields * nodes)
    for element in range(elements):
        own = unknown_of[:, element].ravel()
        matrix[np.ix_(own, own)] += generator.normal(size=(own.size, own.size))
    matrix[0, 0] = 1e14  # as a held node has
    b = generator.normal(size=fields * nodes)

    at_points = unknown_of.ravel()
    _, first_points = np.unique(at_points, return_index=True)

    def solve(matrix, b):
        def matrix_times(x):
            return (matrix @ x[first_points])[at_points]

        return banded.factorise(matrix_times, fields, elements, degree)(b[at_points])

    expected = np.linalg.solve(matrix, b)[at_points]
    np.testing.assert_allclose(
        jax.jit(solve)(matrix, b), expected, rtol=1e-9, atol=1e-13
    )


def similarity_solution(rise):
    """For D = exp(rise × X) and X from 0 to 1: X(x / √t), and the sorptivity.

    Boltzmann's equation (D X′)′ = −η X′ / 2 is integrated in X, with F = −D X′.
    """

    def from_the_face(sorptivity):
        def slopes(X, y):
            return -np.exp(rise * X) / y[1], y[0] / 2

        def runs_dry(_, y):
            return y[1] - 1e-7

        runs_dry.terminal = True
        start = [0, sorptivity / 2]
        return solve_ivp(
            slopes,
            [1, 0],
            start,
            "LSODA",
            events=runs_dry,
            dense_output=True,
            rtol=1e-11,
            atol=1e-12,
        )

    def excess(sorptivity):
        found = from_the_face(sorptivity)
        return found.y[1, -1] - 1e-7 - found.t[-1]

    sorptivity = brentq(excess, 1, 500, xtol=1e-12)
    found = from_the_face(sorptivity)
    X = np.linspace(1, found.t[-1], 200_001)
    return lambda eta: np.interp(eta, found.sol(X)[0], X, right=0), sorptivity


@pytest.mark.slow
@pytest.mark.parametrize("fold", [50, 1000, 10_000])
def test_a_front_follows_boltzmanns_similarity_solution(fold):
    profile, sorptivity = similarity_solution(np.log(fold))
    # The front crosses about two thirds of the slab.
    times = np.linspace(0, (0.05 / sorptivity) ** 2 / 1e-9, 25)
    readings = solved(
        base(
            material={"diffusivity": f"D * {fold}^X"},
            sample={"shape": "slab", "thickness": 0.1, "moisture": 0},
            surfaces={"bottom": {"moisture": 1}},
            sensors={
                "mean": {"measures": "moisture"},
                "X": {"measures": "moisture", "at": 0.03},
            },
            times={"at": times},
        )
    )
    depths = np.sqrt(1e-9 * times)
    expected = {
        "mean": sorptivity * depths / 0.1,
        "X": np.r_[0, profile(0.03 / depths[1:])],
    }
    assert_alike(readings, expected, 1e-4)
