"""One step of Rodas4: linearly implicit, L-stable and stiffly accurate, of order 4.

For dy/dt = f(t, y), with J = ∂f/∂y at the start of the step, each of six stages solves

    (I − γ h J) k_i = γ [h f(t + c_i h, y + Σ a_ij k_j) + d_i h² ∂f/∂t + Σ C_ij k_j].

The new state is y + Σ m_j k_j, and k_6 estimates its error. There is no Newton loop.
Between the ends, the state at the share θ of the step is

    y + θ Σ [m_j + (1 − θ) (p_j + θ q_j)] k_j.

Source: Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.runtime.kernels import stored
from luikax.runtime.products import product

ORDER = 4
_STAGES = 6
Rate = Callable[[jax.Array, jax.Array], jax.Array]
Linear = Callable[[jax.Array], jax.Array]


class Inverse(NamedTuple):
    """The solves with a matrix and with its transpose. Reverse mode needs both."""

    solve: Linear
    solve_transposed: Linear


# From the product with I − gain × J, and t, y and that gain, to the matrix's inverse.
Inverter = Callable[[Linear, jax.Array, jax.Array, jax.Array], Inverse]


def _rows(*rows: tuple[float, ...]) -> np.ndarray:
    """A table with a column for each stage, filled out with zeros."""
    return np.array([np.pad(row, (0, _STAGES - len(row))) for row in rows])


_GAMMA = 0.25
_A5 = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_A = _rows(
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _A5,
    (*_A5, 1.0),
)
_C = _rows(
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (
        8.083246795921522,
        -7.981132988064893,
        -31.52159432874371,
        16.31930543123136,
        -6.058818238834054,
    ),
)
_TIMES = np.array([0.0, 0.386, 0.21, 0.63, 1.0, 1.0])  # c
_D = np.array([0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0])
_M = _rows((*_A5, 1.0, 1.0))
_P = _rows(
    (
        10.12623508344586,
        -7.487995877610167,
        -34.80091861555747,
        -7.992771707568823,
        1.025137723295662,
    )
)
_Q = _rows(
    (
        -0.6762803392801253,
        6.087714651680015,
        16.43084320892478,
        24.76722511418386,
        -6.594389125716872,
    )
)

# Shares of a step. The cubic through the states there is the dense output.
KNOTS = np.linspace(0, 1, 4)
_AT_KNOTS = np.concatenate(
    [share * (_M + (1 - share) * (_P + share * _Q)) for share in KNOTS]
)


class Step(NamedTuple):
    states: Float[Array, "knots unknowns"]  # the last is the new state
    error: Float[Array, " unknowns"]


def step(
    rate: Rate,
    t: jax.Array,
    y: jax.Array,
    h: jax.Array,
    invert: Inverter,
    in_reverse: bool = False,
) -> Step:
    """Advance dy/dt = rate(t, y) by h. Only `in_reverse` can it be transposed."""
    _, derivative = jax.linearize(rate, t, y)
    rate_in_time = derivative(jnp.ones_like(t), jnp.zeros_like(y))

    def matrix_times(v: jax.Array) -> jax.Array:
        return v - _GAMMA * h * derivative(jnp.zeros_like(t), v)

    # One factorisation serves every stage and every derivative, since the solves are
    # differentiated implicitly.
    inverse = invert(matrix_times, t, y, _GAMMA * h)

    def solve(_: Linear, b: jax.Array) -> jax.Array:
        return stored(inverse.solve(stored(b)))

    def solve_transposed(_: Linear, b: jax.Array) -> jax.Array:
        return stored(inverse.solve_transposed(stored(b)))

    def stage(k: jax.Array, row: tuple[jax.Array, ...]) -> tuple[jax.Array, None]:
        is_its_row, a, C, c, d = row
        slope = rate(t + c * h, stored(y + product(a, k))) + d * h * rate_in_time
        forcing = h * slope + product(C, k)
        k_i = lax.custom_linear_solve(
            matrix_times,
            _GAMMA * forcing,
            solve,
            solve_transposed if in_reverse else None,
        )
        return jnp.where(is_its_row[:, None], k_i[None, :], k), None

    rows = tuple(map(jnp.asarray, (np.eye(_STAGES, dtype=bool), _A, _C, _TIMES, _D)))
    k, _ = lax.scan(stage, jnp.zeros((_STAGES, y.size)), rows)
    return Step(states=y[None] + product(_AT_KNOTS, k), error=k[-1])
