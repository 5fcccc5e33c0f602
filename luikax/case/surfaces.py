"""The [air] and [surfaces] tables."""

from dataclasses import replace
from typing import TYPE_CHECKING

from luikax.case.description import Air, Surface
from luikax.case.expressions import PRESSURE_NAME
from luikax.case.section import Section
from luikax.case.shapes import Shape
from luikax.case.signals import SignalReader
from luikax.case.values import (
    FRACTION,
    MOISTURE,
    PRESSURE,
    TEMPERATURE,
    ValueKind,
    positive,
)
from luikax.errors import suggest

if TYPE_CHECKING:
    from luikax.io.meshes import Mesh

HUMIDITY_KEYS = {
    "humidity": FRACTION,
    "wet_bulb": TEMPERATURE,
    "dew_point": TEMPERATURE,
}
_SURFACE_AIR_KEYS = {"temperature": TEMPERATURE} | HUMIDITY_KEYS
_AIR_KEYS = _SURFACE_AIR_KEYS | {"pressure": PRESSURE, "ambient": TEMPERATURE}
HEAT_KEYS = {
    "heat_transfer": ValueKind("heat_transfer", low=0),
    "heat_flux": ValueKind("heat_flux"),
    "temperature": TEMPERATURE,
    "absorptance": ValueKind("fraction", low=0),
    "emissivity": FRACTION,
    "wall_temperature": TEMPERATURE,
}
WATER_KEYS = {
    "vapour_transfer": ValueKind("speed", low=0),
    "moisture_transfer": ValueKind("speed", low=0),
    "moisture": MOISTURE,
    "vapour_conductance": ValueKind("vapour_conductance", low=0),
    "humidity": FRACTION,
    "psychrometric_ratio": positive("any"),
}


def read_air(case: Section, signals: SignalReader) -> Air:
    return _air_in(case.section("air", _AIR_KEYS), signals)


def _air_in(table: Section, signals: SignalReader) -> Air:
    table.at_most_one(*HUMIDITY_KEYS)
    given = {
        key: signals.read(table, key, kind, [PRESSURE_NAME] * (key in HUMIDITY_KEYS))
        for key, kind in _AIR_KEYS.items()
    }
    return Air(**given)


def _own_air(entry: Section, common: Air, signals: SignalReader) -> Air | None:
    """A surface's own air, laid over the case's."""
    if "air" not in entry:
        return None
    own = _air_in(entry.section("air", _SURFACE_AIR_KEYS), signals)
    moist = own if own.humidity or own.wet_bulb or own.dew_point else common
    temperature = own.temperature or common.temperature
    return replace(
        moist, temperature=temperature, pressure=common.pressure, ambient=None
    )


def read_surfaces(
    case: Section,
    shape: Shape,
    mesh: "Mesh | None",
    coupled: bool,
    air: Air,
    signals: SignalReader,
) -> tuple[Surface, ...]:
    table = case.section("surfaces")
    if not table.entries:
        signals.values.warn(
            "sealed",
            table.place(),
            "every face is sealed and insulated, so nothing happens. Add one, such as "
            'all = { moisture = "X_e" }.',
        )
    surfaces = []
    for name in table:
        _check_name(table, name, shape, mesh)
        surfaces.append(_read_surface(table, name, coupled, air, signals))
    # A mesh may have faces in no group, but the other shapes can leave none to "all".
    if mesh is None and all(face in table for face in shape.faces):
        return tuple(surface for surface in surfaces if surface.name != "all")
    return tuple(surfaces)


def _check_name(table: Section, name: str, shape: Shape, mesh: "Mesh | None") -> None:
    faces = shape.faces if mesh is None else mesh.surface_names
    if name == "all" or name in faces:
        return
    if mesh is not None and name in mesh.refused_surfaces:
        table.fail(name, f'in {mesh.source}, "{name}" {mesh.refused_surfaces[name]}')
    remedy = suggest(name, [*faces, "all"])
    table.fail(name, f"the sample has no such surface. {remedy}")


def _read_surface(
    table: Section, name: str, coupled: bool, air: Air, signals: SignalReader
) -> Surface:
    entry = table.section(name, (*HEAT_KEYS, *WATER_KEYS, "air"))
    entry.at_most_one(*WATER_KEYS)
    if not coupled:
        keys = WATER_KEYS
    elif "temperature" in entry:
        # A held temperature leaves no say to any other exchange of heat.
        keys = {"temperature": TEMPERATURE} | WATER_KEYS
    else:
        keys = HEAT_KEYS | WATER_KEYS
    given = {
        key: signals.read(entry, key, kind, ["X_e", PRESSURE_NAME])
        for key, kind in keys.items()
    }
    if "psychrometric_ratio" in entry and given.get("heat_transfer") is None:
        entry.fail(
            "psychrometric_ratio",
            "this takes the transfer of vapour from heat_transfer, so it needs that "
            "key, a coupled model and no held temperature. Or give vapour_transfer.",
        )
    if given.get("wall_temperature") and not given["emissivity"]:
        entry.require(
            "emissivity",
            "The wall heats the surface only through it. Most foods and woods have "
            "about 0.9.",
        )
    if given.get("absorptance"):
        entry.require("heat_flux", "The absorptance is the share of it that is taken.")
    return Surface(name, **given, air=_own_air(entry, air, signals))
