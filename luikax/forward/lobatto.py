"""Gauss–Lobatto points and weights: the nodes of a spectral element, in 1D and 3D."""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.polynomial import legendre


class LobattoRule(NamedTuple):
    """An element on (0, 1). The matrices act on the values at its points."""

    points: Float[np.ndarray, " points"]
    weights: Float[np.ndarray, " points"]
    # Gives the Legendre coefficients of the polynomial through the values.
    to_legendre: Float[np.ndarray, "points points"]
    # Gives the slope of that polynomial at each point.
    slopes: Float[np.ndarray, "points points"]


@cache
def lobatto_rule(degree: int, power: int = 0) -> LobattoRule:
    """The rule with degree + 1 points, two of them at the ends, for

        ∫₀¹ x^power f(x) dx ≈ Σ weights[i] f(points[i]).

    It is exact if f is a polynomial of degree 2 × degree − 1 or less. `power` is 1 at
    the centre of a cylinder and 2 at that of a sphere: with the radius in the weight,
    the node at the centre has a mass like any other.
    """
    # NumPy's Legendre polynomials live on (−1, 1).
    x = np.r_[-1, _jacobi_zeros(degree - 1, 1, power + 1), 1]
    to_legendre = np.linalg.inv(legendre.legvander(x, degree))
    slopes = 2 * legendre.legvander(x, degree - 1) @ legendre.legder(to_legendre)
    # A uniform body has no gradient, to the last digit.
    slopes -= np.diag(slopes.sum(axis=1))

    # A point's weight is the integral of its shape function, by Gauss's rule.
    gauss, gauss_weights = legendre.leggauss(degree + 2)
    measure = gauss_weights / 2 * ((gauss + 1) / 2) ** power
    weights = measure @ legendre.legvander(gauss, degree) @ to_legendre
    return LobattoRule(
        points=(x + 1) / 2, weights=weights, to_legendre=to_legendre, slopes=slopes
    )


@cache
def inner_shares(degree: int, power: int = 0) -> Float[np.ndarray, "points points"]:
    """The share of point j's weight that lies between 0 and point i, at [j, i]."""
    rule = lobatto_rule(degree, power)
    gauss, gauss_weights = legendre.leggauss(degree + 2)
    x = np.outer(rule.points, (gauss + 1) / 2)
    measure = np.outer(rule.points, gauss_weights / 2) * x**power
    shapes = legendre.legvander(2 * x - 1, degree) @ rule.to_legendre
    return np.einsum("ig,igj->ji", measure, shapes) / rule.weights[:, None]


def _jacobi_zeros(count: int, a: int, b: int) -> Float[np.ndarray, " count"]:
    """The zeros of the Jacobi polynomial for the weight (1 − x)^a (1 + x)^b.

    They are the eigenvalues of the matrix of its recurrence (Golub and Welsch, 1969,
    Mathematics of Computation 23, 221–230).
    """
    k = np.arange(float(count))
    s = 2 * k + a + b
    diagonal = (b**2 - a**2) / (s * (s + 2))
    beside = np.sqrt(4 * k * (k + a) * (k + b) * (k + a + b) / (s**2 * (s**2 - 1)))
    return np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:], -1))
