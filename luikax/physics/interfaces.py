"""Where regions meet with one water activity, and each with its own moisture content.

A node on such an interface stands for some dry solid of each region r, in the shares
m_r. Its unknown is the mean moisture content W, so that water is conserved exactly.
The regions divide that water between them:

    Σ m_r X_r = W,        a_1(T, X_1) = a_2(T, X_2) = …

Each isotherm is followed in the direction in which it was given, so none is inverted.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from luikax.physics.layered import by_row
from luikax.physics.material import MaterialLaws

ByRegion = Float[Array, "regions nodes"]
OnNodes = Float[Array, " nodes"]
Isotherms = Callable[[ByRegion], tuple[ByRegion, ByRegion]]

_HALVINGS = 36
_MARGIN = 1e-12  # an isotherm may be singular at either end
_LONGEST_POLISH = 1e-6  # after the halvings, a longer Newton step has gone astray
# Free water has an activity of 1, however much there is. This slope, added to the
# activity, makes X continuous between regions that both hold some.
_FREE_WATER_SLOPE = 1e-10


class _Unknowns(NamedTuple):
    """The unknowns at an interface; or their balances, of activity and of water."""

    along: ByRegion  # the share of the way along each isotherm
    activity: OnNodes


Balances = Callable[[_Unknowns], _Unknowns]


def divided_water(
    materials: Sequence[MaterialLaws],
    shares: ByRegion,
    T: OnNodes,
    W: OnNodes,
    most_meeting: int,
) -> ByRegion:
    """Each region's X, at nodes where up to `most_meeting` regions have a share."""
    is_present = shares > 0
    isotherms = partial(_on_isotherms, materials, is_present)
    frozen_T = lax.stop_gradient(T)
    found = _bracketed(
        lambda along: lax.stop_gradient(isotherms(frozen_T, along)),
        *lax.stop_gradient((shares, W)),
        halvings=most_meeting * _HALVINGS,
    )
    margin = 2.0 ** (1 - _HALVINGS) + _MARGIN
    can_move = is_present & (found > margin) & (found < 1 - margin)

    def imbalance(unknowns: _Unknowns) -> _Unknowns:
        X, activity = isotherms(T, unknowns.along)
        held = jnp.sum(shares * X, axis=0)
        return _Unknowns(
            along=jnp.where(can_move, activity - unknowns.activity[None], 0.0),
            activity=held - W,
        )

    def polished(imbalance: Balances, guess: _Unknowns) -> _Unknowns:
        excess, linear = jax.linearize(imbalance, guess)
        step = _solve_linear(linear, excess)
        is_short = jnp.abs(step.along) < _LONGEST_POLISH
        along = guess.along - jnp.where(is_short, step.along, 0.0)
        return _Unknowns(along, guess.activity - step.activity)

    # Bisection has no derivative, so that comes from the implicit function theorem.
    guess = _Unknowns(found, jnp.zeros_like(W))
    X, _ = isotherms(
        T, lax.custom_root(imbalance, guess, polished, _solve_linear).along
    )
    # What is left over is rounding, or else more water than the isotherms can hold.
    return X + (W - jnp.sum(shares * X, axis=0))[None]


def _on_isotherms(
    materials: Sequence[MaterialLaws],
    is_present: jax.Array,
    T: OnNodes,
    along: ByRegion,
) -> tuple[ByRegion, ByRegion]:
    """X and a at a share of the way along each isotherm. Both are 0 where it is absent.

    The share is the activity, or else the moisture content on wet basis.
    """

    def read(material: MaterialLaws, T: Array, share: Array) -> tuple[Array, Array]:
        if material.material.water_activity is None:
            return material.equilibrium_moisture(T, share), share
        X = share / (1 - share)
        return X, material.law("water_activity", T, X)

    X, activity = by_row(materials, read, jnp.broadcast_to(T, along.shape), along)
    return (
        jnp.where(is_present, X, 0.0),
        jnp.where(is_present, activity + _FREE_WATER_SLOPE * X, 0.0),
    )


def _bracketed(
    isotherms: Isotherms, shares: ByRegion, W: OnNodes, halvings: int
) -> ByRegion:
    """How far along each isotherm the answer lies, by bisection of all at once.

    If the middles of the brackets hold too much water, the one with the highest
    activity is surely too wet. If too little, the one with the lowest is too dry.
    """
    regions = jnp.arange(len(shares))[:, None]

    def halve(_: jax.Array, bracket: tuple[ByRegion, ByRegion]) -> tuple[ByRegion, ...]:
        low, width = bracket
        X, activity = isotherms(low + width / 2)
        # GAB with K > 1 passes through infinity, and comes back negative.
        is_beyond = jnp.isnan(activity) | ((X < 0) & (low >= 0.25))
        X = jnp.where(is_beyond, jnp.inf, X)
        activity = jnp.where(is_beyond, jnp.inf, activity)

        is_too_wet = (jnp.sum(shares * X, axis=0) > W)[None]
        is_open = (shares > 0) & (width > 2.0**-_HALVINGS)
        urgency = jnp.where(is_too_wet, activity, -activity)
        chosen = jnp.argmax(jnp.where(is_open, urgency, -jnp.inf), axis=0)
        is_halved = is_open & (regions == chosen[None])
        return (
            jnp.where(is_halved & ~is_too_wet, low + width / 2, low),
            jnp.where(is_halved, width / 2, width),
        )

    whole = (jnp.full(shares.shape, _MARGIN), jnp.full(shares.shape, 1 - 2 * _MARGIN))
    low, width = lax.fori_loop(0, halvings, halve, whole)
    return low + width / 2


def _solve_linear(linear: Balances, target: _Unknowns) -> _Unknowns:
    """Solve the linear balances. A region's holds only its unknown and the activity."""
    regions, nodes = target.along.shape

    def slopes(unit: jax.Array) -> tuple[OnNodes, OnNodes]:
        along = jnp.broadcast_to(unit[:, None], (regions, nodes))
        of_activity, of_water = linear(_Unknowns(along, jnp.zeros(nodes)))
        return of_activity.sum(axis=0), of_water

    activity_slope, water_slope = jax.vmap(slopes)(jnp.eye(regions))
    can_move = (activity_slope > 0) & (water_slope > 0)
    per_activity = can_move / jnp.where(can_move, activity_slope, 1.0)
    capacities = water_slope * per_activity
    lacking = target.activity - jnp.sum(capacities * target.along, axis=0)
    common = lacking / jnp.where(can_move.any(axis=0), capacities.sum(axis=0), 1.0)
    return _Unknowns((target.along + common[None]) * per_activity, common)
