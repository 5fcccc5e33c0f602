"""A mesh as a grid. Every product is a gather along rows of fixed width.

With the weights w of `assembly`, a flow with the conductance K and the driver u has

    outflow_i = Σ_j w_ij × (K_i + K_j) / 2 × (u_i − u_j),

summed over the links of node i. What a link takes from one end it gives to the other.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from luikax.forward.three_d.assembly import Assembly
from luikax.forward.three_d.grid import (
    AnyArray,
    Flag,
    Flow,
    Interfaces,
    Nodal,
    Operator,
    Patch,
)

OnLinks = Float[Array, "rows width"]
OnNodes = Float[Array, " nodes"]


class _JacobianBlock(NamedTuple):
    """The derivative of one field's outflow in one field."""

    # In the value at the far end of each link.
    far: OnLinks
    # In the value at the row's own node.
    near: Float[Array, " rows"]


class MeshGrid:
    """The `BodyGrid` of a mesh."""

    def __init__(
        self,
        assembly: Assembly,
        points: Float[Array, "nodes 3"],
        places: list[Float[Array, "regions nodes"] | None],
        valid: Flag,
    ) -> None:
        self.assembly = assembly
        self.links = assembly.links
        self.positions = list(points.T)
        self.interfaces = Interfaces(assembly.shared_nodes, assembly.most_meeting)
        self.places = places
        self.valid = valid
        self.volumes = jnp.asarray(assembly.volumes)
        # A region that has every node needs no gather.
        self.region_nodes: list[AnyArray | slice] = [
            slice(None) if len(nodes) == self.volumes.shape[1] else nodes
            for nodes in assembly.region_nodes
        ]
        patches = zip(assembly.patch_keys, assembly.patch_arrays, strict=True)
        self.patches = [
            Patch(surface=surface, region=region, nodes=nodes, areas=areas)
            for (surface, region), (nodes, areas) in patches
        ]

    def on_sites(self, parts: Sequence[Array]) -> Float[Array, " sites"]:
        # XLA would work a plain concatenation out again for every link that reads it,
        # but not a scatter.
        sites = len(self.links.site_nodes)
        in_order = np.arange(sites, dtype=np.uint32)
        return _scatter_add(jnp.concatenate(parts), in_order, sites)

    def outflow(self, flows: Sequence[Flow], state: Nodal) -> Nodal:
        by_field: list[list[OnLinks]] = [[] for _ in range(len(state))]
        for flow in flows:
            drops = self._drops(state[flow.driver])
            if flow.jumps is not None:
                near, far = self._at_both_ends(flow.jumps)
                drops += near - far
            by_field[flow.into].append(self._conductances(flow) * drops)
        return jnp.stack([self._to_nodes(_sum_rows(sum(terms))) for terms in by_field])

    def linearised(self, flows: Sequence[Flow], state: Nodal) -> tuple[Nodal, Operator]:
        blocks = self._jacobian(flows, state)
        diagonals = {key: self._to_nodes(block.near) for key, block in blocks.items()}

        def change_of_outflow(into: int, change: Nodal) -> OnNodes:
            rows = [row for target, row in blocks if target == into]
            from_neighbours = sum(
                blocks[into, row].far * _gather(change[row], self.links.far_nodes)
                for row in rows
            )
            off_diagonal = self._to_nodes(_sum_rows(from_neighbours))
            on_diagonal = sum(diagonals[into, row] * change[row] for row in rows)
            return off_diagonal + on_diagonal

        def operator(change: Nodal) -> Nodal:
            fields = range(len(change))
            return jnp.stack([change_of_outflow(into, change) for into in fields])

        return self.outflow(flows, state), operator

    def preconditioner(
        self,
        conductances: Sequence[Float[Array, " sites"]],
        storage: OnNodes,
        exchange: OnNodes,
        held: Bool[AnyArray, " nodes"],
    ) -> Operator:
        """Jacobi's method on the nodes and on every cluster of them, added up:

            (P r)_i = r_i / d_i + Σ_{clusters c that hold i} gain_c Σ_{j in c} r_j,
            gain_c = max(1 / d_c − 1 / Σ_{parts p of c} d_p, 0).

        d_c is the diagonal of a cluster that moves as one: its storage and exchange,
        and the links that leave it. A cluster adds only what its parts miss, which is
        nothing in a step too short for anything to diffuse. Levels are added as in
        Bramble, Pasciak and Xu (1990), Mathematics of Computation 55, 1–22.
        """
        clusters, parents = self.assembly.clusters
        cut_weights = self.assembly.cut_weights
        nodes = len(storage)
        members = len(parents)

        by_site = jnp.sum(cut_weights * jnp.stack(conductances)[:, None], axis=0)
        leaving = jnp.zeros((len(by_site), nodes))
        leaving = leaving.at[:, self.links.site_nodes].add(by_site)
        local = storage + exchange
        own = local + leaving[0]
        # A held node does not move with its cluster, so all its links count.
        in_cluster = jnp.where(held[None], own[None], local[None] + leaving[1:])
        diagonals = _scatter_add(in_cluster, clusters, members).at[:nodes].set(own)
        of_parts = _scatter_add(diagonals, parents, members)
        missed = jnp.maximum(1 / diagonals - 1 / of_parts, 0)
        gains = jnp.where(diagonals > 0, missed, 0.0)

        def apply(target: OnNodes) -> OnNodes:
            target = jnp.where(held, 0.0, target)
            on_levels = jnp.broadcast_to(target, clusters.shape)
            sums = _scatter_add(on_levels, clusters, members)
            from_clusters = _sum_rows(_gather(gains * sums, clusters.T))
            return jnp.where(held, 0.0, target / own + from_clusters)

        return apply

    def _jacobian(
        self, flows: Sequence[Flow], state: Nodal
    ) -> dict[tuple[int, int], _JacobianBlock]:
        """The Jacobian's blocks, by the field that flows and the one that acts."""
        blocks: dict[tuple[int, int], _JacobianBlock] = {}
        for flow in flows:
            for row, block in self._derivatives(flow, state):
                key = (flow.into, row)
                if key in blocks:
                    block = _JacobianBlock(
                        far=blocks[key].far + block.far,
                        near=blocks[key].near + block.near,
                    )
                blocks[key] = block
        return blocks

    def _derivatives(
        self, flow: Flow, state: Nodal
    ) -> Iterator[tuple[int, _JacobianBlock]]:
        """A flow's derivatives: in its driver, and then through its conductance."""
        links = self.links
        conductances = self._conductances(flow)
        yield flow.driver, _JacobianBlock(-conductances, _sum_rows(conductances))
        # The derivative of a link's flow in the conductance of either end.
        weights = links.weights[flow.direction or 0]
        half_drops = weights * self._drops(state[flow.driver]) / 2
        for row, slope in flow.slopes.items():
            far = half_drops * _gather(slope, links.far_sites)
            near = _sum_rows(half_drops) * _gather(slope, links.row_sites)
            yield row, _JacobianBlock(far, near)

    def _conductances(self, flow: Flow) -> OnLinks:
        """The conductance of each link, w_ij (K_i + K_j) / 2."""
        near, far = self._at_both_ends(flow.conductance)
        return self.links.weights[flow.direction or 0] * (near + far) / 2

    def _at_both_ends(self, on_sites: Float[Array, " sites"]) -> tuple[Array, OnLinks]:
        near = _gather(on_sites, self.links.row_sites)[:, None]
        return near, _gather(on_sites, self.links.far_sites)

    def _drops(self, field: OnNodes) -> OnLinks:
        """The drop u_i − u_j along each link."""
        near = _gather(field, self.links.row_nodes)[:, None]
        far = _gather(field, self.links.far_nodes)
        return near - far

    def _to_nodes(self, rows: Float[Array, " rows"]) -> OnNodes:
        return _scatter_add(rows, self.links.row_nodes, self.volumes.shape[1])


def _gather(values: Array, indices: AnyArray) -> Array:
    return values.at[indices].get(mode="promise_in_bounds")


def _scatter_add(values: Array, indices: AnyArray, size: int) -> Float[Array, " size"]:
    """The sum of the values at each index. An index past the last is dropped."""
    return jnp.zeros(size).at[indices.ravel()].add(values.ravel(), mode="drop")


@jax.custom_jvp
def _sum_rows(terms: OnLinks) -> Float[Array, " rows"]:
    # XLA hands a plain sum to a library, and must then store the gathered terms first.
    # It does not know this form for a sum, which is therefore 2.5 times as fast.
    return lax.reduce(terms, 0.0, lambda total, term: total - -term, (1,))


@_sum_rows.defjvp
def _sum_rows_jvp(
    terms: tuple[OnLinks], tangents: tuple[OnLinks]
) -> tuple[Array, Array]:
    return _sum_rows(*terms), _sum_rows(*tangents)
