"""Solves (I − γ h J) x = b for a load, with work in proportion to its layers.

A piece feels the others only through two numbers, the T and Y of its air. So with that
air fixed each piece is solved alone, which gives x°, and

    x_k = x°_k + Z_k δg_k,

where Z_k is its response to a change δg_k in the air. The air is then followed through
the bed, by the linearised balances of each layer:

    δg_k = A_k δg_{k−1} + B_k x_k = (I − B_k Z_k)⁻¹ (A_k δg_{k−1} + B_k x°_k).

Nothing depends on a total, so those come last. The areas of a shrinking body couple all
its nodes, which a band cannot hold. There they are left out, and then corrected for.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.one_d import banded, dense
from luikax.forward.one_d.grid import banded_shape
from luikax.forward.one_d.load import Load, Pieces, joined
from luikax.forward.one_d.piece import Vector
from luikax.forward.one_d.rodas4 import Inverse, Linear
from luikax.physics.dryer import Mixture, Mixtures
from luikax.physics.regime import Regime
from luikax.physics.surroundings import AirState
from luikax.runtime.products import product

Matrices = Float[Array, "layers 2 2"]

# Corrections stop at the first of these shares of the answer. If they end above the
# second, the step fails and is shortened.
_SMALL_CORRECTION = 1e-9
_STILL_USABLE = 1e-6
_MOST_CORRECTIONS = 25


class _Corrected(NamedTuple):
    x: Vector
    last_share: jax.Array  # the last correction, over x
    corrections: jax.Array


def linear_solver(
    load: Load,
    within: Regime,
    matrix_times: Linear,
    t: jax.Array,
    y: Vector,
    gain: jax.Array,
) -> Inverse:
    """The inverse of `matrix_times`, which is I − gain × ∂rate/∂y at t and y."""
    # The air couples the faces of one piece, which a dense matrix can hold.
    is_dense = banded_shape(load.equations.geometry.grid) is None
    has_own_air = load.setup.dryer is None or (load.setup.layers == 1 and is_dense)
    is_lone_piece = has_own_air and not load.totals.count
    if is_lone_piece and not _leaves_out_areas(load):
        direct = _factorised(load, matrix_times, y.size)
        return Inverse(direct, _transposed(direct))

    t, y, gain = lax.stop_gradient((t, y, gain))
    solve_pieces = _solver_of_pieces(
        load, load.air_at(t, within), load.split(y)[0], gain
    )

    def solve(b: Vector) -> Vector:
        of_pieces, of_totals = load.split(b)
        pieces = solve_pieces(of_pieces)
        if not of_totals.size:
            return pieces.ravel()
        left = b - matrix_times(joined(pieces, jnp.zeros_like(of_totals)))
        return joined(pieces, load.split(left)[1])

    if not _leaves_out_areas(load):
        return Inverse(solve, _transposed(solve))
    return Inverse(
        partial(_with_corrections, solve, matrix_times),
        partial(_with_corrections, _transposed(solve), _transposed(matrix_times)),
    )


def _transposed(square: Linear) -> Linear:
    return lambda b: jax.vjp(square, jnp.zeros_like(b))[1](b)[0]


def _leaves_out_areas(load: Load) -> bool:
    return load.setup.shrinks and banded_shape(load.equations.geometry.grid) is not None


def _factorised(load: Load, matrix_times: Linear, size: int) -> Linear:
    """A solver for the matrix of one piece, dense or banded as the grid is."""
    shape = banded_shape(load.equations.geometry.grid)
    if shape is None:
        return dense.factorise_product(matrix_times, size)
    return banded.factorise(matrix_times, len(load.equations.fields), *shape)


def _solver_of_pieces(
    load: Load, inlet: AirState, pieces: Pieces, gain: jax.Array
) -> Callable[[Pieces], Pieces]:
    bed = load.bed

    def of_layer(
        inlet: AirState, mixture: Mixture, piece: Vector
    ) -> tuple[Linear, jax.Array | None]:
        """One layer's solver in fixed air, and its response Z to the air."""

        def rate(mixture: Mixture, piece: Vector) -> Vector:
            air = bed.air_of(inlet, mixture)
            return load.equations.change(air, piece, _leaves_out_areas(load)).rate

        _, derivative = jax.linearize(rate, mixture, piece)
        by_piece = partial(derivative, jnp.zeros_like(mixture))
        solve = _factorised(load, lambda v: v - gain * by_piece(v), piece.size)
        if bed.dryer is None:
            return solve, None
        by_air = jax.vmap(derivative, (0, None))(jnp.eye(2), jnp.zeros_like(piece))
        return solve, jax.vmap(solve)(lax.stop_gradient(gain * by_air))

    mixtures = lax.stop_gradient(bed.mixtures(inlet, load.uptake, pieces))
    solvers, responses = bed.in_own_regime(of_layer, inlet, mixtures, pieces)

    def in_fixed_air(b: Pieces) -> Pieces:
        return bed.mapped(lambda solve, own: solve(own), solvers, b)

    if bed.dryer is None:
        return in_fixed_air
    change_of_air = _air_follower(load, inlet, mixtures, pieces, responses)

    def solve(b: Pieces) -> Pieces:
        x = in_fixed_air(b)
        return x + jnp.sum(change_of_air(x)[:, :, None] * responses, axis=1)

    return solve


def _air_follower(
    load: Load,
    inlet: AirState,
    mixtures: Mixtures,
    pieces: Pieces,
    responses: Float[Array, "layers 2 unknowns"],
) -> Callable[[Pieces], Mixtures]:
    """The function from x° to the change δg in the air. `responses` is Z."""
    bed = load.bed

    def outlet(inlet: AirState, entering: Mixture, piece: Vector) -> Mixture:
        return bed.outlet(inlet, entering, load.uptake(inlet, piece))

    inlets = bed.inlets(inlet, mixtures)
    outlets = partial(bed.in_own_regime, outlet, inlet)
    _, change = jax.linearize(outlets, inlets, pieces)

    def A_times(entering: Mixtures) -> Mixtures:
        return change(entering, jnp.zeros_like(pieces))

    def B_times(x: Pieces) -> Mixtures:
        return change(jnp.zeros_like(inlets), x)

    identity = jnp.broadcast_to(jnp.eye(2), (bed.layers, 2, 2))
    A = jax.vmap(A_times, in_axes=1, out_axes=2)(identity)
    inverse = _inverses(identity - jax.vmap(B_times, in_axes=1, out_axes=2)(responses))

    def through_layer(
        entering: Mixture, layer: tuple[jax.Array, ...]
    ) -> tuple[Mixture, Mixture]:
        inverse, A, from_piece = layer
        leaving = product(product(entering, A.T) + from_piece, inverse.T)
        return leaving, leaving

    def follow(x: Pieces) -> Mixtures:
        return lax.scan(through_layer, jnp.zeros(2), (inverse, A, B_times(x)))[1]

    return follow


def _inverses(matrices: Matrices) -> Matrices:
    return jnp.moveaxis(banded.inverses(jnp.moveaxis(matrices, 0, -1)), -1, 0)


def _with_corrections(nearly_solve: Linear, matrix_times: Linear, b: Vector) -> Vector:
    """Iterative refinement, from a solver of nearly the same matrix."""

    def is_unfinished(last: _Corrected) -> jax.Array:
        is_large = last.last_share > _SMALL_CORRECTION
        return is_large & (last.corrections < _MOST_CORRECTIONS)

    def correct(last: _Corrected) -> _Corrected:
        correction = nearly_solve(b - matrix_times(last.x))
        x = last.x + correction
        share = jnp.abs(correction).max() / (jnp.abs(x).max() + np.finfo(float).tiny)
        return _Corrected(x, share, last.corrections + 1)

    start = _Corrected(jnp.zeros_like(b), jnp.ones(()), jnp.zeros((), int))
    found = lax.while_loop(is_unfinished, correct, start)
    return jnp.where(found.last_share <= _STILL_USABLE, found.x, jnp.nan)
