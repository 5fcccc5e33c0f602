"""What the solver needs from a body in three dimensions, box, disc or mesh.

A `Layout` is chosen once, on the host. Inside a compiled program it is placed at the
parameters' values, which gives a `BodyGrid`. On that, each field u obeys at each node i

    volume_i × storage_i + exchange_i + outflow_i = 0,
    outflow_i = ∫ conductance ∇u · ∇N_i dV,

where N_i is the node's shape function. The N_i add up to 1, so the outflows add up to
0: what leaves one node enters the others.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Bool, Float, Int, Integer

from luikax.case.description import Setup
from luikax.physics.equations import Physics

# An array that may be a constant of the host, or a value of a compiled program.
AnyArray = Array | np.ndarray
Scalar = Float[Array, ""]
Flag = Bool[Array, ""]
Count = Int[Array, ""]
# The unknowns at the nodes. The rows are T and X, or X alone.
Nodal = Float[Array, "fields nodes"]
Operator = Callable[[Array], Array]


class Patch(NamedTuple):
    """The part of a surface that lies on one region. A node may be listed twice."""

    surface: int
    region: int
    nodes: Integer[AnyArray, " entries"]
    areas: Float[AnyArray, " entries"]


class Flow(NamedTuple):
    """One term −∇·(conductance ∇driver) in the balance of the field `into`.

    Fields are named by their row in a state. The conductance jumps between regions, so
    it is given at the sites: the nodes of each region in turn.
    """

    into: int
    driver: int
    # The coordinate along which it flows, or None for all.
    direction: int | None
    conductance: Float[Array, " sites"]
    # The derivative of the conductance in each field that it depends on.
    slopes: dict[int, Float[Array, " sites"]]
    # The driver at each site less its value at the node, if it jumps between regions.
    jumps: Float[Array, " sites"] | None


class Interfaces(NamedTuple):
    """The nodes that regions share, and the most regions that meet in one."""

    nodes: Integer[AnyArray, " shared"]
    most_meeting: int


class BodyGrid(Protocol):
    """A discretised body at given values of the parameters."""

    volumes: Float[Array, "regions nodes"]
    region_nodes: list[AnyArray | slice]
    interfaces: Interfaces
    patches: list[Patch]
    # Each coordinate of the nodes, at the start.
    positions: list[Float[Array, " nodes"]]
    # The weight of each node in each sensor's reading. None is the body's mean.
    places: list[Float[Array, "regions nodes"] | None]
    # Whether the sizes are positive, and the sensors inside.
    valid: Flag

    def on_sites(self, parts: Sequence[Array]) -> Float[Array, " sites"]:
        """Values at each region's nodes, joined."""

    def outflow(self, flows: Sequence[Flow], state: Nodal) -> Nodal:
        """What leaves each node for its neighbours."""

    def linearised(self, flows: Sequence[Flow], state: Nodal) -> tuple[Nodal, Operator]:
        """The outflow, and its derivative in the state. No flow may have jumps."""

    def preconditioner(
        self,
        conductances: Sequence[Float[Array, " sites"]],
        storage: Float[Array, " nodes"],
        exchange: Float[Array, " nodes"],
        held: Bool[AnyArray, " nodes"],
    ) -> Operator:
        """A cheap, approximate inverse of storage + exchange − ∇·(conductance ∇).

        It acts on one field, and gives 0 at the nodes whose value is held. There is one
        conductance, or one for each coordinate.
        """


class DrawnBody(NamedTuple):
    """The whole body as cells, for pictures and for files of fields."""

    points: Float[np.ndarray, "points 3"]
    cells: Integer[np.ndarray, "cells corners"]
    cell_regions: Integer[np.ndarray, " cells"]
    # The node from which each point takes its values.
    sources: Integer[np.ndarray, " points"]


class Layout(Protocol):
    """Where the nodes of a body are. It is a pytree, so programs take it as input."""

    @property
    def nodes(self) -> int:
        """How many nodes are solved for."""

    @property
    def cell_count(self) -> int:
        """How many elements the body has."""

    @property
    def dimensions(self) -> int:
        """The number of directions in which the fields can vary."""

    @property
    def refinable(self) -> bool:
        """Whether the solver controls the error in space, and not the user."""

    def finer(self, setup: Setup) -> "Layout":
        """The next finer layout, or this very one if it is not refinable."""

    def placed(self, physics: Physics) -> BodyGrid:
        """The grid for the size and the sensors' positions that `physics` gives."""

    def drawing(self, size: Float[np.ndarray, " directions"]) -> DrawnBody:
        """The body at this size, with any mirrored halves filled in."""
