"""Chooses many elements of one degree, for a front that a few cannot follow.

A front needs narrow elements wherever it passes, so they are shared out in proportion
to how rough a coarser solve was at each place. As in `elements`, the factors affect
only the cost.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from luikax.forward.lobatto import lobatto_rule
from luikax.forward.one_d.elements import roughness_of
from luikax.forward.one_d.grid import Element, Spectrum

MOST_ELEMENTS = 1024
# The smoothest part keeps this share of the roughest part's claim to elements.
_LEAST_NEED = 0.1


def first_count_and_degree(tolerance: float) -> tuple[int, int]:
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
