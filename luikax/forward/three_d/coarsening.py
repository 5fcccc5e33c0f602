"""Clusters strongly linked nodes, so that a preconditioner can reach across a mesh.

Each node pairs with the neighbour to which its link is strongest. The pairs are then
nodes themselves, linked by the sums of their members' links, and pair again. This is
pairwise aggregation, as in Notay (2010), Electronic Transactions on Numerical Analysis
37.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Integer

# From one level to the next, so that a cluster has about 2 × 2 × 2 parts.
PAIRINGS = 3
# Of seeking mutual choices. Few nodes are still free after these.
PAIRING_ROUNDS = 4
# Strengths are disturbed by this share, since on a regular mesh all of them are equal.
TIE_BREAK = 1e-3

Labels = Integer[np.ndarray, " nodes"]


class LinkGraph(NamedTuple):
    """A graph in which every link is listed twice, once from each of its ends."""

    near: Integer[np.ndarray, " links"]
    far: Integer[np.ndarray, " links"]
    weights: Float[np.ndarray, " links"]


class Clusters(NamedTuple):
    """The clusters of all levels, numbered on from the nodes."""

    of_nodes: Integer[np.ndarray, "levels nodes"]
    # For each node and then each cluster, the next larger cluster that holds it. The
    # largest has a number past the last.
    parents: Integer[np.ndarray, " members"]


def cluster_nodes(graph: LinkGraph, nodes: int) -> Clusters:
    """Ever larger clusters, until one holds every node."""
    labels = np.arange(nodes)
    count = nodes
    first_number = nodes
    levels = []
    parents = []
    while count > 1:
        parent = np.arange(count)
        for _ in range(PAIRINGS):
            pair = _pairs(graph, count)
            parent = pair[parent]
            count = pair.max() + 1
            graph = _between_pairs(graph, pair, count)
        labels = parent[labels]
        levels.append(first_number + labels)
        parents.append(first_number + parent)
        first_number += count
    return Clusters(
        of_nodes=np.array(levels), parents=np.concatenate([*parents, [first_number]])
    )


def _between_pairs(graph: LinkGraph, pair: Labels, count: int) -> LinkGraph:
    """The graph whose nodes are the `count` pairs."""
    near = pair[graph.near]
    far = pair[graph.far]
    apart = near != far
    keys, link = np.unique(near[apart] * count + far[apart], return_inverse=True)
    near, far = np.divmod(keys, count)
    return LinkGraph(near, far, np.bincount(link, graph.weights[apart]))


def _pairs(graph: LinkGraph, count: int) -> Labels:
    """The number of each node's pair.

    Nodes that are each other's strongest free neighbour pair up. One that is left over
    joins its strongest paired neighbour.
    """
    if len(graph.near) == 0:
        # Only separate bodies remain, and they make one last cluster.
        return np.zeros(count, int)
    # This is the same from both ends of a link.
    scatter = np.sin(1.0 * graph.near * graph.far + graph.near + graph.far)
    strength = graph.weights * (1 + TIE_BREAK * scatter)
    order = np.lexsort((strength, graph.near))
    near = graph.near[order]
    far = graph.far[order]

    nodes = np.arange(count)
    labels = np.arange(count)
    free = np.ones(count, bool)
    for _ in range(PAIRING_ROUNDS):
        choice = _strongest(near, far, free[near] & free[far], count)
        mutual = (choice[choice] == nodes) & (choice != nodes)
        labels[mutual] = np.minimum(choice, labels)[mutual]
        free[mutual] = False
    joined = _strongest(near, far, free[near] & ~free[far], count)
    return np.unique(labels[joined], return_inverse=True)[1]


def _strongest(
    near: Integer[np.ndarray, " links"],
    far: Integer[np.ndarray, " links"],
    allowed: Bool[np.ndarray, " links"],
    count: int,
) -> Labels:
    """The far end of each node's strongest allowed link, or else the node itself.

    The links are in order of their near end, and then of their strength.
    """
    near = near[allowed]
    far = far[allowed]
    is_last = np.diff(near, append=count) > 0
    choice = np.arange(count)
    choice[near[is_last]] = far[is_last]
    return choice
