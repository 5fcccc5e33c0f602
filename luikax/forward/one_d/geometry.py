"""A grid stretched over a slab, a cylinder or a sphere: its volumes, faces and sensors.

Every length, area and volume that the equations use comes from here.
"""

from collections.abc import Collection
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from luikax.case.description import Setup
from luikax.case.values import POSITION_SLACK
from luikax.forward.one_d.grid import Grid, banded_shape
from luikax.forward.symmetry import is_mirrored
from luikax.physics.equations import Physics
from luikax.physics.shrinkage import area_ratio, length_ratio


class Face(NamedTuple):
    """An end of the line through which heat or water can pass."""

    surface: int
    region: int
    point: int
    area: jax.Array  # at the start
    # Of its node's polynomial, at each point.
    slopes: Float[Array, " points"]


def end_surfaces(
    setup: Setup, parameters: Collection[str]
) -> tuple[int | None, int | None]:
    """The surfaces at the two ends of the line. None is an end that nothing crosses.

    A mirrored slab is solved from its middle out.
    """
    low, high = setup.shape.ends
    if low is None or is_mirrored(setup, parameters):
        low_surface = None
    else:
        low_surface = setup.surface_on(low)
    return low_surface, None if high is None else setup.surface_on(high)


class LineGeometry:
    """A grid on a body. Volumes are per m² of slab, per m of cylinder, or whole."""

    def __init__(self, physics: Physics, grid: Grid) -> None:
        setup = physics.setup
        shape = setup.shape
        self._physics = physics
        self.grid = grid = jax.tree.map(jnp.asarray, grid)
        self.points = len(grid.weight)
        self.is_mirrored = is_mirrored(setup, physics.parameters)
        self.size = physics.constant(setup.size[0])

        length = self.size / 2 if self.is_mirrored else self.size
        ends = [region.end for region in setup.regions[:-1] if region.end is not None]
        interfaces = [physics.constant(end) for end in ends]
        self.edges = jnp.stack([jnp.zeros(()), *interfaces, length])
        # At each point, the start and the width of its region.
        start = self.edges[grid.region]
        width = jnp.diff(self.edges)[grid.region]
        self.per_width = 1 / width
        self.positions = start + grid.position * width
        radius = start + grid.radius * width
        self.volumes = (
            shape.shell_factor * grid.weight * width * radius**shape.radial_power
        )
        self.node_volumes = self.volumes @ grid.join
        regions = jnp.arange(len(setup.regions))
        self.in_region: Bool[Array, "regions points"] = (
            grid.region[None, :] == regions[:, None]
        )

        low, high = end_surfaces(setup, physics.parameters)
        self.faces = []
        if low is not None:
            self.faces.append(self._face(low, region=0, point=0, area=jnp.ones(())))
        if high is not None:
            area = shape.shell_factor * length**shape.radial_power
            last_region = len(setup.regions) - 1
            self.faces.append(self._face(high, last_region, self.points - 1, area))

        self.sensor_positions = [
            physics.constant(probe.at[0]) if probe.at else None
            for probe in setup.probes
        ]

    def _face(self, surface: int, region: int, point: int, area: jax.Array) -> Face:
        polynomial = jnp.zeros(self.points).at[point].set(1.0)
        slopes = self.per_width * (polynomial @ self.grid.gradient)
        return Face(surface, region, point, area, slopes)

    def is_valid(self) -> jax.Array:
        """Whether the regions are in order, and the sensors inside the body."""
        checks = [jnp.all(jnp.diff(self.edges) > 0)]
        for position in self.sensor_positions:
            if position is not None:
                from_middle = jnp.abs(position / self.size - 0.5)
                checks.append(from_middle <= 0.5 + POSITION_SLACK)
        return jnp.all(jnp.stack(checks))

    def lumped(self, per_volume: jax.Array) -> Float[Array, " points"]:
        """∫ f φ_i dV for each node i, where f is a scalar or is given at the points."""
        if per_volume.ndim == 0:
            return per_volume * self.node_volumes
        return (per_volume * self.volumes) @ self.grid.join

    def area_ratios(self, swelling: Float[Array, " points"]) -> Float[Array, " points"]:
        """The area ratio α at each point, from the volume ratio J."""
        return area_ratio(self._physics, *self._mean_swellings(swelling))

    def moved(self, swelling: Float[Array, " points"]) -> Float[Array, " points"]:
        """Where the points are, from J."""
        ratios = length_ratio(self._physics, *self._mean_swellings(swelling))
        return self.positions * ratios

    def _mean_swellings(self, swelling: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The mean volume ratio J̄, and the mean J_in inside each point."""

        def inside(amounts: jax.Array) -> jax.Array:
            return jnp.cumsum(amounts) + amounts @ self.grid.inside

        volumes = swelling * self.volumes
        return volumes.sum() / self.volumes.sum(), inside(volumes) / inside(
            self.volumes
        )

    def range_of(self, values: Float[Array, " points"]) -> jax.Array:
        """The highest value less the lowest.

        Either may lie between the points. Each point looks for it on its own parabola,
        as far as half way to its neighbours.
        """
        grid = self.grid
        slope = values @ grid.gradient
        curvature = slope @ grid.gradient
        below = jnp.where(
            grid.mode > 0, grid.position - jnp.roll(grid.position, 1), 0.0
        )
        vertex = jnp.nan_to_num(lax.stop_gradient(-slope / curvature))
        offset = jnp.clip(vertex, -below / 2, jnp.roll(below, -1) / 2)
        nearby = values + offset * (slope + offset * curvature / 2)
        return jnp.ptp(jnp.concatenate([values, nearby]))

    def weights_at(self, position: jax.Array) -> Float[Array, "regions points"]:
        """The weights that interpolate to a position, in the row of its region."""
        grid = self.grid
        if self.is_mirrored:
            middle = self.size / 2
            is_above = position >= middle
            position = jnp.where(is_above, position - middle, middle - position)
        share = (position - self.edges[grid.region]) * self.per_width

        # Take the last element that starts at or before the position.
        index = jnp.arange(self.points)
        last = jnp.max(jnp.where(share >= grid.element_start, index, 0))
        start = grid.element_start[last]
        end = grid.element_end[last]
        in_element = (grid.region == grid.region[last]) & (grid.element_start == start)

        local = 2 * (share[last] - start) / (end - start) - 1
        _, highest_degree = banded_shape(grid) or (1, self.points - 1)
        modes = _legendre_values(local, highest_degree + 1)[grid.mode]
        is_used = self.in_region & in_element[None, :]
        return jnp.where(is_used, modes[None, :], 0.0) @ grid.legendre_weights


def _legendre_values(x: jax.Array, count: int) -> Float[Array, " count"]:
    """P_0(x), P_1(x), ... by (n + 1) P_n+1 = (2n + 1) x P_n − n P_n−1."""

    def next_degree(
        last_two: tuple[jax.Array, jax.Array], n: jax.Array
    ) -> tuple[tuple[jax.Array, jax.Array], jax.Array]:
        previous, current = last_two
        following = ((2 * n + 1) * x * current - n * previous) / (n + 1)
        return (current, following), current

    start = (jnp.zeros(()), jnp.ones(()))
    return lax.scan(next_degree, start, jnp.arange(float(count)))[1]
