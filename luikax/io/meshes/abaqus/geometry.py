"""The data lines of *Node, *Element, *System and *Instance."""

import re

import numpy as np

from luikax.errors import InputError
from luikax.io.meshes.abaqus.keywords import KeywordBlock
from luikax.io.meshes.elements import Connectivity, Labels, Point, Points
from luikax.io.meshes.parsing import starts_of

# A type's name is a family, its number of nodes, and letters for its formulation.
# The families are those for stress, heat, convection, acoustics, flow and so on.
_SOLID_TYPE = re.compile(r"(?:(?:C|DC|DCC|AC|EC|EMC|F|FC|Q|QC)3D|SC|CSS)(\d+)[A-Z]*")
_SOLID_SHAPES = {
    4: "tetra",
    10: "tetra",
    8: "hexahedron",
    20: "hexahedron",
    27: "hexahedron",
    5: "pyramid",
    13: "pyramid",
    6: "wedge",
    15: "wedge",
}
# Plane, axisymmetric, shell, membrane and rigid elements, all of which can name faces.
_PLANE_TYPE = re.compile(
    r"(?:CPS|CPE|CPEG|CAX|CGAX|DCAX|DC2D|DCC2D|AC2D|S|DS|STRI|M3D|SFM3D|R3D)"
    r"([34689])[A-Z]*5?"
)
_PLANE_SHAPES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
# Trusses, beams, springs, masses and the like, which have neither volume nor faces.
_THIN_TYPE = re.compile(
    r"(?:T[23]D|B[23]|DC1D|DCC1D|PIPE|ELBOW|FRAME|R2D|RB[23]D|CONN|SPRING|DASHPOT"
    r"|MASS|ROTARYI|HEATCAP|DCOUP|D?GAP|JOINT)\w*|D"
)
MOST_NODE_FIELDS = 7  # a label, three coordinates, and a shell's normal


def read_nodes(block: KeywordBlock) -> tuple[Labels, Points]:
    """The labels and the points. A coordinate that is left out is 0."""
    block.allow_only("NSET", "INPUT", "SYSTEM")
    if block.parameters.get("SYSTEM", "R").upper() != "R":
        raise InputError(
            f"{block.place}: SYSTEM={block.parameters['SYSTEM']} is not read. "
            "Give the nodes in Cartesian coordinates."
        )
    values, lengths = block.numbers(float)
    starts = starts_of(lengths)
    wrong = (lengths < 2) | (lengths > MOST_NODE_FIELDS)
    if wrong.any():
        raise InputError(
            f"{block.place}: the line of node {values[starts[wrong][0]]:.0f} is not a "
            "number and three coordinates. Give one node on each line."
        )
    points = np.zeros((len(starts), 3))
    for axis in range(3):
        given = lengths > 1 + axis
        points[given, axis] = values[starts[given] + 1 + axis]
    return values[starts], points


def read_elements(block: KeywordBlock) -> tuple[str, Labels, Connectivity]:
    """The shape, the labels, and the labels of each element's nodes."""
    block.allow_only("TYPE", "ELSET", "INPUT")
    kind = block.required("TYPE").upper()
    if _THIN_TYPE.fullmatch(kind):
        # Only their labels are needed, for the sets that list them.
        labels = re.findall(r"(?m)^[ \t]*(\d{1,18})[ \t]*,", block.data)
        return "line", np.array(labels, int), np.zeros((len(labels), 0), int)

    shape, node_count = _element_type(kind, block)
    values, lengths = block.numbers(int)
    # An element may go on over several lines, but must end where a line does.
    width = 1 + node_count
    starts = np.arange(0, len(values), width)
    broken = starts[~np.isin(starts + width, np.cumsum(lengths))]
    if broken.size:
        raise InputError(
            f"{block.place}: element {values[broken[0]]} does not have the "
            f"{node_count} nodes of a {kind}. Correct its line, or the type."
        )
    rows = values.reshape(-1, width)
    return shape, rows[:, 0], rows[:, 1:]


def _element_type(kind: str, block: KeywordBlock) -> tuple[str, int]:
    for pattern, shapes in ((_SOLID_TYPE, _SOLID_SHAPES), (_PLANE_TYPE, _PLANE_SHAPES)):
        found = pattern.fullmatch(kind)
        if found and int(found[1]) in shapes:
            return shapes[int(found[1])], int(found[1])
    raise InputError(
        f"{block.place}: elements of the type {kind} are not read. Use solid "
        "tetrahedra or hexahedra, such as C3D4, C3D8 or DC3D8."
    )


def from_local_system(points: Points, system: KeywordBlock) -> Points:
    """Global coordinates, for points that follow a *System.

    Its data are the origin, a point on the local x axis, and a point in the local xy
    plane. With no third point the z axis stays as it is, and with no data so does all.
    """
    system.allow_only()
    rows = system.rows(float)
    if not rows:
        return points
    lengths = [len(row) for row in rows]
    if lengths == [3]:
        return points + rows[0]
    if lengths not in ([6], [6, 3]):
        raise InputError(
            f"{system.place}: give the origin and a point on the x axis on one line, "
            "and a point in the xy plane on the next."
        )
    origin = rows[0][:3]
    along_x = rows[0][3:] - origin
    if len(rows) == 2:
        z_axis = _direction(np.cross(along_x, rows[1] - origin), system)
    else:
        z_axis = np.array([0.0, 0.0, 1.0])
    y_axis = _direction(np.cross(z_axis, along_x), system)
    return origin + points @ np.array([np.cross(y_axis, z_axis), y_axis, z_axis])


def place_instance(points: Points, instance: KeywordBlock) -> Points:
    """Translate a part's points and then rotate them, as an *Instance says.

    Its first line is the translation. Its second is two points on the axis and the
    angle in degrees, by the right-hand rule.
    """
    rows = instance.rows(float)
    lengths = [len(row) for row in rows]
    if not rows:
        return points
    if lengths[0] > 3 or lengths[1:] not in ([], [7]):
        raise InputError(
            f"{instance.place}: give a translation (3 numbers) on the first line, and "
            "any rotation (two points and an angle, 7 numbers) on the second."
        )
    points = points + np.pad(rows[0], (0, 3 - lengths[0]))
    if len(rows) == 1 or rows[1][6] == 0:
        return points
    origin = rows[1][:3]
    axis = _direction(rows[1][3:6] - origin, instance)
    angle = np.radians(rows[1][6])
    # Rodrigues' formula.
    arms = points - origin
    along = np.outer(arms @ axis, axis)
    across = (arms - along) * np.cos(angle) + np.cross(axis, arms) * np.sin(angle)
    return origin + along + across


def _direction(vector: Point, block: KeywordBlock) -> Point:
    length = np.linalg.norm(vector)
    if not 0 < length < np.inf:
        raise InputError(f"{block.place}: its points define no axis. Move them apart.")
    return vector / length
