"""A checked case, as plain data. Units are SI and °C."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from luikax.case.arrays import Packed, knots_of
from luikax.case.design import DesignOptions
from luikax.case.expressions import ByDirection, Law, Signal, Value
from luikax.case.fit import FitOptions
from luikax.case.optimise import OptimiseOptions
from luikax.case.section import as_float, is_traced
from luikax.case.shapes import Shape
from luikax.errors import InputError, Notice, check_known
from luikax.inverse.prior import Prior, Smoothness
from luikax.inverse.unknown import Unknown, entry_name, whole_and_index

if TYPE_CHECKING:
    from luikax.io.meshes import Mesh

MOST_LAYERS = 1000  # of a dryer


@dataclass(frozen=True, eq=False)
class Material:
    """A material's laws. In an isothermal case the thermal ones are placeholders."""

    density: Law
    specific_heat: Law
    conductivity: Law | ByDirection
    diffusivity: Law | ByDirection
    thermogradient: Law
    phase_change: Law
    latent_heat: Law
    water_activity: Law | None
    equilibrium_moisture: Law | None
    volume: Law | None = None
    vapour_permeability: Law | None = None
    liquid_conductivity: Law | None = None

    @property
    def isotherm(self) -> Law | None:
        """The sorption isotherm, in whichever direction it was given."""
        return self.water_activity or self.equilibrium_moisture

    @property
    def has_activity(self) -> bool:
        """Whether its isotherm is more than a final moisture content."""
        isotherm = self.equilibrium_moisture
        return bool(self.water_activity or (isotherm and "aw" in isotherm.names))

    @property
    def has_potentials(self) -> bool:
        """Whether a vapour pressure or a capillary pressure moves water in it."""
        return bool(self.vapour_permeability or self.liquid_conductivity)

    @property
    def depends_on_activity(self) -> bool:
        laws = (law for law in vars(self).values() if law and law is not self.isotherm)
        return any("aw" in law.names for law in laws)

    @property
    def has_directions(self) -> bool:
        return any(isinstance(law, ByDirection) for law in vars(self).values())

    def along(self, direction: int) -> "Material":
        """The material with the laws that hold along one coordinate."""
        chosen: dict[str, Any] = {
            key: law.laws[direction]
            for key, law in vars(self).items()
            if isinstance(law, ByDirection)
        }
        return replace(self, **chosen)


@dataclass(frozen=True, eq=False)
class Region:
    """Part of the body.

    In one dimension the regions are layers that tile the body in order, and each lasts
    until its `end`. In a mesh they are cell groups, and the one named "" holds the
    cells that are in no other. A box or a disc has only that one.
    """

    name: str
    material: Material
    end: Law | None = None
    # Its own start, in place of the sample's.
    temperature: Law | None = None
    moisture: Law | None = None
    humidity: Law | None = None


@dataclass(frozen=True, eq=False)
class Air:
    """The drying air, with at most one of `humidity`, `wet_bulb` and `dew_point`."""

    temperature: Value | None = None
    humidity: Value | None = None
    wet_bulb: Value | None = None
    dew_point: Value | None = None
    pressure: Value | None = None
    # The temperature from which a dryer heats it.
    ambient: Value | None = None


@dataclass(frozen=True, eq=False)
class Surface:
    """What happens on a face. None is a key that was not given."""

    name: str
    heat_transfer: Value | None = None
    heat_flux: Value | None = None
    temperature: Value | None = None
    vapour_transfer: Value | None = None
    moisture_transfer: Value | None = None
    moisture: Value | None = None
    vapour_conductance: Value | None = None
    humidity: Value | None = None
    psychrometric_ratio: Value | None = None
    # The share of the heat flux that it takes. None is all of it.
    absorptance: Value | None = None
    emissivity: Value | None = None
    # None is the temperature of its air.
    wall_temperature: Value | None = None
    # In place of the case's, with whatever it leaves out taken from that.
    air: Air | None = None

    @property
    def passes_vapour(self) -> bool:
        return bool(
            self.vapour_transfer or self.vapour_conductance or self.psychrometric_ratio
        )

    @property
    def holds_water(self) -> bool:
        return bool(self.moisture or self.humidity)

    @property
    def passes_water(self) -> bool:
        return self.passes_vapour or self.holds_water or bool(self.moisture_transfer)

    @property
    def passes_heat(self) -> bool:
        return bool(
            self.heat_transfer or self.heat_flux or self.emissivity or self.temperature
        )


@dataclass(frozen=True, eq=False)
class Dryer:
    """Many like pieces, in layers through which the air passes in turn."""

    air_flow: Value
    dry_load: Law
    layers: int


@dataclass(frozen=True, eq=False)
class Heating:
    """A source of heat in the body, of which each point takes the share `absorbed`."""

    power: Value
    absorbed: Law
    # Whether the power is in W for the whole load, and not in W per kg of dry solid.
    in_watts: bool


@dataclass(frozen=True, eq=False)
class Probe:
    """What a sensor measures, and where."""

    measures: str
    # Its coordinates at the start, or none for the whole body.
    at: tuple[Law, ...] = ()
    # Of a dryer, from 1 at the inlet.
    layer: int | None = None
    # What an integral adds up, or the rate at which a retention decays.
    of: Law | None = None


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a solver needs to know of one experiment."""

    # A dimensionless case is spelled out as the coupled case that it equals.
    model: str
    shape: Shape
    # At the start, along each coordinate; or () for a mesh.
    size: tuple[Law, ...]
    regions: tuple[Region, ...]
    surfaces: tuple[Surface, ...]
    air: Air
    # The state at the start, where a region has none of its own.
    temperature: Law
    moisture: Law | None
    # None means density times volume.
    dry_mass: Law | None
    probes: tuple[Probe, ...]
    # The water activity at the start, in place of `moisture`.
    humidity: Law | None = None
    # What is continuous between regions: "moisture" or "activity".
    interfaces: str = "moisture"
    # None is shrinkage that is alike in all directions.
    lateral_share: Law | None = None
    dryer: Dryer | None = None
    heating: Heating | None = None
    # Whether water boils where its vapour pressure would pass that of the air.
    boils: bool = False
    # Whether an impossible wet bulb gives a humidity beyond 0 to 1, and not NaN. A
    # search can then find its way back.
    allows_any_air: bool = False

    @property
    def is_coupled(self) -> bool:
        """Whether heat is solved for. If not, the body takes the air's temperature."""
        return self.model != "isothermal"

    @property
    def is_dimensionless(self) -> bool:
        return self.model == "dimensionless"

    @property
    def shrinks(self) -> bool:
        return any(region.material.volume for region in self.regions)

    @property
    def has_directions(self) -> bool:
        return any(region.material.has_directions for region in self.regions)

    @property
    def has_jumps(self) -> bool:
        """Whether X jumps between regions."""
        return self.interfaces == "activity" and len(self.regions) > 1

    @property
    def has_watts(self) -> bool:
        return self.heating is not None and self.heating.in_watts

    @property
    def layers(self) -> int:
        return 1 if self.dryer is None else self.dryer.layers

    def start_of(self, region: int) -> dict[str, Law]:
        """A region's first "temperature", and its "moisture" or its "humidity"."""
        own = self.regions[region]
        water = own if own.moisture or own.humidity else self
        start = {
            "temperature": own.temperature or self.temperature,
            "moisture": water.moisture,
            "humidity": water.humidity,
        }
        return {key: law for key, law in start.items() if law is not None}

    def values_at(self, table: str, key: str) -> list[Value]:
        """What the case gave for this key of a table, such as of each surface."""
        if table == "sample" and key in self.shape.size_keys:
            return [self.size[self.shape.size_keys.index(key)]]
        part: Any = self if table == "sample" else getattr(self, table)
        parts = part if table == "surfaces" else [part]
        found = (getattr(each, key, None) for each in parts)
        return [value for value in found if value is not None]

    def surface_on(self, face: str) -> int | None:
        """The index of the surface on a face, or None if it is sealed and insulated."""
        names = [surface.name for surface in self.surfaces]
        for name in (face, "all"):
            if name in names:
                return names.index(name)
        return None


@dataclass(frozen=True, eq=False)
class ReadingTimes:
    """When the sensors are read: `count` times from `start` to `end`, or `at`."""

    start: Law | None = None
    end: Law | None = None
    count: int = 0
    # Only its times are read.
    at: Signal | None = None


@dataclass(frozen=True)
class Sensor:
    name: str
    measures: str
    noise: float | None
    # Of its readings as luikax reports them, or "" if they have none.
    unit: str


@dataclass(frozen=True, eq=False)
class Readings:
    """A data file's rows, in order of time. A missing reading is NaN."""

    times: Float[np.ndarray, " times"]
    values: Float[np.ndarray, "times sensors"]
    # One line: the columns and units taken, and the rows used and skipped.
    summary: str
    checksum: str
    path: Path | None


@dataclass(frozen=True)
class SolverOptions:
    tolerance: float
    # "auto", "stepper" or "exact".
    method: str = "auto"
    refine: int = 0


@dataclass(frozen=True, eq=False)
class Experiment:
    # It is "" in a case without [experiments].
    name: str
    setup: Setup
    # In the order of setup.probes.
    sensors: tuple[Sensor, ...]
    # From [times] and from [data].
    reading_times: ReadingTimes | None
    readings: Readings | None
    solver: SolverOptions
    mesh: "Mesh | None" = None
    # Why it cannot be fitted. It can still be simulated.
    data_error: str | None = None
    # Its [material] and [regions], with each `base` written out.
    laws: Mapping[str, Any] = field(default_factory=dict)

    @property
    def mean_moisture(self) -> Sensor | None:
        for sensor, probe in zip(self.sensors, self.setup.probes, strict=True):
            if probe.measures == "moisture" and not probe.at and probe.layer is None:
                return sensor
        return None

    def key(self, sensor: Sensor) -> str:
        return f"{self.name}/{sensor.name}" if self.name else sensor.name


@dataclass(frozen=True, kw_only=True)
class Parameter(Unknown):
    """A named value of a case. `sensitivity` can take any of them for an unknown."""

    # What a simulation uses. It and the guess are `Packed` if they hold many numbers.
    # The bounds are then each entry's, and so is a prior, whose centre may be NaN.
    value: Any
    # Whether a fit estimates it. If not, its guess is NaN and it has no bounds.
    unknown: bool = False
    # Of a function, unless the readings are to choose it.
    roughness: float | None = None

    def entries(self) -> "list[Parameter]":
        """The parameter as numbers that can be estimated: itself, if it is one."""
        if not isinstance(self.value, Packed):
            return [self]
        values = self.value.flat().tolist()
        guesses = (
            self.guess.flat().tolist() if isinstance(self.guess, Packed) else values
        )
        priors: Sequence[Prior | None] = [self.prior] * len(values)
        if knots := knots_of(self.value):
            size = None if knots.logarithmic else max(map(abs, guesses)) or 1.0
            smoothness = Smoothness(len(values), size)
            if self.roughness:
                smoothness = replace(
                    smoothness, roughness=self.roughness, is_stated=True
                )
            priors = smoothness.priors()
        elif self.prior is not None and np.isnan(self.prior.centre):
            priors = [replace(self.prior, centre=value) for value in values]
        rows = enumerate(zip(values, guesses, priors, strict=True))
        return [
            replace(self, name=entry_name(self.name, at), value=x, guess=guess, prior=p)
            for at, (x, guess, p) in rows
        ]


@dataclass(frozen=True, eq=False)
class Description:
    title: str
    # How messages name the case.
    source: str
    parameters: dict[str, Parameter]
    experiments: dict[str, Experiment]
    fit: FitOptions
    design: DesignOptions
    optimise: OptimiseOptions
    # The case as it was written, with any changes laid over it.
    document: Mapping[str, Any]
    # What the document's paths are relative to.
    folder: Path
    # Every file that was read.
    inputs: tuple[Path, ...]
    warnings: tuple[Notice, ...]

    @property
    def values(self) -> dict[str, Any]:
        return {name: each.value for name, each in self.parameters.items()}

    @property
    def unknowns(self) -> tuple[str, ...]:
        return tuple(name for name, each in self.parameters.items() if each.unknown)

    @property
    def estimated(self) -> tuple[Parameter, ...]:
        """Every number that a fit estimates."""
        unknowns = (self.parameters[name] for name in self.unknowns)
        return tuple(entry for each in unknowns for entry in each.entries())

    @property
    def sensors(self) -> dict[str, Sensor]:
        """The sensors of every experiment, by key."""
        return {
            experiment.key(sensor): sensor
            for experiment in self.experiments.values()
            for sensor in experiment.sensors
        }

    @property
    def is_dimensionless(self) -> bool:
        models = (each.setup.model for each in self.experiments.values())
        return "dimensionless" in models

    def unit_of(self, name: str) -> str:
        """The unit of a parameter, or of one of its entries."""
        return self.parameters[whole_and_index(name)[0]].unit

    def checked_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Other values for some parameters, each in the form of the case's own."""
        values = {}
        for name, value in given.items():
            own = self.parameters[name].value
            try:
                values[name] = (
                    own.like(value) if isinstance(own, Packed) else _one(value)
                )
            except InputError as error:
                raise InputError(f'The value of "{name}": {error}') from None
        return values

    def check_names(self, names: Iterable[str]) -> None:
        """Refuse any name that is not a parameter's."""
        for name in names:
            check_known(
                name, self.parameters, f'{self.source} has no parameter "{name}".'
            )


def _one(value: Any) -> Any:
    if is_traced(value) and not value.shape:
        return value.astype(float)
    if (number := as_float(value)) is None:
        raise InputError(
            "it must be one number, in SI units. For many values, use jax.vmap."
        )
    return number
