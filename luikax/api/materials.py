"""`luikax.materials`: the materials that are shipped."""

from pathlib import Path
from typing import overload

from luikax.case.library import (
    MaterialFile,
    find_material,
    material_names,
    read_material,
)


@overload
def materials(name: None = None) -> dict[str, MaterialFile]: ...
@overload
def materials(name: str | Path) -> MaterialFile: ...
def materials(name: str | Path | None = None) -> dict[str, MaterialFile] | MaterialFile:
    """All the shipped materials by name, or one material.

    Each has a `name`, `title`, `parameters`, `laws`, `ranges` and `sources`.

    Args:
        name: That of a shipped material, or the path of your own file.

    Examples:
        >>> luikax.materials("wood").name
        'wood'
    """
    if name is None:
        return {each: materials(each) for each in material_names()}
    return read_material(find_material(name))
