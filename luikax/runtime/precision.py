"""Importing this switches JAX to 64 bits for the whole process.

A local switch would be lost under an outer `jit`.
"""

import jax

from luikax.errors import InputError

jax.config.update("jax_enable_x64", True)


def require_64_bits() -> None:
    """Raise InputError if another library has switched off JAX's 64-bit numbers."""
    if jax.dtypes.canonicalize_dtype(float) != "float64":
        raise InputError(
            "luikax needs JAX's 64-bit numbers, and something has switched them off. "
            'Call jax.config.update("jax_enable_x64", True) first.'
        )
