"""How closely the steps follow a sensor's total, such as a dose or an energy."""

import jax
import jax.numpy as jnp

# At a step tolerance of 1e-4 a total asks for no more than a thousand steps.
_SHORTEST_SHARE = 0.1


def error_in_totals(
    errors: jax.Array,
    sizes: jax.Array,
    share_of_run: jax.Array,
    tolerance: jax.Array | float,
) -> jax.Array:
    """The largest error of a step, over what is allowed for totals of these sizes.

    A total starts at 0, and so at first no step is accurate in proportion. Its error
    is therefore excused in a step that is a small enough share of the run.
    """
    relative = jnp.abs(errors) / (jnp.abs(sizes) + jnp.finfo(float).tiny)
    excused = (share_of_run / (_SHORTEST_SHARE * jnp.sqrt(tolerance))) ** 4
    return jnp.minimum(relative.max() / tolerance, excused)
