"""Cases and reference values that several tests use."""

import tomllib
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

import luikax
from luikax.case.document import EXAMPLES

REFERENCE = Path(__file__).parent / "reference"


def reference(name):
    """The times, and the (times, sensors) readings, of an independent solver."""
    table = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)
    return table[:, 0], table[:, 1:]


def error_in_range(readings, expected):
    """The largest error, as a share of each sensor's range."""
    return np.max(np.abs(np.asarray(readings) - expected) / np.ptp(expected, axis=0))


def example(name):
    """An example's case file, as a dict to edit."""
    document = tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))
    return {key: value for key, value in document.items() if key != "data"}


def table(simulation):
    return np.column_stack(list(simulation.readings.values()))


def solved(document, **changes):
    """The readings by sensor, of a solve that must raise no doubt."""
    simulation = luikax.simulate(document | changes)
    harmless = ("mesh_unchecked", "unused_parameter")
    doubts = [each for each in simulation.warnings if each.code not in harmless]
    assert not doubts, doubts
    return simulation.readings


def assert_alike(readings, expected, share):
    """Each sensor in `expected` is matched to this share of its range."""
    for name, values in expected.items():
        assert error_in_range(readings[name], values) < share, name


def base(**changes):
    """An isothermal 10 mm slab with both faces held, weighed 25 times in 10 hours."""
    return {
        "format": 1,
        "model": "isothermal",
        "parameters": {"D": {"value": 1e-9, "guess": 3e-10}},
        "material": {"diffusivity": "D"},
        "sample": {"shape": "slab", "thickness": "10 mm", "moisture": 1.0},
        "surfaces": {"all": {"moisture": 0.1}},
        "sensors": {"X": {"measures": "moisture", "noise": 0.005}},
        "times": {"end": "10 h", "count": 25},
    } | changes


def change_the_constants(monkeypatch):
    """As a later release might: those of a material, a prior and the candidates."""
    from luikax.case import library
    from luikax.study.weighings import candidates, priors

    read = library.read_document

    def heavier(path):
        return read(path) | {"material": {"density": 5000, "diffusivity": 1e-12}}

    monkeypatch.setattr(library, "read_document", heavier)
    monkeypatch.setitem(priors._OF_THE_DRYER, "h", {"value": 3, "factor": 1.1})
    monkeypatch.setattr(candidates, "START_TEMPERATURE", 60.0)
    monkeypatch.setattr(candidates, "NOMINAL_LOAD", 5.0)
    monkeypatch.setattr(candidates, "_surface", lambda *_, **__: {})
    assert luikax.materials("food").laws["density"] == 5000


@contextmanager
def programs_used():
    """The set of the programs that a block calls, whether or not a cache has them."""
    from luikax.runtime.programs import Program

    used = set()
    find = Program._executable

    def recording(self, signature, leaves):
        used.add(signature)
        return find(self, signature, leaves)

    with mock.patch.object(Program, "_executable", recording):
        yield used
