"""One solve on one grid, as a compiled program."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.case.description import Material, Setup
from luikax.case.expressions import Formula
from luikax.case.formulas import count_operations
from luikax.forward.one_d import boiling
from luikax.forward.one_d.adjoint import march_on_tape
from luikax.forward.one_d.equations import LineEquations
from luikax.forward.one_d.geometry import LineGeometry
from luikax.forward.one_d.grid import Grid, Spectrum
from luikax.forward.one_d.history import History, Values, first_history, recorded
from luikax.forward.one_d.implicit import linear_solver
from luikax.forward.one_d.load import ByLayer, Load
from luikax.forward.one_d.marching import Course, March, march
from luikax.forward.one_d.piece import Vector
from luikax.forward.solver import LastState, Solution, Status
from luikax.forward.stepper import Attempt, error_in_totals
from luikax.physics.corners import corner_times
from luikax.physics.equations import HEAT, Physics, State, held_fields
from luikax.physics.layered import activity_at_points
from luikax.physics.regime import Regime
from luikax.physics.schedules import all_levels
from luikax.physics.sensors import Sensors
from luikax.physics.surroundings import AirState
from luikax.runtime.products import product
from luikax.runtime.programs import program

# What happens long before the first reading happens in a thin layer, and has spread
# out by then. These are shares of that reading's time.
_FIRST_STEP = 0.02
_LEAST_DISCOUNTED = 1e-3  # errors count as the square root of the share, down to this
_STEPS_PER_STOP = 100  # allowed beside `most_steps`
_USUAL_TOLERANCE = 1e-4  # at which `most_steps` is counted
_LONG_LAWS = 100  # operations, in the formulas of all the layers of a wall

# Where to look for a broken law near the last state, as changes of T in kelvins and of
# X as shares of its largest value. The step that broke it was rejected, and is lost.
_NUDGES = np.array(
    [
        [0.0, 0.0],
        [0.0, -1e-4],
        [0.0, 1e-4],
        [-0.01, 0.0],
        [0.01, 0.0],
        [0.0, -0.02],
        [0.0, 0.02],
        [-1.0, 0.0],
        [1.0, 0.0],
    ]
)


class LineProblem(NamedTuple):
    """All that a solve needs, beside the parameters and the times."""

    setup: Setup
    grid: Grid
    step_tolerance: float
    most_steps: float


def length_of_laws(material: Material) -> int:
    """The number of operations in its formulas."""
    formulas = [law for law in vars(material).values() if isinstance(law, Formula)]
    return sum(count_operations(each.tree) for each in formulas)


def is_slow_to_compile(setup: Setup) -> bool:
    """Whether a setup is a layered wall, with long laws of building physics."""
    materials = [each.material for each in setup.regions]
    length = sum(length_of_laws(each) for each in materials if each.has_potentials)
    return len(materials) > 1 and length > _LONG_LAWS


def step_allowance(step_tolerance: float) -> float:
    """The number of steps goes as the fourth root of their tolerance."""
    return (_USUAL_TOLERANCE / step_tolerance) ** 0.25


class _SensorSystem:
    """The equations as `march` sees them, observed by the sensors."""

    def __init__(
        self, problem: LineProblem, parameters: Mapping[str, Any], times: jax.Array
    ) -> None:
        self.problem = problem
        self.times = times
        self.physics = Physics(problem.setup, parameters)
        self.geometry = geometry = LineGeometry(self.physics, problem.grid)
        self.equations = LineEquations(self.physics, geometry)
        surfaces = problem.setup.surfaces
        drying = [
            face for face in geometry.faces if surfaces[face.surface].passes_water
        ]
        open_faces = drying or geometry.faces
        self.sensors = Sensors(
            self.physics,
            volumes=geometry.in_region * geometry.volumes[None, :],
            points=[
                None if position is None else geometry.weights_at(position)
                for position in geometry.sensor_positions
            ],
            open_region=open_faces[-1].region if open_faces else 0,
            end=times[-1],
            start=self.equations.start,
            range_of=geometry.range_of,
        )
        self.load = Load(self.equations, self.sensors)
        self.rate = self.load.rate
        self.restart = self.load.with_held_values
        self.linear_solver = partial(linear_solver, self.load)
        self.with_boiling = partial(
            boiling.with_boiling, self.load, problem.step_tolerance
        )
        self.state_of = partial(boiling.with_true_temperatures, self.load)
        self.levels = all_levels(self.physics)
        self.first_moisture = (
            None if self.levels is None else self.sensors.first_moisture
        )
        first_time = jnp.min(jnp.where(times > 0, times, times[-1]))
        self.first_time = lax.stop_gradient(first_time)

    def observe_start(self) -> jax.Array:
        """The readings of the start as given, whose jumps no node has yet averaged."""
        _, totals = self.load.split(self.load.initial())
        zero = jnp.zeros(())
        air = self.load.air_at(zero, Regime(zero, self.first_moisture))
        water_out = jnp.zeros(self.problem.setup.layers)
        if not self.sensors.read_only_the_state:
            water_out = self.load.bed.first_water_out(
                air, self.equations, self._start()
            )
        return self._observed(air, self._start(), totals, water_out)

    def observe(self, t: jax.Array, within: Regime, y: Vector, slope: Vector) -> Array:
        load = self.load
        air = load.air_at(t, within)
        totals = load.split(y)[1]
        return self._observed(air, load.states(air, y), totals, load.water_out(slope))

    def mean_moisture(self, y: Vector) -> jax.Array:
        return self.load.moistures(y).mean()

    def _observed(
        self, air: AirState, states: State, totals: jax.Array, water_out: ByLayer
    ) -> jax.Array:
        return self.load.readings(air, states, totals, water_out)

    def _start(self) -> State:
        shape = (self.problem.setup.layers, self.geometry.points)
        return State(*(jnp.broadcast_to(each, shape) for each in self.equations.start))

    def _unknowns(self, states: State) -> Values:
        return jnp.stack([states[field] for field in self.physics.fields], axis=1)

    def judge(
        self,
        t: jax.Array,
        within: Regime,
        y: Vector,
        slope: Vector,
        error: Vector,
        history: History,
    ) -> tuple[jax.Array, History]:
        setup = self.problem.setup
        tolerance = self.problem.step_tolerance
        air = self.load.air_at(t, within)
        states = lax.stop_gradient(self.load.states(air, y))
        pieces, totals = self.load.split(y)
        values = pieces.reshape(setup.layers, -1, self.geometry.points)
        if setup.has_jumps:
            values = self._unknowns(states)

        # The scale is from earlier steps, or one that blew up would excuse itself.
        in_pieces, in_totals = self.load.split(error)
        shares = in_pieces.reshape(values.shape) / history.scale[None, :, None]
        discount = jnp.sqrt(jnp.clip(t / self.first_time, _LEAST_DISCOUNTED, 1.0))
        squares = jnp.mean(shares**2, axis=(1, 2))
        if setup.boils:
            missed = boiling.error_of_regime(self.load, t, within, y) / history.scale[0]
            squares += jnp.mean(missed**2, axis=1)
        in_worst_layer = jnp.sqrt(squares.max())
        excess = in_worst_layer * discount / tolerance
        if totals.size:
            share_of_run = lax.stop_gradient(2 * (t - within.time) / self.times[-1])
            relative = self.load.totals.relative_change(totals, in_totals)
            of_totals = error_in_totals(relative, share_of_run, tolerance)
            excess = jnp.maximum(excess, of_totals)

        history = recorded(history, self.geometry.grid, values, t / self.first_time)
        if history.highest_humidity is not None:
            humidity = self.load.highest_humidity(
                air, states, self.load.water_out(slope)
            )
            highest = jnp.maximum(history.highest_humidity, lax.stop_gradient(humidity))
            history = history._replace(highest_humidity=highest)
        return excess, history

    def march(self, tape: int = 0) -> tuple[jax.Array, March[History]]:
        stops = self._stops()
        passed = jnp.sum(stops < self.times[-1])
        passed += 0 if self.levels is None else self.levels.size
        allowance = step_allowance(self.problem.step_tolerance)
        course = Course(
            stops=stops,
            first_step=_FIRST_STEP * self.first_time,
            most_steps=(self.problem.most_steps + _STEPS_PER_STOP * passed) * allowance,
        )
        times = jnp.where(self.geometry.is_valid(), self.times, 0.0)
        start = lax.stop_gradient(self._unknowns(self._start())[0])
        history = first_history(self.problem.setup, start)
        # The time to compile one kernel grows much faster than its length.
        as_kernel = not is_slow_to_compile(self.problem.setup)
        arguments = (self, self.load.initial(), history, times, course, as_kernel)
        return march_on_tape(*arguments, tape) if tape else march(*arguments)

    def _stops(self) -> jax.Array:
        setup = self.problem.setup
        times = self.times
        stops = corner_times(setup, self.physics.parameters, times[-1])
        is_held = any(held_fields(setup, face.surface) for face in self.geometry.faces)
        # A spread has a kink whenever the wettest or the driest place changes, and a
        # schedule may step before any reading.
        has_spread = any(probe.measures == "spread" for probe in setup.probes)
        if has_spread or (is_held and self.levels is not None):
            return jnp.sort(jnp.append(stops, lax.stop_gradient(times)))
        if not is_held:
            return stops
        # A held node can jump at a corner, and no cubic follows a jump. So a step ends
        # on the next reading too.
        after = jnp.searchsorted(times, jnp.append(stops, 0.0), side="right")
        next_readings = lax.stop_gradient(times[jnp.minimum(after, times.size - 1)])
        return jnp.sort(jnp.append(stops, next_readings))


class _ProfileSystem(_SensorSystem):
    """The equations as `march` sees them, observed as each point's T, X and place.

    The layers of a dryer are averaged with `layer_weights`.
    """

    def __init__(
        self,
        problem: LineProblem,
        parameters: Mapping[str, Any],
        times: jax.Array,
        layer_weights: Float[Array, " layers"],
    ) -> None:
        super().__init__(problem, parameters, times)
        self.layer_weights = layer_weights

    def _observed(
        self, air: AirState, states: State, totals: jax.Array, water_out: ByLayer
    ) -> jax.Array:
        def of_piece(state: State) -> jax.Array:
            positions = self.geometry.positions
            if self.problem.setup.shrinks:
                positions = self.geometry.moved(self.equations.swelling(state))
            return jnp.concatenate([*state, positions])

        return product(self.layer_weights, self.load.bed.mapped(of_piece, states))


@program("tape")
def run(
    problem: LineProblem, parameters: Mapping[str, Any], times: jax.Array, *, tape: int
) -> Attempt[Spectrum]:
    """Solve for forward mode; or for reverse mode, on a `tape` of so many steps."""
    system = _SensorSystem(problem, parameters, times)
    readings, end = system.march(tape)
    end = lax.stop_gradient(end)

    is_broken, last = _last_state(system, end)
    is_spoilt = (end.status == Status.SOLVED) & ~jnp.isfinite(readings).all()
    is_stuck = is_spoilt | (end.status == Status.STALLED)
    cause = jnp.where(is_broken, Status.BAD_LAW, Status.STALLED)
    status = jnp.where(is_stuck, cause, end.status)
    status = jnp.where(system.geometry.is_valid(), status, Status.BAD_GEOMETRY)

    history = end.history
    surroundings = system.physics.surroundings
    hottest = history.hottest
    visited = jnp.stack([history.lowest, history.highest], axis=1)
    if HEAT not in system.physics.fields:
        T = jax.vmap(surroundings.air_at)(times).temperature
        last_air = surroundings.air_at(end.t, Regime(end.t, end.driest))
        T = jnp.append(T, last_air.temperature)
        visited = jnp.stack([jnp.stack([T.min(), T.max()]), visited[0]])
        hottest = T.max()

    solution = Solution(
        readings=jnp.where(status == Status.SOLVED, readings, jnp.nan),
        status=status.astype(int),
        last=last,
        visited=visited,
        highest_humidity=history.highest_humidity,
        boiling_share=surroundings.boiling_share(hottest, times),
    )
    return Attempt(solution, system.sensors.spans(visited), end.steps, history.spectrum)


@program()
def profiles(
    problem: LineProblem,
    parameters: Mapping[str, Any],
    times: jax.Array,
    layer_weights: Float[Array, " layers"],
) -> tuple[Float[Array, " points"], Float[Array, "3 times points"]]:
    """The points' positions at the start; and their T, X and positions through time."""
    system = _ProfileSystem(problem, parameters, times, layer_weights)
    observed, end = system.march()
    observed = jnp.where(end.status == Status.SOLVED, observed, jnp.nan)
    return system.geometry.positions, jnp.stack(jnp.split(observed, 3, axis=1))


@program()
def first_diffusivities(
    setup: Setup, parameters: Mapping[str, Any]
) -> Float[Array, " regions"]:
    """Each region's diffusivity of moisture at the start, by all its routes."""
    physics = Physics(setup, parameters)
    conductances = [
        physics.moisture_conductance(region, physics.initial_state(region))
        for region in range(len(setup.regions))
    ]
    return jnp.stack(conductances) / physics.densities()


def _last_state(
    system: _SensorSystem, end: March[History]
) -> tuple[jax.Array, LastState]:
    """Whether a law breaks at the last state, just beyond it, or on a held face.

    The point that is returned is one where it does, or else the wettest.
    """
    t = end.t
    load = system.load
    within = Regime(t, end.driest)
    air = load.air_at(t, within)
    T, X = (each.ravel() for each in load.states(air, end.y))
    held = load.states(air, load.with_held_values(t, within, end.y, evaporating=True))
    nudged_T = T[None, :] + _NUDGES[:, :1]
    nudged_X = X[None, :] + _NUDGES[:, 1:] * jnp.abs(X).max()
    tried = State(
        jnp.vstack([nudged_T, held.T.ravel()]), jnp.vstack([nudged_X, held.X.ravel()])
    )

    regions = jnp.tile(system.geometry.grid.region, load.bed.layers)
    is_broken = jnp.zeros(tried.T.shape, bool)
    activity = activity_at_points(system.physics.materials, regions, *tried)
    for region in range(len(system.geometry.in_region)):
        for where in system.physics.broken_laws(region, tried, activity).values():
            is_broken |= where & (regions == region)[None, :]
    first = jnp.where(is_broken.any(), is_broken.argmax(), jnp.abs(X).argmax())
    row, point = jnp.unravel_index(first, is_broken.shape)
    last = LastState(
        time=t, T=tried.T[row, point], X=tried.X[row, point], region=regions[point]
    )
    return is_broken.any(), last
