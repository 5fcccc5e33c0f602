"""Reads one experiment: its setup, its sensors, its times and its readings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from luikax.case.body import read_setup
from luikax.case.data import Data, path_in
from luikax.case.description import Experiment, Parameter, Readings, Setup
from luikax.case.formulas import number
from luikax.case.groups import dimensionless_setup, dimensionless_shape
from luikax.case.library import laws_from_bases
from luikax.case.needs import check_needs
from luikax.case.ownership import seen_by
from luikax.case.possible_air import check_air
from luikax.case.sample import (
    check_mesh_is_meant,
    read_sample_mesh,
    read_shape,
    read_size,
    sample_table,
)
from luikax.case.section import Section
from luikax.case.sensors import read_sensors
from luikax.case.shapes import MESH
from luikax.case.signals import SignalReader
from luikax.case.times import read_solver_options, read_times
from luikax.case.values import ValueReader, stated_unit
from luikax.errors import InputError, Notice

if TYPE_CHECKING:
    from luikax.io.meshes import Mesh


@dataclass
class ExperimentReader:
    """Reads experiments, and gathers the files, names and warnings that they bring."""

    model: str
    parameters: Mapping[str, Parameter]
    folder: Path
    wants_readings: bool
    # Whether the case is taken as it stands, and whether its bare numbers are.
    is_trusted: bool
    is_in_si: bool
    inputs: list[Path] = field(default_factory=list)
    used_names: set[str] = field(default_factory=set)
    warnings: list[Notice] = field(default_factory=list)

    def read(self, name: str, case: Section, given_data: Any) -> Experiment:
        """Read one experiment, whose own keys have been laid over `case`."""
        laws, material_files = laws_from_bases(case, self.folder)
        case = Section({**case.entries, **laws}, case.source)
        self.inputs += material_files
        dimensionless = self.model == "dimensionless"
        data = Data(case, self.folder, given_data, dimensionless)
        parameters = seen_by(name, self.parameters)
        entries = seen_by(name, case.section("parameters").entries)
        units = {key: stated_unit(entry) for key, entry in entries.items()}
        values = ValueReader(parameters, dimensionless, self.is_in_si, units)
        if dimensionless:
            setup = _dimensionless_setup(case, values, data)
            mesh = None
        else:
            setup, mesh = self._setup_and_mesh(case, values, data)
        reading_times = read_times(case, values)
        readings, data_error = self._readings(data, needs_times=reading_times is None)
        self.inputs += data.paths
        self.used_names |= values.used_names
        self.warnings += values.warnings
        experiment = Experiment(
            name=name,
            setup=setup,
            sensors=tuple(data.sensors),
            reading_times=reading_times,
            readings=readings,
            solver=read_solver_options(case, setup.shape),
            mesh=mesh,
            data_error=data_error,
            laws=laws,
        )
        if not self.is_trusted:
            known = {key: each.value for key, each in parameters.items()}
            check_air(experiment, known, case.source)
        return experiment

    def _setup_and_mesh(
        self, case: Section, values: ValueReader, data: Data
    ) -> "tuple[Setup, Mesh | None]":
        if "groups" in case:
            case.fail(
                "groups",
                'this table belongs to model = "dimensionless". Set the model, or '
                "remove it.",
            )
        sample = sample_table(case)
        shape = read_shape(sample)
        mesh = None
        if shape == MESH:
            path = path_in(sample, self.folder)
            self.inputs.append(path)
            mesh = read_sample_mesh(sample, path)
        size = read_size(sample, shape, values)
        # A logged signal needs the sensors, to recognise a file of simulated readings.
        data.sensors, probes = read_sensors(case, shape, size, values)
        signals = SignalReader(values, data)
        setup = read_setup(case, self.model, shape, size, mesh, probes, signals)
        check_needs(case, setup, values.parameters)
        if mesh is not None:
            names = [sensor.name for sensor in data.sensors]
            with sample.blaming("file"):
                warnings = _mesh_warnings(mesh, setup, names, values)
            if not self.is_trusted:
                check_mesh_is_meant(sample, warnings)
            self.warnings += warnings
        return setup, mesh

    def _readings(
        self, data: Data, needs_times: bool
    ) -> tuple[Readings | None, str | None]:
        """The readings, and why they cannot be fitted.

        A fault in the case's own data file waits for a fit, since the experiment may
        be yet to run.
        """
        if not self.wants_readings:
            return None, "The case was loaded without its data."
        try:
            readings = data.readings()
        except InputError as error:
            if data.given is not None:
                raise
            if needs_times and data.exists:
                return data.readings(only_times=True), str(error)
            return None, str(error)
        self.warnings += data.table.warnings
        return readings, None


def _dimensionless_setup(case: Section, values: ValueReader, data: Data) -> Setup:
    shape = dimensionless_shape(case)
    data.sensors, probes = read_sensors(case, shape, (number(1),), values)
    return dimensionless_setup(case, shape, probes, values)


def _mesh_warnings(
    mesh: "Mesh", setup: Setup, sensor_names: list[str], values: ValueReader
) -> list[Notice]:
    """Check the mesh against the setup, with those sensors whose points are known."""
    from luikax.io.meshes import check_mesh

    points = {}
    for name, probe in zip(sensor_names, setup.probes, strict=True):
        known = [x for x in map(values.plain, probe.at) if x is not None]
        if len(known) == len(setup.shape.coordinates):
            points[name] = known
    return check_mesh(
        mesh,
        region_names=[region.name for region in setup.regions],
        sensor_points=points,
        surface_names=[surface.name for surface in setup.surfaces],
    )
