"""Chooses the elements: first from the depth that drying reaches, then from a solve.

A smooth solution is best served by a higher degree, and a thin layer or a front by
splitting the element that holds it. A front that a few elements cannot follow gets many
of one degree, in proportion to how rough a coarser solve was at each place. The factors
were found by trial. They affect only the cost, since a finer grid checks every one.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from luikax.case.description import Setup
from luikax.case.formulas import plain_value
from luikax.forward.lobatto import lobatto_rule
from luikax.forward.one_d.geometry import end_surfaces
from luikax.forward.one_d.grid import SIZES, Element, Spectrum, points_in, size_for
from luikax.forward.one_d.run import first_diffusivities
from luikax.forward.symmetry import is_mirrored
from luikax.physics.air import KELVIN
from luikax.physics.equations import WATER, held_fields

GRADING = 0.2  # each element is this share of its neighbour, toward a face
_DEGREES_PER_DIGIT = 1.75
_DEGREES = (5, 14)  # the least and the most of an element that has been split
# The points of one long element crowd toward its ends, and resolve a layer down to this
# share of it. A layer is steeper at a held face, and regions have fewer points each.
_THINNEST_MILD_LAYER = 0.004
_THINNEST_STEEP_LAYER = 0.03
_LAYERS_PER_ELEMENT = 8  # grading stops at an element this many times the layer's depth
_MOST_GRADED_ELEMENTS = 16
_GROWTH = 1.4  # the next grid has at least this many times the points
_SKEWED = 0.5  # beyond this skew, the rough part of an element lies at one end
# How many times smoother the parts of an element are expected to be once it is split.
_GAIN_BY_HALVING = 12
_GAIN_AT_THE_LAYER = 8
_GAIN_BESIDE_THE_LAYER = 100
_SMOOTH_ENOUGH = 1e-3  # as a share of the roughest element at first
_BOILING_CUTS = (0.0, 0.32, 0.6, 0.84, 1.0)
MOST_ELEMENTS = 1024
# The smoothest part keeps this share of the roughest part's claim to elements.
_LEAST_NEED = 0.1


class _Candidate(NamedTuple):
    """An element that might be split."""

    element: Element
    roughness: float
    skew: float


def usual_degree(tolerance: float) -> int:
    return int(np.clip(round(-_DEGREES_PER_DIGIT * np.log10(tolerance)), *_DEGREES))


def first_elements(
    setup: Setup, parameters: Mapping[str, float], first_time: float, tolerance: float
) -> list[Element]:
    """One element for each region, graded toward a face that has a thin layer."""
    degree = usual_degree(tolerance)
    regions = range(len(setup.regions))
    elements = [Element(region, 0.0, 1.0, degree) for region in regions]
    if setup.boils and setup.shape.radial_power and len(elements) == 1:
        # The edge of the boiling zone makes one long polynomial ring at the centre.
        elements = [Element(0, *ends, _DEGREES[0]) for ends in pairwise(_BOILING_CUTS)]
    for side, surface in zip((0, -1), end_surfaces(setup, parameters), strict=True):
        if surface is None:
            continue
        depth = _penetration_depth(setup, parameters, regions[side], first_time)
        is_steep = WATER in held_fields(setup, surface) or len(regions) > 1
        if depth < (_THINNEST_STEEP_LAYER if is_steep else _THINNEST_MILD_LAYER):
            elements = _graded(elements, side, depth, degree)
    return filled(elements, max(size_for(elements), _least_size(setup, tolerance)))


def filled(elements: Sequence[Element], size: int) -> list[Element]:
    """The elements, with degrees raised in proportion to use `size` points."""
    ends = np.cumsum([element.degree + 1 for element in elements])
    counts = np.diff(np.round(ends * size / points_in(elements)), prepend=0)
    return [
        element._replace(degree=int(count) - 1)
        for element, count in zip(elements, counts, strict=True)
    ]


def next_size(elements: Sequence[Element]) -> int:
    size = size_for(elements)
    return next((larger for larger in SIZES if larger >= _GROWTH * size), 3 * size // 2)


def roughness_of(elements: Sequence[Element], spectrum: Spectrum) -> list[float]:
    """Each element's roughness, which matters less the narrower the element is."""
    last_points = np.cumsum([element.degree + 1 for element in elements]) - 1
    return [
        float(spectrum.largest[last - 1 : last + 1].max()) * element.width**0.5
        for element, last in zip(elements, last_points, strict=True)
    ]


def is_rough_inside(elements: Sequence[Element], spectrum: Spectrum) -> bool:
    """Whether the roughest part is a front, and not a layer at the end of a region."""
    worst = int(np.argmax(roughness_of(elements, spectrum)))
    skew = float(spectrum.skew[points_in(elements[: worst + 1]) - 1])
    return not any(_rough_ends(elements[worst], skew))


def split_where_rough(
    elements: Sequence[Element], spectrum: Spectrum, degree: int, size: int
) -> list[Element]:
    """Elements for a grid of `size` points, split where the solution was roughest."""
    last_points = np.cumsum([element.degree + 1 for element in elements]) - 1
    skews = spectrum.skew[last_points].tolist()
    candidates = list(
        map(_Candidate, elements, roughness_of(elements, spectrum), skews)
    )
    smooth_enough = _SMOOTH_ENOUGH * max(each.roughness for each in candidates)

    while True:
        worst = int(np.argmax([each.roughness for each in candidates]))
        parts = _parts_of(candidates[worst], degree)
        more = [*candidates[:worst], *parts, *candidates[worst + 1 :]]
        is_full = points_in([each.element for each in more]) > size
        if is_full or candidates[worst].roughness <= smooth_enough:
            return filled([each.element for each in candidates], size)
        candidates = more


def _parts_of(candidate: _Candidate, least_degree: int) -> list[_Candidate]:
    """Cut a layer off the end of a region, or else cut the element in half."""
    element, roughness, skew = candidate
    is_rough_at_start, is_rough_at_end = _rough_ends(element, skew)
    if not is_rough_at_end and not is_rough_at_start:
        halves = _split(element, 0.5, max(least_degree, 2 * element.degree // 3))
        return [_Candidate(half, roughness / _GAIN_BY_HALVING, 0.0) for half in halves]

    degree = max(least_degree, element.degree // 2)
    if is_rough_at_end:
        rest, layer = _split(element, 1 - GRADING, degree)
    else:
        layer, rest = _split(element, GRADING, degree)
    parts = [
        _Candidate(layer, roughness / _GAIN_AT_THE_LAYER, skew),
        _Candidate(rest, roughness / _GAIN_BESIDE_THE_LAYER, 0.0),
    ]
    return sorted(parts, key=lambda part: part.element.start)


def _rough_ends(element: Element, skew: float) -> tuple[bool, bool]:
    """Whether an element is rough at the start of its region, and at the end."""
    return skew < -_SKEWED and element.start == 0, skew > _SKEWED and element.end == 1


def _split(element: Element, share: float, degree: int) -> list[Element]:
    cut = element.start + share * element.width
    return [
        element._replace(end=cut, degree=degree),
        element._replace(start=cut, degree=degree),
    ]


def _graded(
    elements: list[Element], side: int, depth: float, degree: int
) -> list[Element]:
    """Split the first element (`side` 0) or the last (−1) until it suits the depth."""
    while (
        elements[side].width > _LAYERS_PER_ELEMENT * depth
        and len(elements) < _MOST_GRADED_ELEMENTS
    ):
        if side == 0:
            elements = [*_split(elements[0], GRADING, degree), *elements[1:]]
        else:
            elements = [*elements[:-1], *_split(elements[-1], 1 - GRADING, degree)]
    return elements


def _least_size(setup: Setup, tolerance: float) -> int:
    """The fewest points with which a smooth case usually meets a tolerance.

    A deep bed starts with fewer, since it has a matrix to invert in every layer. So
    does a network at a loose tolerance, since it is run at every point. Heat from
    within leaves no thin layer at a face.
    """
    if tolerance < 1e-5:
        return 40
    laws = (law for each in setup.regions for law in vars(each.material).values())
    if tolerance >= 2e-4 and any(getattr(law, "arrays", None) for law in laws):
        return 12
    if tolerance >= 2e-4 and setup.heating is not None:
        return 16
    if setup.layers > 1:
        return 20
    return 24 if tolerance >= 2e-4 else 28


def _penetration_depth(
    setup: Setup, parameters: Mapping[str, float], region: int, time: float
) -> float:
    """The depth √(D t) at the start, as a share of the region.

    It is NaN where it cannot be told.
    """
    interfaces = [part.end for part in setup.regions[:-1] if part.end is not None]
    edges = [plain_value(edge, parameters) for edge in (*interfaces, setup.size[0])]
    start, end = [0.0, *edges][region : region + 2]
    D = _first_diffusivity(setup, parameters, region)
    if start is None or end is None or end <= start or D is None or not D > 0:
        return np.nan
    width = (end - start) / 2 if is_mirrored(setup, parameters) else end - start
    return (D * time) ** 0.5 / width


def _first_diffusivity(
    setup: Setup, parameters: Mapping[str, float], region: int
) -> float | None:
    """A region's D at the start. JAX must compile, so it is asked only if needed."""
    material = setup.regions[region].material
    start = setup.start_of(region)
    if material.has_potentials or "humidity" in start:
        return float(np.asarray(first_diffusivities(setup, dict(parameters)))[region])
    T = plain_value(start["temperature"], parameters)
    X = plain_value(start["moisture"], parameters)
    if T is None or X is None:
        return None
    names = {**parameters, "T": T, "TK": T + KELVIN, "X": X}
    return plain_value(material.diffusivity, names)


def first_count_and_degree(tolerance: float, boils: bool = False) -> tuple[int, int]:
    """Those of a first banded grid. Boiling leaves kinks, but no steep front."""
    if boils:
        return 16, 4
    return (64, 4) if tolerance >= 1e-6 else (32, 6)


def halved(elements: Sequence[Element]) -> list[Element]:
    halves = []
    for element in elements:
        middle = element.start + element.width / 2
        halves += [element._replace(end=middle), element._replace(start=middle)]
    return halves


def shared_out(
    elements: Sequence[Element], spectrum: Spectrum | None, count: int, degree: int
) -> list[Element]:
    """`count` elements, with at least one in each region.

    With no spectrum they are spread as the points of these elements are.
    """
    roughness = np.ones(len(elements))
    if spectrum is not None:
        roughness = np.array(roughness_of(elements, spectrum))
    needs = (roughness / max(roughness.max(), np.finfo(float).tiny)) ** (1 / degree)
    regions = range(elements[-1].region + 1)
    # In each region: the edges of small cells, and how many elements each cell claims.
    edges: list[list[float]] = [[0.0] for _ in regions]
    claims: list[list[float]] = [[0.0] for _ in regions]
    for element, need in zip(elements, np.fmax(needs, _LEAST_NEED), strict=True):
        # The points of a long element crowd toward its ends, and that is kept.
        cells = element.degree if element.degree > degree else 1
        shares = lobatto_rule(cells).points[1:] if cells > 1 else np.ones(1)
        edges[element.region] += list(element.start + element.width * shares)
        claims[element.region] += [need * element.degree / cells] * cells

    totals = np.cumsum([sum(own) for own in claims])
    spare = count - len(regions)
    counts = 1 + np.diff(np.round(spare * totals / totals[-1]), prepend=0).astype(int)
    found = []
    for region in regions:
        claimed = np.cumsum(claims[region])
        even = np.linspace(0, claimed[-1], counts[region] + 1)
        cuts = [*np.interp(even[:-1], claimed, edges[region]).tolist(), 1.0]
        found += [Element(region, start, end, degree) for start, end in pairwise(cuts)]
    return found
