"""Past the newest tested JAX, loops lose their mark and keep their values."""

import os

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from luikax.runtime import kernels
from tests.runtime.test_kernels import MARK, halved_thrice


@pytest.mark.skipif(
    not os.environ.get("LUIKAX_RELEASE_CHECK"), reason="LUIKAX_RELEASE_CHECK is not set"
)
def test_the_installed_jax_has_been_tested():
    assert jax.__version_info__ < kernels._FIRST_UNTESTED_JAX, (
        f"With JAX {jax.__version__} no loop becomes one kernel, so solves are slower. "
        "Raise _FIRST_UNTESTED_JAX in luikax/runtime/kernels.py past it, and keep that "
        "if tests/runtime and tests/forward pass and `make bench` is no slower."
    )


def test_an_untested_jax_leaves_a_loop_unmarked_with_the_same_values(monkeypatch):
    monkeypatch.setattr(kernels, "_FIRST_UNTESTED_JAX", jax.__version_info__[:2])
    x = np.arange(4.0)
    # A new function, so that JAX cannot reuse a marked program.
    halved = jax.jit(lambda x: halved_thrice(x))
    assert MARK not in halved.lower(x).as_text()
    assert_array_equal(halved(x), x / 8)
