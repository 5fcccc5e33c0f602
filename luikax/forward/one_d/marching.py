"""Marches a system through time with steps chosen for their error.

A step of length h whose error is e times what is allowed is accepted if e ≤ 1. Either
way the next has the length 0.9 h e^(−1/4), within limits (Hairer and Wanner, Solving
Ordinary Differential Equations II, section IV.7). The steps run in a `lax.scan` of a
fixed length, which repeats until the end. Readings come from each step's cubic, so a
long log needs no more steps than a short one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.one_d import rodas4
from luikax.forward.solver import Status
from luikax.physics.regime import Regime
from luikax.physics.schedules import first_switch
from luikax.physics.values import count_passed
from luikax.runtime.kernels import in_one_kernel
from luikax.runtime.products import product

History = TypeVar("History")
Gathered = TypeVar("Gathered")
Readings = Float[Array, "times observations"]

STEPS_PER_SCAN = 8
# Readings are filled this many at a time, so that a log costs time in proportion to its
# length.
WINDOW = 1024
_SAFETY = 0.9
_LEAST_GROWTH = 0.2
_MOST_GROWTH = 6.0
_STRETCH = 1.05  # a step that would end just short of a stop is stretched to reach it
# A step this short, as a share of the time or of the first step, is lost to rounding.
_SHORTEST_STEP = 1e-15
_SHORTEST_FIRST_STEP = 1e-18
_KNOTS_TO_CUBIC = np.linalg.inv(np.vander(rodas4.KNOTS, increasing=True))
_KNOTS_TO_SLOPES = (
    np.vander(rodas4.KNOTS, increasing=True)
    @ np.diag([1.0, 2, 3], k=1)
    @ _KNOTS_TO_CUBIC
)


class System(Protocol[History]):
    """What `march` steps. `within` picks the side of each jump, for a whole step."""

    # Of the schedules by moisture, and the mean moisture at the start; or else None.
    levels: jax.Array | None
    first_moisture: jax.Array | None

    def mean_moisture(self, y: jax.Array) -> jax.Array:
        """What the levels are compared with. It is linear in y."""

    def rate(self, t: jax.Array, within: Regime, y: jax.Array) -> jax.Array:
        """The rate of change dy/dt."""

    def restart(self, t: jax.Array, within: Regime, y: jax.Array) -> jax.Array:
        """The state from which a step starts, since held values may have jumped."""

    def with_boiling(self, t: jax.Array, within: Regime, y: jax.Array) -> Regime:
        """The whole regime of a step that starts from this state."""

    def state_of(self, within: Regime, unknowns: jax.Array) -> jax.Array:
        """The state y, from the unknowns that `rate` takes in this regime."""

    def linear_solver(
        self,
        within: Regime,
        matrix_times: rodas4.Linear,
        t: jax.Array,
        y: jax.Array,
        gain: jax.Array,
    ) -> rodas4.Inverse:
        """The inverse of `matrix_times`, which is I − gain × ∂rate/∂y at t and y."""

    def observe_start(self) -> jax.Array:
        """What is read at time 0."""

    def observe(
        self, t: jax.Array, within: Regime, y: jax.Array, slope: jax.Array
    ) -> jax.Array:
        """What is to be read at the times. `slope` is dy/dt along the step's cubic."""

    def judge(
        self,
        t: jax.Array,
        within: Regime,
        y: jax.Array,
        slope: jax.Array,
        error: jax.Array,
        history: History,
    ) -> tuple[jax.Array, History]:
        """A step's error over what is allowed, and the history up to its end."""


class March(NamedTuple, Generic[History]):
    """How far a march has come."""

    t: jax.Array
    y: jax.Array
    driest: jax.Array | None  # as in `Regime`
    h: jax.Array  # the next step to try
    steps: jax.Array  # accepted or not
    status: jax.Array
    history: History


class Course(NamedTuple):
    """What is fixed for a whole march."""

    # In order. Steps end on each, and the last is the end.
    stops: Float[Array, " stops"]
    first_step: jax.Array
    most_steps: jax.Array


class Cubic(NamedTuple):
    """The observations over one step. A rejected step ends where it starts."""

    start: jax.Array
    end: jax.Array
    coefficients: jax.Array  # in powers of the share of the step


class Taken(NamedTuple):
    """A step, which a schedule may have cut short."""

    end: jax.Array
    y: jax.Array
    slope: jax.Array  # dy/dt there
    driest: jax.Array | None
    coefficients: jax.Array  # of the cubic of its observations
    # The step at its full length.
    whole: rodas4.Step
    within: Regime


def march(
    system: System[History],
    y: jax.Array,
    history: History,
    times: Float[Array, " times"],
    course: Course,
    as_kernel: bool = True,
) -> tuple[Readings, March[History]]:
    """The observations at `times`, and how the march ended.

    Step lengths carry no derivative, but a step moves with the stop on which it ends.
    """
    course, start, readings = setting_out(system, y, history, times, course)

    def to_the_end() -> tuple[Readings, March[History]]:
        return follow(
            partial(advance, system, course),
            lambda readings, _, cubics: fill(readings, times, cubics),
            readings,
            start,
            course,
        )

    return in_one_kernel(to_the_end) if as_kernel else to_the_end()


def setting_out(
    system: System[History],
    y: jax.Array,
    history: History,
    times: Float[Array, " times"],
    course: Course,
) -> tuple[Course, March[History], Readings]:
    """The course with its last stop, the first state, and the readings of that."""
    end = lax.stop_gradient(times[-1])
    stops = jnp.append(jnp.where(course.stops < end, course.stops, end), end)
    start = March(
        t=jnp.zeros(()),
        y=y,
        driest=lax.stop_gradient(system.first_moisture),
        h=course.first_step,
        steps=jnp.zeros((), int),
        status=jnp.full((), int(Status.SOLVED), int),
        history=history,
    )
    readings = jnp.tile(system.observe_start(), (times.size, 1))
    return course._replace(stops=stops), start, readings


def follow(
    try_step: Callable[[March[History]], tuple[March[History], Any]],
    gather: Callable[[Gathered, March[History], Any], Gathered],
    gathered: Gathered,
    start: March[History],
    course: Course,
    steps: jax.Array | None = None,
) -> tuple[Gathered, March[History]]:
    """Take steps to the end, or else so many.

    After each scan, `gather` gets the state before it and what its steps gave.
    """

    def is_unfinished(carry: tuple[Gathered, March[History]]) -> jax.Array:
        is_running = _is_running(carry[1], course)
        return is_running if steps is None else is_running & (carry[1].steps < steps)

    def take_steps(
        carry: tuple[Gathered, March[History]],
    ) -> tuple[Gathered, March[History]]:
        gathered, before = carry
        after, rows = lax.scan(
            lambda now, _: try_step(now), before, None, STEPS_PER_SCAN
        )
        return gather(gathered, before, rows), after

    return lax.while_loop(is_unfinished, take_steps, (gathered, start))


def _is_running(state: March[History], course: Course) -> jax.Array:
    return (state.t < course.stops[-1]) & (state.status == Status.SOLVED)


def end_of_step(
    stops: jax.Array, start: jax.Array, h: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Where a step of about the length h ends, and whether that is on a stop."""
    stop = stops[jnp.minimum(count_passed(stops, start), stops.size - 1)]
    lands = start + _STRETCH * h >= stop
    return jnp.where(lands, stop, start + h), lands


def take_step(
    system: System[History],
    start: jax.Array,
    end: jax.Array,
    y: jax.Array,
    driest: jax.Array | None,
    in_reverse: bool = False,
) -> Taken:
    h = end - start
    within = Regime(lax.stop_gradient(start + end) / 2, driest)
    y = system.restart(start, within, y)
    within = system.with_boiling(start, within, y)

    def rate(time: jax.Array, y: jax.Array) -> jax.Array:
        return system.rate(time, within, y)

    invert = partial(system.linear_solver, within)
    whole = rodas4.step(rate, start, y, h, invert, in_reverse)
    states = jax.vmap(partial(system.state_of, within))(whole.states)
    whole = whole._replace(states=states)
    if system.levels is not None and driest is not None:
        means = jax.vmap(system.mean_moisture)(states)
        switch = first_switch(system.levels, driest, partial(_on_cubic, means))
        driest = switch.driest
        shortened = _on_cubic(states, switch.share * rodas4.KNOTS)
        states = jnp.where(switch.happens, shortened, states)
        h *= switch.share
        end = jnp.where(switch.happens, start + h, end)

    def observe(share: jax.Array, y: jax.Array, slope: jax.Array) -> jax.Array:
        return system.observe(start + share * h, within, y, slope)

    slopes = product(_KNOTS_TO_SLOPES, states - states[:1]) / jnp.where(h > 0, h, 1.0)
    observed = jax.vmap(observe)(jnp.asarray(rodas4.KNOTS), states, slopes)
    coefficients = product(_KNOTS_TO_CUBIC, observed)
    return Taken(end, states[-1], slopes[-1], driest, coefficients, whole, within)


def _on_cubic(at_knots: jax.Array, shares: jax.Array) -> jax.Array:
    """What is known at the knots of a step, at other shares of it."""
    powers = jnp.stack([shares**power for power in range(rodas4.KNOTS.size)], axis=1)
    changes = (at_knots - at_knots[:1]).reshape(len(at_knots), -1)
    moved = product(product(powers, _KNOTS_TO_CUBIC), changes)
    return at_knots[:1] + moved.reshape(-1, *at_knots.shape[1:])


def advance(
    system: System[History], course: Course, state: March[History]
) -> tuple[March[History], Cubic]:
    """Try one step. Once the march has ended, it changes nothing."""
    is_running = _is_running(state, course)
    t, lands = end_of_step(course.stops, state.t, state.h)
    h = t - state.t
    taken = take_step(system, state.t, t, state.y, state.driest)
    states, errors = taken.whole
    outcome = (t, taken.within, states[-1], taken.slope, errors)
    error, history = system.judge(*lax.stop_gradient(outcome), state.history)
    error = jnp.where(jnp.isfinite(error), error, jnp.inf)
    is_accepted = (error <= 1) & is_running

    growth = _SAFETY / jnp.sqrt(jnp.sqrt(error))
    next_h = lax.stop_gradient(h) * jnp.clip(growth, _LEAST_GROWTH, _MOST_GROWTH)
    # A step that was cut short by a stop says nothing against a longer one.
    next_h = jnp.where(is_accepted & lands, jnp.maximum(next_h, state.h), next_h)

    shortest = _SHORTEST_STEP * state.t + _SHORTEST_FIRST_STEP * course.first_step
    is_exhausted = state.steps >= course.most_steps
    status = jnp.where(is_exhausted, Status.TOO_MANY_STEPS, Status.SOLVED)
    status = jnp.where(~is_accepted & (next_h < shortest), Status.STALLED, status)

    t, y, driest, history = jax.tree.map(
        partial(jnp.where, is_accepted),
        (taken.end, taken.y, taken.driest, history),
        (state.t, state.y, state.driest, state.history),
    )
    after = March(
        t=t,
        y=y,
        driest=driest,
        h=next_h,
        steps=state.steps + is_running,
        status=jnp.where(is_running, status.astype(int), state.status),
        history=history,
    )
    return after, Cubic(state.t, t, taken.coefficients)


def fill(readings: Readings, times: jax.Array, cubics: Cubic) -> Readings:
    """Write the readings that these steps cover."""
    if times.size <= WINDOW:
        return interpolate(readings, times, cubics)

    def fill_window(window: jax.Array, readings: Readings) -> Readings:
        first = jnp.minimum(window * WINDOW, times.size - WINDOW)
        old = lax.dynamic_slice_in_dim(readings, first, WINDOW)
        at = lax.dynamic_slice_in_dim(times, first, WINDOW)
        new = interpolate(old, at, cubics)
        return lax.dynamic_update_slice_in_dim(readings, new, first, 0)

    covered = jnp.stack([cubics.start[0], cubics.end[-1]])
    first, last = jnp.searchsorted(times, covered, side="right") // WINDOW
    return lax.fori_loop(first, last + 1, fill_window, readings)


def interpolate(old: Readings, times: jax.Array, cubics: Cubic) -> Readings:
    """The cubics at the times that they cover, and elsewhere the old readings."""
    is_covered = (times > cubics.start[0]) & (times <= cubics.end[-1])
    if cubics.end.size <= STEPS_PER_SCAN:
        which = jnp.sum(times[:, None] > cubics.end[None, :-1], axis=1)
    else:
        which = jnp.searchsorted(cubics.end[:-1], times)
    start, end, c = (part.at[which].get(mode="promise_in_bounds") for part in cubics)
    share = ((times - start) / jnp.where(is_covered, end - start, 1.0))[:, None]
    new = c[:, 0] + share * (c[:, 1] + share * (c[:, 2] + share * c[:, 3]))
    return jnp.where(is_covered[:, None], new, old)
