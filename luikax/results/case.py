"""The case that a result belongs to, and how it is stored without its files."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from luikax.case.describe import describe
from luikax.case.description import (
    Air,
    Description,
    Dryer,
    Experiment,
    Heating,
    Surface,
)
from luikax.case.document import overlay
from luikax.case.expressions import Signal

_OF_THE_CASE = ("format", "model", "units", "title", "parameters", "optimise")
_NOT_OF_AN_EXPERIMENT = (*_OF_THE_CASE, "experiments", "data", "fit", "design")


class HasDescription(Protocol):
    """Anything with a case's description: a `luikax.Case`, or a `StoredCase`."""

    @property
    def description(self) -> Description: ...


@dataclass(frozen=True)
class StoredCase:
    """A case with each experiment written out in full. It refers to no file."""

    document: Mapping[str, Any]
    # The text of each Gmsh file that the document names.
    meshes: Mapping[str, str]

    @classmethod
    def of(cls, description: Description) -> "StoredCase":
        document = description.document
        changes = {
            str(name): own for name, own in document.get("experiments", {}).items()
        }
        meshes: dict[str, str] = {}
        experiments = {}
        for name, experiment in description.experiments.items():
            whole = overlay(document, changes.get(name, {}))
            experiments[name] = _written_out(whole, experiment, meshes)
        common = {key: document[key] for key in _OF_THE_CASE if key in document}
        if "" in experiments:
            return cls(common | experiments[""], meshes)
        return cls(common | {"experiments": experiments}, meshes)

    @cached_property
    def description(self) -> Description:
        """The checked case, read only when needed, since a mesh takes a while."""
        with tempfile.TemporaryDirectory() as folder:
            # The names in a saved file are never trusted as paths.
            for number, text in enumerate(self.meshes.values(), 1):
                Path(folder, _mesh_name(number)).write_text(text, encoding="utf-8")
            document = overlay({}, self.document)
            return describe(
                document, "the case", Path(folder), data=False, is_trusted=True
            )


def _written_out(
    document: Mapping[str, Any], experiment: Experiment, meshes: dict[str, str]
) -> dict[str, Any]:
    """The tables of one experiment. Its mesh is added to `meshes`, if it is new."""
    setup = experiment.setup
    tables = {
        key: table
        for key, table in {**document, **experiment.laws}.items()
        if key not in _NOT_OF_AN_EXPERIMENT
    }
    if setup.has_jumps:  # it may be so by default, and a default can change
        tables["sample"] = {**tables["sample"], "interfaces": setup.interfaces}
    if "air" in tables:
        tables["air"] = _with_signals(tables["air"], setup.air)
    if setup.dryer is not None:
        tables["dryer"] = _with_signals(tables["dryer"], setup.dryer)
    if setup.heating is not None:
        tables["heating"] = _with_signals(tables["heating"], setup.heating)
    if setup.has_watts:  # a logged power has become bare numbers
        tables["heating"]["unit"] = "W"
    if "surfaces" in tables and not setup.is_dimensionless:
        written = tables["surfaces"]
        tables["surfaces"] = {
            surface.name: _with_signals(written[surface.name], surface)
            for surface in setup.surfaces
        }
    if experiment.mesh is not None:
        from luikax.io.meshes.gmsh.writing import gmsh_text

        text = gmsh_text(experiment.mesh)
        names_by_text = {other: name for name, other in meshes.items()}
        name = names_by_text.get(text, _mesh_name(len(meshes) + 1))
        meshes[name] = text
        tables["sample"] = {**tables["sample"], "file": name, "unit": "m"}
    return tables


def _mesh_name(number: int) -> str:
    return f"mesh-{number}.msh"


def _with_signals(
    table: Mapping[str, Any], checked: Air | Surface | Dryer | Heating
) -> dict[str, Any]:
    """A table in which each signal from a data file's column is written out."""
    written = {}
    for key, value in table.items():
        is_logged = isinstance(value, Mapping) and "column" in value
        if key == "air" and isinstance(checked, Surface) and checked.air is not None:
            written[key] = _with_signals(value, checked.air)
        elif not is_logged:
            written[key] = value
        elif isinstance(signal := getattr(checked, key), Signal):
            written[key] = _signal_table(signal)
    return written


def _signal_table(signal: Signal) -> dict[str, Any]:
    # Reading padded the signal with copies of its last row.
    differs = (np.diff(signal.times) != 0) | (np.diff(signal.values) != 0)
    is_new = np.append(True, differs)
    return {
        "time": signal.times[is_new],
        "value": signal.values[is_new],
        "between": "steps" if signal.steps else "lines",
    }
