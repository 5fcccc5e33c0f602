"""Asks for the isotherms and the air that the other parts of a setup rely on."""

from collections.abc import Collection, Iterable

from luikax.case.description import Air, Material, Setup, Surface
from luikax.case.expressions import ByDirection, Value
from luikax.case.section import Section
from luikax.case.surfaces import HEAT_KEYS, WATER_KEYS

_TEMPERATURE = {"T", "TK"}


def check_needs(case: Section, setup: Setup, parameters: Collection[str]) -> None:
    materials = _exposed_materials(setup)
    _check_activity_inside(case, setup)
    _check_isotherms(case.section("material"), setup, materials)
    if not setup.is_coupled:
        _check_without_heat(case, setup, parameters)

    isotherm_names = _names_in(each.isotherm for each in materials)
    in_common_air = [each for each in setup.surfaces if each.air is None]
    needs = _needs_of_surfaces(setup, in_common_air, isotherm_names)
    needs |= _needs_of_the_body(case, setup, isotherm_names)
    _check_air(case.section("air"), setup.air, needs)
    for surface in setup.surfaces:
        if surface.air is not None:
            table = case.section("surfaces").section(surface.name).section("air")
            needs = _needs_of_surfaces(setup, [surface], isotherm_names)
            _check_air(table, surface.air, needs)


def _check_isotherms(table: Section, setup: Setup, materials: list[Material]) -> None:
    needs_activity = _measures(setup, "humidity") or any(
        surface.passes_vapour or surface.humidity for surface in setup.surfaces
    )
    needs_equilibrium = any(map(_uses_equilibrium, setup.surfaces))
    if not (needs_activity or needs_equilibrium or _ratio_uses_equilibrium(setup)):
        return
    if not all(each.isotherm for each in materials):
        table.fail(
            "water_activity",
            "this is missing, and a surface or a sensor needs an isotherm. Give "
            "water_activity (of T and X) or equilibrium_moisture (of T and aw, or "
            "simply the final moisture content).",
        )
    if needs_activity and not all(each.has_activity for each in materials):
        table.fail(
            "equilibrium_moisture",
            "vapour_transfer and humidity sensors need it to depend on aw, as do "
            "vapour_conductance, psychrometric_ratio and a held humidity.",
        )


def _check_activity_inside(case: Section, setup: Setup) -> None:
    for index, region in enumerate(setup.regions):
        material = region.material
        uses = {
            "a start that is given as a humidity": "humidity" in setup.start_of(index),
            "vapour_permeability": material.vapour_permeability,
            "liquid_conductivity": material.liquid_conductivity,
            "a law of aw": material.depends_on_activity,
            "a continuous activity between regions": setup.has_jumps,
        }
        use = next((name for name, is_used in uses.items() if is_used), None)
        if use is None or material.has_activity:
            continue
        table = case.section("material")
        if region.name:
            table = case.section("regions").section(region.name)
        way_out = ""
        if setup.has_jumps:
            way_out = ' To keep X continuous, set [sample] interfaces = "moisture".'
        if material.isotherm is None:
            table.fail(
                "water_activity",
                f"this is missing, and {use} needs an isotherm. Give water_activity "
                f"(of T and X) or equilibrium_moisture (of T and aw).{way_out}",
            )
        table.fail("equilibrium_moisture", f"{use} needs it to depend on aw.{way_out}")


def _check_without_heat(
    case: Section, setup: Setup, parameters: Collection[str]
) -> None:
    sensors = case.section("sensors")
    for name, probe in zip(sensors, setup.probes, strict=True):
        if probe.measures == "energy":
            sensors.section(name).fail(
                "measures",
                'an isothermal case has no heat to count. Set model = "coupled".',
            )
    if setup.air.temperature is not None:
        return
    remedy = 'an isothermal body has one temperature. Set model = "coupled", or'
    if setup.temperature.names.difference(parameters):
        case.section("sample").fail("temperature", f"{remedy} give one value.")
    for region in setup.regions:
        if region.temperature is not None:
            entry = case.section("regions").section(region.name)
            entry.fail("temperature", f"{remedy} give it in [sample].")


def _check_air(table: Section, air: Air, needs: set[str]) -> None:
    if air.wet_bulb or air.dew_point:
        # Either gives the humidity only together with the temperature.
        needs = {"temperature"}
    if "humidity" in needs and air.humidity is None:
        table.require(
            "humidity",
            'A surface or a sensor needs it. Give it, such as "12 %", or wet_bulb or '
            "dew_point.",
        )
    if "temperature" in needs and air.temperature is None:
        table.require("temperature", "A surface, a sensor or a law needs it.")


def _needs_of_surfaces(
    setup: Setup, surfaces: list[Surface], isotherm_names: set[str]
) -> set[str]:
    """Which of "temperature" and "humidity" these surfaces need of their air."""
    needs = set()
    if any(surface.passes_vapour for surface in surfaces):
        needs |= {"temperature", "humidity"}
    for surface in surfaces:
        if surface.heat_transfer or (
            surface.emissivity and not surface.wall_temperature
        ):
            needs.add("temperature")
    if any(map(_uses_equilibrium, surfaces)):
        needs |= _needs_of_equilibrium(isotherm_names)
    # Without heat, air that has no temperature of its own has the body's.
    return needs if setup.is_coupled else needs - {"temperature"}


def _needs_of_the_body(
    case: Section, setup: Setup, isotherm_names: set[str]
) -> set[str]:
    """What the sensors, the dryer and an isothermal body need of [air]."""
    needs = set()
    has_own_air = any(each.air and each.passes_water for each in setup.surfaces)
    if _ratio_uses_equilibrium(setup) and not has_own_air:
        needs |= _needs_of_equilibrium(isotherm_names)
    if setup.dryer is not None:
        needs |= {"temperature", "humidity"}
    if _measures(setup, "air_humidity"):
        needs.add("humidity")
    if not setup.is_coupled:
        # The body takes the air's temperature, or else keeps its own.
        needs.discard("temperature")
        has_own = "temperature" in case.section("sample")
        if not has_own and _feels_temperature(setup, isotherm_names):
            needs.add("temperature")
    if _measures(setup, "air_temperature"):
        needs.add("temperature")
    return needs


def _feels_temperature(setup: Setup, isotherm_names: set[str]) -> bool:
    """Whether the readings of an isothermal body depend on its temperature."""
    names = isotherm_names | _names_in(probe.of for probe in setup.probes)
    for index, region in enumerate(setup.regions):
        material = region.material
        if material.has_potentials:
            return True
        names |= _names_in([material.diffusivity, material.volume])
        reads_isotherm = setup.has_jumps or material.depends_on_activity
        if reads_isotherm or "humidity" in setup.start_of(index):
            names |= _names_in([material.isotherm])
    has_vapour = any(surface.passes_vapour for surface in setup.surfaces)
    return has_vapour or bool(names & _TEMPERATURE) or _measures(setup, "temperature")


def _needs_of_equilibrium(isotherm_names: set[str]) -> set[str]:
    needs = {"humidity"} if isotherm_names & {"X", "aw"} else set()
    return needs | {"temperature"} if isotherm_names & _TEMPERATURE else needs


def _uses_equilibrium(surface: Surface) -> bool:
    """Whether a surface uses X_e, the moisture in equilibrium with its air."""
    names = _names_in(getattr(surface, key) for key in HEAT_KEYS | WATER_KEYS)
    return "X_e" in names or surface.moisture_transfer is not None


def _ratio_uses_equilibrium(setup: Setup) -> bool:
    """Whether a moisture ratio needs X_e, since no surface holds a moisture."""
    is_held = any(surface.holds_water for surface in setup.surfaces)
    return _measures(setup, "moisture_ratio") and not is_held


def _exposed_materials(setup: Setup) -> list[Material]:
    """The materials whose isotherm may be read. Only outer layers meet the air."""
    materials = [region.material for region in setup.regions]
    if not setup.shape.is_one_dimensional or _measures(setup, "humidity"):
        return materials
    outermost = (materials[0], materials[-1])
    exposed = []
    for face, material in zip(setup.shape.ends, outermost, strict=True):
        index = None if face is None else setup.surface_on(face)
        if index is not None and setup.surfaces[index].passes_water:
            exposed.append(material)
    return exposed or materials[-1:]


def _measures(setup: Setup, quantity: str) -> bool:
    return any(probe.measures == quantity for probe in setup.probes)


def _names_in(values: Iterable[Value | ByDirection | None]) -> set[str]:
    return {name for value in values if value is not None for name in value.names}
