"""Any mesh: its checks, its refinement, and the formats that meshio reads."""

import sys

import meshio
import numpy as np
import pytest

from luikax.errors import InputError
from luikax.io.meshes import build_mesh, check_mesh, read_mesh, refine_mesh, write_mesh
from luikax.io.meshes.elements import determinants, locate
from tests.forward.three_d.bodies import bar, lattice

either_kind = pytest.mark.parametrize("tetrahedra", [False, True])


def sizes(groups):
    return {name: len(members) for name, members in groups.items()}


@either_kind
def test_gmsh_text_keeps_its_groups_and_takes_a_unit(tmp_path, tetrahedra):
    mesh = bar(tetrahedra=tetrahedra, size=10)
    write_mesh(tmp_path / "a.msh", mesh)
    read = read_mesh(tmp_path / "a.msh", "mm")
    np.testing.assert_allclose(read.points, mesh.points / 1000)
    assert (sizes(read.regions), sizes(read.surfaces)) == (
        sizes(mesh.regions),
        sizes(mesh.surfaces),
    )


def test_abaqus_element_sets_and_node_sets(tmp_path):
    points, cells = lattice((1, 1, 2))
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(points, 101))
    rows = [", ".join(map(str, [n, *cell + 101])) for n, cell in enumerate(cells, 7)]
    top = ", ".join(map(str, np.flatnonzero(points[:, 2] == 1) + 101))
    (tmp_path / "a.inp").write_text(
        f"*NODE\n{nodes}*ELEMENT, TYPE=C3D8, ELSET=core\n{rows[0]}\n"
        f"*ELEMENT, TYPE=C3D8, ELSET=coat\n{rows[1]}\n*NSET, NSET=top\n{top}\n"
    )
    mesh = read_mesh(tmp_path / "a.inp")
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {
        "core": [0],
        "coat": [1],
    }
    assert mesh.points[mesh.faces[mesh.surfaces["top"]], 2].tolist() == [[1, 1, 1, 1]]


def test_vtu_groups_go_by_number(tmp_path):
    mesh = bar()
    blocks = [("hexahedron", mesh.cells), ("quad", mesh.faces[mesh.surfaces["top"]])]
    data = {
        "id": [np.arange(36), np.arange(9)],
        "material": [1 + mesh.cell_regions(mesh.region_names), np.full(9, 7)],
    }
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(mesh.points, blocks, cell_data=data))
    read = read_mesh(tmp_path / "a.vtu")
    assert (sizes(read.regions), sizes(read.surfaces)) == ({"1": 18, "2": 18}, {"7": 9})


def test_a_file_that_meshio_reads_only_in_part_is_refused(tmp_path):
    mesh = bar()
    path = tmp_path / "a.vtu"
    meshio.write(path, meshio.Mesh(mesh.points, [("hexahedron", mesh.cells)]))
    text = path.read_text()
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid>")]
    path.write_text(text.replace(piece, 2 * piece))
    with pytest.raises(InputError, match="declares 72 elements, but 36"):
        read_mesh(path)


def test_med_without_h5py_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    (tmp_path / "a.med").touch()
    with pytest.raises(InputError, match="need the package h5py"):
        read_mesh(tmp_path / "a.med")


def test_a_seam_within_one_piece_draws_a_warning():
    points, cells = lattice((2, 1, 2))
    # The two upper cells get a node each where they should share one.
    top = np.intersect1d(cells[1], cells[3]).max()
    cells[3, cells[3] == top] = len(points)
    cracked = build_mesh(np.vstack([points, points[top]]) / 100, cells)
    (notice,) = check_mesh(cracked, [""], {})
    assert notice.code == "mesh_not_joined"
    assert "1 nodes that lie on others" in notice.message


def test_faces_in_no_group_belong_to_all():
    assert np.bincount(bar().face_surfaces(["top", "all"])).tolist() == [9, 9 + 4 * 12]


@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.inp", "a.med", "a.unknown"])
def test_a_damaged_file_is_bad_input(tmp_path, capsys, name):
    (tmp_path / name).write_text("$MeshFormat\nnonsense")
    with pytest.raises(InputError, match=name):
        read_mesh(tmp_path / name)
    assert capsys.readouterr() == ("", "")


@either_kind
def test_an_inverted_element_is_named_but_a_mirrored_mesh_is_fine(tetrahedra):
    points, cells = lattice((2, 2, 2), tetrahedra)
    mirrored = build_mesh(-points, cells)
    assert determinants(mirrored.points[mirrored.cells]).min() > 0
    cells[4, [0, 1]] = cells[4, [1, 0]]
    with pytest.raises(InputError, match=r"element 5 .* inverted"):
        build_mesh(points, cells)


def test_checks_name_what_is_wrong():
    assert check_mesh(bar(), [""], {"corner": [0.01, 0, 0]}) == []
    with pytest.raises(InputError, match=r"18 cells have no material \(in upper\)"):
        check_mesh(bar(), ["lower"], {})
    with pytest.raises(InputError, match=r'"far".* outside'):
        check_mesh(bar(), [""], {"far": [0.005, 0.005, 0.0105]})
    points, cells = lattice((1, 1, 1))
    loose = build_mesh(
        np.vstack([points, points + np.array([1, 0, 0])]) / 100,
        np.vstack([cells, cells + 8]),
    )
    assert [notice.code for notice in check_mesh(loose, [""], {})] == [
        "mesh_not_joined"
    ]


@either_kind
def test_refining_keeps_the_volume_the_groups_and_the_joins(tetrahedra):
    mesh = bar(tetrahedra=tetrahedra)
    finer = refine_mesh(mesh, 2)
    assert sizes(finer.regions) == {
        name: 64 * size for name, size in sizes(mesh.regions).items()
    }
    assert sizes(finer.surfaces) == {
        name: 16 * size for name, size in sizes(mesh.surfaces).items()
    }
    assert len(finer.faces) == 16 * len(mesh.faces)
    lower = determinants(finer.points[finer.cells[finer.regions["lower"]]])
    assert lower.sum() * finer.element.quadrature()[1] == pytest.approx(
        0.5e-6, rel=1e-9, abs=0
    )
    with pytest.raises(InputError, match="refine = 6"):
        refine_mesh(mesh, 6)


@either_kind
def test_points_are_found_in_distorted_cells(tetrahedra):
    mesh = bar((6, 6, 6), tetrahedra)
    corners = mesh.points[mesh.cells]
    for point in np.random.default_rng(0).uniform(0, 0.01, (20, 3)):
        cell, shapes, inside = locate(corners, point)
        assert inside
        np.testing.assert_allclose(shapes @ corners[cell], point, atol=1e-10)
