"""Puts together the setup of a case with dimensions, from the tables of its body."""

from typing import TYPE_CHECKING

from luikax.case.description import MOST_LAYERS, Dryer, Probe, Region, Setup, Surface
from luikax.case.expressions import Law
from luikax.case.formulas import law_key, number
from luikax.case.heating import read_heating
from luikax.case.materials import MaterialReader
from luikax.case.regions import read_regions, read_start, require_start
from luikax.case.sample import sample_table
from luikax.case.section import Section
from luikax.case.shapes import Shape
from luikax.case.signals import SignalReader
from luikax.case.surfaces import HEAT_KEYS, WATER_KEYS, read_air, read_surfaces
from luikax.case.values import FRACTION, ValueReader, positive

if TYPE_CHECKING:
    from luikax.io.meshes import Mesh

ROOM_TEMPERATURE = 20.0  # °C, for an isothermal sample that gives none
# These say nothing of how the air's own state drives a surface.
_NOT_IN_A_DRYER = ("moisture_transfer", "moisture", "humidity", "air")


def read_setup(
    case: Section,
    model: str,
    shape: Shape,
    size: tuple[Law, ...],
    mesh: "Mesh | None",
    probes: tuple[Probe, ...],
    signals: SignalReader,
) -> Setup:
    sample = sample_table(case)
    values = signals.values
    coupled = model != "isothermal"
    air = read_air(case, signals)
    surfaces = read_surfaces(case, shape, mesh, coupled, air, signals)
    dryer = read_dryer(case, coupled, signals)
    if dryer is not None:
        check_surfaces_in_dryer(case, surfaces)

    is_weighed = any(probe.measures == "mass" for probe in probes)
    if is_weighed and not shape.is_bounded:
        sample.require(
            "dry_mass",
            'A sensor measures mass, so give the mass of dry solid, such as "12.5 g".',
        )
    has_vapour = any(surface.passes_vapour for surface in surfaces)
    needs_density = has_vapour or (is_weighed and "dry_mass" not in sample)
    materials = MaterialReader(case, shape, values, coupled, needs_density)
    regions = read_regions(case, size, mesh, materials)

    require_start(sample, regions, coupled)
    start = read_start(sample, shape, values)
    dry_mass = None
    if "dry_mass" in sample:
        dry_mass = values.law(sample, "dry_mass", positive("mass"))
    return Setup(
        model=model,
        shape=shape,
        size=size,
        regions=regions,
        surfaces=surfaces,
        air=air,
        temperature=start.get("temperature", number(ROOM_TEMPERATURE)),
        moisture=start.get("moisture"),
        humidity=start.get("humidity"),
        dry_mass=dry_mass,
        probes=probes,
        interfaces=_read_interfaces(sample, regions),
        lateral_share=_read_lateral_share(sample, shape, values),
        dryer=dryer,
        heating=read_heating(case, shape, coupled, signals),
        boils=_read_boiling(sample, regions) and coupled,
    )


def _read_boiling(sample: Section, regions: tuple[Region, ...]) -> bool:
    is_wanted = "boiling" not in sample or sample.flag("boiling")
    return is_wanted and any(each.material.has_activity for each in regions)


def _read_interfaces(sample: Section, regions: tuple[Region, ...]) -> str:
    """What is continuous between regions: "moisture" or "activity".

    Between like isotherms the two are one, and "moisture" is quicker to solve.
    """
    isotherms = [region.material.isotherm for region in regions]
    kinds = {law_key(isotherm) for isotherm in isotherms if isotherm is not None}
    default = "activity" if len(kinds) > 1 else "moisture"
    return sample.choice("interfaces", ("moisture", "activity"), default=default)


def _read_lateral_share(
    sample: Section, shape: Shape, values: ValueReader
) -> Law | None:
    if "lateral_share" not in sample:
        return None
    if shape.lateral_share is None:
        sample.fail(
            "lateral_share",
            f"a {shape.name} shrinks alike in all directions. Only a slab or a "
            "cylinder takes this key.",
        )
    return values.law(sample, "lateral_share", FRACTION)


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
