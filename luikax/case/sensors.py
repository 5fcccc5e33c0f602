"""The [sensors] table."""

from luikax.case.description import MOST_LAYERS, Probe, Sensor
from luikax.case.expressions import Law
from luikax.case.measures import MEASURES, Measure
from luikax.case.section import Section
from luikax.case.shapes import Shape
from luikax.case.values import (
    POSITION,
    POSITION_SLACK,
    ValueKind,
    ValueReader,
    positive,
)
from luikax.io.units import SI_UNITS

_KEYS = ("measures", "at", "layer", "of", "rate", "noise", "column", "unit")
# By key: the kind of a sensor's formula, and an example.
_LAWS = {
    "of": (ValueKind("any"), '"10^((T - 70) / 7.5)"'),
    "rate": (ValueKind("rate", low=0), '"arrhenius_from(T, 6e-5, 60e3, 60)", in 1/s'),
}
_DIMENSIONLESS_MEASURES = ("temperature", "moisture", "moisture_ratio")


def read_sensors(
    case: Section, shape: Shape, size: tuple[Law, ...], values: ValueReader
) -> tuple[tuple[Sensor, ...], tuple[Probe, ...]]:
    """The sensors, and in the same order what a solver needs to know of each."""
    table = case.section("sensors")
    if not table.entries:
        table.fail(
            "", 'there is no sensor. Add one, such as X = { measures = "moisture" }.'
        )
    sensors = []
    probes = []
    for name in table:
        entry = table.section(name, _KEYS)
        if not name.strip():
            table.fail("", "a sensor has an empty name. Name it.")
        measures = _read_measures(entry, shape, values)
        at = _read_position(entry, measures, shape, size, values)
        layer = _read_layer(case, entry, measures)
        probes.append(Probe(measures, at, layer, _read_law(entry, measures, values)))
        sensors.append(_read_sensor(entry, name, measures, values))
    return tuple(sensors), tuple(probes)


def _read_measures(entry: Section, shape: Shape, values: ValueReader) -> str:
    options = _DIMENSIONLESS_MEASURES if values.dimensionless else MEASURES
    measures = entry.choice("measures", options)
    if measures == "size" and not shape.is_one_dimensional:
        entry.fail(
            "measures",
            f"a {shape.name} has no single size. Measure its volume: each length goes "
            "as the cube root of that.",
        )
    return measures


def _read_position(
    entry: Section,
    measures: str,
    shape: Shape,
    size: tuple[Law, ...],
    values: ValueReader,
) -> tuple[Law, ...]:
    if "at" not in entry:
        return ()
    if MEASURES[measures].is_of_air:
        entry.fail("at", "the air is well mixed. Leave the position out.")
    if not MEASURES[measures].has_place:
        article = "an" if measures == "energy" else "a"
        name = f"{article} {measures.replace('_', ' ')}"
        entry.fail("at", f"{name} is the whole body's. Leave the position out.")
    at = values.laws(entry, "at", POSITION, shape.coordinates)
    # A mesh has no size here. Its own check finds the sensors outside it.
    for coordinate, length in zip(at, size, strict=False):
        _check_inside(entry, coordinate, length, values)
    return at


def _read_layer(case: Section, entry: Section, measures: str) -> int | None:
    if "layer" not in entry:
        return None
    if "dryer" not in case:
        entry.fail("layer", "only a dryer has layers. Add [dryer], or leave this out.")
    if measures == "energy":
        entry.fail("layer", "the energy is the whole dryer's. Leave the layer out.")
    layers = case.section("dryer").whole("layers", default=1, low=1, high=MOST_LAYERS)
    return entry.whole("layer", default=1, low=1, high=layers)


def _read_law(entry: Section, measures: str, values: ValueReader) -> Law | None:
    own_key = MEASURES[measures].law_key
    for other, measure in MEASURES.items():
        if measure.law_key in entry and measure.law_key != own_key:
            entry.fail(
                measure.law_key, f'only measures = "{other}" takes this. Leave it out.'
            )
    if not own_key:
        return None
    kind, example = _LAWS[own_key]
    entry.require(own_key, f"Give a formula of T and X, such as {example}.")
    return values.law(entry, own_key, kind, ("T", "TK", "X"))


def _check_inside(
    entry: Section, coordinate: Law, length: Law, values: ValueReader
) -> None:
    position = values.plain(coordinate)
    extent = values.plain(length)
    if position is None or extent is None:
        return
    if 0 <= position <= extent * (1 + POSITION_SLACK):
        return
    message = f"{position:g} lies outside the body, which runs from 0 to {extent:g}"
    if not values.dimensionless:
        message += ' m. A bare number is in metres; write a unit as in "3 mm"'
    entry.fail("at", f"{message}.")


def _read_sensor(
    entry: Section, name: str, measures: str, values: ValueReader
) -> Sensor:
    # These are used only with data, but a mistake in them should not wait for any.
    entry.text("column")
    entry.text("unit")
    measure = MEASURES[measures]
    return Sensor(
        name=name,
        measures=measures,
        noise=_read_noise(entry, measure, values),
        unit="" if values.dimensionless else SI_UNITS.get(measure.units, ""),
    )


def _read_noise(entry: Section, measure: Measure, values: ValueReader) -> float | None:
    if "noise" not in entry:
        return None
    law = values.law(entry, "noise", positive(measure.noise_units))
    noise = values.plain(law)
    if noise is None:
        entry.fail(
            "noise",
            "this must be a number or a quantity: the standard deviation of a reading.",
        )
    unknowns = sorted(name for name in law.names if values.parameters[name].unknown)
    if unknowns:
        values.warn(
            "noise_fixed",
            entry.place("noise"),
            f"it cannot follow the unknown {' or '.join(unknowns)}, so this case "
            "cannot be fitted. To estimate the noise, leave this key out. To fix it, "
            f"give a number, such as {noise:g}.",
        )
    return noise
