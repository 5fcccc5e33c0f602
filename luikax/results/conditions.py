"""The sample and the air of one run, as `curve` and `predict` take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

# The options that size each shape.
SIZE_NAMES = {
    "slab": ("thickness",),
    "cylinder": ("radius",),
    "sphere": ("radius",),
    "disc": ("thickness", "radius"),
    "box": ("thickness", "length", "width"),
}
SIZES = ("thickness", "radius", "length", "width")
# For each condition: the factor from SI to the unit in which it is shown, and its name.
SHOWN_UNITS = {
    **dict.fromkeys(SIZES, (1e3, "mm")),
    "temperature": (1.0, "°C"),
    "humidity": (100.0, "%"),
    "dew_point": (1.0, "°C"),
    "air_flow": (1.0, "kg/s"),
    "heat_flux": (1.0, "W/m²"),
    "speed": (1.0, "m/s"),
    "load": (1e3, "g"),
    "pressure": (1e-3, "kPa"),
    "initial_moisture": (1.0, "kg/kg"),
}


class Direction(NamedTuple):
    """One way by which water leaves a body."""

    # 0 through a flat face, 1 through a cylinder's side and 2 through a sphere's.
    radial_power: int
    # From the surface to the wettest place.
    depth: float


@dataclass(frozen=True)
class Body:
    shape: str
    # In m, by the names in SIZE_NAMES.
    sizes: dict[str, float]
    # Whether it lies on a tray that seals its bottom.
    one_face: bool = False

    @property
    def directions(self) -> list[Direction]:
        """The shallowest first."""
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
class Programme:
    """A value through time, as a case's signal. A steady one has a single row."""

    time: tuple[float, ...]
    value: tuple[float, ...]
    between: str = "steps"

    @classmethod
    def steady(cls, value: float) -> "Programme":
        return cls((0.0,), (value,))

    @property
    def is_steady(self) -> bool:
        return min(self.value) == max(self.value)


# Some conditions by the names of their options, such as those that a new run changes.
Changes: TypeAlias = Mapping[str, float | Programme]


@dataclass(frozen=True)
class Conditions:
    """In SI and °C, and on dry basis. None was not stated."""

    body: Body
    temperature: Programme
    humidity: Programme | None = None
    speed: float | None = None
    # The wet mass in the dryer at the start.
    load: float | None = None
    pressure: float | None = None
    initial_moisture: float | None = None
