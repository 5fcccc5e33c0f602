"""Backward differentiation formulas (BDF) of orders 1 to 4, with steps of any length.

The balances at the nodes are F(t, y, y′) = 0. The last steps reached y₀, y₁, … at the
times t₀ > t₁ > …, and the next one seeks y at t = t₀ + h, with the order q.

Predictor. The polynomial through the last q + 1 states is extended to t:

    ŷ = Σ_{j ≤ q} L_j(t) y_j,        L_j the Lagrange polynomials of t₀ … t_q.

BDF formula. y′ is the slope at t of the polynomial through y and the last q states:

    y′ = Σ_{j < q} w_j (y − y_j),    w_j = ℓ_j(t) / (t − t_j),

where ℓ_j are the Lagrange polynomials of t₀ … t_{q−1}. For q = 1 that is the backward
Euler method, y′ = (y − y₀) / h. With y = ŷ + δ, Newton's method solves

    F(t, ŷ + δ, rate + gain δ) = 0,  rate = Σ w_j (ŷ − y_j),  gain = Σ w_j.

ŷ is already near the tolerance, so the linear solves have few digits left to find.

Error estimate. δ is of order q + 1 in h, like the error of the step:

    E = ‖δ‖ / tolerance × h / (t − t_q).

‖δ‖ is the largest of each field's root mean square over the body and each output's
change, all as shares of how far they have ranged.

Step control. A step stands if E ≤ 2. Either way, the next attempt has the length

    h × clip(0.9 E^(−1 / (q + 1)), 0.2, 2),

or h / 4 if Newton's method failed. The order rises by one with each step, from the
third on. Steps end on every corner of the air's and the surfaces' programmes, and the
order starts again from 1 if the solution jumps there, or where a schedule steps.

Sources: Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, chapter
III, for the formulas with variable steps; Petzold's DASSL for the predictor and the
estimate of the error from the correction.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from luikax.forward.stepper import error_in_totals
from luikax.forward.three_d.equations import ImplicitStep
from luikax.forward.three_d.grid import Count, Flag, Nodal, Scalar
from luikax.forward.three_d.history import (
    ORDER,
    SAME_TIME,
    History,
    Outputs,
    Written,
    cut_short,
    first_history,
    lagrange_weights,
    weighted_sum,
    with_step,
    within_newest,
    write_outputs,
)
from luikax.forward.three_d.load import Load
from luikax.forward.three_d.newton import Newton, NewtonIterate
from luikax.forward.three_d.step_control import (
    LARGEST_ERROR,
    NEARLY_THERE,
    Ranges,
    StepControl,
    StepCounts,
    correction_norm,
    field_scales,
    output_scales,
    share_of_the_way,
    step_factor,
    widened,
    within_limits,
)
from luikax.physics.corners import corner_times
from luikax.physics.regime import Regime
from luikax.physics.schedules import all_levels, first_switch
from luikax.physics.totals import Totals

# Newton's measure of nonlinearity grows by this with each step, so that an old one is
# trusted less and less until it is taken again.
NONLINEARITY_GROWTH = 1.5


class Observer(NamedTuple):
    """What is read of the solution.

    The outputs are what is to be written, and after them the totals of any sensors.
    """

    # At time 0, without the totals.
    start: Outputs
    # From a step and its δ. For a total it gives the rate, which the steps add up.
    after_step: Callable[[ImplicitStep, Nodal], Outputs]
    # Their readings come first among what is written.
    totals: Totals | None = None

    @property
    def total_count(self) -> int:
        return self.totals.count if self.totals else 0

    def shown(self, outputs: Outputs) -> Outputs:
        """What is written."""
        shown, sums = jnp.split(outputs, [len(self.start)])
        if self.totals is None or not sums.size:
            return shown
        of_totals = self.totals.readings(sums)
        return shown.at[: len(of_totals)].add(of_totals)


class NextAttempt(NamedTuple):
    # 0 for a first step.
    step: Scalar
    # As in `NewtonIterate`.
    nonlinearity: Scalar


class NewtonFailure(NamedTuple):
    """Where Newton's method last failed, to find the law that broke there."""

    time: Scalar
    state: Nodal


class Integration(NamedTuple):
    """All that is carried from one step to the next."""

    # The state of the method.
    history: History
    driest: Scalar | None  # as in `Regime`
    next_attempt: NextAttempt
    ranges: Ranges
    # Its result.
    written: Written
    # Diagnostics.
    counts: StepCounts
    failure: NewtonFailure


class BdfFormula(NamedTuple):
    """The formulas above, for one step."""

    implicit: ImplicitStep
    # L_j(t).
    predictor: Float[Array, " depth"]
    # w_j.
    weights: Float[Array, " depth"]
    # q.
    order: Count
    # t − t_q.
    span: Scalar


class _Task(NamedTuple):
    """All that stays the same from one step to the next."""

    equations: Load
    frozen: Load
    newton: Newton
    observe: Observer
    control: StepControl
    # The times of the outputs, and then `block` infinite ones.
    wanted: Float[Array, " wanted"]
    block: int
    end: Scalar


class _Attempt(NamedTuple):
    """A step that has been solved, and may yet be rejected."""

    step: Scalar
    formula: BdfFormula
    newton: NewtonIterate
    state: Nodal
    output: Outputs
    # E, or 0 if the history is too short to tell.
    error: Scalar
    unchecked: Flag


def integrate(
    equations: Load,
    frozen: Load,
    observe: Observer,
    times: Float[Array, " times"],
    control: StepControl,
    block: int,
) -> Integration:
    """Step to the last time, and interpolate what is observed to all the times.

    `frozen` are the same equations without derivatives. `block` times are interpolated
    at once. The integration has failed if it has not written every time.
    """
    end = lax.stop_gradient(times[-1])
    task = _Task(
        equations=equations,
        frozen=frozen,
        newton=Newton(equations, frozen, control.tolerance),
        observe=observe,
        control=control,
        wanted=jnp.concatenate([times, jnp.full(block, jnp.inf)]),
        block=block,
        end=end,
    )
    start = _at_time_zero(task, times)
    physics = equations.physics
    corners = corner_times(physics.setup, physics.parameters, end)
    stops = jnp.append(jnp.where(corners < end, corners, end), end)
    done, _ = lax.scan(partial(_step_up_to, task), start, stops)
    return done


def bdf_formula(
    equations: Load, history: History, step: Scalar, driest: Scalar | None = None
) -> BdfFormula:
    """The predictor and the BDF formula, of the highest order the history allows."""
    time = history.times[0]
    air = equations.air_at(time + step, Regime(time + step / 2, driest))
    order = jnp.clip(history.known - 1, 1, ORDER)
    # t − t_j. The polynomials are in (time − t) / h, which is 0 at the new time.
    ages = step + (time - history.times)
    nodes = -ages / step
    new_time = jnp.zeros(1)

    predictor = lagrange_weights(nodes, jnp.maximum(history.known, 1), new_time)[0]
    guess = equations.hold(air, weighted_sum(predictor, history.states))

    weights = lagrange_weights(nodes, order, new_time)[0] / ages
    gain = weights.sum()
    # Σ w_j (ŷ − y_j), in differences from y₀, so that a body at rest has no rate.
    older = weighted_sum(weights, history.states - history.states[:1])
    rate = gain * (guess - history.states[0]) - older
    return BdfFormula(
        implicit=ImplicitStep(air=air, guess=guess, rate=rate, gain=gain),
        predictor=predictor,
        weights=weights,
        order=order,
        span=ages[order],
    )


def _at_time_zero(task: _Task, times: Float[Array, " times"]) -> Integration:
    zero = jnp.zeros(())
    none = jnp.zeros((), int)
    state = task.equations.initial()
    output = jnp.pad(task.observe.start, (0, task.observe.total_count))
    first = task.observe.shown(output)
    frozen_state = lax.stop_gradient(state)
    within = task.frozen.first_regime()
    both = task.frozen.piece.both(task.frozen.air_at(zero, within), frozen_state)
    return Integration(
        history=first_history(state, output, task.end),
        driest=within.driest,
        next_attempt=NextAttempt(step=zero, nonlinearity=zero + jnp.inf),
        ranges=Ranges(
            fields=jnp.stack([both.min(axis=1), both.max(axis=1)], axis=1),
            outputs=jnp.stack([lax.stop_gradient(task.observe.start)] * 2, axis=1),
        ),
        written=Written(
            filled=jnp.sum(times <= 0),
            values=jnp.broadcast_to(first, (len(task.wanted), len(first))),
        ),
        counts=StepCounts(attempted=none, accepted=none, newton_failures=none),
        failure=NewtonFailure(time=zero, state=frozen_state),
    )


def _step_up_to(
    task: _Task, now: Integration, stop: Scalar
) -> tuple[Integration, None]:
    """Take steps up to the next corner, unless the integration fails."""

    def unfinished(now: Integration) -> Flag:
        return (now.history.times[0] * (1 + SAME_TIME) < stop) & _can_go_on(task, now)

    # A failed integration keeps its counts, so that it stays failed.
    going = _can_go_on(task, now)
    counts = jax.tree.map(lambda count: jnp.where(going, 0, count), now.counts)
    start = now._replace(counts=counts)
    return lax.while_loop(unfinished, partial(_take_step, task, stop), start), None


def _can_go_on(task: _Task, now: Integration) -> Flag:
    time = now.history.times[0]
    going = within_limits(task.control, now.counts, now.next_attempt.step, time)
    return going & task.frozen.piece.grid.valid


def _take_step(task: _Task, stop: Scalar, now: Integration) -> Integration:
    """Attempt one step towards `stop`, and keep it if it is accurate enough."""
    time = now.history.times[0]
    next_reading = task.wanted[now.written.filled]
    share = share_of_the_way(
        proposed=now.next_attempt.step,
        time=time,
        next_reading=next_reading,
        stop=stop,
        end=task.end,
        tolerance=task.control.tolerance,
    )
    attempt = _solve_step(task, now, share * (stop - time))
    accepted = attempt.newton.converged & (attempt.error <= LARGEST_ERROR)

    reached = jnp.where(share == 1, stop, time + attempt.step)
    history = with_step(now.history, accepted, reached, attempt.state, attempt.output)
    restart = ~accepted & _may_have_jumped(now)
    history = history._replace(known=jnp.where(restart, 0, history.known))
    whole, driest = history, now.driest
    if (
        levels := all_levels(task.equations.physics)
    ) is not None and driest is not None:
        means = jax.vmap(task.equations.mean_moisture)(whole.states)
        switch = first_switch(levels, driest, partial(within_newest, whole, means))
        has_switched = accepted & switch.happens
        history, driest = jax.tree.map(
            partial(jnp.where, has_switched),
            (cut_short(whole, switch.share), switch.driest),
            (whole, driest),
        )
        restart |= has_switched
    written = write_outputs(
        whole,
        now.written,
        task.wanted,
        task.block,
        history.times[0],
        task.observe.shown,
    )

    # Held moisture chills a node at a stroke, in steps too early for a reading to see.
    # That overshoot must not count as part of the range.
    near_reading = time + attempt.step >= next_reading * NEARLY_THERE
    in_range = accepted & (near_reading | (not task.equations.piece.holds_moisture))
    return Integration(
        history=history,
        driest=driest,
        next_attempt=_next_attempt(attempt, restart),
        ranges=_ranges_after(task.equations, now.ranges, attempt, in_range),
        written=written,
        counts=StepCounts(
            attempted=now.counts.attempted + 1,
            accepted=now.counts.accepted + accepted,
            newton_failures=now.counts.newton_failures + ~attempt.newton.converged,
        ),
        failure=_failure_after(now.failure, attempt),
    )


def _solve_step(task: _Task, now: Integration, step: Scalar) -> _Attempt:
    """Predict, correct, and estimate the error from the correction."""
    formula = bdf_formula(task.equations, now.history, step, now.driest)
    scale = field_scales(task.control, now.ranges)
    found = task.newton.solve(formula.implicit, scale, now.next_attempt.nonlinearity)
    state = formula.implicit.guess + found.change
    output = task.observe.after_step(formula.implicit, found.change)
    count = len(task.observe.start)
    if task.observe.total_count:
        # The formula for y′, solved for y.
        earlier = weighted_sum(formula.weights, now.history.outputs)
        totals = (output + earlier)[count:] / formula.implicit.gain
        output = jnp.append(output[:count], totals)

    in_outputs = output - weighted_sum(formula.predictor, now.history.outputs)
    correction = correction_norm(
        in_fields=found.change,
        in_outputs=in_outputs[:count],
        volume_shares=task.frozen.volume_shares,
        field_scale=scale,
        output_scale=output_scales(task.control, now.ranges),
    )
    error = correction * step / formula.span / task.control.tolerance
    if task.observe.totals and task.observe.total_count:
        in_totals = in_outputs[count:] * step / formula.span
        relative = task.observe.totals.relative_change(output[count:], in_totals)
        of_totals = error_in_totals(relative, step / task.end, task.control.tolerance)
        error = jnp.maximum(error, of_totals)
    unchecked = now.history.known < 2
    return _Attempt(
        step=step,
        formula=formula,
        newton=found,
        state=state,
        output=output,
        error=lax.stop_gradient(jnp.where(unchecked, 0.0, error)),
        unchecked=unchecked,
    )


def _may_have_jumped(now: Integration) -> Flag:
    """Whether both first attempts after a corner failed, as they do at a jump."""
    first_failed = (now.counts.accepted == 0) & (now.counts.attempted == 1)
    return first_failed & (now.history.known > 0)


def _next_attempt(attempt: _Attempt, restart: Flag) -> NextAttempt:
    found = attempt.newton
    factor = step_factor(
        attempt.error, attempt.formula.order, attempt.unchecked, found.converged
    )
    nonlinearity = NONLINEARITY_GROWTH * found.nonlinearity
    return NextAttempt(
        step=jnp.where(restart, 0.0, lax.stop_gradient(attempt.step) * factor),
        nonlinearity=jnp.where(restart, jnp.inf, nonlinearity),
    )


def _ranges_after(
    equations: Load, ranges: Ranges, attempt: _Attempt, in_range: Flag
) -> Ranges:
    both = equations.piece.both(attempt.formula.implicit.air, attempt.state)
    fields = widened(ranges.fields, both)
    outputs = widened(ranges.outputs, attempt.output[: len(ranges.outputs), None])
    return Ranges(
        fields=jnp.where(in_range, fields, ranges.fields),
        outputs=jnp.where(in_range, outputs, ranges.outputs),
    )


def _failure_after(failure: NewtonFailure, attempt: _Attempt) -> NewtonFailure:
    implicit = attempt.formula.implicit
    found = attempt.newton
    time = lax.stop_gradient(implicit.air.time)
    state = lax.stop_gradient(implicit.guess) + found.evaluated
    return NewtonFailure(
        time=jnp.where(found.converged, failure.time, time),
        state=jnp.where(found.converged, failure.state, state),
    )
