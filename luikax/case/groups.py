"""The [groups] table: a dimensionless case, as the coupled case that it equals."""

from luikax.case.description import Air, Material, Probe, Region, Setup, Surface
from luikax.case.expressions import Formula
from luikax.case.formulas import number
from luikax.case.section import Section
from luikax.case.shapes import ONE_DIMENSIONAL, SHAPES, SLAB, Shape
from luikax.case.values import PLAIN, ValueKind, ValueReader, positive

_GROUPS = {
    "Lu": positive("none"),
    "Pn": PLAIN,
    "Ko": PLAIN,
    "epsilon": ValueKind("none", low=0, high=1),
    "Bi_q": ValueKind("none", low=0),
    "Bi_m": ValueKind("none", low=0),
    "Q": PLAIN,
}
_ZERO_BY_DEFAULT = ("Pn", "epsilon", "Q")


def dimensionless_shape(case: Section) -> Shape:
    for table in ("material", "regions", "air", "dryer", "heating", "surfaces"):
        if table in case:
            case.fail(
                table,
                "a dimensionless case has no such table. Give its groups in "
                "[parameters] or [groups].",
            )
    sample = case.section("sample", ("shape", "thickness", "radius"))
    for key in ("thickness", "radius"):
        if sample.entries.get(key, 1) != 1:
            sample.fail(key, "a dimensionless body has a size of 1. Leave it out.")
    return SHAPES[sample.choice("shape", ONE_DIMENSIONAL, default="slab")]


def dimensionless_setup(
    case: Section, shape: Shape, probes: tuple[Probe, ...], values: ValueReader
) -> Setup:
    """A body of size 1 with ρ = c = k = 1, in which T stands for θ and X for φ.

    It starts at T = 0 and X = 1, and the air draws it toward T = 1 and X = 0. Then
    D = Lu, δ = Pn, ΔH = Ko, h = Bi_q, h_m = Lu Bi_m and q = Q.
    """
    table = case.section("groups", _GROUPS)
    groups = {name: _read_group(table, name, values) for name in _GROUPS}
    if shape != SLAB and values.plain(groups["Q"]) != 0:
        table.fail(
            "Q", f"a {shape.name} has no face for a heat flux to enter by. Set Q = 0."
        )
    Lu = table.entries.get("Lu", "Lu")
    Bi_m = table.entries.get("Bi_m", "Bi_m")
    drying = Surface(
        name=shape.faces[-1],
        heat_transfer=groups["Bi_q"],
        moisture_transfer=values.entry(table, "Bi_m", f"({Lu}) * ({Bi_m})", PLAIN),
    )
    heated = Surface(name="bottom", heat_flux=groups["Q"])

    one = number(1)
    zero = number(0)
    material = Material(
        density=one,
        specific_heat=one,
        conductivity=one,
        diffusivity=groups["Lu"],
        thermogradient=groups["Pn"],
        phase_change=groups["epsilon"],
        latent_heat=groups["Ko"],
        water_activity=None,
        equilibrium_moisture=zero,
    )
    return Setup(
        model="dimensionless",
        shape=shape,
        size=(one,),
        regions=(Region("", material),),
        surfaces=(heated, drying) if shape == SLAB else (drying,),
        air=Air(temperature=one, humidity=zero),
        temperature=zero,
        moisture=one,
        dry_mass=one,
        probes=probes,
    )


def _read_group(table: Section, name: str, values: ValueReader) -> Formula:
    """A dimensionless group. Left out, it is the parameter of its name, if any."""
    default: str | float = 0.0
    if name in values.parameters:
        default = name
    elif name not in _ZERO_BY_DEFAULT:
        table.require(name, "Give it here, or as a parameter of that name.")
    group = values.law(table, name, _GROUPS[name], default=default)
    if not isinstance(group, Formula):
        table.fail(name, "a group is a number or a formula.")
    return group
