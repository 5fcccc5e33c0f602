"""A run, as its conditions and any number of named series of readings."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from jaxtyping import Float

from luikax.runs.programmes import Changes, Programme, as_programme

# The conditions that size each shape.
SIZE_NAMES = {
    "slab": ("thickness",),
    "cylinder": ("radius",),
    "sphere": ("radius",),
    "disc": ("thickness", "radius"),
    "box": ("thickness", "length", "width"),
}
SIZES = ("thickness", "radius", "length", "width")
PerRow: TypeAlias = Float[np.ndarray, " rows"]


class Direction(NamedTuple):
    """One way by which water leaves a body."""

    # 0 through a flat face, 1 through a cylinder's side and 2 through a sphere's.
    radial_power: int
    # From the surface to the wettest place.
    depth: float

    def roots(self, count: int) -> np.ndarray:
        """The eigenvalues of Crank's series, for a face that is held."""
        whole = np.arange(1, count + 1) * np.pi
        if self.radial_power != 1:
            return whole if self.radial_power else whole - np.pi / 2
        from scipy.special import jn_zeros

        return jn_zeros(0, count)

    def terms(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The shares and the rates in MR = Σ share exp(−rate D t)."""
        roots = self.roots(count)
        return 2 * (self.radial_power + 1) / roots**2, (roots / self.depth) ** 2


@dataclass(frozen=True)
class Body:
    shape: str
    # In m, by the names in SIZE_NAMES.
    sizes: dict[str, float]
    # Whether it lies on a tray that seals its bottom.
    one_face: bool = False

    @property
    def directions(self) -> list[Direction]:
        """The ways by which water leaves, with the shallowest first."""
        found = []
        for name, size in self.sizes.items():
            if name == "radius":
                found.append(Direction(2 if self.shape == "sphere" else 1, size))
            else:
                is_sealed = self.one_face and name == "thickness"
                found.append(Direction(0, size if is_sealed else size / 2))
        return sorted(found, key=lambda direction: direction.depth)

    @property
    def area_per_volume(self) -> float:
        return sum((power + 1) / depth for power, depth in self.directions)


@dataclass(frozen=True)
class Conditions:
    """What was stated of a run, in SI and °C, and on dry basis."""

    shape: str | None
    # By the names in CONDITIONS. Only one that changes in time is a programme.
    stated: Changes = field(default_factory=dict)
    # Whether the sample lies on a tray that seals its bottom.
    one_face: bool = False

    def __contains__(self, name: str) -> bool:
        return name in self.stated

    def steady(self, name: str) -> float | None:
        """The value of a condition, or None if it was not stated or it changes."""
        value = self.stated.get(name)
        return None if isinstance(value, Programme) else value

    def programme(self, name: str) -> Programme:
        """A stated condition through time, whether or not it changes."""
        return as_programme(self.stated[name])

    @property
    def changing(self) -> dict[str, Programme]:
        """The conditions that change in time."""
        stated = self.stated.items()
        return {name: each for name, each in stated if isinstance(each, Programme)}

    @property
    def body(self) -> Body:
        """The sample, whose shape must have been stated."""
        assert self.shape is not None
        sizes = {name: self.programme(name).value[0] for name in SIZE_NAMES[self.shape]}
        return Body(self.shape, sizes, self.one_face)

    def with_changes(self, changes: Changes) -> Self:
        return replace(self, stated={**self.stated, **changes})


class Series(NamedTuple):
    """The readings of one quantity, in order of time. The times are in seconds."""

    times: PerRow
    values: PerRow


class SeriesKind(NamedTuple):
    """How a physical model fits one kind of series."""

    # The name of the sensor in its case, and the header of the readings.
    sensor: str
    header: str
    # More rows would say no more, since what limits a fit is the model and not the
    # instrument. Together they fit in the shortest program.
    most_rows: int = 70


# By what a sensor of the series measures. A mass and a size are shares of their first.
SERIES = {
    "moisture": SeriesKind("X", "X (kg/kg)"),
    "moisture_ratio": SeriesKind("MR", "MR"),
    "mass": SeriesKind("mass", "mass (kg)"),
    "size": SeriesKind("size", "size (m)", most_rows=20),
    "temperature": SeriesKind("T", "T (°C)", most_rows=36),
}


@dataclass(frozen=True)
class Run:
    """A measured run, thinned to the readings that a physical model is fitted to."""

    name: str
    conditions: Conditions
    # By the names in SERIES. The first is that of the weighings.
    series: dict[str, Series]
    # The error of the initial moisture, if that is extrapolated from late readings.
    start_error: float = 0.0

    @property
    def measures(self) -> str:
        """What the weighings are: "moisture", unless that cannot be known."""
        return next(iter(self.series))

    @property
    def times(self) -> PerRow:
        """The times of the weighings."""
        return self.series[self.measures].times

    @property
    def readings(self) -> PerRow:
        """The weighings."""
        return self.series[self.measures].values
