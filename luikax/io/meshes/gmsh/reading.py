"""Reads a Gmsh file, as the section "MSH file format" of Gmsh's manual defines it."""

import re
from pathlib import Path

import numpy as np

from luikax.errors import InputError, Notice
from luikax.io.decoding import decode_mesh
from luikax.io.meshes.contents import SHAPES, ElementBlock, MeshContents
from luikax.io.meshes.elements import Labels, Points
from luikax.io.meshes.gmsh import version2, version4
from luikax.io.meshes.gmsh.sections import GmshFile, TaggedElements, miscounted
from luikax.io.meshes.parsing import EXPORT_AGAIN, index_nodes

GroupNames = dict[tuple[int, int], str]  # by dimension and physical tag

_NAME_LINE = re.compile(r'\s*(\d)\s+-?(\d+)\s+"?(.*?)"?\s*')
_NO_ELEMENTS = (
    'In version 2.2, "Save all elements" drops the groups, so export the mesh without '
    "it, or as version 4.1."
)


def is_gmsh(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(64).removeprefix(b"\xef\xbb\xbf")
    return start.lstrip().startswith(b"$") and (
        b"$MeshFormat" in start or path.suffix.lower() == ".msh"
    )


def read_gmsh(path: Path) -> MeshContents:
    file = GmshFile(path)
    _read_format(file)
    names: GroupNames = {}
    entities = version4.GmshEntities()
    nodes = []
    blocks: list[TaggedElements] = []
    is_version4 = file.version >= 4
    while section := file.next_section():
        if section == "PhysicalNames":
            names |= _read_names(file)
        elif section == "Entities" and is_version4:
            _check_order(file, blocks)
            version4.read_entities(file, entities)
        elif section == "PartitionedEntities" and is_version4:
            _check_order(file, blocks)
            version4.read_partitioned_entities(file, entities)
        elif section == "Nodes" and is_version4:
            nodes.append(version4.read_nodes(file))
        elif section in ("Nodes", "ParametricNodes"):
            nodes.append(version2.read_nodes(file))
        elif section == "Elements" and is_version4:
            blocks += version4.read_elements(file, entities)
        elif section == "Elements":
            blocks += version2.read_elements(file)
        else:
            file.rest_of_section()
    if not nodes:
        raise InputError(f"{path} has no section $Nodes. {EXPORT_AGAIN}")

    contents = _gather(nodes, blocks, names, path)
    _note_empty_groups(contents, blocks, names, path)
    if volumes := entities.empty_volumes():
        message = (
            f"{path} has no elements in volume {', '.join(map(str, volumes))} of its "
            "geometry, so that is left out of the body. If it belongs there, put it "
            "in a physical group, since Gmsh saves only those."
        )
        contents.warnings.append(Notice("mesh_incomplete", message))
    return contents


def _read_format(file: GmshFile) -> None:
    while file.next_section() == "Comments":
        file.rest_of_section()
    if file.section != "MeshFormat":
        raise InputError(
            f"{file.path} does not begin with $MeshFormat. "
            "Export the mesh as Gmsh's version 2.2 or 4.1."
        )
    file.read_format()


def _check_order(file: GmshFile, blocks: list[TaggedElements]) -> None:
    if blocks:
        raise InputError(f"{file.place} must come before $Elements. {EXPORT_AGAIN}")


def _read_names(file: GmshFile) -> GroupNames:
    count = file.count_line()
    lines = [line for line in file.rest_of_section().splitlines() if line.strip()]
    if len(lines) != count:
        raise miscounted(file.place)
    names = {}
    for line in map(decode_mesh, lines):
        found = _NAME_LINE.fullmatch(line)
        if found is None:
            raise InputError(
                f"{file.place} has the line {line[:60]!r}. Give a dimension, a tag and "
                'a name, as in 2 1 "top".'
            )
        if found[3]:
            names[int(found[1]), int(found[2])] = found[3]
    return names


def _gather(
    nodes: list[tuple[Labels, Points]],
    blocks: list[TaggedElements],
    names: GroupNames,
    path: Path,
) -> MeshContents:
    index, points = index_nodes(
        np.concatenate([labels for labels, _ in nodes]),
        np.vstack([points for _, points in nodes]),
        str(path),
    )
    contents = MeshContents(points)
    start = 0
    for block in blocks:
        dimension = SHAPES[block.shape][0]
        if dimension < 2:
            continue
        found = index.find(block.nodes, f"{path}: an element")
        contents.blocks.append(ElementBlock(block.shape, dimension, found))
        for tag, rows in block.groups.items():
            name = _group_name(names, dimension, tag, path)
            contents.element_groups[name].append(start + rows)
        start += len(found)
    return contents


def _group_name(names: GroupNames, dimension: int, tag: int, path: Path) -> str:
    if (dimension, tag) in names:
        return names[dimension, tag]
    if any(key[0] == dimension and name == str(tag) for key, name in names.items()):
        raise InputError(
            f'{path}: one physical group is named "{tag}", and another with no name '
            "has that number. Give them different names."
        )
    return str(tag)


def _note_empty_groups(
    contents: MeshContents, blocks: list[TaggedElements], names: GroupNames, path: Path
) -> None:
    """Account for each named surface and volume that no element is in."""
    keys = {(SHAPES[block.shape][0], tag) for block in blocks for tag in block.groups}
    filled = {(dimension, names.get((dimension, tag))) for dimension, tag in keys}
    for (dimension, _), name in names.items():
        if (dimension, name) in filled:
            continue
        if dimension == 2:
            contents.refused_surfaces[name] = f"has no elements. {_NO_ELEMENTS}"
        elif dimension == 3:
            message = f'{path}: the volume "{name}" has no elements. {_NO_ELEMENTS}'
            contents.warnings.append(Notice("mesh_incomplete", message))
