"""Writes a mesh and its values through time as XDMF, with no need of HDF5."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np
from jaxtyping import Float

from luikax.io.meshes.arrays import Connectivity, Indices, Points
from luikax.io.output import replacing

# VTK parses with libxml2, which refuses a text of over 10,000,000 bytes. A number and
# its space take at most 25.
LONGEST_TEXT_ARRAY = 10_000_000 // 25

_TOPOLOGIES = {2: "Polyline", 4: "Tetrahedron", 8: "Hexahedron"}  # by corners
_INCLUDE = "{http://www.w3.org/2001/XInclude}include"
_FIRST_GRID = "/Xdmf/Domain/Grid/Grid[1]"


def write_xdmf(
    path: Path,
    times: Sequence[float],
    points: Sequence[Points],
    cells: Connectivity,
    node_values: Mapping[str, Float[np.ndarray, "times nodes"]],
    cell_values: Mapping[str, Indices],
    inputs: Sequence[str | Path],
) -> None:
    """One text file, or for a large mesh an index and its numbers in NAME.xdmf.bin.

    `points` has one entry, or one for each time if the mesh moves.
    """

    def write(store: _ArrayStore) -> None:
        series = _series(times, points, cells, node_values, cell_values, store)
        root = ElementTree.Element("Xdmf", Version="3.0")
        ElementTree.SubElement(root, "Domain").append(series)
        write_xml(path, root, inputs)

    if max(points[0].size, cells.size) < LONGEST_TEXT_ARRAY:
        write(_ArrayStore())
        return
    binary = path.with_name(f"{path.name}.bin")
    with replacing(binary, inputs) as draft, draft.open("wb") as file:
        write(_ArrayStore(file, binary.name))


def write_xml(
    path: Path, root: ElementTree.Element, inputs: Sequence[str | Path]
) -> None:
    ElementTree.register_namespace("xi", "http://www.w3.org/2001/XInclude")
    ElementTree.indent(root)
    tree = ElementTree.ElementTree(root)
    with replacing(path, inputs) as draft:
        tree.write(draft, encoding="utf-8", xml_declaration=True)


class _ArrayStore:
    """Puts an array in a DataItem: as text, or as a place in a binary file."""

    def __init__(self, file: BinaryIO | None = None, name: str = "") -> None:
        self._file = file
        self._name = name

    def add(self, parent: ElementTree.Element, values: np.ndarray) -> None:
        is_whole = values.dtype.kind in "iu"
        values = values.astype("<i4" if is_whole else "<f8")
        item = ElementTree.SubElement(
            parent,
            "DataItem",
            DataType="Int" if is_whole else "Float",
            Precision=str(values.itemsize),
            Dimensions=" ".join(map(str, values.shape)),
        )
        if self._file is None:
            item.set("Format", "XML")
            item.text = " ".join(map(repr, values.ravel().tolist()))
            return
        item.attrib |= {"Format": "Binary", "Endian": "Little"}
        item.set("Seek", str(self._file.tell()))
        item.text = self._name
        self._file.write(values.tobytes())


def _series(
    times: Sequence[float],
    points: Sequence[Points],
    cells: Connectivity,
    node_values: Mapping[str, Float[np.ndarray, "times nodes"]],
    cell_values: Mapping[str, Indices],
    store: _ArrayStore,
) -> ElementTree.Element:
    """A grid for each time. The first holds the mesh, and the others refer to it.

    A grid for the mesh alone, outside the series, would be shown as a second body.
    """
    series = ElementTree.Element(
        "Grid", Name="fields", GridType="Collection", CollectionType="Temporal"
    )
    for index, time in enumerate(times):
        grid = ElementTree.SubElement(series, "Grid", Name="body", GridType="Uniform")
        if index < len(points):
            geometry = ElementTree.SubElement(grid, "Geometry", GeometryType="XYZ")
            store.add(geometry, points[index])
        else:
            _refer_to_first(grid, "Geometry")
        if index == 0:
            _add_topology(grid, cells, store)
        else:
            _refer_to_first(grid, "Topology")
        ElementTree.SubElement(grid, "Time", Value=repr(time))
        for name, history in node_values.items():
            store.add(_attribute(grid, name, "Node"), history[index])
        for name, values in cell_values.items():
            store.add(_attribute(grid, name, "Cell"), values)
    return series


def _refer_to_first(grid: ElementTree.Element, part: str) -> None:
    ElementTree.SubElement(grid, _INCLUDE, xpointer=f"xpointer({_FIRST_GRID}/{part})")


def _add_topology(
    grid: ElementTree.Element, cells: Connectivity, store: _ArrayStore
) -> None:
    topology = ElementTree.SubElement(
        grid,
        "Topology",
        TopologyType=_TOPOLOGIES[cells.shape[1]],
        NumberOfElements=str(len(cells)),
        NodesPerElement=str(cells.shape[1]),
    )
    store.add(topology, cells)


def _attribute(
    grid: ElementTree.Element, name: str, centre: str
) -> ElementTree.Element:
    return ElementTree.SubElement(
        grid, "Attribute", Name=name, AttributeType="Scalar", Center=centre
    )
