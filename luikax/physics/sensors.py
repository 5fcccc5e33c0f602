"""What each sensor reads from T and X at a solver's nodes, whatever the shape.

A new kind of sensor is a function here, listed in `READERS`. Its name and its units
are listed in `MEASURES`, in case/measures.py. The function of a total gives its rate,
which the solver adds up through time; see `totals`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from luikax.case.description import Probe, Setup
from luikax.case.measures import MEASURES
from luikax.physics import dryer
from luikax.physics.equations import HEAT, WATER, Physics, State
from luikax.physics.isotherms import state_names
from luikax.physics.layered import by_row
from luikax.physics.material import MaterialLaws
from luikax.physics.regime import Regime
from luikax.physics.shrinkage import length_ratio
from luikax.physics.surroundings import AirState
from luikax.physics.values import evaluate

Weights = Float[Array, "regions nodes"]

_USUAL_ENERGY = 1e4  # J/kg, which warms a solid by a few kelvins


class Place(NamedTuple):
    """Where a sensor reads, as weights on the nodes that add up to 1."""

    probe: Probe
    by_volume: Weights  # at the start
    by_dry_mass: Weights  # for a point, both weights interpolate to it


_OF_THE_STATE = {"temperature", "moisture", "mass", "size", "volume"}


class Piece(NamedTuple):
    """One piece at one time. Most sensors need only its state."""

    # Each is a scalar, or is by node, or is by region and node.
    state: State
    air: AirState | None = None
    # That of the case, which in a dryer is the air that comes in.
    inlet: AirState | None = None
    # In W: all the heat that it gets, but for what the air of a dryer gives it.
    heat_in: jax.Array | None = None
    water_out: jax.Array | None = None  # kg/s


class Sensors:
    """The sensors of a setup, placed on a solver's nodes.

    Args:
        physics: The setup, at the values of its parameters.
        volumes: How much of each region each node stands for, in m³.
        points: For each probe, None if it reads the whole body. Otherwise the weights
            that interpolate to its position, in the row of the region that holds it.
        open_region: The region under the drying surface.
        end: The time whose air gives the equilibrium in the moisture ratio.
        start: The state at time 0, if it is not uniform.
        range_of: From X at the nodes to its highest value less its lowest, if the
            solver can find those between its nodes.
    """

    def __init__(
        self,
        physics: Physics,
        volumes: Weights,
        points: Sequence[Weights | None],
        open_region: int,
        end: jax.Array,
        start: State | None = None,
        range_of: Callable[[jax.Array], jax.Array] | None = None,
    ) -> None:
        setup = physics.setup
        self.physics = physics
        self.start = physics.initial_state() if start is None else start
        self.range_of = range_of
        masses = physics.densities()[:, None] * volumes
        self.piece_mass = masses.sum()
        self.volume_shares = volumes / volumes.sum()
        self.places = [
            (
                Place(probe, self.volume_shares, masses / self.piece_mass)
                if point is None
                else Place(probe, point, point)
            )
            for probe, point in zip(setup.probes, points, strict=True)
        ]
        is_total = np.array([MEASURES[each.measures].is_total for each in setup.probes])
        self.is_total = is_total.astype(bool)
        self._end = end
        self.mass_shares = masses.sum(axis=0) / self.piece_mass
        self.first_moisture = weighted_mean(masses / self.piece_mass, self.start.X)
        if any(probe.measures == "moisture_ratio" for probe in setup.probes):
            self.final_moisture = _final_moisture(physics, open_region, end)

    def read(self, piece: Piece) -> Float[Array, " sensors"]:
        """The readings, with 0 for each total."""
        return self._read(piece, ~self.is_total)

    def _read(self, piece: Piece, which: np.ndarray) -> Float[Array, " sensors"]:
        return jnp.stack(
            [
                self.read_one(probe, piece) if is_read else jnp.zeros(())
                for probe, is_read in enumerate(which)
            ]
        )

    @property
    def read_only_the_state(self) -> bool:
        """Whether no reading depends on a piece's air, or on how fast it dries."""
        return all(e.measures in _OF_THE_STATE for e in self.physics.setup.probes)

    def read_one(self, probe: int, piece: Piece) -> jax.Array:
        place = self.places[probe]
        return READERS[place.probe.measures](self, place, piece)

    def over_layers(
        self, readings: Float[Array, "layers sensors"]
    ) -> Float[Array, " sensors"]:
        """The readings of the load, from those of a piece in each layer."""
        if len(readings) == 1:
            return readings[0]
        setup = self.physics.setup
        weights = [
            layer_weights(setup, _layer_of(setup, each)) for each in setup.probes
        ]
        return jnp.sum(np.transpose(weights) * readings, axis=0)

    def spans(self, extremes: Float[Array, "fields 2"]) -> Float[Array, " sensors"]:
        """How far each reading moves as a uniform body goes between two states.

        `extremes` holds the two values of T, and then those of X.
        """
        kelvins, moisture = jnp.abs(extremes[:, 1] - extremes[:, 0])
        # These sensors read nothing from a uniform body alone.
        stated = {
            "spread": moisture,
            "air_temperature": kelvins,
            "air_humidity": 1.0,
            "energy": _USUAL_ENERGY,
            "integral": 0.0,
            "retention": 1.0,
            "drying_rate": moisture / self._end,
        }
        kinds = [place.probe.measures for place in self.places]
        is_read = np.array([kind not in stated for kind in kinds])

        def read_uniform(T: jax.Array, X: jax.Array) -> jax.Array:
            nodes = self.volume_shares.shape[1]
            return self._read(
                Piece(State(jnp.full(nodes, T), jnp.full(nodes, X))), is_read
            )

        first, second = jax.vmap(read_uniform)(*extremes)
        return jnp.abs(second - first) + jnp.array(
            [stated.get(each, 0.0) for each in kinds]
        )

    def swelling(self, state: State) -> Weights:
        """The volume ratio J, in the row of each region that has the node; else 1."""
        pairs = zip(self.by_region(state), self.by_region(self.start), strict=True)
        rows = [
            jnp.where(
                self.volume_shares[region] > 0,
                self.physics.swelling(region, *pair),
                1.0,
            )
            for region, pair in enumerate(pairs)
        ]
        return jnp.stack(rows)

    def by_region(self, state: State) -> Iterator[State]:
        for region in range(len(self.volume_shares)):
            yield State(*(each[region] if each.ndim == 2 else each for each in state))


def is_by_node(probe: Probe) -> bool:
    """Whether a total is kept at every node, since its reading is not linear in it."""
    return probe.measures == "retention" and not probe.at


def weighted_mean(weights: Weights, values: jax.Array) -> jax.Array:
    return jnp.sum((weights if values.ndim == 2 else weights.sum(axis=0)) * values)


def _volume_weights(sensors: Sensors, place: Place, state: State) -> Weights:
    """Weights by the present volumes, whose shares change only in one dimension."""
    setup = sensors.physics.setup
    if place.probe.at or not (setup.shrinks and setup.shape.is_one_dimensional):
        return place.by_volume
    volumes = place.by_volume * sensors.swelling(state)
    return volumes / volumes.sum()


def _mean_of_law(
    place: Place, weights: Weights, state: State, law: Callable[[State], jax.Array]
) -> jax.Array:
    """A function of a state with a row for each region, at a point or as a mean."""
    if place.probe.at:
        state = State(*(weighted_mean(weights, values) for values in state))
        weights = weights.sum(axis=1)
    values = law(State(*(jnp.broadcast_to(each, weights.shape) for each in state)))
    # A law need not be valid outside its own region.
    return jnp.sum(weights * jnp.where(weights == 0, 0.0, values))


def _temperature(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    return weighted_mean(_volume_weights(sensors, place, piece.state), piece.state.T)


def _moisture(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    X = weighted_mean(place.by_dry_mass, piece.state.X)
    # The literature's dimensionless moisture rises from 0 as the body dries.
    return 1 - X if sensors.physics.setup.is_dimensionless else X


def _drying_rate(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    assert piece.water_out is not None
    return piece.water_out / sensors.piece_mass


def _mass(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    stated = sensors.physics.setup.dry_mass
    dry_mass = (
        sensors.piece_mass if stated is None else sensors.physics.constant(stated)
    )
    return dry_mass * (1 + weighted_mean(place.by_dry_mass, piece.state.X))


def _moisture_ratio(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    X = weighted_mean(place.by_dry_mass, piece.state.X)
    X_0 = weighted_mean(place.by_dry_mass, sensors.start.X)
    X_e = place.by_dry_mass.sum(axis=1) @ sensors.final_moisture
    return (X - X_e) / (X_0 - X_e)


def _humidity(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    """The water activity at a point, or its mean over the volume."""

    def activity(material: MaterialLaws, T: jax.Array, X: jax.Array) -> jax.Array:
        return material.law("water_activity", T, X)

    def activities(state: State) -> jax.Array:
        return by_row(sensors.physics.materials, activity, *state)

    weights = _volume_weights(sensors, place, piece.state)
    return _mean_of_law(place, weights, piece.state, activities)


def _volume(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    return jnp.sum(place.by_volume * sensors.swelling(piece.state))


def _size(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    physics = sensors.physics
    swelling = _volume(sensors, place, piece)
    return physics.constant(physics.setup.size[0]) * length_ratio(
        physics, swelling, swelling
    )


def _spread(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    X = piece.state.X
    if sensors.range_of is not None:
        return sensors.range_of(X)
    X = jnp.broadcast_to(X, place.by_volume.shape)
    is_there = place.by_volume > 0
    return (
        jnp.where(is_there, X, -jnp.inf).max() - jnp.where(is_there, X, jnp.inf).min()
    )


def _integral(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    def integrand(state: State) -> jax.Array:
        assert place.probe.of is not None
        return evaluate(place.probe.of, state_names(sensors.physics.parameters, *state))

    if is_by_node(place.probe):
        return integrand(piece.state)
    return _mean_of_law(place, place.by_dry_mass, piece.state, integrand)


def _energy(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    assert piece.heat_in is not None
    taken = piece.heat_in / sensors.piece_mass
    if sensors.physics.setup.dryer is None:
        return taken
    assert piece.inlet is not None
    return dryer.heating(sensors.physics, piece.inlet) + taken


def _air_temperature(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    assert piece.air is not None
    return piece.air.temperature


def _air_humidity(sensors: Sensors, place: Place, piece: Piece) -> jax.Array:
    assert piece.air is not None
    return piece.air.humidity


READERS: dict[str, Callable[[Sensors, Place, Piece], jax.Array]] = {
    "temperature": _temperature,
    "moisture": _moisture,
    "mass": _mass,
    "moisture_ratio": _moisture_ratio,
    "humidity": _humidity,
    "size": _size,
    "volume": _volume,
    "spread": _spread,
    "integral": _integral,
    "retention": _integral,
    "drying_rate": _drying_rate,
    "energy": _energy,
    "air_temperature": _air_temperature,
    "air_humidity": _air_humidity,
}


def layer_weights(setup: Setup, layer: int | None) -> Float[np.ndarray, " layers"]:
    """The weights that pick one layer, counted from 1; or else those of the mean."""
    if layer is None:
        return np.full(setup.layers, 1 / setup.layers)
    return 1.0 * (np.arange(1, setup.layers + 1) == layer)


def _layer_of(setup: Setup, probe: Probe) -> int | None:
    """A probe's layer. By default, one in the air reads what leaves the last."""
    if probe.layer is None and MEASURES[probe.measures].is_of_air:
        return setup.layers
    return probe.layer


def _final_moisture(
    physics: Physics, region: int, end: jax.Array
) -> Float[Array, " regions"]:
    """The moisture that each region tends to, if `region` is the one that is open."""
    in_last_stage = Regime(end, driest=jnp.asarray(-jnp.inf))
    air = physics.surroundings.air_at(end, in_last_stage)
    T, X = _final_state(physics, region, air)
    if not physics.setup.has_jumps:
        return jnp.full(len(physics.materials), X)
    activity = physics.materials[region].law("water_activity", T, X)
    return jnp.stack(
        [each.equilibrium_moisture(T, activity) for each in physics.materials]
    )


def _final_state(physics: Physics, region: int, air: AirState) -> State:
    """The state that the body tends to: with a held surface's moisture, or else X_e."""
    surroundings = physics.surroundings
    surfaces = physics.setup.surfaces
    for index, surface in enumerate(surfaces):
        if surface.holds_water:
            T = surroundings.air_on(index, air).temperature
            held = physics.held_values(index, region, air, T)
            return State(held.get(HEAT, T), held[WATER])
    for index, surface in enumerate(surfaces):
        if surface.passes_water and surface.air is not None:
            air = surroundings.air_on(index, air)
            break
    return State(air.temperature, surroundings.equilibrium_moisture(region, air))
