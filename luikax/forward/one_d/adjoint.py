"""The march in reverse mode: the exact transpose of its steps, taken from the last.

The march writes the start of each step on a tape. The sweep back takes each accepted
step again, and pulls the weights of its end and of its readings back through it. So its
cost does not depend on the number of parameters.

The tape has a fixed length. A march that outruns it is made again for each stretch, so
the memory stays the same and the answer is still exact.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero, custom_vjp_primal_tree_values

from luikax.forward.one_d import marching
from luikax.forward.one_d.marching import (
    STEPS_PER_SCAN,
    Course,
    Cubic,
    History,
    March,
    Readings,
    System,
)
from luikax.runtime.derivatives import hoisted
from luikax.runtime.kernels import in_one_kernel

Arrays = list[Any]


class _Tape(NamedTuple):
    """A row for each step that was tried."""

    cubics: Cubic
    y: jax.Array  # at its start
    driest: jax.Array | None
    h: jax.Array


class _Inputs(NamedTuple):
    """All through which the parameters act on the readings."""

    of_step: Arrays
    stops: Any
    y: jax.Array
    first_readings: Readings
    times: jax.Array


class _Weights(NamedTuple):
    """The derivatives of the final quantity in a state, and so far in the inputs."""

    t: jax.Array
    y: jax.Array
    inputs: dict[int, jax.Array]  # by place in `of_step`; and −1 for the stops


def march_on_tape(
    system: System[History],
    y: jax.Array,
    history: History,
    times: jax.Array,
    course: Course,
    as_kernel: bool,
    length: int,
) -> tuple[Readings, March[History]]:
    """What `march` gives, for reverse mode alone. The tape holds `length` steps."""
    course, start, readings = marching.setting_out(system, y, history, times, course)

    def step(stops: Any, t: Any, y: Any, driest: Any, h: Any) -> Any:
        end, _ = marching.end_of_step(stops, t, h)
        taken = marching.take_step(system, t, end, y, driest, in_reverse=True)
        return taken.end, taken.y, taken.coefficients

    # A rule of differentiation may not close over what is traced.
    step, of_step = hoisted(step, course.stops, start.t, y, start.driest, start.h)
    advance, of_advance = hoisted(partial(marching.advance, system), course, start)
    run = in_one_kernel if as_kernel else lambda function: function()
    taped = _TapedMarch(advance, step, length, run)
    inputs = _Inputs(of_step, course.stops, y, readings, times)
    return taped.as_function()(inputs, (of_advance, course, start))


class _TapedMarch(NamedTuple):
    advance: Callable[..., tuple[March[Any], Cubic]]
    step: Callable[..., tuple[jax.Array, jax.Array, jax.Array]]
    length: int
    run: Callable[[Callable[[], Any]], Any]

    def as_function(self) -> Callable[[_Inputs, Any], tuple[Readings, March[Any]]]:
        """The march, whose end carries no derivative."""

        @jax.custom_vjp
        def march(inputs: _Inputs, fixed: Any) -> tuple[Readings, March[Any]]:
            return self._first_march(inputs, fixed)[0]

        def forward(given: Any, fixed: Any) -> tuple[Any, Any]:
            arrays = {**dict(enumerate(given.of_step)), -1: given.stops}
            # As keys, since only the structure of what is kept stays known.
            moving = {place: None for place, each in arrays.items() if each.perturbed}
            inputs, fixed = custom_vjp_primal_tree_values((given, fixed))
            (readings, end), tape = self._first_march(inputs, fixed)
            return (readings, end), (inputs, fixed, moving, tape, end.steps)

        def backward(kept: Any, weights: Any) -> tuple[_Inputs | None, None]:
            if isinstance(weights[0], SymbolicZero):
                return None, None
            return self._sweep(weights[0], *kept), None

        march.defvjp(forward, backward, symbolic_zeros=True)
        return march

    def _first_march(self, inputs: _Inputs, fixed: Any) -> tuple[Any, _Tape]:
        def gather(so_far: Any, state: March[Any], rows: _Tape) -> Any:
            readings, tape = so_far
            filled = marching.fill(readings, inputs.times, rows.cubics)
            return filled, self._written(tape, rows, state.steps)

        _, rows = jax.eval_shape(self._taped_step, fixed, fixed[2])
        blank = jax.tree.map(lambda row: jnp.zeros((self.length, *row.shape)), rows)
        (readings, tape), end = self._follow(
            fixed, gather, (inputs.first_readings, blank)
        )
        return (readings, end), tape

    def _taped_step(self, fixed: Any, state: March[Any]) -> tuple[March[Any], _Tape]:
        of_advance, course, _ = fixed
        after, cubic = self.advance(of_advance, course, state)
        return after, _Tape(cubic, state.y, state.driest, state.h)

    def _follow(self, fixed: Any, gather: Any, first: Any, steps: Any = None) -> Any:
        _, course, start = fixed
        advance = partial(self._taped_step, fixed)
        return self.run(
            lambda: marching.follow(advance, gather, first, start, course, steps)
        )

    def _written(self, tape: _Tape, rows: _Tape, steps_before: jax.Array) -> _Tape:
        write = partial(lax.dynamic_update_slice_in_dim, axis=0)
        first = steps_before % self.length
        return jax.tree.map(lambda old, new: write(old, new, first), tape, rows)

    def _sweep(
        self,
        of_readings: Readings,
        inputs: _Inputs,
        fixed: Any,
        moving: dict[int, None],
        tape: _Tape,
        steps: jax.Array,
    ) -> _Inputs:
        """The weights of the inputs. The tape holds the last stretch of the steps."""

        def over_stretch(state: tuple[Any, ...]) -> tuple[Any, ...]:
            last, tape, weights, of_readings, of_times = state
            tape, _ = self._follow(
                fixed,
                lambda tape, state, rows: self._written(tape, rows, state.steps),
                tape,
                jnp.where(last == steps, 0, last),
            )
            first = (last - 1) // self.length * self.length
            cubics = _of_accepted_steps(tape.cubics, last - first)
            _, pull = jax.vjp(
                marching.interpolate, inputs.first_readings, inputs.times, cubics
            )
            of_readings, more_of_times, of_cubics = pull(of_readings)
            (taken,) = jnp.nonzero(cubics.end > cubics.start, size=self.length)
            count = jnp.sum(cubics.end > cubics.start)

            def back(done: jax.Array, weights: _Weights) -> _Weights:
                row = taken[count - 1 - done]
                own, of_cubic = jax.tree.map(lambda rows: rows[row], (tape, of_cubics))
                return self._through_step(inputs, own, of_cubic, weights)

            weights = self.run(lambda: lax.fori_loop(0, count, back, weights))
            return first, tape, weights, of_readings, of_times + more_of_times

        arrays = [*inputs.of_step, inputs.stops]
        nothing = {place: jnp.zeros_like(arrays[place]) for place in moving}
        at_end = _Weights(jnp.zeros(()), jnp.zeros_like(inputs.y), nothing)
        *_, weights, of_readings, of_times = lax.while_loop(
            lambda state: state[0] > 0,
            over_stretch,
            (steps, tape, at_end, of_readings, jnp.zeros_like(inputs.times)),
        )
        of_step = [weights.inputs.get(place) for place in range(len(inputs.of_step))]
        return _Inputs(
            of_step, weights.inputs.get(-1), weights.y, of_readings, of_times
        )

    def _through_step(
        self, inputs: _Inputs, row: _Tape, of_cubic: Cubic, after: _Weights
    ) -> _Weights:
        """The weights at the start of a step, from those at its end."""

        def step(t: jax.Array, y: jax.Array, moving: dict[int, jax.Array]) -> Any:
            arrays = [moving.get(at, each) for at, each in enumerate(inputs.of_step)]
            # Unless a stop or a schedule's switch moves, no step does.
            t = t if -1 in moving or row.driest is not None else row.cubics.start
            stops = moving.get(-1, inputs.stops)
            return self.step(arrays, stops, t, y, row.driest, row.h)

        arrays = [*inputs.of_step, inputs.stops]
        moving = {place: arrays[place] for place in after.inputs}
        _, pull = jax.vjp(step, row.cubics.start, row.y, moving)
        t, y, more = pull((after.t + of_cubic.end, after.y, of_cubic.coefficients))
        return _Weights(
            t + of_cubic.start, y, jax.tree.map(jnp.add, after.inputs, more)
        )


def _of_accepted_steps(cubics: Cubic, count: jax.Array) -> Cubic:
    """The first so many cubics. The others, and those of rejected steps, are empty."""
    is_written = jnp.arange(cubics.end.size) < count
    start, end = (jnp.where(is_written, t, cubics.end[count - 1]) for t in cubics[:2])
    is_accepted = (end > start)[:, None, None]
    return Cubic(start, end, jnp.where(is_accepted, cubics.coefficients, 0.0))


def tape_length(steps: int) -> int:
    """A length that leaves room for harder values, and that like cases share."""
    return STEPS_PER_SCAN << max(5, (2 * steps // STEPS_PER_SCAN).bit_length())
