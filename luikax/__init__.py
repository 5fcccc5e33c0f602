"""Simulate drying, estimate material properties, and design the next experiment.

Using any solver switches JAX to 64 bits for the whole process.
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from luikax.errors import InputError, LuikaxError, SolveError
from luikax.version import __version__

# JAX would take three quarters of a GPU's memory, though most work stays on the host.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

if TYPE_CHECKING:
    from luikax.api.case import Case, load, materials
    from luikax.api.curve import CurveResult, curve
    from luikax.api.design import Design, design
    from luikax.api.estimate import estimate
    from luikax.api.fit import fit
    from luikax.api.fit_result import FitResult
    from luikax.api.isotherm import IsothermResult, isotherm
    from luikax.api.linear import decay_rates, luikov_groups
    from luikax.api.optimise import BestProgramme, optimise
    from luikax.api.physical import PhysicalModel
    from luikax.api.predict import Prediction, predict
    from luikax.api.saved import load_result
    from luikax.api.sensitivity import Sensitivity, sensitivity
    from luikax.api.simulate import Simulation, simulate
    from luikax.physics import laws
    from luikax.runs.reading.options import Weighings
    from luikax.runtime.devices import join_processes, use_all_cores

# Each name is imported on first use, so that --help and a mistake in a case file never
# wait for JAX.
_HOMES = {
    "runtime.devices": ("join_processes", "use_all_cores"),
    "runs.reading.options": ("Weighings",),
    "api.case": ("Case", "load", "materials"),
    "api.curve": ("CurveResult", "curve"),
    "api.design": ("Design", "design"),
    "api.estimate": ("estimate",),
    "api.fit": ("fit",),
    "api.fit_result": ("FitResult",),
    "api.isotherm": ("IsothermResult", "isotherm"),
    "api.linear": ("decay_rates", "luikov_groups"),
    "api.optimise": ("BestProgramme", "optimise"),
    "api.physical": ("PhysicalModel",),
    "api.predict": ("Prediction", "predict"),
    "api.saved": ("load_result",),
    "api.sensitivity": ("Sensitivity", "sensitivity"),
    "api.simulate": ("Simulation", "simulate"),
}

__all__ = [
    "BestProgramme",
    "Case",
    "CurveResult",
    "Design",
    "FitResult",
    "InputError",
    "IsothermResult",
    "LuikaxError",
    "PhysicalModel",
    "Prediction",
    "Sensitivity",
    "Simulation",
    "SolveError",
    "Weighings",
    "__version__",
    "curve",
    "decay_rates",
    "design",
    "estimate",
    "fit",
    "isotherm",
    "join_processes",
    "laws",
    "load",
    "load_result",
    "luikov_groups",
    "materials",
    "optimise",
    "predict",
    "sensitivity",
    "simulate",
    "use_all_cores",
]

# Arrays that the user makes after this import must already be in 64 bits.
if "jax" in sys.modules:
    import_module("luikax.runtime.precision")
else:
    os.environ["JAX_ENABLE_X64"] = "1"


def __getattr__(name: str) -> Any:
    if name == "laws":
        return import_module("luikax.physics.laws")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"luikax.{home}"), name)
    raise AttributeError(f"module 'luikax' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
