"""The slab, cylinder or sphere that is solved in place of a sample.

A disc or a box takes a hundred times as long to solve, and a study needs hundreds of
solves. Its stand-in has the same area for each unit of volume, so the two dry alike
where the surface or the dryer controls the rate. Its diffusivity is multiplied so that
their mean drying times are equal where the inside does.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from luikax.case.shapes import ONE_DIMENSIONAL
from luikax.runs.run import Body, Direction

_BY_RADIAL_POWER = ("slab", "cylinder", "sphere")
_TERMS = 60  # of each series; the mean time is then good to 1e-4


class StandIn(NamedTuple):
    shape: str
    # A slab's thickness, or else the radius.
    size: float
    diffusivity_factor: float = 1.0
    one_face: bool = False


def solved_shape(body: Body) -> str:
    if body.shape in ONE_DIMENSIONAL:
        return body.shape
    radial_power = body.directions[0].depth * body.area_per_volume - 1
    return _BY_RADIAL_POWER[min(round(radial_power), 2)]


def stand_in(body: Body, shape: str) -> StandIn:
    """The body that is solved for a sample. A study's runs all share the `shape`."""
    if body.shape in ONE_DIMENSIONAL:
        (size,) = body.sizes.values()
        return StandIn(body.shape, size, one_face=body.one_face)
    power = _BY_RADIAL_POWER.index(shape)
    depth = (power + 1) / body.area_per_volume
    factor = _mean_time([Direction(power, depth)]) / _mean_time(body.directions)
    return StandIn(shape, 2 * depth if shape == "slab" else depth, factor)


def lit_share(body: Body) -> float:
    """The area that a sample shows to a source above it, over its open area."""
    if "thickness" in body.sizes:
        return 1 / (body.sizes["thickness"] * body.area_per_volume)
    return 1 / np.pi if body.shape == "cylinder" else 1 / 4


def _mean_time(directions: list[Direction]) -> float:
    """The mean drying time ∫ MR dt for D = 1 and held faces, by Crank's series."""
    shares, rates = zip(*(each.terms(_TERMS) for each in directions), strict=True)
    return float(
        np.sum(reduce(np.multiply.outer, shares) / reduce(np.add.outer, rates))
    )
