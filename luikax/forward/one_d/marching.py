"""Marches a system through time with steps chosen for their error.

A step of length h whose error is e times what is allowed is accepted if e ≤ 1. Either
way the next has the length 0.9 h e^(−1/4), within limits (Hairer and Wanner, Solving
Ordinary Differential Equations II, section IV.7). The steps run in a `lax.scan` of a
fixed length, which repeats until the end. Readings come from each step's cubic, so a
long log needs no more steps than a short one.
"""

from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.one_d import rodas4
from luikax.forward.solver import Status
from luikax.physics.values import count_passed
from luikax.runtime.kernels import in_one_kernel
from luikax.runtime.products import product

History = TypeVar("History")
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


class System(Protocol[History]):
    """What `march` steps. `within`, the step's middle, picks the side of a jump."""

    def rate(self, t: jax.Array, within: jax.Array, y: jax.Array) -> jax.Array:
        """The rate of change dy/dt."""

    def restart(self, t: jax.Array, within: jax.Array, y: jax.Array) -> jax.Array:
        """The state from which a step starts, since held values may have jumped."""

    def linear_solver(
        self,
        within: jax.Array,
        matrix_times: rodas4.Linear,
        t: jax.Array,
        y: jax.Array,
        gain: jax.Array,
    ) -> rodas4.Linear:
        """The inverse of `matrix_times`, which is I − gain × ∂rate/∂y at t and y."""

    def observe_start(self) -> jax.Array:
        """What is read at time 0."""

    def observe(self, t: jax.Array, within: jax.Array, y: jax.Array) -> jax.Array:
        """What is to be read at the times."""

    def judge(
        self,
        t: jax.Array,
        within: jax.Array,
        y: jax.Array,
        error: jax.Array,
        history: History,
    ) -> tuple[jax.Array, History]:
        """A step's error over what is allowed, and the history up to its end."""


class March(NamedTuple, Generic[History]):
    """How far a march has come."""

    t: jax.Array
    y: jax.Array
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


class _Cubic(NamedTuple):
    """The observations over one step. A rejected step ends where it starts."""

    start: jax.Array
    end: jax.Array
    coefficients: jax.Array  # in powers of the share of the step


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
    end = lax.stop_gradient(times[-1])
    stops = jnp.append(jnp.where(course.stops < end, course.stops, end), end)
    course = course._replace(stops=stops)

    def take_steps(
        carry: tuple[Readings, March[History]],
    ) -> tuple[Readings, March[History]]:
        readings, state = carry
        advance = partial(_advance, system, course)
        state, cubics = lax.scan(advance, state, length=STEPS_PER_SCAN)
        return _fill(readings, times, cubics), state

    zero = jnp.zeros(())
    start = March(
        t=zero,
        y=y,
        h=course.first_step,
        steps=jnp.zeros((), int),
        status=jnp.full((), int(Status.SOLVED), int),
        history=history,
    )
    readings = jnp.tile(system.observe_start(), (times.size, 1))

    def to_the_end() -> tuple[Readings, March[History]]:
        return lax.while_loop(
            lambda carry: _is_running(carry[1], course), take_steps, (readings, start)
        )

    return in_one_kernel(to_the_end) if as_kernel else to_the_end()


def _is_running(state: March[History], course: Course) -> jax.Array:
    return (state.t < course.stops[-1]) & (state.status == Status.SOLVED)


def _advance(
    system: System[History], course: Course, state: March[History], _: None
) -> tuple[March[History], _Cubic]:
    """Try one step. Once the march has ended, it changes nothing."""
    is_running = _is_running(state, course)
    stops = course.stops
    stop = stops[jnp.minimum(count_passed(stops, state.t), stops.size - 1)]
    lands = state.t + _STRETCH * state.h >= stop
    t = jnp.where(lands, stop, state.t + state.h)
    h = t - state.t
    within = lax.stop_gradient(state.t + t) / 2

    def rate(time: jax.Array, y: jax.Array) -> jax.Array:
        return system.rate(time, within, y)

    def observe(share: jax.Array, y: jax.Array) -> jax.Array:
        return system.observe(state.t + share * h, within, y)

    y = system.restart(state.t, within, state.y)
    step = rodas4.step(rate, state.t, y, h, partial(system.linear_solver, within))
    y = step.states[-1]
    observed = jax.vmap(observe)(jnp.asarray(rodas4.KNOTS), step.states)
    outcome = lax.stop_gradient((t, within, y, step.error))
    error, history = system.judge(*outcome, state.history)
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

    t, y, history = jax.tree.map(
        partial(jnp.where, is_accepted),
        (t, y, history),
        (state.t, state.y, state.history),
    )
    after = March(
        t=t,
        y=y,
        h=next_h,
        steps=state.steps + is_running,
        status=jnp.where(is_running, status.astype(int), state.status),
        history=history,
    )
    return after, _Cubic(state.t, t, product(_KNOTS_TO_CUBIC, observed))


def _fill(readings: Readings, times: jax.Array, cubics: _Cubic) -> Readings:
    """Write the readings that these steps cover."""
    if times.size <= WINDOW:
        return _interpolate(readings, times, cubics)

    def fill_window(window: jax.Array, readings: Readings) -> Readings:
        first = jnp.minimum(window * WINDOW, times.size - WINDOW)
        old = lax.dynamic_slice_in_dim(readings, first, WINDOW)
        at = lax.dynamic_slice_in_dim(times, first, WINDOW)
        new = _interpolate(old, at, cubics)
        return lax.dynamic_update_slice_in_dim(readings, new, first, 0)

    covered = jnp.stack([cubics.start[0], cubics.end[-1]])
    first, last = jnp.searchsorted(times, covered, side="right") // WINDOW
    return lax.fori_loop(first, last + 1, fill_window, readings)


def _interpolate(old: Readings, times: jax.Array, cubics: _Cubic) -> Readings:
    is_covered = (times > cubics.start[0]) & (times <= cubics.end[-1])
    which = jnp.sum(times[:, None] > cubics.end[None, :-1], axis=1)
    start, end, c = (part.at[which].get(mode="promise_in_bounds") for part in cubics)
    share = ((times - start) / (end - start))[:, None]
    new = c[:, 0] + share * (c[:, 1] + share * (c[:, 2] + share * c[:, 3]))
    return jnp.where(is_covered[:, None], new, old)
