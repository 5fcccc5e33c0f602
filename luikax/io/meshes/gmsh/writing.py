"""Writes a mesh as Gmsh 2.2 text, which is also how a saved result holds it."""

from pathlib import Path

from luikax.io.meshes.elements import FACETS, Connectivity
from luikax.io.meshes.gmsh.sections import LINEAR_TYPES
from luikax.io.meshes.mesh import Mesh
from luikax.io.output import write_text


def write_mesh(path: str | Path, mesh: Mesh) -> None:
    """Write `mesh` to `path` as Gmsh 2.2 text, in metres."""
    write_text(path, gmsh_text(mesh))


def gmsh_text(mesh: Mesh) -> str:
    """The text of a mesh's file.

    Its surfaces and regions become physical groups. As in Gmsh's own files, an
    element in several groups is written once for each.
    """
    face_type = LINEAR_TYPES[FACETS[mesh.faces.shape[1]].name]
    cell_type = LINEAR_TYPES[mesh.element.name]
    ungrouped = mesh.cell_regions(mesh.region_names) < 0
    names: list[str] = []
    elements = _element_lines(cell_type, 0, mesh.cells[ungrouped])
    for name, faces in mesh.surfaces.items():
        names.append(f'2 {len(names) + 1} "{name}"')
        elements += _element_lines(face_type, len(names), mesh.faces[faces])
    for name, cells in mesh.regions.items():
        names.append(f'3 {len(names) + 1} "{name}"')
        elements += _element_lines(cell_type, len(names), mesh.cells[cells])
    nodes = [f"{x:.12g} {y:.12g} {z:.12g}" for x, y, z in mesh.points.tolist()]
    lines = [
        *("$MeshFormat", "2.2 0 8", "$EndMeshFormat"),
        *_section("PhysicalNames", names),
        *_section("Nodes", _numbered(nodes)),
        *_section("Elements", _numbered(elements)),
    ]
    return "\n".join(lines) + "\n"


def _element_lines(code: int, tag: int, corners: Connectivity) -> list[str]:
    """The type, two tags (the group, and an entity of that number), and the nodes."""
    start = f"{code} 2 {tag} {tag} "
    return [start + " ".join(map(str, row)) for row in (corners + 1).tolist()]


def _numbered(lines: list[str]) -> list[str]:
    return [f"{number} {line}" for number, line in enumerate(lines, 1)]


def _section(name: str, lines: list[str]) -> list[str]:
    return [f"${name}", str(len(lines)), *lines, f"$End{name}"]
