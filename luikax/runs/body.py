"""The shape and the size of a sample."""

from dataclasses import dataclass
from typing import NamedTuple

# The conditions that size each shape.
SIZE_NAMES = {
    "slab": ("thickness",),
    "cylinder": ("radius",),
    "sphere": ("radius",),
    "disc": ("thickness", "radius"),
    "box": ("thickness", "length", "width"),
}
SIZES = ("thickness", "radius", "length", "width")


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
