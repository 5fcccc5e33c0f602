"""The entities, nodes and elements of MSH 4.1, and of 4.0 where it differs.

Elements belong to a geometrical entity, and the entity to any number of physical
groups.
"""

from dataclasses import dataclass, field

import numpy as np

from luikax.errors import InputError
from luikax.io.meshes.contents import SHAPES
from luikax.io.meshes.elements import Labels, Points
from luikax.io.meshes.gmsh.sections import (
    GmshFile,
    NumberKind,
    SectionNumbers,
    TaggedElements,
    element_type,
    miscounted,
)
from luikax.io.meshes.parsing import EXPORT_AGAIN


@dataclass
class GmshEntities:
    """What the file declares of its geometry. A key is a dimension and a tag."""

    physical_tags: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    partition_count: int = 0
    volume_partitions: dict[int, list[int]] = field(default_factory=dict)
    # Volumes that hold copies of another partition's cells.
    ghosts: set[int] = field(default_factory=set)
    meshed_volumes: set[int] = field(default_factory=set)

    def empty_volumes(self) -> list[int]:
        """The volumes with no elements, which Gmsh omits unless they are in a group."""
        if self.partition_count:
            return []  # the elements belong to the partitions' own entities
        volumes = [tag for dimension, tag in self.physical_tags if dimension == 3]
        return [tag for tag in volumes if tag not in self.meshed_volumes]


def read_entities(file: GmshFile, entities: GmshEntities) -> None:
    numbers = SectionNumbers(file)
    for dimension, count in enumerate(numbers.take("size", 4).tolist()):
        for _ in range(count):
            tag = numbers.take("int", 1).item()
            groups = _rest_of_entity(numbers, dimension, file.version)
            entities.physical_tags[dimension, tag] = groups
    numbers.finish()


def read_partitioned_entities(file: GmshFile, entities: GmshEntities) -> None:
    numbers = SectionNumbers(file)
    entities.partition_count, ghost_count = numbers.take("size", 2).tolist()
    entities.ghosts = set(numbers.take("int", 2 * ghost_count)[::2].tolist())
    for dimension, count in enumerate(numbers.take("size", 4).tolist()):
        for _ in range(count):
            tag, parent_dimension, _ = numbers.take("int", 3).tolist()
            partitions = _counted_list(numbers)
            groups = _rest_of_entity(numbers, dimension, file.version)
            if parent_dimension != dimension:
                groups = []  # a cut between partitions may carry its volume's tags
            entities.physical_tags[dimension, tag] = groups
            if dimension == 3:
                entities.volume_partitions[tag] = partitions
    numbers.finish()


def _rest_of_entity(
    numbers: SectionNumbers, dimension: int, version: float
) -> list[int]:
    """An entity's physical tags, which lie between its bounding box and boundary."""
    is_point = dimension == 0
    numbers.take("real", 3 if is_point and version > 4 else 6)
    # The sign of a physical tag is an orientation.
    groups = [abs(tag) for tag in _counted_list(numbers)]
    if not is_point:
        _counted_list(numbers)
    return groups


def _counted_list(numbers: SectionNumbers) -> list[int]:
    return numbers.take("int", numbers.take("size", 1).item()).tolist()


def read_nodes(file: GmshFile) -> tuple[Labels, Points]:
    """The labels and the points of $Nodes."""
    numbers = SectionNumbers(file)
    block_count, declared = _section_header(numbers, file.version)
    all_labels = [np.zeros(0, int)]
    all_points = [np.zeros((0, 3))]
    for _ in range(block_count):
        dimension, _, is_parametric, count = _block_header(numbers, file)
        width = 3 + dimension if is_parametric else 3
        if file.version > 4:
            labels = numbers.take("size", count)
            rows = numbers.take("real", count * width).reshape(count, width)
        else:
            labels, rows = numbers.labelled_rows(count, width)
        all_labels.append(labels)
        all_points.append(rows[:, :3])
    numbers.finish()
    if sum(map(len, all_labels)) != declared:
        raise miscounted(file.place)
    return np.concatenate(all_labels), np.vstack(all_points)


def read_elements(file: GmshFile, entities: GmshEntities) -> list[TaggedElements]:
    """Read $Elements as one block for each type in each entity."""
    numbers = SectionNumbers(file, int)
    block_count, declared = _section_header(numbers, file.version)
    label_kind: NumberKind = "size" if file.version > 4 else "int"
    blocks = []
    found = 0
    for _ in range(block_count):
        _, entity, code, count = _block_header(numbers, file)
        shape, node_count = element_type(code, file.place)
        rows = numbers.take(label_kind, count * (1 + node_count))
        found += count
        dimension = SHAPES[shape][0]
        if count == 0 or (dimension == 3 and entity in entities.ghosts):
            continue
        if dimension == 3:
            entities.meshed_volumes.add(entity)
        tags = _physical_tags(entities, dimension, entity, file)
        groups = dict.fromkeys(tags, np.arange(count))
        blocks.append(TaggedElements(shape, rows.reshape(count, -1)[:, 1:], groups))
    numbers.finish()
    if found != declared:
        raise miscounted(file.place)
    _check_partitions(entities, file)
    return blocks


def _section_header(numbers: SectionNumbers, version: float) -> list[int]:
    """The counts of blocks and of entries. Version 4.1 adds the range of labels."""
    return numbers.take("size", 4 if version > 4 else 2)[:2].tolist()


def _block_header(numbers: SectionNumbers, file: GmshFile) -> tuple[int, int, int, int]:
    """The entity's dimension and tag, the kind of the entries, and their count."""
    dimension, entity, kind = numbers.take("int", 3).tolist()
    if file.version == 4:
        dimension, entity = entity, dimension
    if not 0 <= dimension <= 3:
        raise miscounted(file.place)
    return dimension, entity, kind, numbers.take("size", 1).item()


def _physical_tags(
    entities: GmshEntities, dimension: int, entity: int, file: GmshFile
) -> list[int]:
    if (dimension, entity) in entities.physical_tags:
        return entities.physical_tags[dimension, entity]
    if dimension >= 2 and any(entities.physical_tags.values()):
        raise InputError(
            f"{file.place} refers to entity {entity} of dimension {dimension}, which "
            f"$Entities does not list, so its groups are unknown. {EXPORT_AGAIN}"
        )
    return []


def _check_partitions(entities: GmshEntities, file: GmshFile) -> None:
    present = set()
    for volume in entities.meshed_volumes:
        present.update(entities.volume_partitions.get(volume, []))
    if present and len(present) < entities.partition_count:
        raise InputError(
            f"{file.path} holds only {len(present)} of the {entities.partition_count} "
            "partitions of a mesh. Save the whole mesh in one file, or unpartition it."
        )
