"""`microwave-slice` in Numba, under LSODA: finite volumes on half the slab.

`grading` is the ratio of the widest gap to the narrowest, which lies at the face.
"""

import numpy as np
from peers.finite_volumes import vapour
from peers.hard_cases import compiled, edges_around, nodes
from scipy.integrate import odeint

DENSITY, LATENT_HEAT, HALF = 170.0, 2.4e6, 0.003
AIR_VAPOUR = 0.5 * vapour(25.0)


@compiled
def rate(y: np.ndarray, t: float, gaps: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """T and X alternate in y, from the face inward."""
    change = np.empty_like(y)
    heat_in = water_in = 0.0
    for i in range(widths.size):
        T, X = y[2 * i], y[2 * i + 1]
        TK = T + 273.15
        in_pores = (1 - np.exp(-6 * X)) * vapour(T)
        if i == 0:
            leaving = 0.008 * (in_pores - AIR_VAPOUR)
            radiated = 0.9 * 5.670374e-8 * (TK**4 - 298.15**4)
            heat_in = 8 * (25 - T) - radiated - LATENT_HEAT * leaving
            water_in = -leaving / DENSITY
        heat_on = water_on = 0.0
        if i < gaps.size:
            T_next, X_next = y[2 * i + 2], y[2 * i + 3]
            mean = (X + X_next) / 2
            D = 1e-9 * np.exp(-3600 * (2 / (T + T_next + 546.3) - 1 / 323.15))
            heat_on = (0.15 + 0.45 * mean / (1 + mean)) * (T - T_next) / gaps[i]
            water_on = D * (X - X_next) / gaps[i]
        boiling = 20 * max(in_pores * 461.5 * TK / 101_325 - 1, 0.0)
        heat = (heat_in - heat_on) / (DENSITY * widths[i])
        heat += 25_000 * 0.6 * X / (X + 1.2) - LATENT_HEAT * boiling
        change[2 * i] = heat / (1500 + 4186 * X)
        change[2 * i + 1] = (water_in - water_on) / widths[i] - boiling
        heat_in, water_in = heat_on, water_on
    return change


def microwave_slice(
    times: np.ndarray, cells: int, rtol: float, grading: float
) -> np.ndarray:
    x = nodes(HALF, cells, grading)
    widths = np.diff(edges_around(x))
    states = odeint(
        rate,
        np.tile([20.0, 5.0], cells + 1),
        times,
        (np.diff(x), widths),
        ml=3,
        mu=3,
        rtol=rtol,
        atol=rtol * np.tile([10.0, 1.0], cells + 1),
        mxstep=100_000,
    )
    return np.column_stack(
        [states[:, 1::2] @ widths / HALF, states[:, -2], states[:, 0]]
    )
