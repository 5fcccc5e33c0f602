"""The cache of compiled programs never changes a result and never stops a run."""

import os
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest

from luikax.runtime import compiler, executables, programs, store
from luikax.runtime.compiler import compile_program
from luikax.runtime.executables import executable
from luikax.runtime.lowering import lower
from luikax.runtime.programs import program


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LUIKAX_CACHE", str(tmp_path))
    return tmp_path / "programs"


def doubled(traces, shortcut="doubling"):
    def double(x):
        traces.append(x)
        return {"twice": 2 * x}

    return executable(double, [np.ones(3)], shortcut).run(np.arange(3.0))[0].tolist()


def test_a_repeat_neither_traces_nor_compiles(cache):
    traces = []
    with (
        mock.patch.object(executables, "_storing_is_sound", lambda: True),
        mock.patch.object(executables, "compile_program", wraps=compile_program) as spy,
    ):
        assert doubled(traces) == doubled(traces) == [0, 2, 4]
        assert (len(traces), spy.call_count) == (1, 1)
        assert doubled(traces, shortcut=None) == [0, 2, 4]
        assert (len(traces), spy.call_count) == (2, 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda old: b"",
        lambda old: old[:-9],
        lambda old: old[:-1] + bytes([old[-1] ^ 1]),
    ],
)
def test_a_damaged_entry_is_made_again(cache, damage):
    doubled([])
    for entry in cache.iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    traces = []
    assert doubled(traces) == [0, 2, 4]
    assert len(traces) == 1


@pytest.mark.slow
def test_nothing_is_stored_beside_a_cache_of_jaxs_own(cache, tmp_path):
    """A program that JAX has loaded from there is serialised without its code."""
    program = (
        "import numpy, jax.numpy; from luikax.runtime.executables import executable;"
        "x = numpy.ones(3); print(executable(jax.numpy.exp2, [x], None).run(x))"
    )
    settings = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    command = [sys.executable, "-c", program]
    assert b"2., 2., 2." in subprocess.check_output(command, env=os.environ | settings)
    assert any((tmp_path / "jax").iterdir()) and not any(cache.glob("*"))


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("a file stands where the folder should be")
    assert doubled([]) == [0, 2, 4]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_is_not_trusted(cache):
    store.keep("key", b"content")
    cache.chmod(0o777)
    assert store.fetch("key") is None


def test_the_oldest_entries_go_at_the_size_limit(cache, monkeypatch):
    monkeypatch.setattr(store, "SIZE_LIMIT", 1500)
    content = np.random.default_rng(0).bytes(1000)  # which cannot be compressed
    store.keep("old", content)
    os.utime(next(cache.iterdir()), (0, 0))
    store.keep("new", content)
    assert (store.fetch("old"), store.fetch("new")) == (None, content)


def test_a_users_function_is_never_taken_for_another(cache):
    def apply(x, *, function):
        return function(x)

    apply.__module__ = "luikax.test"
    results = []
    for factor in (2, 3):
        programs._loaded.clear()
        results.append(
            float(
                program("function")(apply)(
                    1.0, function=lambda x, factor=factor: factor * x
                )
            )
        )
    assert results == [2, 3]


def test_this_jax_passes_the_trial_of_the_cache():
    assert executables._passes_trial()


def test_nothing_is_stored_if_a_digest_cannot_tell_programs_apart(cache, monkeypatch):
    def careless(function, arguments):
        return lower(function, arguments)._replace(digest="always the same")

    monkeypatch.setattr(executables, "lower", careless)
    for factor in (2, 3):
        scale = executable(lambda x, by=factor: by * x, [np.ones(())], None)
        assert scale.run(np.ones(()))[0] == factor


def test_an_option_that_the_compiler_refuses_is_dropped_alone(monkeypatch):
    options = {"xla_no_such_option": True, "xla_backend_optimization_level": 1}
    monkeypatch.setattr(compiler, "CPU_OPTIONS", options)
    monkeypatch.setattr(compiler, "_known_options", compiler._known_options.__wrapped__)
    program = lower(lambda x: 2 * x, [np.ones(())]).program
    assert compiler.compile_program(program, "cpu")(np.ones(())) == 2
    assert compiler._known_options() == ("xla_backend_optimization_level",)
    # Without the option that rules them out, no call may be marked as if it had none.
    assert compiler.uses_libraries("cpu")
