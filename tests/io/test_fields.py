from dataclasses import replace
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

from luikax.errors import InputError
from luikax.io.fields import Fields, write_fields
from tests.forward.three_d.bodies import lattice, linear_fields


@pytest.mark.parametrize("kind", ["hexahedra", "tetrahedra", "profile"])
def test_a_paraview_series_reads_back(tmp_path, kind):
    fields = linear_fields(kind)
    write_fields(tmp_path / "a & b.pvd", fields)
    pieces = list(ElementTree.parse(tmp_path / "a & b.pvd").iter("DataSet"))
    assert [float(piece.get("timestep")) for piece in pieces] == fields.times.tolist()
    read = meshio.read(tmp_path / pieces[1].get("file"))
    np.testing.assert_array_equal(
        [read.point_data["T"], read.point_data["X"]],
        [fields.temperature[1], fields.moisture[1]],
    )


def test_xdmf_is_one_file_that_reads_back(tmp_path):
    fields = linear_fields("hexahedra")
    write_fields(tmp_path / "a.xdmf", fields)
    assert [path.name for path in tmp_path.iterdir()] == ["a.xdmf"]
    with meshio.xdmf.TimeSeriesReader(tmp_path / "a.xdmf") as reader:
        np.testing.assert_array_equal(
            reader.read_points_cells()[1][0].data, fields.cells
        )
        time, values, _ = reader.read_data(2)
    assert time == fields.times[2]
    np.testing.assert_allclose(values["X"], fields.moisture[2])


@pytest.mark.parametrize("kind", ["tetrahedra", "profile"])
def test_xdmf_has_no_body_outside_its_series(tmp_path, kind):
    write_fields(tmp_path / "a.xdmf", linear_fields(kind))
    (series,) = ElementTree.parse(tmp_path / "a.xdmf").find("Domain")
    assert series.get("CollectionType") == "Temporal"
    assert [float(grid.find("Time").get("Value")) for grid in series] == [0, 60, 600]


def test_a_large_xdmf_keeps_its_numbers_in_a_binary_file(tmp_path):
    points, cells = lattice((40, 40, 40))
    moisture = np.outer([1, 2], points[:, 2])
    fields = Fields(np.array([0.0, 60]), points, 20 + moisture, moisture, cells)
    write_fields(tmp_path / "a.xdmf", fields)
    root = ElementTree.parse(tmp_path / "a.xdmf")

    def numbers(place):
        item = root.find(f"Domain/Grid/{place}/DataItem")
        shape = [int(length) for length in item.get("Dimensions").split()]
        dtype = f"<{item.get('DataType')[0].lower()}{item.get('Precision')}"
        start = int(item.get("Seek"))
        flat = np.fromfile(tmp_path / item.text, dtype, np.prod(shape), offset=start)
        return flat.reshape(shape)

    np.testing.assert_array_equal(numbers("Grid[1]/Geometry"), points)
    np.testing.assert_array_equal(numbers("Grid[1]/Topology"), cells)
    np.testing.assert_array_equal(numbers("Grid[2]/Attribute[@Name='X']"), moisture[1])


def test_profiles_as_a_table(tmp_path):
    fields = linear_fields("profile")
    write_fields(tmp_path / "a.csv", fields)
    last = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[-1]
    np.testing.assert_allclose(
        last, [600, 0.01, fields.temperature[-1, -1], fields.moisture[-1, -1]]
    )


def test_no_piece_is_written_over_an_input(tmp_path):
    mesh = tmp_path / "a_0001.vtu"
    mesh.write_text("mine")
    with pytest.raises(InputError, match="is an input"):
        write_fields(tmp_path / "a.pvd", linear_fields("hexahedra"), [mesh])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with pytest.raises(InputError, match=r"\.pvd"):
        write_fields(tmp_path / "a.txt", linear_fields("hexahedra"))


@pytest.mark.parametrize("kind", ["hexahedra", "profile"])
def test_points_that_move_are_written_where_they_are(kind, tmp_path):
    still = linear_fields(kind)
    moved = np.multiply.outer([1.0, 0.9, 0.5], still.points)
    fields = replace(still, moved_points=moved)
    for name in ("moving.vtu", "moving.xdmf", "moving.csv"):
        write_fields(tmp_path / name, fields)

    assert meshio.read(tmp_path / "moving.vtu").points.max() == pytest.approx(0.005)
    geometries = ElementTree.parse(tmp_path / "moving.xdmf").iterfind(".//Geometry/*")
    extents = [max(map(float, each.text.split())) for each in geometries]
    assert extents == pytest.approx([0.01, 0.009, 0.005])
    rows = np.loadtxt(tmp_path / "moving.csv", delimiter=",", skiprows=1)
    assert rows[rows[:, 0] == 60, 1].max() == pytest.approx(0.009)
