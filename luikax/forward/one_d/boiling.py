"""Makes boiling smooth within each step, as a linearly implicit method needs.

Boiling is very stiff above the boiling point and absent below it, and a step that
crossed that kink would be unstable. So a point boils throughout a step if it does at
the start. What that gets wrong counts in the step's error, and the next step mends it.

Boiling moves a point along dT/dX = ΔH / c, which turns as c changes with X. A stiff
term that turns loses energy in a way that the error estimate does not see: 0.7 % in the
example vacuum-shelf. So the unknown for T is bent, by `Boiling`, until that direction
is straight. The bend is 0 along the boiling point, which thus stays as flat as it was.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.one_d.load import Load, joined
from luikax.forward.one_d.piece import Vector
from luikax.physics.equations import BOILING_RATE
from luikax.physics.regime import Boiling, Regime
from luikax.runtime.kernels import stored

_KELVINS_PER_EXCESS = 25.0  # p_s over its slope, between 40 and 100 °C
# Water that wrongly condenses counts as this much. It is less than ΔH / c, since the
# neighbours share its heat.
_KELVINS_PER_WATER = 50.0


def with_boiling(load: Load, t: jax.Array, within: Regime, y: Vector) -> Regime:
    """The regime of a step that starts at t and y."""
    if not load.setup.boils:
        return within
    equations = load.equations
    air = load.air_at(t, within)

    def of_piece(piece: Vector) -> Boiling:
        T, X = jnp.split(piece, 2)
        ones, zeros = jnp.ones_like(T), jnp.zeros_like(T)
        excess, change = jax.linearize(partial(equations.excess_pressure, air), piece)
        # The two points of a shared node must keep the same unknowns.
        of_node = equations.geometry.lumped
        by_T = of_node(jnp.where(excess > 0, change(jnp.append(ones, zeros)), 0.0))
        by_X = of_node(jnp.where(excess > 0, change(jnp.append(zeros, ones)), 0.0))
        slope = stored(-by_X / jnp.where(by_T > 0, by_T, 1.0))
        cooling, turn = jax.jvp(
            partial(equations.cooling_by_boiling, air),
            (piece,),
            (jnp.append(slope, ones),),
        )
        growth = jnp.where(by_T > 0, turn / (slope - cooling), 0.0)
        return Boiling(excess > 0, T, X, slope, stored(growth))

    return within._replace(boiling=load.bed.mapped(of_piece, load.split(y)[0]))


def with_true_temperatures(load: Load, within: Regime, y: Vector) -> Vector:
    """The state, from the unknowns of a step in this regime."""
    if within.boiling is None:
        return y
    pieces, totals = load.split(y)
    return joined(
        load.bed.mapped(load.equations.unbent, within.boiling, pieces), totals
    )


def error_of_regime(
    load: Load, t: jax.Array, within: Regime, y: Vector
) -> Float[Array, "layers points"]:
    """The kelvins by which a step that ends at t and y missed a change of boiling."""
    assert within.boiling is not None
    air = load.air_at(t, within)
    excess = load.bed.mapped(
        lambda piece: load.equations.excess_pressure(air, piece), load.split(y)[0]
    )
    excess = lax.stop_gradient(excess)
    overheated = _KELVINS_PER_EXCESS * jnp.maximum(excess, 0.0)
    condensed = BOILING_RATE * jnp.maximum(-excess, 0.0) * (t - within.time)
    return jnp.where(within.boiling.is_on, _KELVINS_PER_WATER * condensed, overheated)
