"""The gradient of a loss in the weights of a network for D(X), beside diffrax.

Each side gets its quickest setting whose readings are within 1e-4 of their range, and
whose gradient is within 0.2 %.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from peers import diffrax_peer
from peers.diffrax_peer import Setting, Slab
from timing import Row, best_seconds, cheapest, in_turns, shown

import luikax

SLAB = Slab(2.5e-3, 2.0, 0.1, 5e-6, np.linspace(0, 4 * 3600, 49))
# The widths of the hidden layers, for 10, 1,000 and 10,000 weights.
NETWORKS = ((3,), (27, 32), (99, 97))
TOLERANCES = [digit / 10**power for power in range(4, 8) for digit in (5, 2, 1)]
READINGS_WITHIN = 1e-4
GRADIENT_WITHIN = 2e-3


def network(widths: tuple[int, ...]) -> list[tuple[jax.Array, jax.Array]]:
    generator = np.random.default_rng(0)
    return [
        (
            jnp.asarray(generator.normal(size=(after, before)) / before**0.5),
            jnp.asarray(generator.normal(size=after) / 3),
        )
        for before, after in zip((1, *widths), (*widths, 1), strict=True)
    ]


def diffusivity(w: Any, X: jax.Array) -> jax.Array:
    signal = jnp.array([X - 1])
    for matrix, bias in w[:-1]:
        signal = jnp.tanh(matrix @ signal + bias)
    matrix, bias = w[-1]
    return 1e-9 * jnp.exp(matrix @ signal + bias)[0]


def ours(weights: Any, tolerance: float) -> Callable[[Any], jax.Array]:
    case = luikax.load(
        {
            "model": "isothermal",
            "parameters": {"w": {"value": weights}},
            "material": {
                "diffusivity": diffusivity,
                "equilibrium_moisture": SLAB.equilibrium,
            },
            "sample": {
                "shape": "slab",
                "thickness": 2 * SLAB.half_thickness,
                "moisture": SLAB.start,
            },
            "surfaces": {"all": {"moisture_transfer": SLAB.transfer}},
            "sensors": {
                "mean": {"measures": "moisture"},
                "centre": {"measures": "moisture", "at": SLAB.half_thickness},
            },
            "times": {"at": SLAB.times},
            "solver": {"tolerance": tolerance},
        }
    )
    return lambda w: jnp.column_stack(list(case.predict({"w": w}).values()))


def compare(widths: tuple[int, ...]) -> list[Row]:
    weights = network(widths)
    measured = SLAB.equilibrium + 1.9 * np.exp(-SLAB.times / 4000)[:, None]

    def gradient_of(readings: Callable[[Any], jax.Array]) -> Callable[[], Any]:
        compiled = jax.jit(jax.grad(lambda w: jnp.sum((readings(w) - measured) ** 2)))
        return lambda: jax.block_until_ready(compiled(weights))

    best = ours(weights, 1e-8)
    expected, slopes = best(weights), ravel_pytree(gradient_of(best)())[0]

    def reads_well(readings: Callable[[Any], jax.Array]) -> bool:
        errors = np.abs(jax.jit(readings)(weights) - expected).max(axis=0)
        return bool((errors / np.ptp(expected, axis=0)).max() < READINGS_WITHIN)

    def is_accurate(readings: Callable[[Any], jax.Array]) -> bool:
        if not reads_well(readings):
            return False
        error = ravel_pytree(gradient_of(readings)())[0] - slopes
        return bool(np.linalg.norm(error) < GRADIENT_WITHIN * np.linalg.norm(slopes))

    def peer(*setting: Any) -> Callable[[Any], jax.Array]:
        return partial(diffrax_peer.readings, SLAB, diffusivity, Setting(*setting))

    own = cheapest(map(partial(ours, weights), TOLERANCES), is_accurate)
    peers = {}
    for grid, sizes in (
        ("volumes", (32, 48, 64, 96)),
        ("spectral", (8, 10, 12, 16, 24)),
    ):
        size = cheapest(
            sizes, lambda n, g=grid: reads_well(peer(g, n, "Kvaerno5", 1e-7))
        )
        found = []
        for solver in ("Kvaerno3", "Kvaerno5"):  # an explicit one takes far longer
            tried = product([grid], [size], [solver], TOLERANCES)
            if each := next(filter(lambda s: is_accurate(peer(*s)), tried), None):
                work = gradient_of(peer(*each))
                found.append((best_seconds(work), Setting(*each), work))
                print(*found[-1][:2], flush=True)
        _, setting, work = min(found)
        peers[f"diffrax, {size} {grid} points, {setting.solver}"] = partial(
            best_seconds, work
        )

    solve = jax.jit(own)
    peers["One solve by luikax"] = partial(
        best_seconds, lambda: jax.block_until_ready(solve(weights))
    )
    work = f"Gradient in {slopes.size:,} weights"
    rows = in_turns(work, partial(best_seconds, gradient_of(own)), peers)
    print(f"It costs {1 / rows[-1].ratio:.1f} solves, of {shown(rows[-1].theirs)}.")
    return rows[:-1]


def gradients() -> list[Row]:
    return [row for widths in NETWORKS for row in compare(widths)]
