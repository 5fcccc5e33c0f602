"""Abaqus input files, written here in the layouts that people and programs use."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import luikax
from luikax.errors import InputError
from luikax.io.meshes import read_mesh
from tests.io.meshes.support import case_on, geometry, known_bar, warning_codes

# Four bricks in a column. Nodes 1 to 4 are at the bottom, and 17 to 20 at the top.
NODES = "*Node\n" + "".join(
    f"{4 * level + corner}, {x}., {y}., {2 * level}.\n"
    for level in range(5)
    for corner, (x, y) in enumerate([(0, 0), (4, 0), (4, 4), (0, 4)], 1)
)
BRICKS = [
    ", ".join(map(str, [number, *range(4 * number - 3, 4 * number + 5)])) + "\n"
    for number in (1, 2, 3, 4)
]
ELEMENTS = "*Element, type=C3D8\n" + "".join(BRICKS)
TOP = "*Nset, nset=top\n17, 18, 19, 20\n"
UPPER = "*Elset, elset=upper\n3, 4\n"
COLUMN = NODES + ELEMENTS + UPPER + TOP


def part(name, body):
    return f"*Part, name={name}\n{body}*End Part\n"


def instance(name, of, placement=""):
    return f"*Instance, name={name}, part={of}\n{placement}*End Instance\n"


def assembly(*contents):
    return f"*Assembly, name=A\n{''.join(contents)}*End Assembly\n"


@pytest.fixture
def write(tmp_path):
    def written(text, name="a.inp"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def assert_is_the_column(mesh):
    expected = known_bar().geometry()
    found = geometry(mesh, ["upper"], ["top"])
    assert found["cells"] == expected["cells"]
    assert found["regions"]["upper"] == expected["regions"]["upper"]
    assert found["surfaces"]["top"] == expected["surfaces"]["top"]


LAYOUTS = {
    "plain": COLUMN,
    "a set on the second block": (
        f"{NODES}*Element, type=C3D8\n{BRICKS[0]}{BRICKS[1]}"
        f"*Element, type=C3D8, elset=upper\n{BRICKS[2]}{BRICKS[3]}{TOP}"
    ),
    "a set of sets": COLUMN.replace(
        UPPER, "*Elset, elset=a\n3\n*Elset, elset=b\n4\n*Elset, elset=upper\nA, b\n"
    ),
    "a set of a set over two blocks": (
        f"{NODES}*Element, type=C3D8\n{''.join(BRICKS[:3])}*Element, type=C3D8\n"
        f"{BRICKS[3]}*Elset, elset=a\n3, 4\n*Elset, elset=upper\na\n{TOP}"
    ),
    "a set that grows": COLUMN.replace(
        "upper\n3, 4", "upper\n3\n*Elset,elset=UPPER\n4"
    ),
    "generate": COLUMN.replace("upper\n3, 4", "upper, generate\n3, 4, 1"),
    "a continued keyword": COLUMN.replace("upper\n3, 4", "upper,\n generate\n3, 9"),
    "lower case": COLUMN.lower(),
    "two blocks of nodes": COLUMN.replace("\n9, 0.", "\n*NODE, NSET=more\n9, 0."),
    "comments": COLUMN.replace("\n", "\n** 1, 2, 3\n"),
    "Fortran's exponents": COLUMN.replace("4.", "0.4D+01"),
    "a surface by face": COLUMN.replace(TOP, "*Surface, name=top\n4, S2\n"),
    "a surface by nodes": COLUMN.replace("nset=top", "nset=n")
    + "*Surface, name=top, type=NODE\nn, 1.\n",
    "a shell as a surface": COLUMN.replace(
        TOP, "*Element, type=DS4, elset=top\n9, 17, 18, 19, 20\n"
    ),
    "a local system": COLUMN.replace(
        "17, 0., 0., 8.\n",
        "*System\n1, 1, 8, 1, 2, 8\n*Node\n17, -1, 1, 0\n*System\n*Node\n",
    ),
    "a whole analysis": f"*Heading\n1, a title\n{COLUMN}*Material, name=m\n*Density\n"
    "1.,\n*Step\n*Node Output\nNT\n*Element Output\nHFL\n*Node Print\n*End Step\n",
    "a part with no assembly": part("P", COLUMN),
    "a part that is not used": part("P", COLUMN)
    + part("Q", COLUMN)
    + assembly(instance("I", "p")),
    "sets of the assembly": part("P", NODES + ELEMENTS + "*Elset, elset=a\n3\n")
    + assembly(
        instance("P-1", "P"),
        "*Elset, elset=b, instance=P-1\n4,\n*Elset, elset=upper\nP-1.a, b\n",
        "*Surface, type=ELEMENT, name=top\nP-1.4, S2\n",
    ),
    "a mesh in its instance": part("P", "") + assembly(instance("I", "P", COLUMN)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_column(write, layout):
    path = write(LAYOUTS[layout])
    assert_is_the_column(read_mesh(path))
    assert warning_codes(path) == []


@pytest.mark.parametrize("kind", ["DC3D8", "C3D8T", "c3d8r", "C3D8RHT", "DCC3D8D"])
def test_thermal_and_coupled_elements(write, kind):
    assert_is_the_column(read_mesh(write(COLUMN.replace("C3D8", kind))))


def test_included_files(write):
    write(NODES.removeprefix("*Node\n"), "mesh/nodes.txt")
    write(f"{ELEMENTS}*Include, input=sets.inp\n", "mesh/cells.inp")
    write(UPPER + TOP, "mesh/sets.inp")
    main = '*Node, input=../mesh/nodes.txt\n*INCLUDE, INPUT="..\\mesh\\cells.inp"\n'
    assert_is_the_column(read_mesh(write(main, "job/a.inp")))


def test_an_instance_is_translated_and_then_rotated(write):
    # A quarter turn about the line x = 10, y = 0 takes (x, y) to (10 - y, x - 10).
    placement = "20., 0., 1.\n10., 0., 0., 10., 0., 5., 90.\n"
    mesh = read_mesh(write(part("P", COLUMN) + assembly(instance("I", "P", placement))))
    np.testing.assert_allclose(mesh.points.min(axis=0), [6, 10, 1])
    np.testing.assert_allclose(mesh.points.max(axis=0), [10, 14, 9])


def test_every_instance_is_in_the_body_and_the_result_warns_of_the_joint(write):
    instances = assembly(instance("low", "P"), instance("high", "Q", "0, 0, 8\n"))
    path = write(part("P", NODES + ELEMENTS) + part("Q", COLUMN) + instances)
    case = case_on(
        path, "high.top", as_drawn=True, regions={"upper": {"density": 2000}}
    )
    result = luikax.simulate(case)
    # 192 mm³ at 1,000 kg/m³ and 64 mm³ at 2,000, with as much water again.
    assert result.readings["mass"][0] == pytest.approx(0.640e-3)
    assert "mesh_not_joined" in [notice.code for notice in result.warnings]


def test_second_order_elements_give_their_corners_and_a_warning(write):
    corners = np.array([[0, 0, 0], [4, 0, 0], [0, 4, 0], [0, 0, 4]])
    edges = [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]
    points = np.vstack([corners, corners[edges].mean(axis=1)])
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(points, 1))
    path = write(
        f"*Node\n{nodes}*Element, type=DC3D10\n1, 1, 2, 3, 4, 5, 6, 7,\n8, 9, 10\n"
        "*Element, type=CPS6, elset=top\n2, 2, 3, 4, 6, 10, 9\n"
    )
    mesh = read_mesh(path)
    assert mesh.points.tolist() == corners.tolist()
    assert sorted(mesh.faces[mesh.surfaces["top"]].ravel()) == [1, 2, 3]
    assert warning_codes(path) == ["mesh_order"]


def test_a_node_set_that_may_span_unmeant_faces_draws_a_warning_when_used(write):
    both_ends = "*Nset, nset=ends, generate\n1, 8\n"
    brick = f"{NODES}*Element, type=C3D8\n{BRICKS[0]}"
    path = write(brick + both_ends + "*Nset, nset=top\n5, 6, 7, 8\n")
    assert warning_codes(path, "ends") == ["mesh_node_set"]
    assert warning_codes(path, "top") == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COLUMN + "*Ngen\n1, 17, 4\n", r"line 31: \*Ngen changes the mesh"),
        (COLUMN + "*Tie, name=t\na, b\n", r"\*Tie changes the mesh"),
        (COLUMN + "*Elemnt, type=C3D8\n", r"Did you mean \*Element"),
        (COLUMN.replace("*Node", "*Node, system=C"), "SYSTEM=C is not read"),
        (COLUMN.replace("C3D8", "C3D8, offset=4"), "OFFSET is not read"),
        (COLUMN.replace("C3D8", "COH3D8"), "COH3D8 are not read"),
        (COLUMN + "*Element, type=C3D6\n5, 1, 2, 3, 5, 6, 7\n", "hexahedron and wedge"),
        (COLUMN.replace(", 19, 20\n*El", "\n*El"), "element 4 does not have the 8"),
        (COLUMN.replace("upper\n3, 4", "upper\n3, 5"), "element 5, which is not"),
        (COLUMN.replace("upper\n3, 4", "upper\nrest"), 'no element set "rest"'),
        (COLUMN + "*Node\n1, 9, 9, 9\n", "node 1 is defined twice"),
        (COLUMN.replace("8.\n", "<height>\n"), "expected numbers"),
        (COLUMN + "*Include, input=gone.inp\n", '"gone.inp" does not exist'),
        (COLUMN + "*Include, input=a.inp\n", "includes itself"),
        (part("P", COLUMN) + part("Q", COLUMN), r"2 parts and no \*Instance"),
        (part("P", COLUMN) + assembly(instance("I", "Q")), 'no part "Q"'),
        ("*Part, name=P\n" + COLUMN, r"no \*End Part"),
    ],
    ids=lambda text: text[-20:],
)
def test_what_is_not_read_is_refused_by_name(write, text, message):
    with pytest.raises(InputError, match=rf"a\.inp.*{message}"):
        read_mesh(write(text))


@pytest.mark.parametrize(
    ("definition", "reason"),
    [
        ("*Surface, name=s, combine=UNION\ntop, top\n", "COMBINE, which is not read"),
        ("*Surface, name=s\n4, S7\n", 'the side "S7"'),
        ("*Surface, name=s\n2, S2\n", "lies inside the body"),
        ("*Nset, nset=s\n17, 18, 19\n", "no whole face"),
    ],
)
def test_a_surface_that_cannot_be_used_stops_only_its_user(write, definition, reason):
    path = write(COLUMN + definition)
    assert warning_codes(path, "top") == []
    with pytest.raises(InputError, match=rf"\[surfaces\] s: .*{reason}"):
        case_on(path, "s")


def random_layout(bar, rng):
    """The bar under random labels, in random blocks, spacing and letter case."""
    node_labels = rng.sample(range(1, 900), len(bar.points))
    cell_labels = rng.sample(range(1, 900), len(bar.cells))
    comma = rng.choice([",", ", ", " ,\t"])
    spell = rng.choice([str.upper, str.lower, str.title])
    shift = np.array([rng.randint(-9, 9) for _ in range(3)]) * rng.choice([0, 1])
    lines = []

    def keyword(word, **parameters):
        settings = [f"{spell(key)}={value}" for key, value in parameters.items()]
        lines.append(comma.join([f"*{spell(word)}", *settings]))

    def data(fields, per_line=16):
        for start in range(0, len(fields), per_line):
            goes_on = start + per_line < len(fields) or rng.random() < 0.2
            line = comma.join(map(str, fields[start : start + per_line]))
            lines.append(line + ("," if goes_on else ""))
            lines.extend(rng.choice([[], [], [], [""], ["** 5, 6"]]))

    def blocks(count):
        order = rng.sample(range(count), count)
        return np.array_split(order, rng.randint(1, 3))

    if shift.any():
        keyword("part", name="P")
    for block in blocks(len(bar.points)):
        keyword("node")
        for node in block:
            data([node_labels[node], *(bar.points[node] - shift)])
    for block in blocks(len(bar.cells)):
        kind = rng.choice(["C3D{}", "DC3D{}", "C3D{}T"]).format(bar.cells.shape[1])
        keyword("element", type=spell(kind))
        for cell in block:
            nodes = [node_labels[node] for node in bar.cells[cell]]
            data([cell_labels[cell], *nodes], rng.choice([4, 16]))
    keyword("elset", elset="skin")
    data([cell_labels[cell] for cell in bar.regions["skin"]], rng.randint(1, 16))
    keyword("elset", elset="upper")
    rest = np.setdiff1d(bar.regions["upper"], bar.regions["skin"])
    data([spell("skin"), *(cell_labels[cell] for cell in rest)], rng.randint(1, 16))
    for name, sides in bar.sides.items():
        if rng.random() < 0.5:
            keyword("nset", nset=name)
            data([node_labels[node] for node in np.unique(bar.faces(name))])
        else:
            keyword("surface", name=name, type=spell("element"))
            for cell, side in sides:
                data([cell_labels[cell], spell(f"s{side}")])
    if shift.any():
        keyword("end part")
        keyword("assembly", name="A")
        keyword("instance", name="I", part="P")
        data(shift.tolist())
        keyword("end instance")
        keyword("end assembly")
    return rng.choice(["\n", "\r\n"]).join(lines)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.randoms(use_true_random=True), st.booleans(), st.integers(1, 2))
def test_a_bar_in_any_layout_comes_back(tmp_path_factory, rng, tetrahedra, width):
    bar = known_bar((width, 1, 4), tetrahedra)
    path = tmp_path_factory.getbasetemp() / "layout.inp"
    path.write_bytes(random_layout(bar, rng).encode())
    assert geometry(read_mesh(path), bar.regions, bar.sides) == bar.geometry()


@pytest.mark.parametrize(
    ("name", "comment", "encoding"),
    [
        ("côté", "Maße in mm", "latin-1"),
        ("H₂O", "上面", "utf-8"),
        ("côté", "上面", "utf-8-sig"),
        ("côté", "上面", "utf-16"),
        ("top", "上面、下面", "shift_jis"),
        ("top", "Поверхность", "cp1251"),
    ],
)
def test_names_and_comments_in_other_alphabets(tmp_path, name, comment, encoding):
    text = f"** {comment}\n{NODES}{ELEMENTS}{TOP.replace('top', name)}"
    (tmp_path / "a.inp").write_bytes(text.encode(encoding))
    assert read_mesh(tmp_path / "a.inp").surface_names == (name,)
