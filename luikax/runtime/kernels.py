"""Has XLA compile a whole loop into one piece of machine code, on a CPU.

XLA otherwise dispatches each operation by itself, and hands some to other threads. For
arrays as small as a grid's, that costs more than the arithmetic. XLA has a mark for
calls that are to become one kernel, but sets it only on the tiniest loops. Here it is
set on ours. It is part of the program, so it holds inside a user's own `jax.jit` too.

XLA refuses a marked call that holds a call to a library. So the mark is set last, after
`vmap` and differentiation, and only if every operation is known to be safe. Without it
the results are the same, and slower.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from math import prod
from typing import Any, TypeVar

import jax
import numpy as np
from jax.extend.core import Primitive
from jax.extend.mlir import ir
from jax.extend.mlir.dialects import func as func_dialect
from jax.extend.mlir.dialects import stablehlo
from jax.interpreters import ad, batching, mlir

Result = TypeVar("Result")
func: Any = func_dialect  # its type stubs describe other constructors

# The mark is XLA's own affair, so a newer version must be tested before it is trusted.
_FIRST_UNTESTED_JAX = (0, 13)
_STORED = "luikax.stored"
_SAFE = frozenset(
    """
    abs add and bitcast_convert broadcast_in_dim call case clamp compare concatenate
    constant convert cosine divide dot_general dynamic_slice dynamic_update_slice
    exponential exponential_minus_one floor func gather iota is_finite log log_plus_one
    maximum minimum multiply negate not optimization_barrier or pad power reduce
    reduce_window remainder reshape return reverse rsqrt select shift_right_logical
    sign sine slice sqrt subtract tanh transpose while xor
    """.split()  # noqa: SIM905
)
# By default XLA hands a library the products of matrices, and long sums. These sizes
# are well below those at which it starts to.
_LARGEST_VECTOR_PRODUCT = 1 << 16
_LONGEST_SUM = 2048
# Without libraries it writes its own code for a product up to this size.
LARGEST_TILED = 128

libraries_are_off = ContextVar("libraries_are_off", default=False)


@contextmanager
def without_libraries(are_off: bool = True) -> Iterator[None]:
    """Lower programs inside this for `compile_program`, where it uses no libraries."""
    token = libraries_are_off.set(are_off)
    try:
        yield
    finally:
        libraries_are_off.reset(token)


def in_one_kernel(function: Callable[[], Result]) -> Result:
    """The function's result, which is a pytree of arrays."""
    leaves, structure = jax.tree.flatten(jax.jit(function)())
    return jax.tree.unflatten(structure, _marked.bind(*leaves))


def stored(arrays: Result) -> Result:
    """An identity that makes XLA write the arrays out in full before it goes on.

    It would otherwise merge their formula into each loop that reads them. It then works
    them out anew for every use, and after a reshape or a slice, one number at a time.
    """
    return jax.tree.map(_stored.bind, arrays)


def _mark_the_call(context: Any, *results: ir.Value) -> Sequence[ir.Value]:
    call: Any = results[0].owner
    module = context.module_context
    is_call = not isinstance(call, ir.Block) and call.operation.name == "func.call"
    is_tested = jax.__version_info__ < _FIRST_UNTESTED_JAX
    is_for_a_cpu = tuple(module.platforms) == ("cpu",)
    if not (is_call and is_tested and is_for_a_cpu):
        return results
    operations = _operations_under(call, module.symbol_table)
    if all(map(_is_safe, operations)):
        for operation in operations:
            if _STORED in operation.attributes:
                _set_attributes(operation, inlineable="false")
        call.attributes["callee"] = _as_a_kernel(call, module)
    return results


def _as_a_kernel(call: Any, module: Any) -> ir.Attribute:
    """The name of a new function that makes the same call, with the mark.

    XLA aborts if a kernel has an argument that it does not use, so they go in as one
    tuple. On several devices XLA unpacks that. Three things then keep each in use: the
    kernel hands them all on, in a call that stays a call; a barrier hides those that
    are constants, which XLA would copy inside; and empty ones are made inside.
    """
    inputs = [each.type for each in call.operands]
    outputs = [each.type for each in call.results]
    filled = [each for each in inputs if _size(each)]

    kernel = _new_function(module, [ir.TupleType.get_tuple(filled)], outputs)
    with ir.InsertionPoint(kernel.add_entry_block()):
        (packed,) = kernel.arguments
        given = (stablehlo.get_tuple_element(packed, i) for i in range(len(filled)))
        arguments = [next(given) if _size(each) else _empty(each) for each in inputs]
        inner = func.CallOp(outputs, call.attributes["callee"], arguments)
        _set_attributes(inner, inlineable="false")
        func.ReturnOp(inner.results)

    caller = _new_function(module, inputs, outputs)
    with ir.InsertionPoint(caller.add_entry_block()):
        arguments = [each for each in caller.arguments if _size(each.type)]
        hidden = stablehlo.OptimizationBarrierOp(arguments).results
        marked = func.CallOp(kernel, [stablehlo.tuple(list(hidden))])
        _set_attributes(marked, inlineable="false", xla_cpu_small_call="true")
        func.ReturnOp(marked.results)
    return ir.FlatSymbolRefAttr.get(caller.name.value)


def _size(array_type: Any) -> int:
    return prod(array_type.shape)


def _empty(array_type: Any) -> ir.Value:
    zero = mlir.ir_constant(np.zeros((), bool))
    number_type = ir.RankedTensorType.get([], array_type.element_type)
    return stablehlo.broadcast(stablehlo.convert(number_type, zero), array_type.shape)


def _new_function(module: Any, inputs: list[ir.Type], outputs: list[ir.Type]) -> Any:
    with module.ip:
        function = func.FuncOp("luikax", (inputs, outputs), visibility="private")
    module.symbol_table.insert(function)  # which makes its name unique
    return function


def _set_attributes(call: Any, **attributes: str) -> None:
    values: Any = {key: ir.StringAttr.get(value) for key, value in attributes.items()}
    call.attributes["mhlo.frontend_attributes"] = ir.DictAttr.get(values)


def _operations_under(call: Any, functions: ir.SymbolTable) -> list[Any]:
    """The operations of the function that is called, and of all that it calls."""
    to_read = [call.attributes["callee"].value]
    found = []

    def look_at(operation: Any) -> ir.WalkResult:
        found.append(operation)
        if operation.name == "func.call":
            callee = operation.attributes["callee"].value
            to_read.extend({callee}.difference(to_read))
        return ir.WalkResult.ADVANCE

    for function in to_read:  # it grows as calls are found
        functions[function].operation.walk(look_at)
    return found


def _is_safe(operation: Any) -> bool:
    name = operation.name.partition(".")[2]
    if name in ("dot_general", "reduce", "reduce_window"):
        return not _goes_to_library(name, operation)
    return name in _SAFE


def _goes_to_library(name: str, operation: Any) -> bool:
    first, second, *_ = (each.type for each in operation.operands)
    is_of_vector = 1 in (first.rank, second.rank)
    if libraries_are_off.get():
        is_large = max(second.shape[-2:], default=0) > LARGEST_TILED
        return name == "dot_general" and is_large and not is_of_vector
    if name == "dot_general":
        largest = max(_size(first), _size(second))
        return not is_of_vector or largest > _LARGEST_VECTOR_PRODUCT
    is_of_floats = isinstance(first.element_type, ir.FloatType)
    return is_of_floats and _size(first) > _LONGEST_SUM


# An identity, which marks the call that its operands come from.
_marked = Primitive("one_kernel")
_marked.multiple_results = True
_marked.def_impl(lambda *results: results)
_marked.def_abstract_eval(lambda *results: results)
ad.primitive_jvps[_marked] = lambda results, slopes: (_marked.bind(*results), slopes)
batching.primitive_batchers[_marked] = lambda results, axes: (
    _marked.bind(*results),
    axes,
)
mlir.register_lowering(_marked, _mark_the_call, cacheable=False)


def _through_a_call(context: Any, array: ir.Value) -> Sequence[ir.Value]:
    """Lower `stored` as a call, which XLA keeps where it would drop a barrier."""
    module = context.module_context
    identity = _new_function(module, [array.type], [array.type])
    with ir.InsertionPoint(identity.add_entry_block()):
        func.ReturnOp(list(identity.arguments))
    call = func.CallOp(identity, [array])
    call.attributes[_STORED] = ir.UnitAttr.get()
    return list(call.results)


_stored = Primitive("stored")
_stored.def_impl(lambda array: array)
_stored.def_abstract_eval(lambda array: array)
ad.deflinear2(_stored, lambda cotangent, _: [cotangent])
batching.defvectorized(_stored)
mlir.register_lowering(_stored, lambda _, array: [array])
mlir.register_lowering(_stored, _through_a_call, "cpu")
