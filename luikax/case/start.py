"""The state at time 0, in [sample] or in a region."""

from luikax.case.description import Region
from luikax.case.expressions import Law
from luikax.case.section import Section
from luikax.case.shapes import Shape
from luikax.case.values import FRACTION, MOISTURE, TEMPERATURE, ValueReader

START_KEYS = {"temperature": TEMPERATURE, "moisture": MOISTURE, "humidity": FRACTION}


def read_start(table: Section, shape: Shape, values: ValueReader) -> dict[str, Law]:
    """The initial values that a table gives. Each may be a formula of the position."""
    table.at_most_one("moisture", "humidity")
    return {
        key: values.law(table, key, kind, list(shape.position_names))
        for key, kind in START_KEYS.items()
        if key in table
    }


def require_start(sample: Section, regions: tuple[Region, ...], coupled: bool) -> None:
    """Require of [sample] each initial value that a region does not give."""
    if coupled and not all(region.temperature for region in regions):
        sample.require("temperature", "Give the sample's temperature at the start.")
    if "humidity" in sample or all(each.moisture or each.humidity for each in regions):
        return
    sample.require(
        "moisture",
        "Give the moisture content at the start, such as 0.25 (dry basis) or "
        '"20 % wb"; or its water activity, as humidity.',
    )
