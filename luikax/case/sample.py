"""The shape and the size in the [sample] table, and its mesh."""

from pathlib import Path
from typing import TYPE_CHECKING

from luikax.case.expressions import Law
from luikax.case.section import Section
from luikax.case.shapes import MESH, SHAPES, Shape
from luikax.case.start import START_KEYS
from luikax.case.values import SIZE, ValueReader

if TYPE_CHECKING:
    from luikax.io.meshes import Mesh

_SIZE_KEYS = tuple(
    dict.fromkeys(key for shape in SHAPES.values() for key in shape.size_keys)
)
_KEYS = (
    *("shape", *_SIZE_KEYS, "unit"),
    *START_KEYS,
    *("dry_mass", "lateral_share", "interfaces"),
)


def sample_table(case: Section) -> Section:
    return case.section("sample", _KEYS)


def read_shape(sample: Section) -> Shape:
    """The shape, once it is sure that the table has its size and no other shape's."""
    shape = SHAPES[sample.choice("shape", SHAPES)]
    own_keys = (*shape.size_keys, "unit") if shape == MESH else shape.size_keys
    for key in (*_SIZE_KEYS, "unit"):
        if key in sample and key not in own_keys:
            taken = " and ".join(shape.size_keys)
            sample.fail(key, f"a {shape.name} takes {taken}, not {key}.")
    for key in shape.size_keys:
        sample.require(key, f"A {shape.name} needs it.")
    return shape


def read_size(sample: Section, shape: Shape, values: ValueReader) -> tuple[Law, ...]:
    if shape == MESH:
        return ()
    if len(shape.size_keys) == len(shape.coordinates):
        return tuple(values.law(sample, key, SIZE) for key in shape.size_keys)
    return values.laws(sample, shape.size_keys[0], SIZE, shape.coordinates)


def read_sample_mesh(sample: Section, path: Path) -> "Mesh":
    # Imported here, so that the other shapes start without the readers.
    from luikax.io.meshes import read_mesh

    unit = sample.text("unit", "m")
    with sample.blaming("file"):
        return read_mesh(path, unit)
