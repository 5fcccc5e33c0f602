"""A case as a few tables for Jupyter."""

from luikax.case.arrays import Packed, knots_of
from luikax.case.description import Description, Parameter
from luikax.report import page
from luikax.report.style import pretty_unit
from luikax.report.text import TextTable, number


def html(case: Description) -> page.Html:
    parameters = [
        [name, _value(each), pretty_unit(each.unit), "unknown" if each.unknown else ""]
        for name, each in case.parameters.items()
    ]
    sensors = [
        [
            key,
            each.measures.replace("_", " "),
            number(each.noise),
            pretty_unit(each.unit),
        ]
        for key, each in case.sensors.items()
    ]
    tables = page.blocks(
        case.title or case.source,
        TextTable(["parameter", "value", "unit", ""], parameters),
        TextTable(["sensor", "measures", "noise", "unit"], sensors),
    )
    return page.join(tables, page.notices(case.warnings))


def _value(parameter: Parameter) -> str:
    value = parameter.value
    if knots := knots_of(value):
        return f"a function of {knots.of}"
    return (
        f"{value.flat().size:,} numbers" if isinstance(value, Packed) else number(value)
    )
