"""Writes T and X through time: for ParaView, or as a table of profiles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from jaxtyping import Float

from luikax.errors import InputError
from luikax.io.meshes.elements import SOLIDS, Connectivity, Indices, Points
from luikax.io.output import check_output, replacing
from luikax.io.xdmf import write_xdmf, write_xml

SUFFIXES = (".pvd", ".vtu", ".xdmf", ".xmf", ".csv")


@dataclass(frozen=True)
class Fields:
    """T and X at every node."""

    times: Float[np.ndarray, " times"]
    points: Float[np.ndarray, " nodes"] | Points
    temperature: Float[np.ndarray, "times nodes"]
    moisture: Float[np.ndarray, "times nodes"]
    # In three dimensions: the cells, and each one's index among the setup's regions.
    cells: Connectivity | None = None
    cell_regions: Indices | None = None
    # In a body that shrinks or swells: where `points` have moved to, at each time.
    moved_points: Float[np.ndarray, "times nodes *coordinates"] | None = None

    def points_at(self, time_index: int) -> np.ndarray:
        return (
            self.points if self.moved_points is None else self.moved_points[time_index]
        )


def check_fields_path(path: str | Path, inputs: Iterable[str | Path] = ()) -> Path:
    """Refuse a destination before any work is spent."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{path}: end the name in .pvd, .vtu or .xdmf for ParaView, "
            "or in .csv for a table."
        )
    return check_output(path, inputs)


def write_fields(
    path: str | Path, fields: Fields, inputs: Iterable[str | Path] = ()
) -> None:
    """Write the fields T and X, in the format that the suffix names.

    NAME.pvd is an index of NAME_0000.vtu and so on, one for each time. NAME.vtu writes
    the same, and the last time under that name too. NAME.xdmf is one file, with
    NAME.xdmf.bin beside it for a large mesh. NAME.csv has a row for each node at each
    time. None of the `inputs` is ever overwritten.
    """
    inputs = tuple(inputs)
    path = check_fields_path(path, inputs)
    suffix = path.suffix.lower()
    if suffix in (".pvd", ".vtu"):
        _write_series(path, fields, inputs)
    elif suffix == ".csv":
        _write_table(path, fields)
    else:
        moments = range(1 if fields.moved_points is None else len(fields.times))
        write_xdmf(
            path,
            times=fields.times.tolist(),
            points=[_points(fields, index) for index in moments],
            cells=_cells(fields),
            node_values={"T": fields.temperature, "X": fields.moisture},
            cell_values=_cell_values(fields),
            inputs=inputs,
        )


def _points(fields: Fields, time_index: int) -> Points:
    """The nodes in three dimensions, where a profile lies along x."""
    points = fields.points_at(time_index)
    return np.pad(points[:, None], ((0, 0), (0, 2))) if points.ndim == 1 else points


def _cells(fields: Fields) -> Connectivity:
    """The cells of a mesh, or a row of lines for a profile."""
    if fields.cells is not None:
        return fields.cells
    starts = np.arange(len(fields.points) - 1)
    return np.stack([starts, starts + 1], axis=1)


def _cell_values(fields: Fields) -> dict[str, Indices]:
    return {} if fields.cell_regions is None else {"region": fields.cell_regions}


def _write_series(path: Path, fields: Fields, inputs: Sequence[str | Path]) -> None:
    is_index = path.suffix.lower() == ".pvd"
    index = path if is_index else path.with_suffix(".pvd")
    pieces = [
        path.with_name(f"{path.stem}_{number:04d}.vtu")
        for number in range(len(fields.times))
    ]
    for each in (*pieces, index):
        check_output(each, inputs)
    for number, piece in enumerate(pieces):
        _write_vtu(piece, fields, number)
    if not is_index:
        _write_vtu(path, fields, time_index=-1)

    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for time, piece in zip(fields.times.tolist(), pieces, strict=True):
        ElementTree.SubElement(
            collection, "DataSet", timestep=repr(time), part="0", file=piece.name
        )
    write_xml(index, root, inputs)


def _write_vtu(path: Path, fields: Fields, time_index: int) -> None:
    import meshio

    cells = _cells(fields)
    shape = "line" if fields.cells is None else SOLIDS[cells.shape[1]].name
    mesh = meshio.Mesh(
        _points(fields, time_index),
        [(shape, cells)],
        point_data={
            "T": fields.temperature[time_index],
            "X": fields.moisture[time_index],
        },
        cell_data={name: [values] for name, values in _cell_values(fields).items()},
    )
    with replacing(path) as draft:
        meshio.write(draft, mesh, "vtu")


def _write_table(path: Path, fields: Fields) -> None:
    places = ["position (m)"] if fields.cells is None else ["x (m)", "y (m)", "z (m)"]
    header = ",".join(["time (s)", *places, "T (degC)", "X (kg/kg)"])
    histories = zip(fields.times, fields.temperature, fields.moisture, strict=True)
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(header + "\n")
        for index, (time, T, X) in enumerate(histories):
            points = fields.points_at(index)
            rows = np.column_stack([np.full(len(T), time), points, T, X])
            np.savetxt(file, rows, fmt="%.10g", delimiter=",")
