"""Chooses the spectral elements along each axis of a box or a disc.

Each element holds a polynomial of degree 4, by its values at the Gauss–Lobatto points.
These are the points of the quadrature too, so the mass matrix is diagonal.

Drying starts in a thin layer under an open face, so the elements are graded. At a
distance x from such a face, and at a level n of refinement, their width is about

    min(first × 0.5ⁿ + 1.6 × 0.75ⁿ x, widest × 0.75ⁿ).

All lengths here are shares of the axis. Along a disc's radius the weights carry the
circumference, and the element at the centre has the rule that suits that.
"""

from dataclasses import dataclass, replace

import jax
import numpy as np
from jaxtyping import Float

from luikax.case.description import Setup, Surface
from luikax.forward.lobatto import lobatto_rule
from luikax.physics.values import register
from luikax.runtime.compiler import WITH_ANY_SHAPES

DEGREE = 4
RULE = lobatto_rule(DEGREE)

# The first element spans this many depths of diffusion at the first reading.
FIRST_DEPTHS = 2
# A layer that is thinner than this share of the depth at the last reading holds too
# little of the change to matter.
THINNEST_SHARE = 0.03
# A front that moves inwards gains little from thin elements at the face.
THINNEST_SHARE_WITH_FRONT = 0.2
# Whatever the diffusivity, which may start at 0.
THINNEST_ELEMENT = 1e-5
# A smooth profile needs few elements, but a front needs them wherever it passes.
WIDEST_ELEMENT = 0.7
WIDEST_ELEMENT_WITH_FRONT = 0.3
# How fast the width grows with the distance from a face.
GRADING = 1.6
# From one level to the next. The error is greatest at the faces.
SHRINK_AT_FACE = 0.5
SHRINK_INSIDE = 0.75
# Where the width is sampled on each half of an axis, finely enough for any element.
HALF_SAMPLES = np.geomspace(1e-9, 0.5, 400)

# How far moisture, and then heat, diffuse: by the first reading, and by the last.
Depths = Float[np.ndarray, "*directions 2 2"]


@dataclass(frozen=True)
class Axis:
    """One direction of a box, from 0 to 1. If mirrored, from a face to the middle.

    Its points are the nodes of each element in turn, so a shared node is two points.
    """

    direction: int
    mirrored: bool
    radial_power: int
    # At its two ends. None is sealed.
    surfaces: tuple[int | None, int | None]
    edges: Float[np.ndarray, " elements+1"]
    positions: Float[np.ndarray, " nodes"]
    # The share of the body that each node stands for.
    lengths: Float[np.ndarray, " nodes"]
    # Of the quadrature.
    weights: Float[np.ndarray, " points"]
    # From the values at the nodes to the value, and to the slope, at each point.
    to_values: Float[np.ndarray, "points nodes"]
    to_slopes: Float[np.ndarray, "points nodes"]


register(Axis, "direction", "mirrored", "radial_power", "surfaces")
WITH_ANY_SHAPES.add(Axis)


def box_axes(
    setup: Setup,
    size: Float[np.ndarray, " directions"],
    depths: Depths,
    level: int,
    *,
    use_symmetry: bool,
) -> tuple[Axis, ...]:
    """An axis for each direction in which the solution varies.

    `use_symmetry` takes the material and the start to be the same everywhere.
    """
    front = _may_have_front(setup)
    widest = WIDEST_ELEMENT_WITH_FRONT if front else WIDEST_ELEMENT
    axes = []
    for direction in range(len(size)):
        ends = setup.shape.ends[2 * direction : 2 * direction + 2]
        low, high = (None if face is None else setup.surface_on(face) for face in ends)
        mirrored = False
        if use_symmetry:
            low = _if_open(setup, low)
            high = _if_open(setup, high)
            if low is None and high is None:
                continue  # between two sealed faces nothing varies
            if low is not None and high is not None:
                mirrored = _same_conditions(setup.surfaces[low], setup.surfaces[high])
        length = size[direction]
        if mirrored:
            # Nothing crosses the middle plane.
            high = None
            length = length / 2
        first = _width_at_face(setup, low, depths[direction] / length, front)
        last = _width_at_face(setup, high, depths[direction] / length, front)
        edges = _graded_edges(first, last, widest, level)
        power = setup.shape.radial_power if direction == 0 else 0
        axes.append(_axis(direction, mirrored, power, (low, high), edges))
    return tuple(axes)


def _if_open(setup: Setup, index: int | None) -> int | None:
    """A surface's index, or None if nothing that the model solves crosses it."""
    if index is None:
        return None
    surface = setup.surfaces[index]
    heated = surface.passes_heat and setup.is_coupled
    return index if heated or surface.passes_water else None


def _same_conditions(one: Surface, other: Surface) -> bool:
    numbers, structure = jax.tree.flatten(replace(one, name=""))
    other_numbers, other_structure = jax.tree.flatten(replace(other, name=""))
    if repr(structure) != repr(other_structure):
        return False
    return all(map(np.array_equal, numbers, other_numbers))


def _may_have_front(setup: Setup) -> bool:
    """Whether a diffusivity that varies with X may send a front through the body.

    It takes a surface that loses vapour, which lets the body stay wet for long.
    """
    vapour = any(surface.passes_vapour for surface in setup.surfaces)
    return vapour and "X" in setup.regions[0].material.diffusivity.names


def _width_at_face(
    setup: Setup, index: int | None, depths: Depths, front: bool
) -> float:
    """An element's width at a face: about the layer that the first reading sees."""
    if index is None:
        return np.inf
    surface = setup.surfaces[index]
    of_moisture, of_heat = depths
    early, late = of_moisture if surface.passes_water else of_heat
    share = THINNEST_SHARE
    if front and not surface.holds_water:
        share = THINNEST_SHARE_WITH_FRONT
    return max(FIRST_DEPTHS * early, share * min(late, 1.0), THINNEST_ELEMENT)


def _graded_edges(
    first: float, last: float, widest: float, level: int
) -> Float[np.ndarray, " elements+1"]:
    """Edges that cut ∫ dx / width into equal parts, for the width given above."""
    at_face = SHRINK_AT_FACE**level
    inside = SHRINK_INSIDE**level
    x = np.concatenate([[0], HALF_SAMPLES, 1 - HALF_SAMPLES[-2::-1], [1]])
    from_low = first * at_face + GRADING * inside * x
    from_high = last * at_face + GRADING * inside * (1 - x)
    density = 1 / np.minimum(np.minimum(from_low, from_high), widest * inside)
    trapezia = np.diff(x) * (density[1:] + density[:-1]) / 2
    integral = np.append(0, np.cumsum(trapezia))

    fewest = 1
    if level > 0:
        # Each level has at least one element more than the level before.
        fewest = len(_graded_edges(first, last, widest, level - 1))
    elements = max(round(integral[-1]), fewest)
    return np.interp(np.linspace(0, integral[-1], elements + 1), integral, x)


def _axis(
    direction: int,
    mirrored: bool,
    radial_power: int,
    surfaces: tuple[int | None, int | None],
    edges: Float[np.ndarray, " elements+1"],
) -> Axis:
    widths = np.diff(edges)
    nodes = point_nodes(len(widths))
    to_values = np.eye(nodes[-1] + 1)[nodes]
    points = np.repeat(edges[:-1], DEGREE + 1) + np.kron(widths, RULE.points)
    weights = np.kron(widths, RULE.weights) * points**radial_power
    slopes = np.kron(np.diag(1 / widths), RULE.slopes)

    first = slice(DEGREE + 1)
    first_rule = lobatto_rule(DEGREE, radial_power)
    points[first] = widths[0] * first_rule.points
    weights[first] = widths[0] ** (radial_power + 1) * first_rule.weights
    slopes[first, first] = first_rule.slopes / widths[0]
    weights *= radial_power + 1
    return Axis(
        direction=direction,
        mirrored=mirrored,
        radial_power=radial_power,
        surfaces=surfaces,
        edges=edges,
        positions=np.append(points.reshape(-1, DEGREE + 1)[:, :-1], 1.0),
        lengths=weights @ to_values,
        weights=weights,
        to_values=to_values,
        to_slopes=slopes @ to_values,
    )


def basis(radial_power: int) -> Float[np.ndarray, "powers shapes"]:
    """The coefficients of an element's shape functions, the highest power first."""
    return np.linalg.inv(np.vander(lobatto_rule(DEGREE, radial_power).points))


def point_nodes(elements: int) -> np.ndarray:
    """The node at each point of an axis."""
    first_nodes = DEGREE * np.arange(elements)
    return np.add.outer(first_nodes, np.arange(DEGREE + 1)).ravel()
