"""The base case of `support` by Crank's series, for tests of fits."""

import numpy as np

TIMES = np.linspace(0, 36000, 25)


def crank(times, D=1e-9, thickness=0.01):
    """The mean moisture content of the base case."""
    odd = np.arange(1, 400, 2)[None, :] * np.pi
    ratio = np.sum(
        8 / odd**2 * np.exp(-(odd**2) * D * times[:, None] / thickness**2), axis=1
    )
    return 0.1 + 0.9 * np.where(times > 0, ratio, 1)


def with_surface(times, D, h_m, half_thickness=0.005):
    """The same with a surface resistance. The last axis runs over the times."""
    biot = np.asarray(h_m * half_thickness / D)[..., None]
    turns = np.arange(25) * np.pi
    low, high = turns + 0 * biot, turns + np.pi / 2 + 0 * biot
    for _ in range(35):
        roots = (low + high) / 2
        is_past = roots * np.tan(roots) > biot
        low, high = np.where(is_past, low, roots), np.where(is_past, roots, high)
    shares = 2 * biot**2 / (roots**2 * (roots**2 + biot**2 + biot))
    rates = roots**2 * np.asarray(D)[..., None] / half_thickness**2
    decays = [np.sum(shares * np.exp(-rates * time), axis=-1) for time in times]
    return 0.1 + 0.9 * np.stack(decays, axis=-1)
