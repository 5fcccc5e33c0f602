"""Reads the isotherms of several regions at once.

The layers of a wall mostly share one long formula, and differ only in its numbers. Each
copy of a formula in a program adds to the time that it takes to compile. So such layers
are read as one material, whose numbers vary from place to place.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int

from luikax.case.expressions import Formula
from luikax.physics.material import MaterialLaws

Tree = TypeVar("Tree")


def activity_at_points(
    materials: Sequence[MaterialLaws],
    regions: Int[Array, " points"],
    T: jax.Array,
    X: jax.Array,
) -> jax.Array:
    """The water activity at points that each lie in one of the regions.

    The points run along the last axis. A region with no isotherm has an activity of 1.
    """
    regions = regions.reshape(*[1] * (X.ndim - 1), -1)
    activity = jnp.ones(())
    for members in _alike(materials):
        is_in = [regions == each for each in members]
        merged = _merged([materials[each] for each in members], is_in)
        if len(members) == len(materials):
            return merged.law("water_activity", T, X)
        own = merged.law("water_activity", *only_at(jnp.ravel(sum(is_in) > 0), (T, X)))
        activity = jnp.where(sum(is_in) > 0, own, activity)
    return activity


def only_at(is_kept: Bool[Array, " points"], values: Tree) -> Tree:
    """Values at the points, with those of one kept point in place of all the others'.

    A law need not be valid outside its region. What it gives there is thrown away, but
    in reverse mode a NaN would still spoil the derivatives.
    """

    def kept(array: jax.Array) -> jax.Array:
        if not array.ndim:
            return array
        first = lax.stop_gradient(array)[..., jnp.argmax(is_kept), None]
        return jnp.where(jnp.broadcast_to(is_kept, array.shape), array, first)

    return jax.tree.map(kept, values)


def by_row(
    materials: Sequence[MaterialLaws], read: Callable[..., Tree], *arrays: jax.Array
) -> Tree:
    """What `read` finds from the isotherm of each region, in that region's row.

    Args:
        materials: Those of all the regions. Each has an isotherm.
        read: A function of a material and of its rows of the arrays. It works element
            by element, and uses no law but the isotherm.
        arrays: They have one shape, with a row for each region.
    """
    rows = {}
    for members in _alike(materials):
        place = np.arange(len(members)).reshape(-1, *[1] * (arrays[0].ndim - 1))
        is_in = [place == row for row in range(len(members))]
        merged = _merged([materials[each] for each in members], is_in)
        if len(members) == len(materials):
            return read(merged, *arrays)
        own = [jnp.stack([array[each] for each in members]) for array in arrays]
        found = read(merged, *own)
        for row, region in enumerate(members):
            rows[region] = jax.tree.map(lambda each, row=row: each[row], found)
    return jax.tree.map(lambda *each: jnp.stack(each), *map(rows.get, sorted(rows)))


def _alike(materials: Sequence[MaterialLaws]) -> list[list[int]]:
    """The indices of the regions, in groups whose isotherms have one form."""
    groups: dict[Hashable, list[int]] = {}
    for index, each in enumerate(materials):
        if each.has_isotherm:
            laws = (each.material.water_activity, each.material.equilibrium_moisture)
            # Only the numbers of formulas can be merged.
            call = getattr(each.material.isotherm, "call", None)
            groups.setdefault((jax.tree.structure(laws), id(call)), []).append(index)
    return list(groups.values())


def _merged(alike: Sequence[MaterialLaws], is_in: Sequence[Any]) -> MaterialLaws:
    """The first material, with the isotherm's numbers of each one where `is_in` it."""
    first = alike[0]
    isotherm = first.material.isotherm
    if len(alike) == 1 or not isinstance(isotherm, Formula):
        return first
    shape = (-1, *[1] * is_in[0].ndim)
    numbers: Any = isotherm.numbers.reshape(shape)
    for other, is_its_own in zip(alike[1:], is_in[1:], strict=True):
        (own,) = jax.tree.leaves(other.material.isotherm)
        numbers = jnp.where(is_its_own[None], own.reshape(shape), numbers)
    key = "water_activity" if first.material.water_activity else "equilibrium_moisture"
    law: dict[str, Any] = {key: replace(isotherm, numbers=numbers)}
    return MaterialLaws(replace(first.material, **law), first.parameters)
