import gc
import os
from importlib.metadata import version
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("JAX_NUMPY_RANK_PROMOTION", "raise")
# Tracing makes millions of objects, and notes where each operation was written.
gc.set_threshold(100_000)
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
# What a test compiles with `jax.jit` runs only a few times, so it need not be fast.
# luikax's own programs state their options, and are compiled as they are for users.
QUICK_TO_COMPILE = "--xla_backend_optimization_level=0"
if version("jaxlib").startswith("0.10."):  # later versions stop at this flag
    QUICK_TO_COMPILE += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", QUICK_TO_COMPILE)


_approx = pytest.approx


def _relative_approx(expected, rel=None, abs=None, nan_ok=False):
    """Without pytest's own absolute tolerance, 1e-12, which is as large as a D."""
    if abs is None:
        return _approx(expected, 1e-6 if rel is None else rel, 0, nan_ok)
    return _approx(expected, rel, abs, nan_ok)


pytest.approx = _relative_approx


def pytest_configure(config):
    # Compiled programs are kept between runs, apart from the user's own. Workers and
    # subprocesses share them.
    folder = config.rootpath / "build" / "test-cache"
    os.environ.setdefault("LUIKAX_CACHE", str(folder))


@pytest.fixture(scope="session")
def shared_data():
    """Other people's measurements, which are not part of this project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data are not beside this checkout")
    return folder


@pytest.fixture
def two_thin_layer_models(monkeypatch):
    """Ranking them all takes most of a curve's time, and few tests look at it."""
    from luikax.curves import thin_layer

    def fit_two(run, model, *start, fit=thin_layer._fit):
        return fit(run, model, *start) if model.name in ("Lewis", "Weibull") else None

    monkeypatch.setattr(thin_layer, "_fit", fit_two)


@pytest.fixture
def compiled_lightly(monkeypatch):
    """For a test whose own programs take far longer to compile than to run."""
    from luikax.runtime import compiler, executables, placement

    # So that the other tests still find their stored programs.
    executables._machine(placement.host().device)
    monkeypatch.setitem(compiler.CPU_OPTIONS, "xla_backend_optimization_level", 0)
