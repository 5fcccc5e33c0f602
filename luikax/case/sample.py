"""The shape and the size in the [sample] table, and its mesh."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from luikax.case.expressions import Law
from luikax.case.regions import START_KEYS
from luikax.case.section import Section
from luikax.case.shapes import MESH, SHAPES, Shape
from luikax.case.values import SIZE, LikelyUnit, ValueReader, where_to_write
from luikax.errors import Notice

if TYPE_CHECKING:
    from luikax.io.meshes import Mesh

_SIZE_KEYS = tuple(
    dict.fromkeys(key for shape in SHAPES.values() for key in shape.size_keys)
)
_MESH_KEYS = ("unit", "as_drawn")
_KEYS = (
    *("shape", *_SIZE_KEYS, *_MESH_KEYS),
    *START_KEYS,
    *("dry_mass", "lateral_share", "interfaces", "boiling"),
)
# A body's lengths, from the shortest to the longest, stay below these. So a wall or a
# board may be given in bare metres, and a slice in bare millimetres is refused.
_UNLIKELY_METRES = (0.5, 7.0, 13.0)
_MILLIMETRES = LikelyUnit(_UNLIKELY_METRES[0], np.inf, taken="m", meant="mm")
# The warnings of a mesh whose parts, volumes or surfaces may not be those meant.
_ANOTHER_BODY = ("mesh_not_joined", "mesh_incomplete", "mesh_node_set")


def sample_table(case: Section) -> Section:
    return case.section("sample", _KEYS)


def read_shape(sample: Section) -> Shape:
    """The sample's shape. The table must have its size, and no other shape's."""
    shape = SHAPES[sample.choice("shape", SHAPES)]
    own_keys = (*shape.size_keys, *_MESH_KEYS) if shape == MESH else shape.size_keys
    for key in (*_SIZE_KEYS, *_MESH_KEYS):
        if key in sample and key not in own_keys:
            taken = " and ".join(shape.size_keys)
            sample.fail(key, f"a {shape.name} takes {taken}, not {key}.")
    for key in shape.size_keys:
        sample.require(key, f"A {shape.name} needs it.")
    return shape


def read_size(sample: Section, shape: Shape, values: ValueReader) -> tuple[Law, ...]:
    if shape == MESH:
        return ()
    keys = shape.size_keys
    if len(keys) == len(shape.coordinates):
        size = tuple(values.law(sample, key, SIZE) for key in keys)
    else:
        size = values.laws(sample, keys[0], SIZE, shape.coordinates)
    # A length that has its unit says nothing of the unit of one that has none.
    bare = {law: values.bare[law] for law in size if law in values.bare}
    if _is_unlikely_in_metres(bare.values()):
        longest = max(bare, key=bare.__getitem__)
        key = keys[min(size.index(longest), len(keys) - 1)]
        sample.fail(key, where_to_write(longest, _MILLIMETRES.objection(bare[longest])))
    return size


def read_sample_mesh(sample: Section, path: Path) -> "Mesh":
    # Imported here, so that the other shapes start without the readers.
    from luikax.io.meshes import read_mesh

    unit = sample.text("unit", "m")
    with sample.blaming("file"):
        mesh = read_mesh(path, unit)
    lengths = np.ptp(mesh.points, axis=0)
    if "unit" not in sample and _is_unlikely_in_metres(lengths):
        sample.fail(
            "unit",
            f"this is missing, and {mesh.source} would be "
            f"{' × '.join(f'{each:.3g}' for each in lengths)} m, which is unlikely. "
            'Give unit = "mm", or unit = "m" if that is meant.',
        )
    return mesh


def check_mesh_is_meant(sample: Section, warnings: Iterable[Notice]) -> None:
    """Refuse a mesh that may not be the body that was drawn, unless `as_drawn`."""
    as_drawn = sample.flag("as_drawn")
    for warning in warnings:
        if warning.code in _ANOTHER_BODY and not as_drawn:
            sample.fail(
                "file",
                f"{warning.message} If the mesh is as you mean it, set as_drawn = true "
                "in [sample].",
            )


def _is_unlikely_in_metres(lengths: Iterable[float]) -> bool:
    pairs = zip(sorted(lengths), _UNLIKELY_METRES, strict=False)
    return any(length >= limit for length, limit in pairs)
