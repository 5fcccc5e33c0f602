"""Turns a mesh into arrays of fixed width, once, on the host.

These are finite elements with a lumped mass. A site is a node as part of one region.
With N_i the shape function of site i, integrals over that region give

    volume_i = ∫ N_i dV,    weight_ij = −∫ ∇N_i · ∇N_j dV,    area_i = ∫ N_i dS.

The weight of the link between two sites is the Galerkin stiffness for a conductance of
1. `mesh_grid` multiplies it by the mean conductance of the two ends. That is of second
order and conserves exactly, and a change of conductance needs no quadrature. If
properties differ by direction, each coordinate has the weights of its own slopes.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Integer

from luikax.case.description import Setup
from luikax.forward.three_d.coarsening import Clusters, LinkGraph, cluster_nodes
from luikax.io.meshes import Mesh
from luikax.io.meshes.elements import FACETS, cofactors
from luikax.physics.values import register

# The widths to choose from. A node inside a lattice of hexahedra has 26 links.
ROW_WIDTHS = range(4, 33)
# Adding a row's sum to its node takes about as long as this many links do.
ROW_COST = 5

# The nodes of a patch, and the area that each stands for.
PatchArrays = tuple[Integer[np.ndarray, " entries"], Float[np.ndarray, " entries"]]
PairWeights = Float[np.ndarray, "directions cells pairs"]


@dataclass(frozen=True)
class Links:
    """The links as a table. A site fills one row, or several if it has many links.

    A gap in a row links the site to itself, with no weight.
    """

    site_nodes: Integer[np.ndarray, " sites"]
    row_sites: Integer[np.ndarray, " rows"]
    row_nodes: Integer[np.ndarray, " rows"]
    far_sites: Integer[np.ndarray, "rows width"]
    far_nodes: Integer[np.ndarray, "rows width"]
    weights: Float[np.ndarray, "directions rows width"]


@dataclass(frozen=True)
class Assembly:
    volumes: Float[np.ndarray, "regions nodes"]
    region_nodes: tuple[np.ndarray, ...]
    # The nodes that regions share, and the most regions that meet in one.
    shared_nodes: Integer[np.ndarray, " shared"]
    most_meeting: int
    links: Links
    # The surface and the region of each patch.
    patch_keys: tuple[tuple[int, int], ...]
    patch_arrays: tuple[PatchArrays, ...]
    clusters: Clusters
    # The weight of a site's links that leave its node, and then each of its clusters.
    cut_weights: Float[np.ndarray, "directions 1+levels sites"]


register(Links)
register(Assembly, "patch_keys", "most_meeting")


def assemble(mesh: Mesh, setup: Setup) -> Assembly:
    nodes = len(mesh.points)
    regions = len(setup.regions)
    cell_regions = mesh.cell_regions([region.name for region in setup.regions])
    site_keys, cell_sites = np.unique(
        cell_regions[:, None] * nodes + mesh.cells, return_inverse=True
    )
    cell_sites = cell_sites.reshape(mesh.cells.shape)
    site_regions, site_nodes = np.divmod(site_keys, nodes)
    sites = len(site_keys)

    corner_volumes, pair_weights = _cell_integrals(mesh, setup.has_directions)
    volumes = np.zeros((regions, nodes))
    volumes[site_regions, site_nodes] = np.bincount(
        cell_sites.ravel(), corner_volumes.ravel(), sites
    )
    site_graph = _site_graph(cell_sites, pair_weights, sites)
    node_graph = LinkGraph(
        near=site_nodes[site_graph.near],
        far=site_nodes[site_graph.far],
        weights=site_graph.weights.sum(axis=0),
    )
    clusters = cluster_nodes(node_graph, nodes)
    cut_weights = []
    for labels in (np.arange(nodes), *clusters.of_nodes):
        leaves = labels[node_graph.near] != labels[node_graph.far]
        leaving = np.where(leaves, site_graph.weights, 0.0)
        cut_weights.append(
            [np.bincount(site_graph.near, own, sites) for own in leaving]
        )

    patches = _patches(mesh, setup, cell_regions)
    regions_meeting = np.bincount(site_nodes)
    return Assembly(
        volumes=volumes,
        region_nodes=tuple(
            _as_index(site_nodes[site_regions == region]) for region in range(regions)
        ),
        shared_nodes=_as_index(np.flatnonzero(regions_meeting > 1)),
        most_meeting=int(regions_meeting.max()),
        links=_links_in_rows(site_graph, site_nodes),
        patch_keys=tuple(patches),
        patch_arrays=tuple(patches.values()),
        clusters=Clusters(_as_index(clusters.of_nodes), _as_index(clusters.parents)),
        cut_weights=np.array(cut_weights).swapaxes(0, 1),
    )


def _cell_integrals(
    mesh: Mesh, by_direction: bool
) -> tuple[Float[np.ndarray, "cells corners"], PairWeights]:
    """Each cell's ∫ N_i dV for each corner, and −∫ ∇N_i · ∇N_j dV for each i < j."""
    element = mesh.element
    corners = mesh.points[mesh.cells]
    points, weight = element.quadrature()
    first, second = np.triu_indices(mesh.cells.shape[1], 1)
    volumes = np.zeros(mesh.cells.shape)
    directions = [[0], [1], [2]] if by_direction else [[0, 1, 2]]
    weights = np.zeros((len(directions), len(mesh.cells), len(first)))
    at_points = zip(element.shapes(points), element.slopes(points), strict=True)
    for shapes, slopes in at_points:
        cofactor, determinant = cofactors(slopes.T @ corners)
        volumes += weight * determinant[:, None] * shapes
        # These are ∇N times the determinant.
        gradients = slopes @ cofactor
        for own_weights, coordinates in zip(weights, directions, strict=True):
            along = gradients[:, :, coordinates]
            products = along @ along.transpose(0, 2, 1)
            own_weights -= products[:, first, second] * (weight / determinant[:, None])
    return volumes, weights


def _site_graph(
    cell_sites: Integer[np.ndarray, "cells corners"],
    pair_weights: PairWeights,
    sites: int,
) -> LinkGraph:
    """The links between sites, summed over the cells, in order of their near end.

    Their weights have a row for each direction.
    """
    first, second = np.triu_indices(cell_sites.shape[1], 1)
    one = cell_sites[:, first]
    other = cell_sites[:, second]
    pair_keys = np.minimum(one, other) * sites + np.maximum(one, other)
    keys, link = np.unique(pair_keys, return_inverse=True)
    lower, higher = np.divmod(keys, sites)
    totals = np.array([np.bincount(link.ravel(), own.ravel()) for own in pair_weights])
    # A collapsed cell has two corners on one site, and nothing flows between them.
    totals = np.where(lower == higher, 0.0, totals)

    near = np.concatenate([higher, lower])
    far = np.concatenate([lower, higher])
    order = np.argsort(near, kind="stable")
    return LinkGraph(near[order], far[order], np.tile(totals, 2)[:, order])


def _links_in_rows(
    graph: LinkGraph, site_nodes: Integer[np.ndarray, " sites"]
) -> Links:
    """The links as a table, of the width that makes a product cheapest."""
    link_counts = np.bincount(graph.near, minlength=len(site_nodes))

    def rows_needed(width: int) -> Integer[np.ndarray, " sites"]:
        return np.ceil(link_counts / width).astype(int)

    def cost(width: int) -> int:
        return (width + ROW_COST) * rows_needed(width).sum()

    width = min(ROW_WIDTHS, key=cost)
    row_counts = rows_needed(width)
    row_sites = np.repeat(np.arange(len(site_nodes)), row_counts)
    first_link = np.cumsum(link_counts) - link_counts
    first_row = np.cumsum(row_counts) - row_counts
    place_in_site = np.arange(len(graph.near)) - first_link[graph.near]
    row_in_site, column = np.divmod(place_in_site, width)
    row = first_row[graph.near] + row_in_site

    far_sites = np.tile(row_sites[:, None], (1, width))
    far_sites[row, column] = graph.far
    weights = np.zeros((len(graph.weights), *far_sites.shape))
    weights[:, row, column] = graph.weights
    return Links(
        site_nodes=_as_index(site_nodes),
        row_sites=_as_index(row_sites),
        row_nodes=_as_index(site_nodes[row_sites]),
        far_sites=_as_index(far_sites),
        far_nodes=_as_index(site_nodes[far_sites]),
        weights=weights,
    )


def _patches(
    mesh: Mesh, setup: Setup, cell_regions: Integer[np.ndarray, " cells"]
) -> dict[tuple[int, int], PatchArrays]:
    """The nodes and areas of each patch, by surface and region."""
    areas = _corner_areas(mesh)
    surfaces = mesh.face_surfaces([surface.name for surface in setup.surfaces])
    regions = cell_regions[mesh.face_cells]
    keys = np.stack([surfaces, regions], axis=1)[surfaces >= 0]
    patches = {}
    for surface, region in np.unique(keys, axis=0).tolist():
        chosen = (surfaces == surface) & (regions == region)
        nodes, which = np.unique(mesh.faces[chosen], return_inverse=True)
        node_areas = np.bincount(which.ravel(), areas[chosen].ravel())
        patches[surface, region] = (_as_index(nodes), node_areas)
    return patches


def _corner_areas(mesh: Mesh) -> Float[np.ndarray, "faces corners"]:
    """On each outer face, ∫ N_i dS for each corner."""
    facet = FACETS[mesh.faces.shape[1]]
    corners = mesh.points[mesh.faces]
    points, weight = facet.quadrature()
    areas = np.zeros(mesh.faces.shape)
    for shapes, slopes in zip(facet.shapes(points), facet.slopes(points), strict=True):
        tangents = slopes.T @ corners
        normals = np.cross(tangents[:, 0], tangents[:, 1])
        areas += weight * np.linalg.norm(normals, axis=1)[:, None] * shapes
    return areas


def _as_index(array: np.ndarray) -> np.ndarray:
    # Unsigned, so that no gather has to look for a negative index.
    return array.astype(np.uint32)
