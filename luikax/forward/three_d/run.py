"""The compiled programs: readings, fields, and a first look at a case."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.case.description import Setup
from luikax.forward.solver import LastState, Solution, Status
from luikax.forward.stepper import Attempt
from luikax.forward.three_d.bdf import Integration, Observer, integrate
from luikax.forward.three_d.equations import Equations, ImplicitStep
from luikax.forward.three_d.grid import Flag, Layout, Nodal
from luikax.forward.three_d.load import Load
from luikax.forward.three_d.piece import part_of
from luikax.forward.three_d.step_control import StepControl
from luikax.physics.dryer import Mixtures
from luikax.physics.equations import Entry, Physics, State
from luikax.physics.regime import Regime
from luikax.physics.sensors import Piece, Sensors
from luikax.physics.surroundings import AirState
from luikax.physics.totals import Totals
from luikax.physics.values import register
from luikax.runtime.programs import program

# Until the solution has shown its own range, errors are measured against half of a
# usual one: these kelvins, or a dimensionless temperature's unit, and the first X.
_USUAL_KELVINS = 30.0
_DRY = 0.05  # kg/kg; stands for the first X of a body that starts drier
# A sensor's error is its own, not a mean over the body, and it may see only a part of
# the change. A picture of the fields needs less care.
_SENSOR_SHARE = 0.15
_PICTURE_SHARE = 1.5
# Outputs are interpolated in blocks of about as many as a step passes.
_USUAL_STEPS = 32
_LEAST_BLOCK = 8


@dataclass(frozen=True, eq=False)
class SolidProblem:
    """All that a solve needs, beside the parameters and the times."""

    setup: Setup
    layout: Layout
    idle: tuple[Entry, ...]  # the conductances that are 0
    step_tolerance: float
    most_steps: float


register(SolidProblem, "idle")


class Survey(NamedTuple):
    """What a layout is chosen from."""

    size: Float[Array, " directions"]
    sensor_positions: list[Float[Array, " coordinates"]]
    # Of moisture and then of heat, at the start.
    diffusivities: Float[Array, "directions 2"]


@program()
def run(
    problem: SolidProblem, parameters: Mapping[str, Any], times: jax.Array
) -> Attempt[None]:
    load = _load(problem, parameters)
    frozen = _load(problem, lax.stop_gradient(dict(parameters)))
    sensors = _sensors(load.piece, times[-1])
    count = len(sensors.places)
    observer = _sensor_observer(load, sensors)
    usual_spans = lax.stop_gradient(sensors.spans(_usual_extremes(frozen.piece)))
    # An output after the sensors' is a humidity.
    usual_spans = jnp.append(usual_spans, jnp.ones(len(observer.start) - count))
    done = _integrate(
        problem,
        load,
        frozen,
        observer,
        times,
        output_scales=_SENSOR_SHARE * usual_spans,
        block=max(_LEAST_BLOCK, len(times) // _USUAL_STEPS),
    )

    is_broken, last = _last_state(frozen, done)
    readings = done.written.values[: len(times), :count]
    is_whole = (done.written.filled == len(times)) & jnp.isfinite(readings).all()
    is_too_long = done.counts.attempted >= problem.most_steps
    status = jnp.select(
        [~frozen.piece.grid.valid, is_whole, is_broken, is_too_long],
        [Status.BAD_GEOMETRY, Status.SOLVED, Status.BAD_LAW, Status.TOO_MANY_STEPS],
        Status.STALLED,
    )
    solution = Solution(
        readings=jnp.where(status == Status.SOLVED, readings, jnp.nan),
        status=status,
        last=last,
        visited=done.ranges.fields,
        highest_humidity=None if load.bed.dryer is None else done.ranges.outputs[-1, 1],
        boiling_share=frozen.physics.surroundings.boiling_share(
            done.ranges.fields[0, 1], times
        ),
    )
    spans = lax.stop_gradient(sensors.spans(done.ranges.fields))
    return Attempt(solution, spans, done.counts.attempted, None)


@program()
def states(
    problem: SolidProblem,
    parameters: Mapping[str, Any],
    times: jax.Array,
    layer_weights: Float[Array, " layers"],
) -> tuple[Float[Array, "times rows nodes"], Float[Array, " times"]]:
    """T and X; and J̄. They are NaN where the solve did not reach.

    X has a row for each region if it jumps. The layers are averaged with these weights.
    """
    load = _load(problem, parameters)
    frozen = _load(problem, lax.stop_gradient(dict(parameters)))
    piece = load.piece
    nodes = piece.shape[1]

    def of_piece(air: AirState, values: Nodal) -> jax.Array:
        state = piece.state(air, values)
        stretch = piece.stretch(state)
        swelling = jnp.ones(()) if stretch is None else stretch.swelling
        return jnp.hstack([jnp.full(nodes, state.T), state.X.ravel(), swelling])

    def observe(air: AirState, values: Nodal) -> jax.Array:
        return layer_weights @ load.bed.mapped(
            partial(of_piece, air), load.split(values)
        )

    start = observe(load.air_at(jnp.zeros(()), load.first_regime()), load.initial())
    observer = Observer(
        start, lambda step, change: observe(step.air, step.guess + change)
    )
    kelvins, moisture = jnp.ptp(_usual_extremes(frozen.piece), axis=1)
    scales = _PICTURE_SHARE * jnp.where(
        np.arange(len(start)) < nodes, kelvins, moisture
    )
    done = _integrate(
        problem, load, frozen, observer, times, output_scales=scales, block=1
    )
    is_reached = jnp.arange(len(times)) < done.written.filled
    found = jnp.where(is_reached[:, None], done.written.values[: len(times)], jnp.nan)
    return found[:, :-1].reshape(len(times), -1, nodes), found[:, -1]


@program()
def survey(setup: Setup, parameters: Mapping[str, Any]) -> Survey:
    physics = Physics(setup, parameters)

    def diffusivities(direction: int) -> jax.Array:
        laws = physics.materials[0].along(direction)
        material = laws.properties(*physics.initial_state())
        of_heat = material.conductivity / (material.density * material.specific_heat)
        return jnp.stack([material.diffusivity, of_heat])

    return Survey(
        size=jnp.array([physics.constant(law) for law in setup.size]),
        sensor_positions=[
            jnp.array([physics.constant(law) for law in probe.at])
            for probe in setup.probes
        ],
        diffusivities=jnp.stack(
            list(map(diffusivities, range(len(setup.shape.coordinates))))
        ),
    )


def _load(problem: SolidProblem, parameters: Mapping[str, Any]) -> Load:
    physics = Physics(problem.setup, parameters)
    return Load(Equations(physics, problem.layout.placed(physics), problem.idle))


def _sensors(piece: Equations, end: jax.Array) -> Sensors:
    grid = piece.grid
    surfaces = piece.physics.setup.surfaces
    drying = [each for each in grid.patches if surfaces[each.surface].passes_water]
    return Sensors(
        piece.physics,
        volumes=grid.volumes,
        points=grid.places,
        open_region=drying[0].region if drying else 0,
        end=end,
        start=piece.start,
    )


def _sensor_observer(load: Load, sensors: Sensors) -> Observer:
    """The sensors; and after them, in a dryer, the highest humidity of its air."""
    piece = load.piece
    bed = load.bed
    totals = Totals(sensors)

    def read(
        inlet: AirState, states: State, water_out: Array
    ) -> tuple[Array, Mixtures]:
        def of_piece(air: AirState, state: State, water_out: Array) -> Array:
            return sensors.read(Piece(state, air, water_out=water_out))

        mixtures = bed.observed_mixtures(inlet, piece.uptake, states, water_out)
        found = bed.each_layer(of_piece, inlet, mixtures, states, water_out)
        readings = sensors.over_layers(found)
        if bed.dryer is not None:
            readings = jnp.append(readings, bed.highest_humidity(inlet, mixtures))
        return readings, mixtures

    def after_step(step: ImplicitStep, change: Nodal) -> jax.Array:
        def rates_of_piece(air: AirState, state: State, *own: Nodal) -> Array:
            heat_in = None
            if totals.is_energy.any():
                guess, rate, change = own
                in_own_air = ImplicitStep(air, guess, rate, step.gain)
                heat_in = piece.heat_in(in_own_air, change)
                heat_in += piece.release(air, state).heat
                if bed.dryer is not None:
                    heat_in -= piece.uptake(air, state).heat_from(air)
            return totals.rates(Piece(state, air, step.air, heat_in))

        pieces = load.split(step.guess + change)
        states = bed.mapped(partial(piece.state, step.air), pieces)
        wetting = load.split(step.rate + step.gain * change)[:, -1]
        readings, mixtures = read(step.air, states, -wetting @ piece.masses.sum(axis=0))
        steps = load.steps_by_layer(step, change)
        rates = bed.each_layer(rates_of_piece, step.air, mixtures, states, *steps)
        return jnp.append(readings, rates)

    # The start is read as it was given, whose jumps no node has yet averaged.
    starts = State(*(jnp.stack([each] * bed.layers) for each in piece.start))
    inlet = load.air_at(jnp.zeros(()), load.first_regime())
    start, _ = read(inlet, starts, bed.first_water_out(inlet, piece, starts))
    return Observer(start, after_step, totals)


def _integrate(
    problem: SolidProblem,
    load: Load,
    frozen: Load,
    observer: Observer,
    times: jax.Array,
    *,
    output_scales: jax.Array,
    block: int,
) -> Integration:
    ranges = jnp.ptp(_usual_extremes(frozen.piece), axis=1)
    control = StepControl(
        tolerance=problem.step_tolerance,
        field_scales=jnp.stack([ranges[field] / 2 for field in frozen.piece.fields]),
        output_scales=output_scales,
        most_steps=problem.most_steps,
    )
    return integrate(load, frozen, observer, times, control, block)


def _usual_extremes(piece: Equations) -> Float[Array, "2 2"]:
    """T, and then X, at the start and at the end of a usual run."""
    first_T = piece.start.T.min()
    warming = 1.0 if piece.physics.setup.is_dimensionless else _USUAL_KELVINS
    wet = jnp.maximum(jnp.abs(piece.start.X).max(), _DRY)
    nearly_dry = 1e-3 * wet  # an isotherm may have no value at 0
    return jnp.array([[first_T, first_T + warming], [wet, nearly_dry]])


def _last_state(load: Load, done: Integration) -> tuple[Flag, LastState]:
    """Whether a law is unphysical where Newton's method last failed, and one such node.

    If none is, the node is one that is not a number, or else the first.
    """
    piece = load.piece
    air = load.air_at(done.failure.time, Regime(done.failure.time, done.driest))

    def of_piece(values: Nodal) -> tuple[jax.Array, jax.Array]:
        whole = piece.state(air, values)
        is_broken = []
        places = []
        for region, nodes in enumerate(piece.grid.region_nodes):
            T, X = jnp.broadcast_arrays(*part_of(whole, region, nodes))
            by_law = piece.physics.broken_laws(region, State(T, X))
            any_law = jnp.stack(list(by_law.values())).any(axis=0)
            is_broken.append(any_law & jnp.isfinite(T + X))
            places.append(jnp.stack([T, X, jnp.full_like(X, region)], axis=1))
        return jnp.concatenate(is_broken), jnp.concatenate(places)

    anywhere, places = load.bed.mapped(of_piece, load.split(done.failure.state))
    places = places.reshape(-1, 3)
    is_unset = jnp.isnan(places).any(axis=1)
    T, X, in_region = places[
        jnp.where(anywhere.any(), anywhere.argmax(), is_unset.argmax())
    ]
    time = lax.stop_gradient(done.history.times[0])
    return anywhere.any(), LastState(time=time, T=T, X=X, region=in_region.astype(int))
