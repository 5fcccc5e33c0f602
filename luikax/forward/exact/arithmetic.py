"""Complex arithmetic in forms that XLA compiles quickly and runs in vector registers.

Each function equals a plain expression, and has its form only for the sake of speed.
"""

import math
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

Tree = TypeVar("Tree")

_TAYLOR_TERMS = 11  # give the sine and cosine to rounding error, up to π / 2


@jax.custom_jvp
def stored(x: jax.Array) -> jax.Array:
    """An identity that makes XLA compute a real array only once.

    XLA copies cheap arithmetic into every loop that uses it, even past an optimisation
    barrier. It never copies a division, so this divides by a 1 that it cannot see
    through.
    """
    return x / (1 + 0 * x)


stored.defjvp(lambda x, change: (stored(*x), change[0] / (1 + 0 * x[0])))


def stored_together(numbers: Tree) -> Tree:
    """An identity that makes XLA compute a pytree of scalars once, in one loop.

    They are gathered by selections, since a stack would compile a loop for each.
    """
    leaves, structure = jax.tree.flatten(numbers)
    parts = []
    for leaf in leaves:
        parts += [leaf.real, leaf.imag] if jnp.iscomplexobj(leaf) else [leaf]
    slots = lax.iota(int, len(parts))
    row = jnp.zeros(len(parts))
    for slot, part in enumerate(parts):
        row = jnp.where(slots == slot, part, row)
    kept = iter(list(stored(row)))
    leaves = [
        lax.complex(next(kept), next(kept)) if jnp.iscomplexobj(leaf) else next(kept)
        for leaf in leaves
    ]
    return jax.tree.unflatten(structure, leaves)


def reciprocal(z: jax.Array) -> jax.Array:
    """1 / z, with one real division."""
    if not jnp.iscomplexobj(z):
        return 1 / z
    scale = 1 / (z.real**2 + z.imag**2)
    return lax.complex(z.real * scale, -z.imag * scale)


def square_root(x: jax.Array) -> jax.Array:
    """The complex root of a real number."""
    size = jnp.sqrt(jnp.abs(x))
    return lax.complex(jnp.where(x > 0, size, 0.0), jnp.where(x > 0, 0.0, size))


@jax.custom_jvp
def exponential(z: jax.Array) -> jax.Array:
    """exp(z), from Taylor series for the sine and cosine of half its angle.

    That is five times as fast as the C library's sine and cosine, which take one number
    at a time.
    """
    turns = stored(z.imag * (0.5 / np.pi))
    half_angle = np.pi * (turns - jnp.floor(turns + 0.5))  # within ± π / 2
    square = half_angle * half_angle
    cosine: float | jax.Array = 0.0
    sinc: float | jax.Array = 0.0
    for term in reversed(range(_TAYLOR_TERMS)):
        cosine = cosine * square + (-1) ** term / math.factorial(2 * term)
        sinc = sinc * square + (-1) ** term / math.factorial(2 * term + 1)
    sine = sinc * half_angle
    modulus = jnp.exp(z.real)
    real = stored((1 - 2 * sine * sine) * modulus)
    imag = stored(2 * sine * cosine * modulus)
    return lax.complex(real, imag)


@exponential.defjvp
def _exponential_jvp(
    primals: tuple[jax.Array], tangents: tuple[jax.Array]
) -> tuple[jax.Array, jax.Array]:
    value = exponential(*primals)
    return value, value * tangents[0]
