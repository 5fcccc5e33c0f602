"""Writes a mesh and its values through time as XDMF, with no need of HDF5."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from jaxtyping import Float

from luikax.io.meshes.elements import Connectivity, Indices, Points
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
    """Write one text file, or for a large mesh an index and NAME.xdmf.bin.

    `points` has one entry, or one for each time if the mesh moves.
    """

    root = Element("Xdmf", Version="3.0")
    series = SubElement(
        SubElement(root, "Domain"),
        "Grid",
        Name="fields",
        GridType="Collection",
        CollectionType="Temporal",
    )
    with ExitStack() as stack:
        store = _ArrayStore()
        if max(points[0].size, cells.size) >= LONGEST_TEXT_ARRAY:
            binary = path.with_name(f"{path.name}.bin")
            draft = stack.enter_context(replacing(binary, inputs))
            store = _ArrayStore(stack.enter_context(draft.open("wb")), binary.name)
        # The first grid holds the mesh, and the others refer to it. A grid for the mesh
        # alone, outside the series, would be shown as a second body.
        for index, time in enumerate(times):
            grid = SubElement(series, "Grid", Name="body", GridType="Uniform")
            if index < len(points):
                store.add(
                    SubElement(grid, "Geometry", GeometryType="XYZ"), points[index]
                )
            else:
                _refer_to_first(grid, "Geometry")
            if index == 0:
                store.add(_topology(grid, cells), cells)
            else:
                _refer_to_first(grid, "Topology")
            SubElement(grid, "Time", Value=repr(time))
            for name, history in node_values.items():
                store.add(_attribute(grid, name, "Node"), history[index])
            for name, values in cell_values.items():
                store.add(_attribute(grid, name, "Cell"), values)
        write_xml(path, root, inputs)


def write_xml(path: Path, root: Element, inputs: Sequence[str | Path]) -> None:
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

    def add(self, parent: Element, values: np.ndarray) -> None:
        is_whole = values.dtype.kind in "iu"
        values = values.astype("<i4" if is_whole else "<f8")
        item = SubElement(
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


def _refer_to_first(grid: Element, part: str) -> None:
    SubElement(grid, _INCLUDE, xpointer=f"xpointer({_FIRST_GRID}/{part})")


def _topology(grid: Element, cells: Connectivity) -> Element:
    return SubElement(
        grid,
        "Topology",
        TopologyType=_TOPOLOGIES[cells.shape[1]],
        NumberOfElements=str(len(cells)),
        NodesPerElement=str(cells.shape[1]),
    )


def _attribute(grid: Element, name: str, centre: str) -> Element:
    return SubElement(
        grid, "Attribute", Name=name, AttributeType="Scalar", Center=centre
    )
