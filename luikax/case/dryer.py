"""The [dryer] table, and what a dryer asks of the rest of a case."""

from luikax.case.description import MOST_LAYERS, Dryer, Surface
from luikax.case.section import Section
from luikax.case.signals import SignalReader
from luikax.case.surfaces import HEAT_KEYS, WATER_KEYS
from luikax.case.values import positive

# These say nothing of how the air's own state drives a surface.
_NOT_IN_A_DRYER = ("moisture_transfer", "moisture", "humidity", "air")


def read_dryer(case: Section, coupled: bool, signals: SignalReader) -> Dryer | None:
    if "dryer" not in case:
        return None
    table = case.section("dryer", ("air_flow", "dry_load", "layers"))
    if not coupled:
        case.fail(
            "dryer",
            'the load cools its air, so a dryer needs model = "coupled". Set the '
            "model, or remove this table.",
        )
    table.require("air_flow", 'Give the flow of dry air, such as "0.01 kg/s".')
    table.require("dry_load", 'Give the dry mass of all the pieces, such as "60 g".')
    air_flow = signals.read(table, "air_flow", positive("mass_flow"))
    assert air_flow is not None
    return Dryer(
        air_flow=air_flow,
        dry_load=signals.values.law(table, "dry_load", positive("mass")),
        layers=table.whole("layers", default=1, low=1, high=MOST_LAYERS),
    )


def check_surfaces_in_dryer(case: Section, surfaces: tuple[Surface, ...]) -> None:
    for surface in surfaces:
        entry = case.section("surfaces").section(surface.name)
        for key in _NOT_IN_A_DRYER:
            if key in entry:
                entry.fail(
                    key,
                    "this cannot stand with [dryer], whose air meets every open "
                    "surface. Give heat_transfer and vapour_transfer.",
                )
        if surface.passes_vapour and surface.heat_transfer is None:
            entry.fail(
                "heat_transfer",
                "in a dryer, a surface that is open to vapour needs this, and cannot "
                "hold a temperature.",
            )
        for key in HEAT_KEYS | WATER_KEYS:
            value = getattr(surface, key)
            if value is not None and "X_e" in value.names:
                entry.fail(
                    key,
                    "this cannot depend on X_e in a dryer, whose air depends on the "
                    "surfaces in turn. Leave X_e out.",
                )
