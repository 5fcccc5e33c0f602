"""Probes flat directions, as slopes cannot tell a plateau or saddle from a minimum."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from luikax.inverse.arrays import PerUnknown, UnknownMask
from luikax.inverse.optimisers.local_model import LocalModel

# A direction is flat if a step of 1 changes the residuals by less than this share of
# the scatter of one of them.
FLAT = 0.02
# The logarithms of the factors to try on an unknown with no effect. They reach 13
# decades, since a diffusivity may be guessed where nothing dries.
FAR_PROBES = (0.1, 1.0, 2.5, 5.0, 10.0, 20.0, 30.0)
# A flat combination of several unknowns curves away from any straight line.
NEAR_PROBES = FAR_PROBES[:2]
# In units of the residual variance: the change that 0.01 standard errors make.
LEAST_CHANGE = 1e-4


def without_effect(here: LocalModel) -> UnknownMask:
    """The unknowns along whose own axis the fit is flat."""
    return np.linalg.norm(here.linear.matrix, axis=0) <= _flat_effect(here)


def point_off_plateau(
    here: LocalModel, evaluate: Callable[[PerUnknown], LocalModel | None]
) -> LocalModel | None:
    """A lower point along any flat direction, if there is one."""
    margin = max(
        here.resolution.roughness(here.sum_of_squares),
        LEAST_CHANGE * here.resolution.variance(here.sum_of_squares),
    )
    for direction, distances in _flat_directions(here):
        for sign in (-1, 1):
            for x in _probes(here, sign * direction, distances):
                point = evaluate(x)
                if point is None or point.sum_of_squares > here.sum_of_squares + margin:
                    break
                if point.sum_of_squares < here.sum_of_squares - margin:
                    return point
    return None


def _flat_effect(here: LocalModel) -> float:
    return FLAT * np.sqrt(here.resolution.variance(here.sum_of_squares))


def _flat_directions(here: LocalModel) -> Iterator[tuple[PerUnknown, Sequence[float]]]:
    """The flat directions, each with the distances at which to probe it."""
    axes = np.eye(here.x.size)
    ineffective = without_effect(here)
    for axis in axes[ineffective]:
        yield axis, FAR_PROBES
    others = here.linear.free() & ~ineffective
    if others.any():
        _, singular, right = np.linalg.svd(
            here.linear.matrix[:, others], full_matrices=False
        )
        for combination in right[singular <= _flat_effect(here)]:
            yield combination @ axes[others], NEAR_PROBES


def _probes(
    here: LocalModel, direction: PerUnknown, distances: Sequence[float]
) -> Iterator[PerUnknown]:
    """Points along a direction, until the bounds stop it. They keep their signs."""
    last = here.x
    for distance in distances:
        step = distance * direction
        by_factor = here.x * np.exp(step * np.sign(here.x))
        x = np.where(here.x == 0, np.sinh(step) * here.linear.scale, by_factor)
        x = np.clip(x, *here.problem.bounds)
        if np.array_equal(x, last):
            return
        yield x
        last = x
