"""Reads a mesh file with the reader that its format needs."""

from pathlib import Path

from luikax.errors import InputError, check_known
from luikax.io.meshes.contents import MeshContents, to_mesh
from luikax.io.meshes.mesh import Mesh
from luikax.io.meshes.parsing import check_size

METRES = {
    "m": 1.0,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 1e-3,
    "um": 1e-6,
    "µm": 1e-6,
    "μm": 1e-6,
    "in": 0.0254,
    "ft": 0.3048,
}


def read_mesh(path: str | Path, unit: str = "m") -> Mesh:
    """Read Gmsh, Abaqus, MED, or another format that meshio reads.

    `unit` is that of the file's coordinates. A group with no name goes by its number.
    """
    path = Path(path)
    check_known(unit, METRES, f'{path}: "{unit}" is not a unit for a mesh.')
    if not path.is_file():
        raise InputError(
            f"The mesh file {path} does not exist. "
            "Its path is relative to the case file."
        )
    check_size(path.stat().st_size, f"{path} is larger than")
    try:
        contents = _read_contents(path)
    except OSError as error:
        raise InputError(
            f"{error.filename or path} cannot be read: {error.strerror or error}. "
            "Check the file and its permissions."
        ) from None
    return to_mesh(contents, path, METRES[unit])


def _read_contents(path: Path) -> MeshContents:
    # Most runs read no mesh, and need not load the readers.
    from luikax.io.meshes.abaqus.reading import read_abaqus
    from luikax.io.meshes.gmsh.reading import is_gmsh, read_gmsh
    from luikax.io.meshes.med import read_med
    from luikax.io.meshes.other_formats import read_with_meshio

    suffix = path.suffix.lower()
    if suffix == ".inp":
        return read_abaqus(path)
    if suffix == ".med":
        return read_med(path)
    if is_gmsh(path):
        return read_gmsh(path)
    return read_with_meshio(path)
