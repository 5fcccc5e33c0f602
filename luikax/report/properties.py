"""The properties of a physical model in sentences, beside the conventional ones."""

import math
from collections.abc import Iterator

from luikax.errors import listing
from luikax.report.text import percent
from luikax.results.conventional import Conventional
from luikax.results.physical import PhysicalRecord, Property

# With more of the drying time than this, or of the weight, a cause is worth naming.
_NOTABLE = 0.1


def sentences(record: PhysicalRecord, beside: Conventional | None) -> list[str]:
    found = []
    interval = f"{percent(record.level)} interval, over all the models that fit"
    if D := record.properties.get("diffusivity"):
        found.append(
            f"D is {D.value:.2g} m²/s ({interval}: {D.low:.2g} to {D.high:.2g}), at "
            f"{D.temperature:g} °C and X = {D.moisture:g} kg/kg. It is based on the "
            "depth of the moment, from the open surface to the wettest place, which is "
            f"{1e3 * D.length:.3g} mm at the start.{_doubt(D)}"
        )
    if E := record.properties.get("activation_energy"):
        value, low, high = (f"{each / 1e3:.0f}" for each in (E.value, E.low, E.high))
        found.append(f"E_a is {value} kJ/mol ({low} to {high}).{_doubt(E)}")
    if beside is not None:
        found.append(" ".join(_conventional(record, beside)))
    return list(filter(None, found))


def _doubt(found: Property) -> str:
    if found.needs is None:
        return ""
    how = "do not set it" if found.status == "undetermined" else "set it only roughly"
    return f" The readings {how}. What would is {found.needs}."


def _conventional(record: PhysicalRecord, beside: Conventional) -> Iterator[str]:
    values = [
        each.series for each in beside.diffusivities if math.isfinite(each.series)
    ]
    if not values:
        return
    span = " to ".join(dict.fromkeys(f"{end(values):.2g}" for end in (min, max)))
    energy = ""
    if line := beside.arrhenius.get("series"):
        energy = f", with E_a = {line.activation_energy.value / 1e3:.0f} kJ/mol"
    yield f"The conventional effective diffusivity is {span} m²/s{energy}."
    causes = ["the sample is not at its air's temperature"]
    if (outside := 1 - record.pace["inside"]) > _NOTABLE:
        causes.insert(0, f"{100 * outside:.0f} % of that time is not due to diffusion")
    if sum(e.weight for e in record.candidates if "shrinkage" in e.name) > _NOTABLE:
        causes.append("it may shrink")
    yield (
        "That puts all the drying time down to diffusion in a rigid sample, and so "
        f"describes the dryer too. It differs from D because {listing(causes)}."
    )
