"""A box or a disc as a grid. Every product is a small matrix along one axis.

Along an axis of length L, let S take the values at the nodes to the slopes at the
points of the quadrature, w be the points' weights, and m the nodes' shares of the
length. Then a flow with the conductance K has the Galerkin form

    outflow = volume × Σ_axes Sᵀ (w K S u) / (m L²).

A mirrored axis spans half the box, and each of its nodes stands for its image too.
"""

from collections.abc import Sequence
from functools import partial
from math import prod

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from luikax.forward.three_d.axes import DEGREE, Axis, basis
from luikax.forward.three_d.grid import (
    AnyArray,
    Flow,
    Interfaces,
    Nodal,
    Operator,
    Patch,
    Scalar,
)
from luikax.physics.equations import Physics

# A sensor on a face may lie outside by this share of the size, through rounding.
SENSOR_MARGIN = 1e-6
# In the preconditioner a held face is one whose exchange outweighs all else by this.
HELD_PENALTY = 1e3
# Stands for 0 in a geometric mean.
TINY = 1e-100

# Values at the nodes, with one dimension for each axis.
Lattice = Float[Array, "*axes"]


class BoxGrid:
    """The `BodyGrid` of a box or a disc."""

    def __init__(self, axes: tuple[Axis, ...], physics: Physics) -> None:
        self.axes: tuple[Axis, ...] = jax.tree.map(jnp.asarray, axes)
        self.shape = tuple(len(axis.lengths) for axis in self.axes)
        size = jnp.stack([physics.constant(law) for law in physics.setup.size])
        # L, for each axis.
        self.spans = [
            size[axis.direction] / (2 if axis.mirrored else 1) for axis in self.axes
        ]
        body = physics.setup.shape
        across = (
            body.shell_factor / (body.radial_power + 1) * size[0] ** body.radial_power
        )
        shares = _outer([axis.lengths for axis in self.axes])
        self.node_volumes = across * size.prod() * shares
        self.volumes = self.node_volumes.reshape(1, -1)
        self.region_nodes: list[AnyArray | slice] = [slice(None)]
        self.interfaces = Interfaces(np.zeros(0, int), most_meeting=1)
        self.patches = self._patches()
        # Nothing varies in a direction that has no axis.
        self.positions = [jnp.zeros(self.volumes.size)] * len(size)
        along_axes = [
            span * axis.positions
            for span, axis in zip(self.spans, self.axes, strict=True)
        ]
        for axis, values in zip(
            self.axes, jnp.meshgrid(*along_axes, indexing="ij"), strict=True
        ):
            self.positions[axis.direction] = values.ravel()

        self.places: list[Array | None] = []
        self.valid = (size > 0).all()
        for probe in physics.setup.probes:
            if not probe.at:
                self.places.append(None)
                continue
            shares = jnp.stack([physics.constant(law) for law in probe.at]) / size
            shapes = [_shapes_at(axis, shares[axis.direction]) for axis in self.axes]
            self.places.append(_outer(shapes).reshape(1, -1))
            self.valid &= (jnp.abs(shares - 0.5) <= 0.5 + SENSOR_MARGIN).all()

    def on_sites(self, parts: Sequence[Array]) -> Float[Array, " sites"]:
        """The values of the one region that a box has."""
        return parts[0]

    def outflow(self, flows: Sequence[Flow], state: Nodal) -> Nodal:
        fields = state.reshape(len(state), *self.shape)
        # With one node's value taken off, a uniform field has exactly no gradient.
        fields = fields - state[:, 0].reshape(-1, *[1] * len(self.shape))
        totals = [jnp.zeros(self.shape)] * len(state)
        for number, axis in enumerate(self.axes):
            # At the points this axis comes first. A product then needs no reordering,
            # and is quicker than picking the nodes' values would be.
            at_points = partial(jnp.tensordot, axes=(1, number))
            gradients = [at_points(axis.to_slopes, field) for field in fields]
            fluxes: dict[int, Array] = {}
            for flow in flows:
                if flow.direction in (None, axis.direction):
                    at_nodes = flow.conductance.reshape(self.shape)
                    flux = at_points(axis.to_values, at_nodes) * gradients[flow.driver]
                    fluxes[flow.into] = fluxes.get(flow.into, 0.0) + flux
            divergence = axis.to_slopes.T * axis.weights[None] / self._mass(number)
            for row, flux in fluxes.items():
                leaving = jnp.tensordot(divergence, flux, 1)
                totals[row] += jnp.moveaxis(leaving, 0, number)
        return jnp.stack(totals).reshape(state.shape) * self.volumes

    def linearised(self, flows: Sequence[Flow], state: Nodal) -> tuple[Nodal, Operator]:
        def outflow_after(change: Nodal) -> Nodal:
            changed = [_flow_after(flow, change) for flow in flows]
            return self.outflow(changed, state + change)

        return jax.linearize(outflow_after, jnp.zeros_like(state))

    def preconditioner(
        self,
        conductances: Sequence[Float[Array, " sites"]],
        storage: Float[Array, " nodes"],
        exchange: Float[Array, " nodes"],
        held: Bool[AnyArray, " nodes"],
    ) -> Operator:
        """The exact inverse of a like operator, scaled to have the true diagonal.

        That operator is the mean storage s plus one matrix A = V Λ Vᵀ along each axis.
        Its inverse is (V₁ ⊗ V₂ ⊗ V₃) (s + Λ₁ + Λ₂ + Λ₃)⁻¹ (V₁ ⊗ V₂ ⊗ V₃)ᵀ: the fast
        diagonalisation of Lynch, Rice and Thomas (1964), Numerische Mathematik 6.
        """
        volumes = self.node_volumes
        is_directed = len(conductances) > 1
        by_axis = [
            conductances[axis.direction if is_directed else 0].reshape(self.shape)
            for axis in self.axes
        ]
        held = held.reshape(self.shape)
        storage = storage.reshape(self.shape) / volumes
        exchange = exchange.reshape(self.shape) / volumes
        true_diagonal = self._diagonal(storage + exchange, by_axis)
        exchange = jnp.where(held, HELD_PENALTY * true_diagonal, exchange)

        mean_storage = jnp.vdot(storage, volumes) / volumes.sum()
        eigenvalues = mean_storage
        diagonal = mean_storage
        modes = []
        for number, conductance in enumerate(by_axis):
            matrix = self._axis_matrix(number, conductance, exchange)
            vectors, values = lax.linalg.eigh(matrix, symmetrize_input=False)
            eigenvalues = _outer_sum(eigenvalues, jnp.abs(values))
            diagonal = _outer_sum(diagonal, jnp.diag(matrix))
            modes.append(vectors)
        scaling = jnp.where(held, 0.0, jnp.sqrt(diagonal / (true_diagonal * volumes)))

        def apply(target: Float[Array, " nodes"]) -> Float[Array, " nodes"]:
            # Each product turns the axes round by one, so none needs a transpose.
            values = scaling * target.reshape(self.shape)
            for vectors in modes:
                values = jnp.tensordot(values, vectors, (0, 0))
            values = values / eigenvalues
            for vectors in modes[::-1]:
                values = jnp.tensordot(vectors, values, (1, len(modes) - 1))
            return (scaling * values).ravel()

        return apply

    def _mass(self, number: int) -> Float[Array, "nodes 1"]:
        """The diagonal mass m L² along an axis."""
        return self.axes[number].lengths[:, None] * self.spans[number] ** 2

    def _diagonal(self, local: Lattice, by_axis: list[Lattice]) -> Lattice:
        """The diagonal of local − ∇·(conductance ∇)."""
        total = local
        for number, axis in enumerate(self.axes):
            weighted = axis.weights[:, None] * axis.to_values
            squares = (axis.to_slopes**2).T @ weighted / self._mass(number)
            total += _along(squares, by_axis[number], number)
        return total

    def _axis_matrix(
        self, number: int, conductance: Lattice, exchange: Lattice
    ) -> Float[Array, "nodes nodes"]:
        """exchange − ∇·(conductance ∇) along one axis, made symmetric with √m."""
        axis = self.axes[number]
        slopes = axis.to_slopes / (self.spans[number] * jnp.sqrt(axis.lengths)[None])
        at_points = axis.to_values @ self._plane_means(conductance, number)
        weights = axis.weights * at_points
        stiffness = slopes.T @ (weights[:, None] * slopes)
        return stiffness + jnp.diag(self._plane_means(exchange, number))

    def _plane_means(self, values: Lattice, number: int) -> Float[Array, " nodes"]:
        """The geometric mean over each plane across an axis, without its rim."""
        logarithms = jnp.log(jnp.maximum(values, TINY))
        for other in reversed(range(len(self.axes))):
            if other == number:
                continue
            lengths = jnp.asarray(self.axes[other].lengths)
            inner = lengths.at[np.array([0, -1])].set(0.0)
            logarithms = jnp.tensordot(logarithms, inner / inner.sum(), (other, 0))
        return jnp.exp(logarithms)

    def _patches(self) -> list[Patch]:
        """A patch for each surface, which may cover several faces."""
        numbers = np.arange(prod(self.shape), dtype=np.uint32).reshape(self.shape)
        nodes: dict[int, list[np.ndarray]] = {}
        areas: dict[int, list[Array]] = {}
        for number, axis in enumerate(self.axes):
            for end, surface in zip((0, -1), axis.surfaces, strict=True):
                if surface is None:
                    continue
                face = np.ravel(numbers.take(end, number))
                thickness = (
                    axis.lengths[end] * self.spans[number] / (axis.radial_power + 1)
                )
                nodes.setdefault(surface, []).append(face)
                areas.setdefault(surface, []).append(self.volumes[0, face] / thickness)
        return [
            Patch(
                surface=surface,
                region=0,
                nodes=np.concatenate(nodes[surface]),
                areas=jnp.concatenate(areas[surface]),
            )
            for surface in sorted(nodes)
        ]


def _flow_after(flow: Flow, change: Nodal) -> Flow:
    """The flow with its conductance after a change of the state, to first order."""
    added = sum(slope * change[row] for row, slope in flow.slopes.items())
    return flow._replace(conductance=flow.conductance + added)


def _shapes_at(axis: Axis, share: Scalar) -> Float[Array, " nodes"]:
    """The weight of each node of an axis, at a share of the way across the box."""
    x = share
    if axis.mirrored:
        x = 2 * jnp.where(share <= 0.5, share, 1 - share)
    element = jnp.sum(axis.edges[1:-1] <= x)
    start = axis.edges[element]
    local = (x - start) / (axis.edges[element + 1] - start)
    # Horner's rule.
    shapes, *lower_powers = jnp.where(element == 0, basis(axis.radial_power), basis(0))
    for coefficients in lower_powers:
        shapes = shapes * local + coefficients
    weights = jnp.zeros(len(axis.lengths))
    return lax.dynamic_update_slice(weights, shapes, (DEGREE * element,))


def _along(matrix: AnyArray, values: Array, number: int) -> Array:
    """The matrix applied to one dimension of the values."""
    return jnp.moveaxis(jnp.tensordot(matrix, values, (1, number)), 0, number)


def _outer(vectors: Sequence[AnyArray]) -> Lattice:
    product = jnp.ones(())
    for vector in vectors:
        product = jnp.tensordot(product, vector, 0)
    return product


def _outer_sum(values: Lattice, vector: Float[Array, " nodes"]) -> Lattice:
    """Every value plus every entry of the vector, which adds a last dimension."""
    return values[..., None] + vector.reshape(*[1] * values.ndim, -1)
