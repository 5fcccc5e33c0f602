"""Reads the mesh of an Abaqus input file: flat, or an assembly of parts.

The keywords follow the Abaqus Keywords Reference. Those for materials, loads, steps
and output do not bear on the mesh, and are passed over.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from luikax.errors import InputError, suggest
from luikax.io.meshes.abaqus.keywords import KeywordBlock, read_keywords
from luikax.io.meshes.abaqus.scope import AbaqusScope, AbaqusSurface
from luikax.io.meshes.abaqus.sets import SetTable
from luikax.io.meshes.contents import Groups, MeshContents
from luikax.io.meshes.parsing import check_size

_MESH_KEYWORDS = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "SYSTEM")
_NESTING_KEYWORDS = ("PART", "INSTANCE", "ASSEMBLY")

_WRITE_IT_OUT = "Write every node and element out in its final place."
# The keywords that make, move, remove or join nodes and elements, with the remedy.
_REFUSED_KEYWORDS = {
    "NGEN": _WRITE_IT_OUT,
    "NFILL": _WRITE_IT_OUT,
    "NCOPY": _WRITE_IT_OUT,
    "NMAP": _WRITE_IT_OUT,
    "ELGEN": _WRITE_IT_OUT,
    "ELCOPY": _WRITE_IT_OUT,
    "ADJUST": _WRITE_IT_OUT,
    "IMPERFECTION": _WRITE_IT_OUT,
    "IMPORT": _WRITE_IT_OUT,
    "PARAMETERSHAPEVARIATION": _WRITE_IT_OUT,
    "SYMMETRICMODELGENERATION": _WRITE_IT_OUT,
    "MODELCHANGE": "Export only the elements that are to dry, and remove the keyword.",
    "TIE": "Merge the instances into one part, so that they share their nodes.",
}
# An unknown keyword this like one of the mesh's own is taken for a slip. One wrong
# letter in "ELEMENT" gives 0.86, and "ELEMENTOUTPUT" gives 0.7.
MISSPELT_LIKENESS = 0.85


@dataclass
class _Outline:
    """The mesh's keywords, by where they stand."""

    # By name in capitals.
    parts: dict[str, list[KeywordBlock]] = field(default_factory=dict)
    instances: list[tuple[KeywordBlock, list[KeywordBlock]]] = field(
        default_factory=list
    )
    outside: list[KeywordBlock] = field(default_factory=list)


def read_abaqus(path: Path) -> MeshContents:
    outline = _outline(read_keywords(path))
    contents = MeshContents(np.zeros((0, 3)))
    instances = _add_instances(outline, contents, path)
    outside = outline.outside
    if outline.parts and not instances:
        outside = _only_part(outline, path) + outside
    assembly = AbaqusScope(outside, contents, path, instances=instances)

    scopes = {"": assembly} | instances
    node_sets = {name: scope.nodes for name, scope in scopes.items()}
    element_sets = {name: scope.elements for name, scope in scopes.items()}
    _name_sets(contents.node_groups, node_sets)
    _name_sets(contents.element_groups, element_sets)
    _name_surfaces(contents, scopes)
    return contents


def _outline(blocks: list[KeywordBlock]) -> _Outline:
    outline = _Outline()
    current = outline.outside
    opened: list[KeywordBlock] = []
    for block in blocks:
        if block.name in _MESH_KEYWORDS:
            current.append(block)
        elif block.name in _NESTING_KEYWORDS:
            if opened and opened[-1].name != "ASSEMBLY":
                raise _not_closed(opened[-1])
            opened.append(block)
            current = _open(block, outline)
        elif block.name.removeprefix("END") in _NESTING_KEYWORDS:
            if not opened or block.name != f"END{opened.pop().name}":
                raise InputError(f"{block.place} has no start. Add that, or remove it.")
            current = outline.outside
        else:
            _check_harmless(block)
    if opened:
        raise _not_closed(opened[-1])
    return outline


def _open(block: KeywordBlock, outline: _Outline) -> list[KeywordBlock]:
    """The list for the keywords within a *Part, an *Instance or the *Assembly."""
    if block.name == "ASSEMBLY":
        return outline.outside
    inside: list[KeywordBlock] = []
    if block.name == "INSTANCE":
        outline.instances.append((block, inside))
    else:
        name = block.required("NAME")
        _check_new(name, outline.parts, block)
        outline.parts[name.upper()] = inside
    return inside


def _not_closed(block: KeywordBlock) -> InputError:
    return InputError(
        f"{block.place} has no *End {block.name.title()}, so the file may be cut "
        "short. Add it, or export the mesh again."
    )


def _check_new(name: str, taken: Iterable[str], block: KeywordBlock) -> None:
    if name.upper() in map(str.upper, taken):
        raise InputError(f'{block.place}: the name "{name}" is taken. Choose another.')


def _check_harmless(block: KeywordBlock) -> None:
    if block.name in _REFUSED_KEYWORDS:
        raise InputError(
            f"{block.place} changes the mesh, and is not read. "
            f"{_REFUSED_KEYWORDS[block.name]}"
        )
    known = (*_MESH_KEYWORDS, *_NESTING_KEYWORDS, "INCLUDE")
    meant = get_close_matches(block.name, known, n=1, cutoff=MISSPELT_LIKENESS)
    if meant:
        raise InputError(
            f"{block.place} is not a keyword. Did you mean *{meant[0].title()}?"
        )
    if block.name.startswith(("ELEMENTTYPE=", "NODENSET=", "ELSETELSET=", "NSETNSET=")):
        raise InputError(f"{block.place}: put a comma after the keyword.")


def _add_instances(
    outline: _Outline, contents: MeshContents, path: Path
) -> dict[str, AbaqusScope]:
    """Add each part to the body, once for each of its instances."""
    instances: dict[str, AbaqusScope] = {}
    size = 0
    for block, own in outline.instances:
        block.allow_only("NAME", "PART")
        name = block.required("NAME")
        part = block.required("PART")
        _check_new(name, instances, block)
        if part.upper() not in outline.parts:
            raise InputError(
                f'{block.place}: there is no part "{part}". '
                f"{suggest(part, outline.parts)}"
            )
        blocks = outline.parts[part.upper()] + own
        size += sum(len(each.data) for each in blocks)
        check_size(size, f"{path}: its instances come to more than")
        instances[name] = AbaqusScope(blocks, contents, path, instance=block)
    return instances


def _only_part(outline: _Outline, path: Path) -> list[KeywordBlock]:
    if len(outline.parts) > 1:
        raise InputError(
            f"{path} has {len(outline.parts)} parts and no *Instance to say where they "
            "are. Add an *Assembly with an instance of each."
        )
    (blocks,) = outline.parts.values()
    return blocks


def _public_names(spellings: dict[str, dict[str, str]]) -> list[tuple[str, str, str]]:
    """Each name that a case may use, with a scope and a key that it stands for.

    `spellings` has each scope's names by their keys, and the assembly is the scope "".
    A set in an instance goes by INSTANCE.NAME. NAME alone stands for the sets of that
    name in all the instances, unless the assembly has one of its own.
    """
    first_spelling: dict[str, str] = {}
    plain = []
    qualified = []
    for scope, names in spellings.items():
        for key, name in names.items():
            if not scope or key not in spellings[""]:
                plain.append((first_spelling.setdefault(key, name), scope, key))
            if scope:
                qualified.append((f"{scope}.{name}", scope, key))
    return plain + qualified


def _name_sets(groups: Groups, tables: dict[str, SetTable]) -> None:
    spellings = {scope: table.spellings for scope, table in tables.items()}
    for name, scope, key in _public_names(spellings):
        groups[name].append(tables[scope].sets[key])


def _name_surfaces(contents: MeshContents, scopes: dict[str, AbaqusScope]) -> None:
    spellings = {
        name: {key: surface.name for key, surface in scope.surfaces.items()}
        for name, scope in scopes.items()
    }
    surfaces: dict[str, list[AbaqusSurface]] = {}
    for name, scope_name, key in _public_names(spellings):
        surfaces.setdefault(name, []).append(scopes[scope_name].surfaces[key])

    for name, definitions in surfaces.items():
        faces = [part for each in definitions for part in each.faces]
        nodes = [part for each in definitions for part in each.nodes]
        refusals = [each.refusal for each in definitions if each.refusal]
        if refusals:
            contents.refused_surfaces[name] = refusals[0]
        elif faces and nodes:
            contents.refused_surfaces[name] = (
                "is defined both by faces and by nodes. Define it by faces alone."
            )
        elif faces:
            contents.face_groups[name] = faces
        elif nodes:
            contents.node_groups[name] = nodes
        else:
            contents.refused_surfaces[name] = "is empty. List its faces."
