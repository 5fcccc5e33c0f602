"""The [heating] table: a source of heat in the body, such as microwaves."""

from collections.abc import Mapping
from typing import Any

from luikax.case.description import Heating
from luikax.case.section import Section
from luikax.case.shapes import Shape
from luikax.case.signals import SignalReader
from luikax.case.values import FRACTION, ValueKind, is_list, stated_unit
from luikax.io.units import is_unit

# By the `unit` of the table: the kind of the power.
_KINDS = {"w/kg": "specific_power", "w": "power"}


def read_heating(
    case: Section, shape: Shape, coupled: bool, signals: SignalReader
) -> Heating | None:
    if "heating" not in case:
        return None
    table = case.section("heating", ("power", "absorbed", "unit"))
    if not coupled:
        case.fail(
            "heating",
            'an isothermal body cannot be heated. Set model = "coupled", or remove '
            "this table.",
        )
    table.require("power", 'Give it in W per kg of dry solid, or as "600 W".')
    usual = "w" if _is_written_in_watts(table, signals) else "w/kg"
    kind = _KINDS[table.choice("unit", _KINDS, default=usual)]
    power = signals.read(table, "power", ValueKind(kind, low=0))
    assert power is not None
    in_watts = kind == "power"
    for name in sorted(power.names):
        if "unit" not in table and is_unit(signals.values.unit_of(name), "power"):
            table.fail(
                "unit",
                f"this is missing, and the power uses {name}, which is in watts. Give "
                '"W" if it is that of the whole load, or "W/kg" if the formula divides '
                "by the dry mass.",
            )
    has_mass = "dryer" in case or "dry_mass" in case.section("sample")
    if in_watts and not (has_mass or shape.is_bounded):
        table.fail(
            "power",
            f"watts are shared among the dry solid of the load, and a {shape.name} has "
            'no mass of its own. Give [sample] dry_mass, such as "12.5 g", or give the '
            "power in W/kg.",
        )
    variables = ("T", "TK", "X", *shape.position_names)
    absorbed = signals.values.law(table, "absorbed", FRACTION, variables, default=1.0)
    return Heating(power, absorbed, in_watts)


def _is_written_in_watts(table: Section, signals: SignalReader) -> bool:
    given: Any = table.entries["power"]
    if not isinstance(given, Mapping):
        return is_unit(stated_unit(given), "power")
    if "column" in given:
        entry = table.section("power")
        if "unit" in entry:
            return is_unit(entry.text("unit"), "power")
        return signals.logs_in(entry, "power")
    values = given["value"] if is_list(given.get("value")) else ()
    return any(is_unit(stated_unit(each), "power") for each in values)
