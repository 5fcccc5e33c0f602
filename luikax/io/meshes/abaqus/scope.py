"""Adds the nodes, elements, sets and surfaces of one instance, or of the assembly."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from luikax.errors import InputError
from luikax.io.meshes.abaqus import geometry
from luikax.io.meshes.abaqus.keywords import KeywordBlock
from luikax.io.meshes.abaqus.sets import SetTable
from luikax.io.meshes.contents import (
    SHAPES,
    ElementBlock,
    MeshContents,
    check_cell_count,
)
from luikax.io.meshes.elements import SOLIDS, Connectivity, Indices, Labels
from luikax.io.meshes.parsing import LabelIndex, index_nodes, joined

_SHELL_SIDES = ("", "SPOS", "SNEG")
# These make a surface out of others, or out of a part of one.
_DERIVED_SURFACE = ("COMBINE", "CROP")


@dataclass
class AbaqusSurface:
    """What the *Surface keywords of one name define."""

    name: str
    faces: list[Connectivity] = field(default_factory=list)
    nodes: list[Indices] = field(default_factory=list)
    # Why a case cannot use it.
    refusal: str = ""


class AbaqusScope:
    """A range of keywords with numbers and names of its own.

    Making one adds its nodes and elements to `contents`. `instance` is the keyword
    that positions them, and `instances` are the scopes that an assembly can refer to.
    """

    def __init__(
        self,
        blocks: list[KeywordBlock],
        contents: MeshContents,
        path: Path,
        instance: KeywordBlock | None = None,
        instances: dict[str, "AbaqusScope"] | None = None,
    ) -> None:
        self._contents = contents
        self._place = instance.place if instance else str(path)
        self._defined: dict[int, Labels] = {}  # by position in `blocks`
        inner = {name.upper(): scope for name, scope in (instances or {}).items()}

        start = len(contents.points)
        index = self._add_nodes(blocks, instance)
        inner_nodes = {name: scope.nodes for name, scope in inner.items()}
        self.nodes: SetTable = SetTable(index, start, inner_nodes)

        start = contents.element_count
        index = self._add_elements(blocks)
        inner_elements = {name: scope.elements for name, scope in inner.items()}
        self.elements: SetTable = SetTable(index, start, inner_elements)
        check_cell_count(contents.cell_count, path)

        for position, block in enumerate(blocks):
            self._add_set(block, position)
        self.surfaces: dict[str, AbaqusSurface] = {}  # by name in capitals
        for block in blocks:
            if block.name == "SURFACE":
                self._add_surface(block)

    def _add_nodes(
        self, blocks: list[KeywordBlock], instance: KeywordBlock | None
    ) -> LabelIndex:
        all_labels = []
        all_points = [np.zeros((0, 3))]
        system = None
        for position, block in enumerate(blocks):
            if block.name == "SYSTEM":
                system = block
            elif block.name == "NODE":
                labels, points = geometry.read_nodes(block)
                if system is not None:
                    points = geometry.from_local_system(points, system)
                self._defined[position] = labels
                all_labels.append(labels)
                all_points.append(points)
        index, points = index_nodes(
            joined(all_labels), np.vstack(all_points), self._place
        )
        if instance is not None:
            points = geometry.place_instance(points, instance)
        self._contents.points = np.vstack([self._contents.points, points])
        return index

    def _add_elements(self, blocks: list[KeywordBlock]) -> LabelIndex:
        all_labels = []
        for position, block in enumerate(blocks):
            if block.name == "ELEMENT":
                shape, labels, node_labels = geometry.read_elements(block)
                nodes = self.nodes.by_labels(node_labels, block)
                self._contents.blocks.append(
                    ElementBlock(shape, SHAPES[shape][0], nodes)
                )
                self._defined[position] = labels
                all_labels.append(labels)
        return LabelIndex(joined(all_labels), "element", self._place)

    def _add_set(self, block: KeywordBlock, position: int) -> None:
        if block.name in ("NODE", "NSET"):
            table = self.nodes
            parameter = "NSET"
        elif block.name in ("ELEMENT", "ELSET"):
            table = self.elements
            parameter = "ELSET"
        else:
            return
        if block.name == parameter:
            table.add(block.required(parameter), self._listed(block, table))
        elif name := block.parameters.get(parameter):
            table.add(name, table.by_labels(self._defined[position], block))

    def _listed(self, block: KeywordBlock, table: SetTable) -> Indices:
        """The members of an *Nset or an *Elset."""
        block.allow_only(
            block.name, "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED", "INPUT"
        )
        if "GENERATE" in block.parameters:
            return table.generated(block)
        members = [table.members(block.words(), block)]
        if block.name == "NSET" and "ELSET" in block.parameters:
            elements = self.elements.members([block.required("ELSET")], block)
            for owner, rows in self._contents.by_block(elements):
                members.append(owner.nodes[rows].ravel())
        return joined(members)

    def _add_surface(self, block: KeywordBlock) -> None:
        name = block.required("NAME")
        surface = self.surfaces.setdefault(name.upper(), AbaqusSurface(name))
        kind = block.parameters.get("TYPE", "ELEMENT").upper()
        unread = [word for word in _DERIVED_SURFACE if word in block.parameters]
        if kind not in ("ELEMENT", "NODE"):
            unread.append(f"TYPE={kind}")
        if unread:
            surface.refusal = (
                f"is defined with {unread[0]}, which is not read. List its faces under "
                "*Surface, type=ELEMENT."
            )
        elif kind == "NODE":
            words = [line[0] for line in block.words_by_line()]
            surface.nodes.append(self.nodes.members(words, block))
        else:
            self._add_faces(surface, block)

    def _add_faces(self, surface: AbaqusSurface, block: KeywordBlock) -> None:
        """Add faces from lines that give an element or a set, and one of its sides."""
        by_side = defaultdict(list)
        for word, *rest in block.words_by_line():
            if len(rest) > 1:
                raise InputError(
                    f"{block.place}: give one element or set and one face on each "
                    f'line, as in "{word}, S1".'
                )
            by_side["".join(rest).upper()].append(word)
        for side, words in by_side.items():
            elements = self.elements.members(words, block)
            for owner, rows in self._contents.by_block(elements):
                faces = _faces_on_side(owner, rows, side)
                if faces is None:
                    surface.refusal = (
                        f'lists the side "{side}" of {owner.shape} elements, which is '
                        "not a face. Give faces of solid elements: S1, S2 and so on."
                    )
                else:
                    surface.faces.append(faces)


def _faces_on_side(
    block: ElementBlock, rows: Indices, side: str
) -> Connectivity | None:
    """The corners of the elements' faces on one side, or None if they have none."""
    corners = block.corners[rows]
    if block.dimension == 2:
        return corners if side in _SHELL_SIDES else None
    if block.shape not in ("tetra", "hexahedron"):
        return None
    faces = np.array(SOLIDS[corners.shape[1]].faces)
    if not side:
        # This means the free faces. The others lie inside, and are dropped later.
        return corners[:, faces].reshape(-1, faces.shape[1])
    by_name = {f"S{number}": face for number, face in enumerate(faces, 1)}
    return corners[:, by_name[side]] if side in by_name else None
