"""The [material] table, and a region's own properties."""

from luikax.case.description import Material
from luikax.case.expressions import ByDirection, Law
from luikax.case.formulas import number
from luikax.case.section import Section
from luikax.case.shapes import Shape
from luikax.case.values import (
    FRACTION,
    MOISTURE,
    ValueKind,
    ValueReader,
    is_list,
    positive,
)

_STATE = ("T", "TK", "X")
_WITH_ACTIVITY = (*_STATE, "aw")
# Each property's kind, and the variables that it may depend on.
MATERIAL_KEYS: dict[str, tuple[ValueKind, tuple[str, ...]]] = {
    "density": (positive("density"), ()),
    "specific_heat": (positive("specific_heat"), _WITH_ACTIVITY),
    "conductivity": (positive("conductivity"), _WITH_ACTIVITY),
    "diffusivity": (ValueKind("diffusivity", low=0), _WITH_ACTIVITY),
    "thermogradient": (ValueKind("thermogradient"), _WITH_ACTIVITY),
    "phase_change": (FRACTION, _WITH_ACTIVITY),
    "latent_heat": (ValueKind("latent_heat", low=0), _WITH_ACTIVITY),
    "water_activity": (FRACTION, _STATE),
    "equilibrium_moisture": (MOISTURE, ("T", "TK", "aw")),
    "volume": (positive("any"), _STATE),
    "vapour_permeability": (ValueKind("vapour_permeability", low=0), _WITH_ACTIVITY),
    "liquid_conductivity": (ValueKind("liquid_conductivity", low=0), _WITH_ACTIVITY),
}
# Two ways to give one isotherm. A material has at most one of them.
_ISOTHERMS = ("water_activity", "equilibrium_moisture")
# The laws of building physics, which move water beside or in place of a diffusivity.
_BY_POTENTIAL = ("vapour_permeability", "liquid_conductivity")
_OPTIONAL = (*_ISOTHERMS, "volume", *_BY_POTENTIAL)

LATENT_HEAT = 2.4e6  # J/kg, of water near 40 °C
_DEFAULTS = {"thermogradient": 0.0, "phase_change": 0.0, "latent_heat": LATENT_HEAT}
# An isothermal case takes these whatever it says, and nothing reads them.
_WITHOUT_HEAT = _DEFAULTS | {"specific_heat": 1.0, "conductivity": 1.0}


class MaterialReader:
    """Makes a region's material: [material], with the region's own keys laid over it.

    Without heat, the density matters only beside a flux of vapour or a mass, which
    `needs_density` tells, or beside another region's density.
    """

    def __init__(
        self,
        case: Section,
        shape: Shape,
        values: ValueReader,
        coupled: bool,
        needs_density: bool,
    ) -> None:
        self.shape = shape
        self.values = values
        self._common = case.section("material", (*MATERIAL_KEYS, "base"))
        self._ignored = () if coupled else tuple(_WITHOUT_HEAT)
        self._defaults = dict(_DEFAULTS if coupled else _WITHOUT_HEAT)
        regions = case.section("regions")
        own_keys = {key for name in regions for key in regions.section(name)}
        has_potentials = not {*self._common, *own_keys}.isdisjoint(_BY_POTENTIAL)
        if not (coupled or needs_density or has_potentials or "density" in own_keys):
            self._defaults["density"] = 1.0

    def is_complete(self) -> bool:
        """Whether [material] alone makes a material."""
        available = {*self._common, *self._defaults, *_OPTIONAL}
        return available.issuperset(MATERIAL_KEYS)

    def read(self, region: Section | None = None) -> Material:
        """The region's material, or else that of [material] alone."""
        own = self._common if region is None else region
        potentials = {key: self._optional(own, key) for key in _BY_POTENTIAL}
        diffusivity: Law | ByDirection = number(0.0)
        if any(potentials.values()):
            self._check_potentials(own)
        if self._has(own, "diffusivity") or not any(potentials.values()):
            diffusivity = self._directed(own, "diffusivity")
        return Material(
            density=self._property(own, "density"),
            specific_heat=self._property(own, "specific_heat"),
            conductivity=self._directed(own, "conductivity"),
            diffusivity=diffusivity,
            thermogradient=self._property(own, "thermogradient"),
            phase_change=self._property(own, "phase_change"),
            latent_heat=self._property(own, "latent_heat"),
            water_activity=self._isotherm(own, "water_activity"),
            equilibrium_moisture=self._isotherm(own, "equilibrium_moisture"),
            volume=self._optional(own, "volume"),
            **potentials,
        )

    def _table_with(self, own: Section, key: str) -> Section:
        return own if key in own else self._common

    def _has(self, own: Section, key: str) -> bool:
        return key in self._table_with(own, key) and key not in self._ignored

    def _optional(self, own: Section, key: str) -> Law | None:
        return self._property(own, key) if self._has(own, key) else None

    def _directed(self, own: Section, key: str) -> Law | ByDirection:
        """A property that may be a list, with a law along each coordinate."""
        table = self._table_with(own, key)
        if not self._has(own, key) or not is_list(table.entries[key]):
            return self._property(own, key)
        shape = self.shape
        if shape.is_one_dimensional:
            table.fail(
                key,
                f"a {shape.name} has one direction, so give one value. A list is for "
                "a disc, a box or a mesh.",
            )
        kind, variables = MATERIAL_KEYS[key]
        laws = self.values.laws(table, key, kind, shape.coordinates, variables)
        return ByDirection(laws)

    def _check_potentials(self, own: Section) -> None:
        key = next(key for key in _BY_POTENTIAL if self._has(own, key))
        if not self.shape.is_one_dimensional:
            self._table_with(own, key).fail(
                key,
                "this law is solved only in a slab, a cylinder or a sphere. In a "
                f"{self.shape.name}, give a diffusivity in its place.",
            )
        if self._has(own, "phase_change"):
            self._table_with(own, "phase_change").fail(
                "phase_change",
                f"this cannot stand with {key}, since the flux of vapour then carries "
                "the latent heat. Leave it out.",
            )

    def _property(self, own: Section, key: str) -> Law:
        table = self._table_with(own, key)
        if key in self._ignored or (key not in table and key in self._defaults):
            return number(self._defaults[key])
        if key in _WITHOUT_HEAT:
            table.require(key, 'Add it, or set model = "isothermal" to leave heat out.')
        return self.values.law(table, key, *MATERIAL_KEYS[key])

    def _isotherm(self, own: Section, key: str) -> Law | None:
        has_own = any(name in own for name in _ISOTHERMS)
        table = own if has_own else self._common
        table.at_most_one(*_ISOTHERMS)
        return self._property(table, key) if key in table else None
