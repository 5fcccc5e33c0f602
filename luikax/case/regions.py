"""The [regions] table of layers or groups of cells, and the state at time 0."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from luikax.case.description import Region
from luikax.case.expressions import Law
from luikax.case.materials import MATERIAL_KEYS, MaterialReader
from luikax.case.section import Section
from luikax.case.shapes import MESH, Shape
from luikax.case.values import (
    FRACTION,
    MOISTURE,
    POSITION,
    POSITION_SLACK,
    TEMPERATURE,
    ValueReader,
)
from luikax.errors import suggest

if TYPE_CHECKING:
    from luikax.io.meshes import Mesh
START_KEYS = {"temperature": TEMPERATURE, "moisture": MOISTURE, "humidity": FRACTION}


def read_regions(
    case: Section, size: tuple[Law, ...], mesh: "Mesh | None", materials: MaterialReader
) -> tuple[Region, ...]:
    shape = materials.shape
    table = case.section("regions")
    if not table.entries:
        return (Region("", materials.read()),)
    if shape.is_one_dimensional:
        return _layers(table, size[0], materials)
    if mesh is None:
        table.fail(
            "",
            f'a {shape.name} has no regions. Use a slab for layers, or shape = "mesh".',
        )
    return _cell_groups(table, mesh, materials)


def _cell_groups(
    table: Section, mesh: "Mesh", materials: MaterialReader
) -> tuple[Region, ...]:
    """The listed groups, after [material] for the other cells if that is complete."""
    listed = []
    for name in table:
        if name not in mesh.region_names:
            remedy = suggest(name, mesh.region_names)
            table.fail(name, f"the mesh has no such group of cells. {remedy}")
        entry = table.section(name, (*MATERIAL_KEYS, *START_KEYS))
        start = read_start(entry, MESH, materials.values)
        listed.append(Region(name, materials.read(entry), **start))

    if materials.is_complete() and (mesh.cell_regions(list(table)) < 0).any():
        return (Region("", materials.read()), *listed)
    return tuple(listed)


@dataclass(frozen=True)
class _ListedLayer:
    """A layer as the case gives it."""

    region: Region
    start: Law
    # Where it lies at the parameters' own values, in metres.
    low: float
    high: float


def _layers(table: Section, size: Law, materials: MaterialReader) -> tuple[Region, ...]:
    """The regions in order, with [material] filling any gaps."""
    extent = _position(table, "", size, materials.values)
    listed = [_read_layer(table, name, size, extent, materials) for name in table]
    regions: list[Region] = []
    reached = 0.0
    for layer in sorted(listed, key=lambda layer: layer.low):
        if math.isclose(layer.low, reached, abs_tol=POSITION_SLACK * extent):
            if regions:
                regions[-1] = _joined(regions[-1], layer.start)
        elif layer.low > reached:
            regions.append(Region("", materials.read(), end=layer.start))
        else:
            table.fail(
                layer.region.name,
                f"it starts at {layer.low:g} m, inside {regions[-1].name}. "
                "Layers cannot overlap.",
            )
        regions.append(layer.region)
        reached = layer.high
    if not math.isclose(reached, extent):
        regions.append(Region("", materials.read()))
    # The last layer ends with the body, whatever its size.
    regions[-1] = replace(regions[-1], end=None)
    return tuple(regions)


def _joined(below: Region, next_start: Law) -> Region:
    """A layer that meets the next. The side that follows a parameter sets its end."""
    has_fixed_end = below.end is not None and not below.end.names
    if has_fixed_end and next_start.names:
        return replace(below, end=next_start)
    return below


def _read_layer(
    table: Section, name: str, size: Law, extent: float, materials: MaterialReader
) -> _ListedLayer:
    shape, values = materials.shape, materials.values
    entry = table.section(name, ("from", "to", *MATERIAL_KEYS, *START_KEYS))
    if "from" not in entry:
        entry.require(
            "to",
            "A layer needs from and to, counted from the bottom face or the centre.",
        )
    start = values.law(entry, "from", POSITION, default=0.0)
    end = values.law(entry, "to", POSITION) if "to" in entry else size
    low = _position(entry, "from", start, values)
    high = _position(entry, "to", end, values)
    if not 0 <= low < high <= extent * (1 + POSITION_SLACK):
        entry.fail(
            "",
            f"it runs from {low:g} to {high:g} m, and must run upward within 0 to "
            f"{extent:g} m.",
        )
    region = Region(
        name, materials.read(entry), end, **read_start(entry, shape, values)
    )
    return _ListedLayer(region=region, start=start, low=low, high=high)


def _position(table: Section, key: str, law: Law, values: ValueReader) -> float:
    position = values.plain(law)
    if position is None:
        table.fail(
            key,
            "layers need ends and a size that are numbers, quantities or arithmetic.",
        )
    return position


def read_start(table: Section, shape: Shape, values: ValueReader) -> dict[str, Law]:
    """The initial values that a table gives. Each may be a formula of the position."""
    table.at_most_one("moisture", "humidity")
    return {
        key: values.law(table, key, kind, list(shape.position_names))
        for key, kind in START_KEYS.items()
        if key in table
    }


def require_start(sample: Section, regions: tuple[Region, ...], coupled: bool) -> None:
    """Require of [sample] each initial value that a region does not give."""
    if coupled and not all(region.temperature for region in regions):
        sample.require("temperature", "Give the sample's temperature at the start.")
    if "humidity" in sample or all(each.moisture or each.humidity for each in regions):
        return
    sample.require(
        "moisture",
        "Give the moisture content at the start, such as 0.25 (dry basis) or "
        '"20 % wb"; or its water activity, as humidity.',
    )
