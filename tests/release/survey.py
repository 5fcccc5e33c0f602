"""Lists what users can rely on: names, arguments, flags, attributes and JSON keys.

To record a release, run `python -m tests.release.survey FOLDER` with it installed.
The folder also gets a saved result and a written case, as users would store them.
"""

import argparse
import contextlib
import inspect
import io
import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import luikax
import luikax.examples.kernel
from luikax.case.document import EXAMPLES
from luikax.cli.main import main, parser

MINUTES = np.arange(0, 310, 10)
TEMPERATURES = (40, 50, 60)
KERNEL_NAMES = ("CELLS", "kernel_mesh", "write_mesh")
# What these hold is internal: docs/python.md promises only that they exist.
OPAQUE = ("description", "experiments", "case", "runs")


def survey(folder):
    """Lists of promises, by kind. The files that the commands write go in `folder`."""
    with contextlib.chdir(folder):
        _write_inputs()
        return {
            "names": _names(),
            "arguments": _arguments(),
            "fit options": _fit_options(),
            "flags": _flags(),
            "json keys": _json_keys(),
            "attributes": _attributes(),
        }


def printed_by_models(folder):
    """The JSON of the commands that take long. Their files go in `folder`."""
    slices = ["--by", "Oven", "--shape", "slab", "--thickness", "5 mm"]
    slices += ["--initial-moisture", "85 % wb", "--material", "food"]
    weighings = str(EXAMPLES / "slices.synthetic.csv")
    commands = {
        "curve": ["curve", weighings, *slices, "--save", "model.json"],
        "predict": ["predict", "model.json", "--temperature", "65", "--until", "0.25"],
        "optimise": ["optimise", "gentle-drying", "--write-case", "programme.toml"],
        "materials": ["materials"],
    }
    with contextlib.chdir(folder):
        return {name: _printed(arguments) for name, arguments in commands.items()}


def _printed(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*arguments, "--json"]) == 0
    return json.loads(printed.getvalue())


def _write_inputs():
    """Synthetic weighings of a 6 mm slab at three temperatures, from Crank's series."""
    noise = np.random.default_rng(0)
    odd = 2 * np.arange(2000)[:, None] + 1
    for temperature in TEMPERATURES:
        D = 5e-10 * np.exp(30e3 / 8.314 * (1 / 313.15 - 1 / (temperature + 273.15)))
        decay = np.exp(-((odd * np.pi / 0.006) ** 2) * D * 60 * MINUTES)
        ratio = (8 / (odd * np.pi) ** 2 * decay).sum(axis=0)
        X = 0.1 + 0.9 * ratio + 0.003 * noise.standard_normal(MINUTES.size)
        rows = "".join(f"{t},{x:.5f}\n" for t, x in zip(MINUTES, X, strict=True))
        Path(f"{temperature}.csv").write_text("time (min),X (kg/kg db)\n" + rows)
    Path("slab.toml").write_text("""format = 1
model = "isothermal"
parameters = { D = { value = 5e-10, guess = 3e-10 }, duration = 18000 }
material = { diffusivity = "D * arrhenius_from(T, 1, 30e3, 40)" }
sample = { shape = "slab", thickness = "6 mm", moisture = 1.0 }
surfaces = { all = { moisture = 0.1 } }
sensors = { X = { measures = "moisture", noise = 0.003, column = "X" } }
times = { end = "duration", count = 31 }
design = { vary = { duration = ["1 h", "20 h"] } }

[experiments]
cool = { air = { temperature = 40 }, data = { file = "40.csv" } }
warm = { air = { temperature = 50 }, data = { file = "50.csv" } }
hot = { air = { temperature = 60 }, data = { file = "60.csv" } }

[fit]
hold_out = ["hot"]
derived = { tau = "0.006^2 / D" }
""")


def _public_things():
    things = {name: getattr(luikax, name) for name in luikax.__all__}
    for name in luikax.laws.__all__:
        things[f"laws.{name}"] = getattr(luikax.laws, name)
    for name in KERNEL_NAMES:
        things[f"examples.kernel.{name}"] = getattr(luikax.examples.kernel, name)
    return things


def _names():
    return sorted(_public_things())


def _arguments():
    functions = {}
    for name, thing in _public_things().items():
        if inspect.isfunction(thing):
            functions[name] = thing
        elif inspect.isclass(thing):
            for method, function in inspect.getmembers(thing, inspect.isfunction):
                if not method.startswith("_"):
                    functions[f"{name}.{method}"] = function
    found = []
    for name, function in functions.items():
        for place, each in enumerate(inspect.signature(function).parameters.values()):
            if each.kind == each.POSITIONAL_OR_KEYWORD:
                found.append(f"{name}: {each.name} is argument {place}")
            default = "" if each.default is each.empty else f"={each.default!r}"
            found.append(f"{name}: {each.name}{default}")
    return sorted(found)


def _fit_options():
    try:
        luikax.fit("slab.toml", no_such_option=1)
    except luikax.InputError as error:
        return sorted(re.findall(r"\w+", str(error).partition("Valid names:")[2]))


def _flags():
    commands = next(
        action
        for action in parser()._actions
        if isinstance(action, argparse._SubParsersAction)
    )
    found = []
    for command, own in commands.choices.items():
        for action in own._actions:
            for flag in action.option_strings or [action.dest]:
                found.append(
                    f"{command} {flag}" + (" (a switch)" if action.nargs == 0 else "")
                )
                found += [
                    f"{command} {flag} {choice}" for choice in action.choices or ()
                ]
                if isinstance(action, argparse._AppendAction):
                    found.append(f"{command} {flag} (may be repeated)")
    return sorted(found)


def _json_keys():
    slab = ["--shape", "slab", "--thickness", "6 mm"]
    several = [f"{each}.csv" for each in TEMPERATURES] + [
        "--temperature",
        *map(str, TEMPERATURES),
    ]
    commands = {
        "fit": ["fit", "slab.toml", "--save", "result.json"],
        "sensitivity": ["sensitivity", "slab.toml"],
        "design": ["design", "slab.toml", "--rank", "--starts", "2"],
        "curve": ["curve", "40.csv", *slab],
        "curves": ["curve", *several, *slab, "--write-case", "written.toml"],
    }
    found = set()
    for name, arguments in commands.items():
        found |= set(keys_of(_printed(arguments), name))
    return sorted(
        found | set(keys_of(json.loads(Path("result.json").read_text()), "saved"))
    )


def keys_of(value, path):
    yield path
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from keys_of(entry, f"{path}.{key}")
    elif isinstance(value, list):
        for entry in value:
            yield from keys_of(entry, f"{path}[]")


def _attributes():
    case = luikax.load("slab.toml")
    simulation, fitted, forecast = (
        luikax.simulate(case),
        luikax.fit(case),
        luikax.sensitivity(case),
    )
    curved = luikax.estimate(
        lambda p: p["a"] * np.ones(30),
        np.r_[np.tile([0.99, 1.01], 14), 1, 9],
        {"a": 1.0},
    )
    varying = case.updated(
        {"material.diffusivity": "D * (1 + 0 * X)", "fit.hold_out": ["warm", "hot"]}
    )
    files = [f"{each}.csv" for each in TEMPERATURES]
    results = {
        "load": case,
        "simulate": simulation,
        "fields": simulation.fields("cool"),
        "fit": fitted,
        "estimate": curved,
        "predict": fitted.predict(),
        "laws": luikax.fit(varying).laws(),
        "sensitivity": forecast,
        "against_duration": forecast.against_duration([9000.0]),
        "design": luikax.design(case, rank=True, starts=2),
        "curve": luikax.curve(
            files, shape="slab", thickness="6 mm", temperature=list(TEMPERATURES)
        ),
    }
    return sorted(
        {path for name, result in results.items() for path in _members(result, name)}
    )


def _members(thing, path):
    if isinstance(thing, Mapping):
        thing = list(thing.values())
    if type(thing).__module__.startswith("luikax."):
        for name in dir(thing):
            if not name.startswith("_") and name not in dir(tuple):
                yield f"{path}.{name}"
                if name not in OPAQUE:
                    yield from _members(getattr(thing, name), f"{path}.{name}")
    elif isinstance(thing, list | tuple):
        for entry in thing:
            yield from _members(entry, f"{path}[]")


if __name__ == "__main__":
    Path(sys.argv[1], "promises.json").write_text(
        json.dumps(survey(sys.argv[1]), indent=0) + "\n"
    )
    printed = printed_by_models(sys.argv[1])
    kept = {
        "keys": sorted(set(keys_of(printed, ""))),
        "time_to_target": printed["predict"]["time_to_target"],
    }
    Path(sys.argv[1], "models.json").write_text(json.dumps(kept, indent=0) + "\n")
