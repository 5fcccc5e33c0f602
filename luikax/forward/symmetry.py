"""When half of a body can stand for the whole."""

from collections.abc import Collection

from luikax.case.description import Setup
from luikax.case.expressions import PRESSURE_NAME
from luikax.forward.scope import CONSTANT, AllowList, first_excess

_STATE = ("T", "TK", "X")
_WITH_ACTIVITY = (*_STATE, "aw")
_TIME = ("t", "X_e", PRESSURE_NAME)

# All of this acts alike on both sides of a mirror plane.
_ALIKE_ON_BOTH_SIDES: AllowList = {
    "setup.model": ("coupled", "isothermal", "dimensionless"),
    "setup.shape": ("slab", "disc", "box"),
    "setup.size": CONSTANT,
    "setup.temperature": CONSTANT,
    "setup.moisture": CONSTANT,
    "setup.dry_mass": CONSTANT,
    "setup.humidity": CONSTANT,
    "setup.interfaces": ("moisture", "activity"),
    "setup.lateral_share": CONSTANT,
    "setup.boils": CONSTANT,
    "setup.allows_any_air": CONSTANT,
    "heating.power": _TIME,
    "heating.absorbed": _STATE,
    "heating.in_watts": CONSTANT,
    "dryer.air_flow": _TIME,
    "dryer.dry_load": CONSTANT,
    "dryer.layers": CONSTANT,
    "region.end": CONSTANT,
    "material.density": CONSTANT,
    "material.specific_heat": _WITH_ACTIVITY,
    "material.conductivity": _WITH_ACTIVITY,
    "material.diffusivity": _WITH_ACTIVITY,
    "material.thermogradient": _WITH_ACTIVITY,
    "material.phase_change": _WITH_ACTIVITY,
    "material.latent_heat": _WITH_ACTIVITY,
    "material.water_activity": _STATE,
    "material.equilibrium_moisture": ("T", "TK", "aw"),
    "material.volume": _STATE,
    "material.vapour_permeability": _WITH_ACTIVITY,
    "material.liquid_conductivity": _WITH_ACTIVITY,
    # The directions are the coordinates, so a mirror plane turns each into itself.
    "bydirection.laws": _WITH_ACTIVITY,
    "surface.heat_transfer": _TIME,
    "surface.heat_flux": _TIME,
    "surface.temperature": _TIME,
    "surface.absorptance": _TIME,
    "surface.emissivity": _TIME,
    "surface.wall_temperature": _TIME,
    "surface.vapour_transfer": _TIME,
    "surface.moisture_transfer": _TIME,
    "surface.moisture": _TIME,
    "surface.vapour_conductance": _TIME,
    "surface.psychrometric_ratio": _TIME,
    "surface.humidity": _TIME,
    "air.temperature": _TIME,
    "air.humidity": _TIME,
    "air.wet_bulb": _TIME,
    "air.dew_point": _TIME,
    "air.pressure": _TIME,
    "air.ambient": _TIME,
    "probe.measures": (
        *("temperature", "moisture", "mass", "moisture_ratio", "humidity"),
        *("size", "volume", "spread", "integral", "energy", "retention", "drying_rate"),
        *("air_temperature", "air_humidity"),
    ),
    "probe.layer": CONSTANT,
    "probe.of": _STATE,
    "probe.at": CONSTANT,
}


def has_no_direction(setup: Setup, parameters: Collection[str]) -> bool:
    """Whether the body and its start are the same everywhere, and in a mirror.

    Only its surfaces can then break a symmetry.
    """
    is_one_piece = len(setup.regions) == 1
    return is_one_piece and not first_excess(setup, parameters, _ALIKE_ON_BOTH_SIDES)


def is_mirrored(setup: Setup, parameters: Collection[str]) -> bool:
    """Whether T and X are symmetric about the middle of a slab, at any values."""
    if not has_no_direction(setup, parameters):
        return False
    low, high = setup.shape.ends
    if low is None or high is None:
        return False
    return setup.surface_on(low) == setup.surface_on(high)
