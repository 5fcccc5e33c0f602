"""Checks a whole case, experiment by experiment."""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from luikax.case.data import data_by_experiment, options_as_keys
from luikax.case.description import Description, Experiment, Parameter
from luikax.case.design import DesignOptions
from luikax.case.document import overlay
from luikax.case.experiment import ExperimentReader
from luikax.case.fit import FitOptions
from luikax.case.optimise import OptimiseOptions
from luikax.case.options import design_options, optimise_options
from luikax.case.ownership import owner_and_name
from luikax.case.parameters import mislabelled, read_parameters
from luikax.case.quantities import with_units_as_text
from luikax.case.section import Section
from luikax.errors import InputError, Notice
from luikax.version import FORMAT

MODELS = ("coupled", "isothermal", "dimensionless")
HIGHEST_FORMAT = 1000  # a number above this is a slip, and not a later release's

_CASE_KEYS = (
    "format",
    "model",
    "units",
    "parameters",
    "experiments",
    "fit",
    "design",
    "optimise",
)
_EXPERIMENT_KEYS = (
    "title",
    "material",
    "regions",
    "sample",
    "air",
    "dryer",
    "heating",
    "surfaces",
    "sensors",
    "times",
    "data",
    "groups",
    "solver",
)


@options_as_keys()
def describe(
    document: Mapping[str, Any],
    source: str,
    folder: Path,
    data: Any = None,
    path: Path | None = None,
    is_trusted: bool = False,
) -> Description:
    """Check a case, and read the files that it names.

    Args:
        document: The case, shaped as its TOML is.
        source: How messages name it.
        folder: What its paths are relative to.
        data: What takes the place of its data files. False leaves them unread.
        path: The case file itself, if there is one.
        is_trusted: Whether luikax built or stored the case. It is then taken as it
            stands, however unlikely its numbers or its mesh.
    """
    _check_format(Section(document, source))
    document = with_units_as_text(Section(document, source))
    case = Section(document, source, keys=(*_CASE_KEYS, *_EXPERIMENT_KEYS))
    model = case.choice("model", MODELS, default="coupled")
    parameters = read_parameters(
        case.section("parameters"), list(case.section("experiments"))
    )

    wants_readings = data is not False
    is_in_si = is_trusted or "units" in case
    case.choice("units", ("si",), default="si")
    reader = ExperimentReader(
        model, parameters, folder, wants_readings, is_trusted, is_in_si
    )
    experiments = _read_experiments(case, reader, data if wants_readings else None)
    warnings = [
        *reader.warnings,
        *mislabelled(case.section("parameters"), parameters),
        *_unused_parameters(parameters, reader.used_names, model, source),
    ]
    inputs = [path, *reader.inputs] if path else reader.inputs
    unknowns = [name for name, each in parameters.items() if each.unknown]
    fit = FitOptions().overridden(
        case.section("fit").entries, parameters, unknowns, list(experiments), source
    )
    description = Description(
        title=case.text("title"),
        source=source,
        parameters=parameters,
        experiments=experiments,
        fit=fit,
        design=DesignOptions(),
        optimise=OptimiseOptions(),
        document=document,
        folder=folder,
        inputs=tuple(dict.fromkeys(inputs)),
        warnings=tuple(dict.fromkeys(warnings)),
    )
    design = design_options(description, case.section("design").entries)
    optimise = optimise_options(description, case.section("optimise").entries)
    return replace(description, design=design, optimise=optimise)


def _check_format(case: Section) -> None:
    """Refuse a later format. This comes first, since it may have unknown keys."""
    version = case.whole("format", default=FORMAT, low=1, high=HIGHEST_FORMAT)
    if version > FORMAT:
        raise InputError(
            f"{case.source}: format = {version} needs a newer luikax. "
            f"This one reads format = {FORMAT}."
        )


def _read_experiments(
    case: Section, reader: ExperimentReader, data: Any
) -> dict[str, Experiment]:
    """Read each experiment as the case with its own keys laid over it.

    A case with no [experiments] is one experiment.
    """
    table = case.section("experiments")
    changes = {name: table.section(name, _EXPERIMENT_KEYS).entries for name in table}
    if not changes:
        changes = {"": {}}
    given_data = data_by_experiment(data, list(changes), case.source)
    experiments = {}
    for name, own_keys in changes.items():
        source = f"{case.source}, experiment {name}" if name else case.source
        merged = Section(overlay(case.entries, own_keys), source)
        experiments[name] = reader.read(name, merged, given_data.get(name))
    return experiments


def _unused_parameters(
    parameters: Mapping[str, Parameter],
    used_names: Collection[str],
    model: str,
    source: str,
) -> list[Notice]:
    """A warning for each unknown that no formula uses.

    In a dimensionless case a known one counts too: it may be a misspelt group.
    """
    return [
        Notice(
            "unused_parameter", f"{source}: [parameters] {name}: no formula uses it."
        )
        for name, parameter in parameters.items()
        if owner_and_name(name)[1] not in used_names
        and (parameter.unknown or model == "dimensionless")
    ]


def with_units_stated(text: str) -> str:
    """A case's text, with `units = "SI"` if it has a number that is unlikely in SI."""
    stated = f'units = "SI"  # however unlikely a bare number may look\n{text}'
    return stated if not _opens(text) and _opens(stated) else text


def _opens(text: str) -> bool:
    try:
        describe(tomllib.loads(text), "the case", Path(), data=False)
    except InputError:
        return False
    return True
