"""Evaluates formulas, functions and signals with JAX.

Importing this also makes a `Setup` a pytree whose leaves are its numbers, so that
editing a number never compiles a new program.
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jax.tree_util import register_dataclass, register_pytree_node
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from luikax.case.arrays import Packed, knots_of, unpacked
from luikax.case.description import (
    Air,
    Dryer,
    Heating,
    Material,
    Probe,
    ReadingTimes,
    Region,
    Setup,
    Surface,
)
from luikax.case.expressions import (
    ByDirection,
    Formula,
    Function,
    Law,
    Schedule,
    Signal,
    Tree,
    Value,
)
from luikax.case.formulas import count_operations, walk
from luikax.errors import InputError
from luikax.physics import laws
from luikax.physics.regime import Regime
from luikax.physics.splines import spline
from luikax.runtime.kernels import stored

# The time of a corner that can move is multiplied by this. It then never lands exactly
# on a fixed corner, which would hide its derivative. A level is divided by it.
MOVING_CORNER_DELAY = 1 + 1e-11
# A law of time is read this far inside a step, as a share of the time. That is far
# above rounding errors, so a step that ends on a jump sees only its own side of it.
ONE_SIDED_STEP = 2e-12
_OF_THE_STATE = ("T", "TK", "X", "aw")
_LONGEST_INLINED = 12  # operations in a formula
_MOST_COMPARED = 256  # up to this length, comparing with every entry beats bisection


def evaluate(
    value: Value, names: Mapping[str, Any], within: Regime | None = None
) -> jax.Array:
    """A value, given the parameters and variables that it names.

    A value that changes with the time `t` is read `within` a regime, by default that of
    `t` itself.
    """
    if isinstance(value, Schedule):
        return _read_schedule(value, names, None if within is None else within.driest)
    if isinstance(value, Signal):
        return _read_signal(value, names, names["t"] if within is None else within.time)
    if within is not None and "t" in value.names:
        names = {**names, "t": _on_the_side_of(within.time, names["t"])}
    if isinstance(value, Function):
        law: Tree | Function = replace(value, numbers=())
        is_long = value.traced is not None
    else:
        law = value.tree
        is_long = count_operations(law) > _LONGEST_INLINED
    if not is_long or value.names.isdisjoint(_OF_THE_STATE):
        return _worked_out(law, value.numbers, names)
    own = {name: names[name] for name in value.names}
    own = jax.tree.map(partial(jnp.asarray, dtype=float), own)
    return _traced_once(law, value.numbers, own)


def _worked_out(
    law: Tree | Function, numbers: Any, names: Mapping[str, Any]
) -> jax.Array:
    if not isinstance(law, Function):
        return jnp.asarray(walk(law, numbers, names, _operation), float)
    own = {name: names[name] for name in law.names}
    varying = [name for name in own if name not in law.arrays and jnp.ndim(own[name])]

    def at_point(*values: jax.Array) -> jax.Array:
        here = own | dict(zip(varying, values, strict=True))
        return law.traced(numbers, here) if law.traced else called(law, here)

    if not varying:
        return at_point()
    points = jnp.broadcast_arrays(*(own[name] for name in varying))
    return jax.vmap(at_point)(*map(jnp.ravel, points)).reshape(points[0].shape)


def called(function: Function, names: Mapping[str, Any]) -> jax.Array:
    """What a user's function gives at one point."""
    arguments = unpacked({name: names[name] for name in function.arguments})
    for name, value in function.arrays.items():
        if knots := knots_of(value):
            arguments[name] = spline(names[name], jnp.asarray(names[knots.of], float))
    found = jnp.asarray(function.call(**arguments), float)
    if found.size != 1:
        raise InputError(
            f"The function of {', '.join(sorted(function.arguments)) or 'nothing'} "
            f"returns the shape {found.shape}. A law is called at one point at a time, "
            "and must return one number."
        )
    return found.reshape(())


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _long_law(law: Tree | Function, numbers: Any, names: dict[str, Any]) -> jax.Array:
    """A law of the state, whose value and slopes are each worked out once and stored.

    XLA would otherwise copy the law and its chain rule into every loop that uses them,
    and take minutes to compile the copies. A network would also be run once for each
    column of a step's matrix.
    """
    return stored(_worked_out(law, numbers, names))


def _change_of_long_law(
    law: Tree | Function, values: tuple[Any, Any], changes: tuple[Any, Any]
) -> tuple[jax.Array, jax.Array]:
    paths, structure = jax.tree.flatten_with_path(values)
    given = [leaf for _, leaf in paths]
    moved = {
        place: change
        for place, change in enumerate(jax.tree.leaves(changes))
        if not isinstance(change, SymbolicZero)
    }

    def along(direction: dict[int, Any]) -> tuple[jax.Array, jax.Array]:
        def of_some(some: dict[int, Any]) -> jax.Array:
            leaves = [some.get(place, leaf) for place, leaf in enumerate(given)]
            return _worked_out(law, *jax.tree.unflatten(structure, leaves))

        point = {place: given[place] for place in direction}
        return jax.jvp(of_some, (point,), (direction,))

    of_state = [
        place
        for place in moved
        if getattr(paths[place][0][-1], "key", None) in _OF_THE_STATE
    ]
    # Where a network's weights move, it is run in that direction anyway.
    if any(given[place].ndim for place in moved if place not in of_state):
        return stored(along(moved))
    value = stored(_worked_out(law, *values))
    change = jnp.zeros_like(value)
    for place in of_state:
        _, slope = along({place: jnp.ones_like(given[place])})
        change += stored(slope) * moved.pop(place)
    return value, change + along(moved)[1] if moved else change


_long_law.defjvp(_change_of_long_law, symbolic_zeros=True)
_traced_once = jax.jit(_long_law, static_argnums=0)


def names_in(tree: Any) -> set[str]:
    """The parameters and variables of all the laws in a setup, or in its parts."""

    def is_law(node: Any) -> bool:
        return isinstance(node, Formula | Function)

    laws = filter(is_law, jax.tree.leaves(tree, is_law))
    return {name for law in laws for name in law.names}


def signal_times(
    signal: Signal, parameters: Mapping[str, Any]
) -> Float[Array, " corners"]:
    return _with_formulas(
        signal.times, signal.time_formulas, parameters, scale=MOVING_CORNER_DELAY
    )


def schedule_levels(
    schedule: Schedule, parameters: Mapping[str, Any]
) -> Float[Array, " levels"]:
    later = 1 / MOVING_CORNER_DELAY
    return _with_formulas(schedule.levels, schedule.level_formulas, parameters, later)


def listed_values(
    table: Signal | Schedule, names: Mapping[str, Any]
) -> Float[Array, " rows"]:
    return _with_formulas(table.values, table.value_formulas, names)


def evaluate_times(
    reading_times: ReadingTimes, parameters: Mapping[str, Any]
) -> Float[Array, " times"]:
    if (listed := reading_times.at) is not None:
        return jnp.sort(_with_formulas(listed.times, listed.time_formulas, parameters))
    assert reading_times.start is not None and reading_times.end is not None
    start = evaluate(reading_times.start, parameters)
    end = evaluate(reading_times.end, parameters)
    if reading_times.count == 1:
        return end[None]
    return jnp.linspace(start, end, reading_times.count)


def count_passed(corners: Float[Array, " corners"], time: jax.Array) -> jax.Array:
    """How many of these times, which are in order, are not after `time`."""
    method = "compare_all" if corners.size <= _MOST_COMPARED else "scan"
    return jnp.searchsorted(corners, time, side="right", method=method)


def _read_signal(
    signal: Signal, names: Mapping[str, Any], within: jax.Array
) -> jax.Array:
    times = signal_times(signal, names)
    values = listed_values(signal, names)
    passed = count_passed(times, within)
    left = jnp.maximum(passed - 1, 0)
    right = jnp.minimum(passed, times.size - 1)
    if signal.steps:
        return values[left]
    span = times[right] - times[left]
    rise = (values[right] - values[left]) * (names["t"] - times[left])
    return values[left] + rise / jnp.where(span > 0, span, 1.0)


def _read_schedule(
    schedule: Schedule, names: Mapping[str, Any], driest: jax.Array | None
) -> jax.Array:
    stage = 0 if driest is None else jnp.sum(schedule_levels(schedule, names) >= driest)
    return listed_values(schedule, names)[stage]


def _on_the_side_of(within: jax.Array, t: jax.Array) -> jax.Array:
    """The time at which to read a law, so that its jumps fall on its corners."""
    margin = ONE_SIDED_STEP * within
    inward = lax.stop_gradient(jnp.clip(within - t, -margin, margin))
    return (t + inward) / MOVING_CORNER_DELAY


def _with_formulas(
    entries: ArrayLike,
    formulas: Mapping[int, Law],
    names: Mapping[str, Any],
    scale: float = 1,
) -> jax.Array:
    entries = jnp.asarray(entries)
    for row, formula in formulas.items():
        is_its_row = jnp.arange(entries.size) == row
        entries = jnp.where(is_its_row, scale * evaluate(formula, names), entries)
    return entries


def _power(base: jax.Array, exponent: jax.Array | int) -> jax.Array:
    """A power whose derivatives stay finite where the base is 0.

    A negative base needs a whole exponent, and otherwise gives NaN.
    """
    if isinstance(exponent, int):
        return base**exponent
    size = jnp.exp(exponent * jnp.log(jnp.where(base == 0, 1.0, jnp.abs(base))))
    fixed = lax.stop_gradient(exponent)
    sign = jnp.where(base > 0, 1.0, jnp.where(base == 0, 0.0**fixed, (-1.0) ** fixed))
    return sign * size


def _sqrt(x: jax.Array) -> jax.Array:
    """A square root whose derivative stays finite at 0."""
    return jnp.where(x == 0, 0.0, jnp.sqrt(jnp.where(x == 0, 1.0, x)))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": jnp.divide,
    "^": _power,
    "negate": operator.neg,
    "sqrt": _sqrt,
    "min": jnp.minimum,
    "max": jnp.maximum,
    "exp": jnp.exp,
    "log": jnp.log,
    "sin": jnp.sin,
    "cos": jnp.cos,
    "tanh": jnp.tanh,
    "abs": jnp.abs,
    "spline": spline,
}


def _operation(kind: str) -> Callable[..., Any]:
    return _OPERATIONS.get(kind) or getattr(laws, kind)


def register(kind: type, *static: str) -> None:
    """Make a dataclass a pytree.

    The fields named are its structure, and the rest hold its numbers.
    """
    numeric = [field.name for field in fields(kind) if field.name not in static]
    register_dataclass(kind, numeric, list(static))


def _flatten_formula(formula: Formula) -> tuple[tuple[Any], tuple[Any, Any]]:
    # Sorted, since the cache of compiled programs is keyed on how a structure prints.
    return (formula.numbers,), (formula.tree, tuple(sorted(formula.names)))


def _unflatten_formula(structure: tuple[Any, Any], leaves: Any) -> Formula:
    tree, names = structure
    (numbers,) = leaves
    return Formula(tree, numbers, frozenset(names))


register_pytree_node(Formula, _flatten_formula, _unflatten_formula)
register_pytree_node(
    Function,
    lambda function: (function.numbers, replace(function, numbers=())),
    lambda function, numbers: replace(function, numbers=tuple(numbers)),
)
register(Packed, "form")
register(Signal, "steps")
register(Schedule)
register(ByDirection)
register(Material)
register(Region, "name")
register(Surface, "name")
register(Air)
register(Dryer, "layers")
register(Heating, "in_watts")
register(Probe, "measures", "layer")
register(Setup, "model", "shape", "interfaces", "boils", "allows_any_air")
register(ReadingTimes, "count")
