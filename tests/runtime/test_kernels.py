import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import luikax
from luikax.forward.one_d import dense
from luikax.runtime import kernels
from luikax.runtime.compiler import compile_program
from luikax.runtime.derivatives import value_and_jacobian
from luikax.runtime.kernels import in_one_kernel, stored
from luikax.runtime.lowering import lower
from luikax.runtime.products import product

MARK = "xla_cpu_small_call"
pytestmark = pytest.mark.skipif(
    jax.default_backend() != "cpu"
    or jax.__version_info__ >= kernels._FIRST_UNTESTED_JAX,
    reason="nothing is marked here",
)


def halved_thrice(x, step=lambda x: x / 2):
    return in_one_kernel(lambda: lax.fori_loop(0, 3, lambda _, x: stored(step(x)), x))


def test_a_loop_is_marked_and_keeps_its_values_and_derivatives():
    x = np.arange(4.0)
    batched = jax.jit(jax.vmap(lambda x: value_and_jacobian(halved_thrice, x)))
    assert MARK in batched.lower(x[None]).as_text()
    assert_allclose(batched(x[None])[1][0], np.eye(4) / 8)
    assert_allclose(halved_thrice(x), x / 8)


def test_a_loop_that_calls_a_library_is_left_unmarked():
    inverted = jax.jit(lambda matrix: halved_thrice(matrix, jnp.linalg.inv))
    assert MARK not in inverted.lower(np.eye(3)).as_text()
    assert_allclose(inverted(4 * np.eye(3)), np.eye(3) / 4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["contact", "tray-load"])
def test_a_solve_inside_a_users_jit_is_marked(name):
    case = luikax.load(name)
    assert MARK in jax.jit(case.predict).lower(case.values).as_text()


SHARDED = """
import jax, numpy as np
jax.config.update("jax_num_cpu_devices", 2)
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from luikax.runtime.kernels import in_one_kernel, stored

def doubled(x, empty, unused):
    constant = jax.numpy.asarray(np.full(200, 2.0))
    def step(_, y):
        factor = jax.numpy.interp(y, np.arange(200.0), constant)
        return stored(factor * y) + empty.sum() + jax.numpy.where(False, unused, 0)
    return in_one_kernel(lambda: jax.lax.fori_loop(0, 3, step, x))

mesh = Mesh(np.array(jax.devices()), ("runs",))
runs, copied = PartitionSpec("runs"), PartitionSpec()
x = jax.device_put(np.arange(4.0), NamedSharding(mesh, runs))
by_hand = jax.shard_map(
    doubled, mesh=mesh, in_specs=(runs, copied, copied), out_specs=runs, check_vma=False
)
for function in (doubled, by_hand):
    print(jax.jit(function)(x, np.zeros(0), 1.0).tolist())
"""


def test_unused_arguments_do_not_abort_a_program_on_several_devices():
    done = subprocess.run(
        [sys.executable, "-c", SHARDED], capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["[0.0, 8.0, 16.0, 24.0]"] * 2, done.stderr


@pytest.mark.parametrize("shape", [(3, 4, 5), (2, 24, 24), (130, 40, 40), (5, 90, 90)])
def test_every_form_of_a_product_equals_numpys(shape):
    count, inner, outer = shape
    random = np.random.default_rng(0)
    rows, matrices = random.random((2, count, inner)), random.random((2, inner, outer))

    def both(rows, matrices):
        shared = jax.vmap(product, (0, None))(rows, matrices[0])
        return list(in_one_kernel(lambda: (shared, jax.vmap(product)(rows, matrices))))

    ours = compile_program(lower(both, [rows, matrices]).program, "cpu")
    for compiled in (jax.jit(both), ours):
        shared, own = compiled(rows, matrices)
        assert_allclose(shared, rows @ matrices[0])
        assert_allclose(own, rows @ matrices)


@pytest.mark.parametrize("size", [7, 20, 56, 90, 182])
def test_every_way_to_factorise_solves_the_system(size):
    random = np.random.default_rng(size)
    matrix = np.eye(size) + random.normal(size=(size, size)) / size
    b = random.random(size)
    solved = jax.jit(lambda matrix, b: dense.factorise(matrix.T)(b))(matrix, b)
    assert_allclose(matrix @ solved, b, atol=1e-12)
