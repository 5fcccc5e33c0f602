"""The shapes that a sample can have. All that differs between them is stated here."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Shape:
    """The geometry of a sample, apart from its size."""

    name: str
    # What a sensor's `at` lists.
    coordinates: tuple[str, ...]
    # The keys of [sample] that give its size.
    size_keys: tuple[str, ...]
    # For each coordinate in turn, the face at its low end and then at its high end.
    # None is a centre, where nothing crosses. A mesh names its own faces.
    ends: tuple[str | None, ...]
    # A shell at r has the area `shell_factor * r ** radial_power`: for each m² of a
    # slab's face, for each metre of a cylinder or a disc, and for a whole sphere.
    radial_power: int = 0
    shell_factor: float = 1.0
    # Whether its size gives its volume, and so its mass.
    is_bounded: bool = True
    # The share of its shrinkage that is across its one coordinate, if it shrinks alike
    # in all directions. None if it has no other choice.
    lateral_share: float | None = None

    @property
    def is_one_dimensional(self) -> bool:
        return len(self.coordinates) == 1

    @property
    def faces(self) -> tuple[str, ...]:
        return tuple(face for face in self.ends if face is not None)

    @property
    def position_names(self) -> dict[str, int]:
        """The coordinate that each name in a formula means. In 1D, x is the one."""
        names = {name: index for index, name in enumerate(self.coordinates)}
        return names | {"x": 0} if self.is_one_dimensional else names


SLAB = Shape(
    name="slab",
    coordinates=("x",),
    size_keys=("thickness",),
    ends=("bottom", "top"),
    is_bounded=False,
    lateral_share=2 / 3,
)
CYLINDER = Shape(
    name="cylinder",
    coordinates=("r",),
    size_keys=("radius",),
    ends=(None, "outer"),
    radial_power=1,
    shell_factor=2 * math.pi,
    is_bounded=False,
    lateral_share=1 / 3,
)
SPHERE = Shape(
    name="sphere",
    coordinates=("r",),
    size_keys=("radius",),
    ends=(None, "outer"),
    radial_power=2,
    shell_factor=4 * math.pi,
)
DISC = Shape(
    name="disc",
    coordinates=("r", "z"),
    size_keys=("radius", "thickness"),
    ends=(None, "side", "bottom", "top"),
    radial_power=1,
    shell_factor=2 * math.pi,
)
BOX = Shape(
    name="box",
    coordinates=("x", "y", "z"),
    size_keys=("size",),
    ends=("left", "right", "front", "back", "bottom", "top"),
)
MESH = Shape(name="mesh", coordinates=("x", "y", "z"), size_keys=("file",), ends=())

SHAPES = {shape.name: shape for shape in (SLAB, CYLINDER, SPHERE, DISC, BOX, MESH)}
ONE_DIMENSIONAL = tuple(
    name for name, shape in SHAPES.items() if shape.is_one_dimensional
)
