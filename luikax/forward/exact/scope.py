"""Which setups the exact solution serves. It serves nothing that is not listed here."""

from collections.abc import Collection

from luikax.case.description import Setup
from luikax.forward.scope import CONSTANT, AllowList, Excess, first_excess
from luikax.physics.equations import HEAT, WATER

# The sensors that it can read, and the fields whose transforms each needs.
FIELDS_READ = {
    "temperature": (HEAT,),
    "moisture": (WATER,),
    "mass": (WATER,),
    "moisture_ratio": (WATER,),
    "humidity": (HEAT, WATER),
}

_STEADY = ("X_e",)

_LINEAR: AllowList = {
    "setup.model": ("coupled", "isothermal", "dimensionless"),
    "setup.shape": ("slab", "cylinder", "sphere"),
    "setup.size": CONSTANT,
    "setup.temperature": CONSTANT,
    "setup.moisture": CONSTANT,
    "setup.dry_mass": CONSTANT,
    "setup.humidity": CONSTANT,
    "setup.interfaces": ("moisture", "activity"),
    # A stepper takes over if the body comes to its boiling point.
    "setup.boils": CONSTANT,
    "setup.allows_any_air": CONSTANT,
    "region.end": CONSTANT,
    # The isotherm may be any, since it is read only in steady air and by sensors.
    "material.water_activity": ("T", "TK", "X"),
    "material.equilibrium_moisture": ("T", "TK", "aw"),
    "surface.heat_transfer": _STEADY,
    "surface.heat_flux": _STEADY,
    "surface.temperature": _STEADY,
    "surface.moisture_transfer": _STEADY,
    "surface.moisture": _STEADY,
    "air.temperature": CONSTANT,
    "air.humidity": CONSTANT,
    "air.wet_bulb": CONSTANT,
    "air.dew_point": CONSTANT,
    "air.pressure": CONSTANT,
    "air.ambient": CONSTANT,
    "probe.measures": FIELDS_READ,
    "probe.at": CONSTANT,
}
_CONSTANT_PROPERTIES = (
    "material.density",
    "material.specific_heat",
    "material.conductivity",
    "material.diffusivity",
    "material.thermogradient",
    "material.phase_change",
    "material.latent_heat",
)


def obstacle(setup: Setup, parameters: Collection[str]) -> str | None:
    """What keeps a setup from being solved exactly, in words. None if nothing does."""
    # An isothermal body in steady air keeps one temperature.
    unchanging = CONSTANT if setup.is_coupled else ("T", "TK")
    allowed = {**_LINEAR, **dict.fromkeys(_CONSTANT_PROPERTIES, unchanging)}
    if not setup.shape.is_one_dimensional:
        return "the sample is not a slab, a cylinder or a sphere"
    if any(surface.air is not None for surface in setup.surfaces):
        return "a surface has air of its own"
    if len(setup.regions) > 1:
        return "the sample has more than one region"
    if excess := first_excess(setup, parameters, allowed):
        return _in_words(excess)
    # The mean of the activity is not the activity at the mean of T and X.
    if any(probe.measures == "humidity" and not probe.at for probe in setup.probes):
        return "a sensor reads the mean humidity"
    return None


def _in_words(excess: Excess) -> str:
    record, name = excess.key.split(".")
    if record in ("dryer", "heating"):
        return (
            "the case has a dryer" if record == "dryer" else "the body is heated inside"
        )
    if excess.feature is None:
        owner = "the case" if record == "setup" else f"a {record}"
        return f"{owner} has {name}"
    if excess.feature == "t":
        return "the air or a surface changes with time"
    if excess.feature in ("T", "TK", "X", "aw"):
        return f"the {name} depends on the temperature or the moisture"
    return f"the case uses {excess.feature} in {name}"
