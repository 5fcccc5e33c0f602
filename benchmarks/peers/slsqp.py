"""`gentle-drying` in Numba, and its best programme by SLSQP with finite differences.

The unknowns and the constraints are luikax's: the stages' lengths and temperatures, the
surface temperature at fixed shares of each stage, and the moisture at the end.
"""

from functools import lru_cache

import numba
import numpy as np
from numba.extending import register_jitable
from peers.finite_volumes import vapour
from scipy.integrate import odeint
from scipy.optimize import minimize

STAGES, TARGET, LIMIT, AIR_RANGE = 8, 0.25, 50.0, (30.0, 110.0)
DENSITY, CONDUCTIVITY, HALF_THICKNESS, LATENT = 200.0, 0.45, 2.5e-3, 2.4e6
H, H_D, DEW_POINT = 15.0, 0.016, 10.0
SHARES = np.linspace(0, 1, 13)[1:] ** 1.5
VAPOUR_TIMES_KELVINS = vapour(DEW_POINT) * (DEW_POINT + 273.15)

register_jitable(vapour)


# At coarse settings SLSQP can try a state that divides by 0, which must not raise.
@numba.njit(fastmath=True, error_model="numpy")
def rate(
    y: np.ndarray,
    t: float,
    corners: np.ndarray,
    temperatures: np.ndarray,
    gaps: np.ndarray,
    widths: np.ndarray,
) -> np.ndarray:
    """T and X alternate in y, from the middle of the slice to its face."""
    T, X = y[::2], y[1::2]
    air = np.interp(t, corners, temperatures)
    heat, water = np.zeros(T.size + 1), np.zeros(T.size + 1)
    D = 5e-10 * np.exp(-3600 * (2 / (T[1:] + T[:-1] + 546.3) - 1 / 323.15))
    heat[1:-1] = CONDUCTIVITY * (T[:-1] - T[1:]) / gaps
    water[1:-1] = D * (X[:-1] - X[1:]) / gaps
    activity = 1 - np.exp(-3.2 * abs(X[-1]) ** 0.9)
    leaving = H_D * (activity * vapour(T[-1]) - VAPOUR_TIMES_KELVINS / (air + 273.15))
    heat[-1] = H * (T[-1] - air) + LATENT * leaving
    water[-1] = leaving / DENSITY
    change = np.empty_like(y)
    change[::2] = (heat[:-1] - heat[1:]) / (widths * DENSITY * (1500 + 4186 * X))
    change[1::2] = (water[:-1] - water[1:]) / widths
    return change


def solve(
    lengths: np.ndarray,
    temperatures: np.ndarray,
    cells: int,
    rtol: float,
    grading: float,
) -> tuple[np.ndarray, float]:
    """The surface temperatures, and the mean moisture at the end."""
    gaps = np.geomspace(grading, 1, cells)
    gaps *= HALF_THICKNESS / gaps.sum()
    widths = (np.r_[gaps, 0] + np.r_[0, gaps]) / 2
    corners = np.r_[0, np.cumsum(lengths)]
    times = np.r_[0, (corners[:-1, None] + lengths[:, None] * SHARES).ravel()]
    states = odeint(
        rate,
        np.tile([20.0, 4.0], cells + 1),
        times,
        (corners, temperatures, gaps, widths),
        ml=3,
        mu=3,
        rtol=rtol,
        atol=rtol * np.tile([10.0, 0.5], cells + 1),
        mxstep=5000,
    )
    return states[1:, -2], states[-1, 1::2] @ widths / HALF_THICKNESS


def optimise(
    hours: float, air: np.ndarray, cells: int, rtol: float, is_tuned: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The lengths and the temperatures, from even stages with these temperatures.

    Tuned, it has graded cells, a loose test of convergence, and differences just long
    enough to stand clear of the solver's error. Otherwise it has SciPy's defaults.
    """
    grading = 4 if is_tuned else 1

    def programme(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return 3600 * z[:STAGES], 100 * z[STAGES:]

    @lru_cache(maxsize=64)
    def room(z: tuple[float, ...]) -> np.ndarray:
        surface, mean = solve(*programme(np.array(z)), cells, rtol, grading)
        return np.r_[(LIMIT - surface) / 30, TARGET - mean]

    found = minimize(
        lambda z: z[:STAGES].sum() / 4,
        np.r_[np.full(STAGES, hours / STAGES), air / 100],
        jac=lambda z: np.r_[np.full(STAGES, 1 / 4), np.zeros(STAGES + 1)],
        method="SLSQP",
        bounds=[(0.02, 6)] * STAGES + [np.divide(AIR_RANGE, 100)] * (STAGES + 1),
        constraints={"type": "ineq", "fun": lambda z: room(tuple(z))},
        options={"eps": np.sqrt(rtol), "ftol": 2e-4} if is_tuned else {},
    )
    return programme(found.x)
