"""What the steps of a solve have seen: the range of each field, and its roughness."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.case.description import Setup
from luikax.forward.one_d.grid import Grid, Spectrum, banded_shape
from luikax.physics.equations import HEAT, WATER, fields_of

Values = Float[Array, "layers fields points"]

# Until a field has moved further, its errors are measured against a small range. If
# that was too lenient, the check against a finer solve finds it out.
_LEAST_KELVINS = 5.0
_LEAST_SHARE = 0.2  # of the first X, or of a dimensionless temperature's unit
_DRY = 0.01  # kg/kg; stands for the first X of a body that starts drier
# A thin layer long before the first reading has spread out by then. This is a share of
# that reading's time.
_FIRST_RECORDED = 0.5


class History(NamedTuple):
    lowest: Float[Array, " fields"]
    highest: Float[Array, " fields"]
    hottest: jax.Array  # the highest of the first field, however early
    scale: Float[Array, " fields"]  # what errors are measured against
    # The largest size of each Legendre coefficient, as a share of that scale.
    largest_modes: Float[Array, "fields points"]
    # Sums through time of each coefficient times the one before, and of their mean
    # square.
    mode_products: Float[Array, "fields points"]
    mode_squares: Float[Array, "fields points"]
    highest_humidity: jax.Array | None  # of a dryer's air

    @property
    def spectrum(self) -> Spectrum:
        squares = self.mode_squares.sum(axis=0) + np.finfo(float).tiny
        return Spectrum(
            largest=self.largest_modes.max(axis=0),
            skew=self.mode_products.sum(axis=0) / squares,
        )


def first_history(setup: Setup, start: Float[Array, "fields points"]) -> History:
    least_scale = {
        HEAT: jnp.asarray(_LEAST_SHARE if setup.is_dimensionless else _LEAST_KELVINS),
        WATER: _LEAST_SHARE * jnp.maximum(jnp.abs(start[-1]).max(), _DRY),
    }
    return History(
        lowest=start.min(axis=1),
        highest=start.max(axis=1),
        hottest=start[0].max(),
        scale=jnp.stack([least_scale[field] for field in fields_of(setup)]),
        largest_modes=jnp.zeros_like(start),
        mode_products=jnp.zeros_like(start),
        mode_squares=jnp.zeros_like(start),
        highest_humidity=None if setup.dryer is None else jnp.zeros(()),
    )


def recorded(history: History, grid: Grid, values: Values, age: jax.Array) -> History:
    """The history with one more step. `age` is its time over the first reading's."""
    is_recorded = age >= _FIRST_RECORDED
    lowest = jnp.minimum(history.lowest, values.min(axis=(0, 2)))
    highest = jnp.maximum(history.highest, values.max(axis=(0, 2)))
    modes = (values / history.scale[None, :, None]) @ grid.to_legendre
    if banded_shape(grid) is None:
        modes = jnp.where(is_recorded, modes, 0.0)
    else:
        # The polynomials dip below the foot of a front. So X counts as negative only
        # if the mean of an element is.
        means = jnp.where(grid.mode[None] == 0, modes[:, -1], jnp.inf)
        driest = jnp.minimum(history.lowest[-1], history.scale[-1] * means.min())
        is_water = np.arange(lowest.size) == lowest.size - 1
        lowest = jnp.where(
            is_water, jnp.maximum(lowest, jnp.minimum(driest, 0)), lowest
        )
        # A front that starts late stays late, so its first moments count too.
        modes *= jnp.sqrt(jnp.minimum(age, 1.0))

    modes_before = jnp.roll(modes, 1, axis=2)
    squares = (modes**2 + modes_before**2) / 2
    return history._replace(
        lowest=jnp.where(is_recorded, lowest, history.lowest),
        highest=jnp.where(is_recorded, highest, history.highest),
        hottest=jnp.maximum(history.hottest, highest[0]),
        scale=jnp.maximum(history.scale, highest - lowest),
        largest_modes=jnp.maximum(history.largest_modes, jnp.abs(modes).max(axis=0)),
        mode_products=history.mode_products + (modes * modes_before).sum(axis=0),
        mode_squares=history.mode_squares + squares.sum(axis=0),
    )
